import dataclasses
import warnings
from unittest import mock

import jax
import numpy as np
import pytest

import jaxrad as jr
from jaxrad import io
from tests.columns import column

pytestmark = [pytest.mark.host, pytest.mark.filterwarnings("ignore")]


@pytest.fixture
def host():
    pytest.importorskip("jcm", reason="needs the jcm extra")
    from benchmarks.performance import jcm_step

    return jcm_step


def with_a_deck(model):
    """Isothermal air with one moist and cloudy layer."""
    from jcm.physics_interface import PhysicsState

    shape = model.coords.nodal_shape
    deck = np.float32(np.arange(shape[0]) == 40)[:, None, None] * np.ones(shape, "f4")
    tracers = {spec.name: 0 * deck for spec in model.physics.required_tracers()}
    return PhysicsState.zeros(shape).copy(
        temperature=270 + 0 * deck,
        specific_humidity=3e-6 + 4e-3 * deck,
        normalized_surface_pressure=np.ones(shape[1:], "f4"),
        tracers=tracers | {"qc": 1e-4 * deck},
    )


def forcing_with_ozone(model):
    """About 300 Dobson units, which peak at 10 hPa."""
    from jcm.forcing import default_forcing
    from jcm.ozone_climatology import OzoneClimatology

    layers, *grid = model.coords.nodal_shape
    pressure = 1e5 * np.asarray(model.coords.vertical.get_sigma_centers(1e5))
    ppmv = 0.03 + 8 * np.exp(-(np.log(pressure / 1e3) ** 2) / 2)
    ozone = OzoneClimatology(np.float32(ppmv[:, None] * np.ones((layers, np.prod(grid)))))
    return default_forcing(model.coords.horizontal).copy(ozone_climatology=ozone)


def test_calls_on_a_cloudy_state_publish_what_is_true(host):
    from jcm.forcing import default_forcing

    from jaxrad.adapters.jcm_steps import HOLDS_TRANSMISSIVITY

    term = host.JaxradRadiation(jr.preset("quick"))
    model = host.climate_model(host.up_to_radiation(host.physics_with(term)))
    shape, state = model.coords.nodal_shape, with_a_deck(model)
    forcing = default_forcing(model.coords.horizontal)

    @jax.jit
    def call(state, carry, hour):
        solar = dataclasses.replace(forcing.solar, synodic_phase=2 * np.pi * hour / 24)
        now = dataclasses.replace(forcing, solar=solar)
        return model.physics.compute_tendencies(state, now, model.terrain, carry)[1]

    first = model.initial_physics_carry()
    solved = call(state, first, 0.0)
    between = call(state, {name: solved[name] for name in first}, 1.5)

    for found in (solved, between):
        radius, radiation = found["clouds"].r_eff_liq.reshape(shape), found["radiation"]
        assert radius[40].min() > 4  # µm
        assert not radius[:40].any()
        assert radiation.toa_sw_up.mean() > radiation.toa_sw_up_clear.mean() + 10
        parts = vars(found["surface_sunlight"])
        whole = sum(values for name, values in parts.items() if name != "uv")
        np.testing.assert_allclose(whole, radiation.surface_sw_down, rtol=1e-4, atol=1e-3)
    assert "radiation.toa_sw_up_noa" in term.withheld_output_keys()

    with pytest.warns(jr.ExtrapolationWarning, match="about 2,100 Dobson units"):
        model.physics.validate_forcing(forcing)
    moles_of_air = np.diff(solved["pressure_half"], axis=0) / 9.81 / 0.02897
    moles = (solved["chemistry"].ozone_mole_fraction() * moles_of_air).sum(0)
    assert moles.mean() / 4.462e-4 == pytest.approx(2100, rel=0.1)

    before, after = solved["radiation"], between["radiation"]
    np.testing.assert_array_equal(after.toa_lw_up, before.toa_lw_up)
    day, risen = (np.asarray(each.cos_zenith > 0.01) for each in (before, after))
    np.testing.assert_allclose(
        (after.toa_sw_up / after.cos_zenith)[day & risen],
        (before.toa_sw_up / before.cos_zenith)[day & risen],
        rtol=1e-4,
    )
    assert not after.surface_sw_down[after.cos_zenith <= 0].any()
    if HOLDS_TRANSMISSIVITY:
        # A sphere intercepts a quarter of the irradiance, also where the sun has risen since.
        area = np.broadcast_to(np.cos(model.coords.horizontal.latitudes), shape[1:]).ravel()
        assert np.average(after.toa_sw_down, weights=area) == pytest.approx(1361 / 4, rel=0.04)
        assert after.surface_sw_down[risen & (before.cos_zenith <= 0)].min() > 0
        direct = parts["visible_direct"] + parts["near_ir_direct"]
        reflected = sum(
            parts[f"{band}_{beam}"] * getattr(after, f"surface_albedo_{short}_{beam[:3]}")
            for band, short in (("visible", "vis"), ("near_ir", "nir"))
            for beam in ("direct", "diffuse")
        )
        assert (direct * abs(after.surface_albedo_vis_dir - after.surface_albedo_vis_dif)).max() > 1
        np.testing.assert_allclose(reflected, after.surface_sw_up, rtol=1e-2, atol=1e-2)


@pytest.mark.slow
def test_a_model_day_has_a_sane_budget(host):
    model = host.climate_model(host.physics_with(host.JaxradRadiation()))
    result = host.run(model, 96).to_xarray().isel(time=-1)
    assert np.isfinite(result.temperature).all()
    means = result[[f"radiation.toa_{name}" for name in ("sw_down", "sw_up", "lw_up")]]
    incoming, reflected, outgoing = (
        means.weighted(np.cos(np.deg2rad(result.lat))).mean().to_dataarray().values
    )
    assert incoming == pytest.approx(340, abs=15)
    assert 0.08 < reflected / incoming < 0.45
    assert 200 < outgoing < 400
    assert [name for name in result if "noa" in name or "_trans" in name] == []
    parts = [
        f"surface_sunlight.{x}_{y}" for x in ("visible", "near_ir") for y in ("direct", "diffuse")
    ]
    np.testing.assert_allclose(
        sum(result[x] for x in parts), result["radiation.surface_sw_down"], rtol=1e-3, atol=1e-2
    )


@pytest.mark.slow
def test_the_hosts_output_is_read_back_to_its_own_fluxes(host):
    from jcm.physics.radiation.radiation_types import RadiationParameters

    term = host.JaxradRadiation(params=RadiationParameters.default(radiation_interval=0.0))
    model = host.climate_model(host.up_to_radiation(host.physics_with(term)))
    days = host.STEP_MINUTES / 1440
    with warnings.catch_warnings(action="error", category=jr.ExtrapolationWarning):
        run = model.run(
            with_a_deck(model), forcing_with_ozone(model), save_interval=days, total_time=days
        )
    output = run.to_xarray()
    found = io.compare_fluxes(output, io.radiate_dataset(output, model=term.model.get_value()))
    assert {"olr", "reflected", "surface_down_lw", "surface_down_sw"} <= set(found.flux.values)
    # The output lacks the CO₂ and the N₂O, and its aerosol is not read.
    assert abs(found.bias).max() < 1
    assert found.rms.max() < 3


@pytest.mark.slow
def test_a_gradient_through_several_steps_reaches_a_parameter(host):
    """Through the dynamics and the terms up to radiation; the later ones take long to compile."""
    slope, difference = host.warming_slopes(whole_physics=False)
    assert slope > 0
    assert slope == pytest.approx(difference, rel=0.02)


@pytest.mark.parametrize(("kind", "cover"), [(0, 0.875), (1, 0.5), (2, None)])
def test_the_hosts_kinds_of_overlap(host, kind, cover):
    """Three adjacent layers, each half cloudy: random, maximum-random and exponential."""
    from jcm.physics.radiation.radiation_types import RadiationParameters

    term = host.JaxradRadiation(params=RadiationParameters.default(cloud_overlap=kind))
    inputs = column(fraction=0.5 * np.isin(np.arange(12), (7, 8, 9)))
    found = jr.radiate(*inputs, term.model.get_value()).cloud_cover
    assert found == pytest.approx(cover, abs=1e-5) if cover else 0.6 < found < 0.8


def test_longwave_aerosol_acts_in_its_own_bands(host):
    from jcm.forcing import default_forcing
    from jcm.physics.radiation.band_config import RadiationBandConfig
    from jcm.physics_interface import PhysicsState

    term = host.JaxradRadiation(jr.preset("quick"))
    model = host.climate_model(host.up_to_radiation(host.physics_with(term)))
    shape = model.coords.nodal_shape
    state = PhysicsState.zeros(shape).copy(
        temperature=np.full(shape, 280, "f4"),
        specific_humidity=np.full(shape, 1e-5, "f4"),
        normalized_surface_pressure=np.ones(shape[1:], "f4"),
        tracers={spec.name: np.zeros(shape, "f4") for spec in model.physics.required_tracers()},
    )
    forcing, carry = default_forcing(model.coords.horizontal), model.initial_physics_carry()
    solve, bands = type(term)._solve, RadiationBandConfig((10e3, 15e3, 6.3e3), (550.0,))

    @jax.jit
    def downward(depths, albedo):
        def with_aerosol(self, state, diagnostics, *others):
            ones = np.ones((3, *state.temperature.shape), "f4")
            aerosol = diagnostics["aerosol"].copy(
                aod_lw_per_band=depths[:, None, None] * ones / shape[0],
                ssa_lw_per_band=albedo * ones,
            )
            return solve(
                self, state, diagnostics | {"aerosol": aerosol, "_band_config": bands}, *others
            )

        with mock.patch.object(type(term), "_solve", with_aerosol):
            found = model.physics.compute_tendencies(state, forcing, model.terrain, carry)[1]
        return found["radiation"].surface_lw_down.mean()

    clean = float(downward(np.zeros(3, "f4"), 0.0))
    window, vapour = (downward(np.eye(3, dtype="f4")[n], 0.0) - clean for n in (0, 2))
    assert window > 2 * vapour > 0
    assert downward(np.ones(3, "f4"), 1.0) == pytest.approx(clean, abs=1e-3)
    # In isothermal air, a black aerosol sends down σT⁴.
    assert downward(np.full(3, 1e3, "f4"), 0.0) == pytest.approx(5.670e-8 * 280**4, rel=2e-3)
