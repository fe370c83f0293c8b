"""Leaving out work whose result is known not to matter: a dark block, or a layer with no cloud."""

import contextlib
import contextvars
from collections.abc import Callable, Iterator
from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jaxrad.engine.modes import is_for_accelerator, is_plain
from jaxrad.engine.varying import vary_like

Result = TypeVar("Result")

_order: contextvars.ContextVar[Array | None] = contextvars.ContextVar("order", default=None)


def skip_if(needless: Bool[Array, ""], compute: Callable[[], Result]) -> Result:
    """The result of `compute`. Where that and its derivatives are `needless`, they must be zero."""
    # A GPU would have to stop, and wait for the host to choose the branch.
    if is_plain() or is_for_accelerator():
        return compute()
    # Without the checkpoint, the other branch would have to fill in all of reverse mode's workings.
    compute = jax.checkpoint(compute, prevent_cse=False)
    kinds = jax.eval_shape(compute)

    def zeros() -> Result:
        return vary_like(jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), kinds), needless)

    return jax.lax.cond(needless, zeros, compute)


@contextlib.contextmanager
def differentiated(order: Int[Array, ""] | None) -> Iterator[None]:
    """Trace work of which no derivative beyond this order will be taken."""
    token = _order.set(None if is_plain() else order)
    try:
        yield
    finally:
        _order.reset(token)


def can_skip() -> bool:
    """Whether `needless` may be asked. It cannot in plain mode, nor where it would not pay."""
    return _order.get() is not None


def needless(
    *, for_values: Bool[Array, "..."], for_slopes: Bool[Array, "..."]
) -> Bool[Array, "..."]:
    """Where work can be left out, given where the values and the first derivatives do not need it.

    Nothing is left out of a higher derivative.
    """
    order = _order.get()
    return for_values & ((order == 0) | ((order == 1) & for_slopes))
