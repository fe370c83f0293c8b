$about
!
! Compile this module with the host, as Fortran 2018, and link with -ljaxrad. Its routines keep no
! state, and neither allocate, print nor stop the program. Threads may call them at once, each with
! a work array of its own.
!
!   call jaxrad_fluxes(columns, work, status, bad_column, temperature=t, ..., lw_up=olr, ...)
!     writes the fluxes and heating rates of a state.
!   call jaxrad_tangent(columns, work, status, bad_column, <state>, temperature_tl=, lw_up_tl=, ...)
!     writes the changes of the results that follow, to first order, from changes of the state.
!   call jaxrad_adjoint(columns, work, status, bad_column, <state>, lw_up_ad=, temperature_ad=, ...)
!     takes the gradient of a cost with respect to the results, and ADDS its gradient with respect
!     to the state to the arrays for that, which the caller sets to zero first.
!
!   columns     the number of columns to solve; the arrays may have more
!   work        integer(jaxrad_byte), of the size jaxrad_fluxes_work, jaxrad_tangent_work or
!               jaxrad_adjoint_work
!   status      0, or a number that jaxrad_message(status) explains
!   bad_column  the first column at fault, or 0; the others are still solved, and its own results
!               may be NaN
!
! Give the arrays by keyword, all in double or all in single precision. Sections are not copied. The
! levels may run top first or surface first, as the pressures show. An input may be one profile for
! all columns, of shape (levels), one value for each column, of shape (columns, 1), or a scalar. A
! gradient of such a shape is summed. Every input below also has a form with _tl and with _ad, and
! so has every result. Any of those that is left out counts as zero.
!
! The state:
$inputs
!
! The results, all of which are optional:
$results
module jaxrad
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: jaxrad_fluxes, jaxrad_tangent, jaxrad_adjoint, jaxrad_message

  character(*), parameter, public :: jaxrad_version = "$version"
  character(*), parameter, public :: jaxrad_model = "$model"
  integer, parameter, public :: jaxrad_layers = $layers
  integer, parameter, public :: jaxrad_byte = c_int8_t
  integer, parameter, public :: jaxrad_fluxes_work = $fluxes_work
  integer, parameter, public :: jaxrad_tangent_work = $tangent_work
  integer, parameter, public :: jaxrad_adjoint_work = $adjoint_work

  type, bind(c) :: array
    type(c_ptr) :: data
    integer(c_intptr_t) :: column_stride, level_stride
  end type array

  interface jaxrad_fluxes
    module procedure fluxes, fluxes_single
  end interface jaxrad_fluxes

  interface jaxrad_tangent
    module procedure tangent, tangent_single
  end interface jaxrad_tangent

  interface jaxrad_adjoint
    module procedure adjoint, adjoint_single
  end interface jaxrad_adjoint

contains

  pure function jaxrad_message(status) result(text)
    integer, intent(in) :: status
    character(len=$message_length) :: text

    select case (status)
$messages
    case default
      text = "unknown status"
    end select
  end function jaxrad_message

  ! The status becomes `fault` if the array does not fit. A value for each column has 0 levels.
  recursive subroutine check_shape(extents, found, columns, levels, may_share, fault, status)
    integer, intent(in) :: extents(2), columns, levels, fault
    type(array), intent(in) :: found
    logical, intent(in) :: may_share
    integer, intent(inout) :: status
    logical :: has_columns, has_levels

    has_columns = extents(1) >= columns .or. (may_share .and. extents(1) == 1)
    has_levels = extents(2) == max(levels, 1)
    if (may_share .and. levels /= jaxrad_layers + 1) has_levels = has_levels .or. extents(2) == 1
    if (status /= 0 .or. columns <= 0) return
    if (.not. (has_columns .and. has_levels .and. c_associated(found%data))) status = fault
  end subroutine check_shape

  recursive function distance(first, second, bytes)
    type(c_ptr), intent(in) :: first, second
    integer, intent(in) :: bytes
    integer(c_intptr_t) :: distance

    distance = (transfer(second, distance) - transfer(first, distance)) / bytes
  end function distance
$routines
end module jaxrad
