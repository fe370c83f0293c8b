"""Differentiating one function in place of another that gives the same values."""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax.custom_derivatives import SymbolicZero
from jax.interpreters import ad


def is_zero(tangent: Any) -> bool:
    return isinstance(tangent, SymbolicZero | ad.Zero)


def jvp_of_moving(function: Callable[..., Any], primals: Any, tangents: Any) -> tuple[Any, Any]:
    """`jax.jvp`, doing no work for the inputs whose tangents are known to be zero."""
    leaves, structure = jax.tree.flatten(tuple(primals))
    changes = jax.tree.leaves(tangents, is_leaf=is_zero)
    moving = {n: d for n, d in enumerate(changes) if not is_zero(d)}

    def of_moving(values: dict[int, Any]) -> Any:
        return function(
            *jax.tree.unflatten(structure, [values.get(n, leaf) for n, leaf in enumerate(leaves)])
        )

    return jax.jvp(of_moving, ({n: leaves[n] for n in moving},), (moving,))


def with_derivative_of(
    reference: Callable[..., Any], shortcut: Callable[..., Any]
) -> Callable[..., Any]:
    """Evaluate `shortcut`, but differentiate `reference`. Neither may close over traced values."""
    wrapped = jax.custom_jvp(shortcut)
    wrapped.defjvp(functools.partial(jvp_of_moving, reference), symbolic_zeros=True)
    return wrapped
