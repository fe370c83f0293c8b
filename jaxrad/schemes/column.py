"""The physics of one block of columns: state -> optics -> overlap -> solver -> fluxes."""

from collections.abc import Callable
from typing import Any, cast

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrad.atmosphere.air import Air
from jaxrad.atmosphere.air_above import extended, without_added
from jaxrad.atmosphere.curvature import is_dark
from jaxrad.atmosphere.sun import daylight_quadrature
from jaxrad.clouds.lidar import LidarCovers, seen_from_above
from jaxrad.clouds.overlap import TierOverlap
from jaxrad.core.arrays import broadcasting
from jaxrad.core.numerics import clamp, total
from jaxrad.core.precision import restore_settings
from jaxrad.core.record import Record, Tree, remembering, static
from jaxrad.core.shapes import PerColumn, PerInterface
from jaxrad.engine import Task, can_skip, kernel, needless, skip_if
from jaxrad.optics.cloud import particles, weighted_paths
from jaxrad.optics.gas import gas_predictors
from jaxrad.optics.planck import BAND_EDGES
from jaxrad.optics.properties import Optics
from jaxrad.optics.sunlight import SOLAR_BAND_EDGES
from jaxrad.records.checks import InputError
from jaxrad.records.fluxes import Fluxes, ShortwaveFlux, zero_fluxes
from jaxrad.records.guards import nan_where_impossible
from jaxrad.records.state import Atmosphere, Clouds, Orbit, Sun, Surface
from jaxrad.schemes.longwave import BandLongwave
from jaxrad.schemes.model import Model, has_curvature, runs_user_code
from jaxrad.schemes.own_optics import OwnOptics
from jaxrad.solvers.layout import Layout, Skies
from jaxrad.solvers.regions import Regions
from jaxrad.solvers.tiers import Tiers

_BAND_BULK = 4  # the band model's working memory for a layer, over the fast scheme's

# Layers above the highest cloud that are solved in full. A new cloud in the lower one would change
# how the light from the upper one is shared among the regions, even if it had no water.
_MARGIN = 2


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
    surface_first: PerColumn | None = None  # 1 or 0; `Model.optics` sees the caller's order
    per_band: bool = static(default=False)

    def inputs(self) -> dict[str, Any]:
        """The records whose values bear on the fluxes, by the names that the caller knows."""
        names = ("atmosphere", "surface", "sun", "clouds", "optics")
        return {name: getattr(self, name) for name in names} | {"model.overlap": self.model.overlap}


def guarded(solve: Callable[[Scene], Tree]) -> Callable[[Scene], Tree]:
    """Make a function of a block give NaN for the columns that are impossible."""
    return lambda scene: _nan_where_impossible(solve(scene), scene.inputs())


@kernel
def _nan_where_impossible(result: Tree, inputs: dict[str, Any]) -> Tree:
    return nan_where_impossible(result, inputs, level_axis=0)


@broadcasting
def solve_block(scene: Scene) -> Fluxes:
    """Fluxes for a scene in the kernels' layout."""
    scene = restore_settings(scene)
    if scene.atmosphere.air_above:
        atmosphere, clouds = extended(scene.atmosphere, scene.clouds)
        return without_added(solve_block(scene.replace(atmosphere=atmosphere, clouds=clouds)))
    model, air = scene.model, remembering(Air.from_block(scene.atmosphere), gas_predictors)
    clouds, layout = arrange_clouds(air, scene.clouds, model.overlap)
    if clouds is not None:
        clouds = remembering(clouds, weighted_paths)
        layout = _with_cloud_top(scene, clouds, layout)
    thermal, solar = _options(scene, air, clouds)
    lw, lw_clear = model.longwave.fluxes(air, scene.surface, clouds, layout, **thermal)
    if not scene.per_band:
        lw, lw_clear = (flux.replace(band_up=None, band_down=None) for flux in (lw, lw_clear))
    elif lw.band_up is None and isinstance(model.longwave, BandLongwave):
        raise InputError("longwave fluxes by band need BandLongwave's own gases")

    def in_sun(sun: Sun) -> Skies[ShortwaveFlux]:
        overlap, lit = model.overlap, layout
        if clouds and isinstance(overlap, TierOverlap) and overlap.aspect_ratio is not None:
            albedo = model.shortwave.visible_albedo(scene.surface)
            lit = overlap.in_sunlight(cast(Tiers, layout), air, clouds, sun.cos_zenith, albedo)
        return model.shortwave.fluxes(air, scene.surface, sun, clouds, lit, **solar)

    def by_day(sun: Sun) -> Skies[ShortwaveFlux]:
        return skip_if(is_dark(sun.cos_zenith, has_curvature(model)).all(), lambda: in_sun(sun))

    if isinstance(scene.sun, Sun):
        sw, sw_clear = by_day(scene.sun)
    else:
        each = jax.lax.map(by_day, _in_turn(scene.sun, air, has_curvature(model)))
        sw, sw_clear = jax.tree.map(lambda x: x.sum(0), each)
    return Fluxes(lw=lw, lw_clear=lw_clear, sw=sw, sw_clear=sw_clear, cloud_cover=layout.cover)


def _with_cloud_top(scene: Scene, clouds: Clouds, layout: Layout) -> Layout:
    """Tell the layout how many of the top layers it can solve as clear air."""
    # A user's scheme might change the layout after this.
    is_known = not runs_user_code(scene.model.replace(optics=None))
    if not (can_skip() and is_known and isinstance(layout, Tiers | Regions)):
        return layout
    has_own_optics = scene.optics is None and scene.model.optics is None
    return layout.replace(top=_cloudless_layers(clouds, layout, has_own_optics))


@kernel
def _cloudless_layers(clouds: Clouds, layout: Tiers | Regions, has_own_optics: bool) -> Array:
    """The fluxes do not depend on unused cloud. Their derivatives do, unless it has no water."""
    water = total(each.path + 0 * each.radius for each in particles(clouds))  # keeps a NaN
    is_clear = needless(
        for_values=layout.is_unused() & jnp.isfinite(water),
        for_slopes=(water == 0) & has_own_optics,
    )
    layers = jnp.arange(len(water), dtype=jnp.int32)[:, None]
    return jnp.maximum(jnp.where(is_clear, len(water), layers).min() - _MARGIN, 0)


def _in_turn(suns: Day | Suns, air: Air, twilight: bool) -> Sun:
    """Along a first axis."""
    if isinstance(suns, Suns):
        return Sun(cos_zenith=suns.cos_zenith, irradiance=suns.irradiance)
    return daylight_quadrature(
        suns.day, air.latitude, suns.solar_constant, suns.nodes, suns.orbit, twilight
    )


@broadcasting
def optics_block(scene: Scene) -> Optics:
    """The optical properties that `solve_block` would use."""
    scene = restore_settings(scene)
    if scene.atmosphere.air_above:
        atmosphere, clouds = extended(scene.atmosphere, scene.clouds)
        return without_added(optics_block(scene.replace(atmosphere=atmosphere, clouds=clouds)))
    air = Air.from_block(scene.atmosphere)
    return _own_optics(
        scene, air, arrange_clouds(air, scene.clouds, scene.model.overlap)[0]
    ).shown()


@broadcasting
def lidar_block(scene: Scene) -> LidarCovers:
    scene = restore_settings(scene)
    air, overlap = Air.from_block(scene.atmosphere), scene.model.overlap
    clouds, layout = arrange_clouds(air, scene.clouds, overlap)
    return seen_from_above(layout, air, cast(Clouds, clouds), getattr(overlap, "smooth", False))


@kernel
def arrange_clouds(air: Air, clouds: Clouds | None, overlap: Any) -> tuple[Clouds | None, Layout]:
    """Clouds clipped to their physical range, and their arrangement across the cell."""
    if clouds is None:
        return None, Tiers.clear(air.temperature)
    clouds = _clipped(air, clouds)
    return clouds, overlap.arrange(air, clouds)


def _clipped(air: Air, clouds: Clouds) -> Clouds:
    paths = {f"{each.kind}_path": air.clipped(each.path) for each in particles(clouds)}
    return clouds.replace(fraction=air.clipped(clamp(clouds.fraction, high=1.0)), **paths)


def _own_optics(scene: Scene, air: Air, clouds: Clouds | None) -> OwnOptics:
    own = OwnOptics(scene.model, air, clouds, Optics())
    return own.after_model(scene.atmosphere, scene.surface_first).overridden(scene.optics)


def _options(scene: Scene, air: Air, clouds: Clouds | None) -> tuple[dict[str, Any], ...]:
    """For the longwave and the shortwave. A user's subclass need take only those that are used."""
    thermal: dict[str, Any] = {}
    solar: dict[str, Any] = {"per_band": True} if scene.per_band else {}
    own = _own_optics(scene, air, clouds)
    if own.changes.lw is not None:
        thermal["optics"] = own.thermal()
    if own.changes.sw is not None:
        solar["optics"] = own.solar(scene.model.shortwave.method)
    return thermal, solar


_solve_guarded = guarded(solve_block)


def column_task(model: Model) -> Task:
    """`solve_block`, with what the engine needs in order to map it over columns."""
    bulk = _BAND_BULK if isinstance(model.longwave, BandLongwave) else 1
    return Task(
        solve=_solve_guarded, blank=_blank, pressure=pressure_of, idle=_work_saved, bulk=bulk
    )


def _blank(scene: Scene) -> Fluxes:
    pressure = pressure_of(scene)
    has_bands = scene.per_band and isinstance(scene.model.longwave, BandLongwave)
    bands = has_bands * (len(BAND_EDGES) - 1), scene.per_band * (len(SOLAR_BAND_EDGES) - 1)
    return zero_fluxes(pressure.dtype, pressure.shape[-1] - 1, *bands)


def pressure_of(scene: Scene) -> PerInterface:
    return scene.atmosphere.pressure_interface


@broadcasting
def _work_saved(scene: Scene) -> PerColumn:
    """A key that brings together the dark columns, and those with equally high cloud."""
    dark = isinstance(scene.sun, Sun) and is_dark(scene.sun.cos_zenith, has_curvature(scene.model))
    if scene.clouds is None:
        return dark
    pressure = pressure_of(scene)
    layer = jnp.arange(pressure.shape[-1] - 1, dtype=pressure.dtype)
    height = jnp.where(pressure[..., :1] > pressure[..., -1:], layer + 1, len(layer) - layer)
    highest = jnp.where(scene.clouds.fraction > 0, height, 0).argmax(-1)
    return jnp.where(dark, -1 - highest, highest)
