"""One thread's arithmetic: JAX's elementwise operations, as instructions of NVIDIA's PTX.

In float32, division, the square root and the exponential are the hardware's own, which are right to
two units in the last place. Subnormal numbers count as zero there, as they do on a CPU.
"""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from jax.extend.core import JaxprEqn

from jaxrad.engine.accelerators.axes import COMPARISONS, IDENTITIES
from jaxrad.engine.formula import Unsupported

TYPES = {"float32": "f32", "float64": "f64", "int32": "s32", "int64": "s64", "bool": "pred"}

ROW_SUM = "sum"  # the opcode of a sum over the rows of threads, which PTX does not have

# ln 2 in two parts. The first has so few digits that its product with an exponent is exact.
_LN2_HIGH, _LN2_LOW = 726817 / 2**20, 4.7493250390316723e-07


@dataclasses.dataclass(frozen=True, eq=False)
class Scalar:
    """The result of one instruction. Each {} in its text stands for an operand."""

    kind: str
    opcode: str
    operands: tuple["Scalar", ...] = ()
    text: str = ""
    number: float | None = None  # if it is a constant


def kind_of(dtype: Any) -> str:
    if str(dtype) not in TYPES:
        raise Unsupported(f"the type {dtype}")
    return TYPES[str(dtype)]


class Arithmetic:
    """Makes scalars, and never the same one twice."""

    def __init__(self) -> None:
        self._made: dict[Any, Scalar] = {}

    def make(self, kind: str, opcode: str, *operands: Scalar, text: str = "") -> Scalar:
        key = kind, opcode, operands, text or ", ".join(["{}"] * len(operands))
        return self._made.setdefault(key, Scalar(*key))

    def constant(self, value: Any, kind: str) -> Scalar:
        if kind == "pred":
            return self.apply("ne", self.constant(int(value), "s32"), self.constant(0, "s32"))
        if kind == "f32":
            text = f"0f{np.float32(value).view(np.uint32):08X}"
        else:
            text = (
                f"0d{np.float64(value).view(np.uint64):016X}" if kind == "f64" else f"{int(value)}"
            )
        key = kind, f"mov.{kind}", (), text
        return self._made.setdefault(key, Scalar(*key, number=float(value)))

    def literal(self, value: Any, dtype: Any) -> Scalar:
        return self.constant(value, kind_of(dtype))

    def elementwise(self, equation: JaxprEqn, *operands: Scalar) -> Scalar:
        return self.apply(equation.primitive.name, *operands, **equation.params)

    def add(self, first: Scalar, second: Scalar) -> Scalar:
        return self.apply("add", first, second)

    def sum_of_rows(self, element: Scalar) -> Scalar:
        return self.make(element.kind, ROW_SUM, element)

    def apply(self, name: str, *operands: Any, **options: Any) -> Scalar:
        """One of `ELEMENTWISE`. An operand may be a number, if the last scalar has its type."""
        kind = next(x.kind for x in reversed(operands) if isinstance(x, Scalar))
        values = [x if isinstance(x, Scalar) else self.constant(x, kind) for x in operands]
        first, last = values[0], values[-1]
        suffix = ".ftz.f32" if kind == "f32" else f".{kind}"
        match name:
            case _ if name in IDENTITIES:
                return first
            case "convert_element_type":
                return self._converted(first, kind_of(options["new_dtype"]))
            case "select_n" if len(values) == 3 and first.kind == "pred":
                return self.choose(first, last, values[1])
            case "and" | "or" | "not" if kind == "pred":
                return self.make(kind, f"{name}.pred", *values)
            case _ if kind == "pred":
                pass
            case _ if name in COMPARISONS:
                unordered = "u" if name == "ne" and kind[0] == "f" else ""  # NaN equals nothing
                return self.make("pred", f"setp.{name}{unordered}{suffix}", *values)
            case "add" | "add_any" | "sub" if last.number == 0:
                return first
            case "add" | "add_any" | "mul" if first.number == (name == "mul"):
                return last
            case "add" | "add_any" | "sub" | "neg" | "abs":
                return self.make(kind, name.removesuffix("_any") + suffix, *values)
            case "mul" | "square":
                return self.make(kind, "mul" + ".lo" * (kind[0] == "s") + suffix, first, last)
            case "max" | "min":  # PTX's own would drop a NaN
                wins = self.apply("gt" if name == "max" else "lt", first, last)
                return self.choose(self.apply("or", wins, self.apply("ne", first, first)), *values)
            case "integer_pow":
                factors = [first] * abs(options["y"]) or [self.constant(1, kind)]
                power = functools.reduce(functools.partial(self.apply, "mul"), factors)
                return self.apply("div", 1, power) if options["y"] < 0 else power
            case _ if kind[0] == "f":
                return self._function(name, values)
        raise Unsupported(f"the operation {name} on {kind}")

    def choose(self, condition: Scalar, if_true: Scalar, otherwise: Scalar) -> Scalar:
        if if_true.kind != "pred":
            return self.make(if_true.kind, f"selp.{if_true.kind}", if_true, otherwise, condition)
        kept = self.apply("and", self.apply("not", condition), otherwise)
        return self.apply("or", self.apply("and", condition, if_true), kept)

    def _function(self, name: str, values: list[Scalar]) -> Scalar:
        first, kind = values[0], values[0].kind
        match name, kind:
            case "div", "f32" if first.number == 1:
                return self.make(kind, "rcp.approx.ftz.f32", values[1])
            case "div", "f32":
                return self.make(kind, "div.full.ftz.f32", *values)
            case "sqrt", "f32":
                return self.make(kind, "sqrt.approx.ftz.f32", first)
            case "exp", "f32":
                return self.make(
                    kind, "ex2.approx.ftz.f32", self.apply("mul", first, 1 / math.log(2))
                )
            case "div" | "sqrt", _:
                return self.make(kind, f"{name}.rn.f64", *values)
            case "exp", _:
                return self._double_exp(first)
            case "rsqrt", _:
                return self.apply("div", 1, self.apply("sqrt", first))
        raise Unsupported(f"the operation {name} on {kind}")

    def _double_exp(self, x: Scalar) -> Scalar:
        """2ⁿ e^r, with a Taylor series for the remainder r, which is at most ln 2 / 2."""
        apply = self.apply
        bounded = apply("min", apply("max", x, -708.0), 710.0)
        n = self.make("f64", "cvt.rni.f64.f64", apply("mul", bounded, 1 / math.log(2)))
        rest = apply(
            "sub", apply("sub", bounded, apply("mul", n, _LN2_HIGH)), apply("mul", n, _LN2_LOW)
        )
        # The series is doubled and the power halved, since 2ⁿ itself may be too large.
        series = self.constant(2 / math.factorial(13), "f64")
        for power in reversed(range(13)):
            series = apply("add", apply("mul", series, rest), 2 / math.factorial(power))
        exponent = self.make("s64", "cvt.rzi.s64.f64", apply("add", n, 1022))
        scale = self.make("f64", "mov.b64", apply("mul", exponent, 2**52))
        return self.choose(
            apply("lt", x, -708.0), self.constant(0, "f64"), apply("mul", series, scale)
        )

    def _converted(self, x: Scalar, kind: str) -> Scalar:
        if kind == x.kind:
            return x
        if x.kind == "pred":
            return self.choose(x, self.constant(1, kind), self.constant(0, kind))
        if kind == "pred":
            return self.apply("ne", x, 0)
        if x.kind[0] == "f" and kind[0] == "s":
            return self.make(kind, f"cvt.rzi.{kind}.{x.kind}", x)
        is_exact = kind[0] == "s" or (x.kind, kind) == ("f32", "f64")
        return self.make(kind, f"cvt{'' if is_exact else '.rn'}.{kind}.{x.kind}", x)
