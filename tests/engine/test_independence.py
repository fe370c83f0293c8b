"""Which functions may have rows added to their batch."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrad as jr
from jaxrad.engine.independence import batch_axes
from tests.columns import column, stack

BY_ROW = {
    "sums within a row": (lambda x: x.sum(1) * x[:, 0], 0),
    "a transposed result": (lambda x: jnp.cumsum(x, 1).T, 1),
    "a network": (lambda x: jax.nn.softmax(x @ np.ones((4, 3))), 0),
    "a table": (lambda x: jnp.interp(x, np.arange(5.0), np.arange(5.0) ** 2), 0),
    "a scan over levels": (lambda x: jax.lax.scan(lambda c, y: (c * y, c), x[:, 0], x.T)[1], 1),
    "indexing": (lambda x: x.at[:, 1].set(0)[:, np.array([2, 1])].reshape(-1, 1, 2), 0),
    "sorting a row": (lambda x: jnp.pad(jnp.sort(x)[:, ::-1], ((0, 0), (1, 1))), 0),
    "a constant": (lambda x: jnp.ones(3), None),
}
MIXING = {
    "a mean": lambda x: x - x.mean(0),
    "a sum": lambda x: x.sum(),
    "the count": lambda x: x / x.shape[0],
    "a row's number": lambda x: x + jnp.arange(x.shape[0])[:, None],
    "a running sum": lambda x: x.cumsum(0),
    "a reversal": lambda x: x[::-1],
    "a shift": lambda x: jnp.roll(x, 1, 0),
    "a padded shift": lambda x: jax.lax.pad(x, 0.0, ((1, -1, 0), (0, 0, 0))),
    "one row": lambda x: x - x[0],
    "the last row": lambda x: x - x[-1],
    "a row set": lambda x: x.at[0].set(1),
    "other rows": lambda x: x[x[:, 0].astype(int)],
    "a sort": lambda x: jnp.sort(x, 0),
    "a reshape": lambda x: x.reshape(4, -1).T,
    "a product": lambda x: x @ (x.T @ x),
    "pairs": lambda x: (x[:, None] - x[None]).sum(1),
    "a scan over rows": lambda x: jax.lax.scan(lambda c, y: (c + y, c), jnp.zeros(4), x)[1],
    "noise": lambda x: x + jax.random.normal(jax.random.key(0), x.shape),
}


def open_batch(x):
    return jax.ShapeDtypeStruct((*jax.export.symbolic_shape("batch"), *x.shape[1:]), x.dtype)


@pytest.fixture(autouse=True)
def _lenient():
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


@pytest.mark.parametrize("name", [*BY_ROW, *MIXING])
def test_a_function_is_accepted_only_if_it_keeps_rows_apart(name):
    function, axis = BY_ROW.get(name) or (MIXING[name], None)
    found = batch_axes(jax.jit(function).trace(open_batch(np.ones((1, 4), "f4"))))
    assert found == ([axis] if name in BY_ROW else None)


@pytest.mark.parametrize("source", ["diagnosed", "condensate"])
def test_jaxrads_own_functions_keep_columns_apart(source):
    def function(air, surface, sun, clouds):
        if source == "diagnosed":
            clouds = jr.diagnose_clouds(air)
        else:
            water = clouds.liquid_path / 1e3
            clouds = jr.clouds_from_condensate(air, water, water, snow=water, droplet_number=1e8)
        fluxes = jr.radiate_daily(air, surface, 100 * sun.cos_zenith, clouds)
        return fluxes.heating_rate, jr.lidar_covers(air, clouds).total

    inputs = stack([column()])
    (size,) = jax.export.symbolic_shape("batch")
    kinds = jax.tree.map(lambda x: jax.ShapeDtypeStruct((size, *x.shape[1:]), x.dtype), inputs)
    assert batch_axes(jax.jit(function).trace(*kinds)) == [0, 0]
