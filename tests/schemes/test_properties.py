"""What holds for any physical column."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import jaxrad as jr
from tests.columns import (
    BATCH,
    LAYERS,
    all_finite,
    assert_physical,
    assert_same_fluxes,
    column,
    gradients,
    middle,
    reverse,
    solve,
)

seeded = settings(
    max_examples=25,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)


def physical_column(number, profile):
    """From functions that draw one number, and one for each layer, between two bounds."""
    thickness = 10 ** profile(0, 2)
    edges = np.float32(np.r_[0, np.cumsum(thickness)] / thickness.sum() * number(5e4, 1.08e5))
    pressure, skin = middle(edges), number(220, 320)
    temperature = np.maximum(skin * (pressure / edges[-1]) ** 0.19, 200) + profile(-15, 15)
    humidity = jr.specific_humidity(profile(0, 1.1), temperature, np.maximum(pressure, 2e4))
    return column(
        edges,
        temperature=temperature,
        specific_humidity=np.minimum(humidity, 0.04),
        co2_vmr=number(0, 4e-3),
        skin=skin,
        albedo=number(0, 1),
        emissivity=number(0.8, 1),
        cos_zenith=number(-0.2, 1),
        fraction=np.float32(profile(0, 1)),
        liquid_path=profile(0, 1) ** 4,
        ice_path=profile(0, 0.8) ** 4,
        liquid_radius=number(3e-6, 30e-6),
        ice_radius=number(10e-6, 120e-6),
    )


@st.composite
def columns(draw):
    def numbers(low, high):
        return st.floats(low, high, allow_subnormal=False)

    return physical_column(
        lambda *bounds: draw(numbers(*bounds)),
        lambda *bounds: draw(arrays(float, LAYERS, elements=numbers(*bounds))),
    )


@seeded
@given(columns())
def test_energy_closes_and_every_flux_is_within_bounds(any_scheme, inputs):
    (fluxes,) = solve(any_scheme, inputs)
    assert_physical(fluxes, inputs)
    air, surface, sun, _ = inputs
    np.testing.assert_allclose(fluxes.sw.down[0], max(sun.cos_zenith, 0) * 1361, atol=2e-3)
    np.testing.assert_allclose(fluxes.sw.up[-1], surface.albedo * fluxes.sw.down[-1], atol=2e-3)
    hottest = 5.670374e-8 * max(air.temperature.max(), surface.temperature) ** 4
    assert max(fluxes.lw.up.max(), fluxes.lw.down.max()) < hottest + 0.01
    emitted = surface.emissivity * 5.670374e-8 * surface.temperature**4
    np.testing.assert_allclose(
        fluxes.lw.up[-1], emitted + (1 - surface.emissivity) * fluxes.lw.down[-1], atol=2e-3
    )


@seeded
@given(columns(), columns())
def test_neither_order_nor_neighbours_matter(scheme, inputs, neighbour):
    (alone,) = solve(scheme, inputs)
    _, flipped, _, in_company, _ = solve(
        scheme, neighbour, reverse(inputs), neighbour, inputs, neighbour
    )
    assert_same_fluxes(alone, in_company)
    assert_same_fluxes(alone, reverse(flipped))


@pytest.mark.parametrize("seed", range(4))
def test_float32_is_accurate(any_scheme, seed):
    """On fixed columns, since extreme ones can exceed the bound (see docs/accuracy.md)."""
    rng = np.random.default_rng(seed)

    def often_on_a_bound(low, high):
        return low + (high - low) * np.clip(rng.uniform(-0.2, 1.1, LAYERS), 0, 1)

    batch = [physical_column(rng.uniform, often_on_a_bound) for _ in range(BATCH)]
    for pair in zip(solve(any_scheme, *batch), solve(any_scheme, *batch, dtype="f8"), strict=True):
        assert_same_fluxes(*pair, flux=0.02, heating=0.02)


@seeded
@given(columns())
def test_gradients_are_finite(scheme, inputs):
    assert all_finite(gradients(scheme, inputs))
