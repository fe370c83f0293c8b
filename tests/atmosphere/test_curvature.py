import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import k1e

import jaxrad as jr
from jaxrad import io
from jaxrad.atmosphere.air import Air
from jaxrad.atmosphere.curvature import curved_beam
from jaxrad.atmosphere.sun import daylight_quadrature
from jaxrad.core.constants import DRY_GAS_CONSTANT, GRAVITY
from jaxrad.engine.layout import kernel_layout
from tests.columns import all_finite, assert_physical, column, gradients, solve

EARTH_RADIUS = 6371.0  # km

FLAT = jr.Model()
ROUND = FLAT.replace(shortwave=jr.DeltaEddington(curvature=True))


def absorbed_per_depth(cosines, depth):
    """In an isothermal atmosphere with an evenly mixed absorber; and its layers' mean depths."""
    edges = np.r_[0, np.geomspace(0.1, 1e5, 300)].astype("f4")
    air = jr.Atmosphere(
        pressure_interface=np.tile(edges, (len(cosines), 1)),
        temperature=250.0,
        specific_humidity=0.0,
    )
    air = Air.from_block(
        kernel_layout(jax.tree.map(jnp.float32, air), air.pressure_interface, len(cosines))
    )
    extinction = depth * air.mass[:, None] * GRAVITY / 1e5
    beam = curved_beam(air.thickness, extinction, np.float32(cosines))
    slant = np.float64(beam.secant * extinction)[:, 0]
    entering = np.float64(beam.incoming) * np.exp(slant - np.cumsum(slant, 0))
    above = depth * (edges[1:] + edges[:-1]) / 2e5
    return -entering * np.expm1(-slant) / extinction[:, 0], above


def test_the_beam_follows_chapmans_function():
    """At the horizon the air mass is x exp(x) K₁(x), for a radius of x scale heights."""
    absorbed, above = absorbed_per_depth([1e-6, 0.5], 0.5)
    scale_height = DRY_GAS_CONSTANT * 250 / GRAVITY / 1000
    x = EARTH_RADIUS / scale_height + np.log(0.5 / above)
    chosen = (above > 0.005) & (above < 0.1)
    np.testing.assert_allclose(
        (-np.log(absorbed[chosen, 0]) / above[chosen]), (x * k1e(x))[chosen], rtol=0.01
    )
    np.testing.assert_allclose(
        -np.log(absorbed[-1, 1]) / above[-1], 2 * (1 - 3 / x[-1]), rtol=0.002
    )


def test_the_earth_casts_its_shadow():
    absorbed, above = absorbed_per_depth([-0.1], 1e-4)
    height = DRY_GAS_CONSTANT * 250 / GRAVITY / 1000 * np.log(1e-4 / above)
    shadow = EARTH_RADIUS * (1 / np.sqrt(1 - 0.1**2) - 1)  # 32 km
    np.testing.assert_allclose(absorbed[(height > shadow + 5) & (height < 70), 0], 1, atol=0.01)
    assert absorbed[height < shadow - 5].max() < 1e-3


def test_a_day_with_twilight_has_the_same_plane_insolation():
    latitude = np.float32([0, 45, 70, 80, -69, -80])
    suns = [
        daylight_quadrature(np.float32(170), latitude, 1361.0, 4, twilight=x) for x in (False, True)
    ]
    plain, longer = ((np.clip(x.cos_zenith, 0, 1) * x.irradiance).sum(0) for x in suns)
    np.testing.assert_allclose(longer, plain, atol=0.02)
    assert (suns[1].cos_zenith[-1, :2] < -0.1).all()


@pytest.mark.extended
def test_curvature_matters_only_at_low_sun_and_conserves_energy():
    cosines = [1, 0.5, 0.1, 1e-3, -1e-3, -0.05, -0.25, 0]
    columns = [column(cos_zenith=x) for x in cosines]
    flat, curved = solve(FLAT, *columns), solve(ROUND, *columns)
    for fluxes, inputs in zip(curved, columns, strict=True):
        assert_physical(fluxes, inputs)
    np.testing.assert_allclose(curved[0].sw.net, flat[0].sw.net, atol=0.05)
    np.testing.assert_allclose(curved[1].sw.net, flat[1].sw.net, rtol=0.003)
    assert curved[2].sw_clear.direct[-1] > 1.03 * flat[2].sw_clear.direct[-1]
    np.testing.assert_allclose(curved[3].sw.down[0], curved[4].sw.down[0], rtol=0.1)
    assert curved[5].sw.heating_rate[0] > 0
    assert curved[5].sw.direct[-1] < 1e-6
    assert not curved[6].sw.down.any()
    assert not curved[7].sw.down.any()  # the night of hosts that clip the cosine

    by_input, by_model = gradients(ROUND, *columns)
    assert all_finite((by_input, by_model))
    assert by_input[5][2].cos_zenith > 0


@pytest.mark.extended
def test_a_round_earth_intercepts_a_little_more_sunlight():
    """A shell of depth h adds 2h / R of 340 W/m2. The limb is opaque up to some 10 to 25 km."""
    sines = (np.arange(12) + 0.5) / 12
    air = jr.standard_atmosphere().replace(latitude=np.rad2deg(np.arcsin(sines)))
    flat, curved = (
        jr.radiate_daily(air, jr.Surface(temperature=288.0), 79.0, model=x).sw.down[:, 0].mean()
        for x in (FLAT, ROUND)
    )
    assert 1.0 < curved - flat < 2.5


def test_curvature_is_off_by_default_and_options_are_stored(tmp_path):
    assert not jr.Model().shortwave.curvature
    four = jr.FourStream.with_terms_of(ROUND.shortwave)
    io.save_model(
        jr.Model(shortwave=four, longwave=jr.BandLongwave(mie_drops=False)), tmp_path / "m.json"
    )
    stored = io.load_model(tmp_path / "m.json")
    assert stored.shortwave.curvature
    assert not stored.longwave.mie_drops
