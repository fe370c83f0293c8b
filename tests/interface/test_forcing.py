import jax
import numpy as np
import pytest

import jaxrad as jr

MODEL = jr.preset("quick")
STANDARD = jr.standard_atmosphere("midlatitude_summer")
AIR = STANDARD.replace(temperature_interface=None)
SURFACE, SUN = jr.Surface(temperature=294.0), jr.Sun(cos_zenith=0.5, irradiance=680.0)


def forcing(doublings, air=AIR):
    more = air.replace(co2_vmr=air.co2_vmr * 2**doublings)
    return jr.adjusted_forcing(air, more, SURFACE, SUN, model=MODEL, tropopause=180e2)


@pytest.mark.extended
def test_doubling_co2_matches_a_run_in_time():
    edges = AIR.pressure_interface
    aloft = edges[1:] + edges[:-1] < 2 * 180e2
    before = jr.radiate(AIR, SURFACE, SUN, model=MODEL)

    def step(temperature, _):
        air = AIR.replace(temperature=temperature, co2_vmr=2 * AIR.co2_vmr)
        now = jr.radiate(air, SURFACE, SUN, model=MODEL)
        change = np.float32(aloft) * 21600 * (now.heating_rate - before.heating_rate)
        return temperature + change, (now.lw.net - before.lw.net) + (now.sw.net - before.sw.net)

    settled, net = jax.lax.scan(step, np.float32(AIR.temperature), length=2400)
    found = forcing(1.0)
    assert float(found.instantaneous) == pytest.approx(float(net[0, 0]), abs=1e-3)
    assert float(found.adjusted) == pytest.approx(float(net[-1, 0]), abs=0.01)
    assert float(found.adjusted) == pytest.approx(float(net[-1, aloft.sum()]), abs=0.01)
    np.testing.assert_allclose(found.temperature_change, settled - AIR.temperature, atol=0.05)
    assert 4 < found.adjusted < 6  # clear skies give about 5 W/m2
    assert found.temperature_change.min() < -8


@pytest.mark.extended
def test_the_gradient_is_that_of_the_solution():
    slope = jax.grad(lambda doublings: forcing(doublings).adjusted)(1.0)
    difference = (forcing(1.1).adjusted - forcing(0.9).adjusted) / 0.2
    assert float(slope) == pytest.approx(float(difference), rel=5e-3)


@pytest.mark.extended
def test_a_batch_with_interface_temperatures_and_a_missing_column():
    found = forcing(np.float32([[0], [1], [np.nan]]), STANDARD).adjusted
    np.testing.assert_allclose(found, [0, forcing(1.0).adjusted, np.nan], atol=0.05)


def test_mistakes_are_named():
    with pytest.raises(jr.InputError, match="hPa"):
        jr.adjusted_forcing(AIR, AIR, SURFACE, SUN, model=MODEL, tropopause=200.0)
    lower = AIR.replace(pressure_interface=0.9 * AIR.pressure_interface)
    with pytest.raises(jr.InputError, match="same pressure"):
        jr.adjusted_forcing(AIR, lower, SURFACE, SUN, model=MODEL)
