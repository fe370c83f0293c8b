"""Scanning through the layers: `lax.scan`, with each step a kernel.

The tangent of a scan is a scan along its recorded states, and the transpose of that is a scan
the other way. So every derivative runs in the same kind of loop as the values.
"""

import dataclasses
import itertools
import operator
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax.interpreters import ad
from jaxtyping import Array

from jaxrad.engine.fallback import has_symbolic_size
from jaxrad.engine.formula import Formula, Item, Mask, merge, nonzero, split, with_zeros
from jaxrad.engine.hooks import Pruned, pruned
from jaxrad.engine.kernels import enclosing
from jaxrad.engine.loops import run_loop
from jaxrad.engine.modes import is_plain
from jaxrad.engine.primitives import define
from jaxrad.engine.varying import vary_like

State = TypeVar("State")
Layer = TypeVar("Layer")
Output = TypeVar("Output")
Step = Callable[[State, Layer], tuple[State, Output]]


def scan_down(
    step: Step[State, Layer, Output], start: State, layers: Layer
) -> tuple[State, Output]:
    """Pass a state through the layers, first to last. Returns the last state and every output.

    `layers` is a pytree of arrays with the layer axis first, and so is the output.
    `step(state, layer)` gives the next state and the layer's output.
    """
    return _scan(step, start, layers, upward=False)


def scan_up(step: Step[State, Layer, Output], start: State, layers: Layer) -> tuple[State, Output]:
    """`scan_down`, from the last layer to the first."""
    return _scan(step, start, layers, upward=True)


def _scan(step: Step[Any, Any, Any], start: Any, layers: Any, upward: bool) -> Any:
    start = vary_like(start, (start, layers))
    states, stacks = jax.tree.leaves(start), jax.tree.leaves(layers)
    if is_plain() or not len(stacks[0]):
        return jax.lax.scan(step, start, layers, reverse=upward)
    structure, result = jax.tree.structure((start, layers)), None

    def flat(*arrays: Array) -> list[Array]:
        nonlocal result
        outputs, result = jax.tree.flatten(step(*jax.tree.unflatten(structure, arrays)))
        return outputs

    with enclosing():
        formula, captured = Formula.close(flat, [*states, *(x[0] for x in stacks)])
    loop = Loop(formula, len(states), len(stacks), len(stacks[0]), upward)
    return jax.tree.unflatten(result, scan_p.bind(*states, *stacks, *captured, loop=loop))


class Inputs(NamedTuple, Generic[Item]):
    """Something for each input of a scan or of its step."""

    states: list[Item]
    layers: list[Item]
    constants: list[Item]

    def flat(self) -> list[Item]:
        return [*self.states, *self.layers, *self.constants]


@dataclasses.dataclass(frozen=True, eq=False)
class Loop:
    """A step from (states, layers, constants) to (states, outputs), and how it is repeated."""

    step: Formula
    states: int
    layers: int
    length: int
    upward: bool

    def inputs(self, items: Sequence[Item]) -> Inputs[Item]:
        return Inputs(*_cut(items, [self.states, self.layers]))

    def touched(self, inputs: Mask, rule: Callable[[Mask], Mask]) -> tuple[list[bool], Mask]:
        """The inputs and outputs that a mark reaches, in any number of steps of a rule."""
        states, others = _cut(inputs, [self.states])
        while True:
            outputs = rule(states + others)
            spread = list(map(operator.or_, states, outputs))
            if spread == states:
                return states + others, [*states, *outputs[self.states :]]
            states = spread

    def needed_for(self, outputs: Mask) -> tuple[list[bool], Mask]:
        """The outputs and inputs that the marked outputs depend on, over any number of steps."""
        return self.touched(outputs, self.step.needed_for)

    def run(self, step: Callable[..., Sequence[Array]], inputs: Inputs[Array]) -> list[Array]:
        """Scan another step, which takes `Inputs`, as far as this one and in its direction."""
        loop = dataclasses.replace(self, states=len(inputs.states), layers=len(inputs.layers))
        first = inputs._replace(layers=[x[0] for x in inputs.layers])
        formula = Formula.trace(lambda *arrays: step(loop.inputs(arrays)), first.flat())
        return scan_p.bind(*inputs.flat(), loop=dataclasses.replace(loop, step=formula))


def _cut(items: Sequence[Item], counts: Sequence[int]) -> list[list[Item]]:
    """Runs of the given lengths, and the rest."""
    edges = [0, *itertools.accumulate(counts), len(items)]
    return [list(items[start:stop]) for start, stop in itertools.pairwise(edges)]


def _run(*arrays: Array, loop: Loop, on_cpu: bool) -> list[Array]:
    on_cpu = on_cpu and not any(has_symbolic_size(x.shape) for x in arrays)
    return run_loop(loop.step, *loop.inputs(arrays), upward=loop.upward, on_cpu=on_cpu)


def _types(*_: Any, loop: Loop) -> list[Any]:
    states, outputs = _cut(loop.step.output_types, [loop.states])
    stacked = Formula.trace(
        lambda *rows: [jax.lax.broadcast(x, [loop.length]) for x in rows], outputs
    )
    return states + stacked.output_types


def _with_states(loop: Loop, inputs: Inputs[Array]) -> tuple[list[Array], list[Array]]:
    """The results, and the state that meets each layer. No state is recorded twice."""
    states = loop.step.jaxpr.invars[: loop.states]
    outputs = {id(x): n for n, x in enumerate(loop.step.jaxpr.outvars) if n >= loop.states}
    missing = [id(x) not in outputs for x in states]
    results = loop.run(lambda x: [*loop.step(*x.flat()), *split(x.states, missing)[0]], inputs)
    results, added = _cut(results, [len(loop.step.output_types)])
    there = [results[outputs[id(x)]] for x in split(states, missing)[1]]
    return results, merge(missing, added, there)


def _jvp(primals: Sequence[Array], tangents: Sequence[Any], *, loop: Loop) -> Any:
    moving, moved = loop.touched(nonzero(tangents), loop.step.moved_by)
    inputs = loop.inputs(primals)
    values, states = _with_states(loop, inputs)
    changes = Inputs(
        *(split(*pair)[0] for pair in zip(loop.inputs(tangents), loop.inputs(moving), strict=True))
    )

    def step(now: Inputs[Array]) -> list[Array]:
        states, layer, d_layer = _cut(now.layers, [loop.states, loop.layers])
        constants, d_constants = _cut(now.constants, [len(inputs.constants)])
        d_inputs = [*now.states, *d_layer, *d_constants]
        return loop.step.tangents([*states, *layer, *constants], moving, d_inputs, moved)

    along = Inputs(
        states=[ad.instantiate_zeros(x) for x in changes.states],
        layers=[*states, *inputs.layers, *changes.layers],
        constants=[*inputs.constants, *changes.constants],
    )
    return values, with_zeros(moved, loop.run(step, along), values)


def _transpose(cotangents: Sequence[Any], *operands: Any, loop: Loop) -> list[Any]:
    """The states are all linear. The cotangents of constants are summed, as further states."""
    unknown = [ad.is_undefined_primal(x) for x in operands]
    linear = [True] * loop.states + unknown[loop.states :]
    given, needed = loop.needed_for(nonzero(cotangents))
    reached = loop.inputs(list(map(operator.and_, linear, needed)))
    if not any(reached.flat()):
        return [None] * len(operands)
    _, layers, constants = (
        split(*pair)[1] for pair in zip(loop.inputs(operands), loop.inputs(linear), strict=True)
    )
    carried = sum(reached.states)
    last, outputs = _cut([ad.instantiate_zeros(x) for x in split(cotangents, given)[0]], [carried])
    kinds = split(loop.inputs(loop.step.input_types).constants, reached.constants)[0]

    def step(now: Inputs[Array]) -> list[Array]:
        states, sums = _cut(now.states, [carried])
        layer, outputs = _cut(now.layers, [len(layers)])
        results = loop.step.cotangents(layer + now.constants, linear, states + outputs, given)
        results = split(results, split(reached.flat(), linear)[0])[0]
        states, layer, parts = _cut(results, [carried, sum(reached.layers)])
        return [*states, *map(operator.add, sums, parts), *layer]

    zeros = [ad.instantiate_zeros(ad.Zero(kind)) for kind in kinds]
    back = dataclasses.replace(loop, upward=not loop.upward)
    results = back.run(step, Inputs(last + zeros, layers + outputs, constants))
    states, sums, by_layer = _cut(results, [carried, len(zeros)])
    found: list[Any] = merge(reached.flat(), states + by_layer + sums, [None] * len(operands))
    return [x if wanted else None for x, wanted in zip(found, unknown, strict=True)]


def _batch(arrays: Sequence[Array], axes: Sequence[int | None], *, loop: Loop) -> Any:
    size = next(x.shape[axis] for x, axis in zip(arrays, axes, strict=True) if axis is not None)
    mapped, spread = loop.touched([axis is not None for axis in axes], loop.step.touched_by)
    places = Inputs([0] * loop.states, [1] * loop.layers, [0] * len(arrays)).flat()

    def placed(array: Array, axis: int | None, is_mapped: bool, place: int) -> Array:
        if axis is None:
            return jax.lax.broadcast(array, [size]) if is_mapped else array
        return jnp.moveaxis(array, axis, place)

    in_axes, out_axes = ([0 if each else None for each in mask] for mask in (mapped, spread))
    step = jax.vmap(loop.step, tuple(in_axes), out_axes)
    inputs = loop.inputs(list(map(placed, arrays, axes, mapped, places)))
    stacked = [1 if each else None for each in spread[loop.states :]]
    return loop.run(lambda x: step(*x.flat()), inputs), out_axes[: loop.states] + stacked


def _prune(used: Mask, *, loop: Loop) -> Pruned:
    outputs, inputs = loop.needed_for(used)
    kept = loop.inputs(inputs)
    kept.layers[0] |= not any(kept.layers)  # a scan needs something to scan through
    step, inputs = pruned(loop.step, outputs, kept.flat())
    loop = dataclasses.replace(loop, step=step, states=sum(kept.states), layers=sum(kept.layers))
    return Pruned(inputs, outputs, {"loop": loop})


scan_p = define(
    "jaxrad_scan",
    run=_run,
    types=_types,
    jvp=_jvp,
    transpose=_transpose,
    batch=_batch,
    prune=_prune,
)
