"""Exponential-random overlap (Hogan & Illingworth 2000) of clouds that vary within themselves.

Equations T1 to T11 are in docs/derivations/three_regions.md.
"""

from typing import ClassVar

import jax.numpy as jnp

from jaxrad.atmosphere.air import Air
from jaxrad.atmosphere.cells import relative_variability
from jaxrad.core.namespace import xp
from jaxrad.core.numerics import clamp, lesser, ratio
from jaxrad.core.record import Default, Scheme, static
from jaxrad.core.shapes import Layers, PerColumn
from jaxrad.records.state import Clouds
from jaxrad.solvers.regions import Regions, Transfers
from jaxrad.solvers.sweep import sweep


class ExponentialOverlap(Scheme):
    """Exponential-random overlap, with a clear, a thin and a thick region in each layer.

    Each parameter is one number, or has one value for each column. `Clouds.overlap_parameter` and
    `Clouds.fractional_std` replace the parameters where they are given.

    Attributes:
        decorrelation_length: The vertical distance over which the overlap parameter falls by a
            factor of e (m). 0 gives random overlap, and infinity gives maximum-random overlap. The
            default is 2000.
        fractional_std: Standard deviation of the in-cloud water divided by its mean. The default is
            0.75, the mean of the observations that Shonk et al. (2010) review. That is for a cell
            of 100 km, and it grows with the cell's size. A value that you give holds on any grid.
        size_dependence: 1 if `fractional_std` follows the size of the cell, and 0 if it does not.
            The default is 0 if `fractional_std` is given, and otherwise 1.
        longwave_entrapment: Whether the longwave that clouds reflect is mixed among the regions on
            its way up, as their emission is. The default is False, and it then returns through the
            regions that it came down through, which is more accurate. This field is static under
            `jit`.

    References:
        Hogan & Illingworth (2000); Shonk & Hogan (2008); Hogan et al. (2019); Boutle et al. (2014).
    """

    decorrelation_length: PerColumn = 2000.0
    fractional_std: PerColumn = Default(0.75)
    size_dependence: PerColumn = Default(1.0)
    longwave_entrapment: bool = static(default=False)

    _size_weights: ClassVar = {"fractional_std": "size_dependence"}

    def arrange(self, air: Air, clouds: Clouds) -> Regions:
        """Split each layer of a block of columns into its three regions.

        Args:
            air: The air, top first, with arrays of shape (layer, column).
            clouds: The clouds, in the same layout.

        Returns:
            The area and the water of each region, and the overlap of the regions at each interface.
        """
        alpha = clouds.overlap_parameter
        if alpha is None:
            alpha = overlap_parameter(air.thickness, self.decorrelation_length)
        spread = clouds.fractional_std
        if spread is None:
            spread = variability(self, air.cell_size)
        spread = jnp.broadcast_to(spread, clouds.fraction.shape)
        alpha, fraction, spread = _bridge_empty_layers(
            air, clamp(alpha, 0.0, 1.0), clouds.fraction, spread
        )

        # The thin region stands at the 16th percentile of a gamma distribution, and grows once
        # that percentile nears zero (Hogan et al. 2019). The thick one holds the rest of the water.
        thin_water = 0.025 + 0.975 * jnp.exp(-spread * (1 + spread / 2 * (1 + spread / 2)))
        thin = clamp(0.5 + (spread - 1.5) * 0.4 / 2.225, 0.5, 0.9)  # eq. T1
        thick_water = (1 - thin * thin_water) / (1 - thin)  # eq. T2

        upper, lower = (fraction[:-1], thin[:-1]), (fraction[1:], thin[1:])
        return Regions(
            water=jnp.stack([jnp.zeros_like(thin), thin_water, thick_water], axis=1),
            area=jnp.stack([1 - fraction, fraction * thin, fraction * (1 - thin)], axis=1),
            downward=_transfers(upper, lower, alpha),
            upward=_transfers(lower, upper, alpha),
            longwave_entrapment=self.longwave_entrapment,
        )


def variability(scheme: ExponentialOverlap, cell_size: PerColumn | None) -> PerColumn:
    """The fractional standard deviation of in-cloud water, in a cell of the given width (m)."""
    if cell_size is None:
        return scheme.fractional_std
    change = scheme.size_dependence * (relative_variability(cell_size) - 1)
    return scheme.fractional_std * (1 + change)


def overlap_parameter(thickness: Layers, decorrelation_length: PerColumn) -> Layers:
    """Of each pair of adjacent layers (eq. T3)."""
    separation = (thickness[1:] + thickness[:-1]) / 2
    return xp.exp(-separation / clamp(decorrelation_length, 1e-3))


def _transfers(
    origin: tuple[Layers, Layers], destination: tuple[Layers, Layers], alpha: Layers
) -> Transfers:
    """The chance of each region of the next layer, given the region in this one (eq. T5)."""

    def persists(here: Layers, there: Layers, alpha: Layers) -> Layers:
        nested = ratio(lesser(here, there), here, (there > 0).astype(there.dtype))
        return alpha * nested + (1 - alpha) * there  # eq. T4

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
    """Make each layer of zero thickness a copy of the one above, so that it splits no cloud."""
    empty = air.empty
    copied = empty.astype(alpha.dtype)

    def fill(values: Layers) -> Layers:
        return jnp.where(empty, sweep(copied, jnp.where(empty, 0.0, values)), values)

    # The overlap across a run of empty layers is the product of its interfaces'.
    carried = sweep(alpha, start=1.0, restart=~empty[1:]) if len(alpha) else alpha
    return jnp.where(empty[1:], 1.0, carried * alpha), fill(fraction), fill(spread)
