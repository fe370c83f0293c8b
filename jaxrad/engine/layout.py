"""Between the caller's arrays and the physics'.

Callers put batch axes first and the level axis last, top first or surface first. The physics takes
a block of columns top first, with the level axis first and the columns innermost.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrad.core.record import Axes, Tree, list_fields, map_fields
from jaxrad.core.shapes import PerInterface, Row
from jaxrad.engine.formula import calls_host
from jaxrad.engine.modes import target

_EXTRA_LEVELS = {"layer": 0, "interface": 1, "inner_interface": -1}


def level_count(axis: str, layers: int) -> int | None:
    """The length of a named axis, or None if it is not vertical."""
    return layers + _EXTRA_LEVELS[axis] if axis in _EXTRA_LEVELS else None


def batch_part(axes: Axes, value: Any) -> tuple[int, ...]:
    """The batch axes of one field."""
    return () if axes is None else np.shape(value)[: max(np.ndim(value) - len(axes), 0)]


def batch_shape(tree: Any) -> tuple[int, ...]:
    """The shape to which the batch axes of all fields broadcast."""
    return jnp.broadcast_shapes(*(batch_part(axes, value) for _, axes, value in list_fields(tree)))


def kernel_layout(tree: Tree, pressure: PerInterface, columns: int) -> Tree:
    """Lay out records whose fields have one batch axis or none. Tables stay as they are."""

    def columns_last(name: str, axes: Axes, value: Any) -> Any:
        return jnp.expand_dims(value, range(len(axes) + 1 - jnp.ndim(value))).T if axes else value

    def convert(axes: tuple[str, ...], value: Array, pressure: Array) -> Array:
        levels = level_count(axes[-1], len(pressure) - 1)
        if levels is not None and len(value) > 1:
            value = _top_first(value, pressure)
        shape = (
            len(value) if levels is None or len(value) > 1 else levels,
            *value.shape[1:-1],
            columns,
        )
        return jnp.broadcast_to(value, shape)

    def by_column(name: str, axes: Axes, value: Any) -> Any:
        return jnp.broadcast_to(value, (columns,)) if axes == () else value

    return map_fields(by_column, _map_profiles(convert, map_fields(columns_last, tree), pressure))


def caller_layout(tree: Tree, pressure: PerInterface) -> Tree:
    """The inverse of `kernel_layout`, for records whose level axis, if any, is last."""

    def convert(axes: tuple[str, ...], value: Array, pressure: Array) -> Array:
        return _top_first(value, pressure) if axes[-1] in _EXTRA_LEVELS else value

    turned = _map_profiles(convert, tree, pressure)
    return map_fields(lambda name, axes, value: value.T if axes else value, turned)


def as_one_block(solve: Callable[[Any], Tree], tree: Any, pressure: Callable[[Any], Any]) -> Tree:
    """Solve a batch of any shape as one block. The result may hold tables."""
    batch = batch_shape(tree)

    def flatten(name: str, axes: Axes, value: Any) -> Any:
        core = np.shape(value)[len(batch_part(axes, value)) :]
        if not batch_part(axes, value):
            return value
        return jnp.broadcast_to(value, batch + core).reshape(math.prod(batch), *core)

    def restore(name: str, axes: Axes, value: Any) -> Any:
        return value if axes is None else value.reshape(batch + value.shape[1:])

    flat = map_fields(flatten, tree)
    block = kernel_layout(flat, pressure(flat), math.prod(batch))
    return map_fields(restore, caller_layout(solve(block), pressure(flat)))


def each_column(function: Callable[[Any], Tree], block: Any, turned: Row, layers: int) -> Tree:
    """Apply a function of one column in the caller's layout to a block, and give a block.

    `turned` is positive for the columns that the caller has surface first.
    """
    results: list[Any] = []

    def one(values: list[Array], turned: Array) -> tuple[list[Array], list[Array]]:
        def turn(axes: tuple[str, ...], value: Array) -> Array:
            if not axes or level_count(axes[-1], layers) is None:
                return value
            return jnp.where(turned > 0, value[..., ::-1], value)

        def to_block(name: str, axes: tuple[str, ...], value: Any) -> Array:
            value = jnp.asarray(value, turned.dtype)
            if value.ndim > len(axes) or value.shape[-1:] not in ((), (1,), (layers,)):
                raise ValueError(
                    f"{name} has shape {value.shape}, not ({', '.join(axes)}) with {layers} layers"
                )
            value = jnp.expand_dims(value, range(len(axes) - value.ndim))
            return turn(axes, jnp.broadcast_to(value, (*value.shape[:-1], layers))).T

        given = iter(values)
        column = map_fields(
            lambda _, axes, x: x if axes is None else turn(axes, next(given).T), block
        )
        results.append(function(column))
        fields = list_fields(results[-1])
        tables = [jnp.asarray(x, turned.dtype) for _, axes, x in fields if axes is None]
        return [to_block(name, axes, x) for name, axes, x in fields if axes is not None], tables

    values = [value for _, axes, value in list_fields(block) if axes is not None]
    if target() == "plain" and calls_host(
        jax.make_jaxpr(one)([x[..., 0] for x in values], turned[0]).jaxpr
    ):
        # Most callbacks cannot be vectorised, so the columns go in turn.
        columns = [jnp.moveaxis(x, -1, 0) for x in values]
        stacked, shared = jax.lax.map(lambda inputs: one(*inputs), (columns, turned))
        outputs = [jnp.moveaxis(x, 0, -1) for x in stacked], [x[0] for x in shared]
    else:
        outputs = jax.vmap(one, -1, (-1, None))(values, turned)
    profiles, tables = map(iter, outputs)
    return map_fields(lambda _, axes, x: next(tables if axes is None else profiles), results[-1])


def _map_profiles(convert: Any, tree: Tree, pressure: PerInterface) -> Tree:
    """Convert the fields that have axes of their own."""
    return map_fields(lambda _, axes, x: convert(axes, x, pressure.T) if axes else x, tree)


def _top_first(levels: Array, pressure: Array) -> Array:
    """Reverse the first axis of the columns whose pressure falls along its own first axis."""
    rising = pressure[0] > pressure[-1]
    return jnp.where(rising.reshape((1,) * (levels.ndim - 1) + (-1,)), levels[::-1], levels)
