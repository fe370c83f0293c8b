"""The native code's elementwise operations, at ordinary values and at the edges of their range."""

import itertools

import jax
import numpy as np
import pytest
import scipy.special
from jax import lax

from jaxrad.engine.native.functions import C_LIBRARY
from tests.engine.columnwise import over_columns

# With the most that each may be wrong by, in units of the last place.
OURS = {
    lax.exp: (np.exp, 3),
    lax.expm1: (np.expm1, 3),
    lax.log: (np.log, 3),
    lax.log1p: (np.log1p, 4),
    lax.tanh: (np.tanh, 4),
    lax.logistic: (scipy.special.expit, 4),
    lax.sqrt: (np.sqrt, 1),
    lax.rsqrt: (lambda x: 1 / np.sqrt(x), 2),
}


def edges(dtype):
    info = np.finfo(dtype)
    sizes = [0, info.smallest_subnormal, info.tiny / 2, info.tiny, info.eps / 4, 0.5, 1, 2.5, 3.5]
    sizes += [
        2.0**31,
        2.0**32,
        0.999 * np.log(info.max),
        1.001 * np.log(info.max),
        info.max,
        np.inf,
    ]
    return np.array([*sizes, *np.negative(sizes), np.nan], dtype)


def natively(function, *arrays):
    return jax.device_get(jax.jit(over_columns(function))(*arrays))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_exponential_and_its_kin_against_numpy_in_a_higher_precision(dtype):
    rng, info = np.random.default_rng(0), np.finfo(dtype)
    sizes = np.exp(rng.uniform(np.log(info.tiny), np.log(info.max), 3000))
    x = np.r_[
        edges(dtype),
        sizes,
        -sizes,
        rng.uniform(-3, 3, 3000),
        rng.uniform(-1, 1, 3000) * np.log(info.max),
    ]
    x = x.astype(dtype)
    with jax.enable_x64(dtype == "f8"):
        results = natively(lambda x: [f(x) for f in OURS], x)
    flushed = np.where(np.abs(x) < info.tiny, np.copysign(0, x), x).astype(np.longdouble)
    for found, (right, places) in zip(results, OURS.values(), strict=True):
        with np.errstate(all="ignore"):
            expected = right(flushed).astype(dtype)
        np.testing.assert_allclose(
            found, expected, places * info.eps, 2 * info.tiny, err_msg=str(right)
        )


def test_the_exponential_of_nothing_is_exactly_one_and_of_an_opaque_layer_zero():
    x = np.float32([0, -100, -1e30, -np.inf])
    assert natively(lax.exp, x).tolist() == [1, 0, 0, 0]
    assert natively(lax.expm1, x).tolist() == [0, -1, -1, -1]


def assert_as_in_xla(functions, values, tolerance=0.0):
    a, b = np.array(list(itertools.product(values, values)), values.dtype).T
    found = natively(lambda a, b: {name: f(a, b) for name, f in functions.items()}, a, b)
    expected = jax.jit(lambda a, b: {name: f(a, b) for name, f in functions.items()})(a, b)
    for name, x in found.items():
        assert x.dtype == expected[name].dtype
        np.testing.assert_allclose(x, expected[name], rtol=tolerance, err_msg=name)


def binary(*names):
    return {name: getattr(lax, name) for name in (*names, "eq", "ne", "lt", "le", "gt", "ge")}


def unary(*names):
    return {name: lambda a, _, name=name: getattr(lax, name)(a) for name in names}


def conversions(*types):
    return {x: lambda a, _, x=x: lax.convert_element_type(a, x) for x in types}


def test_arithmetic_on_floats_is_xlas():
    functions = binary("add", "sub", "mul", "div", "rem", "max", "min")
    functions |= unary("neg", "abs", "sign", "floor", "ceil", "round", "is_finite", "square")
    functions |= conversions("i1", "i4", "u4", "?")
    functions |= {"clamp": lambda a, b: lax.clamp(b, a, np.float32(2)), "cube": lambda a, _: a**3}
    functions |= {"even": lambda a, _: jax.numpy.round(a), "bits": lambda a, _: a.view("i4")}
    values = edges("f4")
    assert_as_in_xla(functions, values[~(np.abs(values) < np.finfo("f4").tiny) | (values == 0)])


@pytest.mark.parametrize("dtype", ["i4", "u4", "i1"])
def test_arithmetic_on_integers_is_xlas_even_for_a_division_by_zero(dtype):
    info = np.iinfo(dtype)
    functions = binary("add", "sub", "mul", "div", "rem", "max", "min", "shift_left")
    functions |= binary(
        "shift_right_logical", "shift_right_arithmetic", "bitwise_and", "bitwise_xor"
    )
    functions |= unary("neg", "sign", "bitwise_not") | conversions("f4", "i2", "u4", "?")
    values = np.array([0, 1, 2, 7, 8, 31, 32, 33, -1, -7, info.min, info.max]).astype(dtype)
    assert_as_in_xla(functions, values)


def test_logic_is_xlas():
    functions = binary("bitwise_and", "bitwise_or", "bitwise_xor", "max", "min")
    assert_as_in_xla(
        functions | unary("bitwise_not") | conversions("f4", "u1"), np.array([False, True])
    )


def test_the_c_librarys_functions_are_xlas():
    functions = unary(*set(C_LIBRARY) - {"atan2", "pow", "fmod"}) | binary("atan2", "pow")
    assert_as_in_xla(functions, np.float32([-2.5, -0.3, 0, 0.7, 1.5, np.inf, np.nan]), 2e-6)
