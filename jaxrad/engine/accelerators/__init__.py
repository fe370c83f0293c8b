"""The back end for accelerators, on which memory traffic and kernel launches are the cost.

A thread takes one spectral term of one column. `inlining` flattens a scan's step, `axes` shares out
its arrays among the threads, and `arrays` turns it into arithmetic on one thread's elements.
`whole_steps` and `unrolled` then give XLA a loop to compile, and `blocks` fits the columns to the
card's memory.
"""
