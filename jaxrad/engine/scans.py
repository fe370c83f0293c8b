"""Scanning through the layers: `lax.scan`, with each step a kernel."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxrad.engine.formula import Formula
from jaxrad.engine.kernels import enclosing, kernel
from jaxrad.engine.modes import is_for_accelerator, is_plain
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
    shortcut: Shortcut | None = None,
    *,
    lazy: bool = False,
) -> tuple[State, Output]:
    """Pass a state through the layers, first to last. Returns the last state and every output.

    `layers` is a pytree of arrays with the layer axis first, or of `Along`. The output has the
    layer axis first. `step(state, layer)` gives the next state and the layer's output.

    A `lazy` output may be read only by another scan or by `stacked`. An accelerator then stores
    the states in its place.
    """
    return _scan(step, start, layers, shortcut, lazy, upward=False)


def scan_up(
    step: Step[State, Layer, Output],
    start: State,
    layers: Any,
    shortcut: Shortcut | None = None,
    *,
    lazy: bool = False,
) -> tuple[State, Output]:
    """`scan_down`, from the last layer to the first."""
    return _scan(step, start, layers, shortcut, lazy, upward=True)


def for_each_layer(function: Callable[[Layer], Output], layers: Any) -> Any:
    """A function of each of the layers that a scan would read, as a `lazy` output."""
    if is_for_accelerator():
        return _Recomputed(function, layers)
    return kernel(lambda layers: jax.vmap(function)(stacked(layers)))(layers)


def stacked(layers: Any) -> Any:
    """What a scan would read, as arrays with the layer axis first."""
    arrays = jax.tree.map(lambda x: x.stacked() if _is_along(x) else x, layers, is_leaf=_is_along)
    return _computed(arrays, jax.vmap)


def _is_along(node: Any) -> bool:
    return isinstance(node, Along)


def _computed(tree: Any, transform: Callable[[Any], Any] = lambda function: function) -> Any:
    """The tree with the value of each `_Recomputed` in its place."""

    def value(node: Any) -> Any:
        if not isinstance(node, _Recomputed):
            return node
        return transform(node.function)(_computed(node.layers, transform))

    return jax.tree.map(value, tree, is_leaf=lambda node: isinstance(node, _Recomputed))


def _scan(
    step: Step[Any, Any, Any],
    start: Any,
    layers: Any,
    shortcut: Shortcut | None,
    lazy: bool,
    upward: bool,
) -> Any:
    if lazy and is_for_accelerator():
        last, states = _scan(lambda x, at: (step(x, at)[0], x), start, layers, None, False, upward)
        return last, _Recomputed(lambda here: step(*here)[1], (states, layers))
    leaves, structure = jax.tree.flatten(layers, is_leaf=_is_along)
    every = [x if _is_along(x) else Along(x, 0) for x in leaves]
    # An array that is given twice is read once, and its cotangent is written once.
    keys = [(id(x.array), x.axis, x.layers.start) for x in every]
    distinct = dict(zip(keys, every, strict=True))
    stacks = list(distinct.values())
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
        read = dict(zip(distinct, arrays[len(states) :], strict=False))
        layer = _computed(jax.tree.unflatten(structure, [read[key] for key in keys]))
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
