"""The back end for CPUs: a jaxpr of one column as machine code, with a column in each vector lane.

`translation` turns the jaxpr into a `program` on `windows`, and `schedule` orders its operations.
`emitter` and `operations` write those as loops over `arrays`, in the LLVM text of `code` and
`functions`. `kernel` adds the loop over columns, and `handler` the threads and XLA's calling
convention. `compiler` and `cache` give the machine code, which `call` puts into an XLA program.
For a library, `entry_point` takes the place of `kernel` and `handler`, with `movers` and `traps`.
`processors` finds the one that it is compiled for.
"""
