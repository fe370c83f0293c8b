"""A model as a library for hosts in C and Fortran, with its tangent-linear and its adjoint."""

# `arguments` lists the arrays, and `column` turns them into a call of `radiate`. `objects` has the
# engine compile that, and `linking` makes the libraries. `c_sources` and `fortran_sources` fill in
# the `templates` from a `description`.

from jaxrad.export.library import write_library

__all__ = ["write_library"]
