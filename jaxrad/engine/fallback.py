"""Finding what the tuned engine cannot run, so that the plain mode runs it instead."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import jax
from jax.extend.core import Jaxpr

from jaxrad.engine.formula import primitives_in


def has_symbolic_size(shape: Iterable[Any]) -> bool:
    """Whether `jax.export` has left a size open."""
    return any(map(jax.export.is_symbolic_dim, shape))


def reaches_outside(function: Callable[..., Any], *examples: Any) -> bool:
    """Whether a function prints, checks, calls back, or closes over a traced value.

    The engine traces its work late, drops what is unused and repeats columns to fill its blocks,
    none of which such a function allows.
    """
    traced = jax.make_jaxpr(function)(*examples)
    return any(isinstance(x, jax.core.Tracer) for x in traced.consts) or calls_host(traced.jaxpr)


@functools.lru_cache(maxsize=256)
def calls_host(jaxpr: Jaxpr) -> bool:
    """Whether a program prints, checks or calls back."""
    names = primitives_in(jaxpr)
    return any(name in ("check", "debug_print") or name.endswith("callback") for name in names)
