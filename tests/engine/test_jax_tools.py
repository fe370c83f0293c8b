"""Export, half precision, traced settings, and effects in a user's optics."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental import checkify, io_callback

import jaxrad as jr
from tests.columns import EDGES, FRACTION, assert_same_fluxes, column, radiate, stack

QUICK = jr.preset("quick")
INPUTS = stack([column(skin=280.0 + n) for n in range(12)])


def first(count):
    return jax.tree.map(lambda x: x[:count], INPUTS)


def test_a_traced_setting_is_refused_and_leaves_no_trace():
    for function, arguments, setting in (
        (jr.radiate, INPUTS, {"per_band": True}),
        (jr.radiate_daily, (*INPUTS[:2], 10.0), {"nodes": 3}),
        (jr.solve_shortwave, (jnp.ones(3), 0.9, 0.8, INPUTS[2]), {"streams": 4}),
    ):
        with pytest.raises(jr.InputError, match=f"{next(iter(setting))}.*static_argnames"):
            jax.jit(function)(*arguments, **setting)
    assert radiate(*INPUTS, QUICK).lw.up.shape == (12, 13)


@pytest.mark.parametrize("half", [jnp.float16, jnp.bfloat16])
@pytest.mark.extended
def test_helpers_compute_in_float32(half):
    for function, arguments in (
        (lambda *x: jr.clouds_from_mixing_ratios(np.float32(EDGES), *x), (FRACTION, 1e-4, 0.0)),
        (lambda *x: jr.specific_humidity(*x, 8e4), (0.7, 281.0)),
        (lambda *x: jr.relative_humidity(*x, 8e4), (5e-3, 281.0)),
        (jr.sun_position, (172.5, 41.0, 7.0)),
        (lambda b: jr.interfaces_from_hybrid(0 * b, b, 1e5), ([0, 0.5, 1],)),
        (jr.configuration_weights, ([0.3, 0.1, 0.7], 0.3)),
        (jr.effective_fraction, (0.3, 1.0, 0.5, 10.0, 0.1)),
    ):
        coarse = [jnp.asarray(x, half) for x in arguments]
        got, wanted = function(*coarse), function(*(x.astype("f4") for x in coarse))
        jax.tree.map(lambda a, b: np.testing.assert_array_equal(a, b, strict=True), got, wanted)


def symbolic():
    (size,) = jax.export.symbolic_shape("columns")
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct((size, *x.shape[1:]), x.dtype), INPUTS)


@pytest.mark.extended
def test_an_export_takes_any_number_of_columns_and_can_be_stored():
    exported = jax.export.export(jax.jit(jr.radiate))(*symbolic(), QUICK)
    restored = jax.export.deserialize(exported.serialize())
    wanted = jax.tree.map(lambda x: x[:5], radiate(*INPUTS, QUICK))
    assert_same_fluxes(restored.call(*first(5), QUICK), wanted)


def outgoing(inputs):
    air, surface, sun, _ = inputs
    return jr.radiate(air, surface, sun, jr.diagnose_clouds(air), QUICK).lw.up[..., 0].sum()


@pytest.mark.extended
@pytest.mark.parametrize(
    "function",
    [
        jax.grad(outgoing),
        jax.vmap(outgoing),
        jax.vmap(jax.grad(outgoing)),
        lambda x: jr.lidar_covers(x[0], x[3]),
        lambda x: jr.optical_properties(x[0], x[3], QUICK),
        lambda x: jr.radiate_daily(*x[:2], 10.0, x[3], QUICK),
        lambda x: jr.solve_longwave(x[3].fraction, x[0].pressure_interface, 400.0),
    ],
    ids=["grad", "vmap", "vmap-grad", "lidar", "optics", "daily", "solver"],
)
def test_everything_exports_with_a_symbolic_batch(function):
    exported = jax.export.export(jax.jit(function))(symbolic())
    assert any(jax.export.is_symbolic_dim(x.shape[0]) for x in exported.out_avals if x.shape)


def scaled_gas(own, factor):
    return jr.Optics(lw=own.lw.replace(gas=own.lw.gas * factor))


def olr(optics, inputs):
    return jr.radiate(*inputs, QUICK.replace(optics=optics)).lw.up[:, 0]


@pytest.mark.extended
def test_prints_and_callbacks_in_own_optics_see_each_column_once(capsys):
    seen = []

    def optics(own, air, clouds):
        jax.debug.print("skin-deep {}", air.temperature[-1])
        io_callback(seen.append, None, air.latitude, ordered=True)
        two = jax.pure_callback(lambda x: 0 * x + 2, jax.ShapeDtypeStruct((), "f4"), air.latitude)
        return scaled_gas(own, two)

    air, *others = first(3)
    inputs = air.replace(latitude=np.float32([1, 2, 3])), *others
    result = jax.block_until_ready(olr(optics, inputs))
    jax.effects_barrier()
    assert (list(map(float, seen)), capsys.readouterr().out.count("skin-deep")) == ([1, 2, 3], 3)
    np.testing.assert_allclose(result, olr(lambda own, *_: scaled_gas(own, 2.0), inputs), rtol=1e-5)
    jr.optical_properties(inputs[0], inputs[3], QUICK.replace(optics=optics))
    jax.effects_barrier()
    assert list(map(float, seen[3:])) == [1, 2, 3]


@pytest.mark.extended
def test_checkify_and_closures_work_in_own_optics():
    def loss(factor):
        def optics(own, air, clouds):
            checkify.check(factor > 0, "the factor is {}", factor)
            return scaled_gas(own, factor)

        return olr(optics, first(3)).mean()

    checked = jax.jit(checkify.checkify(jax.value_and_grad(loss)))
    (error, (low, slope)), (_, (high, _)) = checked(1.0), checked(1.02)
    assert error.get() is None
    assert float(slope) == pytest.approx(float(high - low) / 0.02, rel=0.03)
    assert "the factor is -1" in checked(-1.0)[0].get()

    def closed_over(factor):
        return olr(lambda own, *_: scaled_gas(own, factor), first(3)).mean()

    assert float(jax.jit(jax.grad(closed_over))(1.0)) == pytest.approx(float(slope), rel=1e-3)
