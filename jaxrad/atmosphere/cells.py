"""How much of the air's variability a column's cell hides, from its size and its averaging period.

docs/clouds.md has the evidence for these forms.
"""

from typing import Any

from jaxrad.core.namespace import xp
from jaxrad.core.numerics import Values, clamp
from jaxrad.records.state import Atmosphere

USUAL_SIZE = 100e3  # m, for a column that has none
LARGEST_SIZE = 10_000e3  # m, which stands for a zonal mean
_CLOUD_RESOLVING, _CLOUD_HIDING = 1e3, 25e3  # m
# A wind of 10 m/s smooths along one direction, which does less than smoothing along two.
_SWEEP = 7.0  # m/s
# The longest mean still keeps the climate's own patterns. ClimSim's odd months set this figure.
_MOST_SWEPT = 450e3  # m


def effective_size(atmosphere: Atmosphere) -> Values | None:
    """The width of the air that each column's values are means over (m), or None if unknown."""
    size, period = atmosphere.cell_size, atmosphere.averaging_period
    if period is None:
        return size
    size = USUAL_SIZE if size is None else size
    return xp.sqrt(clamp(size**2 + (_MOST_SWEPT * time_smoothing(period)) ** 2, 1.0))


def time_smoothing(period: Values) -> Values:
    """From 0 for an instant to 1 for a mean over a period (s) that is longer than the weather's."""
    return -xp.expm1(-_SWEEP / _MOST_SWEPT * period)


def resolution(size: Values) -> Values:
    """1 for a cell that resolves its clouds, and 0 for one that holds many, with a smooth step."""
    ratio = clamp(size, _CLOUD_RESOLVING, _CLOUD_HIDING) / _CLOUD_RESOLVING
    step = xp.log(ratio) / xp.log(xp.full_like(ratio, _CLOUD_HIDING / _CLOUD_RESOLVING))
    return (1 - step) ** 2 * (1 + 2 * step)


def coarseness(size: Values, onset: float, power: float) -> Values:
    """0 up to the size `onset`, and tending to 1 on the coarsest grids."""
    return 1 - (onset / clamp(size, onset, LARGEST_SIZE)) ** power


def relative_variability(size: Values) -> Values:
    """The spread of in-cloud water, over that in a cell of the usual size.

    This is the dependence on size of Boutle et al. (2014), for a cell that is half cloudy. It
    fades out where the cell resolves its clouds.
    """

    def spread(size: Any) -> Any:
        cloudy = 0.5e-3 * size  # km
        return cloudy ** (1 / 3) * ((0.06 * cloudy) ** 1.5 + 1) ** -0.17

    own = spread(clamp(size, _CLOUD_RESOLVING, LARGEST_SIZE))
    return (1 - resolution(size)) * own / spread(USUAL_SIZE)
