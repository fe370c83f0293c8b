"""The lines of sight down through a cell's clouds, in groups, with no random sampling.

A group is a share of the cell with the mean optical depth and the mean emission of its lines.
Tiers have few different lines, so each is a group. Under exponential overlap, the lines branch at
every interface. Those that are alike are then merged, on a grid of optical depth and height, as in
a moving-centre scheme for the sizes of particles. docs/satellites.md describes the method.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from jaxrad.core.numerics import clamp, ratio, scaled, total
from jaxrad.engine import can_skip, needless, scan_down, simplified
from jaxrad.solvers.regions import Regions
from jaxrad.solvers.tiers import Tiers

# The grid of optical depths: ISCCP's edges, and one more within each of its fullest bins.
_DEPTHS = (0.3, 1.3, 2.2, 3.6, 5.8, 9.4, 15.0, 23.0, 60.0)
# Each of its edges runs between these multiples. Sharper ones would make the gradient ragged.
_EDGE_START, _EDGE_END = 0.9, 1.35
# The least chance of a branch. A cloud of no area then has lines, and so has a gradient.
_LEAST_CHANCE = 1e-10


class Edges(NamedTuple):
    """Smooth edges between bins, in increasing order along a first axis."""

    start: Array
    width: Array

    def beyond(self, value: Array) -> Array:
        """For each edge, a step from 0 to 1 with a continuous slope."""
        step = clamp((value - self.start) * (1 / self.width), 0.0, 1.0)
        return step * step * (3 - 2 * step)

    def shares(self, value: Array) -> Array:
        """The share of a value that each bin gets."""
        steps = self.beyond(value)
        ends = jnp.ones_like(steps[:1])
        return jnp.concatenate([ends, steps]) - jnp.concatenate([steps, 0 * ends])


class Cloud(NamedTuple):
    """What the cloud in one region of a layer does to a line of sight."""

    depth: Array  # in visible light
    opacity: Array  # its emissivity
    height: Array  # any measure that grows downward, such as a radiance
    as_ice: Array  # the emissivity that ice of the same visible depth would have


class Lines(NamedTuple):
    """Groups of lines of sight. The other fields are the area times a mean, as in `Cloud`."""

    area: Array
    depth: Array
    opacity: Array
    signal: Array  # the sum over the clouds of their height, times their part of the opacity
    as_ice: Array

    @classmethod
    def clear(cls, area: Array) -> "Lines":
        return cls(area, *[jnp.zeros_like(area)] * 4)

    def mean(self, field: Array) -> Array:
        return ratio(field, self.area)

    @property
    def height(self) -> Array:
        return ratio(self.signal, self.opacity)

    def through(self, cloud: Cloud) -> "Lines":
        stopped = (self.area - self.opacity) * cloud.opacity
        return Lines(
            area=self.area,
            depth=self.depth + self.area * cloud.depth,
            opacity=self.opacity + stopped,
            signal=self.signal + stopped * cloud.height,
            as_ice=self.as_ice + (self.area - self.as_ice) * cloud.as_ice,
        )


def in_tiers(layout: Tiers, cloud: Cloud, is_cloudy: Bool[Array, "layer column"]) -> Lines:
    """One group for each configuration that has any cloud, with the axes (group, column)."""
    count = layout.weights.ndim - 1
    cloudy = np.array(list(itertools.product((0.0, 1.0), repeat=count)))[1:].T[..., None]
    area = layout.weights.reshape(-1, layout.weights.shape[-1])[1:]

    def cross(lines: Lines, here: tuple[Cloud, Array, Array]) -> tuple[Lines, None]:
        layer, tier, has_cloud = here
        inside = total(
            jnp.where((tier == n) & has_cloud, jnp.asarray(x, area.dtype), 0.0)
            for n, x in enumerate(cloudy)
        )
        return lines.through(scaled(inside, layer)._replace(height=layer.height)), None

    return scan_down(cross, Lines.clear(area), (cloud, layout.tier, is_cloudy))[0]


def in_regions(layout: Regions, cloud: Cloud, heights: Edges, is_opaque: bool) -> Lines:
    """The groups that reach the ground through any cloud, with the axes (group, column).

    If every cloud `is_opaque`, the first one that a line meets settles its height.
    """
    limits = jnp.asarray(_DEPTHS, heights.start.dtype)[:, None]
    depths = Edges(_EDGE_START * limits, (_EDGE_END - _EDGE_START) * limits)

    def enter(lines: Lines, unseen: Array, layer: Cloud) -> Lines:
        """Pass the groups through a cloud, and add the lines that have met none before."""
        lines = _regrouped(lines.through(layer), 0, depths, lambda x: x.mean(x.depth))
        lines = lines if is_opaque else _regrouped(lines, 1, heights, lambda x: x.height)
        areas = (
            (unseen + _LEAST_CHANCE)
            * depths.shares(layer.depth)[:, None]
            * heights.shares(layer.height)
        )
        return total([lines, scaled(areas, Lines.clear(jnp.ones_like(unseen)).through(layer))])

    def cross(state: tuple[list[Array], list[Lines]], here: Any) -> tuple[Any, None]:
        (unseen, (clear, *cloudy)), (layer, downward, is_needless) = state, here
        layers = (Cloud._make(x[n % len(x)] for x in layer) for n in range(len(cloudy)))
        cloudy = list(map(enter, cloudy, unseen[1:], layers))
        leaving = [clear, *simplified(is_needless, jax.tree.map(lambda _: 0.0, cloudy), cloudy)]
        mixed = [total(map(scaled, (x + _LEAST_CHANCE for x in row), leaving)) for row in downward]
        return ([row[0] * unseen[0] for row in downward], mixed), None

    none = jnp.zeros((len(limits) + 1, len(heights.start) + 1, layout.area.shape[-1]), limits.dtype)
    start = list(jnp.unstack(layout.area[0])), [Lines.clear(none)] * layout.area.shape[1]
    skipped = needless(for_values=layout.is_unused(), for_slopes=False) if can_skip() else None
    (_, regions), _ = scan_down(cross, start, (cloud, layout.downward, skipped))
    return jax.tree.map(lambda x: x.reshape(-1, x.shape[-1]), total(regions))


def _regrouped(lines: Lines, axis: int, edges: Edges, mean: Callable[[Lines], Array]) -> Lines:
    """Move each group along an axis of the grid, past the edges that its mean has passed."""
    *groups, last = map(Lines._make, zip(*(jnp.unstack(x, axis=axis) for x in lines), strict=True))
    kept: list[Lines] = []
    moving: list[Lines] = []
    for own, *edge in zip(groups, *edges, strict=True):
        here = [(Edges(*edge).beyond(mean(x)), x) for x in (own, *moving)]
        kept.append(total(scaled(1 - share, x) for share, x in here))
        moving = [total(scaled(share, x) for share, x in here)]
    return jax.tree.map(lambda *x: jnp.stack(x, axis), *kept, total([last, *moving]))
