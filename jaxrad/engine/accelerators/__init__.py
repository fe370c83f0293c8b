"""The two back ends for accelerators, on which memory traffic and kernel launches are the cost.

Both give a thread one spectral term of one column. `inlining` flattens a scan's step, `axes` shares
out its arrays among the threads, and `arrays` turns it into arithmetic on one thread's elements.

On NVIDIA's cards, a whole scan is then one kernel, whose states stay in registers: `scalars`,
`assembly` and `scan_kernel` write it in PTX, and `launch` hands it to XLA. Elsewhere, and for a
step that those cannot take, `whole_steps` and `unrolled` give XLA a loop to compile.

`blocks` fits the columns to the card's memory.
"""
