"""Optical properties out of a model, and into one."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrad as jr
from jaxrad.core.constants import STEFAN_BOLTZMANN
from jaxrad.io import radiate_dataset, save_model, standard_atmospheres
from tests.columns import LAYERS, assert_same_fluxes, column, reverse, solve, stack

FAST = jr.Model()


def hazy(**changes):
    atmosphere, *others = column(**changes)
    species = jr.AerosolSpecies(dust_fine=np.linspace(0, 1e-7, LAYERS))
    return atmosphere.replace(aerosol_species=species), *others


@pytest.mark.extended
def test_a_models_optics_give_its_fluxes_back():
    inputs = stack([hazy(), reverse(hazy(cos_zenith=0.3))])
    optics = jr.optical_properties(inputs[0], inputs[3], FAST)
    assert optics.sw.gas.shape == (12, 12, LAYERS)
    np.testing.assert_allclose(optics.lw.cloud[0], optics.lw.cloud[1, :, ::-1], rtol=1e-6)
    visible = jax.tree.map(lambda x: x[0, 8, -2], optics.sw.cloud)
    assert float(visible.optical_depth) == pytest.approx(
        150 * inputs[3].liquid_path[0, -2], rel=0.1
    )
    assert float(visible.asymmetry) == pytest.approx(0.865, abs=0.02)

    # Nothing of the state's own gases, aerosol or water may be left.
    emptied = inputs[0].replace(specific_humidity=0.0, aerosol_species=None)
    dry = inputs[3].replace(liquid_path=0.0, ice_path=0.0)
    # The vapour also deepens the layers, which any finite decorrelation length would feel.
    model = jr.Model(overlap=jr.ExponentialOverlap(decorrelation_length=np.inf))
    given = jax.jit(jr.radiate)(emptied, *inputs[1:3], dry, model, optics=optics)
    assert_same_fluxes(given, jax.jit(jr.radiate)(*inputs, model))


def grey(depth, optics, atmosphere, clouds):
    depths = depth * jnp.abs(jnp.diff(atmosphere.pressure_interface)) / 1e5
    return jr.Optics(
        lw=jr.LongwaveOptics(spectrum=[[1.0]], gas=depths),
        sw=jr.ShortwaveOptics(spectrum=[[1.0]], gas=0.1 * depths, rayleigh=0.0),
    )


def test_a_grey_law_and_its_gradient_match_the_closed_form():
    atmosphere, surface, sun, _ = column(temperature=250.0, emissivity=1.0, albedo=0.0)

    def outgoing_and_sunlight(depth):
        model = jr.Model(optics=jax.tree_util.Partial(grey, depth))
        fluxes = jr.radiate(atmosphere, surface, sun, model=model)
        return jnp.stack([fluxes.lw.up[0], fluxes.sw.down[-1]])

    def exact(depth):
        air, skin = STEFAN_BOLTZMANN * 250.0**4, STEFAN_BOLTZMANN * 292.0**4
        outgoing = air + (skin - air) * jnp.exp(-1.66 * depth)
        return jnp.stack([outgoing, 0.6 * 1361 * jnp.exp(-0.1 * depth / 0.6)])

    found, expected = (jax.jvp(f, (0.7,), (1.0,)) for f in (outgoing_and_sunlight, exact))
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_a_function_sees_the_callers_order_and_keeps_the_models_clouds():
    """It darkens the first layer, whichever end that is, on one term of its own."""

    def darken(optics, atmosphere, clouds):
        assert atmosphere.temperature.shape == clouds.fraction.shape == (LAYERS,)
        first = jnp.zeros(LAYERS).at[0].set(50.0)
        return optics.replace(sw=jr.ShortwaveOptics(spectrum=[[1.0]], gas=first))

    top_first, turned = solve(FAST.replace(optics=darken), column(), reverse(column()))
    assert top_first.sw.down[1] < 1e-3
    assert turned.sw.down[0] < 1e-3 < 100 < turned.sw.down[1]
    (plain,) = solve(FAST, column(albedo=0.0))
    assert turned.sw.up[-1] == pytest.approx(plain.sw.up[0], rel=0.3)
    assert turned.sw.up[-1] > 2 * turned.sw_clear.up[-1]
    assert_same_fluxes(top_first.lw, plain.lw, flux=1e-4)


@pytest.mark.extended
def test_the_band_model_takes_aerosol_and_cloud_but_shows_no_gas():
    atmosphere, surface, sun, clouds = column()
    bands = jr.Model(longwave=jr.BandLongwave())
    assert jr.optical_properties(atmosphere, clouds, bands).lw.gas is None
    opaque = jr.Optics(lw=jr.LongwaveOptics(aerosol=1e3 * (np.arange(LAYERS) == 0), cloud=0.0))
    fluxes = jr.radiate(atmosphere, surface, sun, clouds, bands, optics=opaque)
    assert float(fluxes.lw.up[0]) == pytest.approx(STEFAN_BOLTZMANN * 215.0**4, rel=1e-3)
    np.testing.assert_allclose(fluxes.lw.down, fluxes.lw_clear.down, atol=1e-3)


def test_the_longwave_solver_gives_grey_radiative_equilibrium():
    slant = np.linspace(0, 3, 11)
    fluxes = jr.solve_longwave(np.diff(slant) / 1.66, 120 * (1 + slant), 120 * (2 + slant[-1]))
    np.testing.assert_allclose(fluxes.up - fluxes.down, 240, rtol=1e-5)
    np.testing.assert_allclose(fluxes.absorbed, 0, atol=1e-3)


def test_datasets_take_such_a_model_and_model_json_refuses_it(tmp_path):
    model = jr.Model(optics=jax.tree_util.Partial(grey, 0.0))
    fluxes = radiate_dataset(standard_atmospheres(), model, clouds="none")
    assert float(fluxes.flux_dn_lw.max()) == 0
    assert "optics of its own" in fluxes.comment
    with pytest.raises(jr.InputError, match=r"model\.optics is code"):
        save_model(model, tmp_path / "model.json")


@pytest.mark.parametrize(
    ("optics", "message"),
    [
        (jr.Optics(lw=jr.LongwaveOptics(gas=np.ones((5, LAYERS)))), "5 spectral terms"),
        (jr.Optics(lw=jr.LongwaveOptics(gas=np.ones((LAYERS, 18)))), "level axis"),
        (jr.Optics(lw=jr.LongwaveOptics(gas=-1.0)), "optics.lw.gas holds -1"),
        (jr.Optics(sw=jr.ShortwaveOptics(spectrum=[[1.0]])), "needs its own gas"),
        (jr.Optics(sw=jr.ShortwaveOptics(spectrum=[1.0], gas=0.0)), "spectrum has shape"),
        (jr.Optics(lw=jr.LongwaveOptics(cloud=1.0)), "no `Clouds`"),
    ],
)
def test_bad_optics_are_named(optics, message):
    with pytest.raises(jr.InputError, match=message):
        jr.radiate(*column()[:3], model=FAST, optics=optics)


def test_a_function_must_give_optics_of_the_right_shape():
    def wrong(optics, atmosphere, clouds):
        return jr.Optics(lw=jr.LongwaveOptics(gas=optics.lw.gas.T))

    with pytest.raises(ValueError, match=r"lw\.gas has shape \(12, 18\)"):
        jr.radiate(*column(), FAST.replace(optics=wrong))
    with pytest.raises(TypeError, match=r"must be jaxrad\.Optics"):
        jr.radiate(*column(), FAST.replace(optics=lambda optics, *_: optics.lw))
