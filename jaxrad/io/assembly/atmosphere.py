"""The `Atmosphere` in a dataset, whether it gives layers or levels."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxrad.atmosphere.climatology import default_ozone
from jaxrad.core.constants import DRY_GAS_CONSTANT, GRAVITY, HEAT_CAPACITY, WATER_TO_AIR
from jaxrad.io.assembly.fields import Fields
from jaxrad.io.assembly.humidity import read_humidity
from jaxrad.io.assembly.levels import LAPSE_EXPONENT, LAPSE_RATE, Added, Layering, standard
from jaxrad.io.assembly.regrid import interpolate, onto_layers, onto_levels
from jaxrad.io.assembly.vertical import Coordinate
from jaxrad.records.checks import InputError, check_pressure
from jaxrad.records.state import SPECIES, Atmosphere

_WELL_MIXED = ("co2", "ch4", "n2o", "cfc11", "cfc12")
_RAGGED = (
    "cloud_fraction",
    "liquid",
    "ice",
    "snow_water",
    "rain_water",
    "droplets_per_mass",
    *SPECIES,
)
_EXPONENTIAL = ("specific_humidity", "h2o", "mixing_ratio")
_ISOTHERMAL_DEPTH = 1500.0  # m; over a longer way from the lowest level down, the air warms
_WIDEST_GAP = 200e2  # Pa, from the lowest level to the ground, that passes without a warning


class Profiles(NamedTuple):
    """An atmosphere, top first, and how to put the file's other profiles on its layers."""

    atmosphere: Atmosphere
    on_layers: Callable[[str], np.ndarray]
    surface_air_temperature: np.ndarray


def layer_count(fields: Fields) -> int:
    """How many layers `read_atmosphere` will make, without reading any profile."""
    if "pressure_interface" in fields:
        sizes = fields.dataset[fields.names["pressure_interface"]].sizes
        return next(size for dim, size in sizes.items() if dim in fields.vertical) - 1
    return fields.dataset.sizes[fields.level_dim] + (
        0 if fields.has_interfaces else _added(fields).size
    )


def read_atmosphere(fields: Fields) -> Profiles:
    latitude = fields.get("latitude")
    if latitude is None:
        fields.notes.add("no latitude; using 45°")
        latitude = np.full(fields.count, 45.0)
    profiles = (_from_layers if fields.has_interfaces else _from_levels)(fields, latitude)
    if "o3" not in fields:
        fields.notes.add("no ozone; using the AFGL climatology by latitude")
    missing = [gas for gas in _WELL_MIXED if gas not in fields]
    if missing:
        defaults = (f"{gas.upper()} {getattr(Atmosphere, f'{gas}_vmr'):.3g}" for gas in missing)
        fields.notes.add(f"default mole fractions: {', '.join(defaults)}")
    return profiles


def _well_mixed(fields: Fields, on_layers: Callable[[str], np.ndarray]) -> dict[str, Any]:
    return {f"{gas}_vmr": on_layers(gas) for gas in _WELL_MIXED if gas in fields}


def _regridded(fields: Fields, key: str, levels: np.ndarray, edges: Any = None) -> np.ndarray:
    """A profile from its own levels: a smooth one at `levels`, a ragged one between `edges`."""
    coordinate = fields.other_levels[key]
    own = _coordinate_pressure(fields, coordinate)
    own = (own[:, 1:] + own[:, :-1]) / 2 if coordinate.on_interfaces else own
    fields.notes.add(f"{fields.names[key]} is interpolated to the levels of the temperature")
    if key in _RAGGED:
        # With no water in the file, cover stands for the amount of cloud too.
        is_cover = key == "cloud_fraction" and ("liquid" in fields or "ice" in fields)
        return onto_layers(edges, own, fields[key], is_cover)
    return onto_levels(levels, own, fields[key], in_log=key in _EXPONENTIAL)


def _temperature(fields: Fields, profile: Callable[[str], np.ndarray], pressure: Any) -> np.ndarray:
    if "temperature" in fields:
        return profile("temperature")
    if "potential_temperature" not in fields:
        raise InputError(
            f"{fields.names['temperature_interface']} has no pressure_hl to go with it"
        )
    return profile("potential_temperature") * (pressure / 1e5) ** (DRY_GAS_CONSTANT / HEAT_CAPACITY)


def _from_layers(fields: Fields, latitude: np.ndarray) -> Profiles:
    if fields.coordinate is None:
        name, edges = fields.names["pressure_interface"], fields["pressure_interface"]
    else:
        name, edges = "the hybrid pressure", _coordinate_pressure(fields, fields.coordinate)
    check_pressure(name, edges)
    flipped = edges[:, :1] > edges[:, -1:]
    edges = np.where(flipped, edges[:, ::-1], edges)
    layers, middles = edges.shape[1] - 1, (edges[:, 1:] + edges[:, :-1]) / 2

    def on_layers(key: str) -> np.ndarray:
        if key in fields.other_levels:
            return _completed(key, _regridded(fields, key, middles, edges), edges, latitude)
        values = fields[key].reshape(fields.count, -1)
        wanted = layers + {"temperature_interface": 1, "overlap_parameter": -1}.get(key, 0)
        if values.shape[1] not in (1, wanted):
            raise InputError(
                f"{fields.names[key]} has {values.shape[1]} levels, but the {layers + 1} "
                f"interfaces of {name} need {wanted}; are layers and interfaces mixed up?"
            )
        return np.where(flipped, values[:, ::-1], values)

    edge_temperature = (
        on_layers("temperature_interface") if "temperature_interface" in fields else None
    )
    if "temperature" in fields or edge_temperature is None:
        temperature = _temperature(fields, on_layers, middles)
    else:
        temperature = (edge_temperature[:, 1:] + edge_temperature[:, :-1]) / 2
    humidity = read_humidity(fields, on_layers, temperature, middles)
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


def _completed(key: str, values: np.ndarray, edges: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Layers beyond a profile's own levels take climatology, or else its end values."""
    middles, aloft = (edges[:, 1:] + edges[:, :-1]) / 2, np.cumsum(np.isfinite(values), 1) == 0
    if key == "o3":
        usual = default_ozone(edges[:, :-1], edges[:, 1:], latitude[:, None])
        return np.where(np.isnan(values), usual, values)
    extended = interpolate(middles, middles, values)
    if key in _EXPONENTIAL:
        usual = standard("h2o", middles) * (1 if key == "h2o" else WATER_TO_AIR)
        return np.where(aloft, np.minimum(extended, usual), extended)
    return extended


def _from_levels(fields: Fields, latitude: np.ndarray) -> Profiles:
    coordinate = fields.coordinate
    levels = _coordinate_pressure(fields, coordinate) if coordinate else fields["pressure"]
    check_pressure(fields.names.get("pressure", fields.level_dim), np.sort(levels, axis=1))

    def profile(key: str) -> np.ndarray:
        if key in fields.other_levels:
            return _regridded(fields, key, levels)
        values = fields[key].reshape(fields.count, -1)
        if values.shape[1] not in (1, levels.shape[1]):
            raise InputError(
                f"{fields.names[key]} is on other levels than the temperature, of unknown pressure"
            )
        return np.broadcast_to(values, levels.shape)

    added, temperature = _added(fields), _temperature(fields, profile, levels)
    if len(added.above):
        fields.notes.add(
            f"the profile stops at {added.top / 100:.4g} hPa; "
            "topped up with the US standard atmosphere"
        )
    surface = _surface_pressure(fields, levels, temperature)
    lowest = np.fmax.reduce(np.where(np.isfinite(temperature), levels, np.nan), axis=1)
    if (surface - lowest > _WIDEST_GAP).mean() > 0.1:
        fields.notes.doubt(
            "the lowest level is far above the ground; the air below it is made up, at 6.5 K/km, "
            "so the fluxes are only a guess"
        )
    layering = Layering.build(levels, surface, added, fields.notes)

    def on_layers(key: str) -> np.ndarray:
        if key in fields.other_levels and key in _RAGGED:
            return _regridded(fields, key, layering.pressure, layering.interfaces)
        return np.nan_to_num(layering.nearest(profile(key)))

    at_levels, in_layers, at_edges = layering.temperature(
        temperature, fields.get("screen_temperature")
    )
    humidity = read_humidity(
        fields, lambda key: layering.sorted(profile(key)), at_levels, layering.levels
    )
    atmosphere = Atmosphere(
        pressure_interface=layering.interfaces,
        temperature=in_layers,
        temperature_interface=at_edges,
        specific_humidity=layering.humidity(humidity, at_levels, in_layers),
        latitude=latitude,
        o3_vmr=layering.ozone(profile("o3"), latitude) if "o3" in fields else None,
        **_well_mixed(fields, lambda key: layering.smooth(profile(key))),
    )
    return Profiles(atmosphere, on_layers, at_edges[:, -1])


def _added(fields: Fields) -> Added:
    coordinate, is_sounding = fields.coordinate, not fields.dims or fields.is_sounding
    if coordinate is None:
        return Added.to(fields.dataset.attrs["jaxrad_top"], np.inf, is_sounding)
    levels = coordinate.a + 1e5 * coordinate.b
    grounds = ("surface_pressure", "log_surface_pressure", "height", "geopotential")
    has_ground = not is_sounding and any(key in fields for key in grounds)
    return Added.to(levels.min(), levels.max() if has_ground else np.inf, is_sounding)


def _given_surface_pressure(fields: Fields) -> np.ndarray | None:
    if "surface_pressure" not in fields and "log_surface_pressure" in fields:
        return np.exp(fields["log_surface_pressure"])
    return fields.get("surface_pressure")


def _coordinate_pressure(fields: Fields, coordinate: Coordinate) -> np.ndarray:
    a, b = coordinate.a, coordinate.b
    surface = _given_surface_pressure(fields) if b.any() else np.zeros(fields.count)
    if surface is None:
        raise InputError(
            "the levels follow the terrain, but there is no surface pressure: sought ps, sp or "
            f"lnsp; {fields.found()}. Add its file, or name it with --var surface_pressure=NAME"
        )
    return a + b * surface[:, None]


def _surface_pressure(fields: Fields, levels: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    given = _given_surface_pressure(fields)
    if given is not None:
        return given
    valid = np.where(np.isfinite(temperature), levels, 0.0)
    heights = {"height", "geopotential"} & fields.names.keys() - fields.other_levels.keys()
    if not fields.dims or fields.is_sounding or not heights:
        fields.notes.add("no surface pressure; each column ends at its lowest level with data")
        return np.where(valid.any(1), valid.max(1), np.nan)

    height = fields["height"] if "height" in heights else fields["geopotential"] / GRAVITY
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
    warming = np.where(height - ground > _ISOTHERMAL_DEPTH, LAPSE_RATE * (height - ground), 0.0)
    isothermal = np.exp(GRAVITY * (height - ground) / (DRY_GAS_CONSTANT * temperature))
    warmed = (1 + warming / temperature) ** (1 / LAPSE_EXPONENT)
    return pressure * np.where(warming > 0, warmed, isothermal)
