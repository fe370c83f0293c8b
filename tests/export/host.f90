! Uses a library of 12 layers as hosts do, and prints T for each thing that holds.
program host
  use jaxrad
  use, intrinsic :: ieee_arithmetic
  implicit none
  integer, parameter :: n = 100, l = jaxrad_layers, room = n + 3
  real :: p(0:l), t(room, l), by_level(l, n), skin(room), up(room, l + 1), again(room, l + 1)
  real :: gas_ad, gases_ad(n, l), nothing(0, l)
  real, volatile :: small
  integer(jaxrad_byte), allocatable :: work(:), own(:)
  integer :: i, k, status, column, worst
  logical :: is_raised(3), is_trapped

  p = [(1e5 * k / l, k = 0, l)]
  t = -999
  do i = 1, n
    skin(i) = 260 + 0.4 * i
    t(i, :) = max(skin(i) * (p(1:) / 1e5)**0.19, 210.0)
  end do
  by_level = transpose(t(:n, :))
  allocate(work(jaxrad_adjoint_work))
  call ieee_set_flag(ieee_all, .false.)

  up = -1
  call solve(n, work, t, skin, up, status, column)
  print *, status == 0 .and. column == 0 .and. all(up(n + 1:, :) == -1) &
      .and. all(abs(up(:n, l + 1) - 5.670374e-8 * skin(:n)**4) < 0.01)  ! a black surface
  call ieee_get_flag(ieee_usual, is_raised)
  call ieee_get_halting_mode(ieee_invalid, is_trapped)
  small = tiny(small)
  print *, is_trapped .and. .not. any(is_raised) .and. small / 4 > 0

  again = -1
  worst = 0
  !$omp parallel num_threads(4) private(own, status, column) reduction(max: worst)
  allocate(own(jaxrad_fluxes_work))
  !$omp do
  do i = 1, 10
    call solve(10, own, t(i:n:10, :), skin(i:n:10), again(i:n:10, :), status, column)
    worst = max(worst, status)
  end do
  deallocate(own)
  !$omp end parallel
  print *, worst == 0 .and. maxval(abs(again - up)) < 1e-3

  call solve(n, work, transpose(by_level), skin, again, status, column)
  print *, status == 0 .and. maxval(abs(again - up)) < 1e-3

  gas_ad = 0
  gases_ad = 0
  call jaxrad_adjoint(n, work, status, column, p, t, 1e-3, skin, 0.5, cloud_fraction=0.0, &
                      lw_up_ad=up, co2_vmr_ad=gas_ad)
  call jaxrad_adjoint(n, work, status, column, p, t, 1e-3, skin, 0.5, cloud_fraction=0.0, &
                      lw_up_ad=up, co2_vmr_ad=gases_ad)
  print *, gas_ad < 0 .and. abs(gas_ad / sum(gases_ad) - 1) < 1e-4

  call solve(n, work, by_level, skin, again, status, column)
  print *, index(jaxrad_message(status), "temperature, or") == 1
  call solve(n, work, t, skin, again(:1, :), status, column)
  print *, index(jaxrad_message(status), "lw_up, or") == 1
  call solve(n, work(:100), t, skin, again, status, column)
  print *, index(jaxrad_message(status), "work array") > 0
  call solve(n + 2, work, t, spread(280.0, 1, room), again, status, column)
  print *, index(jaxrad_message(status), "temperature is") == 1 .and. column == n + 1
  call solve(0, work, nothing, skin, again, status, column)
  print *, status == 0
  deallocate(work)

contains

  subroutine solve(columns, work, t, skin, up, status, column)
    integer, intent(in) :: columns
    integer(jaxrad_byte), intent(inout), contiguous :: work(:)
    real, intent(in) :: t(:, :), skin(:)
    real, intent(inout) :: up(:, :)
    integer, intent(out) :: status, column

    call jaxrad_fluxes(columns, work, status, column, pressure_interface=p, temperature=t, &
                       specific_humidity=1e-3, skin_temperature=skin, cos_zenith=0.5, &
                       cloud_fraction=0.2, liquid_path=0.01, lw_up=up)
  end subroutine solve
end program host
