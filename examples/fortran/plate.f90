! An existing solver, which knows nothing of pcenumba: Navier's series for a simply supported
! rectangular plate under uniform pressure. It returns the deflection and stress at the centre.
subroutine navier(young, poisson, a, b, thickness, pressure, deflection, stress)
  implicit none
  double precision, intent(in) :: young, poisson, a, b, thickness, pressure
  double precision, intent(out) :: deflection, stress
  double precision, parameter :: pi = acos(-1d0)
  double precision :: along, across, term
  integer :: m, n

  if (thickness <= 0) stop "the thickness must be positive"
  deflection = 0
  stress = 0
  do m = 1, 199, 2
    do n = 1, 199, 2
      along = (m*pi/a)**2
      across = (n*pi/b)**2
      term = (-1)**((m + n)/2 - 1)*16*pressure/(pi**2*m*n*(along + across)**2)
      deflection = deflection + term*12*(1 - poisson**2)/(young*thickness**3)
      stress = stress + term*(along + poisson*across)*6/thickness**2
    end do
  end do
end subroutine
