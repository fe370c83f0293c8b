"""Where the sun is, from Kepler's laws.

`day` counts days since 1 January, 00:00 UTC: noon on 15 January is 14.5. Angles are in degrees.
"""

from typing import NamedTuple

import numpy as np

from jaxrad.core.arrays import broadcasting, elementwise
from jaxrad.core.constants import SOLAR_CONSTANT
from jaxrad.core.namespace import xp
from jaxrad.core.shapes import PerColumn
from jaxrad.records.checks import check_values
from jaxrad.records.state import Orbit, Sun

DAYS_PER_YEAR = 365.2422
_NEWTON_STEPS = 4  # enough for float64, up to an eccentricity of 0.5


class _Season(NamedTuple):
    sin_declination: PerColumn
    equation_of_time: PerColumn  # rad
    nearness: PerColumn  # the inverse square of the distance, 1/au²


@elementwise
def sun_position(
    day: PerColumn,
    latitude: PerColumn,
    longitude: PerColumn,
    solar_constant: PerColumn = SOLAR_CONSTANT,
    *,
    orbit: Orbit | None = None,
) -> Sun:
    """Find the sun at a time and place, from Kepler's laws. The arguments broadcast.

    Args:
        day: The time (days since 1 January, 00:00 UTC). Noon on 15 January is 14.5.
        latitude: Latitude (degrees north).
        longitude: Longitude (degrees east).
        solar_constant: Irradiance at 1 au (W/m²). The default is 1361.
        orbit: The Earth's orbit. The default is `Orbit()`, a typical year; `orbit_in` gives the
            orbit of a particular year.

    Returns:
        The cosine of the zenith angle, and the irradiance (W/m²) at that day's distance from the
        sun.

    Raises:
        InputError: Outside `jit`, if the orbit is impossible.
    """
    check_values(orbit=orbit)
    season = _season(day, orbit or Orbit())
    hour_angle = 2 * np.pi * (day % 1 - 0.5) + xp.deg2rad(longitude) + season.equation_of_time
    steady, swing = _zenith_terms(season, latitude)
    return Sun(
        cos_zenith=steady + swing * xp.cos(hour_angle), irradiance=solar_constant * season.nearness
    )


def orbit_in(year: PerColumn) -> Orbit:
    """Give the Earth's orbit in a year of the Gregorian calendar.

    Args:
        year: A year from about 1600 to 2400, or an array of years. It cannot be traced.

    Returns:
        The orbit, whose fields have the shape of `year`. Its `equinox` is counted from 1 January of
        that year.

    References:
        Meeus (1998).
    """
    new_year = (np.asarray(year, int) - 1970).astype("datetime64[Y]")
    days = (new_year - np.datetime64("2000-01-01T12")) / np.timedelta64(1, "D")
    centuries = days / 36525
    eccentricity, perihelion = 0.0167086 - 4.2e-5 * centuries, 282.9373 + 1.7195 * centuries
    # The sun's mean longitude, with aberration, and how far the true sun is ahead at the equinox.
    mean_longitude = 280.4608 + 36000.76983 * centuries
    anomaly = np.deg2rad(-perihelion)
    ahead = 2 * eccentricity * np.sin(anomaly) - 0.75 * eccentricity**2 * np.sin(2 * anomaly)
    return Orbit(
        eccentricity=eccentricity,
        obliquity=23.4393 - 0.013 * centuries,
        perihelion=perihelion,
        equinox=(-np.rad2deg(ahead) - mean_longitude) % 360 / 360 * DAYS_PER_YEAR,
    )


@broadcasting
def daylight_quadrature(
    day: PerColumn,
    latitude: PerColumn,
    solar_constant: PerColumn,
    nodes: int,
    orbit: Orbit | None = None,
    twilight: bool = False,
) -> Sun:
    """Suns along a new first axis whose fluxes sum to the 24-hour mean.

    They sit at Gauss-Legendre nodes between noon and sunset; the weights are in the irradiance.
    With `twilight`, five more cover the sun just above and below the horizon.
    """
    season = _season(day, orbit or Orbit())
    steady, swing = _zenith_terms(season, latitude)

    def hour_angle(cos_zenith: float) -> PerColumn:
        sinks = xp.abs(steady - cos_zenith) < swing * (1 - 1e-6)
        cosine = xp.where(sinks, cos_zenith - steady, 0.0) / xp.where(sinks, swing, 1.0)
        return xp.where(sinks, xp.arccos(cosine), xp.where(steady > cos_zenith, np.pi, 0.0))

    cosines, irradiances, start = [], [], 0.0
    for lowest, count in [(0.12, nodes), (0.0, 2), (-0.16, 3)] if twilight else [(0.0, nodes)]:
        span = hour_angle(lowest) - start
        daylight = solar_constant * season.nearness * span / np.pi
        points, weights = (x.tolist() for x in np.polynomial.legendre.leggauss(count))
        cosines += [steady + swing * xp.cos(start + span * (x + 1) / 2) for x in points]
        irradiances += [daylight * weight / 2 for weight in weights]
        start += span
    return Sun(cos_zenith=xp.stack(cosines), irradiance=xp.stack(irradiances))


def _zenith_terms(season: _Season, latitude: PerColumn) -> tuple[PerColumn, PerColumn]:
    """cos(zenith) = steady + swing × cos(hour angle)."""
    latitude, sine = xp.deg2rad(latitude), season.sin_declination
    return xp.sin(latitude) * sine, xp.cos(latitude) * xp.sqrt(1 - sine**2 + 1e-12)


def _season(day: PerColumn, orbit: Orbit) -> _Season:
    e, tilt, perihelion = orbit.eccentricity, *map(xp.deg2rad, (orbit.obliquity, orbit.perihelion))
    minor = xp.sqrt(1 - e**2)
    at_equinox = xp.arctan2(-minor * xp.sin(perihelion), e + xp.cos(perihelion))
    mean = at_equinox - e * xp.sin(at_equinox) + 2 * np.pi * (day - orbit.equinox) / DAYS_PER_YEAR
    eccentric = mean + e * xp.sin(mean)  # anomalies
    for _ in range(_NEWTON_STEPS):
        eccentric -= (eccentric - e * xp.sin(eccentric) - mean) / (1 - e * xp.cos(eccentric))
    longitude = perihelion + xp.arctan2(minor * xp.sin(eccentric), xp.cos(eccentric) - e)
    right_ascension = xp.arctan2(xp.cos(tilt) * xp.sin(longitude), xp.cos(longitude))
    return _Season(
        sin_declination=xp.sin(tilt) * xp.sin(longitude),
        equation_of_time=mean + perihelion - right_ascension,
        nearness=(1 - e * xp.cos(eccentric)) ** -2,
    )
