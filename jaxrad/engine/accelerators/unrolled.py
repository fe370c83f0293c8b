"""A scan as a loop for XLA that takes several layers at a time.

That saves on the kernels that copy states and store outputs.
"""

import collections
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrad.engine.accelerators.axes import share_out
from jaxrad.engine.accelerators.sweeps import Sweep, View
from jaxrad.engine.accelerators.whole_steps import whole_step
from jaxrad.engine.formula import Unsupported
from jaxrad.engine.varying import vary_like

_LAYERS_AT_ONCE = 6  # more would save launches, but move no less memory and compile more slowly
_SHORT_STEP = 20  # operations; XLA fuses several layers of such a step by itself
_LONG_STEP = 1000
_FROM_ZERO: dict[str, Any] = {"allow_negative_indices": False}


def run_unrolled(
    sweep: Sweep, form: Callable[..., list[Array]], inputs: list[Array]
) -> list[Array]:
    """The sweep's results, with the given form of its step.

    The first group of layers may be short. It then passes its states on unchanged at its end, and
    the next group overwrites what it wrote there.
    """
    step, count, views, length, upward = sweep
    start, sources, constants = sweep.parts(inputs)
    kinds: list[Any] = [x.aval for x in step.jaxpr.outvars[count:]]
    apply = jax.jit(form)
    groups = math.ceil(length / _LAYERS_AT_ONCE)
    size = math.ceil(length / groups)
    spare = groups * size - length
    # Arrays with one value for each column are cheap to join, and then one kernel moves them.
    carried, stored = _Packing(list(map(jax.typeof, start))), _Packing(kinds, rank=1)
    given = _Packing(step.kinds[count : count + len(views)], rank=1)
    layers = [
        (sources[group[0]], views[group[0]])
        if len(group) == 1
        else (jnp.concatenate([sweep.cut(sources[n], views[n]) for n in group], 1), View())
        for group in given.groups
    ]

    def run_group(group: Array, carry: Any) -> Any:
        states, stacks = carried.unpack(carry[0]), carry[1]
        done = jnp.maximum(group * size - spare, 0)
        first = length - size - done if upward else done
        outputs: list[list[Array]] = []
        for n in range(size):
            index = first + (size - 1 - n if upward else n)
            layer = [
                jax.lax.dynamic_index_in_dim(x, index + view.start, view.axis, False, **_FROM_ZERO)
                for x, view in layers
            ]
            results = apply(*states, *given.unpack(layer), *constants)
            outputs.insert(0 if upward else n, stored.pack(results[count:]))
            pairs = zip(states, results, strict=False)
            states = [jnp.where(group == 0, *x) if n >= size - spare else x[1] for x in pairs]
        return carried.pack(states), [
            jax.lax.dynamic_update_slice_in_dim(stack, jnp.stack(part), first, 0, **_FROM_ZERO)
            for stack, *part in zip(stacks, *outputs, strict=True)
        ]

    # Without the barrier, one array of zeros would be made and then copied for each stack.
    stacks = [
        jnp.full((length, *x.shape), jax.lax.optimization_barrier(jnp.zeros((), x.dtype)))
        for x in stored.pack([jnp.zeros(x.shape, x.dtype) for x in kinds])
    ]
    carry = vary_like((carried.pack(start), stacks), (start, sources))
    last, stacks = jax.lax.fori_loop(jnp.int32(0), jnp.int32(groups), run_group, carry)
    return [*carried.unpack(last), *stored.unpack(stacks, axis=1)]


def best_form(sweep: Sweep) -> Callable[..., list[Array]] | None:
    """None for a step that takes so many kernels that unrolling it would only slow the compiler."""
    step = sweep.step
    if len(step.jaxpr.eqns) <= _SHORT_STEP:
        return step
    try:
        return functools.partial(whole_step, step, share_out(step.jaxpr, sweep.states))
    except Unsupported:
        return step if len(step.jaxpr.eqns) < _LONG_STEP else None


class _Packing:
    """Joins arrays of one type end to end, if they have the given rank or any."""

    def __init__(self, kinds: Sequence[Any], rank: int | None = None) -> None:
        groups = collections.defaultdict(list)
        for n, x in enumerate(kinds):
            groups[(x.shape, x.dtype) if x.ndim and rank in (None, x.ndim) else n].append(n)
        self.groups = list(groups.values())

    def pack(self, arrays: Sequence[Array], axis: int = 0) -> list[Array]:
        members = ([arrays[n] for n in group] for group in self.groups)
        return [jnp.concatenate(each, axis) if len(each) > 1 else each[0] for each in members]

    def unpack(self, packs: Sequence[Array], axis: int = 0) -> list[Array]:
        arrays: dict[int, Array] = {}
        for group, pack in zip(self.groups, packs, strict=True):
            parts = jnp.split(pack, len(group), axis) if len(group) > 1 else [pack]
            arrays.update(zip(group, parts, strict=True))
        return [arrays[n] for n in sorted(arrays)]
