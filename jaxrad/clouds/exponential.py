"""Exponential-random overlap (Hogan & Illingworth 2000) of clouds that vary within themselves."""

import jax.numpy as jnp

from jaxrad.atmosphere.air import Air
from jaxrad.core.numerics import clamp, lesser, ratio
from jaxrad.core.record import Scheme
from jaxrad.core.shapes import Layers, PerColumn
from jaxrad.records.state import Clouds
from jaxrad.solvers.regions import Regions, Transfers
from jaxrad.solvers.sweep import sweep


class ExponentialOverlap(Scheme):
    """Each layer has a clear, a thin and a thick region, which overlap those of its neighbours.

    `Clouds.overlap_parameter` and `Clouds.fractional_std`, where given, replace the parameters.
    """

    decorrelation_length: PerColumn = 2000.0  # m; 0 is random overlap, infinity maximum-random
    fractional_std: PerColumn = 0.0  # standard deviation of in-cloud water over its mean

    def arrange(self, air: Air, clouds: Clouds) -> Regions:
        alpha = clouds.overlap_parameter
        if alpha is None:
            separation = (air.thickness[1:] + air.thickness[:-1]) / 2
            alpha = jnp.exp(-separation / clamp(self.decorrelation_length, 1e-3))
        spread = self.fractional_std if clouds.fractional_std is None else clouds.fractional_std
        spread = jnp.broadcast_to(spread, clouds.fraction.shape)
        alpha, fraction, spread = _bridge_empty_layers(
            air, clamp(alpha, 0.0, 1.0), clouds.fraction, spread
        )

        # The thin region stands at the 16th percentile of a gamma distribution, and grows once
        # that percentile nears zero (Hogan et al. 2019). The thick one holds the rest of the water.
        thin_water = 0.025 + 0.975 * jnp.exp(-spread * (1 + spread / 2 * (1 + spread / 2)))
        thin = clamp(0.5 + (spread - 1.5) * 0.4 / 2.225, 0.5, 0.9)
        thick_water = (1 - thin * thin_water) / (1 - thin)

        upper, lower = (fraction[:-1], thin[:-1]), (fraction[1:], thin[1:])
        return Regions(
            water=jnp.stack([jnp.zeros_like(thin), thin_water, thick_water], axis=1),
            area=jnp.stack([1 - fraction, fraction * thin, fraction * (1 - thin)], axis=1),
            downward=_transfers(upper, lower, alpha),
            upward=_transfers(lower, upper, alpha),
        )


def _transfers(
    origin: tuple[Layers, Layers], destination: tuple[Layers, Layers], alpha: Layers
) -> Transfers:
    """The chance of each region of the next layer, given the region in this one."""

    def persists(here: Layers, there: Layers, alpha: Layers) -> Layers:
        nested = ratio(lesser(here, there), here, (there > 0).astype(there.dtype))
        return alpha * nested + (1 - alpha) * there

    (cloud_here, thin_here), (cloud_there, thin_there) = origin, destination
    clear = persists(1 - cloud_here, 1 - cloud_there, alpha)
    cloudy = persists(cloud_here, cloud_there, alpha)
    # Variations within cloud decorrelate in half the distance that its edges do.
    thin = persists(thin_here, thin_there, alpha**2)
    thick = persists(1 - thin_here, 1 - thin_there, alpha**2)
    rows = [
        [clear, 1 - cloudy, 1 - cloudy],
        [(1 - clear) * thin_there, cloudy * thin, cloudy * (1 - thick)],
        [(1 - clear) * (1 - thin_there), cloudy * (1 - thin), cloudy * thick],
    ]
    # At the ground, each region keeps its own.
    return [
        [jnp.pad(x, ((0, 1), (0, 0)), constant_values=float(n == m)) for m, x in enumerate(row)]
        for n, row in enumerate(rows)
    ]


def _bridge_empty_layers(
    air: Air, alpha: Layers, fraction: Layers, spread: Layers
) -> tuple[Layers, Layers, Layers]:
    """Make each layer of zero thickness a copy of the one above, so that it parts no cloud."""
    empty = air.empty
    copied = empty.astype(alpha.dtype)

    def fill(values: Layers) -> Layers:
        return jnp.where(empty, sweep(copied, jnp.where(empty, 0.0, values)), values)

    # The overlap across a run of empty layers is the product of its interfaces'.
    carried = sweep(alpha, start=1.0, restart=~empty[1:]) if len(alpha) else alpha
    return jnp.where(empty[1:], 1.0, carried * alpha), fill(fraction), fill(spread)
