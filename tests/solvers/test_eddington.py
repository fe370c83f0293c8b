import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.linalg import expm

from benchmarks.common import rms
from benchmarks.validation.eddington import errors
from jaxrad.solvers.eddington import delta_scale, eddington
from jaxrad.solvers.emission import Planck, grey_emitter


@jax.jit
def layer(depth, albedo, asymmetry, cos_zenith):
    return eddington(delta_scale(*jnp.broadcast_arrays(depth, albedo, asymmetry)), 1 / cos_zenith)


def by_matrix_exponential(depth, albedo, asymmetry, mu):
    """Joseph et al.'s equations for (up, down, beam), integrated as they stand."""
    kept = 1 - albedo * asymmetry**2
    depth, albedo, g = depth * kept, albedo * (1 - asymmetry**2) / kept, asymmetry / (1 + asymmetry)
    g1, g2, g3 = (
        (7 - albedo * (4 + 3 * g)) / 4,
        (albedo * (4 - 3 * g) - 1) / 4,
        (2 - 3 * g * mu) / 4,
    )
    across = expm(
        depth
        * np.array(
            [[g1, -g2, -albedo * g3 / mu], [g2, -g1, albedo * (1 - g3) / mu], [0, 0, -1 / mu]]
        )
    )
    reflectance, beam_reflectance = -across[0, 1:] / across[0, 0]
    return (
        reflectance,
        across[1] @ [reflectance, 1, 0],
        beam_reflectance,
        across[1] @ [beam_reflectance, 0, 1],
    )


@pytest.mark.parametrize(
    "case",
    [
        (1.0, 0.9, 0.8, 0.5),
        (0.01, 0.6, 0.0, 1.0),
        (8.0, 1.0, 0.85, 0.2),
        (2.0, 0.5, 0.0, 1.5**-0.5),
    ],
)
def test_the_closed_form_solves_the_equations(case):
    ours = layer(*case)
    found = (ours.reflectance, ours.transmittance, ours.beam_reflectance, ours.beam_scattered_down)
    np.testing.assert_allclose(np.array(found), by_matrix_exponential(*case), rtol=2e-5)
    assert ours.absorptance + ours.reflectance + ours.transmittance == pytest.approx(1, abs=1e-6)


def test_the_error_against_disort_is_the_methods_own():
    """Two streams are good to a few percent of the incident flux unless the sun is low."""
    for cos_zenith, typical, largest in ((0.6, 0.01, 0.03), (1.0, 0.0064, 0.018)):
        error = errors(cos_zenith)
        assert rms(error) < typical
        assert np.abs(error).max() < largest


@pytest.mark.parametrize("albedo", [1.0, 1 - 6e-8, 1 - 1.2e-7])
def test_a_conservative_layer_loses_nothing(albedo):
    ours = layer(82.0, np.float32(albedo), 0.85, 1.0)
    with jax.enable_x64(True):
        exact = jax.device_get(layer(82.0, float(np.float32(albedo)), 0.85, 1.0))
    total = ours.beam_reflectance + ours.beam_scattered_down + ours.beam_transmittance
    assert total == pytest.approx(1 - exact.beam_absorptance, abs=1e-6)
    assert 0 <= exact.beam_absorptance + 1e-12 < 250 * (1 - albedo) + 1e-11
    np.testing.assert_allclose(1361 * np.array(ours), 1361 * np.array(exact), atol=0.01)


def test_value_and_gradient_are_smooth_through_the_resonance():
    suns = np.float32(1.5**-0.5 + np.r_[-0.2:0.2:401j])

    def value_and_slope(mu):
        return jax.vmap(
            jax.value_and_grad(lambda mu: layer(2.0, 0.5, 0.0, mu).beam_scattered_down)
        )(mu)

    with jax.enable_x64(True):
        exact = np.array(value_and_slope(suns.astype(float)))
    np.testing.assert_allclose(value_and_slope(suns), exact, atol=2e-6)
    assert np.abs(np.diff(exact, 2)).max() < 1e-5


def test_very_thin_layers_keep_their_digits():
    assert layer(1e-8, 0.5, 0.0, 0.5).beam_absorptance == pytest.approx(1e-8, rel=1e-3)
    assert grey_emitter(
        jnp.float32(1e-8), Planck.through(100.0, 150.0, 200.0)
    ).emitted_up == pytest.approx(1.5e-6, rel=1e-5)


@pytest.mark.parametrize("depth", [0.1, 0.25, 3.0, 1e4])
def test_emission_is_the_integral_of_the_source(depth):
    x = np.linspace(0, min(depth, 30), 100001)
    expected = np.trapezoid((100 + 100 * x / depth) * np.exp(-x), x)
    assert grey_emitter(
        jnp.float32(depth), Planck.through(100.0, 150.0, 200.0)
    ).emitted_up == pytest.approx(expected, rel=1e-5)
