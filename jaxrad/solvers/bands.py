"""Two-stream longwave transfer with band transmissions (the longwave paper's eqs. 1, 2 and 4).

A band's transmission along a path is not the product of its layers' transmissions, so every
pair of levels is visited. Each pair is visited once, and serves both directions.
"""

import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.numerics import Values, clamp, ratio
from jaxrad.shapes import FormLayers, TermLayers
from jaxrad.solvers.emission import Emitter, attenuate
from jaxrad.solvers.layout import Ground, Layout, on_interfaces

BandFlux = Float[Array, "interface band column"]

# The triangle of pairs is cut into this many rectangles: more waste less, but compile longer.
_STAGES = 4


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

    planck_top: Values
    planck_bottom: Values
    gas_bend: Values  # the gas shape is 1/2 − gas_bend × (depth that the layer adds to a path)²
    cloud_shape: Values
    joint_shape: Values

    def seen(self, added_depth: Values, gas: Any, cloud: Any, *, from_above: bool) -> Values:
        """The flux that reaches an observer, given (near, far) transmissions to the two edges."""
        planck = (self.planck_top, self.planck_bottom)
        near, far = planck if from_above else planck[::-1]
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
    planck_top: TermLayers,
    planck_bottom: TermLayers,
    ground: Ground,
    layout: Layout,
) -> list[tuple[BandFlux, BandFlux]]:
    """All-sky and then clear-sky (upward, downward) fluxes in each band."""
    source = _describe_layers(gas, cloud_depth, planck_top, planck_bottom)
    cloud = jnp.exp(-cloud_depth)
    from_top = jax.tree.map(_running_sum, gas)
    skies = _exchange(from_top, cloud, source, layout)

    # What the ground sends up depends on the clouds above it. Seen from the ground, the gas is a
    # stack of grey layers, so the layout's own solver can follow that exactly.
    to_ground = jax.tree.map(lambda path: path[-1] - path, from_top).depth()
    added = clamp(to_ground[:-1] - to_ground[1:])[:, None]
    step = jnp.exp(-added)
    emitted_down = jax.tree.map(lambda x: x[:, None], source).seen(
        added, (1.0, step), (1.0, cloud), from_above=False
    )
    layers = Emitter(step * cloud, 1 - step * cloud, jnp.zeros_like(cloud), emitted_down)
    return [
        (up + on_interfaces(streams.up, top=streams.top_up), down)
        for (up, down), streams in zip(skies, layout.emit(layers, ground), strict=True)
    ]


def _running_sum(layers: TermLayers) -> BandFlux:
    """A cumulative sum taken in order, so that no path between two levels is negative."""
    total, above = jax.lax.scan(lambda sum, x: (sum + x, sum), jnp.zeros_like(layers[0]), layers)
    return on_interfaces(above, surface=total)


def _describe_layers(
    gas: GasPath, cloud_depth: FormLayers, planck_top: TermLayers, planck_bottom: TermLayers
) -> _Source:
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
    return _Source(planck_top, planck_bottom, gas_bend, cloud_shape, joint_shape)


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

    def cross(carry: Any, layer: Array) -> tuple[Any, list[Array]]:
        near_depth, near_gas, near_cloud, sight, ups = carry
        levels = len(near_gas)
        above = (jnp.arange(levels) <= layer)[:, None, None]
        path = jax.tree.map(lambda x: jnp.where(above, x[layer + 1] - x[:levels], 0.0), from_top)
        depth = path.depth()
        gas = jnp.exp(-depth)
        crossed = [jnp.where(above, cloud[layer, form], 1.0) for form in range(1, forms)]
        sight = layout.extend_sight(sight, layer, crossed)
        mean_cloud = layout.mean_sight(sight) if cloudy else near_cloud

        this = jax.tree.map(lambda x: x[layer], source)
        higher = jax.tree.map(lambda x: x[: levels - 1], source)
        skies = [((near_cloud, mean_cloud), (mean_cloud[1:], mean_cloud[:-1]))] if cloudy else []
        skies.append((None, None))
        ups = [
            up + jnp.where(above, this.seen(depth - near_depth, (near_gas, gas), looking_down, from_above=True), 0.0)
            for up, (looking_down, _) in zip(ups, skies, strict=True)
        ]
        downs = [
            higher.seen(depth[:-1] - depth[1:], (gas[1:], gas[:-1]), looking_up, from_above=False).sum(0)
            for _, looking_up in skies
        ]
        return (depth, gas, mean_cloud, sight, ups), downs

    ones = jnp.ones_like(source.planck_top[:1] * cloud[:1, 0])
    carry = (0 * ones, ones, ones, layout.start_sight(ones), [0 * ones] * (1 + cloudy))
    downs = [[0 * ones] * (1 + cloudy)]
    stops = np.unique(np.linspace(0, layer_count, _STAGES + 1).round().astype(int))
    for start, stop in itertools.pairwise(stops):
        # The last level held is still below the far level, as the new ones are.
        pad = ((0, stop - start), (0, 0), (0, 0))
        carry = jax.tree.map(lambda x, pad=pad: jnp.pad(x, pad, mode="edge"), carry)
        step = jax.checkpoint(cross, prevent_cse=False)
        carry, stage = jax.lax.scan(step, carry, jnp.arange(start, stop))
        downs.append(stage)
    skies = list(zip(carry[-1], map(jnp.concatenate, zip(*downs, strict=True)), strict=True))
    return [skies[0], skies[-1]]
