"""The arrays that a scan reads its layers from and writes its outputs to."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrad.engine.formula import Mask
from jaxrad.engine.fusion import store_together

_FROM_ZERO: dict[str, Any] = {"allow_negative_indices": False}
# LLVM unrolls a copy of so few numbers, and then cannot vectorise it, unless it has this much work.
_SHORT_COPIES, _LEAST_WORK = range(9, 90), 200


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


class Course(NamedTuple):
    """How a scan goes through its arrays."""

    reads: Sequence[View]  # of the layers
    writes: Sequence[View]  # of the outputs
    length: int
    upward: bool


class Packing:
    """Joins arrays of one type end to end, so that one kernel copies them all."""

    def __init__(self, kinds: Sequence[Any], packed: Mask) -> None:
        groups = defaultdict(list)
        for n, kind in enumerate(kinds):
            groups[kind if kind.ndim and packed[n] else n].append(n)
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


class Stacks:
    """The outputs of a CPU's loop. Most are flat, since a long fill or copy vectorises best."""

    def __init__(
        self, kinds: Sequence[Any], views: Sequence[View], length: int, packed: bool
    ) -> None:
        self.kinds, self.views, self.length = kinds, views, length
        self.flat = [view == View(0, 0, length) for view in views]
        are_rows = [
            packed and x.ndim == 1 and flat for x, flat in zip(kinds, self.flat, strict=True)
        ]
        self.rows = Packing(kinds, are_rows)

    def zeros(self, source: Array) -> list[Array]:
        def shape(first: int, count: int) -> tuple[int, ...]:
            whole = self.views[first].stack_type(self.kinds[first])
            return (count * whole.size,) if self.flat[first] else whole.shape

        shapes = [shape(group[0], len(group)) for group in self.rows.groups]
        zeros = unknown_zeros([self.kinds[group[0]].dtype for group in self.rows.groups], source)
        # The barrier keeps XLA from merging these where one of the stacks is not used.
        zeros = jax.lax.optimization_barrier(store_together([x[None] for x in zeros]))
        return list(map(jnp.full, shapes, zeros))

    def write(
        self, stacks: list[Array], index: Array, outputs: list[Array], is_zero: Mask, by_rows: Mask
    ) -> list[Array]:
        """An output that a step puts together vectorises only if each row is written by itself."""

        def written(stack: Array, layer: Array, group: list[int]) -> Array:
            if all(is_zero[n] for n in group):
                return stack
            is_cut = by_rows[group[0]] and layer.ndim > 1
            rows = jnp.split(layer, len(layer)) if is_cut else [layer]
            if self.flat[group[0]]:
                return _write_flat(stack, index, rows)
            return _write(stack, self.views[group[0]], index, rows)

        return list(map(written, stacks, self.rows.pack(outputs), self.rows.groups))

    def outputs(self, stacks: list[Array]) -> list[Array]:
        pairs = zip(stacks, self.rows.groups, strict=True)
        packs = [x.reshape(self.length, -1) if len(group) > 1 else x for x, group in pairs]
        each = zip(self.rows.unpack(packs, axis=1), self.views, self.kinds, strict=True)
        return [x.reshape(view.stack_type(kind).shape) for x, view, kind in each]


def unknown_zeros(dtypes: list[Any], source: Array) -> list[Array]:
    """Known zeros would be spread over an array once, which would be copied for each use."""
    never = source.ravel()[0].astype(jnp.float32) ** 2 < 0
    return [never.astype(dtype) for dtype in dtypes]


def read_layer(index: Array, stack: Array, view: View, by_rows: bool) -> Array:
    """A step that takes a layer apart is vectorised only if each row is read by itself."""
    if not by_rows or stack.ndim < 3:
        return jax.lax.dynamic_index_in_dim(stack, _at(view, index), view.axis, False, **_FROM_ZERO)
    first = 0 if view.axis else 1
    sizes = [1 if n in (view.axis, first) else size for n, size in enumerate(stack.shape)]
    corners = [_corner(stack.ndim, view, index, n) for n in range(stack.shape[first])]
    rows = [jax.lax.dynamic_slice(stack, x, sizes, **_FROM_ZERO) for x in corners]
    return jnp.concatenate([row.squeeze(view.axis) for row in rows])


def _at(view: View, index: Array) -> Array:
    """XLA leaves a remainder outside a kernel. An index computed inside stops it vectorising."""
    return jax.lax.rem(index + view.start, jnp.int32(view.size)) if view.start else index


def _corner(rank: int, view: View, index: Array, row: int) -> list[Array]:
    """Of one row of one layer."""
    corner = [jnp.int32(row), *[jnp.int32(0)] * rank][: rank - 1]
    return [*corner[: view.axis], _at(view, index), *corner[view.axis :]]


def _write(stack: Array, view: View, index: Array, rows: list[Array]) -> Array:
    for n, row in enumerate(rows):
        corner, row = _corner(stack.ndim, view, index, n), jnp.expand_dims(row, view.axis)
        stack = jax.lax.dynamic_update_slice(stack, row, corner, **_FROM_ZERO)
    return stack


def _write_flat(stack: Array, index: Array, rows: list[Array]) -> Array:
    for n, row in enumerate(rows):
        first = jax.lax.rem((index * len(rows) + n) * row.size, jnp.int32(stack.size))
        stack = jax.lax.dynamic_update_slice(stack, _with_work(row.ravel()), [first], **_FROM_ZERO)
    return stack


def _with_work(row: Array) -> Array:
    if row.size not in _SHORT_COPIES or not jnp.issubdtype(row.dtype, jnp.floating):
        return row
    one = jax.lax.optimization_barrier(jnp.ones((), row.dtype))
    for _ in range(_LEAST_WORK // row.size):
        row = row * one
    return row
