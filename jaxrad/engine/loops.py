"""The loop that a scan compiles to, in the shape that XLA's CPU backend makes quickest."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrad.engine.formula import Formula, Mask, merge, split
from jaxrad.engine.fusion import run_formula, store_together
from jaxrad.engine.modes import jax_version
from jaxrad.engine.varying import vary_like

_CUTS = {"unstack", "split"}
_JOINS = {"stack", "concatenate"}


class View(NamedTuple):
    """Where the layers lie in an array."""

    axis: int
    start: int
    size: int  # of that axis

    def layer_type(self, stack: Array) -> Any:
        return self._reshaped(jax.typeof(stack), 1, (), ())

    def stack_type(self, layer: Any) -> Any:
        return self._reshaped(layer, 0, (self.size,), (None,))

    @property
    def mapped_axis(self) -> int:
        """Where `vmap`'s axis goes, so that it leads in each layer."""
        return 0 if self.axis else 1

    def mapped(self, is_mapped: bool) -> "View":
        return self._replace(axis=self.axis + 1) if is_mapped and self.axis else self

    def _reshaped(self, kind: Any, dropped: int, sizes: tuple[int, ...], names: Any) -> Any:
        before, after = slice(self.axis), slice(self.axis + dropped, None)
        spec = tuple(kind.sharding.spec)
        return kind.update(
            shape=(*kind.shape[before], *sizes, *kind.shape[after]),
            sharding=kind.sharding.update(spec=jax.P(*spec[before], *names, *spec[after])),
        )


class _Carry(NamedTuple):
    done: Array  # XLA knows a loop's length only if it counts upward
    states: list[Array]
    stacks: list[Array]  # of flat rows, since LLVM unrolls a short copy before it can vectorise it


class _Packing:
    """Joins arrays of one type end to end, so that one kernel copies them all."""

    def __init__(self, kinds: Sequence[Any], packed: Mask) -> None:
        groups = defaultdict(list)
        for n, kind in enumerate(kinds):
            groups[kind if kind.ndim and packed[n] else n].append(n)
        self.groups = list(groups.values())

    def pack(self, arrays: Sequence[Array]) -> list[Array]:
        members = ([arrays[n] for n in group] for group in self.groups)
        return [jnp.concatenate(each) if len(each) > 1 else each[0] for each in members]

    def unpack(self, packs: Sequence[Array], axis: int = 0) -> list[Array]:
        arrays: dict[int, Array] = {}
        for group, pack in zip(self.groups, packs, strict=True):
            parts = jnp.split(pack, len(group), axis) if len(group) > 1 else [pack]
            arrays.update(zip(group, parts, strict=True))
        return [arrays[n] for n in sorted(arrays)]


def run_loop(
    steps: Sequence[Formula],
    start: list[Array],
    layers: list[Array],
    constants: list[Array],
    reads: Sequence[View],
    writes: Sequence[View],
    length: int,
    upward: bool,
    on_cpu: bool,
) -> list[Array]:
    """The last states, and then the outputs of all the steps."""
    count, whole = len(start), View(0, 0, length)
    kinds = steps[0].output_types[count:]
    by_kernel = on_cpu and jax_version() < (0, 12)  # the runtime starts each kernel by itself
    states = _Packing(steps[0].input_types[:count], [by_kernel] * count)
    are_rows = [x.ndim == 1 and view == whole for x, view in zip(kinds, writes, strict=True)]
    rows = _Packing(kinds, [by_kernel and x for x in are_rows])

    def advance(step: Formula, carry: _Carry) -> _Carry:
        # XLA leaves a remainder outside the kernel. An index computed inside stops it vectorising.
        index = jax.lax.rem(length - 1 - carry.done, jnp.int32(length)) if upward else carry.done
        starts = {view.start for view in (*reads, *writes)} - {0}
        at = {0: index} | {n: jax.lax.rem(index + n, jnp.int32(length + n)) for n in starts}
        cut, joined = _in_rows(step)
        layer = [
            _read(x, view.axis, at[view.start], on_cpu and by_rows)
            for x, view, by_rows in zip(layers, reads, cut[count:], strict=False)
        ]
        if by_kernel:  # there, so does reading a row that is broadcast
            lone = [x.ndim == 1 for x in layer]
            small, others = split(layer, lone)
            layer = merge(lone, store_together(small), others)
        results = run_formula(step, [*states.unpack(carry.states), *layer, *constants], on_cpu)
        kept = states.unpack(carry.states)
        for n in _twins(step, count):
            results[n] = kept[n]
        results[:count] = [
            blank if zero else x
            for x, blank, zero in zip(results, blanks, step.zero_outputs(), strict=False)
        ]
        outputs = [x[None] if row else x for x, row in zip(results[count:], are_rows, strict=True)]
        is_zero = [a or b is not None for a, b in zip(step.zero_outputs()[count:], passed)]

        def written(stack: Array, output: Array, group: list[int]) -> Array:
            view, by_rows = writes[group[0]], on_cpu and joined[count + group[0]]
            if all(is_zero[n] for n in group):
                return stack
            if view == whole:
                return _write_flat(stack, index, output, by_rows and len(group) == 1)
            return _write(stack, view.axis, at[view.start], output, by_rows)

        stacks = list(map(written, carry.stacks, rows.pack(outputs), rows.groups))
        return _Carry(carry.done + 1, states.pack(results[:count]), stacks)

    def repeat(step: Formula, until: Any, carry: _Carry) -> _Carry:
        last = jax.lax.while_loop(lambda x: x.done < until, functools.partial(advance, step), carry)
        values = states.unpack(last.states)
        for n, twin in _twins(step, count).items():
            values[n] = jnp.where(last.done > carry.done, values[twin], values[n])
        return last._replace(states=states.pack(values))

    def shape(group: list[int]) -> tuple[int, ...]:
        view, kind = writes[group[0]], kinds[group[0]]
        return (length * len(group) * kind.size,) if view == whole else view.stack_type(kind).shape

    dtypes = [kinds[group[0]].dtype for group in rows.groups]
    stacks = list(map(jnp.full, map(shape, rows.groups), _zeros(dtypes, layers[0], on_cpu)))
    blanks = [
        jnp.full(x.shape, zero[0])
        for x, zero in zip(start, _zeros([x.dtype for x in start], layers[0], False))
    ]
    passed = _passed_on(steps, count, reads, writes)
    carry = _Carry(jnp.int32(0), states.pack(start), vary_like(stacks, (start, layers, constants)))
    if on_cpu and len(steps) > 1:  # other backends need loops of a known length
        first, second = steps if upward else steps[::-1]
        turn = length - constants[0] if upward else constants[0]
        last = repeat(second, length, repeat(first, turn, carry))
    else:
        last = repeat(steps[0], length, carry)
    packs = [
        x.reshape(length, len(group), -1) if len(group) > 1 else x
        for x, group in zip(last.stacks, rows.groups, strict=True)
    ]
    outputs = zip(rows.unpack(packs, axis=1), writes, kinds, strict=True)
    stacks = [x.reshape(view.stack_type(kind).shape) for x, view, kind in outputs]
    stacks = [x if n is None else layers[n] for x, n in zip(stacks, passed, strict=True)]
    return [*states.unpack(last.states), *stacks]


def _twins(step: Formula, count: int) -> dict[int, int]:
    """The states that a step does not read and sets equal to another, with that other."""
    is_read = step.needed_for([True] * len(step.output_types))
    makers = {id(x): n for n, x in enumerate(step.jaxpr.outvars[:count]) if is_read[n]}
    unread = ((n, x) for n, x in enumerate(step.jaxpr.outvars[:count]) if not is_read[n])
    return {n: makers[id(x)] for n, x in unread if id(x) in makers}


def _passed_on(
    steps: Sequence[Formula], count: int, reads: Sequence[View], writes: Sequence[View]
) -> list[int | None]:
    """For each output, the array of layers that it only repeats, if any."""

    def source(step: Formula, output: int) -> int | None:
        layers = {id(x): n for n, x in enumerate(step.jaxpr.invars[count : count + len(reads)])}
        return layers.get(id(step.jaxpr.outvars[count + output]))

    def common(output: int, view: View) -> int | None:
        first, *others = (source(step, output) for step in steps)
        is_same = first is not None and all(x == first for x in others)
        return first if is_same and reads[first] == view and view.axis == view.start == 0 else None

    return list(itertools.starmap(common, enumerate(writes)))


def _zeros(dtypes: list[Any], source: Array, on_cpu: bool) -> list[Array]:
    """Equal or constant fillers would be made once, and then copied for each stack and block."""
    never = source.ravel()[:1].astype(jnp.float32) ** 2 < 0
    zeros = [never.astype(dtype) for dtype in dtypes]
    return jax.lax.optimization_barrier(store_together(zeros)) if on_cpu else zeros


def _in_rows(step: Formula) -> tuple[Mask, Mask]:
    """The inputs that a step only takes apart, and the outputs that it only puts together."""
    equations = step.jaxpr.eqns
    whole = {id(x) for each in equations if each.primitive.name not in _CUTS for x in each.invars}
    joined = {id(each.outvars[0]) for each in equations if each.primitive.name in _JOINS}
    return [id(x) not in whole for x in step.jaxpr.invars], [
        id(x) in joined for x in step.jaxpr.outvars
    ]


def _corner(rank: int, axis: int, index: Array, row: int) -> list[Array]:
    """Of one row of one layer."""
    corner = [jnp.int32(row), *[jnp.int32(0)] * rank][: rank - 1]
    return [*corner[:axis], index, *corner[axis:]]


def _read(stack: Array, axis: int, index: Array, by_rows: bool) -> Array:
    """One layer. A step that takes it apart is vectorised only if each row is read by itself."""
    if not by_rows or stack.ndim < 3:
        return jax.lax.dynamic_index_in_dim(stack, index, axis, False, allow_negative_indices=False)
    first = 0 if axis else 1
    sizes = [1 if n in (axis, first) else size for n, size in enumerate(stack.shape)]
    corners = [_corner(stack.ndim, axis, index, n) for n in range(stack.shape[first])]
    rows = [jax.lax.dynamic_slice(stack, x, sizes, allow_negative_indices=False) for x in corners]
    return jnp.concatenate([row.squeeze(axis) for row in rows])


def _write(stack: Array, axis: int, index: Array, layer: Array, by_rows: bool) -> Array:
    """Likewise for a step that puts its output together."""
    for n, row in enumerate(jnp.split(layer, len(layer)) if by_rows else [layer]):
        corner, row = _corner(stack.ndim, axis, index, n), jnp.expand_dims(row, axis)
        stack = jax.lax.dynamic_update_slice(stack, row, corner, allow_negative_indices=False)
    return stack


def _slow_to_unroll(row: Array) -> Array:
    if not (8 < row.size < 90 and jnp.issubdtype(row.dtype, jnp.floating)):
        return row
    one = jax.lax.optimization_barrier(jnp.ones((), row.dtype))
    for _ in range(400 // row.size):
        row = row * one
    return row


def _write_flat(stack: Array, index: Array, layer: Array, by_rows: bool) -> Array:
    for n, row in enumerate(jnp.unstack(layer) if by_rows and layer.ndim > 1 else [layer]):
        row = _slow_to_unroll(row)
        first = jax.lax.rem(index * layer.size + n * row.size, jnp.int32(stack.size))
        stack = jax.lax.dynamic_update_slice(
            stack, row.ravel(), [first], allow_negative_indices=False
        )
    return stack
