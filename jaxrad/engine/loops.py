"""The loop that a scan compiles to, in the shape that XLA's CPU backend makes quickest."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrad.engine.formula import Formula, merge, split
from jaxrad.engine.fusion import run_formula, store_together
from jaxrad.engine.modes import jax_version
from jaxrad.engine.varying import vary_like

_CUTS = {"unstack", "split"}
_JOINS = {"stack", "concatenate"}


class _Carry(NamedTuple):
    done: Array  # XLA knows a loop's length only if it counts upward
    states: list[Array]
    stacks: list[Array]  # of flat rows, since LLVM unrolls a short copy before it can vectorise it


class _Packing:
    """Joins arrays of one type end to end, so that one kernel copies them all."""

    def __init__(self, kinds: Sequence[Any], packed: Callable[[Any], bool]) -> None:
        groups = defaultdict(list)
        for n, kind in enumerate(kinds):
            groups[kind if kind.ndim and packed(kind) else n].append(n)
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
    step: Formula,
    start: list[Array],
    layers: list[Array],
    constants: list[Array],
    *,
    upward: bool,
    on_cpu: bool,
) -> list[Array]:
    """The last states, and then the outputs of all the steps."""
    length, count = len(layers[0]), len(start)
    equations, kinds = step.jaxpr.eqns, step.output_types[count:]
    whole = {id(x) for each in equations if each.primitive.name not in _CUTS for x in each.invars}
    joined = {id(each.outvars[0]) for each in equations if each.primitive.name in _JOINS}
    read_by_rows = [on_cpu and id(x) not in whole for x in step.jaxpr.invars[count:]]
    write_by_rows = [on_cpu and id(x) in joined for x in step.jaxpr.outvars[count:]]
    by_kernel = on_cpu and jax_version() < (0, 12)  # the runtime starts each kernel by itself
    states = _Packing(step.input_types[:count], lambda kind: by_kernel)
    rows = _Packing(kinds, lambda kind: by_kernel and kind.ndim == 1)
    write_by_rows = [write_by_rows[group[0]] and len(group) == 1 for group in rows.groups]

    def advance(carry: _Carry) -> _Carry:
        # XLA leaves a remainder outside the kernel. An index computed inside stops it vectorising.
        index = jax.lax.rem(length - 1 - carry.done, jnp.int32(length)) if upward else carry.done
        layer = [_read(x, index, by_rows) for x, by_rows in zip(layers, read_by_rows, strict=False)]
        if by_kernel:  # there, so does reading a row that is broadcast
            lone = [x.ndim == 1 for x in layer]
            small, others = split(layer, lone)
            layer = merge(lone, store_together(small), others)
        results = run_formula(step, [*states.unpack(carry.states), *layer, *constants], on_cpu)
        outputs = [x[None] if x.ndim == 1 else x for x in results[count:]]
        writes = zip(carry.stacks, rows.pack(outputs), write_by_rows, strict=True)
        stacks = [_write(stack, index, x, by_rows) for stack, x, by_rows in writes]
        return _Carry(carry.done + 1, states.pack(results[:count]), stacks)

    # Equal or constant fillers would be made once, and then copied for each stack and each block.
    kinds = [kinds[group[0]] for group in rows.groups]
    filler = layers[0].ravel()[:1]
    fillers = [filler.astype(kind.dtype) for kind in kinds]
    if on_cpu:
        fillers = store_together(fillers)
    stacks = [
        jnp.full((length, len(group), kind.size), x)
        for x, kind, group in zip(fillers, kinds, rows.groups, strict=True)
    ]
    first = _Carry(jnp.int32(0), states.pack(start), vary_like(stacks, (start, layers, constants)))
    last = jax.lax.while_loop(lambda carry: carry.done < length, advance, first)
    outputs = zip(rows.unpack(last.stacks, axis=1), step.output_types[count:], strict=True)
    return [*states.unpack(last.states), *(x.reshape(length, *kind.shape) for x, kind in outputs)]


def _read(stack: Array, index: Array, by_rows: bool) -> Array:
    """One layer. A step that takes it apart is vectorised only if each row is read by itself."""
    if not by_rows or stack.ndim < 3:
        return jax.lax.dynamic_index_in_dim(stack, index, 0, False, allow_negative_indices=False)
    sizes, zeros = (1, 1, *stack.shape[2:]), [jnp.int32(0)] * (stack.ndim - 2)
    corners = [[index, jnp.int32(n), *zeros] for n in range(stack.shape[1])]
    rows = [jax.lax.dynamic_slice(stack, x, sizes, allow_negative_indices=False) for x in corners]
    return jnp.concatenate([row[0] for row in rows])


def _write(stack: Array, index: Array, layer: Array, by_rows: bool) -> Array:
    """Likewise for a step that puts its output together."""
    for n, row in enumerate(jnp.unstack(layer) if by_rows and layer.ndim > 1 else [layer]):
        corner = [index, jnp.int32(0), jnp.int32(n * row.size)]
        row = row.reshape(1, stack.shape[1], -1)
        stack = jax.lax.dynamic_update_slice(stack, row, corner, allow_negative_indices=False)
    return stack
