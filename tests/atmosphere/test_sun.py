import jax
import numpy as np
import pytest

import jaxrad as jr
from jaxrad.atmosphere.sun import daylight_quadrature


def test_the_sun_at_the_solstices_and_in_november():
    june, december = (jr.sun_position(day, 90.0, 0.0) for day in (171.5, 354.5))
    assert np.rad2deg(np.arcsin([june.cos_zenith, december.cos_zenith])) == pytest.approx(
        [23.44, -23.44], abs=0.05
    )
    # Perihelion and aphelion are at 0.9833 and 1.0167 au.
    assert [jr.sun_position(day, 0.0, 0.0).irradiance for day in (3.0, 185.0)] == pytest.approx(
        [1407.6, 1316.7], rel=1e-3
    )
    # On 3 November the sun is 16.4 minutes, or 4.1°, ahead of the clock.
    longitudes = np.linspace(-8, 8, 161)
    assert longitudes[
        jr.sun_position(306.5, -15.0, longitudes).cos_zenith.argmax()
    ] == pytest.approx(-4.1, abs=0.25)


def insolation(day, latitude):
    suns = daylight_quadrature(day, latitude, 1361.0, 4)
    return (suns.cos_zenith.clip(0) * suns.irradiance).sum(0)


def test_the_yearly_global_mean_is_a_quarter_of_the_solar_constant():
    latitude = np.rad2deg(np.arcsin(np.linspace(-0.995, 0.995, 200)))
    assert insolation(np.arange(365.0)[:, None], latitude).mean() == pytest.approx(
        1361 / 4, rel=5e-4
    )


def test_gradients_are_finite_at_the_poles_and_polar_circles():
    slopes = jax.grad(lambda latitude: insolation(171.5, latitude).sum())(
        np.float32([-90, -66.56, 66.56, 90])
    )
    assert np.isfinite(slopes).all()


def test_the_sun_in_a_given_year():
    """Reda & Andreas's (2004) worked example, less refraction; and equinoxes from the almanac."""
    day = 289 + (19 + 30.5 / 60) / 24
    sun = jr.sun_position(day, 39.742476, -105.1786, 1.0, orbit=jr.orbit_in(2003))
    assert np.rad2deg(np.arccos(float(sun.cos_zenith))) == pytest.approx(50.128, abs=0.02)
    assert float(sun.irradiance) == pytest.approx(0.99654**-2, rel=3e-4)
    equinoxes = [79 + 7.6 / 24, 78 + 21.4 / 24, 79 + 3.1 / 24]
    assert jr.orbit_in([2000, 2023, 2024]).equinox == pytest.approx(equinoxes, abs=0.015)


def test_insolation_under_another_orbit():
    """Its yearly global mean grows as 1 / √(1 − e²), and at the pole as the sine of the tilt."""
    latitude = np.rad2deg(np.arcsin(np.linspace(-0.9975, 0.9975, 400)))
    days = np.linspace(0, 365.2422, 360, endpoint=False)[:, None]

    def yearly(orbit, latitude):
        suns = daylight_quadrature(days, latitude, 1361.0, 4, orbit)
        return (suns.cos_zenith.clip(0) * suns.irradiance).sum(0).mean()

    orbit = jr.Orbit(eccentricity=0.3, obliquity=40.0, perihelion=95.0)
    assert float(yearly(orbit, latitude)) == pytest.approx(1361 / 4 / 0.91**0.5, rel=5e-4)
    at_pole, slopes = jax.value_and_grad(yearly)(orbit, 90.0)
    assert float(at_pole) == pytest.approx(
        1361 * np.sin(np.deg2rad(40)) / np.pi / 0.91**0.5, rel=1e-3
    )
    assert float(slopes.obliquity / at_pole) == pytest.approx(
        np.deg2rad(1) / np.tan(np.deg2rad(40)), rel=2e-3
    )
    # With perihelion just after the June solstice, that is when the sun is nearest.
    suns = jr.sun_position(days[:, 0], 90.0, 0.0, orbit=orbit)
    assert float(suns.irradiance.max()) == pytest.approx(1361 / 0.7**2, rel=1e-3)
    assert float(suns.cos_zenith[suns.irradiance.argmax()]) == pytest.approx(0.64, abs=0.005)
