"""A whole scan as one kernel for NVIDIA's cards, whose states then stay in registers.

`scalars` turns one thread's arithmetic into instructions, `assembly` puts them in order, `kernel`
adds the loop over the layers, and `launch` hands the text to XLA.
"""
