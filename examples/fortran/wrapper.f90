! All that is new: x holds the inputs in the study's order, and y receives the outputs.
subroutine plate(nin, x, nout, y, ierr)
  implicit none
  integer :: nin, nout, ierr
  double precision :: x(nin), y(nout)

  call navier(x(1), x(2), x(3), x(4), x(5), x(6), y(1), y(2))
  ierr = 0
end subroutine
