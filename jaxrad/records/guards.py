"""Impossible values under `jit`, where nothing can be raised.

Their columns come out as NaN, and under `checkify` they give an error that names the field.
"""

import functools
import operator
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from jaxrad.core.arrays import broadcasting
from jaxrad.core.namespace import xp
from jaxrad.core.record import Tree, map_fields
from jaxrad.records.checks import check_range, is_known, named_fields
from jaxrad.records.limits import LEAST_SURFACE_PRESSURE, limits_of
from jaxrad.records.state import WATERS

_PRESSURE = "atmosphere.pressure_interface"
_ROUNDING = 0.1  # Pa by which interfaces may be out of order
_LEAST_CLOUD = 1e-3  # in a smaller fraction, a host's in-cloud values may be anything
_IN_CLOUD = [f"clouds.{kind}_{field}" for kind in WATERS for field in ("path", "radius")]


class _Fault(NamedTuple):
    where: Bool[Array, "..."]
    values: Array
    rank: int  # the number of axes that are not batch axes
    message: str  # with {} for a value


def checked(name: str, values: Any) -> Array:
    """An array that is no field of a record. Raises if it is impossible, or has NaN if traced."""
    if is_known(values):
        check_range(name, np.asarray(values), name)
        return xp.asarray(values)
    low, high = limits_of(name).traced
    return values * jnp.where((values < low) | (values > high), np.nan, 1.0)


@broadcasting
def nan_where_impossible(result: Tree, records: dict[str, Any], level_axis: int) -> Tree:
    """Set the columns of a result to NaN where the records that it came from are impossible.

    `level_axis` is 0 in the kernels' layout and -1 in the caller's.
    """
    by_shape: dict[Any, list[Array]] = {}
    for fault in _faults(records, level_axis):
        by_shape.setdefault((fault.where.shape, fault.rank), []).append(fault.where)
    impossible = jnp.zeros((), bool)
    for (shape, rank), masks in by_shape.items():
        own = range(min(rank, len(shape)))
        axes = tuple(n if level_axis == 0 else -1 - n for n in own)
        impossible |= functools.reduce(operator.or_, masks).any(axes)

    def spoil(name: str, axes: Any, value: Array) -> Array:
        if axes is None:
            return value
        # A product, since selecting NaN would leave the column a gradient of zero.
        factor = jnp.where(impossible, np.nan, 1.0).astype(value.dtype)
        return value * (factor if level_axis == 0 else factor[(..., *[None] * len(axes))])

    return map_fields(spoil, result)


@broadcasting
def assert_possible(records: dict[str, Any], check: Callable[..., None]) -> None:
    """Put each limit to one of `checkify`'s checks. The records are in the caller's layout."""
    for where, values, _, message in _faults(records, -1):
        example = jnp.where(where, values, -np.inf).max(initial=-np.inf)
        check(~where.any(), message, example)


def _faults(records: dict[str, Any], level_axis: int) -> Iterator[_Fault]:
    fields = {
        name: (axes, jax.lax.stop_gradient(jnp.asarray(value)))
        for name, axes, value in named_fields(records)
        if axes is not None
    }
    filled: Any = True
    if _PRESSURE in fields:
        edges = fields[_PRESSURE][1]
        first, last = (jax.lax.index_in_dim(edges, n, level_axis) for n in (0, -1))
        depth = jnp.diff(edges, axis=level_axis) * jnp.where(first > last, -1, 1).astype(
            edges.dtype
        )
        surface, filled = jnp.maximum(first, last), depth != 0
        message = f"{_PRESSURE} reaches only {{}} Pa at the surface; is it in hPa?"
        yield _Fault(surface < LEAST_SURFACE_PRESSURE, surface, 1, message)
        message = (
            f"{_PRESSURE} is not monotonic: it turns back by {{}} Pa; are the levels unsorted?"
        )
        yield _Fault(depth < -_ROUNDING, -depth, 1, message)
    for name, (axes, values) in fields.items():
        limits, counts = limits_of(name), filled if axes == ("layer",) else True
        if name in _IN_CLOUD:
            counts &= fields["clouds.fraction"][1] > _LEAST_CLOUD
        low, high = limits.traced
        if np.isfinite(low):
            yield _Fault(
                (values < low) & counts, values, len(axes), limits.complaint(name, "{}", True)
            )
        if np.isfinite(high):
            yield _Fault(
                (values > high) & counts, values, len(axes), limits.complaint(name, "{}", False)
            )
