import jax
import numpy as np
import pytest

import jaxrad as jr
from tests.columns import column

AIR = column()[0]
DECKS = np.isin(np.arange(12), (4, 7, 9))  # at 270, 600 and 810 hPa


def covers(depths, correlation, fractions=(0.4, 0.5, 0.6)):
    def in_decks(values):
        return jax.numpy.zeros(12).at[np.flatnonzero(DECKS)].set(jax.numpy.asarray(values))

    clouds = jr.Clouds(fraction=in_decks(fractions), liquid_path=in_decks(depths) / 150)
    overlap = jr.TierOverlap(correlation_equator=correlation, correlation_pole=correlation)
    seen = jr.lidar_covers(AIR, clouds, jr.Model(overlap=overlap))
    return jax.numpy.stack([seen.high, seen.middle, seen.low, seen.total])


@pytest.mark.parametrize(
    ("depths", "correlation", "expected"),
    [
        ((30.0, 30.0, 30.0), 0.0, (0.4, 0.6 * 0.5, 0.6 * 0.5 * 0.6, 0.88)),
        ((30.0, 30.0, 30.0), 1.0, (0.4, 0.1, 0.1, 0.6)),
        ((0.5, 30.0, 30.0), 0.0, (0.4, 0.5, 0.3, 0.88)),  # cirrus hides nothing
        ((3.0, 0.0, 30.0), 0.0, (0.4, 0.0, 0.6 * 0.8, 0.76)),  # at a depth of 3, half gets through
    ],
)
def test_what_is_hidden(depths, correlation, expected):
    np.testing.assert_allclose(covers(depths, correlation), expected, atol=0.005)


def test_the_slope_through_the_threshold_is_the_finite_difference():
    def low(depth):
        return covers((depth, 0.5, 30.0), 0.3)[2]

    assert float(jax.grad(low)(3.0)) == pytest.approx(float(low(3.05) - low(2.95)) / 0.1, rel=2e-3)
    assert jax.grad(low)(3.0) < -0.02


def test_other_overlaps_are_refused():
    with pytest.raises(jr.InputError, match="TierOverlap"):
        jr.lidar_covers(AIR, jr.Clouds(fraction=0.5), jr.Model(overlap=jr.ExponentialOverlap()))
