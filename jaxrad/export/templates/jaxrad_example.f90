! Fluxes of a few cloudy columns, and the dot-product test of the adjoint.
!
!   gfortran jaxrad.f90 jaxrad_example.f90 libjaxrad.a -o example && ./example
!
! jaxrad export writes this file anew each time, so make your changes in a copy.
program example
  use jaxrad
  implicit none
  integer, parameter :: dp = kind(1d0), n = 4, l = jaxrad_layers
  ! Which of these are passed depends on the options of the export.
  real(dp) :: convective_precipitation, convective_base_pressure, convective_top_pressure
  real(dp), dimension(n) :: skin_temperature, cos_zenith
  real(dp), dimension(n, l + 1) :: pressure_interface, temperature_interface, lw_up, sw_up, lw_up_tl
  real(dp), dimension(n, l) :: temperature, specific_humidity, cloud_fraction, liquid_path, liquid
  real(dp), dimension(n, l) :: temperature_tl, temperature_ad
  real(dp) :: edge(l + 1), middle(l), overlap_parameter, difference
  integer(jaxrad_byte), allocatable :: work(:)
  integer :: i, k, status, column

  edge = [(real(k, dp) / l, k = 0, l)]
  middle = (edge(:l) + edge(2:)) / 2
  do i = 1, n
    skin_temperature(i) = 260 + 10 * i
    cos_zenith(i) = 0.2_dp * i
    pressure_interface(i, :) = 1e5_dp * edge
    temperature_interface(i, :) = max(skin_temperature(i) * edge**0.19_dp, 210.0_dp)
    temperature(i, :) = max(skin_temperature(i) * middle**0.19_dp, 210.0_dp)
    specific_humidity(i, :) = 3e-6_dp + 1e-3_dp * 2**i * middle**4
    cloud_fraction(i, :) = merge(0.5_dp, 0.0_dp, middle > 0.7_dp .and. middle < 0.9_dp)
    temperature_tl(i, :) = [(sin(real(k + l * (i - 1), dp)), k = 1, l)]
  end do
  liquid = 4e-5_dp * cloud_fraction
  liquid_path = 4e-5_dp * 1e5_dp / l / 9.80665_dp
  overlap_parameter = 0.8_dp
  convective_precipitation = 1e-4_dp
  convective_base_pressure = 9e4_dp
  convective_top_pressure = 4e4_dp
  allocate(work(jaxrad_adjoint_work))  ! the largest of the three

  call jaxrad_fluxes(n, work, status, column, &
$state
      lw_up=lw_up, sw_up=sw_up)
  call check()
  do i = 1, n
    print '("column ", i0, ": outgoing longwave ", f0.3, ", reflected sunlight ", f0.3, " W/m2")', &
        i, lw_up(i, 1), sw_up(i, 1)
  end do

  ! For the tangent-linear M, the products (M x).(M x) and x.(M' M x) must be equal.
  call jaxrad_tangent(n, work, status, column, &
$state
      temperature_tl=temperature_tl, lw_up_tl=lw_up_tl)
  call check()
  temperature_ad = 0
  call jaxrad_adjoint(n, work, status, column, &
$state
      lw_up_ad=lw_up_tl, temperature_ad=temperature_ad)
  call check()
  difference = abs(sum(temperature_tl * temperature_ad) / sum(lw_up_tl**2) - 1)
  print '("dot-product test: relative difference ", es7.1)', difference
  if (.not. difference < 1e-12_dp) error stop "the adjoint does not match the tangent-linear"
  deallocate(work)

contains

  subroutine check()
    if (status == 0) return
    print '("column ", i0, ": ", a)', column, trim(jaxrad_message(status))
    error stop
  end subroutine check
end program example
