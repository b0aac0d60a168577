! y = 2 x(1), unless x(2) asks for a fault.
subroutine faulty(nin, x, nout, y, ierr)
  implicit none
  integer :: nin, nout, ierr
  double precision :: x(nin), y(nout)
  double precision, pointer, volatile :: nowhere

  y(1) = 2*x(1)
  select case (nint(x(2)))
  case (1)
    ierr = 7
  case (2)
    y(1) = sqrt(-x(2))
  case (3)
    nullify (nowhere)
    nowhere = 1
  case (4)
    stop
  case (5)
    stop "no convergence"
  case (6)
    call sleep(1000)
  end select
end subroutine
