"""The text of one LLVM function, in which a number is a scalar or has a value for each lane.

Arithmetic on constants is done here. No instruction is written twice, and each goes into the
outermost loop that has its operands.
"""

import contextlib
import dataclasses
import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

BOOL, INDEX, LONG, POINTER = np.dtype(bool), np.dtype("i4"), np.dtype("i8"), np.dtype(object)
COMPARISONS = ("eq", "ne", "lt", "le", "gt", "ge")

_FOLDS = {"div": operator.truediv, "and": operator.and_, "or": operator.or_}
_FOLDS |= {name: getattr(operator, name) for name in ("add", "sub", "mul", "xor", *COMPARISONS)}


@functools.cache
def _type(dtype: np.dtype, lanes: int) -> str:
    names = {"f": "double" if dtype.itemsize == 8 else "float", "b": "i1", "O": "ptr"}
    name = names.get(dtype.kind) or f"i{8 * dtype.itemsize}"
    return f"<{lanes} x {name}>" if lanes else name


@functools.lru_cache(maxsize=4096, typed=True)
def _literal(number: Any, dtype: np.dtype, sign: float) -> tuple[Any, str]:
    """The sign tells the two zeros apart."""
    number = np.asarray(number).astype(dtype)[()]
    return number, f"0x{np.float64(number).view('u8'):016X}" if dtype.kind == "f" else str(
        int(number)
    )


def _operator(name: str, swapped: bool = False) -> Callable[[Any, Any], "Value"]:
    return lambda a, b: a.code.binary(name, *((b, a) if swapped else (a, b)))


@dataclasses.dataclass(eq=False, slots=True)
class Value:
    code: "Code"
    text: str
    dtype: np.dtype
    varies: bool = False  # between the lanes
    depth: int = 0  # of the loop or branch that defines it
    number: Any = None  # if it is a constant

    __add__, __sub__, __mul__, __truediv__ = map(_operator, ("add", "sub", "mul", "div"))
    __radd__, __rsub__ = _operator("add", True), _operator("sub", True)
    __rmul__, __rtruediv__ = _operator("mul", True), _operator("div", True)
    __and__, __or__, __xor__ = map(_operator, ("and", "or", "xor"))
    eq, ne, __lt__, __le__, __gt__, __ge__ = map(_operator, COMPARISONS)

    def __str__(self) -> str:
        return f"{self.code.type(self.dtype, self.varies)} {self.text}"

    def where(self, if_true: Any, otherwise: Any) -> "Value":
        a, b = self.code.alike(if_true, otherwise)
        if self.number is not None or a.text == b.text:
            return a if self.number else b
        return self.code.pure("select {}, {}, {}", a.dtype, self, a, b)

    def cast(self, instruction: str, dtype: Any) -> "Value":
        return self.code.pure(f"{instruction} {{}} to {{result}}", np.dtype(dtype), self)


class Code:
    def __init__(self, lanes: int, definitions: dict[str, None] | None = None) -> None:
        self.lanes, self.definitions = lanes, {} if definitions is None else definitions
        self.zeros_absorb = False  # whether 0 × x may be taken for 0
        self._names = itertools.count()
        self._scopes: list[tuple[list[str], dict[str, Value]]] = [([], {})]

    @property
    def depth(self) -> int:
        return len(self._scopes) - 1

    def define(self, head: str) -> None:
        """Add the finished function to the module's definitions."""
        body = "\n".join(self._scopes[0][0])
        self.definitions[
            f'define {head} nounwind "min-legal-vector-width"="512" {{\n{body}\n}}'
        ] = None

    def type(self, dtype: np.dtype, varies: bool = False) -> str:
        return _type(dtype, varies and self.lanes)

    def constant(self, number: Any, dtype: np.dtype) -> Value:
        number, text = _literal(number, dtype, math.copysign(1, number))
        return Value(self, text, dtype, number=number)

    def alike(self, a: Any, b: Any) -> tuple[Value, Value]:
        """A Python number takes the type of the other."""
        if not isinstance(a, Value):
            return self.constant(a, b.dtype), b
        return a, b if isinstance(b, Value) else self.constant(b, a.dtype)

    def spread(self, x: Value) -> Value:
        """In every lane."""
        if x.varies:
            return x
        if x.number is not None:
            return Value(self, f"splat ({x})", x.dtype, True)
        kind = self.type(x.dtype, True)
        first = self.kept(f"insertelement {kind} poison, {x}, i32 0", x.dtype, True, x.depth)
        order = f"<{self.lanes} x i32> zeroinitializer"
        return self.kept(f"shufflevector {first}, {first}, {order}", x.dtype, True, x.depth)

    def lane_numbers(self) -> Value:
        return Value(self, f"<{', '.join(f'i32 {n}' for n in range(self.lanes))}>", INDEX, True)

    def line(self, text: str) -> None:
        self._scopes[-1][0].append(text)

    def put(self, text: str, dtype: np.dtype, varies: bool = False, depth: int = -1) -> Value:
        """An instruction that is run where it stands."""
        value = Value(self, f"%v{next(self._names)}", dtype, varies, depth % len(self._scopes))
        self._scopes[depth][0].append(f"{value.text} = {text}")
        return value

    def kept(self, text: str, dtype: np.dtype, varies: bool, depth: int) -> Value:
        """An instruction that neither touches memory nor can fail."""
        made = self._scopes[depth][1]
        if text not in made:
            made[text] = self.put(text, dtype, varies, depth)
        return made[text]

    def pure(self, template: str, dtype: np.dtype, *operands: Value) -> Value:
        if varies := any(x.varies for x in operands):
            operands = tuple(map(self.spread, operands))
        text = template.format(*operands, result=self.type(dtype, varies))
        return self.kept(text, dtype, varies, max(x.depth for x in operands))

    def call(self, name: str, dtype: np.dtype, *operands: Value, flags: str = "") -> Value:
        """A function with no effects, such as an intrinsic. Lanes do not pass on to its result."""
        kinds = ", ".join(self.type(x.dtype, x.varies) for x in operands)
        self.definitions[f"declare {self.type(dtype)} @{name}({kinds}) memory(none)"] = None
        text = f"call {flags} {self.type(dtype)} @{name}({', '.join(map(str, operands))})"
        return self.kept(text, dtype, False, max(x.depth for x in operands))

    def intrinsic(self, name: str, x: Value) -> Value:
        kind = self.type(x.dtype, x.varies)
        name = f"llvm.{name}.{f'v{self.lanes}' * x.varies}f{8 * x.dtype.itemsize}"
        self.definitions[f"declare {kind} @{name}({kind})"] = None
        return self.pure(f"call {kind} @{name}({{}})", x.dtype, x)

    def binary(self, name: str, first: Any, second: Any) -> Value:
        """`name` is JAX's for arithmetic and comparisons, and otherwise LLVM's."""
        a, b = self.alike(first, second)
        kind, dtype = a.dtype.kind, BOOL if name in COMPARISONS else a.dtype
        if a.number is not None and b.number is not None and name in _FOLDS:
            with np.errstate(all="ignore"):
                return self.constant(_FOLDS[name](a.number, b.number), dtype)
        if a.number is not None and name in ("add", "mul", "and", "or"):
            a, b = b, a
        if b.number == 0 and (name == "and" or (name == "mul" and self.zeros_absorb)):
            return b
        if b.number == (name in ("mul", "div")) and name in ("add", "sub", "or", "mul", "div"):
            return a
        if a.number == 0 and name == "div" and self.zeros_absorb:
            return a
        if name in COMPARISONS:
            ordered = {"f": "ou"[name == "ne"], "i": "s" * (name[0] in "lg")}
            prefix = ordered.get(kind, "u" * (name[0] in "lg"))
            name = f"{'fcmp' if kind == 'f' else 'icmp'} {prefix}{name}"
        elif kind == "f":
            name = f"f{name} contract"
        return self.pure(f"{name} {{0}}, {{1.text}}", dtype, a, b)

    def moved(self, pointer: Value, offset: Value | int, unit: int = 1) -> Value:
        """A pointer plus some multiples of `unit` bytes."""
        step = offset if isinstance(offset, Value) else self.constant(offset, LONG)
        if step.number == 0:
            return pointer
        text = f"getelementptr [{unit} x i8], {pointer}, {step}"
        return self.kept(text, POINTER, step.varies, max(pointer.depth, step.depth))

    def load(self, pointer: Value, dtype: np.dtype, varies: bool = False) -> Value:
        return self.put(f"load {self.type(dtype, varies)}, {pointer}, align 1", dtype, varies)

    def store(self, value: Value, pointer: Value) -> None:
        self.line(f"store {value}, {pointer}, align 1")

    def on_stack(self, size: int) -> Value:
        self._scopes[0][0].insert(
            0, f"%s{(n := next(self._names))} = alloca [{size} x i8], align 64"
        )
        return Value(self, f"%s{n}", POINTER)

    @contextlib.contextmanager
    def _scope(self) -> Iterator[list[str]]:
        self._scopes.append(([], {}))
        yield self._scopes[-1][0]
        self._scopes.pop()

    @contextlib.contextmanager
    def loop(self, count: Value | int) -> Iterator[Value]:
        """The count must be at least 1."""
        x, limit = f"L{next(self._names)}", count.text if isinstance(count, Value) else count
        with self._scope() as body:
            # This hides the counter from LLVM's search for cheaper addresses, which is slow.
            yield self.put(f'call i32 asm "", "=r,0"(i32 %{x}.i) memory(none) nounwind', INDEX)
        self.line(f"br label %{x}.in\n{x}.in:\nbr label %{x}\n{x}:")
        self.line(f"%{x}.i = phi i32 [0, %{x}.in], [%{x}.next, %{x}.end]")
        self._scopes[-1][0].extend(body)
        self.line(f"br label %{x}.end\n{x}.end:\n%{x}.next = add nuw nsw i32 %{x}.i, 1")
        self.line(f"%{x}.more = icmp slt i32 %{x}.next, {limit}")
        self.line(f"br i1 %{x}.more, label %{x}, label %{x}.out\n{x}.out:")

    def repeat(self, goes_on: Callable[[], Value], step: Callable[[], None]) -> None:
        x = f"W{next(self._names)}"
        with self._scope() as body:
            self.line(f"br {goes_on()}, label %{x}.do, label %{x}.out\n{x}.do:")
            step()
        self._scopes[-1][0].extend([f"br label %{x}\n{x}:", *body, f"br label %{x}\n{x}.out:"])

    @contextlib.contextmanager
    def only_if(self, condition: Value) -> Iterator[None]:
        """The condition must be the same in all lanes."""
        x = f"B{next(self._names)}"
        with self._scope() as body:
            yield
        start = f"br {condition}, label %{x}.True, label %{x}\n{x}.True:"
        self._scopes[-1][0].extend([start, *body, f"br label %{x}\n{x}:"])

    def either(self, condition: Value, branch: Callable[[bool], None]) -> None:
        """The condition must be the same in all lanes."""
        if condition.number is not None:
            return branch(bool(condition.number))
        x = f"B{next(self._names)}"
        lines = [f"br {condition}, label %{x}.True, label %{x}.False"]
        for holds in (True, False):
            with self._scope() as body:
                branch(holds)
            lines += [f"{x}.{holds}:", *body, f"br label %{x}"]
        return self._scopes[-1][0].extend([*lines, f"{x}:"])
