"""The physics of one block of columns: state -> optics -> overlap -> solver -> fluxes."""

from collections.abc import Callable
from typing import Any, cast

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrad.atmosphere.air import Air
from jaxrad.atmosphere.air_above import air_above, extended, without_added
from jaxrad.atmosphere.curvature import is_dark
from jaxrad.clouds.isccp import Histogram, Top, histogram
from jaxrad.clouds.lidar import LidarCovers, seen_from_above
from jaxrad.clouds.overlap import TierOverlap
from jaxrad.core.arrays import broadcasting
from jaxrad.core.numerics import clamp, total
from jaxrad.core.precision import restore_settings
from jaxrad.core.record import Tree
from jaxrad.core.shapes import PerColumn, PerInterface
from jaxrad.engine import Task, can_skip, needless, skip_if
from jaxrad.optics.cloud import particles, with_usable_radii
from jaxrad.optics.planck import BAND_EDGES
from jaxrad.optics.properties import Optics
from jaxrad.optics.sunlight import SOLAR_BAND_EDGES
from jaxrad.records.fluxes import Fluxes, ShortwaveFlux, zero_fluxes
from jaxrad.records.state import Clouds, Sun
from jaxrad.schemes.longwave import BandLongwave
from jaxrad.schemes.longwave_bands import with_bands
from jaxrad.schemes.model import has_curvature, runs_user_code
from jaxrad.schemes.own_optics import OwnOptics
from jaxrad.schemes.scene import Scene, guarded, in_turn, usable
from jaxrad.solvers.layout import Layout, Skies
from jaxrad.solvers.regions import Regions
from jaxrad.solvers.tiers import Tiers

_BAND_BULK = 4  # the band model's working memory for a layer, over the fast scheme's

# Layers above the highest cloud that are solved in full. A new cloud in the lower one would change
# how the light from the upper one is shared among the regions, even if it had no water.
_MARGIN = 2


@broadcasting
def solve_block(scene: Scene) -> Fluxes:
    """Fluxes for a scene in the physics' layout."""
    scene = restore_settings(scene)
    if _shows_air_above(scene):
        return _with_more_layers(solve_block, scene)
    model, air = scene.model, Air.from_block(scene.atmosphere)
    air = air.replace(above=air_above(scene.atmosphere))
    clouds, layout = arrange_clouds(air, scene.clouds, model.overlap)
    if clouds is not None:
        layout = _with_cloud_top(scene, clouds, layout)
    own = _own_optics(scene, air, clouds)
    thermal, solar = _options(scene, own)
    longwave = model.longwave.fluxes(air, scene.surface, clouds, layout, **thermal)
    if not scene.per_band:
        longwave = Skies._make(flux.replace(band_up=None, band_down=None) for flux in longwave)
    elif longwave[0].band_up is None:
        longwave = with_bands(longwave, scene.surface, layout, own)
    lw, lw_clear = longwave

    def in_sun(sun: Sun) -> Skies[ShortwaveFlux]:
        overlap, lit = model.overlap, layout
        if clouds and isinstance(overlap, TierOverlap) and overlap.aspect_ratio is not None:
            albedo = model.shortwave.visible_albedo(scene.surface)
            lit = overlap.in_sunlight(cast(Tiers, layout), air, clouds, sun.cos_zenith, albedo)
        return model.shortwave.fluxes(air, scene.surface, sun, clouds, lit, **solar)

    def by_day(sun: Sun) -> Skies[ShortwaveFlux]:
        return skip_if(is_dark(sun.cos_zenith, has_curvature(model)), lambda: in_sun(sun))

    if isinstance(scene.sun, Sun):
        sw, sw_clear = by_day(scene.sun)
    else:
        each = jax.lax.map(by_day, in_turn(scene.sun, air.latitude, has_curvature(model)))
        sw, sw_clear = jax.tree.map(lambda x: x.sum(0), each)
    return Fluxes(lw=lw, lw_clear=lw_clear, sw=sw, sw_clear=sw_clear, cloud_cover=layout.cover)


def _shows_air_above(scene: Scene) -> bool:
    """Whether a user's code is to see the air above as further layers of the column."""
    return bool(scene.atmosphere.air_above) and runs_user_code(scene.model) and scene.optics is None


def _with_more_layers(solve: Callable[[Scene], Tree], scene: Scene) -> Tree:
    atmosphere, clouds = extended(scene.atmosphere, scene.clouds)
    return without_added(solve(scene.replace(atmosphere=atmosphere, clouds=clouds)))


def _with_cloud_top(scene: Scene, clouds: Clouds, layout: Layout) -> Layout:
    """Tell the layout how many of the top layers it can solve as clear air."""
    # A user's scheme might change the layout after this.
    is_known = not runs_user_code(scene.model.replace(optics=None))
    if not (can_skip() and is_known and isinstance(layout, Tiers | Regions)):
        return layout
    has_own_optics = scene.optics is None and scene.model.optics is None
    return layout.replace(cloudless=_cloudless_layers(clouds, layout, has_own_optics))


def _cloudless_layers(clouds: Clouds, layout: Tiers | Regions, has_own_optics: bool) -> Array:
    """The fluxes do not depend on unused cloud. Their derivatives do, unless it has no water."""
    water = total(each.path for each in particles(clouds))
    is_clear = needless(for_values=layout.is_unused(), for_slopes=(water == 0) & has_own_optics)
    layers = jnp.arange(len(water), dtype=jnp.int32)[:, None]
    return layers < jnp.where(is_clear, len(water), layers).min(0, keepdims=True) - _MARGIN


@broadcasting
def optics_block(scene: Scene) -> Optics:
    """The optical properties that `solve_block` would use."""
    scene = restore_settings(scene)
    if _shows_air_above(scene):
        return _with_more_layers(optics_block, scene)
    air = Air.from_block(scene.atmosphere)
    return _own_optics(
        scene, air, arrange_clouds(air, scene.clouds, scene.model.overlap)[0]
    ).shown()


@broadcasting
def changes_block(scene: Scene) -> Optics:
    """What `Model.optics` makes of the optical properties, for `Scene.changes`."""
    scene = restore_settings(usable(scene))
    if _shows_air_above(scene):
        atmosphere, clouds = extended(scene.atmosphere, scene.clouds)
        scene = scene.replace(atmosphere=atmosphere, clouds=clouds)
    air = Air.from_block(scene.atmosphere)
    clouds = scene.clouds and _clipped(air, scene.clouds)
    return _own_optics(scene.replace(optics=None), air, clouds).changes


@broadcasting
def lidar_block(scene: Scene) -> LidarCovers:
    scene = restore_settings(scene)
    air, overlap = Air.from_block(scene.atmosphere), scene.model.overlap
    clouds, layout = arrange_clouds(air, scene.clouds, overlap)
    return seen_from_above(layout, air, cast(Clouds, clouds), getattr(overlap, "smooth", True))


@broadcasting
def isccp_block(scene: Scene, top: Top) -> Histogram:
    scene = restore_settings(scene)
    air = Air.from_block(scene.atmosphere)
    clouds, layout = arrange_clouds(air, scene.clouds, scene.model.overlap)
    return histogram(cast(Regions | Tiers, layout), air, scene.surface, cast(Clouds, clouds), top)


def arrange_clouds(air: Air, clouds: Clouds | None, overlap: Any) -> tuple[Clouds | None, Layout]:
    """Clouds clipped to their physical range, and their arrangement across the cell."""
    if clouds is None:
        return None, Tiers.clear(air.temperature)
    clouds = _clipped(air, clouds)
    return clouds, overlap.arrange(air, clouds)


def _clipped(air: Air, clouds: Clouds) -> Clouds:
    fields = {"fraction": air.clipped(clamp(clouds.fraction, high=1.0))}
    fields |= {f"{x.kind}_path": air.clipped(x.path) for x in particles(clouds)}
    return with_usable_radii(clouds).replace(**fields)


def _own_optics(scene: Scene, air: Air, clouds: Clouds | None) -> OwnOptics:
    own = OwnOptics(scene.model, air, clouds, scene.changes or Optics())
    if scene.changes is None:
        own = own.after_model(scene.atmosphere, scene.surface_first)
    return own.overridden(scene.optics)


def _options(scene: Scene, own: OwnOptics) -> tuple[dict[str, Any], ...]:
    """For the longwave and the shortwave. A user's subclass need take only those that are used."""
    thermal: dict[str, Any] = {}
    solar: dict[str, Any] = {"per_band": True} if scene.per_band else {}
    if own.changes.lw is not None:
        thermal["optics"] = own.thermal()
    if own.changes.sw is not None:
        solar["optics"] = own.solar(scene.model.shortwave.method)
    return thermal, solar


_solve_guarded = guarded(solve_block, of_fluxes=True)


def column_task(scene: Scene) -> Task:
    """`solve_block`, with what the engine needs in order to map it over columns."""
    has_bands = scene.per_band or isinstance(scene.model.longwave, BandLongwave)
    bulk = _BAND_BULK if has_bands else 1
    return Task(
        solve=_solve_guarded,
        blank=_blank,
        pressure=pressure_of,
        idle=work_saved,
        is_ours=not runs_user_code(scene.model),
        bulk=bulk,
    )


def _blank(scene: Scene) -> Fluxes:
    pressure = pressure_of(scene)
    bands = (scene.per_band * (len(edges) - 1) for edges in (BAND_EDGES, SOLAR_BAND_EDGES))
    return zero_fluxes(pressure.dtype, pressure.shape[-1] - 1, *bands)


def pressure_of(scene: Scene) -> PerInterface:
    return scene.atmosphere.pressure_interface


@broadcasting
def work_saved(scene: Scene) -> PerColumn:
    """A key that brings together the dark columns, and those with equally high cloud."""
    dark = isinstance(scene.sun, Sun) and is_dark(scene.sun.cos_zenith, has_curvature(scene.model))
    if scene.clouds is None:
        return dark
    pressure = pressure_of(scene)
    layer = jnp.arange(pressure.shape[-1] - 1, dtype=pressure.dtype)
    height = jnp.where(pressure[..., :1] > pressure[..., -1:], layer + 1, len(layer) - layer)
    highest = jnp.where(scene.clouds.fraction > 0, height, 0).max(-1).astype(jnp.int32)
    return jnp.where(dark, -1 - highest, highest)
