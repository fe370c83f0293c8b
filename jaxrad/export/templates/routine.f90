
  recursive subroutine $name(columns, work, status, bad_column, &
$arguments)
    integer, intent(in) :: columns
    integer(jaxrad_byte), intent(inout), contiguous :: work(:)
    integer, intent(out) :: status, bad_column
$declarations
    type(array) :: $sized_tables
    integer(c_int) :: column

    interface
      integer(c_int) function solve(columns, layers, $tables, work, bytes, column) &
          bind(c, name="$symbol")
        import
        integer(c_int), value :: columns, layers
        type(array), intent(in) :: $sized_tables
        integer(jaxrad_byte), intent(inout) :: work(*)
        integer(c_size_t), value :: bytes
        integer(c_int), intent(out) :: column
      end function solve
    end interface

    status = 0
    bad_column = 0
$descriptions
    if (status /= 0) return
    status = solve(int(columns, c_int), int(jaxrad_layers, c_int), $tables, &
                   work, size(work, kind=c_size_t), column)
    bad_column = column + 1
  end subroutine $name
