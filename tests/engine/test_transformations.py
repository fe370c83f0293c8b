"""Kernels and scans under JAX's transformations, against the same code in plain mode."""

import ast
import functools
import itertools
import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrad as jr
from jaxrad.engine import Along, Shortcut, kernel, scan_down, scan_up
from jaxrad.engine.fusion import tagged_reducer
from tests.columns import as_on_a_gpu

PACKAGE = Path(jr.__file__).parent
X = np.random.default_rng(0).uniform(0.2, 1, (5, 3, 4)).astype("f4")


def toy(x, scale):
    """It has closures, integers, a state that only later moves, an unused result and sums."""

    @kernel
    def formula(x, power):
        return jnp.exp(-scale * x) / (1 + x**power), jnp.sqrt(x).sum(1), x > 0.5

    def step(state, layer):
        (a, b, count), (gain, bright) = state, layer
        after = (gain * a + scale, jnp.where(bright, b * a, b + 1), count + 1)
        return after, (a, jnp.tanh(b).sum(0), scale * gain)

    gain, sums, bright = formula(x, 2)
    start = (jnp.ones_like(x[0]), jnp.ones_like(x[0]), jnp.int32(0))
    last, (states, totals, _) = scan_down(step, start, (gain, bright))
    (top, *_), _ = scan_up(step, last, (gain * states, bright))
    return (top**2).sum() + (totals * sums).sum()


def with_shortcut(x, scale):
    """Its layers lie along a second axis, and in the first three both states are alike."""
    x = jnp.concatenate([x, x / 2, x / 3])
    differs = (jnp.arange(14) >= 3).astype("f4")
    across = jnp.moveaxis(x, 0, 1)
    layers = Along(across, 1, slice(0, 14)), Along(across, 1, slice(1, 15)), differs

    def step(states, layer):
        top, bottom, differs = layer
        first, second = states
        return (first * top + scale, second * top + scale + differs * bottom), (second - first, top)

    def alike(states, layer):
        first = states[0] * layer[0] + scale
        return (first, first), (jnp.zeros_like(first), layer[0])

    last, (gaps, tops) = scan_down(step, (x[0], x[0]), layers, Shortcut(jnp.int32(3), alike))
    return (last[0] * last[1]).sum() + (jnp.sin(gaps) * tops).sum()


def along(function):
    return lambda x, scale: jax.jvp(function, (x, scale), (x, scale))[1]


TRANSFORMATIONS = {
    "value": lambda f: f,
    "reverse": lambda f: jax.grad(f, (0, 1)),
    "reverse, of a constant alone": lambda f: jax.grad(f, 1),
    "forward": lambda f: jax.jacfwd(f, (0, 1)),
    "forward over reverse": lambda f: jax.hessian(f, (0, 1)),
    "reverse over reverse": lambda f: jax.jacrev(jax.grad(f, 1), (0, 1)),
    "reverse over forward": lambda f: jax.grad(along(f), (0, 1)),
    "forward over forward": lambda f: along(along(f)),
    "checkpoint": lambda f: jax.grad(jax.checkpoint(f), (0, 1)),
    "map of a constant": lambda f: lambda x, s: jax.vmap(jax.grad(f), (None, 0))(x, s * X[0, 0]),
    "reverse of a map": lambda f: jax.grad(
        lambda x, s: jax.vmap(f, (2, None))(jnp.stack([x, x / 2], 2), s).sum(), (0, 1)
    ),
}


def assert_as_in_plain_mode(results, function):
    with jr.plain_mode():
        plain = jax.jit(function)(X, np.float32(0.7))
    for found, expected in zip(*map(jax.tree.leaves, (results, plain)), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize("name", TRANSFORMATIONS)
@pytest.mark.parametrize("program", [toy, pytest.param(with_shortcut, marks=pytest.mark.extended)])
def test_transformations(name, program):
    function = TRANSFORMATIONS[name](program)
    assert_as_in_plain_mode(jax.jit(function)(X, np.float32(0.7)), function)


@pytest.mark.parametrize("name", ["value", "reverse", "reverse over reverse", "reverse of a map"])
@pytest.mark.parametrize("program", [toy, with_shortcut])
@pytest.mark.extended
def test_an_accelerators_loops(name, program):
    function, inputs = TRANSFORMATIONS[name](program), (X, np.float32(0.7))
    assert_as_in_plain_mode(as_on_a_gpu(function, *inputs)(*inputs), function)


@pytest.mark.parametrize("scan", [scan_down, scan_up])
def test_the_shortcut_is_taken_in_the_top_layers(scan):
    def marks(count):
        shortcut = Shortcut(count, lambda state, x: (state, -x))
        return scan(lambda state, x: (state, x), X[0], jnp.ones((5, 2)), shortcut)[1][:, 0]

    for count in (0, 2, 5):
        assert jax.jit(marks)(count).tolist() == [-1] * count + [1] * (5 - count)
    assert jax.vmap(marks)(jnp.array([3, 1])).tolist() == [[-1, 1, 1, 1, 1]] * 2


def test_the_fused_reducer_gives_one_result_in_any_order_and_grouping():
    """StableHLO lets a reduction take any binary tree, with starting values anywhere in it."""
    reducer = functools.partial(tagged_reducer, lambda x: [x[0] * x[1] + 1], [1])
    start, inputs = ([*map(jnp.float32, x[:2]), jnp.int32(x[2])] for x in ((0, 0, 0), (2, 3, 1)))

    def trees(leaves):
        if len(leaves) == 1:
            return leaves
        halves = ((trees(leaves[:n]), trees(leaves[n:])) for n in range(1, len(leaves)))
        return [reducer(*pair) for both in halves for pair in itertools.product(*both)]

    orders = {x for n in range(3) for x in itertools.permutations("xx" + "0" * n)}
    results = [x for order in orders for x in trees([inputs if c == "x" else start for c in order])]
    assert len(results) == 37
    assert {float(x[1]) for x in results} == {7}


def test_outside_jit():
    expected = jax.jit(jax.grad(toy, 1))(X, 0.7)
    np.testing.assert_allclose(jax.grad(toy, 1)(X, jnp.float32(0.7)), expected, rtol=1e-5)


def test_the_engine_imports_no_physics():
    imported = {
        node.module
        for file in (PACKAGE / "engine").rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and re.match(r"jaxrad(?!\.engine)", node.module)
    }
    assert imported == {"jaxrad.core.record", "jaxrad.core.shapes"}


def test_only_the_engine_knows_jaxs_extension_points():
    knowing = {
        file.relative_to(PACKAGE).parts[0]
        for file in PACKAGE.rglob("*.py")
        if re.search(r"jax\.(interpreters|extend|_src)", file.read_text("utf-8"))
    }
    assert knowing == {"engine"}
