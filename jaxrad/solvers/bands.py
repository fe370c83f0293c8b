"""Two-stream longwave transfer with band transmissions (the longwave paper's eqs. 1, 2 and 4).

A band's transmission along a path is not the product of its layers' transmissions, so every
pair of levels is visited.

Equations B1 to B10 are in docs/derivations/band_exchange.md.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from jaxrad.core.numerics import clamp, ratio
from jaxrad.core.shapes import Layers, RegionLayers, TermLayers, TermRow
from jaxrad.engine import scan_down, skip_if
from jaxrad.solvers.emission import Emitter, Planck, attenuate
from jaxrad.solvers.layout import Ground, Layout, Skies
from jaxrad.solvers.pairs import BandFlux, Edges, GasPath, Source, exchange
from jaxrad.solvers.sweep import sweep

_THIN_MASS = 0.2  # kg/m2: 2 Pa
_FLUX_SCALE = 600.0  # W/m2; rounding in a flux difference stays below this many epsilons


class AirAbove(NamedTuple):
    """The clear air between space and the column, which is described only if there is any."""

    is_empty: Bool[Array, "layer column"]
    layers: Callable[[], tuple[GasPath, Planck]]


def solve_bands(
    gas: GasPath,
    cloud_depth: RegionLayers,
    planck: Planck,
    ground: Ground,
    layout: Layout,
    above: AirAbove | None = None,
) -> Skies[tuple[BandFlux, BandFlux]]:
    """The upward and the downward flux in each band."""
    source, cloud = _describe_layers(gas, cloud_depth, planck)
    from_top = _running_sum(gas)
    own = exchange(from_top, cloud, source, layout)
    falling = None
    if above is not None:
        downs, falling = skip_if(
            above.is_empty, lambda: _from_above(*above.layers(), from_top, cloud, layout)
        )
        own = Skies._make((up, down + more) for (up, down), more in zip(own, downs, strict=True))
    reflected = layout.emit(_seen_from_ground(from_top, cloud, source), ground, True, falling)
    return Skies._make((up + sky.up, down) for (up, down), sky in zip(own, reflected, strict=True))


def _from_above(
    gas: GasPath, planck: Planck, from_top: GasPath, cloud: RegionLayers, layout: Layout
) -> tuple[Skies[BandFlux], TermRow]:
    """The downward flux that the air above causes, and what the ground sees of it at the top.

    Seen from one level, that air too is a stack of grey layers (eq. B9).
    """
    source, _ = _describe_layers(gas, jnp.zeros_like(gas.grey)[:, None], planck)
    to_top = jax.tree.map(lambda path: path[-1] - path, _running_sum(gas))

    def depth(to_top: GasPath) -> BandFlux:
        return jax.tree.map(jnp.add, to_top, from_top).depth()

    def descend(state: tuple[BandFlux, BandFlux], layer: Any) -> tuple[Any, None]:
        (seen, far), near = state, depth(layer[0])
        added = clamp(far - near)
        step = jnp.exp(-added)
        emitted = layer[1].seen(added, Edges(1.0, step), None, from_above=False)
        return (step * seen + emitted, near), None

    start = jnp.zeros_like(from_top.grey), depth(jax.tree.map(lambda x: x[0], to_top))
    (seen, within), _ = scan_down(descend, start, (jax.tree.map(lambda x: x[1:], to_top), source))
    dark, nothing = jnp.zeros_like(cloud), jnp.zeros_like(seen[0])
    passed = layout.emit(
        Emitter(1 - cloud, dark, dark), Ground(nothing, nothing), True, nothing + 1
    )
    clear = seen * jnp.exp(-within)
    return Skies(clear * passed.all_sky.down, clear), seen[-1]


def _seen_from_ground(from_top: GasPath, cloud: RegionLayers, source: Source) -> Emitter:
    """The gas as a stack of grey layers, which it is when seen from one level (eq. B9).

    What the ground sends up depends on the clouds above it, and this lets the layout's own solver
    follow that exactly.
    """
    to_ground = jax.tree.map(lambda path: path[-1] - path, from_top).depth()
    added = clamp(to_ground[:-1] - to_ground[1:])[:, None]
    step = jnp.exp(-added)
    emitted_down = jax.tree.map(lambda x: x[:, None], source).seen(
        added, Edges(1.0, step), Edges(1.0, cloud), from_above=False
    )
    return Emitter(1 - step * cloud, jnp.zeros_like(cloud), emitted_down)


def band_absorption(up: BandFlux, down: BandFlux, mass: Layers) -> Layers:
    """Net flux convergence (eq. B10), kept clear of rounding noise in very thin layers.

    Such a layer takes the rate of the air around it, plus whatever part of its own departure from
    that stands out of the noise. No layer's budget moves by more than the noise.
    """
    absorbed = (jnp.diff(up, axis=0) - jnp.diff(down, axis=0)).sum(1)
    thin, own = mass < _THIN_MASS, jnp.stack([absorbed, mass], axis=1)
    passes = jnp.broadcast_to(thin[:, None], own.shape).astype(own.dtype)
    around = own + sweep(passes, own) + sweep(passes, own, upward=True)
    expected = mass * ratio(around[:, 0], around[:, 1])
    departure, noise = absorbed - expected, _FLUX_SCALE * float(jnp.finfo(mass.dtype).eps)
    noisiness = 1 / clamp((departure / noise) ** 2, 1.0, 1e12)
    return jnp.where(thin, expected + departure * (1 - noisiness), absorbed)


def _running_sum(gas: GasPath) -> GasPath:
    """A cumulative sum taken in order, so that no path between two levels is negative."""

    def add(above: GasPath, layer: GasPath) -> tuple[GasPath, GasPath]:
        return jax.tree.map(jnp.add, above, layer), above

    padded = jax.tree.map(lambda x: jnp.pad(x, ((0, 1), (0, 0), (0, 0))), gas)
    return scan_down(add, jax.tree.map(lambda x: jnp.zeros_like(x[0]), gas), padded)[1]


def _describe_layers(
    gas: GasPath, cloud_depth: RegionLayers, planck: Planck
) -> tuple[Source, RegionLayers]:
    """Each layer as a source, and the transmission of the cloud in each of its regions."""
    # Gauss-Legendre in the square root of the distance, along which strong lines are linear.
    nodes, weights = np.polynomial.legendre.leggauss(3)
    roots = (nodes + 1) / 2

    def absorptance(distance: float) -> TermLayers:
        return -jnp.expm1(-jax.tree.map(lambda path: distance * path, gas).depth())

    whole = absorptance(1.0)
    mean = sum(float(w * r) * absorptance(float(r**2)) for r, w in zip(roots, weights, strict=True))
    gas_shape = 1 - ratio(mean, whole, 0.5)  # eq. B6
    cloudy = cloud_depth.sum(1) / max(cloud_depth.shape[1] - 1, 1)
    cloud_whole, cloud_mean = attenuate(cloudy + 1e-6)
    cloud_shape = 1 - cloud_mean / cloud_whole
    # Exact where both shapes are straight, and where either is a step.
    both = gas_shape * cloud_shape
    joint_shape = ratio(both, gas_shape + cloud_shape - both)  # eq. B7
    gas_bend = clamp(0.5 - gas_shape) / (gas.depth() ** 2 + 1e-4)
    return Source(planck, gas_bend, cloud_shape, joint_shape), jnp.exp(-cloud_depth)
