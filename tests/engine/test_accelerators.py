"""An accelerator's program: what it may hold, and how it fits the card's memory."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrad as jr
from benchmarks.performance.device_jobs import MODELS, flux_errors, gradient_errors
from benchmarks.performance.synthetic import hard_columns
from jaxrad import montecarlo as mc
from jaxrad.engine import blocks, pieces
from tests.columns import as_on_a_gpu, blend
from tests.engine.columnwise import assert_close
from tests.engine.steps import (
    NOT_ELEMENTWISE,
    SEEDS,
    TRANSFORMATIONS,
    batch_of,
    in_plain_mode,
    longwave_in_a_shard_map,
    random_scan,
    running,
    text_for_a_card,
    with_a_cards_loops,
)

SMALL_CARD = 8e9


@pytest.mark.parametrize("seed", SEEDS)
def test_random_steps_and_their_derivatives_agree_with_plain_mode(seed):
    function, arguments = random_scan(seed)
    for name in ("value", "gradient" if seed % 3 else "map"):
        derived = TRANSFORMATIONS[name](function)
        assert_close(with_a_cards_loops(derived, *arguments), in_plain_mode(derived, *arguments))


@pytest.mark.parametrize("name", NOT_ELEMENTWISE)
def test_a_long_step_need_not_be_elementwise(name):
    def long(x):
        return sum(NOT_ELEMENTWISE[name](x + n) for n in range(12))

    x = np.random.default_rng(0).random((3, 500), "f4")
    assert_close(with_a_cards_loops(running(long), x), in_plain_mode(running(long), x))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_a_models_fluxes_and_gradient_are_those_of_plain_mode(model):
    inputs = jax.tree.map(lambda x: np.float64(x[:-1]), hard_columns(3)[1])

    def loss(inputs):
        fluxes = jr.radiate(*inputs, MODELS[model]())
        return blend(fluxes).sum(), fluxes

    both = jax.grad(loss, has_aux=True)
    with jax.enable_x64():
        found = jax.device_get(as_on_a_gpu(both, inputs)(inputs))
        expected = in_plain_mode(both, inputs)
        assert gradient_errors(found[0], expected[0], inputs).max() < 1e-9
        assert flux_errors(found[1], expected[1], inputs[0].pressure_interface)["flux"].max() < 1e-9


def assert_full_precision(text):
    products = re.findall(r"stablehlo.dot_general.*", text)
    assert products
    assert [x for x in products if "[HIGHEST, HIGHEST]" not in x] == []


@pytest.mark.parametrize("work", ["fluxes", pytest.param("gradient", marks=pytest.mark.extended)])
def test_a_large_batch_has_no_branch_no_sort_and_no_rounded_product(work):
    """A branch makes a GPU wait for the host, and by default it multiplies matrices in TF32."""

    def loss(inputs, model):
        return blend(jr.radiate(*inputs, model)).sum()

    function = loss if work == "fluxes" else jax.grad(loss, (0, 1))
    text = text_for_a_card(function, batch_of(200_000, 47), jr.Model())
    assert re.findall(r"stablehlo\.(?:case|if|sort)\b", text) == []
    assert_full_precision(text)


def test_the_products_outside_the_solvers_are_at_full_precision_too():
    air = jr.standard_atmosphere().replace(aerosol=jr.Aerosol(optical_depth=0.01))
    scene = mc.Scene(clouds=mc.PoissonClouds.single(0.5, 10.0, 1.0))
    assert_full_precision(text_for_a_card(lambda air: mc.broadband_scene(scene, air), air))
    assert_full_precision(text_for_a_card(jr.FourStream.with_terms_of, jr.DeltaEddington()))


def emitted(depth, skin):
    """Columns that cost little to compile. All share their depths."""
    return jr.solve_longwave(depth, np.linspace(150, 350, 6, dtype="f4"), skin).up


@pytest.mark.parametrize("count", [257, 1000])
def test_blocks_that_overlap_count_each_column_once(count, monkeypatch):
    monkeypatch.setattr(blocks, "memory_of_card", lambda: 8e6)
    arguments = np.linspace(0.1, 0.5, 5, dtype="f4"), np.linspace(300, 450, count, dtype="f4")

    def everything(depth, skin):
        gradient = jax.grad(lambda *x: (emitted(*x) ** 2).sum(), (0, 1))
        return emitted(depth, skin), gradient(depth, skin), jax.jacfwd(emitted)(depth, skin)

    program = as_on_a_gpu(everything, *arguments)
    assert "dynamic_slice" in program.as_text()
    with jr.plain_mode():
        expected = jax.jit(everything)(*arguments)
    jax.tree.map(
        lambda *x: np.testing.assert_allclose(*x, rtol=1e-4, atol=1e-3),
        program(*arguments),
        expected,
    )


def largest_array(text):
    shapes = re.findall(r"tensor<([\dx]+)xf32>", text)
    return 4 * max(np.prod(list(map(int, x.split("x")))) for x in shapes)


def test_a_block_is_narrower_for_a_small_card_and_for_a_users_large_network(monkeypatch):
    def network(own, atmosphere, clouds):
        hidden = jnp.tanh(atmosphere.temperature[:, None] * np.ones((1, 20_000), "f4"))
        return jr.Optics(lw=jr.LongwaveOptics(gas=own.lw.gas * hidden.mean(-1)[None]))

    def largest(model):
        return largest_array(
            text_for_a_card(lambda x: jr.radiate(*x, model).lw.up, batch_of(100_000, 47))
        )

    usual, with_network = jr.preset("quick"), jr.preset("quick").replace(optics=network)
    assert SMALL_CARD / 20 < largest(with_network) < SMALL_CARD / 4
    on_small_card = largest(usual)
    monkeypatch.setattr(blocks, "memory_of_card", lambda: 1e9)
    assert largest(usual) < on_small_card / 2


def test_the_working_memory_is_that_of_the_values_that_are_alive_together():
    def program(x):
        first, second = jnp.sin(x), jnp.cos(x)
        return jnp.exp(jnp.exp(jnp.exp(first * second))).sum()

    x = np.ones(1000, "f4")
    assert blocks.working_bytes(jax.make_jaxpr(program)(x).jaxpr) == 3 * x.nbytes
    assert (
        blocks.working_bytes(jax.make_jaxpr(lambda x: jax.jit(program)(-x))(x).jaxpr)
        == 4 * x.nbytes
    )


@pytest.mark.parametrize(("memory", "kind"), [(1e9, jax.Array), (1e5, np.ndarray)])
def test_outside_jit_results_that_would_fill_the_card_go_to_the_host(memory, kind, monkeypatch):
    monkeypatch.setattr(pieces, "platform_of", lambda _: "gpu")
    monkeypatch.setattr(pieces, "memory_of_card", lambda: memory)
    sun, sizes = jr.Sun(cos_zenith=np.linspace(0, 1, 70_000, dtype="f4").reshape(7, -1)), []

    def doubled(sun):
        sizes.append(sun.cos_zenith.shape)
        assert isinstance(sun.cos_zenith, np.ndarray)  # the whole batch was never sent
        return jnp.asarray(2 * sun.cos_zenith)

    found = pieces.in_pieces(doubled, sun)
    assert isinstance(found, kind)
    assert sizes == [(16384,)] * 5
    np.testing.assert_array_equal(found, 2 * sun.cos_zenith)


def test_a_users_shard_map_can_hold_the_program():
    assert "all_gather" not in text_for_a_card(*longwave_in_a_shard_map())
