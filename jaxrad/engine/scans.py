"""The loops over layers and over spectral terms, in the order that suits each back end.

A gradient computes each step of them again, which is quicker than storing its workings.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp

from jaxrad.core.numerics import total
from jaxrad.engine.modes import ACCELERATORS, target
from jaxrad.engine.varying import vary_like

State = TypeVar("State")
Layer = TypeVar("Layer")
Output = TypeVar("Output")
Step = Callable[[State, Layer], tuple[State, Output]]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class _Recomputed:
    """Values for each layer that are not stored. Each scan that reads them computes them anew."""

    function: Callable[[Any], Any] = dataclasses.field(metadata={"static": True})
    layers: Any


def scan_down(
    step: Step[State, Layer, Output],
    start: State,
    layers: Any,
    *,
    lazy: bool = False,
    upward: bool = False,
) -> tuple[State, Output]:
    """`lax.scan` through the layers, from the first to the last.

    A `lazy` output may be read only by another scan or by `stacked`. An accelerator then stores
    the states in its place.
    """
    if lazy and target() in ACCELERATORS:

        def recording(state: State, layer: Layer) -> tuple[State, State]:
            return step(state, layer)[0], state

        last, states = scan_down(recording, start, layers, upward=upward)
        outputs: Any = _Recomputed(lambda here: step(*here)[1], (states, layers))
        return last, outputs
    # An array that is given twice is read once, and its cotangent is written once.
    distinct = {id(x): x for x in jax.tree.leaves(layers)}

    def cross(state: State, arrays: list[Any]) -> tuple[State, Output]:
        here = dict(zip(distinct, arrays, strict=True))
        return step(state, _computed(jax.tree.map(lambda x: here[id(x)], layers)))

    cross = cross if target() == "plain" else jax.checkpoint(cross, prevent_cse=False)
    return jax.lax.scan(
        cross, vary_like(start, (start, layers)), list(distinct.values()), reverse=upward
    )


scan_up = functools.partial(scan_down, upward=True)


def stacked(layers: Any) -> Any:
    """A `lazy` output as arrays with the layer axis first."""
    return _computed(layers, jax.vmap)


def _computed(tree: Any, transform: Callable[[Any], Any] = lambda function: function) -> Any:
    def value(node: Any) -> Any:
        if not isinstance(node, _Recomputed):
            return node
        return transform(node.function)(_computed(node.layers, transform))

    return jax.tree.map(value, tree, is_leaf=lambda node: isinstance(node, _Recomputed))


def sum_over_terms(solve: Callable[[Any], Output], terms: Any) -> Output:
    """`solve(terms)`, for a function that sums over the first axis of all its arrays.

    Native code takes one term at a time, whose layers then stay in the processor's cache.
    """
    solve = solve if target() == "plain" else jax.checkpoint(solve, prevent_cse=False)
    if target() != "native":
        return solve(terms)
    terms = jax.tree.map(lambda x: x[:, None], terms)
    kinds = jax.eval_shape(
        solve, jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), terms)
    )
    zeros = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), kinds)
    return jax.lax.scan(lambda sums, term: (total([sums, solve(term)]), None), zeros, terms)[0]
