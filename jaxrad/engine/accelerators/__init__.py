"""The back ends for accelerators, on which memory traffic and kernel launches are the cost.

A thread takes one spectral term of one column. `inlining` flattens a scan's step, `axes` shares out
its arrays among the threads, and `arrays` turns it into arithmetic on one thread's elements.

`rewriting` replaces each scan of a program. On NVIDIA's cards, `ptx` makes it one kernel.
Elsewhere, and for a step that `ptx` cannot take, `whole_steps` and `unrolled` give XLA a loop.
"""
