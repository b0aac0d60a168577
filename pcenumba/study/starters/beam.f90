! The model: x holds the inputs and y the outputs, in the order of study.toml.
! Set ierr to 0 for success; any other value marks the run as failed.
subroutine beam(nin, x, nout, y, ierr)
    implicit none
    integer, intent(in) :: nin, nout
    double precision, intent(in) :: x(nin)
    double precision, intent(out) :: y(nout)
    integer, intent(out) :: ierr

    ierr = 1
    if (nin /= 4 .or. nout /= 2) return
    associate (E => x(1), P => x(2), h => x(3), L => x(4))
        y(1) = 4 * P * L**3 / (E * h**4)  ! tip deflection
        y(2) = 6 * P * L / h**3           ! largest stress
    end associate
    ierr = 0
end subroutine beam
