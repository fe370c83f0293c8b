"""Everything that the fluxes of a block depend on, and the results that its gaps spoil."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxrad.atmosphere.curvature import is_dark
from jaxrad.atmosphere.sun import daylight_quadrature
from jaxrad.clouds.exponential import ExponentialOverlap
from jaxrad.core.arrays import broadcasting
from jaxrad.core.missing import Gaps
from jaxrad.core.record import Record, Tree, static
from jaxrad.core.shapes import PerColumn, Row
from jaxrad.optics.properties import Optics
from jaxrad.records.guards import EVERYTHING, Reach, with_gaps, with_stand_ins
from jaxrad.records.state import Atmosphere, Clouds, Orbit, Sun, Surface
from jaxrad.schemes.model import Model, has_curvature, runs_user_code

_THERMAL, _SOLAR, _CLOUDY = ("lw.", "lw_clear."), ("sw.", "sw_clear."), ("lw.", "sw.")
# By how a field's name starts. The first match holds, and other fields spoil everything.
_REACHES: dict[tuple[str, ...], Reach] = {
    ("surface.temperature", "surface.emissivity", "atmosphere.temperature_interface"): _THERMAL,
    ("atmosphere.aerosol.longwave", "optics.lw.gas", "optics.lw.aerosol"): _THERMAL,
    ("optics.lw.", "model.longwave."): ("lw.",),
    ("optics.sw.cloud",): ("sw.",),
    ("surface.", "sun.", "atmosphere.aerosol.", "optics.sw."): _SOLAR,
    ("clouds.fraction", "clouds.overlap", "model.overlap."): (*_CLOUDY, "cloud_cover"),
    ("clouds.",): _CLOUDY,
}


class Day(Record):
    """Stands in for the sun when the 24-hour mean is wanted."""

    day: PerColumn
    solar_constant: PerColumn
    orbit: Orbit
    nodes: int = static()


class Suns(Record):
    """Several suns whose fluxes add up, as for the mean over some period."""

    cos_zenith: Float[Any, "*batch sun"]
    irradiance: Float[Any, "*batch sun"]


class Scene(Record):
    """Everything that fluxes depend on."""

    atmosphere: Atmosphere
    surface: Surface
    sun: Sun | Day | Suns
    clouds: Clouds | None
    model: Model
    optics: Optics | None = None
    changes: Optics | None = None  # the results of `Model.optics`, if it has been run apart
    surface_first: PerColumn | None = None  # 1 or 0; `Model.optics` sees the caller's order
    per_band: bool = static(default=False)

    def inputs(self) -> dict[str, Any]:
        """The records whose values bear on the fluxes, by the names that the caller knows."""
        names = ("atmosphere", "surface", "sun", "clouds", "optics")
        schemes = {f"model.{role}": getattr(self.model, role) for role in ("overlap", "longwave")}
        return {name: getattr(self, name) for name in names} | schemes

    def with_inputs(self, inputs: dict[str, Any]) -> "Scene":
        """The inverse of `inputs`."""
        schemes = {role: inputs[f"model.{role}"] for role in ("overlap", "longwave")}
        records = {name: record for name, record in inputs.items() if "." not in name}
        return self.replace(**records, model=self.model.replace(**schemes))


def in_turn(suns: Day | Suns, latitude: Row, twilight: bool) -> Sun:
    """The suns of a block along a first axis."""
    if isinstance(suns, Suns):
        return Sun(cos_zenith=suns.cos_zenith, irradiance=suns.irradiance)
    return daylight_quadrature(
        suns.day, latitude, suns.solar_constant, suns.nodes, suns.orbit, twilight
    )


def guarded(solve: Callable[[Scene], Tree], of_fluxes: bool = False) -> Callable[[Scene], Tree]:
    """Make a function of a block give NaN for the columns that are impossible or lack data.

    If its results are fluxes, missing data spoil only those that depend on them.
    """

    def solve_usable(scene: Scene) -> Tree:
        inputs, gaps = _screened(scene, of_fluxes)
        return with_gaps(solve(scene.with_inputs(inputs)), gaps, level_axis=0)

    return solve_usable


def usable(scene: Scene) -> Scene:
    """With a harmless value in place of each that is missing or impossible."""
    return scene.with_inputs(_screened(scene, True)[0])


@broadcasting
def _screened(scene: Scene, of_fluxes: bool) -> tuple[dict[str, Any], dict[Reach, Gaps]]:
    usable, gaps = with_stand_ins(scene.inputs(), 0, functools.partial(_reach, scene, of_fluxes))
    is_lit = ~_is_night(jax.lax.stop_gradient(scene))
    return usable, {x: gap & is_lit if x in (_SOLAR, ("sw.",)) else gap for x, gap in gaps.items()}


def _reach(scene: Scene, of_fluxes: bool, field: str) -> Reach:
    if _is_unused(scene, field):
        return ()
    if not of_fluxes:
        return EVERYTHING
    return next((x for starts, x in _REACHES.items() if field.startswith(starts)), EVERYTHING)


def _is_unused(scene: Scene, field: str) -> bool:
    if runs_user_code(scene.model):
        return False
    is_exponential = isinstance(scene.model.overlap, ExponentialOverlap)
    if field == "atmosphere.latitude":
        has_tiers = scene.clouds is not None and not is_exponential
        return not (scene.atmosphere.o3_vmr is None or isinstance(scene.sun, Day) or has_tiers)
    if field.startswith("surface.albedo"):
        return scene.surface.spectral_albedo is not None
    return field in ("clouds.overlap_parameter", "clouds.fractional_std") and not is_exponential


def _is_night(scene: Scene) -> Row:
    """Where no sun is up. An unknown sun may be."""
    sun, twilight = scene.sun, has_curvature(scene.model)
    if isinstance(sun, Sun):
        return is_dark(sun.cos_zenith, twilight)
    suns = in_turn(sun, scene.atmosphere.latitude, twilight)
    return jnp.all(is_dark(suns.cos_zenith, twilight) | (suns.irradiance == 0), axis=0)
