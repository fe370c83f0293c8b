"""The entry points: they check their inputs, settle the precision and call compiled code."""

import warnings

import jax
import jax.numpy as jnp

from jaxrad.atmosphere.climatology import STANDARD_LATITUDES
from jaxrad.clouds.diagnosis import DiagnosticClouds
from jaxrad.clouds.lidar import LidarCovers
from jaxrad.clouds.overlap import TierOverlap
from jaxrad.core.arrays import broadcasting
from jaxrad.core.constants import SOLAR_CONSTANT
from jaxrad.core.precision import hide_settings, in_precision_of, restore_settings
from jaxrad.core.shapes import PerColumn
from jaxrad.engine import all_at_once, in_pieces, map_columns
from jaxrad.optics.properties import Optics
from jaxrad.records.checks import InputError, check_inputs, require_type
from jaxrad.records.fluxes import Fluxes
from jaxrad.records.state import (
    Aerosol,
    AerosolSpecies,
    Atmosphere,
    Clouds,
    Convection,
    Orbit,
    Sun,
    Surface,
)
from jaxrad.schemes.column import (
    Day,
    Scene,
    Suns,
    column_task,
    lidar_block,
    optics_block,
    pressure_of,
)
from jaxrad.schemes.fitted_ranges import ExtrapolationWarning, outside_fit
from jaxrad.schemes.model import Model
from jaxrad.schemes.own_optics import check_types

_UNUSED = Surface(temperature=288.0), Sun(cos_zenith=1.0)


def radiate(
    atmosphere: Atmosphere,
    surface: Surface,
    sun: Sun,
    clouds: Clouds | None = None,
    model: Model | None = None,
    *,
    per_band: bool = False,
    optics: Optics | None = None,
) -> Fluxes:
    """All-sky and clear-sky fluxes and heating rates. With no clouds the two are the same.

    Without `atmosphere.air_above`, sunlight reaches the top interface whole, and no longwave does.
    `per_band` adds the fluxes in each solar band, and in each of `BandLongwave`'s. Whatever
    `optics` holds takes the place of the model's own.
    """
    require_type("sun", sun, Sun)
    scene = _checked_scene(atmosphere, surface, sun, clouds, model, per_band, optics)
    return in_pieces(_solve, scene)


def radiate_daily(
    atmosphere: Atmosphere,
    surface: Surface,
    day: PerColumn,
    clouds: Clouds | None = None,
    model: Model | None = None,
    *,
    solar_constant: PerColumn = SOLAR_CONSTANT,
    nodes: int = 4,
    per_band: bool = False,
    optics: Optics | None = None,
    orbit: Orbit | None = None,
) -> Fluxes:
    """`radiate`, averaged over 24 hours at `atmosphere.latitude`, with the state held fixed.

    `day` counts days since 1 January, 00:00 UTC. Sunlight is solved for `nodes` sun angles.
    """
    if nodes < 1:
        raise InputError(f"nodes is {nodes}, but a daily mean needs at least 1")
    require_type("orbit", orbit, Orbit, None)
    sun = Day(day=day, solar_constant=solar_constant, orbit=orbit or Orbit(), nodes=nodes)
    scene = _checked_scene(atmosphere, surface, sun, clouds, model, per_band, optics)
    return in_pieces(_solve, scene)


def radiate_under(
    atmosphere: Atmosphere,
    surface: Surface,
    suns: Suns,
    clouds: Clouds | None,
    model: Model | None,
    per_band: bool,
) -> Fluxes:
    """`radiate`, with the sunlight summed over several suns."""
    scene = _checked_scene(atmosphere, surface, suns, clouds, model, per_band, None)
    return in_pieces(_solve, scene)


def optical_properties(
    atmosphere: Atmosphere, clouds: Clouds | None = None, model: Model | None = None
) -> Optics:
    """What the model's solvers are given, in each spectral term of each layer."""
    return _optics(_checked_scene(atmosphere, *_UNUSED, clouds, model, False, None))


def lidar_covers(atmosphere: Atmosphere, clouds: Clouds, model: Model | None = None) -> LidarCovers:
    """High, middle, low and total cover as CALIPSO would see them, and smooth in the clouds."""
    require_type("clouds", clouds, Clouds)
    scene = _checked_scene(atmosphere, *_UNUSED, clouds, model, False, None)
    if not isinstance(scene.model.overlap, TierOverlap):
        kind = type(scene.model.overlap).__name__
        raise InputError(f"lidar covers need the configurations of TierOverlap, which {kind} lacks")
    return _lidar(scene)


def diagnose_clouds(
    atmosphere: Atmosphere, model: Model | None = None, *, convection: Convection | None = None
) -> Clouds:
    """Cloud fraction and water from humidity and, if given, convection."""
    require_type("atmosphere", atmosphere, Atmosphere)
    require_type("model", model, Model, None)
    require_type("convection", convection, Convection, None)
    scheme = (model or Model()).cloud_scheme
    check_inputs(atmosphere, convection=convection, cloud_scheme=scheme)
    return in_pieces(_diagnose, hide_settings((scheme, atmosphere, convection)))


def _checked_scene(
    atmosphere: Atmosphere,
    surface: Surface,
    sun: Sun | Day | Suns,
    clouds: Clouds | None,
    model: Model | None,
    per_band: bool,
    optics: Optics | None,
) -> Scene:
    require_type("atmosphere", atmosphere, Atmosphere)
    require_type("surface", surface, Surface)
    require_type("clouds", clouds, Clouds, None)
    require_type("model", model, Model, None)
    model = model or Model()
    _check_options(atmosphere, optics)
    check_inputs(atmosphere, surface=surface, sun=sun, clouds=clouds, model=model, optics=optics)
    if outside := outside_fit(atmosphere, surface, model):
        warnings.warn("\n".join(outside), ExtrapolationWarning, stacklevel=3)
    scene = Scene(
        atmosphere=atmosphere,
        surface=surface,
        sun=sun,
        clouds=clouds,
        model=model,
        optics=optics,
        per_band=per_band,
    )
    return hide_settings(scene)


def _check_options(atmosphere: Atmosphere, optics: Optics | None) -> None:
    require_type("atmosphere.aerosol", atmosphere.aerosol, Aerosol, None)
    require_type("atmosphere.aerosol_species", atmosphere.aerosol_species, AerosolSpecies, None)
    if (
        not isinstance(atmosphere.air_above, bool)
        and atmosphere.air_above not in STANDARD_LATITUDES
    ):
        raise InputError(
            f"atmosphere.air_above is {atmosphere.air_above!r}; "
            f"choose True, False or one of {', '.join(STANDARD_LATITUDES)}"
        )
    if optics is not None:
        check_types("optics", optics)
        if atmosphere.air_above:
            raise InputError("arrays of optics do not reach the air above; use Model(optics=...)")


def _prepared(scene: Scene) -> Scene:
    if scene.model.optics is not None:
        pressure = jnp.asarray(pressure_of(scene))
        scene = scene.replace(
            surface_first=jnp.where(pressure[..., 0] > pressure[..., -1], 1.0, 0.0)
        )
    return in_precision_of((scene.atmosphere, scene.surface, scene.sun, scene.clouds), scene)


@jax.jit
def _solve(scene: Scene) -> Fluxes:
    return map_columns(column_task(scene.model), _prepared(scene))


@jax.jit
def _optics(scene: Scene) -> Optics:
    return all_at_once(optics_block, _prepared(scene), pressure_of)


@jax.jit
def _lidar(scene: Scene) -> LidarCovers:
    return all_at_once(lidar_block, _prepared(scene), pressure_of)


@jax.jit
@broadcasting
def _diagnose(inputs: tuple[DiagnosticClouds, Atmosphere, Convection | None]) -> Clouds:
    scheme, atmosphere, convection = in_precision_of(inputs[1:], inputs)
    return restore_settings(scheme).diagnose(atmosphere, convection)
