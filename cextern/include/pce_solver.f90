! The interface between pcenumba and a Fortran solver in a shared library.
!
! Give each procedure the binding name shown above its interface. Only pce_evaluate is required,
! and a solver need not use this module. Calls never overlap, so a solver may keep global state.
module pce_solver
  use, intrinsic :: iso_c_binding, only: c_char, c_double, c_int, c_loc, c_null_char, c_ptr
  implicit none
  private
  public :: c_char, c_double, c_int, c_ptr, pce_current_abi, pce_from_c, pce_to_c
  public :: pce_evaluate_interface, pce_abi_version_interface, pce_setup_interface
  public :: pce_teardown_interface, pce_last_error_interface, pce_evaluate_batch_interface

  integer(c_int), parameter :: pce_current_abi = 1

  abstract interface
    ! name="pce_evaluate": one run. Return 0, or any other code for a failed run.
    integer(c_int) function pce_evaluate_interface(n_in, x, n_out, y) bind(c)
      import :: c_double, c_int
      integer(c_int), value :: n_in, n_out
      real(c_double), intent(in) :: x(n_in)
      real(c_double), intent(out) :: y(n_out)
    end function

    ! name="pce_abi_version": return pce_current_abi.
    integer(c_int) function pce_abi_version_interface() bind(c)
      import :: c_int
    end function

    ! name="pce_setup": called in each process before its first run. Return 0 on success.
    ! pce_from_c(config) is the user's configuration string.
    integer(c_int) function pce_setup_interface(config) bind(c)
      import :: c_char, c_int
      character(kind=c_char), intent(in) :: config(*)
    end function

    ! name="pce_teardown": called after the last run of a process.
    subroutine pce_teardown_interface() bind(c)
    end subroutine

    ! name="pce_last_error": return pce_to_c("why the last call failed").
    type(c_ptr) function pce_last_error_interface() bind(c)
      import :: c_ptr
    end function

    ! name="pce_evaluate_batch": many runs, one in each column, each with its own status.
    ! A result other than 0 fails them all.
    integer(c_int) function pce_evaluate_batch_interface(n_rows, n_in, x, n_out, y, status) bind(c)
      import :: c_double, c_int
      integer(c_int), value :: n_rows, n_in, n_out
      real(c_double), intent(in) :: x(n_in, n_rows)
      real(c_double), intent(out) :: y(n_out, n_rows)
      integer(c_int), intent(out) :: status(n_rows)
    end function
  end interface

contains

  ! A C string as Fortran text.
  function pce_from_c(string) result(text)
    character(kind=c_char), intent(in) :: string(*)
    character(len=:), allocatable :: text
    integer :: length, i

    length = 0
    do while (string(length + 1) /= c_null_char)
      length = length + 1
    end do
    allocate (character(len=length) :: text)
    do i = 1, length
      text(i:i) = string(i)
    end do
  end function

  ! Up to 1023 characters of Fortran text as a C string, valid until the next call.
  type(c_ptr) function pce_to_c(text)
    character(len=*), intent(in) :: text
    character(kind=c_char), target, save :: string(1024)
    integer :: length, i

    length = min(len_trim(text), size(string) - 1)
    do i = 1, length
      string(i) = text(i:i)
    end do
    string(length + 1) = c_null_char
    pce_to_c = c_loc(string)
  end function

end module
