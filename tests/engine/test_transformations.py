"""The map over columns under JAX's transformations, against `vmap` of the same function."""

import ast
import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrad as jr
from jaxrad.engine import scan_down, scan_up, stacked, sum_over_terms
from tests.columns import as_on_a_gpu
from tests.engine.columnwise import assert_close, over_columns

PACKAGE = Path(jr.__file__).parent
X = np.random.default_rng(0).uniform(0.2, 1, (11, 5, 3)).astype("f4")


def column(x, scale):
    """It has closures, integers, a state that only later moves, an unused result and sums."""

    def step(state, layer):
        (a, b, count), (gain, bright) = state, layer
        after = (gain * a + scale, jnp.where(bright, b * a, b + 1), count + 1)
        return after, (a, jnp.tanh(b), scale * gain)

    def solve(terms):
        x = terms.T
        gain, bright = jnp.exp(-scale * x) / (1 + x**2), x > 0.5
        start = (jnp.ones_like(x[0]), jnp.ones_like(x[0]), jnp.int32(0))
        last, outputs = scan_down(step, start, (gain, bright), lazy=True)
        states, totals, _ = stacked(outputs)
        (top, *_), _ = scan_up(step, last, (gain * states, bright))
        return (top**2).sum() + (totals * jnp.sqrt(x)).sum()

    return sum_over_terms(solve, x.T)


def by_engine(x, scale):
    return jnp.log(over_columns(column, tables=1)(x, scale)).sum()


def by_vmap(x, scale):
    return jnp.log(jax.vmap(column, (0, None))(x, scale)).sum()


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


@pytest.mark.parametrize("columns", [pytest.param(3, marks=pytest.mark.extended), 11])
@pytest.mark.parametrize("name", TRANSFORMATIONS)
def test_transformations(name, columns):
    """An ensemble of few columns is solved in another way."""
    found, expected = (
        jax.jit(TRANSFORMATIONS[name](f))(X[:columns], X[0, 0, 0]) for f in (by_engine, by_vmap)
    )
    assert_close(found, expected, 1e-4)


@pytest.mark.parametrize("name", ["value", "reverse", "reverse over reverse", "reverse of a map"])
@pytest.mark.extended
def test_an_accelerators_loops(name):
    inputs, derived = (X, X[0, 0, 0]), TRANSFORMATIONS[name]
    assert_close(
        as_on_a_gpu(derived(by_engine), *inputs)(*inputs), jax.jit(derived(by_vmap))(*inputs), 1e-4
    )


def test_outside_jit():
    assert_close(*(jax.grad(f, 1)(X, jnp.float32(0.7)) for f in (by_engine, by_vmap)), 1e-4)


def test_the_engine_imports_no_physics():
    imported = {
        node.module
        for file in (PACKAGE / "engine").rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and re.match(r"jaxrad(?!\.engine)", node.module)
    }
    assert {name.split(".")[1] for name in imported} == {"core"}


def test_only_the_engine_knows_jaxs_extension_points():
    knowing = {
        file.relative_to(PACKAGE).parts[0]
        for file in PACKAGE.rglob("*.py")
        if re.search(r"jax\.(interpreters|extend|_src)", file.read_text("utf-8"))
    }
    assert knowing == {"engine"}
