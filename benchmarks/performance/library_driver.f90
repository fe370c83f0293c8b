! A host for benchmarks.performance.library, which writes the three lists that are included below.
! For each line of input, it shares the columns among threads in blocks, and prints the seconds.
program driver
  use jaxrad
  use omp_lib
  implicit none
  integer, parameter :: levels = jaxrad_layers + 1
  ! The last axis runs over the inputs or the results.
  real, allocatable :: state(:, :, :), changes(:, :, :), results(:, :, :), weights(:, :, :)
  real, allocatable :: gradient(:, :, :)
  integer(jaxrad_byte), allocatable :: work(:, :)
  integer :: columns, inputs, outputs, file, block, threads, i, j, me, status, column
  character(len=7) :: job
  double precision :: start

  read (*, *) columns, inputs, outputs
  allocate(state(columns, levels, inputs), weights(columns, levels, outputs))
  open (newunit=file, file="columns.bin", access="stream", action="read")
  read (file) state, weights
  close (file)
  changes = state
  gradient = 0 * state
  results = 0 * weights
  allocate(work(jaxrad_adjoint_work, omp_get_num_procs()))

  do
    read (*, *, iostat=status) job, block, threads
    if (status /= 0) exit
    start = omp_get_wtime()
    !$omp parallel do num_threads(threads) schedule(dynamic) private(j, me, status, column)
    do i = 1, columns, block
      j = min(i + block - 1, columns)
      me = omp_get_thread_num() + 1
      select case (job)
      case ("fluxes")
        include "fluxes.inc"
      case ("tangent")
        include "tangent.inc"
      case ("adjoint")
        include "adjoint.inc"
      end select
      if (status /= 0) error stop jaxrad_message(status)
    end do
    print *, omp_get_wtime() - start, sum(dble(results(:, 1, 1))) / columns
    flush (6)
  end do
end program driver
