"""The loop that a scan compiles to on an accelerator, where each kernel is costly to launch.

Only the recurrence of the states goes through the layers in turn, several layers to a kernel. The
outputs are then computed from the recorded states, for all the layers at once.
"""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrad.engine.formula import Formula, Mask, merge, split
from jaxrad.engine.stacks import Course, Packing, View
from jaxrad.engine.varying import vary_like

_LAYERS_AT_ONCE = 6  # more would save launches, but move no less memory and compile more slowly


def run_unrolled(
    step: Formula,
    start: list[Array],
    layers: list[Array],
    constants: list[Array],
    course: Course,
) -> list[Array]:
    """The last states, and then the outputs of all the steps."""
    reads, writes, length, upward = course
    count = len(start)
    layers = [
        jnp.moveaxis(jax.lax.slice_in_dim(x, v.start, v.start + length, axis=v.axis), v.axis, 0)
        for x, v in zip(layers, reads, strict=True)
    ]
    is_sum = _running_sums(step, count)
    totals, states = split(start, is_sum)
    zeros = list(map(jnp.zeros_like, totals))

    # Outputs that no state enters come first, so that the recurrence need not compute them again.
    is_state = [n < count for n in range(len(step.input_types))]
    is_early = [n >= count and not x for n, x in enumerate(step.touched_by(is_state))]
    early = jax.vmap(lambda x: split(step(*start, *x, *constants), is_early)[0], axis_size=length)(
        layers
    )
    step = step.knowing(is_early)

    def apply(states: list[Array], layer: tuple[list[Array], list[Array]]) -> list[Array]:
        return step(*merge(is_sum, zeros, states), *layer[0], *constants, *layer[1])

    def advance(states: list[Array], layer: Any) -> list[Array]:
        return split(apply(states, layer)[:count], is_sum)[1]

    def outputs_of(recorded: list[Array], layer: Any) -> list[Array]:
        results = apply(merge(is_recorded, recorded, split(states, is_recorded)[1]), layer)
        return [*split(results[:count], is_sum)[0], *results[count:]]

    is_recorded = split(step.needed_for([*is_sum, *[True] * len(writes)])[:count], is_sum)[1]
    last, recorded = _recurrence(advance, states, (layers, early), is_recorded, length, upward)
    results = jax.vmap(outputs_of, axis_size=length)(recorded, (layers, early))
    totals = [x + terms.sum(0) for x, terms in zip(totals, results, strict=False)]
    return [*merge(is_sum, totals, last), *map(_placed, results[len(totals) :], writes)]


def _recurrence(
    advance: Callable[[list[Array], Any], list[Array]],
    start: list[Array],
    layers: Any,
    is_recorded: Mask,
    length: int,
    upward: bool,
) -> tuple[list[Array], list[Array]]:
    """The last states, and the recorded ones that meet each layer.

    The first group of layers may be short. It then passes its states on unchanged at its end, and
    the next group overwrites what it recorded there.
    """
    groups = math.ceil(length / _LAYERS_AT_ONCE)
    size = math.ceil(length / groups)
    spare = groups * size - length

    def run_group(group: Array, carry: Any) -> Any:
        states, stacks = packing.unpack(carry[0]), carry[1]
        done = jnp.maximum(group * size - spare, 0)
        first, met = length - size - done if upward else done, []
        for n in range(size):
            index = first + (size - 1 - n if upward else n)
            met.append(split(states, is_recorded)[0])
            after = advance(states, jax.tree.map(lambda x, at=index: _layer(x, at), layers))
            is_spare = n >= size - spare
            states = (
                [jnp.where(group == 0, *x) for x in zip(states, after, strict=True)]
                if is_spare
                else after
            )
        rows = map(jnp.stack, zip(*(met[::-1] if upward else met), strict=True))
        return packing.pack(states), [
            jax.lax.dynamic_update_slice_in_dim(x, new, first, 0, allow_negative_indices=False)
            for x, new in zip(stacks, rows, strict=True)
        ]

    packing = Packing(list(map(jax.typeof, start)), [True] * len(start))
    kept = split(start, is_recorded)[0]
    # Without the barrier, one array of zeros would be made and then copied for each stack.
    zeros = jax.lax.optimization_barrier([jnp.zeros((), x.dtype) for x in kept])
    stacks = [jnp.full((length, *x.shape), zero) for x, zero in zip(kept, zeros, strict=True)]
    carry = packing.pack(start), vary_like(stacks, (start, layers))
    last, stacks = jax.lax.fori_loop(jnp.int32(0), jnp.int32(groups), run_group, carry)
    return packing.unpack(last), stacks


def _layer(stack: Array, index: Array) -> Array:
    return jax.lax.dynamic_index_in_dim(stack, index, 0, False, allow_negative_indices=False)


def _running_sums(step: Formula, count: int) -> list[bool]:
    """The states to which a step only adds, as it does to the cotangents of constants."""
    jaxpr = step.jaxpr
    uses = Counter(map(id, [*(x for each in jaxpr.eqns for x in each.invars), *jaxpr.outvars]))
    adds = {id(x.outvars[0]): x.invars for x in jaxpr.eqns if x.primitive.name == "add"}
    return [
        uses[id(old)] == uses[id(new)] == 1 and any(x is old for x in adds.get(id(new), ()))
        for old, new in zip(jaxpr.invars[:count], jaxpr.outvars, strict=False)
    ]


def _placed(layers: Array, view: View) -> Array:
    widths = [(view.start, view.size - view.start - len(layers)), *[(0, 0)] * (layers.ndim - 1)]
    return jnp.moveaxis(jnp.pad(layers, widths) if any(widths[0]) else layers, 0, view.axis)
