"""`radiate` is an ordinary JAX function."""

import re
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrad as jr
from tests.columns import column, solve

FAST = jr.Model()


class Tuned(jr.SmearedOverlap):
    """A user's scheme, with a field that holds a whole pytree."""

    held: Any = None

    def arrange(self, air, clouds):
        held = self.held
        smoothing = held["network"](held["values"][held["index"]])[0] ** held["power"]
        return jr.SmearedOverlap(smoothing=smoothing - held["offset"]).arrange(air, clouds)


@pytest.mark.extended
def test_a_field_may_hold_any_pytree():
    eqx = pytest.importorskip("equinox")
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        network = eqx.nn.MLP(2, 1, 4, 1, jnp.tanh, jax.nn.sigmoid, key=jax.random.key(0))
    values = np.float32([0.3, -0.8, 2.0])
    held = {"network": network, "values": values, "index": np.int32([2, 0]), "power": 2}
    held["offset"] = np.float32(0.1)

    def outgoing(overlap):
        return jr.radiate(*column(), FAST.replace(overlap=overlap)).lw.up[0]

    def by_hand(network):
        return outgoing(jr.SmearedOverlap(smoothing=network(values[[2, 0]])[0] ** 2 - 0.1))

    found, expected = (
        eqx.filter_jit(eqx.filter_value_and_grad(function))(network)
        for function in (lambda network: outgoing(Tuned(held=held | {"network": network})), by_hand)
    )
    assert np.abs(expected[1].layers[0].weight).max() > 0.01
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-4), found, expected)


@pytest.mark.parametrize(
    "model",
    [FAST, jr.Model(longwave=jr.BandLongwave())],
    ids=["fast", "bands"],
)
@pytest.mark.extended
def test_inside_shard_map_with_only_the_temperature_split(model):
    atmosphere, *others = column()
    warmings = np.linspace(-20, 20, 600)[:, None]
    temperature = np.float32(atmosphere.temperature + warmings)

    def outgoing(temperature, co2):
        air = atmosphere.replace(temperature=temperature, co2_vmr=co2)
        fluxes = jr.radiate(air, *others, model)
        return fluxes.lw.up[:, 0] + fluxes.sw.up[:, 0]

    mesh, columns = jax.sharding.Mesh(np.array(jax.devices()), "column"), jax.P("column")
    mapped = jax.shard_map(outgoing, mesh=mesh, in_specs=(columns, jax.P()), out_specs=columns)
    ends = solve(model, *(column(temperature=temperature[n]) for n in (0, -1)))
    expected = [x.lw.up[0] + x.sw.up[0] for x in ends]
    np.testing.assert_allclose(jax.jit(mapped)(temperature, 415e-6)[::599], expected, rtol=1e-6)

    mean = jax.jit(jax.value_and_grad(lambda *inputs: mapped(*inputs).mean(), (0, 1)))
    by_temperature, by_co2 = mean(temperature, 415e-6)[1]
    warming = mean(temperature + 0.5, 415e-6)[0] - mean(temperature - 0.5, 415e-6)[0]
    adding = mean(temperature, 435e-6)[0] - mean(temperature, 395e-6)[0]
    assert float(by_temperature.sum()) == pytest.approx(float(warming), rel=2e-3)
    assert 40e-6 * float(by_co2) == pytest.approx(float(adding), rel=1e-2)


@pytest.mark.parametrize("batch", [(0,), (3, 0)])
def test_an_empty_batch(batch):
    atmosphere, surface, sun, _ = column()
    air = atmosphere.replace(temperature=np.zeros((*batch, 12)))
    clouds = jr.diagnose_clouds(air)
    assert jr.radiate(air, surface, sun, clouds).lw.up.shape == (*batch, 13)
    assert jr.radiate_daily(air, surface, 10.0, clouds).heating_rate.shape == (*batch, 12)

    def reflected(albedo):
        return jr.radiate(air, surface.replace(albedo=albedo), sun, clouds).sw.up.sum()

    assert jax.grad(reflected)(0.3) == 0


@pytest.mark.extended
def test_a_tangent_runs_the_columns_once():
    atmosphere, surface, sun, clouds = column()

    def outgoing(skin):
        return jr.radiate(atmosphere, surface.replace(temperature=skin), sun, clouds, FAST).lw.up

    skin = jnp.full(1000, 290.0)
    program = jax.jit(lambda x: jax.jvp(outgoing, (x,), (x,))[1]).lower(skin).as_text()
    assert len(re.findall(r"custom_call @jaxrad_", program)) == 1
