import jax
import numpy as np
import pytest

import jaxrad as jr
from jaxrad.sun import daylight_quadrature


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
