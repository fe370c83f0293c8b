"""Leaving out work that cannot matter, such as sunlight at night or cloud where there is none.

Only native code skips, and only if all the columns in a vector allow it. On a GPU, a branch would
make the card wait for the host.
"""

import contextlib
import contextvars
from collections.abc import Callable, Iterator
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import batching
from jaxtyping import Array, Bool, Int

from jaxrad.core.numerics import choose
from jaxrad.engine.modes import target

Result = TypeVar("Result")

_order: contextvars.ContextVar[Array | None] = contextvars.ContextVar("order", default=None)


def _across_lanes(name: str) -> Primitive:
    """Whether a condition holds for all the columns in a vector. XLA never meets this."""
    primitive = Primitive(name)
    primitive.def_abstract_eval(lambda kind: kind)
    batching.primitive_batchers[primitive] = lambda x, axes: (_everywhere.bind(*x), axes[0])
    return primitive


_everywhere, _branch = map(_across_lanes, ("jaxrad_everywhere", "jaxrad_branch"))


def everywhere(condition: Bool[Array, "..."]) -> Bool[Array, ""]:
    """Whether it holds throughout the columns that are solved together."""
    return _everywhere.bind(condition.all()) if target() == "native" else condition.all()


def skip_if(needless: Bool[Array, "..."], compute: Callable[[], Result]) -> Result:
    """The result of `compute`. Where that and its derivatives are `needless`, they must be zero."""
    if target() != "native":
        return compute()
    # Without the checkpoint, the other branch would have to fill in all of reverse mode's workings.
    compute = jax.checkpoint(compute, prevent_cse=False)
    kinds = jax.eval_shape(compute)

    def zeros() -> Result:
        return jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), kinds)

    return jax.lax.cond(everywhere(needless), zeros, compute)


def simplified(allowed: Bool[Array, "column"] | None, simple: Result, full: Result) -> Result:
    """Either of two values that lead to the same results, wherever the simple one is `allowed`.

    The step of a scan that asks for this is compiled for each case. In the simple one, whatever is
    multiplied by zero or is computed twice drops out.
    """
    if allowed is None or target() != "native":
        return full
    return choose(_branch.bind(allowed.all()), simple, full)


@contextlib.contextmanager
def differentiated(order: Int[Array, ""] | None) -> Iterator[None]:
    """Trace work of which no derivative beyond this order will be taken."""
    token = _order.set(order)
    try:
        yield
    finally:
        _order.reset(token)


def can_skip() -> bool:
    """Whether `needless` may be asked."""
    return _order.get() is not None and target() == "native"


def needless(
    *, for_values: Bool[Array, "..."], for_slopes: Bool[Array, "..."] | bool
) -> Bool[Array, "..."]:
    """Where work can be left out, given where the values and the first derivatives do not need it.

    Nothing is left out of a higher derivative.
    """
    order = _order.get()
    return for_values & ((order == 0) | ((order == 1) & for_slopes))
