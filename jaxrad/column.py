"""The physics of one block of columns: state -> optics -> overlap -> solver -> fluxes."""

from typing import Any, cast

import jax
import jax.numpy as jnp

from jaxrad.air import Air
from jaxrad.clouds.overlap import TierOverlap
from jaxrad.derivatives import with_derivative_of
from jaxrad.fluxes import Fluxes, ShortwaveFlux, zero_fluxes
from jaxrad.fusion import fuse
from jaxrad.model import Model
from jaxrad.numerics import clamp
from jaxrad.record import Axes, Record, Tree, list_fields, map_fields, static
from jaxrad.shapes import PerColumn, PerInterface
from jaxrad.shortwave import DeltaEddington
from jaxrad.solvers.layout import Layout
from jaxrad.solvers.tiers import Tiers
from jaxrad.state import Atmosphere, Clouds, Sun, Surface
from jaxrad.sun import daylight_quadrature

_EXTRA_LEVELS = {"layer": 0, "interface": 1, "inner_interface": -1}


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


def level_count(axis: str, layers: int) -> int | None:
    """The length of a named axis, or None if it is not vertical."""
    return layers + _EXTRA_LEVELS[axis] if axis in _EXTRA_LEVELS else None


def solve_block(scene: Scene, columns: int) -> Fluxes:
    """Fluxes for a scene whose arrays have one batch axis of length `columns`, or none."""
    pressure = scene.atmosphere.pressure_interface

    def to_caller(name: str, axes: Axes, value: Any) -> Any:
        return _top_first(value, pressure).T if axes else value

    return map_fields(to_caller, _solve(kernel_layout(scene, pressure, columns)))


def kernel_layout(tree: Tree, pressure: PerInterface, columns: int) -> Tree:
    """Lay out records top first, with the level axis first and the column axis last."""

    def convert(name: str, axes: Axes, value: Any) -> Any:
        if not axes:
            return value if axes is None else jnp.broadcast_to(value, (columns,))
        levels = level_count(axes[0], pressure.shape[-1] - 1)
        return jnp.broadcast_to(value, (columns, value.shape[-1] if levels is None else levels)).T

    def order(name: str, axes: Axes, value: Any) -> Any:
        return _top_first(value, pressure) if axes and axes[0] in _EXTRA_LEVELS else value

    return map_fields(order, _fuse_profiles(map_fields(convert, _fuse_profiles(tree))))


def _fuse_profiles(tree: Tree) -> Tree:
    """Gathering, transposing and flipping are each quick alone, but slow in one loop."""
    profiles = iter(fuse([value for _, axes, value in list_fields(tree) if axes]))
    return map_fields(lambda name, axes, value: next(profiles) if axes else value, tree)


def _top_first(levels: Any, pressure: PerInterface) -> Any:
    """Reverse the first axis of the columns whose pressure falls along the level axis."""
    return jnp.where(pressure[..., 0] > pressure[..., -1], levels[::-1], levels)


def _solve(scene: Scene) -> Fluxes:
    model, air = scene.model, Air.from_block(scene.atmosphere)
    clouds, layout = arrange_clouds(air, scene.clouds, model)
    longwave = model.longwave.fluxes(air, scene.surface, clouds, layout)
    if not scene.per_band:
        longwave = [flux.replace(band_up=None, band_down=None) for flux in longwave]

    def sunlit(sun: Sun) -> list[ShortwaveFlux]:
        overlap, lit = model.overlap, layout
        if clouds and isinstance(overlap, TierOverlap) and overlap.aspect_ratio is not None:
            albedo = model.shortwave.visible_albedo(scene.surface)
            lit = fuse(
                overlap.in_sunlight(cast(Tiers, layout), air, clouds, sun.cos_zenith, albedo)
            )
        return _sunlight(model.shortwave, air, scene.surface, sun, clouds, lit)

    if isinstance(scene.sun, Day):
        day = scene.sun
        suns = daylight_quadrature(day.day, air.latitude, day.solar_constant, day.nodes)
        shortwave = jax.tree.map(lambda x: x.sum(0), jax.lax.map(sunlit, suns))
    else:
        shortwave = sunlit(scene.sun)
    return Fluxes(
        lw=longwave[0],
        lw_clear=longwave[1],
        sw=shortwave[0],
        sw_clear=shortwave[1],
        cloud_cover=layout.cover,
    )


def _skip_night(scheme: DeltaEddington, air: Air, surface: Surface, sun: Sun, *rest: Any) -> Any:
    def solve() -> list[ShortwaveFlux]:
        return scheme.fluxes(air, surface, sun, *rest)

    def dark() -> list[ShortwaveFlux]:
        layers, columns = air.mass.shape
        return [jax.tree.map(jnp.transpose, zero_fluxes(air.mass, (columns,), layers).sw)] * 2

    return jax.lax.cond((sun.cos_zenith <= 0).all(), dark, solve)


# A branch would make reverse mode store all of its workings.
_sunlight = with_derivative_of(DeltaEddington.fluxes, _skip_night)


def arrange_clouds(air: Air, clouds: Clouds | None, model: Model) -> tuple[Clouds | None, Layout]:
    """Clouds held to their physical range, and their arrangement across the cell."""
    if clouds is None:
        return None, Tiers.clear(air.temperature)
    clouds = clouds.replace(
        fraction=jnp.where(air.empty, 0.0, clamp(clouds.fraction, 0.0, 1.0)),
        liquid_path=jnp.where(air.empty, 0.0, clamp(clouds.liquid_path)),
        ice_path=jnp.where(air.empty, 0.0, clamp(clouds.ice_path)),
    )
    clouds = fuse(clouds)
    return clouds, fuse(model.overlap.arrange(air, clouds))
