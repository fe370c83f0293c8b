"""Missing values, and impossible values under `jit`, where nothing can be raised.

Their columns come out as NaN. Under `checkify`, an impossible value gives an error that names it.
"""

import functools
import operator
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from jaxrad.core.arrays import broadcasting
from jaxrad.core.missing import Gaps, filled, spoiled
from jaxrad.core.namespace import xp
from jaxrad.core.record import Axes, Tree, map_fields
from jaxrad.records.checks import check_range, is_known, named_fields
from jaxrad.records.limits import LEAST_SURFACE_PRESSURE, limits_of
from jaxrad.records.state import WATERS

_PRESSURE = "atmosphere.pressure_interface"
_ROUNDING = 0.1  # Pa by which interfaces may be out of order
_LEAST_CLOUD = 1e-3  # in a smaller fraction, a host's in-cloud values may be anything
_IN_CLOUD = [f"clouds.{kind}_{field}" for kind in WATERS for field in ("path", "radius")]
_STAND_IN_TEMPERATURE = 250.0  # K; any other field's is its possible value nearest to 0

Reach = tuple[str, ...]
"""How the names of the results start which a missing value spoils."""

EVERYTHING: Reach = ("",)
_Fields = dict[str, tuple[tuple[str, ...], Array]]


class _Fault(NamedTuple):
    field: str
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
    return spoiled(jnp.asarray(values), (values < low) | (values > high))


def guarded(
    compute: Callable[[dict[str, Any]], Tree], records: dict[str, Any], level_axis: int
) -> Tree:
    """A function of records, with NaN in the columns that are impossible or lack data."""
    usable, gaps = with_stand_ins(records, level_axis)
    return with_gaps(compute(usable), gaps, level_axis)


@broadcasting
def with_stand_ins(
    records: dict[str, Any],
    level_axis: int,
    reach: Callable[[str], Reach] = lambda field: EVERYTHING,
) -> tuple[dict[str, Any], dict[Reach, Gaps]]:
    """The records with a harmless value for each bad one, and the columns to spoil afterwards.

    `level_axis` is 0 in the physics' layout and -1 in the caller's. An impossible value spoils
    every result, and a missing one those that its field can reach.
    """
    fields = _profiles_and_values(records)
    has_air, bad = _has_air(fields, level_axis), {}
    found: dict[tuple[Reach, Any, int], list[Gaps]] = defaultdict(list)
    for name, (axes, values) in fields.items():
        may_be_infinite = name.endswith("decorrelation_length")
        bad[name] = jnp.isnan(values) if may_be_infinite else ~jnp.isfinite(values)
        missing = bad[name] & has_air if axes == ("layer",) else bad[name]
        found[reach(name), missing.shape, len(axes)].append(missing)
    for fault in _faults(fields, level_axis):
        found[EVERYTHING, fault.where.shape, fault.rank].append(fault.where)
        if fault.field != _PRESSURE:
            bad[fault.field] |= fault.where
    gaps: dict[Reach, Gaps] = {}
    for (reached, shape, rank), masks in found.items():
        own = tuple(n if level_axis == 0 else -1 - n for n in range(min(rank, len(shape))))
        in_column = functools.reduce(operator.or_, masks).any(own)
        gaps[reached] = in_column | gaps.get(reached, False)

    def usable(name: str, axes: Axes, value: Any) -> Any:
        if name == _PRESSURE:
            return _with_sound_pressures(jnp.asarray(value), gaps[EVERYTHING], level_axis)
        if name not in bad:
            return value
        is_temperature = name.endswith(("temperature", "temperature_interface"))
        stand_in = _STAND_IN_TEMPERATURE if is_temperature else np.clip(0, *limits_of(name).known)
        return filled(jnp.asarray(value), bad[name], stand_in)

    def of_record(owner: str, record: Any) -> Any:
        return map_fields(lambda name, *rest: usable(f"{owner}.{name}".lstrip("."), *rest), record)

    return {owner: of_record(owner, record) for owner, record in records.items()}, gaps


def _with_sound_pressures(edges: Array, is_spoiled: Gaps, level_axis: int) -> Array:
    """A whole column is replaced, since single values could leave it out of order."""
    even = np.linspace(0, 1e5, edges.shape[level_axis])
    if level_axis == 0:
        return filled(edges, is_spoiled, even[:, None])
    return filled(edges, is_spoiled[..., None], even)


@broadcasting
def with_gaps(result: Tree, gaps: dict[Reach, Gaps], level_axis: int) -> Tree:
    """Set to NaN what `with_stand_ins` said to spoil."""

    def spoil(name: str, axes: Axes, value: Array) -> Array:
        if axes is None:
            return value
        masks = [mask for reached, mask in gaps.items() if name.startswith(reached)]
        mask = functools.reduce(operator.or_, masks)
        return spoiled(value, mask if level_axis == 0 else mask[(..., *[None] * len(axes))])

    return map_fields(spoil, result)


@broadcasting
def assert_possible(records: dict[str, Any], check: Callable[..., None]) -> None:
    """Put each limit to one of `checkify`'s checks. The records are in the caller's layout."""
    for fault in _faults(_profiles_and_values(records), -1):
        example = jnp.where(fault.where, fault.values, -np.inf).max(initial=-np.inf)
        check(~fault.where.any(), fault.message, example)


@broadcasting
def unusable(fields: _Fields) -> dict[str, Gaps]:
    """Whether each field of one column is impossible or missing. The names are dotted."""
    has_air, found = _has_air(fields, -1), {}
    for name, (axes, values) in fields.items():
        found[name] = (~jnp.isfinite(values) & (has_air if axes == ("layer",) else True)).any()
    for fault in _faults(fields, -1):
        found[fault.field] |= fault.where.any()
    return found


def _profiles_and_values(records: dict[str, Any]) -> _Fields:
    """All fields but the tables."""
    return {
        name: (axes, jax.lax.stop_gradient(jnp.asarray(value)))
        for name, axes, value in named_fields(records)
        if axes is not None
    }


def _has_air(fields: _Fields, level_axis: int) -> Any:
    """Whatever a layer of zero thickness holds has no effect."""
    return _PRESSURE not in fields or jnp.diff(fields[_PRESSURE][1], axis=level_axis) != 0


def _faults(fields: _Fields, level_axis: int) -> Iterator[_Fault]:
    if _PRESSURE in fields:
        edges = fields[_PRESSURE][1]
        first, last = (jax.lax.index_in_dim(edges, n, level_axis) for n in (0, -1))
        downward = jnp.where(first > last, -1, 1).astype(edges.dtype)
        depth, surface = jnp.diff(edges, axis=level_axis) * downward, jnp.maximum(first, last)
        message = f"{_PRESSURE} reaches only {{}} Pa at the surface; is it in hPa?"
        yield _Fault(_PRESSURE, surface < LEAST_SURFACE_PRESSURE, surface, 1, message)
        message = (
            f"{_PRESSURE} is not monotonic: it turns back by {{}} Pa; are the levels unsorted?"
        )
        yield _Fault(_PRESSURE, depth < -_ROUNDING, -depth, 1, message)
    has_air = _has_air(fields, level_axis)
    for name, (axes, values) in fields.items():
        limits, counts = limits_of(name), has_air if axes == ("layer",) else True
        if name in _IN_CLOUD:
            counts &= fields["clouds.fraction"][1] > _LEAST_CLOUD
        low, high = limits.traced
        for bound, is_beyond, too_low in ((low, operator.lt, True), (high, operator.gt, False)):
            if np.isfinite(bound):
                message = limits.complaint(name, "{}", too_low)
                yield _Fault(name, is_beyond(values, bound) & counts, values, len(axes), message)
