"""Telling XLA's CPU backend where one loop ends and the next begins.

Left alone, it gives each output a loop of its own, and repeats in it all the cheap work that the
output depends on. The one thing that it compiles to a single loop with several outputs is a
variadic reduction, so each loop that `planning` asks for is written as one, in one of two ways.
"""

import functools
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrad.engine.fallback import has_symbolic_size
from jaxrad.engine.formula import SPREADS, Formula
from jaxrad.engine.modes import is_tested_jax
from jaxrad.engine.planning import SCALAR_OPERATIONS, Step, Value, is_short, plan
from jaxrad.engine.varying import in_groups

_LARGEST_PADDED, _MOST_PADDED = 1500, 18  # operations × outputs, and outputs, that vectorise
_TRANSCENDENTAL, _POLYNOMIAL = {"exp", "expm1", "log", "log1p", "tanh"}, 20  # operations each
_START, _INPUTS, _RESULTS = range(3)
_SHORTEST_REDUCER = 40  # operations; LLVM unrolls a shorter one, and then cannot vectorise it


def run_formula(formula: Formula, arrays: Sequence[Array], on_cpu: bool) -> list[Array]:
    """The formula's results. Other backends fuse well by themselves."""
    if not (on_cpu and is_tested_jax()) or any(has_symbolic_size(x.shape) for x in arrays):
        return formula(*arrays)
    stages, results = plan(formula, [Value(array=x) for x in arrays])
    ready: set[Value] = set()
    for loops in stages:
        stored = [_Loop.of(steps, ready).emit() for steps in loops]
        for steps, outputs in zip(loops, stored, strict=True):
            for step, array in zip(steps, outputs, strict=True):
                step.outputs[0].array = array
                ready.add(step.outputs[0])
    return list(map(_array, results))


def store_together(arrays: Sequence[Array]) -> list[Array]:
    """The same arrays, each in a buffer of its own, computed in one loop for each shape."""
    return in_groups(_padded, arrays, key=jnp.shape)


class _Loop(NamedTuple):
    results: list[Step]
    body: list[Step]  # what can be done one element at a time, in order
    inputs: list[Value]  # what that reads

    @classmethod
    def of(cls, results: list[Step], ready: set[Value]) -> "_Loop":
        def is_inside(value: Value) -> bool:
            step = value.source
            if step is None or value in ready:
                return False
            return step.loop == results[0].loop and step.name in SCALAR_OPERATIONS

        values = _ancestry([step.outputs[0] for step in results], is_inside)
        body = [x.source for x in values if x.source and is_inside(x)]
        return cls(results, body, [x for x in values if not (is_inside(x) or _is_uniform(x))])

    def emit(self) -> list[Array]:
        operations = sum(_POLYNOMIAL if x.name in _TRANSCENDENTAL else 1 for x in self.body)
        outputs = len(self.results)
        too_long = operations * max(outputs, 6) > _LARGEST_PADDED or outputs > _MOST_PADDED
        little_waste = operations > _SHORTEST_REDUCER and len(self.inputs) <= outputs + 1
        if self.body and (too_long or little_waste):
            return self._in_reducer()
        return _padded([_array(step.outputs[0]) for step in self.results])

    def _in_reducer(self) -> list[Array]:
        """Reduce two copies of the inputs, with a reducer that applies the formula.

        XLA cannot cut that up, and compiles it quickest. But it writes an array for every input.

        XLA may combine the copies and the starting values in any order and grouping. So a tag says
        whether an element is a starting value, the inputs or the results, and the reducer gives the
        results for whichever of its two elements is not a starting value. Every order then ends in
        the same results. LLVM knows the tags of the order that XLA takes, and drops the choices.
        """
        shape, dtypes = self.results[0].type.shape, [step.type.dtype for step in self.results]
        operands = [jnp.broadcast_to(_array(value), (2, *shape)) for value in self.inputs]
        lacking = Counter(dtypes) - Counter(x.dtype for x in operands)
        operands += [jnp.zeros_like(operands[0], dtype) for dtype in lacking.elements()]
        free = defaultdict(list)
        for n, operand in enumerate(operands):
            free[operand.dtype].append(n)
        slots = [free[dtype].pop() for dtype in dtypes]

        operands.append(jnp.full_like(operands[0], _INPUTS, jnp.int32))

        def apply(inputs: list[Array]) -> list[Array]:
            known = dict(zip(self.inputs, inputs, strict=False))
            for step in self.body:
                arrays = [known[x] if x in known else _scalar(x) for x in step.inputs]
                known[step.outputs[0]] = _apply(step, arrays)[0]
            return [jnp.asarray(known[x.outputs[0]], x.type.dtype) for x in self.results]

        reducer = functools.partial(tagged_reducer, apply, slots)
        reduced = jax.lax.reduce(operands, _zeros(operands), reducer, (0,))
        # StableHLO's pass that drops a reduction's unused results mixes up the others.
        reduced = jax.lax.optimization_barrier(reduced)
        return [reduced[slot] for slot in slots]


def tagged_reducer(
    apply: Callable[[list[Array]], list[Array]],
    slots: Sequence[int],
    first: list[Array],
    second: list[Array],
) -> list[Array]:
    """The last scalar of each element is its tag. The results take the given slots."""
    is_start = second[-1] == _START
    *values, tag = (jax.lax.select(is_start, *pair) for pair in zip(first, second, strict=True))
    is_inputs, results = tag == _INPUTS, dict(zip(slots, apply(values), strict=True))
    values = [
        jax.lax.select(is_inputs, results[n], x) if n in results else jnp.zeros_like(x)
        for n, x in enumerate(values)
    ]
    return [*values, jax.lax.select(is_inputs, jnp.full_like(tag, _RESULTS), tag)]


def _padded(arrays: list[Array]) -> list[Array]:
    """An identity: the bitwise or of each array with a padding of zeros.

    It is exact, and a sum would be handed to a library that cannot fuse.
    """
    widths = [(1, 0, 0)] + [(0, 0, 0)] * arrays[0].ndim
    pairs = [jax.lax.pad(jax.lax.expand_dims(x, [0]), x.dtype.type(0), widths) for x in arrays]
    return jax.lax.reduce(pairs, _zeros(arrays), _either, (0,))


def _either(first: list[Array], second: list[Array]) -> list[Array]:
    def either(a: Array, b: Array) -> Array:
        if not jnp.issubdtype(a.dtype, jnp.floating):
            return jax.lax.bitwise_or(a, b)
        bits = (jax.lax.bitcast_convert_type(x, f"u{a.dtype.itemsize}") for x in (a, b))
        return jax.lax.bitcast_convert_type(jax.lax.bitwise_or(*bits), a.dtype)

    return list(map(either, first, second))


def _zeros(arrays: list[Array]) -> list[Any]:
    """A reduction's starting values. XLA would fold one that is wholly constant, and slowly."""
    first, *others = (array.dtype.type(0) for array in arrays)
    return [jax.lax.optimization_barrier(first), *others]


def _ancestry(values: list[Value], follow: Callable[[Value], bool]) -> list[Value]:
    """The values and, for those to follow, all that they are made from, each after its inputs."""
    found: dict[Value, None] = {}
    pending = values[::-1]
    while pending:
        value = pending[-1]
        inputs = value.source.inputs if value.source and follow(value) else []
        if missing := [x for x in inputs if x not in found]:
            pending += missing
        else:
            found[pending.pop()] = None
    return list(found)


def _array(value: Value) -> Array:
    """Emit whatever a value still needs, as ordinary operations."""
    for each in _ancestry([value], lambda x: x.array is None):
        if each.array is None and each.source:
            arrays = _apply(each.source, [x.array for x in each.source.inputs])
            for output, array in zip(each.source.outputs, arrays, strict=True):
                output.array = array
    return value.array


def _is_uniform(value: Value) -> bool:
    """Whether the value is one number from the source code, in every element."""
    step = value.source
    if step is None or not value.literal:
        return value.literal and jnp.ndim(value.array) == 0
    spreads = step.name in SCALAR_OPERATIONS or step.name in SPREADS
    return spreads and all(map(_is_uniform, step.inputs))


def _scalar(uniform: Value) -> Array:
    step = uniform.source
    if step is None:
        return uniform.array
    arrays = list(map(_scalar, step.inputs))
    return arrays[0] if step.name in SPREADS else _apply(step, arrays)[0]


def _apply(step: Step, arrays: Sequence[Array]) -> list[Array]:
    if step.name != "reduce_sum":
        return jax.tree.leaves(step.equation.primitive.bind(*arrays, **step.equation.params))
    terms, axes, spelt_out = list(arrays), sorted(step.equation.params["axes"]), []
    while axes and is_short(arrays[0], axes[-1]):
        spelt_out.append(axis := axes.pop())
        ones = [1] * arrays[0].shape[axis]
        terms = [part for term in terms for part in jax.lax.split(term, ones, axis)]
    array = jax.lax.squeeze(functools.reduce(jax.lax.add, terms), spelt_out)
    return [jax.lax.reduce_sum(array, axes) if axes else array]
