"""JAX's elementwise operations on single numbers, with XLA's results at the edges of their range.

The exponential, the logarithm and their kin are plain arithmetic, and so run in all lanes at once.
As in XLA, a subnormal number counts as zero.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxrad.engine.native.code import BOOL, COMPARISONS, Value

# ln 2 in two parts. The first has so few digits that its product with an exponent is exact.
_LN2_HIGH, _LN2_LOW = 0.693359375, -2.1219444005469058e-4
# The C library computes these, a lane at a time.
C_LIBRARY = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "asinh", "acosh"),
    *("atanh", "erf", "erfc", "cbrt", "exp2", "pow", "fmod"),
)


def _polynomial(x: Value, coefficients: list[float]) -> Value:
    return functools.reduce(lambda total, c: total * x + c, coefficients[::-1])  # type: ignore


def _as_bits(x: Value) -> Value:
    return x.cast("bitcast", f"i{x.dtype.itemsize}")


def _reduced(x: Value, terms: int) -> tuple[Value, Value]:
    """2ⁿ⁻¹ and 2 (e^r − 1) / r's series times r, for x = n ln 2 + r. 2ⁿ itself may overflow."""
    info = np.finfo(x.dtype)
    x = minimum(maximum(x, -(info.maxexp - 2) * math.log(2)), (info.maxexp + 1) * math.log(2))
    rounder = 1.5 * 2.0**info.nmant + info.maxexp - 2  # leaves the biased exponent in the low bits
    shifted = x * (1 / math.log(2)) + rounder
    n = shifted - rounder
    rest = (x - n * _LN2_HIGH) - n * _LN2_LOW
    scale = x.code.binary("shl", _as_bits(shifted), info.nmant).cast("bitcast", x.dtype)
    terms += 6 * (info.bits == 64)
    return scale, rest * _polynomial(rest, [2 / math.factorial(k + 1) for k in range(terms)])


def exp(x: Value) -> Value:
    scale, series = _reduced(x, 6)
    return (series + 2) * scale


def expm1(x: Value) -> Value:
    scale, series = _reduced(x, 7)
    return (x > 40).where((series + 2) * scale, series * scale + (2 * scale - 1))


def log(x: Value) -> Value:
    info, binary = np.finfo(x.dtype), x.code.binary
    root_half = x.dtype.type(0.5**0.5).view(f"i{x.dtype.itemsize}")
    power = binary("ashr", _as_bits(x) - root_half, info.nmant)
    excess = (_as_bits(x) - binary("shl", power, info.nmant)).cast("bitcast", x.dtype) - 1
    s = excess / (excess + 2)
    series = _polynomial(s * s, [2 / (2 * k + 1) for k in range(5 if info.bits == 32 else 11)])
    found = power.cast("sitofp", x.dtype) * math.log(2) + s * series
    at_edge = (x < 0).where(x.code.constant(math.nan, x.dtype), (x < 1).where(-math.inf, x))
    return ((x >= info.tiny) & (x < math.inf)).where(found, at_edge)


def log1p(x: Value) -> Value:
    """The quotient makes up for the rounding of 1 + x."""
    y = 1 + x
    return (y.eq(1) | y.eq(math.inf)).where(x, log(y) * (x / (y - 1)))


def tanh(x: Value) -> Value:
    grown = expm1(2 * minimum(x, 20))
    return grown / (grown + 2)


def maximum(a: Value, b: Any) -> Value:
    a, b = a.code.alike(a, b)
    return ((a < b) | b.ne(b)).where(b, a)


def minimum(a: Value, b: Any) -> Value:
    a, b = a.code.alike(a, b)
    return ((a > b) | b.ne(b)).where(b, a)


def _by_c_library(name: str, *operands: Value) -> Value:
    code, dtype = operands[0].code, operands[0].dtype
    name += "f" * (dtype.itemsize == 4)
    if not any(x.varies for x in operands):
        return code.call(name, dtype, *operands)
    found = Value(code, "poison", dtype, True)
    for n in range(code.lanes):
        own = (
            code.kept(f"extractelement {x}, i32 {n}", dtype, False, x.depth) if x.varies else x
            for x in operands
        )
        one = code.call(name, dtype, *own)
        found = code.kept(f"insertelement {found}, {one}, i32 {n}", dtype, True, one.depth)
    return found


def _divided(name: str, a: Value, b: Value) -> Value:
    """The two integer divisions that would stop the process have XLA's results."""
    if a.dtype.kind == "f":
        return a / b if name == "div" else _by_c_library("fmod", a, b)
    overflows = a.eq(np.iinfo(a.dtype).min) & b.eq(-1)
    instruction = ("s" if a.dtype.kind == "i" else "u") + name
    found = a.code.binary(instruction, a, (b.eq(0) | overflows).where(1, b))
    return b.eq(0).where(-1 if name == "div" else a, found)


def _shifted(name: str, a: Value, count: Value) -> Value:
    bits = 8 * a.dtype.itemsize
    fits = (count >= 0) & (count < bits)
    found = a.code.binary(name, a, fits.where(count, bits - 1))
    return found if name == "ashr" else fits.where(found, 0)


def _power(x: Value, y: int) -> Value:
    if y in (0, 1):
        return x if y else x.code.constant(1, x.dtype)
    if y < 0:
        return 1 / _power(x, -y)
    return _power(x, y - 1) * x if y % 2 else _power(x * x, y // 2)


def converted(x: Value, dtype: np.dtype) -> Value:
    old, new = x.dtype.kind, dtype.kind
    if x.dtype == dtype or new == "b":
        return x if x.dtype == dtype else x.ne(0)
    if old == "b":
        return x.where(x.code.constant(1, dtype), 0)
    if x.number is not None and (old != "f" or new == "f"):
        with np.errstate(over="ignore"):
            return x.code.constant(x.number, dtype)
    if old == new == "f":
        return x.cast("fpext" if dtype.itemsize == 8 else "fptrunc", dtype)
    if new == "f":
        return x.cast("sitofp" if old == "i" else "uitofp", dtype)
    if old == "f":  # saturating, with 0 for NaN
        low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
        inside = (x < float(high + 1)).where(maximum(x, float(low)), 0)
        return (x >= float(high + 1)).where(high, inside.cast(f"fpto{'us'[new == 'i']}i", dtype))
    if dtype.itemsize == x.dtype.itemsize:
        return x.cast("bitcast", dtype)
    return x.cast("trunc" if dtype.itemsize < x.dtype.itemsize else "zs"[old == "i"] + "ext", dtype)


def _selected(which: Value, *cases: Value) -> Value:
    found = cases[0]
    for n, case in enumerate(cases[1:], start=1):
        found = (which if which.dtype == BOOL else which >= n).where(case, found)
    return found


def _negated(x: Value) -> Value:
    return (
        x.code.pure("fneg {}", x.dtype, x) if x.dtype.kind == "f" and x.number is None else -1 * x
    )


def _absolute(x: Value) -> Value:
    return x.code.intrinsic("fabs", x) if x.dtype.kind == "f" else (x < 0).where(0 - x, x)


def everywhere(x: Value) -> Value:
    return x.code.call(f"llvm.vector.reduce.and.v{x.code.lanes}i1", BOOL, x) if x.varies else x


def _in_total_order(name: str, a: Value, b: Value) -> Value:
    """The order of sorting, in which −0 comes before 0 and NaN lies beyond infinity."""
    if a.dtype.kind == "f":
        a, b = ((x < 0).where(x ^ np.iinfo(x.dtype).max, x) for x in map(_as_bits, (a, b)))
    return a.code.binary(name, a, b)


def _binary(name: str, a: Value, b: Value) -> Value:
    return a.code.binary(name, a, b)


# Each takes the operands, and then the option that `OPTIONS` names, if any.
ELEMENTWISE: dict[str, Callable[..., Value]] = {
    **{x: functools.partial(_binary, x) for x in ("add", "sub", "mul", "and", "or", "xor")},
    **{x: functools.partial(_binary, x) for x in COMPARISONS},
    **{f"{x}_to": functools.partial(_in_total_order, x) for x in ("eq", "lt", "le")},
    **{x: functools.partial(_divided, x) for x in ("div", "rem")},
    **{x: functools.partial(_by_c_library, x) for x in C_LIBRARY},
    **{x.__name__: x for x in (exp, expm1, log, log1p, tanh)},
    "max": maximum,
    "min": minimum,
    "neg": _negated,
    "abs": _absolute,
    "not": lambda x: x ^ -1,
    "sign": lambda x: (x > 0).where(1, (x < 0).where(-1, x)),
    "clamp": lambda low, x, high: minimum(maximum(x, low), high),
    "sqrt": lambda x: x.code.intrinsic("sqrt", x),
    "rsqrt": lambda x: 1 / x.code.intrinsic("sqrt", x),
    "floor": lambda x: x.code.intrinsic("floor", x),
    "ceil": lambda x: x.code.intrinsic("ceil", x),
    "round": lambda x, to_even: x.code.intrinsic("nearbyint" if to_even else "round", x),
    "square": lambda x: x * x,
    "one_minus_square": lambda x: (1 - x) * (1 + x),
    "logistic": lambda x: 1 / (1 + exp(_negated(x))),
    "is_finite": lambda x: _absolute(x) < math.inf,
    "integer_pow": _power,
    "shift_left": functools.partial(_shifted, "shl"),
    "shift_right_logical": functools.partial(_shifted, "lshr"),
    "shift_right_arithmetic": functools.partial(_shifted, "ashr"),
    "select_n": _selected,
    "convert_element_type": converted,
    "bitcast_convert_type": lambda x, dtype: x.cast("bitcast", dtype),
    "jaxrad_everywhere": everywhere,
}
OPTIONS = {
    "round": "rounding_method",
    "integer_pow": "y",
    "convert_element_type": "new_dtype",
    "bitcast_convert_type": "new_dtype",
}
