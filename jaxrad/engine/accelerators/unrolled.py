"""The loop that XLA compiles a scan to on an accelerator, where no kernel is generated for it.

It takes several layers at a time, to save on the kernels that copy states and store outputs.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrad.engine.accelerators.axes import Unsupported, share_out
from jaxrad.engine.accelerators.inlining import inlined
from jaxrad.engine.accelerators.whole_steps import whole_step
from jaxrad.engine.fallback import has_symbolic_size
from jaxrad.engine.formula import Formula
from jaxrad.engine.stacks import Course, Packing, View
from jaxrad.engine.varying import vary_like

_LAYERS_AT_ONCE = 6  # more would save launches, but move no less memory and compile more slowly
_SHORT_STEP = 20  # operations; XLA fuses several layers of such a step by itself
_FROM_ZERO: dict[str, Any] = {"allow_negative_indices": False}


def run_unrolled(
    step: Formula,
    start: list[Array],
    layers: list[Array],
    constants: list[Array],
    course: Course,
) -> list[Array]:
    """The last states, and then the outputs of all the steps.

    The first group of layers may be short. It then passes its states on unchanged at its end, and
    the next group overwrites what it wrote there.
    """
    reads, writes, length, upward = course
    count, kinds = len(start), step.output_types[len(start) :]
    apply = jax.jit(_best_form(step, count))
    groups = math.ceil(length / _LAYERS_AT_ONCE)
    size = math.ceil(length / groups)
    spare = groups * size - length
    carried = Packing(list(map(jax.typeof, start)), [True] * count)
    given, read_views = _rows_together(
        [v.layer_type(x) for v, x in zip(reads, layers, strict=True)], reads, length
    )
    stored, views = _rows_together(kinds, writes, length)
    layers = given.pack(layers, axis=1)

    def run_group(group: Array, carry: Any) -> Any:
        states, stacks = carried.unpack(carry[0]), carry[1]
        done = jnp.maximum(group * size - spare, 0)
        first = length - size - done if upward else done
        outputs: list[list[Array]] = []
        for n in range(size):
            index = first + (size - 1 - n if upward else n)
            results = apply(
                *states,
                *given.unpack(list(map(functools.partial(_read, index), layers, read_views))),
                *constants,
            )
            outputs.insert(0 if upward else n, stored.pack(results[count:]))
            pairs = zip(states, results, strict=False)
            states = [jnp.where(group == 0, *x) if n >= size - spare else x[1] for x in pairs]
        write = functools.partial(_write, first)
        return carried.pack(states), list(map(write, stacks, views, zip(*outputs, strict=True)))

    packs = map(
        View.stack_type,
        views,
        map(jax.typeof, stored.pack([jnp.zeros(x.shape, x.dtype) for x in kinds])),
    )
    # Without the barrier, one array of zeros would be made and then copied for each stack.
    stacks = [
        jnp.full(x.shape, jax.lax.optimization_barrier(jnp.zeros((), x.dtype))) for x in packs
    ]
    carry = carried.pack(start), vary_like(stacks, (start, layers))
    last, stacks = jax.lax.fori_loop(jnp.int32(0), jnp.int32(groups), run_group, carry)
    return [*carried.unpack(last), *stored.unpack(stacks, axis=1)]


def _rows_together(
    kinds: list[Any], views: Sequence[View], length: int
) -> tuple[Packing, list[View]]:
    """Arrays with one value for each column are cheap to join, and then one kernel moves them."""
    pairs = zip(kinds, views, strict=True)
    packing = Packing(kinds, [x.ndim == 1 and view == View(0, 0, length) for x, view in pairs])
    return packing, [views[group[0]] for group in packing.groups]


def _best_form(step: Formula, states: int) -> Callable[..., list[Array]]:
    if any(has_symbolic_size(x.shape) for x in step.input_types):
        return step
    step = inlined(step)
    if len(step.jaxpr.eqns) <= _SHORT_STEP:
        return step
    try:
        return functools.partial(whole_step, step, share_out(step.jaxpr, states))
    except Unsupported:
        return step


def _read(index: Array, stack: Array, view: View) -> Array:
    return jax.lax.dynamic_index_in_dim(stack, index + view.start, view.axis, False, **_FROM_ZERO)


def _write(first: Array, stack: Array, view: View, layers: tuple[Array, ...]) -> Array:
    group = jnp.stack(layers, view.axis)
    return jax.lax.dynamic_update_slice_in_dim(
        stack, group, first + view.start, view.axis, **_FROM_ZERO
    )
