"""A program's scans as loops that take several layers at a time.

That saves on the kernels that copy states and store outputs.
"""

import collections
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrad.engine.accelerators.axes import share_out
from jaxrad.engine.accelerators.inlining import bind, inlined
from jaxrad.engine.accelerators.whole_steps import whole_step
from jaxrad.engine.formula import Formula, Unsupported, scan_counts
from jaxrad.engine.varying import vary_like

_LAYERS_AT_ONCE = 6  # more would save launches, but move no less memory and compile more slowly
_SHORT_STEP = 20  # operations; XLA fuses several layers of such a step by itself
_LONG_STEP = 1000
_SHORT_PRODUCT = 10  # terms
_FROM_ZERO: dict[str, Any] = {"allow_negative_indices": False}


class _Stack(NamedTuple):
    """An array, and where a scan's layers lie in it."""

    array: Array
    axis: int = 0
    start: int = 0

    def cut(self, length: int) -> Array:
        return jnp.moveaxis(self.array, self.axis, 0)[self.start : self.start + length]

    def layer(self, index: Array) -> Array:
        return jax.lax.dynamic_index_in_dim(
            self.array, index + self.start, self.axis, False, **_FROM_ZERO
        )


def with_unrolled_scans(formula: Formula, *arrays: Array) -> list[Array]:
    formula = inlined(formula.pruned()[0])
    values = dict(
        zip(
            [*formula.jaxpr.constvars, *formula.jaxpr.invars],
            [*formula.consts, *arrays],
            strict=True,
        )
    )

    def read(atoms: Sequence[Any]) -> list[Any]:
        return [x.val if hasattr(x, "val") else values[x] for x in atoms]

    def in_place(atom: Any, axis: int = 0, start: int = 0) -> _Stack:
        """A scan reads the array from which its own was cut or turned, if it can."""
        maker: Any = makers.get(id(atom))
        name, options = (maker.primitive.name, maker.params) if maker else ("", {})
        if name == "transpose" and (
            rest := np.delete(options["permutation"], axis)
        ).tolist() == sorted(rest):
            return in_place(maker.invars[0], options["permutation"][axis], start)
        if name == "slice" and set(options["strides"] or [1]) == {1}:
            part, whole = (np.delete(x.aval.shape, axis) for x in (atom, maker.invars[0]))
            if np.array_equal(part, whole):
                return in_place(maker.invars[0], axis, start + options["start_indices"][axis])
        return _Stack(read([atom])[0], axis, start)

    makers: dict[int, Any] = {id(x.outvars[0]): x for x in formula.jaxpr.eqns if x.outvars}
    for each in formula.jaxpr.eqns:
        if each.primitive.name == "scan" and each.params["length"]:
            results = _scan(
                each, read(each.invars), list(map(in_place, each.invars[sum(scan_counts(each)) :]))
            )
        else:
            results = (_product if each.primitive.name == "dot_general" else bind)(
                each, read(each.invars)
            )
        values.update(zip(each.outvars, results, strict=True))
    return read(formula.jaxpr.outvars)


def _product(equation: Any, factors: list[Array]) -> list[Array]:
    """A short one is written out, so that it joins the kernels around it."""
    (left, right), batch = equation.params["dimension_numbers"]
    if any(batch) or len(left) != 1 or not 0 < factors[0].shape[left[0]] <= _SHORT_PRODUCT:
        return bind(equation, factors)
    dtype = equation.outvars[0].aval.dtype
    a, b = (
        jnp.unstack(jnp.asarray(x, dtype), axis=n)
        for x, (n,) in zip(factors, (left, right), strict=True)
    )
    return [
        functools.reduce(
            jnp.add,
            (
                jax.lax.expand_dims(x, range(x.ndim, x.ndim + y.ndim))
                * jax.lax.expand_dims(y, range(x.ndim))
                for x, y in zip(a, b, strict=True)
            ),
        )
    ]


def _scan(equation: Any, operands: list[Array], sources: list[_Stack]) -> list[Array]:
    (first, count), options = scan_counts(equation), equation.params
    constants, start, layers = (
        operands[:first],
        operands[first : first + count],
        operands[first + count :],
    )
    start = [jnp.asarray(x, y.aval.dtype) for x, y in zip(start, equation.outvars, strict=False)]
    step, length, upward = (
        inlined(Formula.of(options["jaxpr"])),
        options["length"],
        options["reverse"],
    )
    # An output that repeats another is stored once.
    stacks = [id(x) for x in step.jaxpr.outvars[count:]]
    kept = [*range(count), *(count + stacks.index(x) for x in dict.fromkeys(stacks))]

    def reordered(*arrays: Array) -> list[Array]:
        results = step(*arrays[len(arrays) - first :], *arrays[: len(arrays) - first])
        return [results[n] for n in kept]

    own = Formula.trace(reordered, step.kinds[first:] + step.kinds[:first])
    is_nested = any(x.primitive.name == "scan" for x in own.jaxpr.eqns)
    if is_nested or (form := _best_form(own, count)) is None:

        def outer(states: list[Array], layer: list[Array]) -> tuple[list[Array], list[Array]]:
            results = with_unrolled_scans(own, *states, *layer, *constants)
            return results[:count], results[count:]

        last, outputs = jax.lax.scan(outer, start, layers, length, upward)
    else:
        last, outputs = _run_unrolled(own, form, start, sources, constants, length, upward)
    return [*last, *map(dict(zip(dict.fromkeys(stacks), outputs, strict=True)).__getitem__, stacks)]


def _run_unrolled(
    step: Formula,
    form: Callable[..., list[Array]],
    start: list[Array],
    layers: list[_Stack],
    constants: list[Array],
    length: int,
    upward: bool,
) -> tuple[list[Array], list[Array]]:
    """The last states, and the outputs of all the steps.

    The first group of layers may be short. It then passes its states on unchanged at its end, and
    the next group overwrites what it wrote there.
    """
    count = len(start)
    kinds: list[Any] = [x.aval for x in step.jaxpr.outvars[count:]]
    apply = jax.jit(form)
    groups = math.ceil(length / _LAYERS_AT_ONCE)
    size = math.ceil(length / groups)
    spare = groups * size - length
    # Arrays with one value for each column are cheap to join, and then one kernel moves them.
    carried, stored = _Packing(list(map(jax.typeof, start))), _Packing(kinds, rank=1)
    given = _Packing(step.kinds[count : count + len(layers)], rank=1)
    layers = [
        layers[group[0]]
        if len(group) == 1
        else _Stack(jnp.concatenate([layers[n].cut(length) for n in group], 1))
        for group in given.groups
    ]

    def run_group(group: Array, carry: Any) -> Any:
        states, stacks = carried.unpack(carry[0]), carry[1]
        done = jnp.maximum(group * size - spare, 0)
        first = length - size - done if upward else done
        outputs: list[list[Array]] = []
        for n in range(size):
            index = first + (size - 1 - n if upward else n)
            layer = [x.layer(index) for x in layers]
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
    carry = vary_like((carried.pack(start), stacks), (start, layers))
    last, stacks = jax.lax.fori_loop(jnp.int32(0), jnp.int32(groups), run_group, carry)
    return carried.unpack(last), stored.unpack(stacks, axis=1)


def _best_form(step: Formula, states: int) -> Callable[..., list[Array]] | None:
    """None for a step that takes so many kernels that unrolling it would only slow the compiler."""
    if len(step.jaxpr.eqns) <= _SHORT_STEP:
        return step
    try:
        return functools.partial(whole_step, step, share_out(step.jaxpr, states))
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
