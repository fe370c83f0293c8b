"""Scanning through the layers: `lax.scan`, with each step a kernel."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxrad.engine.formula import Formula
from jaxrad.engine.kernels import enclosing
from jaxrad.engine.modes import is_plain
from jaxrad.engine.scan_rules import Loop, scan_p
from jaxrad.engine.skipping import can_skip
from jaxrad.engine.stacks import View
from jaxrad.engine.varying import vary_like

State = TypeVar("State")
Layer = TypeVar("Layer")
Output = TypeVar("Output")
Step = Callable[[State, Layer], tuple[State, Output]]


class Along(NamedTuple):
    """An array that a scan reads in place, though its layers are not its whole first axis."""

    array: Array
    axis: int
    layers: slice = slice(None)

    def stacked(self) -> Array:
        return jnp.moveaxis(
            jax.lax.slice_in_dim(self.array, self.layers.start, self.layers.stop, axis=self.axis),
            self.axis,
            0,
        )


class Shortcut(NamedTuple):
    """A cheaper step that may take the place of the usual one in the top layers.

    Scans that are given the same number of layers all take their shortcuts equally far.
    """

    layers: Int[Array, ""]
    step: Step[Any, Any, Any]


def scan_down(
    step: Step[State, Layer, Output], start: State, layers: Any, shortcut: Shortcut | None = None
) -> tuple[State, Output]:
    """Pass a state through the layers, first to last. Returns the last state and every output.

    `layers` is a pytree of arrays with the layer axis first, or of `Along`. The output has the
    layer axis first. `step(state, layer)` gives the next state and the layer's output.
    """
    return _scan(step, start, layers, shortcut, upward=False)


def scan_up(
    step: Step[State, Layer, Output], start: State, layers: Any, shortcut: Shortcut | None = None
) -> tuple[State, Output]:
    """`scan_down`, from the last layer to the first."""
    return _scan(step, start, layers, shortcut, upward=True)


def stacked(layers: Any) -> Any:
    """What a scan would read, as arrays with the layer axis first."""
    return jax.tree.map(lambda x: x.stacked() if _is_along(x) else x, layers, is_leaf=_is_along)


def _is_along(node: Any) -> bool:
    return isinstance(node, Along)


def _scan(
    step: Step[Any, Any, Any], start: Any, layers: Any, shortcut: Shortcut | None, upward: bool
) -> Any:
    leaves, structure = jax.tree.flatten(layers, is_leaf=_is_along)
    stacks = [x if _is_along(x) else Along(x, 0) for x in leaves]
    arrays = [x.array for x in stacks]
    start, length = vary_like(start, (start, arrays)), len(stacks[0].stacked())
    if is_plain() or not length:
        return jax.lax.scan(step, start, stacked(layers), reverse=upward)
    states, result = jax.tree.leaves(start), None
    reads = [
        View(x.axis % x.array.ndim, x.layers.start or 0, x.array.shape[x.axis]) for x in stacks
    ]
    count = [] if shortcut is None else [shortcut.layers]

    def flat(step: Step[Any, Any, Any], *arrays: Array) -> list[Array]:
        nonlocal result
        state = jax.tree.unflatten(jax.tree.structure(start), arrays[: len(states)])
        layer = jax.tree.unflatten(structure, arrays[len(states) : len(states) + len(stacks)])
        outputs, result = jax.tree.flatten(step(state, layer))
        return outputs

    steps = [step] if shortcut is None else [step, shortcut.step]
    with enclosing():
        formulas, captured = Formula.close_all(
            [functools.partial(flat, x) for x in steps],
            [*states, *map(View.layer_type, reads, arrays), *count],
        )
    writes = [View(0, 0, length)] * (len(formulas[0].output_types) - len(states))
    loop = Loop(formulas, len(states), reads, writes, length, upward, hot=can_skip())
    return jax.tree.unflatten(result, scan_p.bind(*states, *arrays, *count, *captured, loop=loop))
