"""With `smooth`, nothing jumps as a layer crosses a boundary."""

import jax
import numpy as np
import pytest

import jaxrad as jr
from benchmarks.validation.steps import largest_step
from jaxrad.atmosphere.air import Air
from jaxrad.engine.layout import kernel_layout
from tests.columns import EDGES, FRACTION, assert_same_fluxes, column, middle, solve

QUICK = jr.preset("papers", "quick")
SMOOTH = QUICK.replace(overlap=jr.TierOverlap())


@pytest.mark.extended
@pytest.mark.parametrize("layers", [3, pytest.param(20, marks=pytest.mark.extended)])
def test_the_calibrated_clouds_have_no_step_as_surface_pressure_changes(layers):
    # With three layers, one holds both boundaries at some of these pressures.
    sigma = np.array([0, 0.395, 0.705, 1]) if layers == 3 else np.linspace(0, 1, layers + 1)
    latitude = 54.5  # where the tropopause is at 170 hPa
    profile = sigma, np.resize([0.99, 0.8, 0.95], layers), latitude
    assert largest_step(jr.preset("quick", "satellite"), *profile) < 0.1
    assert largest_step(jr.preset("quick"), *profile) < 0.1
    assert layers == 3 or largest_step(QUICK, *profile) > 5


def cloud_in(edges, fraction):
    *rest, clouds = column(edges)
    return *rest, clouds.replace(fraction=fraction, liquid_path=FRACTION / 10)


@pytest.mark.extended
def test_a_layer_on_a_boundary_is_a_mixture_of_the_two_sharp_answers():
    on_edges = np.where(EDGES == 420e2, 400e2, np.where(EDGES == 660e2, 700e2, EDGES))
    (smooth,), (sharp,) = (solve(x, cloud_in(on_edges, FRACTION)) for x in (SMOOTH, QUICK))
    assert_same_fluxes(smooth, sharp)

    # The tiers' covers are the same on either side, so the mixture is exact.
    halved = (
        np.where(on_edges == 400e2, 480e2 - 1, on_edges),
        np.where(on_edges == 400e2, 480e2 + 1, on_edges),
    )
    columns = [cloud_in(edges, 0.4 * (FRACTION > 0)) for edges in halved]
    (above, below), (smooth, _) = solve(QUICK, *columns), solve(SMOOTH, *columns)
    assert abs(above.sw.up[0] - below.sw.up[0]) > 1
    assert_same_fluxes(smooth, jax.tree.map(lambda a, b: (a + b) / 2, above, below), 0.02, 0.01)


def test_a_lone_cloud_keeps_its_cover_and_its_water_on_a_boundary():
    for edges in (
        EDGES,
        np.array([0, 100, *range(200, 300, 20), 300, 390, 750, 800, 900, 1e3]) * 100,
    ):
        air, _, _, clouds = jax.tree.map(np.float32, cloud_in(edges, 0.3 * (np.arange(12) == 8)))
        with jax.numpy_rank_promotion("allow"):
            air, clouds = kernel_layout(
                jax.tree.map(lambda x: x[None], (air, clouds)), edges[None], 1
            )
            layout = SMOOTH.overlap.arrange(Air.from_block(air), clouds)
        assert (layout.cover[0], layout.water[8, 1, 0]) == pytest.approx((0.3, 1), abs=1e-6)
        assert float(layout.weights.sum()) == pytest.approx(1, abs=1e-6)


def test_the_diagnosis_blends_only_the_layers_that_hold_a_boundary():
    air = column()[0]
    air = air.replace(specific_humidity=jr.specific_humidity(0.99, air.temperature, middle(EDGES)))
    sharp, smooth = (
        jr.diagnose_clouds(
            air, jr.Model(cloud_scheme=QUICK.cloud_scheme.replace(smooth=x))
        ).fraction
        for x in (False, True)
    )
    # These hold the tropopause, 400 hPa, 700 hPa and the height of 1 km.
    assert list(np.flatnonzero(np.abs(sharp - smooth) > 1e-6)) == [3, 5, 8, 10]


@pytest.mark.extended
def test_the_three_dimensional_effects_are_mixed_too():
    models = [
        QUICK.replace(overlap=jr.TierOverlap(aspect_ratio=1.0, smooth=x)) for x in (False, True)
    ]
    on_edges = np.where(EDGES == 420e2, 400e2, np.where(EDGES == 660e2, 700e2, EDGES))
    assert_same_fluxes(*(solve(x, cloud_in(on_edges, FRACTION))[0] for x in models))
