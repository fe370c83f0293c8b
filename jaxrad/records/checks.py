"""Checks of shapes, and of the values that can be read. `guards` sees to traced values."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrad.core.constants import GRAVITY
from jaxrad.core.errors import DoubtfulInputWarning, InputError, warn
from jaxrad.core.record import Axes, list_fields
from jaxrad.engine.layout import batch_part, level_count
from jaxrad.records.limits import LEAST_SURFACE_PRESSURE, limits_of
from jaxrad.records.state import Atmosphere, Clouds

Fields = list[tuple[str, Axes, Any]]

MAX_LAYERS = 2000

# kg/kg in cloud. Only the cores of storms hold more.
_MOST_USUAL_WATER = 0.01
_LEAST_ODD_PATH = 1.0  # kg/m2
_SAMPLE = 200  # columns


def check_inputs(atmosphere: Atmosphere, **records: Any) -> None:
    """Raise `InputError` for the first field of the wrong shape or of an impossible value."""
    layers = count_layers("atmosphere.pressure_interface", atmosphere.pressure_interface)
    fields = named_fields({"atmosphere": atmosphere, **records})
    _check_shapes(layers, fields)
    _check_values(fields)
    if is_known(atmosphere.pressure_interface):
        check_pressure("atmosphere.pressure_interface", np.asarray(atmosphere.pressure_interface))
    warn_if_grams(atmosphere, records.get("clouds"))


def require_type(name: str, value: Any, *allowed: type | None) -> None:
    """Raise `TypeError` unless an argument is one of the allowed records, or an allowed None."""
    if not any(value is None if kind is None else isinstance(value, kind) for kind in allowed):
        names = " or ".join(
            "None" if kind is None else f"jaxrad.{kind.__name__}" for kind in allowed
        )
        raise TypeError(f"{name} must be {names}, not {type(value).__name__}")


def is_known(value: Any) -> bool:
    """Whether this process can read the value now."""
    return not isinstance(value, jax.core.Tracer) and getattr(value, "is_fully_addressable", True)


def count_layers(name: str, interfaces: Any) -> int:
    layers = (jnp.shape(interfaces) or (1,))[-1] - 1
    if not 1 <= layers <= MAX_LAYERS:
        raise InputError(
            f"{name} has {layers + 1} interfaces on its last axis, but a "
            f"column needs 1 to {MAX_LAYERS} layers; is the level axis last?"
        )
    return layers


def check_values(**records: Any) -> None:
    _check_values(named_fields(records))


def _check_values(fields: Fields) -> None:
    for name, axes, value in fields:
        if axes is not None and is_known(value):
            check_range(name, np.asarray(value), name.rpartition(".")[2])


def named_fields(records: dict[str, Any]) -> Fields:
    return [
        (f"{owner}.{name}".lstrip("."), axes, value)
        for owner, record in records.items()
        for name, axes, value in list_fields(record)
    ]


def check_shapes(layers: int, **records: Any) -> None:
    _check_shapes(layers, named_fields(records))


def _check_shapes(layers: int, fields: Fields) -> None:
    batch: tuple[int, ...] = ()
    batches = {}
    for name, axes, value in fields:
        own = batches[name] = batch_part(axes, value)
        shape = np.shape(value) if axes else ()
        wanted = level_count(axes[-1], layers) if axes else None
        # A lone value stands for every level, except in the profiles that define the column.
        is_profile = name in ("atmosphere.temperature", "atmosphere.temperature_interface")
        if shape and wanted is not None and shape[-1] != wanted and (is_profile or shape[-1] != 1):
            raise InputError(
                f"{name} has {shape[-1]} values on its last axis, but {layers + 1} interfaces "
                f"({layers} layers) need {wanted}; are layers and interfaces mixed up, or is the "
                "level axis not last?"
            )
        try:
            batch = batch if own in ((), batch) else jnp.broadcast_shapes(batch, own)
        except (ValueError, TypeError):
            raise InputError(
                f"{name} has batch shape {own}, which does not broadcast with "
                f"the {batch} of the fields before it"
            ) from None
    warn_if_squared(batches)


def warn_if_squared(batches: dict[str, tuple[int, ...]]) -> None:
    """Warn where (N, 1) meets (N,), unless a field on N × N columns shows that this is meant."""
    for name, shape in batches.items():
        if len(shape) < 2 or shape[-1] != 1 or shape[-2] == 1:
            continue
        count = shape[-2]
        flat = [other for other, batch in batches.items() if batch == shape[:-1]]
        if flat and not any(batch[-2:] == (count, count) for batch in batches.values()):
            warn(
                f"{name} has batch shape {shape} and {flat[0]} has {shape[:-1]}, which makes "
                f"{count} × {count} columns. For one value in each column, drop the last axis with "
                f"[..., 0]; for every pair, give {flat[0]} the batch shape (1, {count})",
                DoubtfulInputWarning,
            )
            return


def warn_if_grams(atmosphere: Atmosphere, clouds: Clouds | None) -> None:
    """Warn if most cloudy columns hold more water than clouds can."""
    if clouds is None:
        return
    given = atmosphere.pressure_interface, clouds.fraction, clouds.liquid_path, clouds.ice_path
    if not all(map(is_known, given)):
        return
    if not any((np.asarray(path) > _LEAST_ODD_PATH / 2).any() for path in given[2:]):
        return
    arrays = [np.atleast_2d(x) for x in given]
    batch = np.broadcast_shapes(*(x.shape[:-1] for x in arrays))
    # A unit is wrong in every column or in none, so a sample is enough.
    if not (count := math.prod(batch)):
        return
    rows = np.unravel_index(np.linspace(0, count - 1, min(count, _SAMPLE), dtype=int), batch)
    edges, fraction, liquid, ice = (np.broadcast_to(x, batch + x.shape[-1:])[rows] for x in arrays)
    mass = np.abs(np.diff(edges.astype(np.float32))) / GRAVITY
    path = np.where((fraction > 0.01) & (mass > 0), np.add(liquid, ice, dtype=np.float32), 0.0)
    soaked = (path > np.maximum(_MOST_USUAL_WATER * mass, _LEAST_ODD_PATH)).any(-1)
    if soaked.sum() > (path > 0).any(-1).sum() / 2:
        warn(
            f"clouds.liquid_path and ice_path reach {np.nanmax(path):.4g} kg/m2 in a layer, and "
            f"most cloudy columns hold over {1e3 * _MOST_USUAL_WATER:g} g of water in a kg of air; "
            "are they in g/m2?",
            DoubtfulInputWarning,
        )


def check_range(name: str, values: np.ndarray, field: str) -> None:
    """Raise `InputError`, naming `name`, if the values are impossible for a record's `field`."""
    low, high = limits_of(field).known
    values = np.asarray(values, np.result_type(values.dtype, np.float32))
    # fmin and fmax pass over NaN, which marks a missing column and spoils no other.
    least = np.fmin.reduce(values, axis=None, initial=np.inf) if np.isfinite(low) else low
    most = np.fmax.reduce(values, axis=None, initial=-np.inf) if np.isfinite(high) else high
    if least < low or most > high:
        value = least if least < low else most
        raise InputError(limits_of(field).complaint(name, f"{value:.6g}", least < low))


def check_pressure(name: str, pressure: np.ndarray) -> None:
    """Raise `InputError` unless the pressures along the last axis could be a column's."""
    surface = np.maximum(pressure[..., 0], pressure[..., -1])
    steps = np.diff(pressure.astype(np.result_type(pressure.dtype, np.float32)), axis=-1)
    against = np.where(pressure[..., :1] > pressure[..., -1:], steps > 0, steps < 0)
    if against.any():
        where = tuple(int(n) for n in np.argwhere(against)[0])
        before, after = pressure[where[:-1]][where[-1] : where[-1] + 2]
        raise InputError(
            f"{name} is not monotonic: {before:.6g} is followed by "
            f"{after:.6g} at index {where}; are the levels unsorted, or is the level axis not last?"
        )
    if (surface < LEAST_SURFACE_PRESSURE).any():
        least = np.nanmin(surface)
        raise InputError(f"{name} reaches only {least:.6g} Pa at the surface; is it in hPa?")
