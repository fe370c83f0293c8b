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
    model = host.climate_model(host.echam_physics(radiation_scheme=host.JaxradRadiation()))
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
    """Through the dynamics and the terms up to radiation; the later ones take long to compile."""
    plain = jr.Model(longwave=jr.FastLongwave())

    def warmth(absorption):
        gas = plain.shortwave.gas.replace(strength=absorption * plain.shortwave.gas.strength)
        with jax.ensure_compile_time_eval():
            term = host.JaxradRadiation(plain.replace(shortwave=plain.shortwave.replace(gas=gas)))
            physics = host.echam_physics(radiation_scheme=term)
            names = [each.category for each in physics.terms]
            for later in reversed(names[names.index("radiation") + 1 :]):
                if later not in names[: names.index("radiation")]:
                    physics = physics.remove(later)
            model = host.climate_model(physics)
        return (host.run(model, 3).dynamics.temperature[-1] - 288).mean()

    with_slope = jax.value_and_grad(warmth)
    (cooler, slope), (warmer, _) = with_slope(1.0), with_slope(1.1)
    assert slope > 0
    assert slope == pytest.approx(float(warmer - cooler) / 0.1, rel=0.15)
