"""What a user gets with no options."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad

import jaxrad as jr
from benchmarks.common import rms
from jaxrad import io
from jaxrad.core.constants import STEFAN_BOLTZMANN
from tests.columns import EDGES, FRACTION, all_finite, assert_same_fluxes, column, solve

QUICK = jr.preset("quick")


def in_layer(n):
    return np.float32(np.arange(12) == n)


def test_each_constructor_and_the_quick_preset_have_the_best_options():
    for model in (jr.Model(), QUICK):
        assert isinstance(model.overlap, jr.ExponentialOverlap)
        assert model.longwave.scattering
        jax.tree.map(np.testing.assert_array_equal, model.cloud_scheme, jr.DiagnosticClouds())
    assert (jr.DiagnosticClouds().smooth, jr.TierOverlap().smooth) == (True, True)
    assert jr.BandLongwave().mie_drops


@pytest.mark.extended
@pytest.mark.filterwarnings("ignore::jaxrad.io.IgnoredInputWarning")
def test_a_hosts_clouds_reflect_what_ecrads_do(reference):
    ours = io.radiate_dataset(xr.load_dataset(reference / "cloudy/variable_input.nc"))
    theirs = xr.load_dataset(reference / "cloudy/variable_ecrad.nc")
    assert rms(ours.flux_up_sw.values[:, 0] - theirs.flux_up_sw.values[:, 0]) < 1.8


@pytest.mark.extended
def test_the_global_cloud_effects_are_those_of_ceres():
    top = io.radiate_dataset(io.synthetic_january(0, 32), daily_mean=True).isel(half_level=0)
    ceres, area = io.ceres_targets().sel(month=1), np.cos(np.deg2rad(top.lat))
    for part in ("lw", "sw"):
        gap = top[f"flux_up_{part}_clear"] - top[f"flux_up_{part}"] - ceres[f"{part}_cloud_effect"]
        assert abs(float(gap.weighted(area).mean())) < 6


@pytest.mark.parametrize("scheme", ["fast-exponential"], indirect=True)
def test_separate_decks_overlap_at_random(scheme):
    (fluxes,) = solve(scheme, column(fraction=0.3 * (in_layer(4) + in_layer(9))))
    assert fluxes.cloud_cover == pytest.approx(0.51, abs=1e-5)


def test_a_radius_of_zero_is_the_default_radius(scheme):
    assert_same_fluxes(*solve(scheme, column(), column(liquid_radius=0.0, ice_radius=0.0)))


@pytest.mark.extended
def test_so_is_that_of_snow_and_rain():
    *others, clouds = column()
    clouds = clouds.replace(snow_path=FRACTION / 10, rain_path=FRACTION)
    unset, usual = (
        jr.radiate(*others, clouds.replace(snow_radius=snow, rain_radius=rain), QUICK)
        for snow, rain in ((0.0, 0.0), (100e-6, 400e-6))
    )
    assert_same_fluxes(unset, usual)


def test_a_droplet_number_of_zero_is_the_default_radius():
    assert jr.droplet_radius(3e-4, 0.0) == jax.jit(jr.droplet_radius)(3e-4, 0.0) == np.float32(1e-5)
    clouds = jr.clouds_from_condensate(column()[0], 1e-4, 0, droplet_number=1e9 * in_layer(9))
    np.testing.assert_allclose(np.delete(clouds.liquid_radius, 9), 10e-6)
    assert clouds.liquid_radius[9] < 9e-6


@pytest.mark.extended
def test_every_model_gives_the_band_models_longwave_bands():
    bands, quick = (
        jr.radiate(*column(), model, per_band=True)
        for model in (jr.Model(longwave=jr.BandLongwave()), QUICK)
    )
    for ours, theirs in ((quick.lw, bands.lw), (quick.lw_clear, bands.lw_clear)):
        np.testing.assert_allclose(ours.band_up.sum(0), ours.up, atol=1e-3)
        np.testing.assert_allclose(ours.band_down.sum(0), ours.down, atol=1e-3)
        np.testing.assert_allclose(ours.band_up[:, 0], theirs.band_up[:, 0], atol=2)


@pytest.mark.extended
def test_the_bands_of_transparent_air_are_plancks_between_their_edges():
    def nothing(optics, atmosphere, clouds):
        return jr.Optics(lw=jr.LongwaveOptics(spectrum=[[1.0]], gas=0.0))

    air, surface, sun, _ = column(skin=300.0, emissivity=1.0)
    fluxes = jr.radiate(air, surface, sun, None, QUICK.replace(optics=nothing), per_band=True)
    edges = np.array(jr.BAND_EDGES) * 1.438777 / 300
    shares = [quad(lambda x: x**3 / np.expm1(x), *edges[n : n + 2])[0] for n in range(17)]
    expected = STEFAN_BOLTZMANN * 300**4 * 15 / np.pi**4 * np.array(shares)
    np.testing.assert_allclose(fluxes.lw.band_up[:, 0], expected, rtol=0.01)


@pytest.mark.parametrize("model", [jr.Model(), QUICK], ids=["default", "quick"])
def test_the_reported_optical_depth_of_a_cloud_is_its_extinction(model):
    """100 g/m² of 10 µm drops have an optical depth of 15 in the limit of geometric optics."""
    clouds = jr.Clouds(fraction=in_layer(9), liquid_path=0.1 * in_layer(9))
    depths = jr.optical_properties(column()[0], clouds, model).sw.cloud.optical_depth.sum(-1)
    assert 14.5 < depths.min() <= depths.max() < 19


@pytest.mark.parametrize("scheme", ["fast-exponential"], indirect=True)
def test_the_quick_model_holds_in_perfectly_dry_air(scheme):
    full, quick = (
        solve(x, column(specific_humidity=0.0, fraction=0.0))[0] for x in (scheme, QUICK)
    )
    assert abs(quick.lw.down[-1] - full.lw.down[-1]) < 3


@pytest.mark.extended
def test_a_dry_layer_has_no_kernel_for_its_cloud_fraction():
    air = column()[0]
    dataset = xr.Dataset(
        {
            "pressure_hl": (("column", "half_level"), [EDGES]),
            "temperature_hl": (
                ("column", "half_level"),
                [np.maximum(290 * (EDGES / 1e5) ** 0.19, 215)],
            ),
            "q": (("column", "level"), [air.specific_humidity]),
            "q_liquid": (("column", "level"), [1e-4 * in_layer(9)]),
        }
    )
    kernel = io.radiative_kernels(dataset, QUICK, fluxes="sw_top").sw_top_by_cloud_fraction[0]
    assert kernel[9] < -0.5
    assert np.abs(np.delete(kernel.values, [8, 9, 10])).max() < 1e-3


@pytest.mark.extended
@pytest.mark.parametrize(("phase", "layer"), [("liquid", 9), ("ice", 4)])
def test_the_derivatives_at_zero_water_are_those_of_a_little_water(phase, layer):
    air, surface, sun, _ = column()

    def reflected(amount):  # in 10⁻⁵ kg/kg
        water = {"liquid": 3e-5 * in_layer(10), "ice": jnp.zeros(12)}
        water[phase] += 1e-5 * amount * in_layer(layer)
        return jr.radiate(air, surface, sun, jr.clouds_from_condensate(air, **water), QUICK).sw.up[
            0
        ]

    slopes = jax.jit(jax.jacfwd(lambda x: jnp.stack([reflected(x), jax.jacfwd(reflected)(x)])))
    (dry, dry_curvature), (moist, curvature) = slopes(0.0).tolist(), slopes(1e-4).tolist()
    assert dry == pytest.approx(moist, rel=0.05)
    assert abs(dry_curvature) < 1 + 10 * abs(curvature)


@pytest.mark.extended
def test_the_faint_clouds_of_clear_layers_have_finite_second_derivatives():
    air, surface, sun, _ = column()

    def net(dryness):
        dried = air.replace(specific_humidity=dryness * np.float32(air.specific_humidity))
        fluxes = jr.radiate(dried, surface, sun, jr.diagnose_clouds(dried), QUICK)
        return fluxes.sw.net[0] + fluxes.lw.net[0]

    curvatures = jax.jit(jax.vmap(jax.hessian(net)))(jnp.linspace(0.1, 0.7, 200))
    assert all_finite(curvatures)
    assert np.abs(curvatures).max() < 2e3
