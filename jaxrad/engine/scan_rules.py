"""The primitive behind `scan_down` and `scan_up`, and its rules.

The tangent of a scan is a scan along its recorded states, and the transpose of that is a scan
the other way. So every derivative runs in the same kind of loop as the values.
"""

import dataclasses
import functools
import itertools
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, NamedTuple

import jax
import jax.numpy as jnp
from jax.interpreters import ad
from jaxtyping import Array

from jaxrad.engine.accelerators.unrolled import run_unrolled
from jaxrad.engine.fallback import has_symbolic_size
from jaxrad.engine.formula import Formula, Item, Mask, merge, nonzero, split, with_zeros
from jaxrad.engine.hooks import Pruned, pruned
from jaxrad.engine.loops import run_loop
from jaxrad.engine.merging import as_one_function
from jaxrad.engine.primitives import define
from jaxrad.engine.stacks import Course, View


class Inputs(NamedTuple, Generic[Item]):
    """Something for each input of a scan or of its step."""

    states: list[Item]
    layers: list[Item]
    constants: list[Item]

    def flat(self) -> list[Item]:
        return [*self.states, *self.layers, *self.constants]


@dataclasses.dataclass(frozen=True, eq=False)
class Loop:
    """A step from (states, layers, constants) to (states, outputs), and how it is repeated.

    A second step is a shortcut for the top layers. The first constant is then their number.
    """

    steps: Sequence[Formula]
    states: int
    reads: Sequence[View]  # of the layers
    writes: Sequence[View]  # of the outputs
    length: int
    upward: bool
    hot: bool  # as for a kernel

    @property
    def whole(self) -> View:
        return View(axis=0, start=0, size=self.length)

    @property
    def course(self) -> Course:
        return Course(self.reads, self.writes, self.length, self.upward)

    def inputs(self, items: Sequence[Item]) -> Inputs[Item]:
        return Inputs(*_cut(items, [self.states, len(self.reads)]))

    def touched(
        self, inputs: Mask, rule: Callable[[Formula, Mask], Mask]
    ) -> tuple[list[bool], Mask]:
        """The inputs and outputs that a mark reaches, in any number of steps of a rule."""
        states, others = _cut(inputs, [self.states])
        while True:
            each = [rule(step, states + others) for step in self.steps]
            outputs = list(map(any, zip(*each, strict=True)))
            spread = list(map(operator.or_, states, outputs))
            if spread == states:
                return states + others, [*states, *outputs[self.states :]]
            states = spread

    def needed_for(self, outputs: Mask) -> tuple[list[bool], Mask]:
        """The outputs and inputs that the marked outputs depend on, over any number of steps."""
        return self.touched(outputs, Formula.needed_for)

    def run(
        self,
        derive: Callable[[Formula, Inputs[Array]], Sequence[Array]],
        inputs: Inputs[Array],
        reads: Iterable[View],
        writes: Iterable[View],
    ) -> list[Array]:
        """Scan a function of each step, as far as this loop goes and in its direction."""
        loop = dataclasses.replace(
            self, states=len(inputs.states), reads=tuple(reads), writes=tuple(writes)
        )
        first = inputs._replace(layers=list(map(View.layer_type, loop.reads, inputs.layers)))

        def derived(step: Formula, *arrays: Array) -> Sequence[Array]:
            return derive(step, loop.inputs(arrays))

        steps = [Formula.trace(functools.partial(derived, x), first.flat()) for x in self.steps]
        return scan_p.bind(*inputs.flat(), loop=dataclasses.replace(loop, steps=steps))


def _cut(items: Sequence[Item], counts: Sequence[int]) -> list[list[Item]]:
    """Runs of the given lengths, and the rest."""
    edges = [0, *itertools.accumulate(counts), len(items)]
    return [list(items[start:stop]) for start, stop in itertools.pairwise(edges)]


def _run(*arrays: Array, loop: Loop, on_cpu: bool) -> list[Array]:
    def run(*arrays: Array) -> list[Array]:
        if on_cpu:
            return run_loop(loop.steps, *loop.inputs(arrays), loop.course)
        return run_unrolled(loop.steps[0], *loop.inputs(arrays), loop.course)

    on_cpu = on_cpu and not any(has_symbolic_size(x.shape) for x in arrays)
    return as_one_function(run, loop.steps, arrays) if loop.hot and on_cpu else run(*arrays)


def _types(*_: Any, loop: Loop) -> list[Any]:
    states, outputs = _cut(loop.steps[0].output_types, [loop.states])
    return [*states, *map(View.stack_type, loop.writes, outputs)]


def _with_states(loop: Loop, inputs: Inputs[Array]) -> tuple[list[Array], list[Array]]:
    """The results, and the state that meets each layer. No state is recorded twice."""
    count = loop.states + len(loop.writes)

    def is_read(step: Formula) -> Mask:
        return step.needed_for([True] * count)[: loop.states]

    def output_of(state: int) -> int | None:
        readers = [step.jaxpr for step in loop.steps if is_read(step)[state]]
        whole = (n for n, view in enumerate(loop.writes, loop.states) if view == loop.whole)
        same = (n for n in whole if all(x.outvars[n] is x.invars[state] for x in readers))
        return next(same, None) if readers else None

    def recording(step: Formula, now: Inputs[Array]) -> list[Array]:
        pairs = zip(now.states, is_read(step), strict=True)
        states = [x if read else jnp.zeros_like(x) for x, read in pairs]
        return [*step(*now.flat()), *split(states, missing)[0]]

    outputs = list(map(output_of, range(loop.states)))
    missing = [n is None for n in outputs]
    writes = [*loop.writes, *[loop.whole] * sum(missing)]
    results, added = _cut(loop.run(recording, inputs, loop.reads, writes), [count])
    return results, merge(missing, added, [results[n] for n in outputs if n is not None])


def _jvp(primals: Sequence[Array], tangents: Sequence[Any], *, loop: Loop) -> Any:
    moving, moved = loop.touched(nonzero(tangents), Formula.moved_by)
    inputs = loop.inputs(primals)
    values, states = _with_states(loop, inputs)
    changes = Inputs(
        *(split(*pair)[0] for pair in zip(loop.inputs(tangents), loop.inputs(moving), strict=True))
    )

    def tangent(step: Formula, now: Inputs[Array]) -> list[Array]:
        states, layer, d_layer = _cut(now.layers, [loop.states, len(loop.reads)])
        constants, d_constants = _cut(now.constants, [len(inputs.constants)])
        d_inputs = [*now.states, *d_layer, *d_constants]
        return step.tangents([*states, *layer, *constants], moving, d_inputs, moved)

    along = Inputs(
        states=[ad.instantiate_zeros(x) for x in changes.states],
        layers=[*states, *inputs.layers, *changes.layers],
        constants=[*inputs.constants, *changes.constants],
    )
    d_reads = split(loop.reads, loop.inputs(moving).layers)[0]
    reads = [*[loop.whole] * loop.states, *loop.reads, *d_reads]
    writes = split(loop.writes, moved[loop.states :])[0]
    return values, with_zeros(moved, loop.run(tangent, along, reads, writes), values)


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
    kinds = split(loop.inputs(loop.steps[0].input_types).constants, reached.constants)[0]

    def adjoint(step: Formula, now: Inputs[Array]) -> list[Array]:
        states, sums = _cut(now.states, [carried])
        layer, outputs = _cut(now.layers, [len(layers)])
        results = step.cotangents(layer + now.constants, linear, states + outputs, given)
        results = split(results, split(reached.flat(), linear)[0])[0]
        states, layer, parts = _cut(results, [carried, sum(reached.layers)])
        return [*states, *map(operator.add, sums, parts), *layer]

    zeros = [ad.instantiate_zeros(ad.Zero(kind)) for kind in kinds]
    back = dataclasses.replace(loop, upward=not loop.upward)
    reads = split(loop.reads, loop.inputs(linear).layers)[1]
    reads += split(loop.writes, given[loop.states :])[0]
    writes = split(loop.reads, reached.layers)[0]
    results = back.run(adjoint, Inputs(last + zeros, layers + outputs, constants), reads, writes)
    states, sums, by_layer = _cut(results, [carried, len(zeros)])
    found: list[Any] = merge(reached.flat(), states + by_layer + sums, [None] * len(operands))
    return [x if wanted else None for x, wanted in zip(found, unknown, strict=True)]


def _batch(arrays: Sequence[Array], axes: Sequence[int | None], *, loop: Loop) -> Any:
    size = next(x.shape[axis] for x, axis in zip(arrays, axes, strict=True) if axis is not None)
    arrays, axes, first_constant = list(arrays), list(axes), loop.states + len(loop.reads)
    if len(loop.steps) > 1 and axes[first_constant] is not None:
        # All take the shortcut as far as any may.
        arrays[first_constant], axes[first_constant] = arrays[first_constant].min(), None
    mapped, spread = loop.touched([axis is not None for axis in axes], Formula.touched_by)
    places = Inputs([0] * loop.states, [x.mapped_axis for x in loop.reads], [0] * len(arrays))

    def placed(array: Array, axis: int | None, is_mapped: bool, place: int) -> Array:
        if axis is None:
            return jax.lax.broadcast(array, [size]) if is_mapped else array
        return jnp.moveaxis(array, axis, place)

    def over_all(step: Formula, now: Inputs[Array]) -> list[Array]:
        return jax.vmap(step, tuple(in_axes), out_axes, axis_size=size)(*now.flat())

    in_axes, out_axes = ([0 if each else None for each in mask] for mask in (mapped, spread))
    inputs = loop.inputs(list(map(placed, arrays, axes, mapped, places.flat())))
    reads = map(View.mapped, loop.reads, mapped[loop.states :])
    writes = map(View.mapped, loop.writes, spread[loop.states :])
    pairs = zip(loop.writes, spread[loop.states :], strict=True)
    stacked = [view.mapped_axis if each else None for view, each in pairs]
    return loop.run(over_all, inputs, reads, writes), out_axes[: loop.states] + stacked


def _prune(used: Mask, *, loop: Loop) -> Pruned:
    outputs, inputs = loop.needed_for(used)
    kept = loop.inputs(inputs)
    kept.layers[0] |= not any(kept.layers)  # a scan needs something to scan through
    if len(loop.steps) > 1:
        kept.constants[0] = True
    loop = dataclasses.replace(
        loop,
        steps=[pruned(step, outputs, kept.flat())[0] for step in loop.steps],
        states=sum(kept.states),
        reads=split(loop.reads, kept.layers)[0],
        writes=split(loop.writes, outputs[loop.states :])[0],
    )
    return Pruned(kept.flat(), outputs, {"loop": loop})


scan_p = define(
    "jaxrad_scan",
    run=_run,
    types=_types,
    jvp=_jvp,
    transpose=_transpose,
    batch=_batch,
    prune=_prune,
)
