"""Scans with random steps, on which the accelerators' loops are compared with plain mode."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrad as jr
from benchmarks.performance.synthetic import ordinary_columns
from jaxrad.engine import scan_down, scan_up
from jaxrad.engine.accelerators.rewriting import rewritten
from jaxrad.engine.formula import Formula
from jaxrad.engine.modes import tracing_for

SEEDS = [0, 1, *(pytest.param(n, marks=pytest.mark.extended) for n in range(2, 10))]
# Each thread of an accelerator would need the values of all the others, or an unknown function.
NOT_ELEMENTWISE = {"sine": jnp.sin, "reversal": lambda x: x[::-1], "sum": lambda x: x + x.sum()}
MOVES = [
    lambda x: x[::-1],
    lambda x: jnp.concatenate([x[1:], x[:1] / 2]),
    lambda x: jnp.pad(x[:2], ((1, 0), (0, 0), (0, 0)), constant_values=0.3),
    lambda x: jnp.stack([a * b for a, b in zip(jnp.unstack(x), jnp.unstack(x[::-1]), strict=True)]),
    lambda x: jnp.concatenate(jnp.split(x, [1])[::-1]),
    lambda x: x / (1 + x.sum(1, keepdims=True) ** 2),
    lambda x: x - x.sum(0, keepdims=True) / 4,
    lambda x: x * jnp.exp(-(x.sum((0, 1), keepdims=True) ** 2) / 99),
    lambda x: (x.transpose(2, 0, 1) ** 2).transpose(1, 2, 0),
    lambda x: x + jnp.arange(3, dtype=x.dtype)[:, None, None] / 5,
    lambda x: x * np.array([0.5, 1, -1], x.dtype)[:, None, None],
    lambda x: jnp.where(x > 0.3, jnp.sqrt(abs(x) + 1), x),
    lambda x: jnp.concatenate([x, x / 2]).reshape(3, 2, *x.shape[1:])[:, 1],
]


def random_scan(seed):
    """A function with a random step on (region, term, column), and its arguments."""
    rng = np.random.default_rng(seed)
    layers, terms, columns = (rng.choice(x) for x in ([1, 2, 7], [1, 3, 5, 18, 40], [1, 5, 18, 70]))
    moves = [MOVES[n] for n in rng.permutation(len(MOVES))[:7]]

    def function(start, values, shared):
        def step(state, layer):
            (x, other), (upper, lower, is_set) = state, layer
            x = functools.reduce(
                lambda x, move: move(x), moves, x * upper + lower * shared[None, None]
            )
            return (other, jnp.where(is_set[None], x, x / 2)), (x.sum(1), x[0] > 0.1, upper)

        cuts = (jnp.moveaxis(values, 2, 0)[n : n + layers] for n in (0, 1))
        is_set = values[0].swapaxes(0, 1)[1:] > 0.5
        return (scan_up if seed % 2 else scan_down)(step, (start, -start), (*cuts, is_set))

    shapes = (3, terms, columns), (3, terms, layers + 1, columns), (columns,)
    return function, [rng.uniform(0.1, 0.9, shape).astype("f4") for shape in shapes]


def gradient_of(function):
    def loss(*arguments):
        results = jax.tree.leaves(function(*arguments))
        return sum((x**2).sum() for x in results if x.dtype != bool)

    return jax.grad(loss, (0, 1, 2))


TRANSFORMATIONS = {
    "value": lambda f: f,
    "gradient": gradient_of,
    "map": lambda f: (
        lambda x, *others: jax.vmap(f, (0, None, None))(jnp.stack([x, x / 2]), *others)
    ),
    "second derivative": lambda f: gradient_of(gradient_of(f)),
}


def running(function):
    return lambda x: scan_down(lambda total, x: (total + function(x), total), x[0] * 0, x)


def text_for_a_card(function, *arguments):
    return jax.jit(function).trace(*arguments).lower(lowering_platforms=("cuda",)).as_text()


def in_plain_mode(function, *arguments):
    with jr.plain_mode(), jax.default_device(jax.devices("cpu")[0]):
        return jax.device_get(jax.jit(function)(*arguments))


def with_a_cards_loops(function, *arguments, target="accelerator"):
    def run(*arguments):
        with tracing_for(target):
            formula = Formula.trace(lambda *x: function(*x), arguments)
            return rewritten(formula, *arguments, in_ptx=target == "ptx")

    return jax.jit(run)(*arguments)


def batch_of(count, layers):
    few = ordinary_columns(1, layers)
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct((count, *x.shape[1:]), x.dtype), few)


def longwave_in_a_shard_map():
    """A function, and the types of its argument."""
    mesh, each = jax.sharding.Mesh(np.array(jax.devices("cpu")), "column"), jax.P("column")

    def longwave(inputs):
        return jr.radiate(*inputs, jr.preset("quick")).lw

    return jax.shard_map(longwave, mesh=mesh, in_specs=each, out_specs=each), batch_of(64, 4)
