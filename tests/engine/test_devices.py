"""The users' meshes. Each test runs in a process with devices of its own."""

import contextlib
import os
import re
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType

import jaxrad as jr
from jaxrad import io
from tests.columns import column

pytestmark = pytest.mark.extended
QUICK = jr.preset("quick")
EXCHANGES = r" (all-gather|all-to-all|collective-permute)(?:-start)?\("


@pytest.fixture
def in_new_process(request):
    def run(function, *arguments, devices=None):
        program = f"from {__name__} import *; {function.__name__}(*{arguments!r})"
        environment = {k: x for k, x in os.environ.items() if k != "JAX_NUM_CPU_DEVICES"}
        environment |= {"JAX_NUM_CPU_DEVICES": str(devices)} if devices else {}
        command = [sys.executable, "-c", program]
        subprocess.run(command, env=environment, cwd=request.config.rootpath, check=True)

    return run


def emitted(depth, skin):
    """One column or many, at little cost in compiling."""
    return jr.solve_longwave(depth, np.linspace(150, 350, 6, dtype="f4"), skin).up[..., 0]


def every_transformation(count, place):
    depth, skin = np.linspace(0.1, 0.5, 5, dtype="f4"), np.linspace(300, 450, count, dtype="f4")
    squared = jax.grad(lambda *x: (emitted(*x) ** 2).sum(), (0, 1))
    functions = {
        "jit": emitted,
        "grad": squared,
        "vmap": jax.vmap(emitted, (None, 0)),
        "vmap of grad": jax.vmap(squared, (None, 0)),
        "jacfwd": jax.jacfwd(emitted),
        "hessian": jax.hessian(lambda *x: emitted(*x).sum()),
    }
    inputs = jax.device_put((depth, skin), place)
    programs = {name: jax.jit(x).lower(*inputs).compile() for name, x in functions.items()}
    return jax.device_get({name: x(*inputs) for name, x in programs.items()}), programs


def shares_any_count():
    mesh = jax.sharding.Mesh(np.array(jax.devices()), "own")
    for count in (2, 300, 301):
        specs = jax.P(), jax.P(None if count % 3 else "own")
        found, programs = every_transformation(
            count, tuple(jax.NamedSharding(mesh, x) for x in specs)
        )
        expected, _ = every_transformation(count, jax.devices()[1])
        jax.tree.map(lambda *x: np.testing.assert_allclose(*x, rtol=1e-4), found, expected)
        if count == 300:
            assert not any(re.search(EXCHANGES, x.as_text()) for x in programs.values())
            assert "f32[100" in programs["vmap"].as_text()
    pinned = jax.device_put(np.linspace(300, 450, 40, dtype="f4"), jax.devices()[1])
    assert emitted(np.ones(5), pinned).devices() == pinned.devices()


@pytest.mark.oldest
def test_a_mesh_shares_any_number_of_columns(in_new_process):
    in_new_process(shares_any_count, devices=3)


def closes_over_sharded_arrays():
    depth, skin = np.linspace(0.1, 0.5, 5, dtype="f4"), np.linspace(300, 450, 8, dtype="f4")

    def slope(earlier):
        return jax.jit(jax.grad(lambda x: emitted(x, earlier).sum()))(depth)

    expected = np.asarray(slope(np.asarray(emitted(depth, skin))))
    own = jax.NamedSharding(jax.sharding.Mesh(np.array(jax.devices()), "own"), jax.P("own"))
    found = slope(jax.device_put(emitted(depth, skin), own))
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.oldest
def test_a_function_may_close_over_a_sharded_result(in_new_process):
    in_new_process(closes_over_sharded_arrays, devices=2)


def trains_with_one_program():
    dataset = io.synthetic_january(0, 1)
    state, (free, build), traces = io.read_state(dataset, cos_zenith=0.5), jr.trainable(QUICK), []

    @jax.jit
    def step(free):
        traces.append(None)
        slope = jax.grad(lambda x: state.fluxes(build(x)).lw.up[:, 0].mean())(free)
        return jax.tree.map(jnp.subtract, free, slope)

    trained = build(step(step(free)))
    assert (len(traces), step._cache_size()) == (1, 1)
    assert np.isfinite(io.radiate_dataset(dataset, trained, cos_zenith=0.5).flux_up_lw).all()
    own = jax.NamedSharding(jax.sharding.Mesh(np.array(jax.devices()), "own"), jax.P("own"))
    part = jax.device_put(state.take(np.arange(8)), own)
    assert np.isfinite(jax.jit(lambda x, y: x.fluxes(y).lw.up)(part, trained)).all()


@pytest.mark.slow
def test_a_trained_model_goes_on_to_files_and_to_other_meshes(in_new_process):
    in_new_process(trains_with_one_program, devices=2)


def outgoing(air, surface, sun, clouds):
    return jr.radiate(air, surface, sun, clouds, QUICK).lw.up[..., 0]


def squares(tree):
    return sum((x**2).sum() for x in jax.tree.leaves(tree))


def forcing(air, surface, sun, clouds):
    return jr.adjusted_forcing(air, air.replace(co2_vmr=8e-4), surface, sun, None, QUICK).adjusted


def exchanges_nothing(kind, spec, names):
    air, surface, sun, clouds = column()
    warming = np.linspace(-10, 10, 32, dtype="f4").reshape(8, 4, 1)
    air = air.replace(temperature=np.float32(air.temperature) + warming)
    mesh = jax.make_mesh((2, 2), ("x", "y"), axis_types=(getattr(AxisType, kind),) * 2)
    axes = jax.tree.map(lambda x: 0 if np.ndim(x) == 3 else None, air), None, None, None

    def each(function):
        return jax.vmap(jax.vmap(function, axes), axes)

    functions = {
        "fluxes": outgoing,
        "gradient": jax.grad(lambda *x: squares(each(outgoing)(*x)), (0, 3)),
        "gradient of each": each(jax.grad(outgoing)),
        "lidar": lambda air, *_: jr.lidar_covers(air, clouds),
        "optics": lambda air, *_: jr.optical_properties(air, clouds, QUICK),
        "forcing": forcing,
    }
    spread = jax.device_put(air.temperature, jax.NamedSharding(mesh, jax.P(*spec)))
    inputs = air.replace(temperature=spread), surface, sun, clouds
    for name in names:
        with jax.set_mesh(mesh) if kind == "Explicit" else contextlib.nullcontext():
            program = jax.jit(functions[name]).lower(*inputs).compile()
            found = jax.device_get(program(*inputs))
        assert not re.findall(EXCHANGES, program.as_text()), name
        with jr.plain_mode():
            expected = jax.jit(functions[name])(air, surface, sun, clouds)
        for x, y in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
            np.testing.assert_allclose(x, y, atol=2e-3 * np.abs(y).max(), err_msg=name)


@pytest.mark.parametrize(
    ("kind", "spec", "names"),
    [
        ("Auto", ("y", "x"), ["gradient", "optics"]),
        ("Auto", (None, ("x", "y")), ["fluxes", "lidar"]),
        ("Explicit", ("x", "y"), ["gradient of each", "lidar", "optics"]),
        pytest.param("Explicit", ("x", "y"), ["forcing", "gradient"], marks=pytest.mark.slow),
        pytest.param("Auto", ("x", "y"), ["forcing", "gradient of each"], marks=pytest.mark.slow),
    ],
)
def test_a_mesh_of_two_dimensions_exchanges_no_columns(in_new_process, kind, spec, names):
    in_new_process(exchanges_nothing, kind, spec, names, devices=4)
