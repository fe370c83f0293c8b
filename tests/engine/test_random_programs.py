"""Random small programs and their derivatives, in native code and in XLA."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from jaxrad.core.arrays import broadcasting
from jaxrad.engine.formula import expanded
from jaxrad.engine.native import compiler
from jaxrad.engine.native.translation import program_of
from tests.engine.columnwise import assert_close, over_columns


def index(x, size):
    """Integers that differ between columns, some of which are out of range."""
    return ((jnp.abs(x) * 7.3 % 1) * (size + 4)).astype("i4") - 2


def scanned(x, y, table):
    def step(states, here):
        a, b, total = states
        return (b, jnp.tanh(a * here[0] + b[::-1]), total + a * table[0]), (a, b * here[1], here[0])

    (a, b, total), (p, q, r) = lax.scan(step, (x[0], y[0], x[-1]), (x, y), reverse=len(x) % 2 == 1)
    return p + q - r + a * b + total


def nested(x, y, table):
    def outer(total, row):
        inner = jax.checkpoint(lambda a, b: (jnp.sin(a) * b[0] + b[1], a))
        return total + lax.scan(inner, row[0], (y.T @ x[:, 0], row))[1][None] / 9, row[-1]

    return lax.scan(jax.checkpoint(outer), x, table)[0]


def updated_in_a_loop(x, y, table):
    def step(n, states):
        a, b = states
        return a.at[index(b[0, 0], len(x))].add(b[n % len(x)]), b.at[n].set(a[0] / 2, mode="drop")

    return sum(lax.fori_loop(0, 3, step, (x, y))) + x


def padded(x, y, table):
    wide = lax.pad(x, y[0, 0], [(1, 2, 1), (-1, 3, 2)])
    return wide[1 : 1 + len(x), -x.shape[1] :]


# Each takes two arrays and a shared table, all of one shape, and gives another.
STEPS = [
    lambda x, y, t: x * y + t,
    lambda x, y, t: jnp.exp(-(x**2)) / (1 + y**2),
    lambda x, y, t: jnp.where(x > y, jnp.log1p(x**2), jnp.sqrt(y**2 + 1)),
    lambda x, y, t: jnp.maximum(x, t) - jnp.minimum(y, 0.2),
    lambda x, y, t: x[::-1] + y[:, ::-1],
    lambda x, y, t: x.T.reshape(x.shape) * y.ravel()[::-1].reshape(x.shape),
    lambda x, y, t: jnp.concatenate([x[1:], t[:1]]) + jnp.concatenate([y[:, -1:], x[:, :-1]], 1),
    lambda x, y, t: jnp.stack([x, y, t], -1).reshape(len(x), -1)[:, 1::3] + jnp.roll(x, 2),
    lambda x, y, t: jnp.stack(jnp.unstack(x, axis=1)[::-1], 1) + jnp.tile(y[:1], (len(x), 1)),
    lambda x, y, t: jnp.pad(x, 1)[:-2, 2:] + jnp.pad(y, 1, constant_values=0.5)[2:, :-2],
    lambda x, y, t: x.mean(0) + y.max(1, keepdims=True) * t.sum() / t.size + x.min(),
    lambda x, y, t: jnp.where((x > 0.5).any(0) & (y > -1).all(), x, jnp.tanh(y).prod(0)),
    lambda x, y, t: jnp.cumsum(x, 1) / x.shape[1] + lax.cumsum(y, 0, reverse=True) / len(x),
    lambda x, y, t: (t @ x.T) @ y / x.size,
    lambda x, y, t: jnp.einsum("ij,ik,ij->ik", x, y, t) / x.shape[1] + t @ (t.T @ t) / x.size,
    lambda x, y, t: (
        jnp.einsum("bij,bkj->bik", jnp.stack([x, y]), jnp.stack([y, t])).sum((0, 2))[:, None]
        / x.size
        + x
    ),
    lambda x, y, t: (
        x
        + jnp.arange(len(x), dtype=x.dtype)[:, None]
        / 9
        * np.linspace(0, 1, x.shape[1], dtype=x.dtype)
    ),
    lambda x, y, t: jnp.take_along_axis(x, index(y, len(x)), 0, mode="clip"),
    lambda x, y, t: t.ravel().at[index(x, t.size)].get(mode="fill", fill_value=0.25) * y,
    lambda x, y, t: (
        x + lax.dynamic_slice(y, (index(x[0, 0], len(x)), np.int32(0)), (1, x.shape[1]))
    ),
    lambda x, y, t: (
        lax.dynamic_update_slice(x, y[:2, :1], tuple(index(x[0, 0] * n, 5) for n in (1, 2))) * x
    ),
    lambda x, y, t: (
        t.at[index(x[:, 0], len(x))].add(y, mode="drop")
        + x.at[:, index(y[0], 3)].add(t, mode="clip")
    ),
    lambda x, y, t: lax.cond(x[0, 0] > 0.3, lambda: x * y, lambda: t - x),
    lambda x, y, t: (
        x + lax.switch(index(t[0, 0], 1), [lambda: y.at[0].set(1), lambda: t, lambda: x * x])
    ),
    lambda x, y, t: jax.nn.softmax(x, 0) + jax.nn.relu(y) + jax.nn.softplus(t),
    lambda x, y, t: jnp.interp(x, jnp.cumsum(t.ravel() ** 2) - 1, y.ravel()),
    scanned,
    nested,
    updated_in_a_loop,
    padded,
]
SIZES = (1, 2, 3, 5, 9, 20)


def random_program(seed):
    """Every step comes first in one of any `len(STEPS)` seeds in a row."""
    rng = np.random.default_rng(seed)
    steps = [STEPS[n] for n in (seed % len(STEPS), *rng.integers(len(STEPS), size=3))]
    operands = [rng.integers(n + 2) for n in range(len(steps))]
    shape, columns = tuple(rng.choice(SIZES, 2)), rng.choice([2, 7, 19, 40])

    @broadcasting
    def function(x, y, table):
        values = [y, x]
        for step, other in zip(steps, operands, strict=True):
            values.append(step(values[-1], values[other], table))
        return values[-1], values[2].sum(0), values[3]

    shapes = (columns, *shape), (columns, *shape), shape
    return function, [rng.uniform(-1, 1, x) for x in shapes]


def gradient(function):
    return jax.grad(lambda *x: sum(jnp.log1p(y**2).sum() for y in function(*x)), (0, 1, 2))


def tangent(function):
    return lambda *x: jax.jvp(function, x, x)[1]


def compare(seed, *derivatives, dtype="f8"):
    """Float64 leaves no doubt about which side of a comparison a value is on."""
    function, arguments = random_program(seed)
    found, expected = (
        functools.reduce(lambda f, derive: derive(f), derivatives, mapped)
        for mapped in (over_columns(function, tables=1), jax.vmap(function, (0, 0, None)))
    )
    tolerance = 1e-10 if dtype == "f8" else 1e-4

    def run(function, **options):
        with jax.enable_x64(dtype == "f8"), jax.numpy_dtype_promotion("standard"):
            program = jax.jit(function, compiler_options=options)
            return jax.device_get(program(*(x.astype(dtype) for x in arguments)))

    native = run(found)
    try:
        assert_close(native, run(expected), tolerance)
    except AssertionError:
        # On some processors XLA's fusion spoils a derivative, as finite differences show for seed
        # 386. Unfused code cannot be the only reference, since long scans amplify its rounding.
        assert_close(native, run(expected, xla_disable_hlo_passes="fusion"), tolerance)


@pytest.mark.parametrize("seed", range(len(STEPS)))
def test_values(seed):
    compare(seed, dtype="f4" if seed % 2 else "f8")


@pytest.mark.parametrize("seed", range(100, 100 + len(STEPS)))
@pytest.mark.extended
def test_derivatives(seed):
    compare(seed, *[[gradient], [gradient], [tangent], [gradient, tangent]][seed % 4])


@pytest.mark.parametrize("seed", range(200, 400))
@pytest.mark.slow
def test_many_more(seed):
    compare(seed, *[[], [gradient], [gradient, gradient]][seed % 3])


@pytest.mark.parametrize("unused", ["avx512f", "avx", "avx sse3"], ids=["avx2", "sse4", "sse2"])
@pytest.mark.extended
def test_older_instruction_sets(unused, monkeypatch):
    monkeypatch.setenv("JAXRAD_WITHOUT", unused)
    for seed in (2, 13, 18, 21, 27):
        compare(seed, gradient)


@pytest.mark.parametrize(
    "processor",
    [
        compiler.Processor("x86_64-unknown-linux-gnu", "skylake-avx512", "+avx512f"),
        compiler.Processor("aarch64-unknown-linux-gnu", "neoverse-n1", "+neon"),
    ],
    ids=["avx512", "neon"],
)
@pytest.mark.extended
def test_other_processors_can_be_compiled_for(processor):
    """`benchmarks.validation.generated_code` runs such code."""
    for seed in range(0, len(STEPS), 3):
        function, (x, y, table) = random_program(seed)
        with jax.numpy_dtype_promotion("standard"):
            traced = jax.jit(gradient(function)).trace(*map(np.float32, (x[0], y[0], table)))
        program = program_of(expanded(traced), (True, True, False))
        code, _ = compiler.machine_code(program, (False, False, True), processor)
        assert code.startswith(b"\x7fELF")
        assert code[18] == {"x": 62, "a": 183}[processor.triple[0]]  # the header's machine
