"""The exchange of the air's own emission between every pair of levels, in the band model.

Each pair is visited once, and serves both directions.

Equations B1 to B10 are in docs/derivations/band_exchange.md.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.core.numerics import Values, reciprocal
from jaxrad.core.shapes import RegionLayers
from jaxrad.engine import scan_down
from jaxrad.solvers.emission import Planck
from jaxrad.solvers.layout import Layout, LinesOfSight, Skies

BandFlux = Float[Array, "interface band column"]
Levels = Float[Array, "level band_and_column"]


class GasPath(NamedTuple):
    """Slant absorber amounts, which add along a path (the Curtis-Godson approximation, eq. B1).

    `weak` is eq. 4's β U and `strong` its β² U P / α, one for each set of lines in a band.
    """

    weak: list[Values]
    strong: list[Values]
    grey: Values  # optical depth of the continuum and of weak absorbers

    def depth(self) -> Values:
        """Minus the logarithm of the Goody transmission (eq. B2)."""
        total = self.grey
        for weak, strong in zip(self.weak, self.strong, strict=True):
            strong = strong + 1e-10
            total = total + weak * jnp.sqrt(strong * reciprocal(strong + weak**2))
        return total


class Edges(NamedTuple):
    """Transmissions from an observer to the two edges of a layer."""

    near: Values | float
    far: Values


class Source(NamedTuple):
    """A layer's Planck flux, and the shapes of transmission across it.

    A shape is the layer mean of a transmission rescaled to fall from 1 to 0 across the layer.
    It is 1/2 in a thin layer, and tends to 0 in one so opaque that only its near edge is seen.
    """

    planck: Planck
    gas_bend: Values  # the gas shape is 1/2 − gas_bend × (depth that the layer adds to a path)²
    cloud_shape: Values
    joint_shape: Values

    def seen(
        self, added_depth: Values, gas: Edges, cloud: Edges | None, *, from_above: bool
    ) -> Values:
        """The flux from this layer that reaches an observer (eqs. B4 and B5)."""
        near, rise = self.planck.from_above if from_above else self.planck.from_below
        gas_drop = gas.near - gas.far
        # Exact for the adjacent layer and for grey gas. From afar the line cores are gone, the
        # layer adds less depth and its shape tends to 1/2, as the strong-line law has it.
        # Beside air of very unlike lines it can add more depth than it has alone, hence the bound.
        gas_excess = gas_drop * jnp.maximum(0.5 - self.gas_bend * added_depth**2, 0)  # eq. B8
        if cloud is None:
            return near * gas_drop + rise * gas_excess
        cloud_drop = cloud.near - cloud.far
        drop = gas_drop * cloud.far + gas.near * cloud_drop
        cloud_excess = gas.far * self.cloud_shape + gas_drop * self.joint_shape
        return near * drop + rise * (gas_excess * cloud.far + cloud_drop * cloud_excess)


class Lines(NamedTuple):
    """The lines of sight from each level of a group down to one far level."""

    depth: Levels  # of the gas
    gas: Levels  # its transmission
    cloud: Sequence[Levels]  # the layout's state


class Observers(NamedTuple):
    """A group of levels, and the layers between them."""

    path: GasPath  # from the top to each level
    source: Source  # of each layer
    weights: Sequence[Array]  # for `Layout.cloud_transmission`


class FarLayer(NamedTuple):
    """A layer that the observers look down through."""

    seen: Float[Array, "level 1"]  # 1 for the observers that are above it, else 0
    path: GasPath  # from the top to its bottom
    source: Source
    opacities: list[Array]  # of its cloudy regions
    arrangement: Sequence[Any]  # for `Layout.cross_layer`


class View(NamedTuple):
    """How far the observers have looked, and the upward flux that they have seen, by sky."""

    lines: Lines
    ups: list[Levels]


def exchange(
    from_top: GasPath, cloud: RegionLayers, source: Source, layout: Layout
) -> Skies[tuple[BandFlux, BandFlux]]:
    """The upward and the downward flux of the air's own emission (eq. B3).

    The triangle of pairs is cut into square tiles that fit the cache. Each is a group of levels
    that look down through a group of layers, and takes up their lines of sight where the last
    tile left them. Bands and columns share one axis, so that the loops are long.
    """
    layer_count, regions, bands, columns = cloud.shape
    groups, size = _tiling(layer_count)

    def grouped(x: Array) -> Array:
        """Layers of nothing fill the last group."""
        x = jnp.pad(x.reshape(layer_count, -1), ((0, groups * size - layer_count), (0, 0)))
        return x.reshape(groups, size, -1)

    edges = np.minimum(size * np.arange(groups)[:, None] + np.arange(size + 1), layer_count)
    paths = jax.tree.map(lambda x: x.reshape(len(x), -1)[edges], from_top)
    opacities = [1 - region for region in jnp.unstack(cloud, axis=1)[1:]]
    weights, *by_layer = jax.tree.map(
        lambda x: jnp.tile(x, bands),
        layout.lines_of_sight() if opacities else LinesOfSight((), (), ()),
    )
    source, opacities, starts, arrangement = jax.tree.map(grouped, (source, opacities, *by_layer))
    zeros = jnp.zeros_like(cloud, shape=(size + 1, bands * columns))
    nothing = [zeros] * min(regions, 2)
    triangle = np.tri(size, size + 1, dtype=cloud.dtype)[..., None]

    def set_up(lines: Lines, near: Array, far: Array) -> tuple[Observers, View, FarLayer]:
        fresh = Lines(zeros, zeros + 1, tuple(zeros + x[near, 0] for x in starts))
        lines = jax.tree.map(functools.partial(jnp.where, near == far), fresh, lines)
        layers = FarLayer(
            jnp.where(near == far, triangle, 1.0),
            jax.tree.map(lambda x: x[far, 1:], paths),
            *jax.tree.map(lambda x: x[far], (source, opacities, arrangement)),
        )
        path, own_source = jax.tree.map(lambda x: x[near], (paths, source))
        return Observers(path, own_source, weights), View(lines, nothing), layers

    def tile(carry: tuple[Lines, Array, Array], pair: Array) -> tuple[Any, None]:
        (lines, ups, downs), (near, far) = carry, pair
        observers, view, layers = set_up(lines, near, far)
        view, down = scan_down(functools.partial(_cross, layout, observers), view, layers)
        ups = _add_at(ups, near, jnp.stack(view.ups, axis=1)[:-1])
        return (view.lines, ups, _add_at(downs, far, jnp.stack(down, axis=1))), None

    totals = jnp.zeros_like(cloud, shape=(groups, size, len(nothing), bands * columns))
    start = (Lines(zeros, zeros, (zeros,) * len(starts)), totals, totals)
    (_, *fluxes), _ = jax.lax.scan(
        jax.checkpoint(tile, prevent_cse=False),
        start,
        np.array(np.triu_indices(groups), np.uint32).T,
    )
    up, down = (x.reshape(-1, len(nothing), bands, columns)[:layer_count] for x in fluxes)
    up, down = jnp.concatenate([up, 0 * up[:1]]), jnp.concatenate([0 * down[:1], down])
    return Skies(all_sky=(up[:, 0], down[:, 0]), clear=(up[:, -1], down[:, -1]))


def _cross(
    layout: Layout, observers: Observers, view: View, layer: FarLayer
) -> tuple[View, list[Values]]:
    """Extend the lines of sight through one more layer.

    That gives the layer's share of the upward flux at the observers' levels (eq. 1), and their
    layers' shares of the downward flux at its bottom (eq. 2).
    """
    near = view.lines
    path = jax.tree.map(lambda end, start: layer.seen * (end - start), layer.path, observers.path)
    depth = path.depth()
    far = Lines(depth, jnp.exp(-depth), near.cloud)

    # The clouds' transmission to the layer's top and bottom in each sky. None is no cloud.
    clouds: list[Edges | None] = [None]
    if layer.opacities:
        opacities = [layer.seen * opacity for opacity in layer.opacities]
        far = far._replace(cloud=layout.cross_layer(near.cloud, layer.arrangement, opacities))
        means = (layout.cloud_transmission(lines.cloud, observers.weights) for lines in (near, far))
        clouds.insert(0, Edges(*means))

    gas, added = Edges(near.gas, far.gas), far.depth - near.depth
    ups = [
        up + layer.seen * layer.source.seen(added, gas, cloud, from_above=True)
        for up, cloud in zip(view.ups, clouds, strict=True)
    ]

    gas, added = _looking_up(far.gas), far.depth[:-1] - far.depth[1:]
    downs = [
        observers.source.seen(added, gas, cloud and _looking_up(cloud.far), from_above=False)
        for cloud in clouds
    ]
    return View(far, ups), [down.sum(0) for down in downs]


def _looking_up(transmission: Levels) -> Edges:
    """From below, the near edge of each of the observers' layers is its bottom."""
    return Edges(near=transmission[1:], far=transmission[:-1])


def _tiling(layers: int) -> tuple[int, int]:
    """The number and size of groups that make the least work, counting a tile's set-up."""
    choices = [(groups, math.ceil(layers / groups)) for groups in range(1, layers + 1)]
    return min(choices, key=lambda n: n[0] * (n[0] + 1) * (n[1] + 1) * (n[1] + 2))


def _add_at(totals: Array, group: Array, part: Array) -> Array:
    return jax.lax.dynamic_update_index_in_dim(totals, totals[group] + part, group, 0)
