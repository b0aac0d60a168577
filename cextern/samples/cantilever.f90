! A cantilever of cubic Euler-Bernoulli beam elements, in Fortran 2008.
!
! x: Young's modulus, second moment of area, length, load per length, load at the tip
! y: deflection and rotation of the tip
!
! The configuration string is the number of elements. The default is 8.
module cantilever
  use pce_solver
  implicit none
  private

  integer, parameter :: dp = c_double
  integer :: n_elements = 8
  character(len=80) :: message = ""

contains

  integer(c_int) function evaluate(n_in, x, n_out, y) result(status) bind(c, name="pce_evaluate")
    integer(c_int), value :: n_in, n_out
    real(c_double), intent(in) :: x(n_in)
    real(c_double), intent(out) :: y(n_out)
    real(dp), allocatable :: stiffness(:, :), load(:)
    real(dp) :: h
    integer :: n, first

    status = 1
    message = "expected 5 inputs and 2 outputs"
    if (n_in /= 5 .or. n_out /= 2) return
    status = 2
    message = "modulus, second moment and length must be positive"
    if (any(x(1:3) <= 0)) return

    n = 2*(n_elements + 1)
    h = x(3)/n_elements
    allocate (stiffness(n, n), load(n))
    stiffness = 0
    load = 0
    do first = 1, n - 3, 2
      associate (block => stiffness(first:first + 3, first:first + 3), part => load(first:first + 3))
        block = block + x(1)*x(2)*element_stiffness(h)
        part = part + x(4)*[h/2, h**2/12, h/2, -h**2/12]
      end associate
    end do
    load(n - 1) = load(n - 1) + x(5)

    call solve(stiffness(3:, 3:), load(3:))  ! the first node is clamped
    y = load(n - 1:)
    status = 0
  end function

  pure function element_stiffness(h) result(k)
    real(dp), intent(in) :: h
    real(dp) :: k(4, 4)

    k(:, 1) = [12.0_dp, 6*h, -12.0_dp, 6*h]
    k(:, 2) = [6*h, 4*h**2, -6*h, 2*h**2]
    k(:, 3) = -k(:, 1)
    k(:, 4) = [6*h, 2*h**2, -6*h, 4*h**2]
    k = k/h**3
  end function

  ! Gaussian elimination within the band of a positive definite matrix. b becomes the solution.
  pure subroutine solve(a, b)
    real(dp), intent(inout) :: a(:, :), b(:)
    real(dp) :: factor
    integer :: i, row, last

    do i = 1, size(b)
      last = min(i + 3, size(b))
      do row = i + 1, last
        factor = a(row, i)/a(i, i)
        a(row, i:last) = a(row, i:last) - factor*a(i, i:last)
        b(row) = b(row) - factor*b(i)
      end do
    end do
    do i = size(b), 1, -1
      last = min(i + 3, size(b))
      b(i) = (b(i) - dot_product(a(i, i + 1:last), b(i + 1:last)))/a(i, i)
    end do
  end subroutine

  integer(c_int) function setup(config) result(status) bind(c, name="pce_setup")
    character(kind=c_char), intent(in) :: config(*)
    character(len=:), allocatable :: text

    text = pce_from_c(config)
    n_elements = 8
    status = 0
    if (text /= "") read (text, *, iostat=status) n_elements
    if (n_elements < 1 .or. n_elements > 1000) status = 1
    message = "the number of elements must be from 1 to 1000"
  end function

  integer(c_int) function abi_version() bind(c, name="pce_abi_version")
    abi_version = pce_current_abi
  end function

  type(c_ptr) function last_error() bind(c, name="pce_last_error")
    last_error = pce_to_c(message)
  end function

end module
