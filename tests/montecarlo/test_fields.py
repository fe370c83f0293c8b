import jax
import numpy as np
import pytest
from scipy import stats

import jaxrad as jr
from jaxrad import montecarlo as mc
from jaxrad.montecarlo import phase
from jaxrad.montecarlo.hashing import Draws
from jaxrad.montecarlo.probabilities import layer_covers

TABLE = np.array([[0.45, 0.25], [0.05, 0.25]])  # covers 0.3 and 0.5


def realisations(**options):
    clouds = mc.PoissonClouds(
        probabilities=TABLE,
        base=[1e3, 2e3],
        top=[1.5e3, 2.5e3],
        extinction=1.0,
        size=400.0,
        size_y=200.0,
        **options,
    )
    keys = jax.random.split(jax.random.key(0), 1500)
    return np.asarray(
        jax.jit(jax.vmap(lambda key: mc.realise(key, clouds, 3200.0, 32).extinction[::2]))(keys)
    )


@pytest.mark.parametrize("shared", [True, False])
def test_cover_and_covariance_follow_equations_2_and_5(shared):
    cloudy = realisations(shared_points=shared)
    np.testing.assert_allclose(cloudy.mean((0, 2, 3)), [0.3, 0.5], atol=0.008)
    lower, upper = cloudy[:, 0] - 0.3, cloudy[:, 1] - 0.5
    for dx, dy in [(0, 0), (2, 0), (0, 2), (3, 1)]:
        decay = np.exp(-(1.65 * 0.2**2 + 1.04) * 100 * (dx / 400 + dy / 200))
        here = lower[:, : 32 - dx, : 32 - dy]
        assert (here * lower[:, dx:, dy:]).mean() == pytest.approx(0.21 * decay, abs=0.004)
        assert (here * upper[:, dx:, dy:]).mean() == pytest.approx(
            shared * (0.25 - 0.15) * decay, abs=0.004
        )


def test_the_ways_to_give_a_table_agree():
    np.testing.assert_allclose(mc.two_layers(0.3, 0.25 / 0.3, 0.25 / 0.7), TABLE, atol=1e-7)
    np.testing.assert_allclose(mc.two_layers_from_covers(0.3, 0.5, 0.55), TABLE, atol=1e-7)
    weights = jr.configuration_weights(np.array([0.1, 0.4, 0.7]), 0.3)
    np.testing.assert_allclose(
        layer_covers(mc.from_tier_weights(weights)), [0.7, 0.4, 0.1], atol=1e-6
    )


def test_impossible_probabilities_get_their_range():
    with pytest.raises(
        jr.InputError,
        match=r"total cover is 0.9, but with covers 0.3 and 0.5 it must be from 0.5 to 0.8",
    ):
        mc.two_layers_from_covers(0.3, 0.5, 0.9)
    with pytest.raises(jr.InputError, match=r"Q .* is 1.2, but it must be from 0 to 1"):
        mc.two_layers(0.3, 1.2, 0.5)
    clouds = mc.PoissonClouds.single(0.5, 10.0, 1.0)
    with pytest.raises(jr.InputError, match=r"sum to 0\.9"):
        mc.trace(jax.random.key(0), mc.Scene(clouds=clouds.replace(probabilities=[0.4, 0.5])))
    with pytest.raises(jr.InputError, match="must increase"):
        mc.trace(jax.random.key(0), mc.Scene(clouds=clouds.replace(top=10.0)))


def test_draws_are_uniform_and_independent():
    seeds = jax.random.bits(jax.random.key(0), (2, 50000), "u4")
    draws = np.array(
        [each.uniform() for each in (Draws(seeds, step) for step in range(4)) for _ in range(4)]
    )
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 0.001
    assert np.abs(np.corrcoef(draws) - np.eye(16)).max() < 4.5 / np.sqrt(50000)


def test_phase_functions_have_their_moments():
    u = np.float32((np.arange(100000) + 0.5) / 100000)
    for g in (0.0, 0.86, -0.3):
        cosine = np.asarray(mc.HenyeyGreenstein(asymmetry=g).sample(u), float)
        assert [cosine.mean(), (1.5 * cosine**2 - 0.5).mean()] == pytest.approx([g, g**2], abs=1e-4)
    assert (phase.rayleigh(u) ** 2).mean() == pytest.approx(0.4, abs=1e-4)
    assert mc.TabulatedPhase.c1().sample(u).mean() == pytest.approx(
        0.848, abs=0.003
    )  # Garcia & Siewert: 2.544 / 3


def test_a_turn_has_the_right_angle_and_no_preferred_azimuth():
    u = np.float32((np.arange(1000) + 0.5) / 1000)
    for direction in np.float32([[0, 0, -1], [0.6, 0, 0.8], [0.48, -0.64, -0.6]]):
        turned = np.array(phase.turn(tuple(direction), np.float32(0.3), u))
        np.testing.assert_allclose(direction @ turned, 0.3, atol=1e-4)
        np.testing.assert_allclose(turned.mean(1), 0.3 * direction, atol=1e-4)
