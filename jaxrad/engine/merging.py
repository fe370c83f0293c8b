"""Asking XLA's CPU backend to compile a whole kernel or scan as one function.

Otherwise its runtime starts each loop, fill and copy separately, a few hundred times in a block.
The request is an attribute that XLA gives to small loops of its own accord. It changes no value,
but it is not documented, so it is made only on tested versions and for plain arithmetic.
"""

from collections.abc import Callable, Sequence

from jax.experimental import xla_metadata
from jaxtyping import Array

from jaxrad.engine.formula import Formula
from jaxrad.engine.modes import is_tested_jax, jax_version
from jaxrad.engine.planning import CALLS, SCALAR_OPERATIONS, VIEWS

_PLAIN = {
    *CALLS,
    *SCALAR_OPERATIONS,
    *VIEWS,
    *("concatenate", "stack", "pad", "transpose", "iota", "gather", "dynamic_slice", "is_finite"),
    *("reduce_sum", "reduce_max", "reduce_min", "reduce_or", "reduce_and"),
}


def as_one_function(
    function: Callable[..., list[Array]], formulas: Sequence[Formula], arrays: Sequence[Array]
) -> list[Array]:
    """The result of a function that only runs the given formulas."""
    is_plain = all(formula.primitives() <= _PLAIN for formula in formulas)
    if not (is_plain and is_tested_jax() and jax_version() >= (0, 12)):
        return function(*arrays)
    attributes = {"xla_cpu_small_call": "true", "inlineable": "false"}
    return xla_metadata.xla_metadata_call(function, **attributes)(*arrays)
