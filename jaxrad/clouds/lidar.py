"""Cloud cover as a lidar in orbit sees it: nothing beneath thick cloud."""

import jax.numpy as jnp

from jaxrad.atmosphere.air import Air
from jaxrad.clouds.overlap import TierOverlap, by_tier
from jaxrad.core.record import Record
from jaxrad.core.shapes import PerColumn
from jaxrad.optics.cloud import visible_depth
from jaxrad.records.state import Clouds

LIDAR_BOUNDARIES = (440e2, 680e2)  # Pa, as in CALIPSO-GOCCP
_OPAQUE_DEPTH = 3.0  # half the shots are lost at this optical depth
_LEAST_DEPTH = 0.05  # and half of them notice a cloud of this one


class LidarCovers(Record):
    """Cloud cover as a lidar in orbit sees it. Each field runs from 0 to 1, for each column.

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


def seen_from_above(overlap: TierOverlap, air: Air, clouds: Clouds) -> LidarCovers:
    """A sum over the eight configurations, with the tiers split where the lidar's are."""
    layout = overlap.arrange(air, clouds, LIDAR_BOUNDARIES)
    in_cloud = by_tier(layout.tier, layout.water[:, 1] * visible_depth(clouds))
    cloudy = jnp.indices((2, 2, 2), in_cloud.dtype)[..., None]  # (tier, high, middle, low, column)
    depths = cloudy * in_cloud[:, None, None, None]
    above = jnp.cumsum(depths, axis=0) - depths
    noticed = 1 - 1 / (1 + (depths / _LEAST_DEPTH) ** 2)
    reached = jnp.exp(-jnp.log(2.0) * (above / _OPAQUE_DEPTH) ** 2)
    seen = [*(noticed * reached), 1 - jnp.prod(1 - noticed, axis=0)]
    high, middle, low, total = ((layout.weights * x).sum((0, 1, 2)) for x in seen)
    return LidarCovers(high=high, middle=middle, low=low, total=total)
