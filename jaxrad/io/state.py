"""Everything that a dataset says about its columns, as jaxrad's records."""

import dataclasses
from typing import Any, Literal

import jax
import numpy as np

from jaxrad.api import diagnose_clouds, radiate, radiate_daily
from jaxrad.checks import InputError, check_inputs
from jaxrad.clouds.diagnosis import liquid_share, water_content
from jaxrad.clouds.exponential import ExponentialOverlap
from jaxrad.constants import SOLAR_CONSTANT
from jaxrad.fitted_ranges import ExtrapolationWarning, outside_fit
from jaxrad.fluxes import Fluxes
from jaxrad.hosts import clouds_from_mixing_ratios
from jaxrad.io.atmosphere import Profiles, has_interfaces, read_atmosphere
from jaxrad.io.fields import Fields
from jaxrad.io.surface import read_surface
from jaxrad.model import Model
from jaxrad.record import Record, map_fields, static
from jaxrad.shapes import PerColumn
from jaxrad.state import (
    SPECIES,
    AerosolSpecies,
    Atmosphere,
    Clouds,
    Convection,
    Orbit,
    Sun,
    Surface,
)
from jaxrad.sun import sun_position
from jaxrad.thermodynamics import layer_thickness

CloudSource = Literal["file", "diagnose", "none"]
_EQUINOX = 79.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """What to use in place of what the file says."""

    clouds: CloudSource | None = None  # default: the file's if it has fractions, else diagnosed
    cos_zenith: float | None = None
    albedo: float | None = None
    daily_mean: bool = False
    per_band: bool = False
    aerosol: bool = True  # whether to use the file's
    air_above: bool = False  # above a top interface that is short of space
    orbit: Orbit | None = None  # default: that of the file's year

    def __post_init__(self) -> None:
        if self.clouds not in (None, "file", "diagnose", "none"):
            raise InputError(f"clouds is {self.clouds!r}; choose file, diagnose or none")
        if self.daily_mean and self.cos_zenith is not None:
            raise InputError(
                "a daily mean follows the sun, so it cannot have a fixed cos_zenith too"
            )
        if np.isnan([self.cos_zenith or 0, self.albedo or 0]).any():
            raise InputError("cos_zenith and albedo must be numbers, not NaN")


class State(Record):
    """A flat list of columns, top first. Every array has the column axis first."""

    atmosphere: Atmosphere
    surface: Surface
    sun: Sun | None = None  # None for a daily mean
    day: PerColumn | None = None  # days since 1 January
    clouds: Clouds | None = None
    convection: Convection | None = None
    orbit: Orbit | None = None
    diagnose: bool = static(default=False)  # whether clouds come from the model's scheme

    def __len__(self) -> int:
        return len(self.atmosphere.temperature)

    def take(self, columns: Any) -> "State":
        """The columns that an index, slice or mask selects."""
        return jax.tree.map(lambda values: values[columns], self)

    def clouds_of(self, model: Model | None = None) -> Any:
        """The file's `Clouds`, or those that the model diagnoses, or None."""
        if self.diagnose:
            return diagnose_clouds(self.atmosphere, model, convection=self.convection)
        return self.clouds

    def fluxes(self, model: Model | None = None, *, per_band: bool = False) -> Fluxes:
        clouds = self.clouds_of(model)
        if self.sun is None:
            return radiate_daily(
                self.atmosphere,
                self.surface,
                self.day,
                clouds,
                model,
                per_band=per_band,
                orbit=self.orbit,
            )
        return radiate(self.atmosphere, self.surface, self.sun, clouds, model, per_band=per_band)


def read_fields(fields: Fields, options: Options, model: Model) -> State:
    """Read the columns, and note every default and everything ignored."""
    profiles = read_atmosphere(fields)
    source = options.clouds or ("file" if "cloud_fraction" in fields else "diagnose")
    origin = {"file": "from the file", "diagnose": "diagnosed from humidity", "none": "none"}
    fields.notes.add(f"clouds: {origin[source]}")
    day = fields.day()
    if day is None and options.daily_mean:
        fields.notes.add("no date; the daily mean is for the March equinox")
        day = np.full(fields.count, _EQUINOX)
    orbit = options.orbit or fields.orbit()
    species = _read_aerosol(fields, profiles) if options.aerosol else None
    state = State(
        atmosphere=profiles.atmosphere.replace(
            aerosol_species=species, air_above=options.air_above
        ),
        surface=read_surface(fields, profiles, options.albedo, options.daily_mean),
        sun=None if options.daily_mean else _read_sun(fields, options, day, orbit),
        orbit=orbit,
        day=day,
        clouds=_read_clouds(fields, profiles, model) if source == "file" else None,
        convection=_read_convection(fields) if source == "diagnose" else None,
        diagnose=source == "diagnose",
    )
    fields.used.update(fields.names.get(key, "") for key in ("longitude", *SPECIES))
    if fields.unused():
        fields.notes.warn(f"ignored: {', '.join(fields.unused())}")

    def by_column(name: str, axes: Any, value: Any) -> np.ndarray:
        shape = (fields.count, *(np.shape(value)[1:] or (1,) * len(axes)))
        return np.broadcast_to(np.asarray(value, np.float32), shape)

    state = map_fields(by_column, state)
    check_inputs(state.atmosphere, surface=state.surface, sun=state.sun, clouds=state.clouds)
    for message in outside_fit(state.atmosphere, state.surface, model):
        fields.notes.warn(message, ExtrapolationWarning)
    if any(np.isnan(values).any() for values in jax.tree.leaves(state)):
        fields.notes.warn(
            "some columns lack data that nothing can stand in for; their fluxes are NaN"
        )
    return state


def _read_sun(fields: Fields, options: Options, day: np.ndarray | None, orbit: Orbit) -> Sun:
    irradiance: Any = fields.get("irradiance")
    cos_zenith: Any = options.cos_zenith
    if cos_zenith is None and "cos_zenith" in fields:
        cos_zenith = fields["cos_zenith"]
    elif cos_zenith is None and "zenith" in fields:
        cos_zenith = np.cos(np.deg2rad(fields["zenith"]))
    elif cos_zenith is None and day is not None and "latitude" in fields and "longitude" in fields:
        fields.notes.add(f"sun: from the date and place, with {SOLAR_CONSTANT:g} W/m² at 1 au")
        sun = sun_position(day, fields["latitude"], fields["longitude"], orbit=orbit)
        return sun if irradiance is None else sun.replace(irradiance=irradiance)
    elif cos_zenith is None:
        fields.notes.add("no sun angle, nor a date and place; using cos(zenith) = 0.5")
        cos_zenith = 0.5
    if irradiance is None:
        fields.notes.add(f"no solar irradiance; using {SOLAR_CONSTANT:g} W/m²")
    return Sun(
        cos_zenith=cos_zenith, irradiance=SOLAR_CONSTANT if irradiance is None else irradiance
    )


def _read_aerosol(fields: Fields, profiles: Profiles) -> AerosolSpecies | None:
    species = {name: profiles.on_layers(name) for name in SPECIES if name in fields}
    if species:
        fields.notes.add(f"aerosol: {len(species)} of the IFS's {len(SPECIES)} species")
    return AerosolSpecies(**species) if species else None


def _read_clouds(fields: Fields, profiles: Profiles, model: Model) -> Clouds:
    if "cloud_fraction" not in fields:
        raise InputError(
            "the file has no cloud fraction on its levels; diagnose the clouds instead"
        )
    atmosphere, on_layers, _ = profiles
    edges, temperature = atmosphere.pressure_interface, atmosphere.temperature
    wanted = ["liquid_radius", "ice_radius"]
    if isinstance(model.overlap, ExponentialOverlap):
        wanted += ["fractional_std", *["overlap_parameter"] * has_interfaces(fields)]
    others = {key: on_layers(key) for key in wanted if key in fields}
    if len(others) < len(wanted):
        absent = ", ".join(key for key in wanted if key not in fields)
        fields.notes.add(f"the file's clouds have no {absent}; using the model's")
    scheme = model.cloud_scheme
    others = {"liquid_radius": scheme.liquid_radius, "ice_radius": scheme.ice_radius} | others

    fraction, share = on_layers("cloud_fraction"), liquid_share(temperature)
    if "liquid" not in fields and "ice" not in fields:
        fields.notes.add("no cloud water; in-cloud water follows from temperature")
        depth = layer_thickness(
            edges[:, :-1], edges[:, 1:], temperature, atmosphere.specific_humidity
        )
        path = scheme.water_factor * water_content(temperature) * depth
        return Clouds(
            fraction=fraction, liquid_path=share * path, ice_path=(1 - share) * path, **others
        )
    liquid, ice = (on_layers(key) if key in fields else 0.0 for key in ("liquid", "ice"))
    if "ice" not in fields and fields.names["liquid"] == "clwmr":
        fields.notes.add("clwmr holds both phases; split by temperature")
        liquid, ice = share * liquid, (1 - share) * liquid
    elif "ice" not in fields or "liquid" not in fields:
        fields.notes.add(f"no cloud {'liquid' if 'ice' in fields else 'ice'}; using none")
    return clouds_from_mixing_ratios(edges, fraction, liquid, ice, **others)


def _read_convection(fields: Fields) -> Convection | None:
    keys = ("convective_rain", "convective_base", "convective_top")
    if not all(key in fields for key in keys):
        fields.notes.add("no convective rain, base and top; no convective cloud")
        return None
    values = np.array([fields[key] for key in keys])
    rain, base, top = np.where(np.isnan(values).any(0), 0.0, values)
    return Convection(precipitation=rain, base_pressure=base, top_pressure=top)
