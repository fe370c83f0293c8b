"""The back end for accelerators, on which memory traffic and kernel launches are the cost.

A thread takes one spectral term of one column. `inlining` flattens a scan's step, `axes` shares out
its arrays among the threads, and `arrays` turns it into arithmetic on one thread's elements.
`rewriting` replaces each scan of a program, for which `whole_steps` and `unrolled` give XLA a loop.
"""
