"""The clouds that a dataset gives, or the convection from which to diagnose them."""

import numpy as np

from jaxrad.atmosphere.thermodynamics import layer_thickness
from jaxrad.clouds.diagnosis import liquid_share
from jaxrad.clouds.exponential import ExponentialOverlap
from jaxrad.clouds.overlap import tier_of
from jaxrad.interface.hosts import clouds_from_mixing_ratios
from jaxrad.io.assembly.atmosphere import Profiles
from jaxrad.io.assembly.fields import Fields
from jaxrad.io.completion import PAPERS, is_calibrated
from jaxrad.io.spelling import canonical
from jaxrad.io.state import CloudSource
from jaxrad.records.checks import InputError
from jaxrad.records.state import Clouds, Convection
from jaxrad.schemes.model import Model

_WATERS = ("liquid", "ice", "snow_water")
_LEAST_WATER = 1e-9  # kg/kg; less is what advection and packing leave in clear air
_BOTH_PHASES = ("clwmr", "clmr", "cloud_mixing_ratio")  # GFS's, before it had ice of its own


def cloud_source(fields: Fields, model: Model) -> CloudSource:
    """The file's clouds if it has any. A calibrated scheme overrules water with no fraction."""
    if "cloud_fraction" in fields:
        return "file"
    if not any(key in fields for key in _WATERS):
        return "diagnose"
    if not is_calibrated(model.cloud_scheme):
        return "file"
    fields.notes.add(
        "the model's own cloud scheme is used in place of the file's cloud water, which has no "
        "cloud fraction; give --clouds file to use that water"
    )
    return "diagnose"


def lacking_in(fields: Fields) -> tuple[str, ...]:
    """What a model has to supply to the file's clouds."""
    given = {key: key in fields for key in ("liquid_radius", "ice_radius")}
    given |= {"fraction": "cloud_fraction" in fields, "water": any(x in fields for x in _WATERS)}
    return tuple(name for name, present in given.items() if not present)


def read_clouds(fields: Fields, profiles: Profiles, model: Model | None) -> Clouds:
    """The same for every model, with the papers' scheme for what is lacking. Only notes differ."""
    atmosphere, on_layers, _ = profiles
    edges, temperature = atmosphere.pressure_interface, atmosphere.temperature
    waters = {key: on_layers(key) for key in _WATERS if key in fields}
    if "cloud_fraction" in fields:
        fraction = on_layers("cloud_fraction")
    elif waters:
        fields.notes.add(
            "no cloud fraction; overcast wherever there is cloud water. "
            "On a coarse grid, --clouds diagnose is better"
        )
        fraction = np.where(sum(waters.values()) > _LEAST_WATER, 1.0, 0.0)
    else:
        raise InputError(
            "the file has no cloud fraction or water on its levels; name it with "
            "--var cloud_fraction=NAME, or diagnose the clouds instead"
        )
    radii = ["liquid_radius", "ice_radius"]
    structure = ["fractional_std", *["overlap_parameter"] * fields.has_interfaces]
    wanted = radii + structure * (model is None or isinstance(model.overlap, ExponentialOverlap))
    others = {}
    for key in (key for key in radii + structure if key in fields):
        try:
            others[key] = on_layers(key)
        except InputError as error:
            if key in radii or (model is not None and key in wanted):
                raise
            # Most models do not read this field, so it must not stop them.
            tell = fields.notes.doubt if model is None else fields.notes.warn
            tell(f"ignored: {error}")
    fields.used -= {fields.names[key] for key in others if key not in wanted}
    if absent := ", ".join(key for key in wanted if key not in fields):
        fields.notes.add(f"the file's clouds have no {absent}; using the model's")
    others = {key: getattr(PAPERS, key) for key in radii} | others

    if waters:
        return clouds_from_mixing_ratios(
            edges, fraction, *_phases(fields, waters, temperature), **others
        )
    fields.notes.add(
        "the file has no cloud water; in-cloud water is estimated from the temperature"
    )
    top, bottom = edges[:, :-1], edges[:, 1:]
    depth = layer_thickness(top, bottom, temperature, atmosphere.specific_humidity)
    liquid, ice = PAPERS.paths(temperature, tier_of((top + bottom) / 2), depth)
    return Clouds(fraction=fraction, liquid_path=liquid, ice_path=ice, **others)


def _phases(fields: Fields, waters: dict[str, np.ndarray], temperature: np.ndarray) -> tuple:
    liquid, ice, snow = (waters.get(key, 0.0) for key in _WATERS)
    if "snow_water" in waters:
        fields.notes.add("snow is added to the cloud ice, as in the IFS")
    if "ice" not in waters and canonical(fields.names.get("liquid")).startswith(_BOTH_PHASES):
        fields.notes.add(
            f"{fields.names['liquid']} holds both phases; they are split by temperature"
        )
        share = liquid_share(temperature)
        return share * liquid, (1 - share) * liquid + snow
    for key in (key for key in ("liquid", "ice") if key not in waters):
        fields.notes.add(f"no cloud {key}; using none")
    return liquid, ice + snow


def read_convection(fields: Fields, wanted: bool) -> Convection | None:
    keys = ("convective_rain", "convective_base", "convective_top")
    if not all(key in fields for key in keys):
        if wanted:
            fields.notes.add(
                "the file lacks convective rain, base or top, so there is no convective cloud"
            )
        return None
    values = np.array([fields[key] for key in keys])
    rain, base, top = np.where(np.isnan(values).any(0), 0.0, values)
    return Convection(precipitation=rain, base_pressure=base, top_pressure=top)
