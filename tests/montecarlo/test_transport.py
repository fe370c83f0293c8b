import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrad as jr
from benchmarks.clouds_3d import montecarlo as cases
from benchmarks.clouds_3d.broken_clouds import coarse_atmosphere, equation_10_errors
from benchmarks.validation.eddington import disort
from jaxrad import montecarlo as mc

KEY = jax.random.key(0)


@pytest.mark.parametrize("method", ["realisations", "closed"])
def test_table_3(method):
    for (case, papers), tolerance in zip(cases.TABLE_3.items(), (0.02, 0.005), strict=True):
        assert cases.effective_fraction(*case, 0.86, method, 500_000) == pytest.approx(
            papers[0], abs=tolerance
        )


@pytest.mark.parametrize("lower", cases.TWO_LAYERS)
def test_two_layer_albedos(lower):
    np.testing.assert_allclose(
        cases.two_layer_albedos(lower, 200_000), cases.TWO_LAYERS[lower], atol=0.008
    )


@pytest.mark.parametrize("method", ["realisations", "closed"])
@pytest.mark.extended
def test_uncorrelated_layers_hardly_care_whether_they_share_points(method):
    scenes = [
        cases.prigarin_scene(mc.two_layers(0.3, 0.5, 0.5), shared) for shared in (True, False)
    ]
    shared, apart = (mc.trace(KEY, scene, 100_000, method=method).albedo.value for scene in scenes)
    assert abs(shared - apart) < 0.02


@pytest.mark.extended
def test_the_i3rc_step_cloud():
    for case, truth in cases.STEP_CLOUD.items():
        result = cases.step_cloud(*case, 700_000)
        assert result.albedo.value == pytest.approx(truth, abs=0.002)
    assert [result.transmission.value, result.absorption.value] == pytest.approx(
        [0.3249, 0.1986], abs=0.002
    )


@pytest.mark.parametrize("case", [(10.0, 0.999999, 1.0, 0.0), (15.0, 0.99, 0.3, 0.4)])
def test_an_overcast_slab_against_disort(case):
    assert np.abs(cases.slab_deviations(*case, 300_000)).max() < 3


def test_energy_is_conserved_layer_by_layer():
    air = mc.LayeredAir(
        heights=[0, 800, 3000], rayleigh=[0.1, 0.2], absorption=[0.05, 0.1], aerosol=[0.2, 0.0]
    )
    result = mc.trace(
        KEY,
        cases.one_layer(
            8.0, 0.5, single_scattering_albedo=0.98, surface_albedo=0.3, cos_zenith=0.7, air=air
        ),
    )
    assert result.heights.tolist() == [3000, 1500, 1000, 800, 0]
    np.testing.assert_allclose(
        -np.diff(result.down.value - result.up.value), result.absorbed.value, atol=1e-4
    )
    assert (
        result.albedo.value + result.absorption.value + 0.7 * result.transmission.value
        == pytest.approx(1, abs=1e-4)
    )
    assert result.direct.value[1] == pytest.approx(
        np.exp(-0.3 * 1500 / 2200 / 0.7), abs=4 * float(result.direct.error[1])
    )

    haze = air.replace(
        rayleigh=[0.0, 0.0], absorption=[0.1, 0.1], aerosol=[0.9, 0.9], aerosol_asymmetry=0.6
    )
    result = mc.trace(KEY, cases.one_layer(8.0, 0.0, surface_albedo=0.3, cos_zenith=0.7, air=haze))
    assert result.albedo.value == pytest.approx(
        disort(2.0, 0.9, 0.6, 0.7, 0.3)[0], abs=3 * float(result.albedo.error)
    )


@pytest.mark.extended
def test_keys_devices_and_vmap_agree_and_the_errors_are_honest():
    scene, keys = cases.one_layer(5.0, 0.5, 0.2), jax.random.split(KEY, 60)
    many = jax.vmap(lambda key: mc.trace(key, scene, 5001).albedo)(keys)
    assert many.value[0] == mc.trace(keys[0], scene, 5001).albedo.value
    assert many.value[0] == mc.trace(keys[0], scene, 5001, devices=jax.devices()).albedo.value
    assert np.std(many.value) / many.error.mean() == pytest.approx(1, abs=0.25)


@pytest.mark.extended
def test_stored_realisations_average_to_the_hashed_ones():
    scene = cases.one_layer(15.0, 0.5, cos_zenith=0.5)
    fields = [mc.realise(key, scene.clouds, 8000.0, 256) for key in jax.random.split(KEY, 24)]
    results = [mc.trace(KEY, scene.replace(clouds=field), 8000, maps=True) for field in fields]
    assert np.mean([each.albedo.value for each in results]) == pytest.approx(
        float(mc.trace(KEY, scene).albedo.value), abs=0.015
    )
    assert results[0].transmission_map.value.mean() == pytest.approx(
        float(results[0].transmission.value), rel=1e-4
    )


def test_photons_at_the_step_limit_are_reported():
    with pytest.warns(RuntimeWarning, match=r"\d+ photons reached the limit of 20 steps"):
        result = mc.trace(KEY, cases.one_layer(30.0, 1.0), 10_000, max_steps=20)
    assert result.lost_photons == pytest.approx(10_000 * float(result.lost.value))
    assert result.albedo.value + result.transmission.value + result.lost.value == pytest.approx(
        1, abs=1e-6
    )


def closed(x, method="closed"):
    cover, depth, size, single_scattering, surface = x
    clouds = mc.PoissonClouds(
        probabilities=mc.one_layer(cover),
        base=1000,
        top=1500,
        extinction=depth / 500,
        size=500 * size,
    )
    scene = mc.Scene(
        clouds=clouds,
        cos_zenith=0.6,
        single_scattering_albedo=single_scattering,
        surface_albedo=surface,
    )
    return lambda key, photons: mc.trace(key, scene, photons, method=method).albedo


@jax.jit
def slope(x, key):
    return jax.grad(lambda x: closed(x)(key, 40_000).value)(x)


@pytest.mark.parametrize(
    "point", [(0.4, 4.0, 0.8, 0.97, 0.2), (0.0, 4.0, 0.8, 1.0, 0.0), (1.0, 0.0, 0.8, 1.0, 0.0)]
)
@pytest.mark.extended
def test_gradients_match_finite_differences_even_on_bounds(point):
    point, keys = np.float32(point), jax.random.split(KEY, 12)
    slopes = np.array([slope(point, key) for key in keys])
    for n, step in enumerate([0.04, 0.15, 0.15, 0.015, 0.05]):
        ends = np.clip(point + step * np.eye(5, dtype="f4")[n] * [[-1], [1]], 0, [1, 9, 9, 1, 1])
        low, high = (closed(end)(key, 1_000_000) for end, key in zip(ends, keys, strict=False))
        span = (ends[1] - ends[0]).sum()
        noise = np.hypot(np.hypot(low.error, high.error) / span, slopes[:, n].std() / np.sqrt(11))
        assert abs(slopes[:, n].mean() - (high.value - low.value) / span) < 3.5 * noise + 1e-6


def test_a_gradient_that_does_not_exist_raises():
    with pytest.raises(NotImplementedError, match="method='closed'"):
        jax.grad(lambda x: closed(x, "realisations")(KEY, 100).value)(jnp.full(5, 0.5))
    with pytest.raises(NotImplementedError, match="cos_zenith"):
        jax.grad(
            lambda mu: (
                mc.trace(
                    KEY, cases.one_layer(5.0, 0.5, cos_zenith=mu), method="closed"
                ).albedo.value
            )
        )(0.5)


@pytest.mark.extended
def test_broadband_agrees_with_the_column_model():
    """To the accuracy of two streams, overcast and clear."""
    atmosphere, inside = coarse_atmosphere(), np.arange(12) == 10
    clouds = jr.Clouds(fraction=inside, liquid_path=inside * 10 * 1e-2 / 1.5)
    uniform = jr.ExponentialOverlap(fractional_std=0.0)
    sun, model = jr.Sun(cos_zenith=0.7, irradiance=1 / 0.7), jr.Model(overlap=uniform)
    fluxes = jr.radiate(atmosphere, jr.Surface(temperature=290, albedo=0.1), sun, clouds, model)
    for cover, column in ((1.0, fluxes.sw), (0.0, fluxes.sw_clear)):
        scene = mc.Scene(
            clouds=mc.PoissonClouds.single(cover, 10.0, 0.0, depth=1000.0),
            cos_zenith=0.7,
            surface_albedo=0.1,
        )
        result = mc.trace(KEY, mc.broadband_scene(scene, atmosphere), 60_000)
        np.testing.assert_allclose(
            [result.albedo.value, result.transmission.value],
            [column.up[0], column.down[-1]],
            atol=0.01,
        )
        assert (
            result.albedo.value + result.absorption.value + 0.9 * result.transmission.value
            == pytest.approx(1, abs=0.01)
        )


def test_a_broadband_scene_takes_each_terms_albedo_from_a_surface():
    surface = jr.Surface(temperature=290.0, albedo_visible=0.1, albedo_near_ir=0.5)
    bare = mc.Scene(clouds=mc.PoissonClouds.single(0.5, 10.0, 1.0))
    scene = mc.broadband_scene(bare, coarse_atmosphere(), surface)
    assert float(scene.surface_albedo.min()) == pytest.approx(0.1, abs=0.01)
    assert float(scene.surface_albedo.max()) == pytest.approx(0.5, abs=0.01)


@pytest.mark.extended
def test_broadband_weights_do_not_run_away_in_thick_cloud():
    """The error is well under that of photons which are simply counted, 0.5 / √n."""
    clouds, photons = mc.PoissonClouds.single(0.7, 40.0, 1.0), 20_000
    scene = mc.Scene(clouds=clouds, cos_zenith=0.6, surface_albedo=0.6)
    result = mc.trace(KEY, mc.broadband_scene(scene, coarse_atmosphere()), photons)
    assert result.albedo.error < 0.35 / np.sqrt(photons)


@pytest.mark.extended
def test_equation_10():
    assert np.abs(equation_10_errors(2, 40_000, 0.1)).max() < 0.04


@pytest.mark.parametrize("gridded", [False, True])
@pytest.mark.extended
def test_photons_give_the_same_tallies_when_the_host_is_asked_less_often(gridded, monkeypatch):
    clouds = mc.PoissonClouds.single(0.5, 5.0, 1.0)
    clouds = mc.realise(jax.random.key(0), clouds, 4000.0, 16) if gridded else clouds
    scene = mc.Scene(clouds=clouds, surface_albedo=0.3, single_scattering_albedo=0.99)
    expected = mc.trace(jax.random.key(0), scene, 1000, lanes=64, maps=gridded)
    monkeypatch.setattr("jaxrad.montecarlo.estimate.default_platform", lambda: "gpu")
    found = mc.trace(jax.random.key(0), scene, 1000, lanes=64, maps=gridded)
    jax.tree.map(lambda *x: np.testing.assert_allclose(*x, atol=1e-6), found, expected)
