import jax
import numpy as np
import pytest

import jaxrad as jr

pytestmark = [pytest.mark.host, pytest.mark.filterwarnings("ignore")]


@pytest.fixture
def host():
    pytest.importorskip("jcm", reason="needs the jcm extra")
    from benchmarks import jcm_step

    return jcm_step


def test_a_model_day_has_a_sane_budget(host):
    model = host.climate_model(host.JaxradRadiation())
    result = host.run(model, 96).to_xarray().isel(time=-1)
    assert np.isfinite(result.temperature).all()
    means = result[[f"radiation.toa_{name}" for name in ("sw_down", "sw_up", "lw_up")]]
    incoming, reflected, outgoing = (
        means.weighted(np.cos(np.deg2rad(result.lat))).mean().to_dataarray().values
    )
    assert incoming == pytest.approx(340, abs=15)
    assert 0.08 < reflected / incoming < 0.45
    assert 200 < outgoing < 400


def test_a_gradient_through_several_steps_reaches_a_parameter(host):
    def warmth(ozone_and_vapour_absorption):
        gas = jr.DeltaEddington().gas
        shortwave = jr.DeltaEddington(
            gas=gas.replace(strength=ozone_and_vapour_absorption * gas.strength)
        )
        with jax.ensure_compile_time_eval():
            model = host.climate_model(
                host.JaxradRadiation(jr.Model(longwave=jr.FastLongwave(), shortwave=shortwave))
            )
        return (host.run(model, 3).dynamics.temperature[-1] - 288).mean()

    value, slope = jax.value_and_grad(warmth)(1.0)
    assert slope > 0
    assert slope == pytest.approx(float(warmth(1.1) - value) / 0.1, rel=0.15)
