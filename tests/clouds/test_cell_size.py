"""How the clouds follow the size of their cell, and how a given setting stops that."""

import dataclasses

import jax
import numpy as np
import pytest

import jaxrad as jr
from jaxrad import io
from jaxrad.clouds.exponential import variability
from tests.columns import EDGES, column, middle

MONTH = 30 * 86400.0
HUMIDITY = np.array([0, 0, 0, 0.6, 0.8, 0.9, 1.0, 0.7, 0.85, 0.95, 1.0, 0.5])
WATER = 2e-5 * (HUMIDITY > 0.5)


def air(**cell):
    dry = column()[0]
    vapour = jr.specific_humidity(HUMIDITY, dry.temperature, middle(EDGES))
    return dry.replace(specific_humidity=np.maximum(vapour, 3e-6), **cell)


def fractions(model=None, **cell):
    """Diagnosed, and from the condensate."""
    own = jr.clouds_from_condensate(air(**cell), WATER, 0.0, model)
    return np.array([jr.diagnose_clouds(air(**cell), model).fraction, own.fraction])


def test_a_column_with_no_size_has_one_of_100_km():
    np.testing.assert_allclose(fractions(), fractions(cell_size=100e3), atol=1e-6)
    np.testing.assert_allclose(fractions(), fractions(averaging_period=0.0), atol=1e-6)
    assert variability(jr.ExponentialOverlap(), np.float64(100e3)) == pytest.approx(0.75)


def test_air_short_of_saturation_is_cloudier_in_a_wider_cell_or_a_longer_mean():
    moist = (HUMIDITY > 0.75) & (HUMIDITY < 0.92)
    by_size = [fractions(cell_size=x)[0, moist] for x in (200e3, 500e3, 1000e3, 5000e3)]
    by_time = [fractions(cell_size=280e3, averaging_period=x)[0, moist] for x in (0, 9e4, MONTH)]
    assert (np.diff(by_size, axis=0) > 0).all()
    assert (np.diff(by_time, axis=0) > 0).all()


def test_a_cloud_resolving_cell_is_clear_or_overcast_with_uniform_water():
    diagnosed, own = fractions(
        jr.Model(cloud_scheme=jr.DiagnosticClouds(boundary_layer_cap=1)), cell_size=500.0
    )
    np.testing.assert_allclose(diagnosed, HUMIDITY == 1, atol=0.01)
    np.testing.assert_allclose(own, WATER > 0, atol=1e-6)
    assert variability(jr.ExponentialOverlap(), np.float64(500.0)) == 0
    assert 0 < fractions(cell_size=500.0, averaging_period=MONTH)[1, 7] < 0.9


def test_the_variability_grows_as_boutle_and_others_found():
    """For half cover, their formula gives 0.88 at 100 km and 1.08 at 1,000 km."""
    spread = variability(jr.ExponentialOverlap(), np.array([100e3, 1000e3]))
    assert spread[1] / spread[0] == pytest.approx(1.08 / 0.88, abs=0.01)


@pytest.mark.parametrize("size", [300.0, 1000e3])
def test_a_given_setting_holds_on_every_grid(size):
    default = jr.Model()
    humidities = {f"critical_humidity_{x}": 0.8 for x in ("high", "middle", "low")}
    built = jr.Model(
        cloud_scheme=jr.DiagnosticClouds(**humidities),
        condensate_scheme=jr.CondensateClouds(condensate_coefficient=100.0),
    )
    replaced = default.replace(
        cloud_scheme=default.cloud_scheme.replace(**humidities),
        condensate_scheme=default.condensate_scheme.replace(humidity_exponent=0.25),
    )
    for model in (built, replaced, jr.preset("papers")):
        np.testing.assert_array_equal(fractions(model, cell_size=size), fractions(model))
    assert jax.tree.structure(built) == jax.tree.structure(default)  # so nothing compiles again
    assert variability(jr.ExponentialOverlap(fractional_std=0.75), np.float64(size)) == 0.75


def test_the_other_tiers_still_follow_the_size():
    model = jr.Model(cloud_scheme=jr.DiagnosticClouds(critical_humidity_low=0.8))
    change = (fractions(model, cell_size=1000e3) - fractions(model))[0]
    assert (change[4] > 0.1, change[9:].any()) == (True, False)


def test_training_starts_from_the_model_and_frees_no_term_of_the_size(tmp_path):
    free, build = jr.trainable(jr.Model(), ["critical_humidity_low", "condensate_scheme"])
    assert len(jax.tree.leaves(free)) == 4
    io.save_model(build(free), tmp_path / "model.json")
    again = io.load_model(tmp_path / "model.json")
    np.testing.assert_allclose(fractions(again, cell_size=6e5), fractions(cell_size=6e5), atol=1e-5)


def test_the_fluxes_follow_the_size_and_have_a_gradient_for_it():
    atmosphere, surface, sun, clouds = column()

    @jax.jit
    def reflected(size, spread=None):
        model = (
            jr.Model()
            if spread is None
            else jr.Model(overlap=jr.ExponentialOverlap(fractional_std=spread))
        )
        return jr.radiate(atmosphere.replace(cell_size=size), surface, sun, clouds, model).sw.up[0]

    assert reflected(500.0) == pytest.approx(float(reflected(1e5, 0.0)), abs=1e-3)
    step = float(reflected(6e5) - reflected(4e5)) / 2e5
    assert jax.grad(reflected)(5e5) == pytest.approx(step, rel=0.05)
    assert step < 0


def test_an_area_is_refused():
    with pytest.raises(jr.InputError, match=r"cell_size holds .* is it an area"):
        jr.diagnose_clouds(air(cell_size=1e10))


def test_a_model_lists_all_of_its_schemes():
    model = jr.Model()
    own = {name for name, x in vars(model).items() if dataclasses.is_dataclass(x)}
    assert set(model.schemes) == own >= {"condensate_scheme"}


def test_smooth_and_smoothing_cannot_be_mixed_up():
    for mistake in ({"smooth": 0.5}, {"smoothing": True}):
        with pytest.raises(jr.InputError, match="smoothing is the exponent"):
            jr.TierOverlap(**mistake)
