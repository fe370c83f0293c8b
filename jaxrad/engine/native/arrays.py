"""Where a column's arrays lie: the small ones in registers, and the others in memory."""

import dataclasses
import math
import weakref
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrad.engine.formula import Unsupported
from jaxrad.engine.native.code import BOOL, POINTER, Code, Value
from jaxrad.engine.native.program import Node
from jaxrad.engine.native.windows import Shape, Window

SMALL = 4  # elements; a larger array is walked by a loop
_LINE = 64  # bytes
_MOST_BYTES = 2**31 - 1  # for an offset of 32 bits


def is_big(x: Any) -> bool:
    return math.prod(x.shape) > SMALL


@dataclasses.dataclass(eq=False)
class Buffer:
    """Its part of the scratch memory is chosen at its first use, and is free once it is dropped."""

    size: int  # bytes
    varies: bool
    depth: int  # only code at this depth may overwrite it
    pointer: Value | None = None
    start: int | None = None


class View(NamedTuple):
    home: Buffer | list[Value]
    dtype: np.dtype
    shape: Shape = ()
    strides: Shape = ()
    offset: int = 0
    shift: Value | None = None  # the part of the offset that is known only at run time

    @classmethod
    def dense(cls, home: Buffer | list[Value], dtype: np.dtype, shape: Shape) -> "View":
        return cls(home, dtype, shape, tuple(math.prod(shape[n + 1 :]) for n in range(len(shape))))

    @property
    def is_dense(self) -> bool:
        return self.strides == View.dense(self.home, self.dtype, self.shape).strides

    def through(self, window: Window) -> "View":
        strides = tuple(step and step * self.strides[axis] for axis, step in window.steps)
        return self.at(window.starts)._replace(shape=window.shape, strides=strides)

    def at(self, index: Sequence[Any], axes: Sequence[int] | None = None) -> "View":
        """The part at an index along some axes, by default the first."""
        axes, offset, shift = range(len(index)) if axes is None else axes, self.offset, self.shift
        for n, axis in zip(index, axes, strict=True):
            if not isinstance(n, Value):
                offset += n * self.strides[axis]
            elif self.strides[axis]:
                shift = n * self.strides[axis] + (shift or 0)
        if len(index) == len(self.shape):
            return View(self.home, self.dtype, (), (), offset, shift)
        kept = [n for n in range(len(self.shape)) if n not in axes]
        shape, strides = (tuple(x[n] for n in kept) for x in (self.shape, self.strides))
        return View(self.home, self.dtype, shape, strides, offset, shift)

    def part(self, axis: int, start: Value, length: int) -> "View":
        shape = (*self.shape[:axis], length, *self.shape[axis + 1 :])
        return self.at([start], [axis])._replace(shape=shape, strides=self.strides)


class Sink(NamedTuple):
    """Where a value is to go."""

    view: View
    adds: bool = False  # to what is there
    is_state: bool = False  # what is there may still be needed


class Arrays:
    def __init__(self, code: Code, scratch: Value) -> None:
        self.code, self.scratch, self.scratch_size = code, scratch, 0
        self._placed: weakref.WeakSet[Any] = weakref.WeakSet()
        self._tables: dict[bytes, Value] = {}

    def new(self, like: Node | View, varies: bool | None = None) -> View:
        """Small arrays go on the stack, from where LLVM moves them to registers."""
        varies = like.varies if isinstance(like, Node) else bool(varies)
        size = math.prod(like.shape) * like.dtype.itemsize * (self.code.lanes if varies else 1)
        pointer = None if is_big(like) else self.code.on_stack(size)
        return View.dense(Buffer(size, varies, self.code.depth, pointer), like.dtype, like.shape)

    def place(self, buffer: Any) -> None:
        if buffer.pointer is None:
            buffer.start = 0
            for start, size in sorted((x.start, x.size) for x in self._placed):
                if buffer.start + buffer.size <= start:
                    break
                buffer.start = start + _LINE * math.ceil(size / _LINE)
            self._placed.add(buffer)
            self.scratch_size = max(self.scratch_size, buffer.start + buffer.size)
            if self.scratch_size > _MOST_BYTES:
                raise Unsupported("its columns need over 2 GB of working memory")
            buffer.pointer = self.scratch

    def constant(self, values: np.ndarray) -> View:
        if not is_big(values):
            numbers = [self.code.constant(x, values.dtype) for x in values.flat]
            return View.dense(numbers, values.dtype, values.shape)
        if (data := values.tobytes()) not in self._tables:
            name, text = f"@table{len(self.code.definitions)}", "\\" + data.hex("\\")
            self.code.definitions[
                f'{name} = private constant [{len(data)} x i8] c"{text}", align 8'
            ] = None
            self._tables[data] = Value(self.code, name, POINTER)
        return View.dense(
            Buffer(len(data), False, -1, self._tables[data]), values.dtype, values.shape
        )

    def zeros(self, like: Node | View) -> View:
        return View(
            [self.code.constant(0, like.dtype)], like.dtype, like.shape, (0,) * len(like.shape)
        )

    def address(self, x: View) -> Value:
        home: Any = x.home
        self.place(home)
        code, lanes = self.code, self.code.lanes if home.varies else 1
        start = (home.start or 0) + x.offset * lanes * x.dtype.itemsize
        if x.shift is None or not x.shift.varies:
            return code.moved(
                code.moved(home.pointer, x.shift or 0, lanes * x.dtype.itemsize), start
            )
        index = x.shift * lanes + code.lane_numbers() if home.varies else x.shift
        return code.moved(code.moved(home.pointer, start), index, x.dtype.itemsize)

    def load(self, x: View) -> Value:
        if isinstance(x.home, list):
            return x.home[x.offset]
        code, pointer = self.code, self.address(x)
        dtype, varies = (
            np.dtype("i1") if x.dtype == BOOL else x.dtype,
            x.home.varies or pointer.varies,
        )
        if pointer.varies:
            name = self._lane_by_lane("gather", dtype, "{0}", "{1}, i32, {2}, {0}")
            kind, every = code.type(dtype, True), code.spread(code.constant(True, BOOL))
            value = code.put(f"call {name}({pointer}, i32 1, {every}, {kind} poison)", dtype, True)
        else:
            value = code.load(pointer, dtype, varies)
        return value.ne(0) if x.dtype == BOOL else value

    def store(self, value: Value, x: View, adds: bool = False) -> None:
        if adds and value.number == 0:
            return
        code, home, value = self.code, x.home, self.load(x) + value if adds else value
        value = code.spread(value) if isinstance(home, Buffer) and home.varies else value
        value, pointer = value.cast("zext", "i1") if x.dtype == BOOL else value, self.address(x)
        if pointer.varies:
            name = self._lane_by_lane("scatter", value.dtype, "void", "{0}, {1}, i32, {2}")
            code.line(
                f"call {name}({value}, {pointer}, i32 1, {code.spread(code.constant(True, BOOL))})"
            )
        else:
            code.store(value, pointer)

    def _lane_by_lane(self, name: str, dtype: np.dtype, result: str, operands: str) -> str:
        kinds, lanes = [self.code.type(x, True) for x in (dtype, POINTER, BOOL)], self.code.lanes
        suffix = f"v{lanes}{'f' if dtype.kind == 'f' else 'i'}{8 * dtype.itemsize}.v{lanes}p0"
        name = f"{result.format(*kinds)} @llvm.masked.{name}.{suffix}"
        self.code.definitions[f"declare {name}({operands.format(*kinds)})"] = None
        return name

    def loaded(self, x: View) -> View:
        """A small array in registers. A big one stays where it is."""
        if is_big(x) or isinstance(x.home, list):
            return x
        return View.dense([self.load(x.at(n)) for n in np.ndindex(x.shape)], x.dtype, x.shape)

    def indexable(self, x: View, always: bool = False) -> View:
        """Registers cannot be chosen by an index at run time."""
        if isinstance(x.home, Buffer) or not (always or any(x.strides)):
            return x
        held = View.dense(x.home, x.dtype, (len(x.home),))
        spilt = self.new(held, any(value.varies for value in x.home))
        for n, value in enumerate(x.home):
            self.store(value, spilt.at([n]))
        return x._replace(home=spilt.home)

    def each(
        self, views: Sequence[View], action: Callable[..., None], rank: int | None = None
    ) -> None:
        """Act on the parts of some views at each index along their first `rank` axes, or all."""
        shape = views[0].shape[:rank]
        if len(shape) > 1 and all(
            x.shape == shape and (x.is_dense or not any(x.strides)) for x in views
        ):
            shape = (math.prod(shape),)  # one loop will do
            views = [x._replace(shape=shape, strides=(int(x.is_dense),)) for x in views]
        if math.prod(shape) <= SMALL:
            for index in np.ndindex(shape):
                action(*(x.at(index) for x in views))
        else:  # short axes go outside, so that the innermost loop is long
            order = sorted(range(len(shape)), key=lambda n: shape[n] > SMALL)
            self._nest(list(map(self.indexable, views)), action, order, [])

    def _nest(
        self, views: list[View], action: Callable[..., None], order: list[int], index: list[Value]
    ) -> None:
        if len(index) == len(order):
            return action(*(x.at(index, order) for x in views))
        with self.code.loop(views[0].shape[order[len(index)]]) as n:
            return self._nest(views, action, order, [*index, n])

    def copy(self, source: View, to: View, adds: bool = False) -> View:
        is_nothing = isinstance(source.home, list) and all(x.number == 0 for x in source.home)
        if not (is_nothing and adds) and (adds or source != to):
            self.each([source, to], lambda a, b: self.store(self.load(a), b, adds))
        return to
