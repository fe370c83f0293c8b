"""Cloud cover as a lidar in orbit reports it, by the counting of GOCCP and of COSP's simulator.

Whether a shot reaches a tier, and whether it notices cloud there, depend on optical depths along
the shot. Both chances are written as sums of exponentials. The mean of each exponential over the
cell is a transmission, which any overlap scheme can give.
"""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.atmosphere.air import Air
from jaxrad.clouds.overlap import TIERS, tier_of
from jaxrad.clouds.transitions import share_beyond
from jaxrad.core.numerics import clamp, mix, total
from jaxrad.core.record import Record
from jaxrad.core.shapes import Layers, PerColumn
from jaxrad.engine import scan_down
from jaxrad.optics.cloud import visible_depth
from jaxrad.records.state import Clouds
from jaxrad.solvers.layout import Layout

LIDAR_BOUNDARIES = (440e2, 680e2)  # Pa, as in CALIPSO-GOCCP
_OPAQUE_DEPTH = 3.0  # half the shots are lost at this optical depth
_LEAST_DEPTH = 0.05  # and half of them notice a cloud of this one
_STRAY = 1e-4  # the weight of lost shots, so that a tier which no shot reaches still has a cover

Series = list[tuple[float, float]]  # the coefficient and the rate of each exponential


def _step(depth: float, order: int) -> Series:
    """(1 − exp(−bτ)) to a power, which rises from 0 to 1 and is 1/2 at the given depth."""
    rate = -math.log(1 - 0.5 ** (1 / order)) / depth
    return [((-1) ** n * math.comb(order, n), n * rate) for n in range(order + 1)]


_NOTICED = _step(_LEAST_DEPTH, 2)
_REACHED = [(_STRAY, 0.0), *((-factor, rate) for factor, rate in _step(_OPAQUE_DEPTH, 4)[1:])]


class LidarCovers(Record):
    """Cloud cover as a lidar in orbit sees it. Each field runs from 0 to 1, for each column.

    A tier's cover is the share of cloudy shots among those that reach the tier.

    Attributes:
        high: Cover above 440 hPa.
        middle: Cover between 440 and 680 hPa.
        low: Cover below 680 hPa.
        total: Cover at any height.
    """

    high: PerColumn
    middle: PerColumn
    low: PerColumn
    total: PerColumn


def seen_from_above(layout: Layout, air: Air, clouds: Clouds, smooth: bool) -> LidarCovers:
    """With `smooth`, a layer that holds a boundary of the lidar's counts partly in each tier."""
    edges = air.pressure_interface
    if smooth:
        beyond = [share_beyond(edges[:-1], edges[1:], x) for x in LIDAR_BOUNDARIES]
    else:
        beyond = [(tier_of(air.pressure, LIDAR_BOUNDARIES) > n).astype(edges.dtype) for n in (0, 1)]
    shares = [1 - beyond[0], beyond[0] - beyond[1], beyond[1]]

    # Each sum maps the rates in the three tiers to a coefficient.
    def shots(tier: int, own: Series) -> dict[tuple[float, ...], float]:
        above = _REACHED if tier else [(1.0, 0.0)]
        return {
            (*[higher] * tier, rate, *[0.0] * (TIERS - 1 - tier)): a * b
            for a, higher in above
            for b, rate in own
        }

    sums = [shots(tier, own) for own in (_NOTICED, [(1.0, 0.0)]) for tier in range(TIERS)]
    sums.append({(rate,) * TIERS: factor for factor, rate in _NOTICED})
    rates = sorted({key for each in sums for key in each})
    passed = _transmissions(layout, visible_depth(clouds), shares, np.array(rates))
    means = mix(np.array([[each.get(key, 0.0) for key in rates] for each in sums]), passed[:, None])
    cloudy, usable, (anywhere,) = jnp.split(means[:, 0], [TIERS, 2 * TIERS])
    high, middle, low = clamp(cloudy / usable, 0.0, 1.0)
    return LidarCovers(high=high, middle=middle, low=low, total=clamp(anywhere, 0.0, 1.0))


def _transmissions(
    layout: Layout, depth: Layers, shares: list[Layers], rates: Float[np.ndarray, "path tier"]
) -> Float[Array, "path column"]:
    """The mean over the cell of exp(−Σ rate × depth), for each row of rates."""
    lines, by_tier = layout.lines_of_sight(), jnp.asarray(rates.T[..., None], depth.dtype)

    def cross(state: tuple[Array, ...], here: tuple) -> tuple[tuple[Array, ...], None]:
        regions, inside, layer = here

        def opacity(depth: Array) -> Array:
            return -total(
                x * jnp.expm1(-rate * depth) for x, rate in zip(inside, by_tier, strict=True)
            )

        opacities = list(map(opacity, jnp.unstack(regions)))
        return tuple(layout.cross_layer(state, layer, opacities)), None

    start = tuple(jnp.broadcast_to(x[0], (len(rates), depth.shape[1])) for x in lines.start)
    state, _ = scan_down(cross, start, (layout.water[:, 1:] * depth[:, None], shares, lines.layers))
    return layout.cloud_transmission(state, lines.weights)
