"""Clouds as ISCCP reports them: a histogram of optical depth against the pressure of their top."""

from typing import Any, Literal

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrad.atmosphere.air import Air
from jaxrad.clouds.infrared_top import VISIBLE_TO_INFRARED, Window
from jaxrad.clouds.subcolumns import Cloud, Edges, Lines, in_regions, in_tiers
from jaxrad.core.numerics import total
from jaxrad.core.record import Record
from jaxrad.core.shapes import Layers
from jaxrad.optics.cloud import depth_at_670_nm, particles
from jaxrad.records.state import Clouds, Surface
from jaxrad.solvers.regions import Regions
from jaxrad.solvers.tiers import Tiers

Top = Literal["infrared", "physical"]

DEPTH_EDGES = (0.3, 1.3, 3.6, 9.4, 23.0, 60.0)
PRESSURE_EDGES = (800e2, 680e2, 560e2, 440e2, 310e2, 180e2)  # Pa
BINS = len(DEPTH_EDGES) + 1, len(PRESSURE_EDGES) + 1

_DEPTH_BLUR = 0.3  # the width of an edge, over its optical depth
_LEAST_DEPTH = 1e-5  # so that a cloud with no water has a top too


class Histogram(Record):
    """The share of the cell in each bin, with the pressure varying fastest."""

    bins: Float[Any, "*batch bin"]


def histogram(
    layout: Regions | Tiers, air: Air, surface: Surface, clouds: Clouds, top: Top
) -> Histogram:
    cloud = _in_regions(layout, air, clouds)
    if top == "physical":
        # An interface does not move with the clouds, so the number of its bin serves as its height.
        tops = air.pressure_interface[:-1, None]
        number = total((tops >= x).astype(tops.dtype) for x in PRESSURE_EDGES)
        cloud = cloud._replace(opacity=jnp.sign(cloud.depth), height=number)
        halves = jnp.arange(len(PRESSURE_EDGES), dtype=tops.dtype)[:, None] + 0.5 + 0 * tops[0]
        edges = Edges(halves - 0.25, jnp.full_like(halves, 0.5))
    else:
        window = Window.of(air, surface, PRESSURE_EDGES[::-1])
        cloud, edges = cloud._replace(height=window.black[:, None]), window.edges
    if isinstance(layout, Tiers):
        lines = in_tiers(layout, cloud, clouds.fraction > 0)
    else:
        lines = in_regions(layout, cloud, edges, is_opaque=top == "physical")
    if top == "physical":
        return _binned(lines, lines.mean(lines.depth), lines.height, edges)
    return _binned(lines, *window.retrieved(lines), edges)


def _in_regions(layout: Regions | Tiers, air: Air, clouds: Clouds) -> Cloud:
    """With the axes (layer, cloudy region, column), and no height as yet."""

    def spread(depth: Layers, least: float) -> Array:
        return jnp.where(air.empty[:, None], 0.0, layout.water[:, 1:] * depth[:, None] + least)

    depths = [(depth_at_670_nm(x), VISIBLE_TO_INFRARED[x.phase]) for x in particles(clouds)]
    visible, of_ice = spread(total(x for x, _ in depths), _LEAST_DEPTH), VISIBLE_TO_INFRARED["ice"]
    infrared = spread(total(x / factor for x, factor in depths), _LEAST_DEPTH / of_ice)
    return Cloud(visible, -jnp.expm1(-infrared), 0 * visible, -jnp.expm1(-visible / of_ice))


def _binned(lines: Lines, depth: Array, height: Array, heights: Edges) -> Histogram:
    limits = jnp.asarray(DEPTH_EDGES, depth.dtype)[:, None, None]
    by_depth = Edges(limits * (1 - _DEPTH_BLUR / 2), limits * _DEPTH_BLUR).shares(depth)
    by_height = Edges._make(x[:, None] for x in heights).shares(height)[::-1]
    bins = jnp.einsum("dgc,hgc->dhc", by_depth * lines.area, by_height, precision="highest")
    return Histogram(bins=bins.reshape(-1, bins.shape[-1]))
