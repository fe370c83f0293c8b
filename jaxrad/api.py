"""The entry points: they check their inputs, settle the precision and call compiled code."""

import warnings

import jax

from jaxrad.arrays import broadcasting
from jaxrad.checks import InputError, check_inputs, require_type
from jaxrad.clouds.diagnosis import DiagnosticClouds
from jaxrad.column import Day, Scene, column_task
from jaxrad.constants import SOLAR_CONSTANT
from jaxrad.engine import in_pieces, map_columns
from jaxrad.fitted_ranges import ExtrapolationWarning, outside_fit
from jaxrad.fluxes import Fluxes
from jaxrad.longwave import BandLongwave
from jaxrad.model import Model
from jaxrad.precision import hide_settings, in_precision_of, restore_settings
from jaxrad.shapes import PerColumn
from jaxrad.state import Atmosphere, Clouds, Convection, Sun, Surface


def radiate(
    atmosphere: Atmosphere,
    surface: Surface,
    sun: Sun,
    clouds: Clouds | None = None,
    model: Model | None = None,
    *,
    per_band: bool = False,
) -> Fluxes:
    """All-sky and clear-sky fluxes and heating rates. With no clouds the two are the same.

    Nothing lies above the top interface: sunlight arrives there whole, and no longwave does.
    `per_band` adds the fluxes in each of `BandLongwave`'s bands.
    """
    require_type("sun", sun, Sun)
    return in_pieces(_solve, _checked_scene(atmosphere, surface, sun, clouds, model, per_band))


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
) -> Fluxes:
    """`radiate`, averaged over 24 hours at `atmosphere.latitude`, with the state held fixed.

    `day` counts days since 1 January, 00:00 UTC. Sunlight is solved for `nodes` sun angles.
    """
    if nodes < 1:
        raise InputError(f"nodes is {nodes}, but a daily mean needs at least 1")
    sun = Day(day=day, solar_constant=solar_constant, nodes=nodes)
    return in_pieces(_solve, _checked_scene(atmosphere, surface, sun, clouds, model, per_band))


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
    sun: Sun | Day,
    clouds: Clouds | None,
    model: Model | None,
    per_band: bool,
) -> Scene:
    require_type("atmosphere", atmosphere, Atmosphere)
    require_type("surface", surface, Surface)
    require_type("clouds", clouds, Clouds, None)
    require_type("model", model, Model, None)
    model = model or Model()
    if per_band and not isinstance(model.longwave, BandLongwave):
        raise InputError("fluxes by band need BandLongwave; the fast scheme's terms are not bands")
    check_inputs(atmosphere, surface=surface, sun=sun, clouds=clouds, model=model)
    if outside := outside_fit(atmosphere, surface, model):
        warnings.warn("\n".join(outside), ExtrapolationWarning, stacklevel=3)
    scene = Scene(
        atmosphere=atmosphere,
        surface=surface,
        sun=sun,
        clouds=clouds,
        model=model,
        per_band=per_band,
    )
    return hide_settings(scene)


@jax.jit
def _solve(scene: Scene) -> Fluxes:
    state = (scene.atmosphere, scene.surface, scene.sun, scene.clouds)
    return map_columns(column_task(scene.model), in_precision_of(state, scene))


@jax.jit
@broadcasting
def _diagnose(inputs: tuple[DiagnosticClouds, Atmosphere, Convection | None]) -> Clouds:
    scheme, atmosphere, convection = in_precision_of(inputs[1:], inputs)
    return restore_settings(scheme).diagnose(atmosphere, convection)
