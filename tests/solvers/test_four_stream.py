import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from PythonicDISORT import pydisort

import jaxrad as jr
from jaxrad.solvers.diffuse import COSINES, flux, isotropic
from jaxrad.solvers.four_stream import delta_m, four_stream


@jax.jit
def layer(depth, albedo, asymmetry, cos_zenith):
    """Reflected, transmitted and absorbed: of the beam, and then of isotropic light."""
    *optics, cos_zenith = jnp.broadcast_arrays(depth, albedo, asymmetry, cos_zenith)
    x = four_stream(delta_m(*optics), 1 / cos_zenith)
    light = isotropic(1.0, x.absorptance)
    passed = flux(x.beam_scattered_down) + x.beam_transmittance
    diffuse = flux(x.reflectance * light), flux(x.transmittance * light), x.absorptance * light
    return jnp.stack([flux(x.beam_reflectance), passed, x.beam_absorptance, *diffuse])


def test_a_column_matches_disorts_four_streams():
    rng = np.random.default_rng(0)
    depth = np.exp(rng.uniform(-5, 3, (6, 9)))
    albedo, asymmetry = rng.uniform([0.5, 0.01], [0.9999, 0.9], (6, 9, 2)).transpose(2, 0, 1)
    cosines, ground = np.linspace(0.1, 1, 6), np.linspace(0.01, 0.9, 6)
    sun = jr.Sun(cos_zenith=cosines, irradiance=1.0)
    ours = jr.solve_shortwave(depth, albedo, asymmetry, sun, ground, streams=4)
    for n, levels in enumerate(np.cumsum(np.pad(depth, ((0, 0), (1, 0))), axis=1)):
        moments = asymmetry[n, :, None] ** np.arange(5)
        options = {"only_flux": True, "f_arr": moments[:, -1], "BDRF_Fourier_modes": [ground[n]]}
        with warnings.catch_warnings(action="ignore"):
            _, up, down, *_ = pydisort(
                levels[1:], albedo[n], 4, moments, cosines[n], 1, 0, **options
            )
        np.testing.assert_allclose(ours.up[n], up(levels), atol=2e-6)
        np.testing.assert_allclose(ours.down[n], sum(down(levels)), atol=2e-6)
    np.testing.assert_allclose(ours.absorbed, np.diff(ours.up - ours.down), atol=1e-6)


def test_single_precision_closes_the_budget_in_any_layer():
    depths, albedos = [0, 1e-9, 1e-4, 0.2, 3, 80, 1e4], [0, 0.5, 0.99, 1 - 6e-8, 1]
    cases = np.float32(np.meshgrid(depths, albedos, [0, 0.5, 0.86, 0.95], [1e-3, 0.3, 1]))
    ours = np.asarray(layer(*cases))
    with jax.enable_x64(True):
        np.testing.assert_allclose(ours, layer(*cases.astype(float)), atol=3e-6)
    np.testing.assert_allclose([ours[:3].sum(0), ours[3:].sum(0)], 1, atol=2e-6)
    assert np.abs(ours[[2, 5]][:, cases[1] == 1]).max() < 1e-6  # a conservative layer keeps none
    assert ours.min() > -1e-6


@pytest.mark.parametrize(("albedo", "near"), [(0.0, COSINES[0]), (0.0, COSINES[1]), (0.8, 0.3)])
def test_value_and_gradient_are_smooth_through_a_resonance(albedo, near):
    """With isotropic scattering of 0.8, the fast mode decays as a beam of cosine 0.29."""
    suns = np.float32(near + np.r_[-0.1:0.1:401j])

    def value_and_slope(cosines):
        return jax.jvp(
            lambda x: layer(0.7, albedo, 0.0, x)[:2], (cosines,), (np.ones_like(cosines),)
        )

    with jax.enable_x64(True):
        exact = np.array(value_and_slope(suns.astype(float)))
    np.testing.assert_allclose(value_and_slope(suns), exact, atol=2e-5)
    assert np.abs(np.diff(exact, 2)).max() < 1e-4


def test_the_gradient_at_no_depth_is_that_of_single_scattering():
    slope = jax.jacfwd(layer)(0.0, 0.8, 0.0, 0.5)
    np.testing.assert_allclose(slope[:3], [0.8, -1.2, 0.4], rtol=1e-4)
