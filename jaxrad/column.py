"""The physics of one block of columns: state -> optics -> overlap -> solver -> fluxes."""

from typing import cast

import jax
import jax.numpy as jnp

from jaxrad.air import Air
from jaxrad.arrays import broadcasting
from jaxrad.clouds.overlap import TierOverlap
from jaxrad.engine import Task, kernel, skip_if
from jaxrad.fluxes import Fluxes, ShortwaveFlux, zero_fluxes
from jaxrad.longwave import BandLongwave
from jaxrad.model import Model
from jaxrad.numerics import clamp
from jaxrad.optics.planck import BAND_EDGES
from jaxrad.precision import restore_settings
from jaxrad.record import Record, static
from jaxrad.shapes import PerColumn, PerInterface
from jaxrad.solvers.layout import Layout, Skies
from jaxrad.solvers.tiers import Tiers
from jaxrad.state import Atmosphere, Clouds, Sun, Surface
from jaxrad.sun import daylight_quadrature

_BAND_BULK = 4  # the band model's working memory for a layer, over the fast scheme's


class Day(Record):
    """Stands in for the sun when the 24-hour mean is wanted."""

    day: PerColumn
    solar_constant: PerColumn
    nodes: int = static()


class Scene(Record):
    """Everything that fluxes depend on."""

    atmosphere: Atmosphere
    surface: Surface
    sun: Sun | Day
    clouds: Clouds | None
    model: Model
    per_band: bool = static(default=False)


@broadcasting
def solve_block(scene: Scene) -> Fluxes:
    """Fluxes for a scene in the kernels' layout."""
    scene = restore_settings(scene)
    model, air = scene.model, Air.from_block(scene.atmosphere)
    clouds, layout = arrange_clouds(air, scene.clouds, model)
    lw, lw_clear = model.longwave.fluxes(air, scene.surface, clouds, layout)
    if not scene.per_band:
        lw, lw_clear = (flux.replace(band_up=None, band_down=None) for flux in (lw, lw_clear))

    def in_sun(sun: Sun) -> Skies[ShortwaveFlux]:
        overlap, lit = model.overlap, layout
        if clouds and isinstance(overlap, TierOverlap) and overlap.aspect_ratio is not None:
            albedo = model.shortwave.visible_albedo(scene.surface)
            lit = overlap.in_sunlight(cast(Tiers, layout), air, clouds, sun.cos_zenith, albedo)
        return model.shortwave.fluxes(air, scene.surface, sun, clouds, lit)

    def by_day(sun: Sun) -> Skies[ShortwaveFlux]:
        return skip_if((sun.cos_zenith <= 0).all(), lambda: in_sun(sun))

    if isinstance(scene.sun, Day):
        day = scene.sun
        suns = daylight_quadrature(day.day, air.latitude, day.solar_constant, day.nodes)
        sw, sw_clear = jax.tree.map(lambda x: x.sum(0), jax.lax.map(by_day, suns))
    else:
        sw, sw_clear = by_day(scene.sun)
    return Fluxes(lw=lw, lw_clear=lw_clear, sw=sw, sw_clear=sw_clear, cloud_cover=layout.cover)


@kernel
def arrange_clouds(air: Air, clouds: Clouds | None, model: Model) -> tuple[Clouds | None, Layout]:
    """Clouds held to their physical range, and their arrangement across the cell."""
    if clouds is None:
        return None, Tiers.clear(air.temperature)
    clouds = clouds.replace(
        fraction=jnp.where(air.empty, 0.0, clamp(clouds.fraction, 0.0, 1.0)),
        liquid_path=jnp.where(air.empty, 0.0, clamp(clouds.liquid_path)),
        ice_path=jnp.where(air.empty, 0.0, clamp(clouds.ice_path)),
    )
    return clouds, model.overlap.arrange(air, clouds)


def column_task(model: Model) -> Task:
    """`solve_block`, with what the engine needs in order to map it over columns."""
    bulk = _BAND_BULK if isinstance(model.longwave, BandLongwave) else 1
    return Task(solve=solve_block, blank=_blank, pressure=_pressure, idle=_is_dark, bulk=bulk)


def _blank(scene: Scene) -> Fluxes:
    pressure = _pressure(scene)
    bands = len(BAND_EDGES) - 1 if scene.per_band else None
    return zero_fluxes(pressure.dtype, pressure.shape[-1] - 1, bands)


def _pressure(scene: Scene) -> PerInterface:
    return scene.atmosphere.pressure_interface


def _is_dark(scene: Scene) -> PerColumn:
    return isinstance(scene.sun, Sun) and scene.sun.cos_zenith <= 0
