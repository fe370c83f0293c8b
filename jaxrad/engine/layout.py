"""Between the caller's arrays and the kernels'.

Callers put batch axes first and the level axis last, top first or surface first. Kernels take a
block of columns top first, with the level axis first and the columns innermost.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrad.engine.kernels import kernel
from jaxrad.record import Axes, Tree, list_fields, map_fields
from jaxrad.shapes import PerInterface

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

    def convert(axes: tuple[str, ...], value: Array, pressure: PerInterface) -> Array:
        levels = level_count(axes[0], pressure.shape[-1] - 1)
        value = jnp.atleast_2d(value).T
        if levels is not None and len(value) > 1:
            value = _top_first(value, pressure)
        return jnp.broadcast_to(value, (len(value) if levels is None else levels, columns))

    def by_column(name: str, axes: Axes, value: Any) -> Any:
        return jnp.broadcast_to(value, (columns,)) if axes == () else value

    return map_fields(by_column, _map_profiles(convert, tree, pressure))


def caller_layout(tree: Tree, pressure: PerInterface) -> Tree:
    """The inverse of `kernel_layout`, for records whose level axis is last."""
    return _map_profiles(lambda _, value, pressure: _top_first(value, pressure).T, tree, pressure)


def _map_profiles(convert: Any, tree: Tree, pressure: PerInterface) -> Tree:
    """Convert the fields that have axes of their own, all in one kernel."""
    found = [(axes, value) for _, axes, value in list_fields(tree) if axes]

    @kernel
    def convert_all(values: list[Array], pressure: PerInterface) -> list[Array]:
        return [convert(axes, x, pressure) for (axes, _), x in zip(found, values, strict=True)]

    profiles = iter(convert_all([value for _, value in found], pressure))
    return map_fields(lambda name, axes, value: next(profiles) if axes else value, tree)


def _top_first(levels: Array, pressure: PerInterface) -> Array:
    """Reverse the first axis of the columns whose pressure falls along the level axis."""
    rising = pressure[..., 0] > pressure[..., -1]
    return jnp.where(rising.reshape((1,) * (levels.ndim - 1) + (-1,)), levels[::-1], levels)
