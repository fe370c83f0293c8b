"""The source function, where temperature changes abruptly and where layers are thick."""

import jax
import numpy as np
import pytest

import jaxrad as jr
from benchmarks.common import model_of
from benchmarks.validation import wild_columns
from jaxrad.core.constants import STEFAN_BOLTZMANN
from tests.columns import EDGES, LAYERS, column, forward_mode, middle, solve, stack

LOWEST = np.arange(LAYERS) == LAYERS - 1


@pytest.mark.parametrize(("above", "fog"), [(288.0, 275.0), (275.0, 285.0)])
def test_opaque_fog_shines_at_its_own_temperature(scheme, above, fog):
    edges = np.r_[EDGES[:-3], 9e4, 9.1e4, 1e5]
    temperature = np.r_[np.linspace(220, 280, LAYERS - 2), above, fog]
    inputs = column(
        edges, temperature=temperature, skin=fog, fraction=LOWEST, liquid_path=0.2 * LOWEST
    )
    (fluxes,) = solve(scheme, inputs)
    assert fluxes.lw.down[-1] == pytest.approx(STEFAN_BOLTZMANN * fog**4, abs=0.1)


def test_isothermal_air_stays_so_over_a_warmer_surface(scheme):
    (fluxes,) = solve(scheme, column(temperature=250, skin=300, fraction=1, liquid_path=1))
    assert fluxes.lw.down[-1] == pytest.approx(STEFAN_BOLTZMANN * 250**4, abs=0.01)


def test_warming_any_layer_sends_more_to_the_top_and_the_surface(scheme):
    inputs = stack([column(fraction=0)])
    air, *others = jax.tree.map(np.zeros_like, inputs)
    each_layer = air.replace(temperature=np.eye(LAYERS, dtype="f4"))
    change = forward_mode(scheme, inputs, (each_layer, *others)).lw
    assert min(change.up[:, 0].min(), change.down[:, -1].min()) > -0.005


@pytest.mark.parametrize("interfaces", [False, True])
@pytest.mark.parametrize(
    "model",
    [
        model_of("bands"),
        jr.Model(longwave=jr.FastLongwave(scattering=True), overlap=jr.ExponentialOverlap()),
    ],
    ids=["bands", "scattering"],
)
@pytest.mark.extended
def test_wild_columns_stay_within_bounds(model, interfaces):
    excess, kernel = wild_columns.worst(model, seed=0, interfaces=interfaces)
    assert excess < 0.01
    assert kernel > -0.1


def test_a_coarse_grid_is_as_good_without_its_interface_temperatures():
    def lapsing(pressure):
        return np.maximum(292 * (pressure / 1e5) ** 0.19, 215)

    model, bare = model_of("fast"), column(temperature=lapsing(middle(EDGES)), fraction=0)
    given = (bare[0].replace(temperature_interface=lapsing(EDGES)), *bare[1:])
    (found,), (expected,) = solve(model, bare), solve(model, given)
    np.testing.assert_allclose(found.lw.up, expected.lw.up, atol=0.7)
    np.testing.assert_allclose(found.lw.down, expected.lw.down, atol=0.7)
