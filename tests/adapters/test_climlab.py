import numpy as np
import pytest

import jaxrad as jr

# climlab warns of each compiled scheme of its own that is not installed.
pytestmark = [pytest.mark.host, pytest.mark.filterwarnings("ignore")]


@pytest.fixture
def climlab():
    return pytest.importorskip("climlab", reason="needs the climlab extra")


def radiation(**inputs):
    from jaxrad.adapters.climlab import JaxradRadiation

    return JaxradRadiation(**inputs)


def test_radiative_convective_equilibrium(climlab):
    state = climlab.column_state(num_lev=30, water_depth=1.0)
    vapour = climlab.radiation.ManabeWaterVapor(name="H2O", state=state)
    rad = radiation(name="radiation", state=state, specific_humidity=vapour.q, albedo=0.2)
    convection = climlab.convection.ConvectiveAdjustment(
        name="convection", state=state, adj_lapse_rate=6.5
    )
    model = climlab.couple([rad, vapour, convection])
    model.integrate_years(3, verbose=False)
    control = model.Ts.item()
    assert abs(model.ASR - model.OLR) < 0.02
    assert 270 < control < 300
    rad.absorber_vmr["CO2"] *= 2
    model.integrate_years(3, verbose=False)
    assert 1.8 < model.Ts.item() - control < 3.2  # Manabe & Wetherald found 2.4 K


def test_units_and_diagnostics_on_a_latitude_grid(climlab):
    state, cloudy = climlab.column_state(num_lev=10, num_lat=3), np.arange(10) == 7
    coszen = np.array([0.2, 0.5, 0.8])
    rad = radiation(
        state=state,
        albedo=0.1,
        coszen=coszen,
        S0=1361.0,
        cldfrac=0.5 * cloudy,
        clwp=60.0 * cloudy,
        r_liq=12.0,
    )
    rad.compute_diagnostics()
    atmosphere = jr.Atmosphere(
        pressure_interface=np.linspace(0, 1e5, 11),
        temperature=np.array(state.Tatm),
        specific_humidity=np.array(rad.specific_humidity),
        latitude=[-60, 0, 60],
        cell_size=10_000e3,  # a zonal mean
        **{
            f"{gas.lower()}_vmr": rad.absorber_vmr[gas]
            for gas in ("CO2", "CH4", "N2O", "CFC11", "CFC12")
        },
    )
    clouds = jr.Clouds(fraction=0.5 * cloudy, liquid_path=0.06 * cloudy, liquid_radius=12e-6)
    fluxes = jr.radiate(
        atmosphere,
        jr.Surface(temperature=np.array(state.Ts)[:, 0], albedo=0.1),
        jr.Sun(cos_zenith=coszen),
        clouds,
        rad.model,
    )
    np.testing.assert_allclose(rad.ASR[:, 0], fluxes.sw.net[:, 0], rtol=1e-5)
    np.testing.assert_allclose(rad.OLRclr[:, 0], fluxes.lw_clear.up[:, 0], rtol=1e-5)
    np.testing.assert_allclose(rad.TdotLW, 86400 * fluxes.lw.heating_rate, rtol=3e-3, atol=1e-3)


def test_the_choice_of_overlap_keeps_the_variability_of_a_coarse_grid(climlab):
    state, cloudy = climlab.column_state(num_lev=10, num_lat=3), np.arange(10) == 7
    deck = {"cldfrac": 0.5 * cloudy, "clwp": 60.0 * cloudy, "coszen": np.full(3, 0.5)}
    own, random = (radiation(state=state, **deck, **x) for x in ({}, {"icld": 1}))
    for rad in (own, random):
        rad.compute_diagnostics()
    np.testing.assert_allclose(random.ASR, own.ASR, rtol=1e-5)  # one layer has no overlap


def solved(climlab, **inputs):
    rad = radiation(state=climlab.column_state(num_lev=10), albedo=0.0, coszen=0.5, **inputs)
    rad.compute_diagnostics()
    return rad


def test_rrtmgs_aerosol_dims_the_beam_by_beers_law(climlab):
    depths = np.full((14, 10), 0.01)
    clean, hazy = solved(climlab), solved(climlab, iaer=10, tauaer_sw=depths, tauaer_lw=0.01)
    for part in ("visible", "near_ir"):
        before, after = (getattr(x, f"SW_sfc_down_{part}_direct") for x in (clean, hazy))
        assert (after / before).item() == pytest.approx(np.exp(-0.1 / 0.5), rel=1e-4)
    assert hazy.OLR < clean.OLR - 1


def test_rrtmgs_switches(climlab):
    fraction = 0.5 * np.isin(np.arange(10), (6, 7))
    none, random, maximum = (
        solved(climlab, icld=icld, cldfrac=fraction, clwp=2000.0) for icld in (0, 1, 2)
    )
    assert none.ASRclr == none.ASR
    assert (random.SW_sfc_down_visible_direct / none.SW_sfc_down_visible_direct).item() == (
        pytest.approx(0.25, abs=1e-3)
    )
    assert (maximum.SW_sfc_down_visible_direct / none.SW_sfc_down_visible_direct).item() == (
        pytest.approx(0.5, abs=1e-3)
    )
    black = solved(
        climlab, cldfrac=fraction, inflgsw=0, tauc_sw=50.0, inflglw=0, tauc_lw=50.0, icld=2
    )
    assert (black.SW_flux_down[-1] / none.SW_flux_down[-1]).item() == pytest.approx(0.5, abs=1e-3)
    absorbing = jr.Model(longwave=jr.FastLongwave(scattering=False))  # as `tauc_lw` does
    thick = solved(climlab, icld=2, cldfrac=fraction, clwp=2000.0, model=absorbing)
    assert black.OLR.item() == pytest.approx(thick.OLR.item(), abs=0.5)
    january = solved(climlab, dyofyr=4)
    assert (january.SW_flux_down[0] / none.SW_flux_down[0]).item() == pytest.approx(1.034, abs=1e-3)


def test_outgoing_longwave_by_band(climlab):
    from jaxrad.adapters.climlab import JaxradRadiation

    rad = JaxradRadiation(state=climlab.column_state(num_lev=10), return_spectral_olr=True)
    rad.compute_diagnostics()
    assert rad.OLR_spectral.shape == (1, 17)
    assert rad.OLR_spectral.sum().item() == pytest.approx(rad.OLR.item(), rel=1e-5)


@pytest.mark.parametrize(
    "given", [{"iaer": 6}, {"tauaer_sw": 0.1}, {"tauc_lw": 1.0}, {"icld": 4}, {"isolvar": 2}]
)
def test_what_cannot_be_honoured_is_refused_by_name(climlab, given):
    with pytest.raises(jr.InputError, match=next(iter(given))):
        solved(climlab, **given)


# W/m2 by which an absorbing aerosol in one band dims the ground, in climlab-rrtmg 0.4.
RRTMG_DIMMING = (
    np.array([132, 18, 358, 276, 595, 1017, 422, 5678, 3754, 5732, 1889, 261, 0, 91]) / 1e3
)


def dimming_by_band(climlab, process, aerosol=lambda depths: {"tauaer_sw": depths}):
    def surface(depths):
        state, gases = climlab.column_state(num_lev=10), {"O3": np.full(10, 5e-7), "CO2": 348e-6}
        gases |= {
            "CH4": 1650e-9,
            "N2O": 306e-9,
            "O2": 0.21,
            "CFC11": 0,
            "CFC12": 0,
            "CFC22": 0,
            "CCL4": 0,
        }
        given = {
            "albedo": 0.0,
            "coszen": 0.5,
            "insolation": 680.5,
            "S0": 1361.0,
            "absorber_vmr": gases,
        }
        rad = process(state=state, icld=0, iaer=10, **given, **aerosol(depths))
        rad.compute_diagnostics()
        return rad.SW_flux_down[-1].item()

    # Thin, because a spectral term that spans several bands takes their mean optical depth.
    depths = 0.002 * np.eye(14)[:, :, None] * np.ones(10)
    return surface(0 * depths[0]) - np.array([surface(each) for each in depths])


def test_aerosol_in_each_band_acts_as_in_rrtmg(climlab):
    np.testing.assert_allclose(
        dimming_by_band(climlab, radiation), RRTMG_DIMMING, rtol=0.05, atol=0.3
    )


def test_the_stored_figures_are_those_of_climlabs_rrtmg(climlab):
    pytest.importorskip("climlab_rrtmg", reason="needs climlab's compiled RRTMG")
    found = dimming_by_band(climlab, climlab.radiation.RRTMG_SW, lambda x: {"tauaer": x})
    np.testing.assert_allclose(found, RRTMG_DIMMING, atol=0.005)


def test_water_with_no_fraction_is_a_grid_mean(climlab):
    state, water = climlab.column_state(num_lev=10), 20.0 * (np.arange(10) == 7)

    def reflected(humidity, **more):
        vapour = jr.specific_humidity(humidity * (water > 0), state.Tatm, 1e4 * np.arange(0.5, 10))
        process = radiation(state=state, specific_humidity=np.array(vapour), clwp=water, **more)
        process.compute_diagnostics()
        return process.SW_flux_up[0]

    assert reflected(1.0) == pytest.approx(reflected(1.0, cldfrac=1.0 * (water > 0)), abs=1e-3)
    assert (
        reflected(0.6, cldfrac=0.0) + 1
        < reflected(0.6)
        < reflected(0.6, cldfrac=1.0 * (water > 0)) - 5
    )


def test_cam3s_grid_mean_paths(climlab):
    """CAM3 divides its paths by the cloud fraction, unless its attribute in_cld is 1."""
    state, cloudy = climlab.column_state(num_lev=10), np.arange(10) == 7

    def absorbed(share, change=None, **options):
        water = {"clwp": 60.0 * share * cloudy, "ciwp": 20.0 * share * cloudy}
        process = radiation(state=state, cldfrac=0.25 * cloudy, **water, **options)
        if change is not None:
            process.in_cld = change
        process.compute_diagnostics()
        return process.ASR.item()

    assert absorbed(0.25, in_cld=0) == absorbed(0.25, 0) == pytest.approx(absorbed(1), rel=1e-6)
    assert absorbed(0.25) > absorbed(1) + 5
    with pytest.raises(jr.InputError, match="in_cld is 2"):
        absorbed(1, in_cld=2)
