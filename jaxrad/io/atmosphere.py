"""The `Atmosphere` in a dataset, whether it gives layers or levels."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxrad import thermodynamics
from jaxrad.checks import InputError, check_pressure
from jaxrad.constants import DRY_GAS_CONSTANT, GRAVITY, WATER_TO_AIR
from jaxrad.io.fields import Fields
from jaxrad.io.levels import Layering, levels_to_add
from jaxrad.state import Atmosphere

_WELL_MIXED = ("co2", "ch4", "n2o", "cfc11", "cfc12")


class Profiles(NamedTuple):
    """An atmosphere, top first, and how to put the file's other profiles on its layers."""

    atmosphere: Atmosphere
    on_layers: Callable[[str], np.ndarray]
    surface_air_temperature: np.ndarray


def has_interfaces(fields: Fields) -> bool:
    return fields.coordinate.on_interfaces if fields.coordinate else "pressure_interface" in fields


def layer_count(fields: Fields) -> int:
    """How many layers `read_atmosphere` will make, without reading any profile."""
    if "pressure_interface" in fields:
        sizes = fields.dataset[fields.names["pressure_interface"]].sizes
        return next(size for dim, size in sizes.items() if dim in fields.vertical) - 1
    return fields.dataset.sizes[fields.level_dim] + len(_added_levels(fields))


def read_atmosphere(fields: Fields) -> Profiles:
    latitude = fields.get("latitude")
    if latitude is None:
        fields.notes.add("no latitude; using 45°")
        latitude = np.full(fields.count, 45.0)
    profiles = (_from_layers if has_interfaces(fields) else _from_levels)(fields, latitude)
    if "o3" not in fields:
        fields.notes.add("no ozone; using the AFGL climatology by latitude")
    missing = [gas for gas in _WELL_MIXED if gas not in fields]
    if missing:
        defaults = (f"{gas.upper()} {getattr(Atmosphere, f'{gas}_vmr'):.3g}" for gas in missing)
        fields.notes.add(f"default mole fractions: {', '.join(defaults)}")
    return profiles


def _well_mixed(fields: Fields, on_layers: Callable[[str], np.ndarray]) -> dict[str, Any]:
    return {f"{gas}_vmr": on_layers(gas) for gas in _WELL_MIXED if gas in fields}


def _read_humidity(
    fields: Fields,
    arranged: Callable[[str], np.ndarray],
    temperature: np.ndarray,
    pressure: np.ndarray,
) -> tuple[np.ndarray, bool]:
    """Specific humidity, and whether it came from a measure of saturation."""
    if "specific_humidity" in fields:
        return arranged("specific_humidity"), False
    if "h2o" in fields:
        return WATER_TO_AIR * arranged("h2o"), False  # as CKDMIP and ecRad count it
    if "dew_point" in fields:
        vapour = thermodynamics.saturation_over_water(arranged("dew_point"))
    elif "mixing_ratio" in fields:
        return 1 - 1 / (1 + arranged("mixing_ratio")), False
    elif "relative_humidity" not in fields:
        raise InputError("no humidity on levels (specific or relative humidity, or dew point)")
    elif fields.dataset.attrs.get("featureType") == "profile":
        fields.notes.add("relative humidity is taken over water, as radiosondes report it")
        vapour = arranged("relative_humidity") * thermodynamics.saturation_over_water(temperature)
    else:
        fields.notes.add(
            "relative humidity is taken over ice below −20 °C and over water above 0 °C"
        )
        vapour = arranged("relative_humidity") * thermodynamics.saturation_pressure(temperature)
    return np.asarray(thermodynamics.humidity_from_vapour_pressure(vapour, pressure)), True


def _from_layers(fields: Fields, latitude: np.ndarray) -> Profiles:
    if fields.coordinate is None:
        name, edges = fields.names["pressure_interface"], fields["pressure_interface"]
    else:
        name, edges = "the hybrid pressure", _coordinate_pressure(fields)
    check_pressure(name, edges)
    flipped = edges[:, :1] > edges[:, -1:]
    layers = edges.shape[1] - 1

    def on_layers(key: str) -> np.ndarray:
        values = fields[key].reshape(fields.count, -1)
        wanted = layers + {"temperature_interface": 1, "overlap_parameter": -1}.get(key, 0)
        if values.shape[1] not in (1, wanted):
            raise InputError(
                f"{fields.names[key]} has {values.shape[1]} levels, but the {layers + 1} "
                f"interfaces of {name} need {wanted}; are layers and interfaces mixed up?"
            )
        return np.where(flipped, values[:, ::-1], values)

    edges = np.where(flipped, edges[:, ::-1], edges)
    if np.nanmin(edges[:, 0], initial=np.inf) > 100:
        fields.notes.add(
            "the top interface is below 1 hPa; the air above is left out but for --air-above"
        )
    edge_temperature = (
        on_layers("temperature_interface") if "temperature_interface" in fields else None
    )
    if "temperature" in fields or edge_temperature is None:
        temperature = on_layers("temperature")
    else:
        temperature = (edge_temperature[:, 1:] + edge_temperature[:, :-1]) / 2
    humidity, _ = _read_humidity(fields, on_layers, temperature, (edges[:, 1:] + edges[:, :-1]) / 2)
    atmosphere = Atmosphere(
        pressure_interface=edges,
        temperature=temperature,
        temperature_interface=edge_temperature,
        specific_humidity=humidity,
        latitude=latitude,
        o3_vmr=on_layers("o3") if "o3" in fields else None,
        **_well_mixed(fields, on_layers),
    )
    lowest = temperature if edge_temperature is None else edge_temperature
    return Profiles(atmosphere, on_layers, lowest[:, -1])


def _from_levels(fields: Fields, latitude: np.ndarray) -> Profiles:
    levels = _coordinate_pressure(fields) if fields.coordinate else fields["pressure"]
    check_pressure(fields.names.get("pressure", fields.level_dim), np.sort(levels, axis=1))

    def profile(key: str) -> np.ndarray:
        values = fields[key].reshape(fields.count, -1)
        if values.shape[1] not in (1, levels.shape[1]):
            raise InputError(f"{fields.names[key]} is not on the levels of the temperature")
        return np.broadcast_to(values, levels.shape)

    added, temperature = _added_levels(fields), profile("temperature")
    if len(added):
        fields.notes.add(
            f"the profile stops at {np.nanmin(levels) / 100:.4g} hPa; "
            "topped up with the US standard atmosphere"
        )
    layering = Layering.build(
        levels, _surface_pressure(fields, levels, temperature), added, fields.notes
    )
    at_levels, in_layers, at_edges = layering.temperature(
        temperature, fields.get("screen_temperature")
    )
    humidity, coarse = _read_humidity(
        fields, lambda key: layering.sorted(profile(key)), at_levels, layering.levels
    )
    if coarse:
        humidity = layering.trust_below_stratosphere(humidity)
    atmosphere = Atmosphere(
        pressure_interface=layering.interfaces,
        temperature=in_layers,
        temperature_interface=at_edges,
        specific_humidity=layering.humidity(humidity, at_levels, in_layers),
        latitude=latitude,
        o3_vmr=layering.ozone(profile("o3"), latitude) if "o3" in fields else None,
        **_well_mixed(fields, lambda key: layering.smooth(profile(key))),
    )
    return Profiles(
        atmosphere, lambda key: np.nan_to_num(layering.nearest(profile(key))), at_edges[:, -1]
    )


def _added_levels(fields: Fields) -> np.ndarray:
    coordinate = fields.coordinate
    if coordinate is None or coordinate.b.any():
        return np.empty(0)
    return levels_to_add(coordinate.a.min(), is_sounding=not fields.dims)


def _given_surface_pressure(fields: Fields) -> np.ndarray | None:
    if "surface_pressure" not in fields and "log_surface_pressure" in fields:
        return np.exp(fields["log_surface_pressure"])
    return fields.get("surface_pressure")


def _coordinate_pressure(fields: Fields) -> np.ndarray:
    assert fields.coordinate is not None
    a, b = fields.coordinate.a, fields.coordinate.b
    surface = _given_surface_pressure(fields) if b.any() else np.zeros(fields.count)
    if surface is None:
        raise InputError(
            f"{fields.level_dim} follows the terrain, but there is no surface pressure (ps, sp)"
        )
    return a + b * surface[:, None]


def _surface_pressure(fields: Fields, levels: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    given = _given_surface_pressure(fields)
    if given is not None:
        return given
    valid = np.where(np.isfinite(temperature), levels, 0.0)
    if not fields.dims or not ("height" in fields or "geopotential" in fields):
        fields.notes.add("no surface pressure; each column ends at its lowest level with data")
        return np.where(valid.any(1), valid.max(1), np.nan)

    height = fields["height"] if "height" in fields else fields["geopotential"] / GRAVITY
    if "orography" in fields or "surface_geopotential" in fields:
        fields.notes.add("no surface pressure; found from the geopotential and the orography")
        ground = (
            fields["orography"]
            if "orography" in fields
            else fields["surface_geopotential"] / GRAVITY
        )
    else:
        fields.notes.add(
            "no surface pressure or orography; columns end at sea level or where data do"
        )
        lowest_valid = np.where(valid > 0, height, np.inf).min(1)
        ground = np.where((valid > 0).all(1), 0.0, lowest_valid)
    index = np.where(height >= ground[:, None], valid, 0.0).argmax(1)[:, None]
    pressure, height, temperature = (
        np.take_along_axis(x, index, 1)[:, 0] for x in (levels, height, temperature)
    )
    return pressure * np.exp(GRAVITY * (height - ground) / (DRY_GAS_CONSTANT * temperature))
