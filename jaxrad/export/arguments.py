"""The arrays that a library takes and gives, with their units and their defaults."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, get_args

from jaxrad.atmosphere.cells import USUAL_SIZE
from jaxrad.core.errors import InputError
from jaxrad.records.state import SPECIES, Aerosol, Atmosphere, Sun, Surface

CloudInput = Literal["paths", "condensate", "diagnose"]
Axis = Literal["layer", "interface", "inner_interface"] | None


class Found(NamedTuple):
    """A default that is computed."""

    description: str


class Argument(NamedTuple):
    name: str
    field: str  # dotted, from its record
    axis: Axis
    unit: str
    meaning: str
    default: float | str | Found | None = None  # a string names another; None makes it required


def _air(name: str, axis: Axis, unit: str, meaning: str, found: Found | None = None) -> Argument:
    default = found or getattr(Atmosphere, name, None)
    return Argument(name, f"atmosphere.{name}", axis, unit, meaning, default)


def _ground(name: str, meaning: str, default: float | str) -> Argument:
    return Argument(name, f"surface.{name}", None, "0 to 1", meaning, default)


def _cloud(name: str, unit: str, meaning: str, default: float | Found) -> Argument:
    return Argument(name, f"clouds.{name}", "layer", unit, meaning, default)


def _path(kind: str) -> Argument:
    return _cloud(f"{kind}_path", "kg/m2", f"in-cloud path of {kind}", 0.0)


def _mixing_ratio(kind: str) -> Argument:
    meaning = f"grid-mean mixing ratio of {kind}"
    return Argument(kind, f"condensate.{kind}", "layer", "kg/kg", meaning, 0.0)


def _radius(kind: str) -> Argument:
    return _cloud(f"{kind}_radius", "m", f"effective radius of {kind}", Found("the model's"))


def _aerosol(name: str, meaning: str) -> Argument:
    default, field = getattr(Aerosol, name, None) or 0.0, f"atmosphere.aerosol.{name}"
    return Argument(f"aerosol_{name}", field, "layer", "1", meaning, default)


def _species(name: str) -> Argument:
    field = f"atmosphere.aerosol_species.{name}"
    return Argument(name, field, "layer", "kg/kg", "mass mixing ratio of this aerosol", 0.0)


def _convection(name: str, unit: str, meaning: str) -> Argument:
    return Argument(f"convective_{name}", f"convection.{name}", None, unit, meaning)


_GASES = {"co2": "CO2", "ch4": "CH4", "n2o": "N2O", "cfc11": "CFC-11", "cfc12": "CFC-12"}
_ALWAYS = (
    _air("pressure_interface", "interface", "Pa", "pressure at the edges of the layers"),
    _air("temperature", "layer", "K", "temperature of the air"),
    _air("specific_humidity", "layer", "kg/kg", "specific humidity"),
    Argument("skin_temperature", "surface.temperature", None, "K", "temperature of the surface"),
    Argument("cos_zenith", "sun.cos_zenith", None, "1", "cosine of the solar zenith angle"),
    Argument(
        "irradiance", "sun.irradiance", None, "W/m2", "sunlight normal to the beam", Sun.irradiance
    ),
    _air("latitude", None, "degrees", "latitude, positive to the north"),
    Argument("cell_size", "atmosphere.cell_size", None, "m", "width of the grid cell", USUAL_SIZE),
    _air("o3_vmr", "layer", "mol/mol", "mole fraction of ozone", Found("a climatology")),
    *(_air(f"{k}_vmr", "layer", "mol/mol", f"mole fraction of {x}") for k, x in _GASES.items()),
    _ground("emissivity", "longwave emissivity", Surface.emissivity),
    _ground("emissivity_window", "emissivity at 8 to 13 micrometres", "emissivity"),
    _ground("albedo", "albedo for all sunlight", Surface.albedo),
    _ground("albedo_visible", "albedo below 0.7 micrometres", "albedo"),
    _ground("albedo_near_ir", "albedo above 0.7 micrometres", "albedo"),
    _ground("albedo_visible_direct", "albedo for the visible beam", "albedo_visible"),
    _ground("albedo_near_ir_direct", "albedo for the near-infrared beam", "albedo_near_ir"),
)
_FRACTION = Argument("cloud_fraction", "clouds.fraction", "layer", "0 to 1", "cloud fraction")
_CLOUDS: dict[CloudInput, tuple[Argument, ...]] = {
    "paths": (_FRACTION, _path("liquid"), _path("ice"), _radius("liquid"), _radius("ice")),
    "condensate": (
        _FRACTION._replace(field="condensate.fraction", default=Found("from the condensate")),
        *(_mixing_ratio("liquid"), _mixing_ratio("ice"), _radius("liquid"), _radius("ice")),
    ),
    "diagnose": (),
}


def _extras(clouds: CloudInput) -> dict[str, list[Argument]]:
    """Each changes the physics or costs time, and so is compiled only on request."""
    extras = {
        "temperature_interface": [
            _air(
                "temperature_interface", "interface", "K", "temperature at the edges of the layers"
            )
        ],
        "aerosol": [
            _aerosol("optical_depth", "extinction optical depth at 550 nm"),
            _aerosol("single_scattering_albedo", "single-scattering albedo in sunlight"),
            _aerosol("asymmetry", "asymmetry parameter in sunlight"),
            _aerosol("angstrom_exponent", "Angstrom exponent"),
            _aerosol("longwave_absorption", "absorption optical depth in the longwave"),
        ],
        "aerosol_species": list(map(_species, SPECIES)),
        "overlap_parameter": [
            Argument(
                "overlap_parameter",
                "clouds.overlap_parameter",
                "inner_interface",
                "0 to 1",
                "overlap of adjacent layers, from random to maximum",
            )
        ],
        "fractional_std": [
            _cloud("fractional_std", "1", "relative spread of in-cloud water", Found("the model's"))
        ],
    }
    if clouds == "diagnose":
        return extras | {
            "convection": [
                _convection("precipitation", "kg/(m2 s)", "convective precipitation"),
                _convection("base_pressure", "Pa", "pressure at the base of convective cloud"),
                _convection("top_pressure", "Pa", "pressure at the top of convective cloud"),
            ]
        }
    water = _path if clouds == "paths" else _mixing_ratio
    return extras | {kind: [water(kind), _radius(kind)] for kind in ("snow", "rain")}


def inputs_for(clouds: CloudInput, extras: Iterable[str]) -> tuple[Argument, ...]:
    """An argument's default refers only to those before it."""
    if clouds not in _CLOUDS:
        raise InputError(f"clouds is {clouds!r}; choose from {', '.join(get_args(CloudInput))}")
    offered, asked = _extras(clouds), set(extras)
    if unknown := sorted(asked - offered.keys()):
        raise InputError(
            f"a library whose clouds are {clouds!r} cannot take {unknown[0]!r}; "
            f"choose from {', '.join(offered)}"
        )
    return (*_ALWAYS, *_CLOUDS[clouds], *(x for k in offered if k in asked for x in offered[k]))


def _result(field: str, axis: Axis, unit: str, meaning: str) -> Argument:
    return Argument(field.replace(".", "_"), field, axis, unit, meaning)


def _profiles(field: str, kind: str) -> list[Argument]:
    ways = {"up": "upward", "down": "downward"} | ({"direct": "direct"} if "sw" in field else {})
    return [
        *(
            _result(f"{field}.{k}", "interface", "W/m2", f"{x} {kind} flux")
            for k, x in ways.items()
        ),
        _result(f"{field}.heating_rate", "layer", "K/s", f"{kind} heating rate"),
    ]


_AT_SURFACE = {
    "par": "photosynthetically active radiation",
    "uv": "ultraviolet light",
    "visible_direct": "direct visible light",
    "visible_diffuse": "diffuse visible light",
    "near_ir_direct": "direct near-infrared light",
    "near_ir_diffuse": "diffuse near-infrared light",
}
RESULTS = (
    *_profiles("lw", "longwave"),
    *_profiles("sw", "shortwave"),
    *_profiles("lw_clear", "clear-sky longwave"),
    *_profiles("sw_clear", "clear-sky shortwave"),
    *(
        _result(f"sw.surface_{name}", None, "W/m2", f"{meaning} at the surface")
        for name, meaning in _AT_SURFACE.items()
    ),
    _result("cloud_cover", None, "0 to 1", "total cloud cover"),
)
