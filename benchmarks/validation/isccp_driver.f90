! Passes sub-columns through COSP's ISCCP simulator, for benchmarks/validation/isccp.py.
! Its arguments are the file to read and the file to write. Link it with COSP's module mod_icarus.
program isccp_driver
  use cosp_kinds, only: wp
  use mod_icarus
  implicit none
  character(len=1000) :: path
  integer :: input, output, levels, count
  integer, allocatable :: matched(:,:)
  real(wp) :: skin(1), emissivity, clear(1), histogram(1,7,7), means(1,5)
  real(wp), allocatable :: edges(:,:), pressure(:,:), temperature(:,:), humidity(:,:)
  real(wp), allocatable :: cloudy(:,:,:), depth(:,:,:), opacity(:,:,:)
  real(wp), allocatable :: total(:,:), top(:,:), brightness(:,:)

  call get_command_argument(1, path)
  open(newunit=input, file=path, access='stream', status='old')
  read(input) levels, count, isccp_top_height
  isccp_top_height_direction = 2
  allocate(edges(1,levels+1), pressure(1,levels), temperature(1,levels), humidity(1,levels))
  allocate(cloudy(1,count,levels), depth(1,count,levels), opacity(1,count,levels))
  allocate(total(1,count), top(1,count), brightness(1,count), matched(1,count))
  read(input) skin, emissivity, edges, pressure, temperature, humidity, cloudy, depth, opacity

  call icarus_subcolumn(1, count, levels, [1], depth, opacity, skin, emissivity, humidity, &
    temperature, pressure, edges, cloudy, matched, total, top, brightness, clear)
  call icarus_column(1, count, total, top / 100, [1], brightness, histogram, &
    means(:,1), means(:,2), means(:,3), means(:,4), means(:,5))

  call get_command_argument(2, path)
  open(newunit=output, file=path, access='stream', status='replace')
  write(output) histogram
end program
