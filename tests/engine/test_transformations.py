"""Kernels and scans under JAX's transformations, against the same code in plain mode."""

import ast
import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrad as jr
from jaxrad.engine import kernel, scan_down, scan_up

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


@pytest.mark.parametrize("name", TRANSFORMATIONS)
def test_transformations(name):
    function = jax.jit(TRANSFORMATIONS[name](toy))
    tuned = function(X, np.float32(0.7))
    with jr.plain_mode():
        plain = function(X, np.float32(0.7))
    for found, expected in zip(*map(jax.tree.leaves, (tuned, plain)), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-5 * np.abs(expected).max())


def test_outside_jit():
    expected = jax.jit(jax.grad(toy, 1))(X, 0.7)
    np.testing.assert_allclose(jax.grad(toy, 1)(X, jnp.float32(0.7)), expected, rtol=1e-5)


def test_the_engine_imports_no_physics():
    imported = {
        node.module
        for file in (PACKAGE / "engine").glob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and re.match(r"jaxrad(?!\.engine)", node.module)
    }
    assert imported == {"jaxrad.core.record", "jaxrad.core.shapes"}


def test_only_the_engine_knows_jaxs_extension_points():
    knowing = {
        file.parent.name
        for file in PACKAGE.rglob("*.py")
        if re.search(r"jax\.(interpreters|extend|_src)", file.read_text("utf-8"))
    }
    assert knowing == {"engine"}
