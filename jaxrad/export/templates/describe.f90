
  ! Where an array lies in memory, so that the library can use it in place.
  recursive subroutine describe$suffix(x, found, columns, levels, may_share, fault, status)
    real($kind), intent(in), target, optional :: x(..)
    type(array), intent(out) :: found
    integer, intent(in) :: columns, levels, fault
    logical, intent(in) :: may_share
    integer, intent(inout) :: status
    integer :: extents(2)

    found = array(c_null_ptr, 0, 0)
    if (.not. present(x)) return
    extents = 1
    select rank (x)
    rank (0)
      found%data = c_loc(x)
    rank (1)
      extents(merge(1, 2, levels == 0)) = size(x)
      if (size(x) > 0) found%data = c_loc(x(1))
      if (extents(1) > 1) found%column_stride = distance(found%data, c_loc(x(2)), $bytes)
      if (extents(2) > 1) found%level_stride = distance(found%data, c_loc(x(2)), $bytes)
    rank (2)
      extents = shape(x)
      if (size(x) > 0) then
        found%data = c_loc(x(1, 1))
        if (extents(1) > 1) found%column_stride = distance(found%data, c_loc(x(2, 1)), $bytes)
        if (extents(2) > 1) found%level_stride = distance(found%data, c_loc(x(1, 2)), $bytes)
      end if
    end select
    call check_shape(extents, found, columns, levels, may_share, fault, status)
  end subroutine describe$suffix
