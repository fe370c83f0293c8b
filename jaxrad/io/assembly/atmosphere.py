"""The `Atmosphere` in a dataset, whether it gives layers or levels."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxrad.atmosphere.climatology import default_ozone
from jaxrad.core.constants import DRY_GAS_CONSTANT, GRAVITY, WATER_TO_AIR
from jaxrad.io.assembly.chains import Step
from jaxrad.io.assembly.fields import ASSEMBLED, Fields
from jaxrad.io.assembly.humidity import read_humidity
from jaxrad.io.assembly.levels import LAPSE_EXPONENT, LAPSE_RATE, Added, Layering, standard
from jaxrad.io.assembly.regrid import interpolate, onto_layers, onto_levels
from jaxrad.records.checks import InputError, check_pressure
from jaxrad.records.state import SPECIES, Atmosphere

_WELL_MIXED = ("co2", "ch4", "n2o", "cfc11", "cfc12")
_RAGGED = (
    "condensate",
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
    humidity_factor: Callable[[], np.ndarray]  # as in `State`


def layer_count(fields: Fields) -> int:
    """How many layers `read_atmosphere` will make, without reading any profile."""
    if "pressure_interface" in fields.names:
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
    own = fields.pressure_of(coordinate)
    own = (own[:, 1:] + own[:, :-1]) / 2 if coordinate.on_interfaces else own
    fields.notes.add(f"{fields.names[key]} is interpolated to the levels of the temperature")
    if key in _RAGGED:
        # With no water in the file, cover stands for the amount of cloud too.
        is_cover = key == "cloud_fraction" and ("liquid" in fields or "ice" in fields)
        return onto_layers(edges, own, fields.read(key), is_cover)
    return onto_levels(levels, own, fields.read(key), in_log=key in _EXPONENTIAL)


def _temperature(fields: Fields, profile: Callable[[str], np.ndarray], **known: Any) -> np.ndarray:
    if step := fields.chain("temperature", known):
        return fields.derive(step, profile, **known)
    if "temperature_interface" in fields.names:
        raise InputError(f"{fields.leading} has no pressure_hl to go with it")
    raise InputError(
        f"{fields.leading} is a virtual temperature, which needs the specific humidity or the "
        f"mixing ratio; {fields.found()}"
    )


def _air_of(atmosphere: Atmosphere, pressure: np.ndarray, thickness: np.ndarray) -> dict[str, Any]:
    """What the rules for cloud water may use."""
    air = pressure, atmosphere.temperature, atmosphere.specific_humidity, thickness / GRAVITY
    return dict(zip(ASSEMBLED, air, strict=True))


def _from_layers(fields: Fields, latitude: np.ndarray) -> Profiles:
    edges = fields.pressures()
    name = fields.names.get("pressure_interface") or fields.names.get("pressure_thickness")
    name = "the hybrid pressure" if fields.coordinate else str(name)
    check_pressure(name, edges)
    flipped = edges[:, :1] > edges[:, -1:]
    edges = np.where(flipped, edges[:, ::-1], edges)
    layers, middles = edges.shape[1] - 1, (edges[:, 1:] + edges[:, :-1]) / 2

    def profile(key: str) -> np.ndarray:
        if key in fields.other_levels:
            return _completed(key, _regridded(fields, key, middles, edges), edges, latitude)
        values = fields.read(key).reshape(fields.count, -1)
        wanted = layers + {"temperature_interface": 1, "overlap_parameter": -1}.get(key, 0)
        if values.shape[1] not in (1, wanted):
            raise InputError(
                f"{fields.names[key]} has {values.shape[1]} levels, but the {layers + 1} "
                f"interfaces of {name} need {wanted}; are layers and interfaces mixed up?"
            )
        return np.where(flipped, values[:, ::-1], values)

    edge_temperature = (
        profile("temperature_interface") if "temperature_interface" in fields else None
    )
    temperature = _temperature(fields, profile, pressure=middles, pressure_interface=edges)
    humidity = read_humidity(fields, profile, temperature, middles)
    atmosphere = Atmosphere(
        pressure_interface=edges,
        temperature=temperature,
        temperature_interface=edge_temperature,
        specific_humidity=humidity,
        latitude=latitude,
        o3_vmr=profile("o3") if "o3" in fields else None,
        **_well_mixed(fields, profile),
    )
    air = _air_of(atmosphere, middles, np.diff(edges))

    def on_layers(key: str) -> np.ndarray:
        return fields.derive(fields.chain(key, air) or Step(key), profile, **air)

    lowest = temperature if edge_temperature is None else edge_temperature
    return Profiles(atmosphere, on_layers, lowest[:, -1], lambda: np.ones_like(middles))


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
    levels = fields.pressures()
    check_pressure(fields.names.get("pressure", fields.level_dim), np.sort(levels, axis=1))

    def profile(key: str) -> np.ndarray:
        if key in fields.other_levels:
            return _regridded(fields, key, levels)
        values = fields.read(key).reshape(fields.count, -1)
        if values.shape[1] not in (1, levels.shape[1]):
            raise InputError(
                f"{fields.names[key]} is on other levels than the temperature, of unknown pressure"
            )
        return np.broadcast_to(values, levels.shape)

    added, temperature = _added(fields), _temperature(fields, profile, pressure=levels)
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

    def placed(key: str) -> np.ndarray:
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
    air = _air_of(atmosphere, layering.pressure, layering.thickness_of_levels)

    def on_layers(key: str) -> np.ndarray:
        step = fields.chain(key, air) or Step(key)
        if "pressure" not in step.sources:
            return fields.derive(step, placed, **air)
        # What depends on the pressure is derived at the levels, where the file's values hold.
        known = {"pressure": levels, "temperature": temperature}
        values = fields.derive(fields.chain(key, known) or step, profile, **known)
        return np.nan_to_num(layering.nearest(values))

    factor = functools.cache(lambda: layering.lost_saturation(humidity, at_levels))
    return Profiles(atmosphere, on_layers, at_edges[:, -1], factor)


def _added(fields: Fields) -> Added:
    coordinate, is_sounding = fields.coordinate, not fields.dims or fields.is_sounding
    if coordinate is None:
        return Added.to(fields.dataset.attrs["jaxrad_top"], np.inf, is_sounding)
    levels = coordinate.a + 1e5 * coordinate.b
    has_ground = not is_sounding and ("surface_pressure" in fields or "height" in fields)
    return Added.to(levels.min(), levels.max() if has_ground else np.inf, is_sounding)


def _surface_pressure(fields: Fields, levels: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    given = fields.get("surface_pressure")
    if given is None:
        return _ground_pressure(fields, levels, temperature)
    if not (np.isnan(given) & np.isfinite(temperature * levels).any(1)).any():
        return given
    fields.notes.doubt(
        "the surface pressure is missing in columns that have temperatures; "
        "they are read as if the file had none"
    )
    return np.where(np.isnan(given), _ground_pressure(fields, levels, temperature), given)


def _ground_pressure(fields: Fields, levels: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    valid = np.where(np.isfinite(temperature), levels, 0.0)
    heights = {"height", "geopotential"} & fields.names.keys() - fields.other_levels.keys()
    if not fields.dims or fields.is_sounding or not heights:
        fields.notes.add("no surface pressure; each column ends at its lowest level with data")
        return np.where(valid.any(1), valid.max(1), np.nan)

    height = fields.derive(
        next(x for x in fields.chains("height") if x.sources[0] in heights), fields.read
    )
    if "orography" in fields:
        fields.notes.add("no surface pressure; found from the geopotential and the orography")
        ground = fields["orography"]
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
