"""The exchange of the air's own emission between every pair of levels, in the band model.

Each pair is visited once, and serves both directions.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.fusion import fuse_cotangents, fuse_values, one_kernel
from jaxrad.numerics import Values, reciprocal
from jaxrad.shapes import FormLayers
from jaxrad.solvers.emission import Planck
from jaxrad.solvers.layout import Layout, Sight
from jaxrad.solvers.march import integrate

BandFlux = Float[Array, "interface band column"]


class GasPath(NamedTuple):
    """Slant absorber amounts, which add along a path (the Curtis-Godson approximation).

    `weak` is eq. 4's β U and `strong` its β² U P / α, one for each set of lines in a band.
    """

    weak: list[Values]
    strong: list[Values]
    grey: Values  # optical depth of the continuum and of weak absorbers

    def depth(self) -> Values:
        """Minus the logarithm of the Goody transmission."""
        total = self.grey
        for weak, strong in zip(self.weak, self.strong, strict=True):
            strong = strong + 1e-10
            total = total + weak * jnp.sqrt(strong * reciprocal(strong + weak**2))
        return total


class Source(NamedTuple):
    """A layer's Planck flux, and the shapes of transmission across it.

    A shape is the layer mean of a transmission rescaled to fall from 1 to 0 across the layer.
    It is 1/2 in a thin layer, and tends to 0 in one so opaque that only its near edge is seen.
    """

    planck: Planck
    gas_bend: Values  # the gas shape is 1/2 − gas_bend × (depth that the layer adds to a path)²
    cloud_shape: Values
    joint_shape: Values

    def seen(self, added_depth: Values, gas: Any, cloud: Any, *, from_above: bool) -> Values:
        """The flux that reaches an observer, given (near, far) transmissions to the two edges."""
        near, far = self.planck.ends(from_above=from_above)
        gas_drop = gas[0] - gas[1]
        # Exact for the adjacent layer and for grey gas. From afar the line cores are gone, the
        # layer adds less depth and its shape tends to 1/2, as the strong-line law has it.
        # Beside air of very unlike lines it can add more depth than it has alone, hence the bounds.
        gas_excess = gas_drop * jnp.clip(0.5 - self.gas_bend * added_depth**2, 0, 1)
        if cloud is None:
            return near * gas_drop + (far - near) * gas_excess
        cloud_drop = cloud[0] - cloud[1]
        drop = gas_drop * cloud[1] + gas[0] * cloud_drop
        cloud_excess = gas[1] * self.cloud_shape + gas_drop * self.joint_shape
        return near * drop + (far - near) * (gas_excess * cloud[1] + cloud_drop * cloud_excess)


def exchange(
    from_top: GasPath, cloud: FormLayers, source: Source, layout: Layout
) -> list[tuple[BandFlux, BandFlux]]:
    """The air's own emission, all-sky and clear-sky.

    The triangle of pairs is cut into square tiles that fit the cache. Each is a group of levels
    that look down through a group of layers, and takes up their lines of sight where the last
    tile left them. Bands and columns share one axis, so that the kernels' loops are long.
    """
    layer_count, forms, bands, columns = cloud.shape
    groups, size = _tiling(layer_count)

    def grouped(x: Array) -> Array:
        """Layers of nothing fill the last group."""
        x = jnp.pad(x.reshape(layer_count, -1), ((0, groups * size - layer_count), (0, 0)))
        return x.reshape(groups, size, -1)

    edges = np.minimum(size * np.arange(groups)[:, None] + np.arange(size + 1), layer_count)
    levels = jax.tree.map(lambda x: x.reshape(len(x), -1)[edges], from_top)
    opacities = [1 - form for form in jnp.unstack(cloud, axis=1)[1:]]
    weights, *by_layer = jax.tree.map(
        lambda x: jnp.tile(x, bands), layout.sight() if opacities else Sight((), (), ())
    )
    source, opacities, sight, arrangement = jax.tree.map(grouped, (source, opacities, *by_layer))
    zeros = jnp.zeros_like(cloud, shape=(size + 1, bands * columns))
    nothing = [zeros] * min(forms, 2)
    triangle = np.tri(size, size + 1, dtype=cloud.dtype)[..., None]
    cross = functools.partial(_cross, type(layout))

    def tile(carry: Any, pair: Array) -> tuple[Any, None]:
        (lines, ups, downs), (near, far) = carry, pair % groups
        fresh = (zeros, zeros + 1, tuple(zeros + x[near, 0] for x in sight))
        lines = jax.tree.map(functools.partial(jnp.where, near == far), fresh, lines)
        layers = (
            jnp.where(near == far, triangle, 1.0),
            jax.tree.map(lambda x: x[far, 1:], levels),
            *jax.tree.map(lambda x: x[far], (source, opacities, arrangement)),
        )
        observers = jax.tree.map(lambda x: x[near], (levels, source))
        start, layers, observers = fuse_values(((lines, nothing), layers, observers))
        (lines, up), down = integrate(cross, start, layers, (*observers, weights), upward=False)
        ups = _add_at(ups, near, jnp.stack(up, axis=1)[:-1])
        return (lines, ups, _add_at(downs, far, jnp.stack(down, axis=1))), None

    totals = jnp.zeros_like(cloud, shape=(groups, size, len(nothing), bands * columns))
    start = ((zeros, zeros, (zeros,) * len(sight)), totals, totals)
    (_, *fluxes), _ = jax.lax.scan(
        jax.checkpoint(tile, prevent_cse=False),
        start,
        np.array(np.triu_indices(groups), np.uint32).T,
    )
    up, down = (x.reshape(-1, len(nothing), bands, columns)[:layer_count] for x in fluxes)
    up, down = jnp.concatenate([up, 0 * up[:1]]), jnp.concatenate([0 * down[:1], down])
    return [(up[:, sky], down[:, sky]) for sky in (0, -1)]


def _cross(layout: type[Layout], carry: Any, layer: Any, constants: Any) -> tuple[Any, list[Array]]:
    """Move a far level down through one layer.

    The lines hold the transmission from there up to each level of a group. That gives the layer's
    share of the upward flux at those levels, and their layers' share of the downward flux there.
    """
    (above, far, *layer), (levels, higher, weights) = layer, constants
    far, layer, weights = jax.tree.map(lambda x: _repeat(x, len(above)), (far, layer, weights))
    depth, gas = _transmit(jax.tree.map(lambda end, start: above * (end - start), far, levels))

    def upward(carry: Any, depth: Array, gas: Array, layer: Any, weights: Any) -> Any:
        ((near_depth, near_gas, near_sight), ups), (this, opacities, arrangement) = carry, layer
        sight = near_sight
        clouds: list[Any] = [None]
        if opacities:
            sight = layout.extend_sight(sight, arrangement, [above * x for x in opacities])
            clouds.insert(0, [layout.mean_sight(x, weights) for x in (near_sight, sight)])
        ups = [
            up + above * this.seen(depth - near_depth, (near_gas, gas), ends, from_above=True)
            for up, ends in zip(ups, clouds, strict=True)
        ]
        return sight, ups, clouds[0] and clouds[0][1]

    sight, ups, cloud = fuse_values(upward(*fuse_cotangents((carry, depth, gas, layer, weights))))

    # Looking up from the far level, each layer's near edge is its bottom.
    edges: list[Any] = [x if x is None else (x[1:], x[:-1]) for x in (depth, gas, cloud)]
    ((near, far), gas_edges, cloud_edges), higher = fuse_cotangents((edges, higher))
    downs = [
        higher.seen(far - near, gas_edges, ends, from_above=False)
        for ends in ([None] if cloud is None else [cloud_edges, None])
    ]
    return ((depth, gas, sight), ups), fuse_values(downs)


@one_kernel
def _transmit(path: GasPath) -> tuple[Values, Values]:
    depth = path.depth()
    return depth, jnp.exp(-depth)


def _repeat(row: Array, count: int) -> Array:
    """A broadcast along a new first axis, spelt out so that its gradient's sum vectorises."""
    return jnp.stack([row] * count)


def _tiling(layers: int) -> tuple[int, int]:
    """The number and size of groups that make the least work, counting a tile's set-up."""
    choices = [(groups, math.ceil(layers / groups)) for groups in range(1, layers + 1)]
    return min(choices, key=lambda n: n[0] * (n[0] + 1) * (n[1] + 1) * (n[1] + 2))


def _add_at(totals: Array, group: Array, part: Array) -> Array:
    return jax.lax.dynamic_update_index_in_dim(totals, totals[group] + part, group, 0)
