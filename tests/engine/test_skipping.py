"""Large batches, in which the layers above the highest cloud are solved as clear air."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrad as jr
from tests.columns import as_on_a_gpu, assert_same_fluxes, blend

pytestmark = pytest.mark.extended
QUICK = jr.preset("quick")
COUNT, LAYERS = 403, 24
EDGES = np.linspace(0, 1, LAYERS + 1, dtype="f4")
SIGMA = (EDGES[1:] + EDGES[:-1]) / 2


def columns():
    """Cloud tops and tiers that differ, some night, and a third of the columns surface first."""
    rng = np.random.default_rng(0)

    def uniform(low, high, *shape):
        return rng.uniform(low, high, (COUNT, *shape)).astype("f4")

    def turned(x):
        return np.where(np.arange(COUNT)[:, None] % 3 == 0, x[..., ::-1], x)

    cloudy = (uniform(0.3, 1.1, 1) < SIGMA) & (uniform(0, 1, LAYERS) < 0.6)
    air = jr.Atmosphere(
        pressure_interface=turned(uniform(7e4, 1.03e5, 1) * EDGES),
        temperature=turned(np.maximum(uniform(270, 300, 1) * SIGMA**0.19, 210)),
        specific_humidity=turned(uniform(2e-3, 1e-2, 1) * SIGMA**3),
    )
    clouds = jr.Clouds(
        fraction=turned(cloudy * uniform(0.1, 0.9, LAYERS)),
        liquid_path=turned(cloudy * uniform(0.005, 0.05, LAYERS)),
        ice_path=np.zeros((COUNT, LAYERS), "f4"),
    )
    return (
        air,
        jr.Surface(temperature=uniform(270, 300)),
        jr.Sun(cos_zenith=uniform(-0.3, 1)),
        clouds,
    )


def with_aloft(inputs, **values):
    """With other values in the third layer from the top, far above any cloud."""
    air, surface, sun, clouds = inputs
    rising = air.pressure_interface[:, :1] > air.pressure_interface[:, -1:]
    there = np.arange(LAYERS) == np.where(rising, LAYERS - 3, 2)
    changes = {name: jnp.where(there, x, getattr(clouds, name)) for name, x in values.items()}
    return air, surface, sun, clouds.replace(**changes)


@pytest.mark.parametrize(
    "overlap",
    [
        pytest.param(jr.TierOverlap(), marks=pytest.mark.slow),
        jr.ExponentialOverlap(fractional_std=0.7),
    ],
    ids=["tiers", "regions"],
)
@pytest.mark.oldest
def test_values_and_gradients_are_those_of_plain_mode(overlap):
    def loss(inputs, model):
        fluxes = jr.radiate(*inputs, model)
        return blend(fluxes).sum(), fluxes

    differentiate, model = (
        jax.jit(jax.grad(loss, (0, 1), has_aux=True)),
        QUICK.replace(overlap=overlap),
    )
    # Water with no cloud fraction, and the reverse, change no flux but do have a gradient.
    for aloft, moved in (
        ({}, None),
        ({"ice_path": 0.02}, "fraction"),
        ({"fraction": 0.3}, "ice_path"),
    ):
        inputs = with_aloft(columns(), **aloft)
        found, values = differentiate(inputs, model)
        with jr.plain_mode():
            expected, plain = differentiate(inputs, model)
        assert_same_fluxes(values, plain, flux=5e-3, heating=5e-3)
        for (path, x), y in zip(
            jax.tree.leaves_with_path(found), jax.tree.leaves(expected), strict=True
        ):
            name, tolerance = jax.tree_util.keystr(path), 2e-3 * float(np.abs(y).max())
            np.testing.assert_allclose(x, y, atol=tolerance, err_msg=name)
        if moved:
            assert np.median(np.abs(getattr(found[0][3], moved)[1::3, 2])) > 100


def test_the_second_derivative_of_an_empty_layer_is_the_effect_of_a_thin_cloud():
    model = QUICK.replace(overlap=jr.ExponentialOverlap())

    def outgoing(fraction, path):
        fluxes = jr.radiate(*with_aloft(columns(), fraction=fraction, ice_path=path), model)
        return fluxes.lw.up[1::3, 0].mean()

    def by_fraction(path):
        return jax.jvp(lambda x: outgoing(x, path), (0.0,), (1.0,))[1]

    mixed = jax.jit(lambda path: jax.jvp(by_fraction, (path,), (1.0,))[1])(0.0)
    thin, clear = (float(jax.jit(outgoing)(0.05, path)) for path in (5e-4, 0.0))
    assert thin < clear
    assert float(mixed) == pytest.approx((thin - clear) / 0.05 / 5e-4, rel=0.05)


def test_an_ensemble_whose_members_have_other_tables_and_other_cloud_tops():
    def outgoing(factor, fraction):
        longwave = QUICK.longwave.replace(cloud_absorption=factor * QUICK.longwave.cloud_absorption)
        inputs = with_aloft(columns(), fraction=fraction, ice_path=0.02)
        return jr.radiate(*inputs, QUICK.replace(longwave=longwave)).lw.up

    members = np.float32([1, 2]), np.float32([0, 0.5])
    found = jax.jit(jax.vmap(outgoing))(*members)
    with jr.plain_mode():
        np.testing.assert_allclose(found, jax.jit(jax.vmap(outgoing))(*members), atol=5e-3)
    assert (found[0, 1::3, 0] > found[1, 1::3, 0] + 1).all()


def test_a_nan_in_a_layer_with_no_cloud_still_shows():
    inputs = with_aloft(columns(), ice_path=np.where(np.arange(COUNT) == 7, np.nan, 0.0)[:, None])
    up = jax.jit(lambda x: jr.radiate(*x, QUICK).lw.up)(inputs)
    assert np.flatnonzero(np.isnan(up).any(1)).tolist() == [7]


def test_an_accelerators_program_gives_the_same_fluxes():
    inputs = (*columns(), QUICK)
    with jr.plain_mode():
        expected = jax.jit(jr.radiate)(*inputs)
    assert_same_fluxes(as_on_a_gpu(jr.radiate, *inputs)(*inputs), expected, 5e-3, 5e-3)
