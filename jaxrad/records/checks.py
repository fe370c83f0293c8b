"""Input checks. Shapes are always checked; values only where they are known, outside `jit`."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrad.core.record import Axes, list_fields
from jaxrad.engine.layout import batch_part, level_count
from jaxrad.records.state import SPECIES, Atmosphere

MAX_LAYERS = 2000


class InputError(ValueError):
    """Input that jaxrad cannot use. The message names the cause."""


class _Range(NamedTuple):
    low: float
    high: float
    unit: str = ""
    if_high: str = ""
    if_low: str = ""


def _gas(most: float) -> _Range:
    return _Range(-1e-3 * most, most, "mol/mol", if_high="is it in ppm, ppb or ppt?")


_TEMPERATURE = _Range(100, 1000, "K", if_low="is it in °C?")
_SHARE = _Range(-1e-3, 1.001, if_high="is it in percent?")
_PATH = _Range(-1e-2, 500, "kg/m2", if_high="is it in g/m2?")
_RADIUS = _Range(0, 1e-2, "m", if_high="is it in µm?")
_PRESSURE = _Range(0, 2e5, "Pa")
_POSITIVE = _Range(0, np.inf)

# By field name. Slightly negative amounts, which advection schemes leave, count as zero.
_RANGES = {
    "pressure_interface": _PRESSURE,
    "temperature": _TEMPERATURE,
    "temperature_interface": _TEMPERATURE,
    "specific_humidity": _Range(-1e-3, 0.2, "kg/kg", if_high="is it in g/kg?"),
    "relative_humidity": _Range(-0.2, 2.5, if_high="is it in percent?"),
    "surface_pressure": _Range(2000, 2e5, "Pa", if_low="is it in hPa?"),
    "condensate": _Range(-1e-4, 0.03, "kg/kg", if_high="is it in g/kg?"),
    "latitude": _Range(-90, 90, "degrees"),
    "o3_vmr": _gas(1e-3),
    "co2_vmr": _gas(0.2),
    "ch4_vmr": _gas(1e-2),
    "n2o_vmr": _gas(1e-3),
    "cfc11_vmr": _gas(1e-5),
    "cfc12_vmr": _gas(1e-5),
    "optical_depth": _Range(-1e-3, np.inf),
    **dict.fromkeys(
        ("longwave_absorption", "gas", "rayleigh", "aerosol", "cloud", "cloud_backscatter"),
        _Range(-1e-3, np.inf),
    ),
    **dict.fromkeys(SPECIES, _Range(-1e-8, 1e-2, "kg/kg", if_high="is it in µg/kg or µg/m3?")),
    "asymmetry": _Range(0, 1),
    "eccentricity": _Range(0, 0.5),
    "obliquity": _Range(0, 180, "degrees"),
    "cos_zenith": _Range(-1.001, 1.001, if_high="is it an angle, not its cosine?"),
    "irradiance": _Range(0, np.inf, "W/m2"),
    "solar_constant": _Range(0, np.inf, "W/m2"),
    "liquid_path": _PATH,
    "ice_path": _PATH,
    "liquid_radius": _RADIUS,
    "ice_radius": _RADIUS,
    "precipitation": _Range(-1e-6, 0.1, "kg/(m2 s)", if_high="is it in mm/day?"),
    "base_pressure": _PRESSURE,
    "top_pressure": _PRESSURE,
    "smoothing": _Range(-0.99, np.inf),
    "exponent": _Range(0.01, np.inf),
    "decorrelation_length": _Range(0, np.inf, "m"),
    **{
        f"critical_humidity_{tier}": _Range(0, 0.9999, if_high="is it in percent?")
        for tier in ("high", "middle", "low")
    },
    **dict.fromkeys(
        (
            *(
                "fractional_std",
                "rounding",
                "aspect_ratio",
                "cloud_diffusivity",
                "polar_humidity_drop",
            ),
            *("water_factor", "water_factor_ice", "water_factor_middle"),
        ),
        _POSITIVE,
    ),
    **dict.fromkeys(
        (
            *("fraction", "overlap_parameter", "boundary_layer_cap", "single_scattering_albedo"),
            *("correlation_equator", "correlation_pole", "emissivity", "emissivity_window"),
            *("albedo", "albedo_direct", "albedo_visible", "albedo_near_ir", "diffuse", "direct"),
            *("albedo_visible_direct", "albedo_near_ir_direct"),
        ),
        _SHARE,
    ),
}


def check_inputs(atmosphere: Atmosphere, **records: Any) -> None:
    """Raise `InputError` for the first field of the wrong shape or of an impossible value."""
    layers = count_layers("atmosphere.pressure_interface", atmosphere.pressure_interface)
    check_shapes(layers, atmosphere=atmosphere, **records)
    check_values(atmosphere=atmosphere, **records)
    if is_known(atmosphere.pressure_interface):
        check_pressure("atmosphere.pressure_interface", np.asarray(atmosphere.pressure_interface))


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
    for name, axes, value in _named_fields(records):
        if axes is not None and is_known(value):
            check_range(name, np.asarray(value), name.rpartition(".")[2])


def _named_fields(records: dict[str, Any]) -> list[tuple[str, Axes, Any]]:
    return [
        (f"{owner}.{name}".lstrip("."), axes, value)
        for owner, record in records.items()
        for name, axes, value in list_fields(record)
    ]


def check_shapes(layers: int, **records: Any) -> None:
    batch: tuple[int, ...] = ()
    for name, axes, value in _named_fields(records):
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
            batch = np.broadcast_shapes(batch, batch_part(axes, value))
        except ValueError:
            raise InputError(
                f"{name} has batch shape {batch_part(axes, value)}, which does not broadcast with "
                f"the {batch} of the fields before it"
            ) from None


def check_range(name: str, values: np.ndarray, field: str) -> None:
    """Raise `InputError`, naming `name`, if the values are impossible for a record's `field`."""
    limits = _RANGES.get(field, _Range(-np.inf, np.inf))
    # fmin and fmax pass over NaN, which marks a missing column and spoils no other.
    values = np.asarray(values, np.result_type(values.dtype, np.float32))
    least = np.fmin.reduce(values, axis=None, initial=np.inf)
    most = np.fmax.reduce(values, axis=None, initial=-np.inf)
    if least < limits.low or most > limits.high:
        value, hint = (least, limits.if_low) if least < limits.low else (most, limits.if_high)
        low = 0 if -0.5 < limits.low < 0 else limits.low  # the allowance is no invitation
        allowed = f"{low:.3g} to {limits.high:.4g}".replace("1.001", "1")
        message = f"{name} holds {value:.6g}, outside {allowed} {limits.unit}".rstrip()
        raise InputError(f"{message}; {hint}" if hint else message)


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
    if (surface < 2000).any():
        least = np.nanmin(surface)
        raise InputError(f"{name} reaches only {least:.6g} Pa at the surface; is it in hPa?")
