import numpy as np
import pytest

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
    assert [name for name in result if "noa" in name] == []
    parts = [
        f"surface_sunlight.{x}_{y}" for x in ("visible", "near_ir") for y in ("direct", "diffuse")
    ]
    np.testing.assert_allclose(
        sum(result[x] for x in parts), result["radiation.surface_sw_down"], rtol=1e-3, atol=1e-2
    )
    assert result["clouds.r_eff_liq"].max() > 4  # µm


@pytest.mark.slow
def test_a_gradient_through_several_steps_reaches_a_parameter(host):
    """Through the dynamics and the terms up to radiation; the later ones take long to compile."""
    slope, difference = host.warming_slopes(whole_physics=False)
    assert slope > 0
    assert slope == pytest.approx(difference, rel=0.02)
