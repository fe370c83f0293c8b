"""The kernels that are generated for NVIDIA's cards.

Where JAX has such a card, they run on it. Elsewhere an interpreter runs their text.
"""

import functools
import re
import shutil
import subprocess
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrad as jr
from benchmarks.performance.device_jobs import MODELS, flux_errors, gradient_errors
from benchmarks.performance.synthetic import hard_columns
from jaxrad.engine import scan_down
from jaxrad.engine.accelerators import rewriting
from jaxrad.engine.accelerators.ptx import launch
from tests.columns import blend
from tests.engine.columnwise import assert_close
from tests.engine.ptx import as_with_generated_kernels, interpret
from tests.engine.steps import (
    NOT_ELEMENTWISE,
    SEEDS,
    TRANSFORMATIONS,
    batch_of,
    gradient_of,
    in_plain_mode,
    longwave_in_a_shard_map,
    random_scan,
    running,
    text_for_a_card,
    with_a_cards_loops,
)

GENERATED = "__gpu$xla.gpu.ptx"


def with_kernels(function, *arguments):
    """The result, and the kernels that gave it."""
    with as_with_generated_kernels() as kernels:
        found = jax.device_get(with_a_cards_loops(function, *arguments, target="ptx"))
    assert kernels
    return found, kernels


def by_the_engine(function, *arguments):
    """For a function that calls jaxrad, all of whose scans must become kernels."""
    refuse = mock.Mock(side_effect=AssertionError("a scan was left to XLA"))
    with as_with_generated_kernels() as kernels, mock.patch.object(rewriting, "best_form", refuse):
        found = jax.device_get(jax.jit(function)(*arguments))
    assert kernels
    return found, kernels


def elementwise(function, *arrays):
    def scan(*arrays):
        return scan_down(lambda _, x: (None, function(*x)), None, [x[None] for x in arrays])[1][0]

    (found,), _ = with_kernels(scan, *arrays)
    return found


FUNCTIONS = {
    "exp": (jnp.exp, np.exp),
    "sqrt": (jnp.sqrt, np.sqrt),
    "rsqrt": (jax.lax.rsqrt, lambda x: 1 / np.sqrt(x)),
    "reciprocal": (lambda x: 1 / x, np.reciprocal),
    "quotient": (lambda x: 3 / x, lambda x: 3 / x),
    "inverse cube": (lambda x: x**-3, lambda x: x**-3.0),
    "maximum": (lambda x: jnp.maximum(x, 0.5), lambda x: np.maximum(x, 0.5)),
    "minimum": (lambda x: jnp.minimum(0.5, x), lambda x: np.minimum(0.5, x)),
    "unequal": (lambda x: jnp.where(x != 1, -abs(x), 7), lambda x: np.where(x != 1, -abs(x), 7)),
}


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_functions_are_right_over_their_range_and_at_its_edges(name, dtype):
    ours, numpy = FUNCTIONS[name]
    limits, widest = np.finfo(dtype), np.log(np.finfo(dtype).max)
    edges = [0, 1, np.inf, -np.inf, np.nan, 1e-9, -1e-9, 1e9, -1e9, widest - 0.01, widest + 0.01]
    x = np.r_[edges, np.linspace(-1.1, 1.1, 400) * widest, np.linspace(-2, 2, 400)].astype(dtype)
    with jax.enable_x64(dtype == "f8"), np.errstate(all="ignore"):
        found, expected = elementwise(ours, x), numpy(x.astype(np.longdouble)).astype(dtype)
        # An exponential in float32 is as good as its argument, which is rounded.
        spread = np.nan_to_num(abs(x), posinf=0) if (name, dtype) == ("exp", "f4") else 0
        is_near = (
            abs(found - expected) <= (4 + spread) * limits.eps * abs(expected) + 2 * limits.tiny
        )
    is_same = (found == expected) | (np.isnan(found) & np.isnan(expected))
    assert x[~(is_same | is_near & np.isfinite(expected))].tolist() == []


def test_conversions_keep_their_values():
    x = np.float32([-2.75, -1, 0, 0.5, 1, 3e8])

    def through_types(x):
        whole, is_set = x.astype("i4"), x.astype(bool)
        chosen = jnp.where(x > 0, is_set, ~is_set).astype("i8") + (whole * 2).astype("i8")
        return chosen.astype("f8") + x.astype("f8").astype("f4").astype("f8")

    with jax.enable_x64():
        np.testing.assert_array_equal(elementwise(through_types, x), through_types(jnp.asarray(x)))


@pytest.mark.parametrize("seed", SEEDS)
def test_random_steps_and_their_derivatives_agree_with_plain_mode(seed):
    function, arguments = random_scan(seed)
    for name in ("value", "gradient", "map" if seed % 3 else "second derivative"):
        derived = TRANSFORMATIONS[name](function)
        assert_close(with_kernels(derived, *arguments)[0], in_plain_mode(derived, *arguments))


def test_more_sums_than_shared_memory_holds_are_taken_in_rounds():
    def sums(x):
        return scan_down(lambda _, x: (None, [(x + n).sum(0) for n in range(70)]), None, x)[1]

    x = np.random.default_rng(0).random((2, 12, 40), "f4")
    found, (kernel,) = with_kernels(sums, x)
    assert kernel.text.count("bar.sync") > 2
    assert_close(found, in_plain_mode(sums, x))


@pytest.mark.parametrize(
    "model",
    [pytest.param(x, marks=() if x == "default" else pytest.mark.extended) for x in MODELS],
)
def test_every_scan_of_a_model_is_a_kernel_that_gives_its_fluxes(model):
    _, inputs = hard_columns(12)
    function = functools.partial(jr.radiate, model=MODELS[model]())
    found, expected = by_the_engine(function, *inputs)[0], in_plain_mode(function, *inputs)
    errors = flux_errors(found, expected, inputs[0].pressure_interface)
    assert errors["flux"].max() < 5e-3
    assert errors["heating"].max() < 5e-3


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(x, marks=pytest.mark.extended if x == "default" else pytest.mark.slow)
        for x in MODELS
    ],
)
def test_the_kernels_give_a_models_gradient(model):
    inputs = jax.tree.map(lambda x: np.float64(x[:-1]), hard_columns(12)[1])
    gradient = jax.grad(lambda inputs: blend(jr.radiate(*inputs, MODELS[model]())).sum())
    with jax.enable_x64():
        found, expected = by_the_engine(gradient, inputs)[0], in_plain_mode(gradient, inputs)
    assert gradient_errors(found, expected, inputs).max() < 1e-9


def test_an_ensemble_is_more_threads_of_the_same_kernels():
    depths = np.random.default_rng(0).uniform(0.1, 2, (7, 5)).astype("f4")
    planck, skin = np.linspace(150, 350, 6, dtype="f4"), np.linspace(300, 450, 9, dtype="f4")

    def slopes(depth):
        return jax.grad(lambda x: (jr.solve_longwave(x, planck, skin).up ** 2).sum())(depth)

    found, kernels = by_the_engine(jax.vmap(slopes), depths)
    assert_close(found, in_plain_mode(jax.vmap(slopes), depths))
    assert any(7 in x.shape for kernel in kernels for x in kernel.results)


@pytest.mark.skipif(not shutil.which("ptxas"), reason="needs NVIDIA's assembler, ptxas")
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_nvidias_assembler_takes_the_kernels(dtype, tmp_path):
    function, arguments = random_scan(1)
    with jax.enable_x64(dtype == "f8"):
        _, kernels = with_kernels(gradient_of(function), *(x.astype(dtype) for x in arguments))
    for kernel in kernels:
        (tmp_path / "scan.ptx").write_text(kernel.text)
        subprocess.run(["ptxas", "-arch=sm_80", "scan.ptx"], cwd=tmp_path, check=True)


@pytest.fixture
def card(monkeypatch):
    monkeypatch.setattr(launch, "_passes_trial", lambda: True)


@pytest.mark.parametrize("name", NOT_ELEMENTWISE)
def test_a_step_that_has_no_kernel_is_left_to_xla(name):
    x, function = np.random.default_rng(0).random((3, 500), "f4"), running(NOT_ELEMENTWISE[name])
    with as_with_generated_kernels() as kernels:
        found = with_a_cards_loops(function, x, target="ptx")
    assert kernels == []
    assert_close(found, in_plain_mode(function, x))


@pytest.mark.usefixtures("card")
def test_a_users_shard_map_can_hold_the_kernels():
    text = text_for_a_card(*longwave_in_a_shard_map())
    assert GENERATED in text
    assert not re.search("all_gather|stablehlo.while", text)


@pytest.mark.usefixtures("card")
def test_there_are_no_kernels_in_an_export_or_when_they_are_turned_off(monkeypatch):
    def emitted(inputs):
        return jr.radiate(*inputs, jr.preset("quick")).lw.up

    inputs = batch_of(64, 4)
    assert GENERATED in text_for_a_card(emitted, inputs)
    exported = jax.export.export(jax.jit(emitted), platforms=["cuda"])(inputs)
    assert GENERATED not in exported.mlir_module()
    monkeypatch.setenv("JAXRAD_GPU_KERNELS", "0")
    jax.clear_caches()
    assert GENERATED not in text_for_a_card(emitted, inputs)


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="stands a CPU in for a card")
@pytest.mark.parametrize("fault", [None, "wrong result", "unknown call"])
def test_kernels_are_used_only_after_a_trial(fault, monkeypatch):
    def wrong(*arguments):
        return [x + 1 for x in interpret(*arguments)]

    launches = {None: interpret, "wrong result": wrong, "unknown call": launch.launch}
    assert not launch._passes_trial.__wrapped__()
    monkeypatch.setattr(launch, "_has_card", lambda: True)
    monkeypatch.setattr(launch, "launch", launches[fault])
    if fault is None:
        assert launch._passes_trial.__wrapped__()
    else:
        with pytest.warns(RuntimeWarning, match="do not run here"):
            assert not launch._passes_trial.__wrapped__()
