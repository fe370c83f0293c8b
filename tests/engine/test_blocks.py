"""Many columns: blocks, vmap, other backends, and sharding."""

import re
import socket
import subprocess
import sys

import jax
import numpy as np
import pytest
from jax.sharding import AxisType

import jaxrad as jr
from tests.columns import assert_same_fluxes, column, solve, split

FAST = jr.Model()
COLLECTIVES = r" (all-gather|all-to-all|collective-permute|all-reduce|reduce-scatter)(?:-start)?\("


def many(count):
    inputs = jax.tree.map(lambda x: np.repeat(np.float32(x)[None], count, 0), column())
    return (
        inputs[0],
        inputs[1],
        inputs[2].replace(cos_zenith=np.linspace(-0.9, 1, count, dtype="f4")),
        inputs[3],
    )


def assert_right(fluxes, inputs):
    """At the ends and across the block boundaries."""
    rows = np.linspace(0, len(inputs[2].cos_zenith) - 1, 12).astype(int)
    expected = solve(FAST, *(column(cos_zenith=mu) for mu in inputs[2].cos_zenith[rows]))
    assert_same_fluxes(split(jax.tree.map(lambda x: np.asarray(x)[rows], fluxes), 12), expected)


@pytest.mark.extended
def test_blocks_cover_any_count_in_the_same_working_memory():
    few, more = (jax.jit(jr.radiate).lower(*many(n), FAST).compile() for n in (1087, 10871))
    assert_right(few(*many(1087), FAST), many(1087))
    assert (
        more.memory_analysis().temp_size_in_bytes <= 1.1 * few.memory_analysis().temp_size_in_bytes
    )


def test_vmap_of_one_column_is_the_batch():
    assert_right(jax.jit(jax.vmap(jr.radiate, (0, 0, 0, 0, None)))(*many(1087), FAST), many(1087))


@pytest.mark.extended
def test_fields_shared_by_a_wide_batch_reach_every_column():
    atmosphere, surface, _, clouds = column()
    inputs = (atmosphere, surface, many(1087)[2], clouds)
    assert_right(jr.radiate(*inputs, FAST), inputs)


@pytest.mark.extended
def test_gradients_cross_blocks_and_reach_shared_fields():
    atmosphere, surface, _, clouds = column()

    def reflected(sun, albedo):
        ground = surface.replace(albedo=albedo)
        up = jax.vmap(lambda sun: jr.radiate(atmosphere, ground, sun, clouds, FAST).sw.up[0])(sun)
        return up.mean(), up

    sun, gradient = many(701)[2], jax.jit(jax.grad(reflected, (0, 1), has_aux=True))
    (by_sun, by_albedo), up = gradient(sun, 0.2)
    np.testing.assert_allclose(by_sun.irradiance * 1361 * 701, up, atol=1e-3)
    darker, brighter = (gradient(sun, albedo)[1].mean() for albedo in (0.18, 0.22))
    np.testing.assert_allclose(by_albedo, (brighter - darker) / 0.04, rtol=1e-3)


@pytest.mark.extended
def test_vmap_over_an_ensemble_of_tables():
    def reflected(factor):
        shortwave = FAST.shortwave.replace(rayleigh=factor * FAST.shortwave.rayleigh)
        return jr.radiate(*column(), FAST.replace(shortwave=shortwave)).sw_clear.up[0]

    usual, hazy = jax.jit(jax.vmap(reflected))(np.float32([1, 2]))
    assert usual == pytest.approx(float(solve(FAST, column())[0].sw_clear.up[0]), abs=1e-3)
    assert hazy > usual + 10


@pytest.mark.parametrize("model", [jr.preset("papers"), FAST], ids=["bands", "fast"])
def test_the_program_lowers_for_cuda_with_wide_blocks(model):
    inputs = many(4096)
    text = jax.export.export(jax.jit(jr.radiate), platforms=["cuda"])(*inputs, model).mlir_module()
    assert "custom_call" not in text
    assert "x12x4096xf32" in text  # all the columns at once


@pytest.mark.extended
def test_a_gradient_for_cuda_has_wide_blocks_though_the_default_is_the_cpu():
    gradient = jax.jit(jax.grad(lambda inputs: jr.radiate(*inputs, FAST).lw.up.sum()))
    text = jax.export.export(gradient, platforms=["cuda"])(many(4096)).mlir_module()
    assert set(re.findall(r"<12x18x(\d+)xf32", text)) == {"4096"}


@pytest.mark.parametrize("kind", [AxisType.Auto, AxisType.Explicit])
@pytest.mark.extended
def test_sharded_columns_need_no_communication(kind):
    sharding = jax.NamedSharding(
        jax.make_mesh((2,), ("column",), axis_types=(kind,)), jax.P("column")
    )
    inputs = jax.device_put(many(1200), sharding)
    program = jax.jit(jr.radiate).lower(*inputs, FAST).compile()
    assert not re.findall(COLLECTIVES, program.as_text())
    fluxes = program(*inputs, FAST)
    assert fluxes.lw.up.sharding.is_equivalent_to(sharding, 2)
    assert_right(fluxes, many(1200))


@pytest.mark.extended
def test_inside_a_callers_shard_map():
    mesh = jax.sharding.Mesh(np.array(jax.devices()), "column")
    mapped = jax.shard_map(
        lambda *x: jr.radiate(*x, FAST),
        mesh=mesh,
        in_specs=jax.P("column"),
        out_specs=jax.P("column"),
    )
    assert_right(jax.jit(mapped)(*many(1200)), many(1200))


def loss_and_slope(inputs):
    """Compiled, with the collectives in the program."""

    def loss(smoothing, inputs):
        fluxes = jr.radiate(*inputs, FAST.replace(overlap=jr.TierOverlap(smoothing=smoothing)))
        return (fluxes.lw.up[:, 0] ** 2).mean()

    program = jax.jit(jax.value_and_grad(loss)).lower(0.3, inputs).compile()
    return [float(x) for x in program(0.3, inputs)], set(re.findall(COLLECTIVES, program.as_text()))


def varied(count):
    atmosphere, surface, sun, clouds = many(count)
    return (
        atmosphere,
        surface.replace(temperature=np.linspace(270, 300, count, dtype="f4")),
        sun,
        clouds,
    )


WORKER = """
import sys, jax, numpy as np
_, address, rank = sys.argv
jax.distributed.initialize(address, 2, int(rank), coordinator_bind_address=address)
from tests.engine.test_blocks import loss_and_slope, varied
sharding = jax.NamedSharding(jax.sharding.Mesh(np.array(jax.devices()), "column"), jax.P("column"))
share = lambda x: jax.make_array_from_callback(x.shape, sharding, x.__getitem__)
inputs = jax.tree.map(share, varied(32))
numbers, collectives = loss_and_slope(inputs)
print("result", *numbers, *collectives)
"""


@pytest.mark.extended
def test_two_processes_match_one(request):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{free.getsockname()[1]}"
    command = [sys.executable, "-c", WORKER, address]
    with (
        subprocess.Popen(
            [*command, "0"], stdout=subprocess.PIPE, text=True, cwd=request.config.rootpath
        ) as first,
        subprocess.Popen(
            [*command, "1"], stdout=subprocess.PIPE, text=True, cwd=request.config.rootpath
        ) as second,
    ):
        try:
            outputs = [worker.communicate(timeout=400)[0] for worker in (first, second)]
        finally:
            first.kill()
            second.kill()
    expected, _ = loss_and_slope(varied(32))
    for output in outputs:
        value, slope, *collectives = output.split("result")[1].splitlines()[0].split()
        np.testing.assert_allclose([float(value), float(slope)], expected, rtol=1e-5)
        assert collectives == ["all-reduce"]
