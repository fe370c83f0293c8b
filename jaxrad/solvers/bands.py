"""Two-stream longwave transfer with band transmissions (the longwave paper's eqs. 1, 2 and 4).

A band's transmission along a path is not the product of its layers' transmissions, so every
pair of levels is visited. Each pair is visited once, and serves both directions.
"""

import functools
import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.fusion import fuse, fuse_cotangents
from jaxrad.numerics import Values, add_up, clamp, ratio
from jaxrad.shapes import FormLayers, Layers, TermLayers
from jaxrad.solvers.emission import Emitter, Planck, attenuate
from jaxrad.solvers.layout import Ground, Layout
from jaxrad.solvers.sweep import sweep

BandFlux = Float[Array, "interface band column"]

# The triangle of pairs is cut into this many rectangles: more waste less, but compile longer.
_STAGES = 4
_THIN_MASS = 0.2  # kg/m2: 2 Pa
_FLUX_SCALE = 600.0  # W/m2; rounding in a flux difference stays below this many epsilons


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
            total = total + weak * strong * jax.lax.rsqrt(strong * (strong + weak**2))
        return total


class _Source(NamedTuple):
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
        gas_excess = gas_drop * (0.5 - self.gas_bend * added_depth**2)
        if cloud is None:
            return near * gas_drop + (far - near) * gas_excess
        cloud_drop = cloud[0] - cloud[1]
        drop = gas_drop * cloud[1] + gas[0] * cloud_drop
        cloud_excess = gas[1] * self.cloud_shape + gas_drop * self.joint_shape
        return near * drop + (far - near) * (gas_excess * cloud[1] + cloud_drop * cloud_excess)


def solve_bands(
    gas: GasPath,
    cloud_depth: FormLayers,
    planck: Planck,
    ground: Ground,
    layout: Layout,
) -> list[tuple[BandFlux, BandFlux]]:
    """All-sky and then clear-sky (upward, downward) fluxes in each band."""
    gas, cloud_depth = fuse((gas, cloud_depth))
    source = fuse(_describe_layers(gas, cloud_depth, planck))
    cloud = jnp.exp(-cloud_depth)
    from_top = _running_sum(gas)
    skies = _exchange(from_top, cloud, source, layout)

    # What the ground sends up depends on the clouds above it. Seen from the ground, the gas is a
    # stack of grey layers, so the layout's own solver can follow that exactly.
    to_ground = fuse(jax.tree.map(lambda path: path[-1] - path, from_top).depth())
    added = clamp(to_ground[:-1] - to_ground[1:])[:, None]
    step = jnp.exp(-added)
    emitted_down = jax.tree.map(lambda x: x[:, None], source).seen(
        added, (1.0, step), (1.0, cloud), from_above=False
    )
    layers = fuse(Emitter(step * cloud, 1 - step * cloud, jnp.zeros_like(cloud), emitted_down))
    return [
        (up + jnp.concatenate([sky.top_up[None], sky.streams.up]), down)
        for (up, down), sky in zip(skies, layout.emit(layers, ground, by_term=True), strict=True)
    ]


def band_absorption(up: BandFlux, down: BandFlux, mass: Layers) -> Layers:
    """Net flux convergence, kept clear of rounding noise in very thin layers.

    Such a layer takes the rate of the air around it, plus whatever part of its own departure from
    that stands out of the noise. No layer's budget moves by more than the noise.
    """
    absorbed = add_up(jnp.diff(up, axis=0) - jnp.diff(down, axis=0), 1)
    thin, own = mass < _THIN_MASS, jnp.stack([absorbed, mass], axis=1)
    passes = jnp.broadcast_to(thin[:, None], own.shape).astype(own.dtype)
    around = own + sweep(passes, own) + sweep(passes, own, upward=True)
    expected = mass * ratio(around[:, 0], around[:, 1])
    departure, noise = absorbed - expected, _FLUX_SCALE * float(jnp.finfo(mass.dtype).eps)
    doubt = 1 / clamp((departure / noise) ** 2, 1.0, 1e12)
    return jnp.where(thin, expected + departure * (1 - doubt), absorbed)


def _running_sum(gas: GasPath) -> GasPath:
    """A cumulative sum taken in order, so that no path between two levels is negative."""
    paths, structure = jax.tree.flatten(gas)
    layers = jnp.pad(jnp.stack(paths, axis=1), ((0, 1), (0, 0), (0, 0), (0, 0)))
    above = jax.lax.scan(lambda total, x: (total + x, total), jnp.zeros_like(layers[0]), layers)[1]
    return jax.tree.unflatten(structure, fuse(jnp.unstack(above, axis=1)))


def _describe_layers(gas: GasPath, cloud_depth: FormLayers, planck: Planck) -> _Source:
    # Gauss-Legendre in the square root of the distance, along which strong lines are linear.
    nodes, weights = np.polynomial.legendre.leggauss(3)
    roots = (nodes + 1) / 2

    def absorptance(distance: float) -> TermLayers:
        return -jnp.expm1(-jax.tree.map(lambda path: distance * path, gas).depth())

    whole = absorptance(1.0)
    mean = sum(float(w * r) * absorptance(float(r**2)) for r, w in zip(roots, weights, strict=True))
    gas_shape = 1 - ratio(mean, whole, 0.5)
    cloudy = cloud_depth.sum(1) / max(cloud_depth.shape[1] - 1, 1)
    _, cloud_whole, cloud_mean = attenuate(cloudy + 1e-6)
    cloud_shape = 1 - cloud_mean / cloud_whole
    # Exact where both shapes are straight, and where either is a step.
    both = gas_shape * cloud_shape
    joint_shape = ratio(both, gas_shape + cloud_shape - both)
    gas_bend = (0.5 - gas_shape) / (gas.depth() ** 2 + 1e-4)
    return _Source(planck, gas_bend, cloud_shape, joint_shape)


def _exchange(
    from_top: GasPath, cloud: FormLayers, source: _Source, layout: Layout
) -> list[tuple[BandFlux, BandFlux]]:
    """The air's own emission, all-sky and clear-sky.

    The loop moves a far level down one layer at a time. It holds the transmission from there up
    to every level above, which gives the layer's share of the upward flux at all those levels
    and the whole downward flux at the far level.
    """
    layer_count, forms = cloud.shape[:2]
    cloudy = forms > 1

    def cross(levels: GasPath, higher: _Source, carry: Any, layer: Any) -> tuple[Any, Array]:
        near_depth, near_gas, near_sight, ups = fuse_cotangents(carry)
        above, far, this, opacities, arrangement = layer
        depth = jax.tree.map(lambda end, start: above * (end - start), far, levels).depth()
        gas = jnp.exp(-depth)
        sight = near_sight
        clouds: list[Any] = [None]
        if cloudy:
            sight = layout.extend_sight(sight, arrangement, [above * x for x in opacities])
            clouds.insert(0, (layout.mean_sight(near_sight), layout.mean_sight(sight)))
        ups = [
            up + above * this.seen(depth - near_depth, (near_gas, gas), ends, from_above=True)
            for up, ends in zip(ups, clouds, strict=True)
        ]
        carry, mean_cloud = fuse(((depth, gas, sight, ups), clouds[0] and clouds[0][1]))

        # Looking up from the far level, each layer's near edge is its bottom.
        depth, gas = carry[:2]
        edges: list[Any] = fuse_cotangents(
            [x if x is None else (x[1:], x[:-1]) for x in (depth, gas, mean_cloud)]
        )
        (near, far), gas_edges, cloud_edges = edges
        downs = [
            higher.seen(far - near, gas_edges, ends, from_above=False)
            for ends in ([cloud_edges, None] if cloudy else [None])
        ]
        return carry, jnp.stack([down.sum(0) for down in fuse(downs)])

    ones = jnp.ones_like(source.planck.top[:1])
    carry = (0 * ones, ones, layout.start_sight(ones) if cloudy else (), [0 * ones] * (1 + cloudy))
    downs = [jnp.stack([0 * ones] * (1 + cloudy), axis=1)]
    by_layer = (
        jax.tree.map(lambda path: path[1:], from_top),
        source,
        [1 - form for form in jnp.unstack(cloud, axis=1)[1:]],
        layout.sight_layers(),
    )
    stops = np.unique(np.linspace(0, layer_count, _STAGES + 1).round().astype(int))
    for start, stop in itertools.pairwise(stops):
        # The last level held is still below the far level, as the new ones are.
        pad = functools.partial(jnp.pad, pad_width=((0, stop - start), (0, 0), (0, 0)), mode="edge")
        above = np.tri(stop, stop + 1, dtype=ones.dtype)[start:, :, None, None]
        step = functools.partial(cross, _rows(from_top, 0, stop + 1), _rows(source, 0, stop))
        carry, stage = jax.lax.scan(
            jax.checkpoint(step, prevent_cse=False),
            jax.tree.map(pad, carry),
            (above, *_rows(by_layer, start, stop)),
        )
        downs.append(stage)
    skies = list(zip(carry[-1], jnp.unstack(jnp.concatenate(downs), axis=1), strict=True))
    return [skies[0], skies[-1]]


def _rows(tree: Any, start: int, stop: int) -> Any:
    return jax.tree.map(lambda x: x[start:stop], tree)
