"""Where the sun is, from Spencer's (1971) Fourier series.

`day` counts days since 1 January, 00:00 UTC: noon on 15 January is 14.5. Angles are in degrees.
"""

import jax.numpy as jnp
import numpy as np

from jaxrad.arrays import broadcasting, elementwise
from jaxrad.constants import SOLAR_CONSTANT
from jaxrad.shapes import PerColumn
from jaxrad.state import Sun

DAYS_PER_YEAR = 365.25

# A constant, then the cosine and sine of each harmonic of the year.
_DECLINATION = (0.006918, -0.399912, 0.070257, -0.006758, 0.000907, -0.002697, 0.00148)  # rad
_EQUATION_OF_TIME = (0.0000075, 0.001868, -0.032077, -0.014615, -0.040849)  # rad
_INVERSE_SQUARE_DISTANCE = (1.000110, 0.034221, 0.001280, 0.000719, 0.000077)  # 1/au²


@elementwise
def sun_position(
    day: PerColumn,
    latitude: PerColumn,
    longitude: PerColumn,
    solar_constant: PerColumn = SOLAR_CONSTANT,
) -> Sun:
    """The sun at a time and place, with the irradiance for that day's distance."""
    hour_angle = 2 * np.pi * (day % 1 - 0.5) + jnp.deg2rad(longitude)
    steady, swing = _zenith_terms(day, latitude)
    return Sun(
        cos_zenith=steady + swing * jnp.cos(hour_angle + _series(_EQUATION_OF_TIME, day)),
        irradiance=solar_constant * _series(_INVERSE_SQUARE_DISTANCE, day),
    )


@broadcasting
def daylight_quadrature(
    day: PerColumn, latitude: PerColumn, solar_constant: PerColumn, nodes: int
) -> Sun:
    """Suns along a new first axis whose fluxes sum to the 24-hour mean.

    They sit at Gauss-Legendre nodes between noon and sunset; the weights are in the irradiance.
    """
    steady, swing = _zenith_terms(day, latitude)
    sets = jnp.abs(steady) < swing * (1 - 1e-6)
    cos_sunset = -jnp.where(sets, steady, 0.0) / jnp.where(sets, swing, 1.0)
    sunset = jnp.where(sets, jnp.arccos(cos_sunset), jnp.where(steady > 0, np.pi, 0.0))
    daylight = solar_constant * _series(_INVERSE_SQUARE_DISTANCE, day) * sunset / np.pi
    points, weights = (x.tolist() for x in np.polynomial.legendre.leggauss(nodes))
    return Sun(
        cos_zenith=jnp.stack([steady + swing * jnp.cos(sunset * (x + 1) / 2) for x in points]),
        irradiance=jnp.stack([daylight * weight / 2 for weight in weights]),
    )


def _zenith_terms(day: PerColumn, latitude: PerColumn) -> tuple[PerColumn, PerColumn]:
    """cos(zenith) = steady + swing × cos(hour angle)."""
    declination, latitude = _series(_DECLINATION, day), jnp.deg2rad(latitude)
    return jnp.sin(latitude) * jnp.sin(declination), jnp.cos(latitude) * jnp.cos(declination)


def _series(coefficients: tuple[float, ...], day: PerColumn) -> PerColumn:
    angle = 2 * np.pi * day / DAYS_PER_YEAR
    harmonics = enumerate(zip(coefficients[1::2], coefficients[2::2], strict=True), start=1)
    return coefficients[0] + sum(
        a * jnp.cos(n * angle) + b * jnp.sin(n * angle) for n, (a, b) in harmonics
    )
