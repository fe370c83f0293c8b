import jax
import numpy as np
import pytest

import jaxrad as jr
from benchmarks.clouds_3d import broken_clouds
from benchmarks.common import rms
from jaxrad import montecarlo as mc
from tests.columns import assert_same_fluxes, column, solve


def test_the_limits_are_exact():
    assert jr.effective_fraction(np.array([0.0, 1.0]), 1.3, 0.4, 7.0, 0.2).tolist() == [0, 1]
    assert jr.effective_fraction(0.37, 0.0, 0.4, 7.0, 0.2) == pytest.approx(0.37, abs=1e-7)
    assert jr.broadband_fractions(0.5) == pytest.approx((0.495, 0.515))


def test_an_independent_tracers_values():
    ours = jr.effective_fraction(
        np.array([0.5, 0.1, 0.5, 0.5, 0.3]),
        2.0,
        np.array([1, 1, 1, 0.5, 0.5]),
        np.array([5, 15, 15, 15, 15.0]),
    )
    # The tracer has a noise of its own, and its phase function is not the table's.
    np.testing.assert_array_less(
        np.abs(ours - np.array([0.426, 0.065, 0.431, 0.665, 0.459])),
        [0.011, 0.005, 0.007, 0.004, 0.014],
    )


@pytest.mark.extended
def test_fluxes_off_the_grid():
    assert np.abs(broken_clouds.interpolation_errors(12, 1_000_000)).max() < 0.018


def test_clouds_trap_light_over_a_bright_surface():
    """More reaches the ground than under either a clear or an overcast sky, so Ne is negative."""
    broken, overcast = (
        broken_clouds.trace(
            jax.random.key(0),
            mc.Scene(
                clouds=mc.PoissonClouds.single(cover, 30.0, aspect),
                cos_zenith=0.99,
                surface_albedo=0.8,
                phase=mc.TabulatedPhase.c1(),
            ),
            60_000,
        ).transmission.value
        for cover, aspect in ((0.35, 1.8), (1.0, 0.0))
    )
    effective = jr.effective_fraction(0.35, 1.8, 0.99, 30.0, 0.8)
    assert effective < 0
    assert float(effective * overcast + 1 - effective) == pytest.approx(float(broken), rel=0.018)


@pytest.mark.extended
def test_gradients_are_finite_everywhere_and_right_inside():
    slopes = jax.grad(lambda x: jr.effective_fraction(*x).sum())
    assert np.isfinite(
        slopes(np.float32([[0, 1, 0.5], [0, 5, 1], [1, 0, -1], [0, 1e4, 1], [0, 1, 0.9]]))
    ).all()
    point = np.float32([0.4, 0.7, 0.58, 7, 0.1])
    steps = 0.02 * np.diag(point)
    differences = [
        (jr.effective_fraction(*(point + d)) - jr.effective_fraction(*(point - d))) / (2 * d.sum())
        for d in steps
    ]
    np.testing.assert_allclose(slopes(point), differences, rtol=0.02, atol=1e-4)


@pytest.mark.extended
def test_the_aspect_ratio_acts_on_sunlight_alone():
    plain = jr.Model(overlap=jr.TierOverlap())
    columns = [column(cos_zenith=0.25), column(cos_zenith=1.0)]
    flat, deep = (
        solve(plain.replace(overlap=jr.TierOverlap(aspect_ratio=x)), *columns) for x in (0.0, 1.5)
    )
    assert_same_fluxes(flat, solve(plain, *columns))
    assert_same_fluxes(
        (deep[0].lw, deep[0].sw_clear, deep[0].cloud_cover),
        (flat[0].lw, flat[0].sw_clear, flat[0].cloud_cover),
    )
    assert deep[0].sw.up[0] > flat[0].sw.up[0] + 5  # a low sun lights the clouds' sides
    assert deep[1].sw.up[0] < flat[1].sw.up[0]  # a high sun leaks out of them


@pytest.mark.extended
def test_the_3d_effect_of_the_i3rc_cumulus(reference):
    truth, ours = np.array(broken_clouds.cumulus(reference)).T[3:]
    assert rms(ours - truth) < 9


@pytest.mark.extended
def test_the_aspect_ratio_halves_the_error_against_the_monte_carlo():
    plain, corrected = broken_clouds.scene_errors(16, 10_000).T
    assert rms(corrected) < rms(plain) / 2
