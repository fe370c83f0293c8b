"""The loop that a scan compiles to on a CPU, in the shape that XLA makes quickest."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrad.engine.formula import Formula, Item, Mask, merge, split
from jaxrad.engine.fusion import run_formula, store_together
from jaxrad.engine.modes import jax_version
from jaxrad.engine.stacks import Course, Packing, Stacks, View, read_layer, unknown_zeros
from jaxrad.engine.varying import vary_like

_CUTS = {"unstack", "split"}
_JOINS = {"stack", "concatenate"}


class _Carry(NamedTuple):
    done: Array  # XLA knows a loop's length only if it counts upward
    states: list[Array]
    stacks: list[Array]


def run_loop(
    steps: Sequence[Formula],
    start: list[Array],
    layers: list[Array],
    constants: list[Array],
    course: Course,
) -> list[Array]:
    """The last states, and then the outputs of all the steps."""
    reads, writes, length, upward = course
    count, kinds = len(start), steps[0].output_types[len(start) :]
    by_kernel = jax_version() < (0, 12)  # the runtime starts each kernel by itself
    states = Packing(steps[0].input_types[:count], [by_kernel] * count)
    passed = _passed_on(steps, count, course)
    is_stored = [n is None for n in passed]
    store = Stacks(split(kinds, is_stored)[0], split(writes, is_stored)[0], length, by_kernel)
    blanks = list(map(jnp.full_like, start, unknown_zeros([x.dtype for x in start], layers[0])))

    def stored(results: Sequence[Item]) -> list[Item]:
        return split(results[count:], is_stored)[0]

    def advance(step: Formula, carry: _Carry) -> _Carry:
        # The remainder is for the reason that `stacks._at` gives.
        index = jax.lax.rem(length - 1 - carry.done, jnp.int32(length)) if upward else carry.done
        cut, joined = _in_rows(step)
        layer = list(map(functools.partial(read_layer, index), layers, reads, cut[count:]))
        if by_kernel:  # there, so does reading a row that is broadcast
            lone = [x.ndim == 1 for x in layer]
            small, others = split(layer, lone)
            layer = merge(lone, store_together(small), others)
        old = states.unpack(carry.states)
        results = run_formula(step, [*old, *layer, *constants], on_cpu=True)
        is_zero, twins = step.zero_outputs(), _twins(step, count)
        new = [
            old[n] if n in twins else blanks[n] if is_zero[n] else results[n] for n in range(count)
        ]
        stacks = store.write(carry.stacks, index, stored(results), stored(is_zero), stored(joined))
        return _Carry(carry.done + 1, states.pack(new), stacks)

    def repeat(step: Formula, until: Any, carry: _Carry) -> _Carry:
        last = jax.lax.while_loop(lambda x: x.done < until, functools.partial(advance, step), carry)
        values = states.unpack(last.states)
        for n, twin in _twins(step, count).items():
            values[n] = jnp.where(last.done > carry.done, values[twin], values[n])
        return last._replace(states=states.pack(values))

    stacks = vary_like(store.zeros(layers[0]), (start, layers, constants))
    carry = _Carry(jnp.int32(0), states.pack(start), stacks)
    if len(steps) > 1:
        steps = steps if upward else steps[::-1]
        carry = repeat(steps[0], length - constants[0] if upward else constants[0], carry)
    last = repeat(steps[-1], length, carry)
    repeated = [layers[n] for n in passed if n is not None]
    return [*states.unpack(last.states), *merge(is_stored, store.outputs(last.stacks), repeated)]


def _twins(step: Formula, count: int) -> dict[int, int]:
    """The states that a step does not read and sets equal to another, with that other."""
    is_read = step.needed_for([True] * len(step.output_types))
    makers = {id(x): n for n, x in enumerate(step.jaxpr.outvars[:count]) if is_read[n]}
    unread = ((n, x) for n, x in enumerate(step.jaxpr.outvars[:count]) if not is_read[n])
    return {n: makers[id(x)] for n, x in unread if id(x) in makers}


def _passed_on(steps: Sequence[Formula], count: int, course: Course) -> list[int | None]:
    """For each output, the array of layers that it only repeats, if any."""
    reads, writes, length, _ = course

    def source(step: Formula, output: int) -> int | None:
        layers = {id(x): n for n, x in enumerate(step.jaxpr.invars[count : count + len(reads)])}
        return layers.get(id(step.jaxpr.outvars[count + output]))

    def common(output: int, view: View) -> int | None:
        first, *others = (source(step, output) for step in steps)
        if first is None or any(x != first for x in others):
            return None
        return first if reads[first] == view == View(0, 0, length) else None

    return list(itertools.starmap(common, enumerate(writes)))


def _in_rows(step: Formula) -> tuple[Mask, Mask]:
    """The inputs that a step only takes apart, and the outputs that it only puts together."""
    equations = step.jaxpr.eqns
    whole = {id(x) for each in equations if each.primitive.name not in _CUTS for x in each.invars}
    joined = {id(each.outvars[0]) for each in equations if each.primitive.name in _JOINS}
    return [id(x) not in whole for x in step.jaxpr.invars], [
        id(x) in joined for x in step.jaxpr.outvars
    ]
