"""A function that C or Fortran calls on its own arrays, with no XLA around it.

    int entry(int columns, int layers, tables..., void *work, size_t work_bytes, int *column)

Each table lists arrays, as an address and the strides between columns and between levels. A null
table has none. The function takes the columns in groups. It sorts a group so that each vector of
columns skips alike, copies it into `work` with a column in each lane, solves it, and copies the
results out.
"""

import contextlib
import enum
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from jaxrad.engine.native.arrays import Arrays, Buffer, Sink, View
from jaxrad.engine.native.code import BOOL, INDEX, POINTER, Code, Value
from jaxrad.engine.native.emitter import run
from jaxrad.engine.native.functions import minimum
from jaxrad.engine.native.program import Node, Program

_LONG, _BYTE = np.dtype("i8"), np.dtype("i1")
_BLOCKS = 16  # vectors of columns in a group
_LINE = 64  # bytes


class Refusal(enum.IntEnum):
    """The statuses of a call that computes nothing."""

    COLUMNS = 1
    LAYERS = 2
    WORK = 3
    ABSENT = 100  # plus the array's place in the first table


class Table(NamedTuple):
    """An array whose address is null is read as zeros, and is not written."""

    use: Literal["read", "write", "add"]
    size: int


class Routine(NamedTuple):
    """Both programs take which arrays of the first table are given, and then all that are read."""

    solve: Program  # gives a status, and then the arrays of the last table
    key: Program  # gives a whole number to sort the columns by
    tables: Sequence[Table]
    required: Sequence[int]  # places in the first table
    layers: int


class _Array(NamedTuple):
    table: int
    place: int
    levels: int
    start: int  # bytes from the start of a block


def write_entry_point(
    name: str, routine: Routine, lanes: int, architecture: str
) -> tuple[dict[str, None], int]:
    """The definitions of a module that has the function, and the bytes of work that it needs."""
    writer = _Writer(routine, lanes)
    scratch = max(writer.kernel("solve", routine.solve), writer.kernel("key", routine.key))
    work = _LINE + _BLOCKS * writer.block + scratch
    writer.entry(name, work, architecture)
    return writer.code.definitions, work


class _Writer:
    """A block holds one vector of columns: a status or a key, the inputs, and the results."""

    def __init__(self, routine: Routine, lanes: int) -> None:
        self.routine, self.code = routine, Code(lanes)
        nodes = [*routine.solve.ins[1:], *routine.solve.outs[1:]]
        self.dtype = nodes[0].dtype
        levels = [math.prod(x.shape) for x in nodes]
        sizes = (n * lanes * self.dtype.itemsize for n in levels)
        *starts, end = itertools.accumulate(sizes, initial=_LINE)
        places = [(n, place) for n, x in enumerate(routine.tables) for place in range(x.size)]
        self.arrays = [_Array(*x, *y) for x, *y in zip(places, levels, starts, strict=True)]
        self.inputs = self.arrays[: len(routine.solve.ins) - 1]
        self.results = self.arrays[len(self.inputs) :]
        self.block = end + -end % _LINE

    def kernel(self, name: str, program: Program) -> int:
        """Define a function of one block, and give the bytes of scratch that it needs."""
        code = Code(self.code.lanes, self.code.definitions)
        arrays = Arrays(code, Value(code, "%scratch", POINTER))

        def in_block(start: int, like: Node) -> View:
            pointer = code.moved(Value(code, "%block", POINTER), start)
            return View.dense(Buffer(0, True, -1, pointer), like.dtype, like.shape)

        flags = Buffer(0, False, -1, Value(code, "%given", POINTER))
        arguments = [View.dense(flags, BOOL, program.ins[0].shape)]
        arguments += map(in_block, (x.start for x in self.inputs), program.ins[1:])
        starts = [0, *(x.start for x in self.results)]
        run(arrays, program, arguments, list(map(Sink, map(in_block, starts, program.outs))))
        code.line("ret void")
        code.define(f"internal void @{name}(ptr %given, ptr noalias %block, ptr noalias %scratch)")
        return arrays.scratch_size

    def entry(self, name: str, work: int, architecture: str) -> None:
        code, routine = self.code, self.routine
        code.definitions[
            f"@none = private constant [{3 * len(self.arrays)} x i64] zeroinitializer"
        ] = None
        self.columns = Value(code, "%columns", INDEX)
        self.status, self.culprit = code.on_stack(4), code.on_stack(4)
        code.store(code.constant(0, INDEX), self.status)
        code.store(code.constant(-1, INDEX), self.culprit)
        self.given = code.on_stack(routine.tables[0].size)
        is_given = [self._described(x)[0] for x in self.arrays[: routine.tables[0].size]]
        for n, flag in enumerate(is_given):
            code.store(flag.cast("zext", _BYTE), code.moved(self.given, n))

        address = Value(code, "%work", POINTER).cast("ptrtoint", _LONG)
        refusals = [(is_given[n] ^ True, Refusal.ABSENT + n) for n in reversed(routine.required)]
        refusals += [
            (address.eq(0) | (Value(code, "%bytes", np.dtype("u8")) < work), Refusal.WORK),
            (Value(code, "%layers", INDEX).ne(routine.layers), Refusal.LAYERS),
            (self.columns < 0, Refusal.COLUMNS),
        ]
        for applies, status in refusals:
            with code.only_if(applies & self.columns.ne(0)):
                code.store(code.constant(int(status), INDEX), self.status)
        self.blocks = code.moved(Value(code, "%work", POINTER), (0 - address) & (_LINE - 1))
        is_sound = code.load(self.status, INDEX).eq(0) & (self.columns > 0)
        size = _BLOCKS * code.lanes
        with (
            code.only_if(is_sound),
            _without_traps(code, architecture),
            code.loop(code.binary("udiv", self.columns - 1, size) + 1) as group,
        ):
            self._solve_group(group * size, minimum(self.columns - group * size, size))

        answer = Value(code, "%column", POINTER)
        with code.only_if(answer.cast("ptrtoint", _LONG).ne(0)):
            code.store(code.load(self.culprit, INDEX), answer)
        code.line(f"ret {code.load(self.status, INDEX)}")
        tables = "".join(f"ptr %table{n}, " for n in range(len(routine.tables)))
        code.define(
            f"i32 @{name}(i32 %columns, i32 %layers, {tables}ptr %work, i64 %bytes, ptr %column)"
        )

    def _solve_group(self, first: Value, count: Value) -> None:
        code = self.code
        blocks = code.binary("udiv", count + (code.lanes - 1), code.lanes)
        # Where each column lies among the blocks, in numbers from the first lane of the first.
        self.slots = code.on_stack(4 * _BLOCKS * code.lanes)
        with code.loop(blocks * code.lanes) as n:
            code.store(self._slot(n), code.moved(self.slots, n, 4))
        with code.only_if(blocks > 1):
            read = {x for op in self.routine.key.ops for x in op.ins}
            needed = (x in read for x in self.routine.key.ins[1:])
            self._run("key", list(itertools.compress(self.inputs, needed)), first, count, blocks)
            self._sort(count)
        self._run("solve", self.inputs, first, count, blocks)
        for array in self.results:
            self._copy_out(array, first, count)
        with code.loop(count) as n:
            status = self._of_column(n)
            with code.only_if(status.ne(0) & code.load(self.status, INDEX).eq(0)):
                code.store(status, self.status)
                code.store(first + n, self.culprit)

    def _run(
        self, kernel: str, inputs: list[_Array], first: Value, count: Value, blocks: Value
    ) -> None:
        code = self.code
        for array in inputs:
            self._copy_in(array, first, count, blocks * code.lanes)
        scratch = code.moved(self.blocks, _BLOCKS * self.block)
        with code.loop(blocks) as n:
            block = code.moved(self.blocks, n, self.block)
            code.line(f"call void @{kernel}({self.given}, {block}, {scratch})")

    def _sort(self, count: Value) -> None:
        """A column's place is the number of smaller keys. Its own number breaks any tie."""
        code, size = self.code, _BLOCKS * self.code.lanes
        keys, smaller = code.on_stack(4 * size), code.on_stack(4)
        with code.loop(count) as n:
            code.store(self._of_column(n) * size + n, code.moved(keys, n, 4))
        with code.loop(count) as n:
            own = code.load(code.moved(keys, n, 4), INDEX)
            code.store(code.constant(0, INDEX), smaller)
            with code.loop(count) as other:
                is_smaller = code.load(code.moved(keys, other, 4), INDEX) < own
                code.store(code.load(smaller, INDEX) + is_smaller.cast("zext", INDEX), smaller)
            code.store(self._slot(code.load(smaller, INDEX)), code.moved(self.slots, n, 4))

    def _copy_in(self, array: _Array, first: Value, count: Value, padded: Value) -> None:
        """Copies of the last column fill up the last block."""
        code, size = self.code, self.dtype.itemsize
        is_given, data, across, down = self._described(array)
        across, down = is_given.where(across, 0), is_given.where(down, 0)
        zero = code.on_stack(size)
        code.store(code.constant(0, self.dtype), zero)
        data = code.moved(is_given.where(data, zero), first.cast("sext", _LONG) * across, size)
        # What all the columns share is still in place from the first group.
        is_new = across.ne(0) | first.eq(0)
        with code.only_if(is_new), self._levels(array, data, down) as rows, code.loop(padded) as n:
            source = code.moved(rows[0], minimum(n, count - 1).cast("zext", _LONG) * across, size)
            code.store(code.load(source, self.dtype), self._in_slot(rows[1], n))

    def _copy_out(self, array: _Array, first: Value, count: Value) -> None:
        code, size = self.code, self.dtype.itemsize
        is_given, data, across, down = self._described(array)
        data = code.moved(data, first.cast("sext", _LONG) * across, size)
        with code.only_if(is_given), self._levels(array, data, down) as rows, code.loop(count) as n:
            place = code.moved(rows[0], n.cast("zext", _LONG) * across, size)
            value = code.load(self._in_slot(rows[1], n), self.dtype)
            if self.routine.tables[array.table].use == "add":
                value += code.load(place, self.dtype)
            code.store(value, place)

    @contextlib.contextmanager
    def _levels(self, array: _Array, data: Value, down: Value) -> Iterator[tuple[Value, Value]]:
        """Where each level starts, in the host's array and in the first block."""
        code, size = self.code, self.dtype.itemsize
        with code.loop(array.levels) as level:
            yield (
                code.moved(data, level.cast("zext", _LONG) * down, size),
                code.moved(code.moved(self.blocks, array.start), level, code.lanes * size),
            )

    def _described(self, array: _Array) -> tuple[Value, Value, Value, Value]:
        """Whether it is given, its address, and its strides between columns and between levels."""
        table = Value(self.code, f"%table{array.table}", POINTER)
        table = table.cast("ptrtoint", _LONG).ne(0).where(table, Value(self.code, "@none", POINTER))
        data, across, down = (
            self.code.load(self.code.moved(table, 3 * array.place + n, 8), dtype)
            for n, dtype in enumerate((POINTER, _LONG, _LONG))
        )
        return data.cast("ptrtoint", _LONG).ne(0), data, across, down

    def _slot(self, place: Value) -> Value:
        lanes, numbers = self.code.lanes, self.block // self.dtype.itemsize
        return self.code.binary("udiv", place, lanes) * numbers + (place & (lanes - 1))

    def _in_slot(self, row: Value, column: Value) -> Value:
        slot = self.code.load(self.code.moved(self.slots, column, 4), INDEX)
        return self.code.moved(row, slot, self.dtype.itemsize)

    def _of_column(self, column: Value) -> Value:
        """The status or the key that the last kernel gave it."""
        code = self.code
        slot = code.load(code.moved(self.slots, column, 4), INDEX)
        lane = slot & (code.lanes - 1)
        block = code.moved(self.blocks, slot - lane, self.dtype.itemsize)
        return code.load(code.moved(block, lane, 4), INDEX)


@contextlib.contextmanager
def _without_traps(code: Code, architecture: str) -> Iterator[None]:
    """Compute as XLA does, and then give the host its own settings and flags back.

    Lanes whose values are discarded divide by zero and overflow, which many hosts trap. As in XLA,
    subnormal numbers are flushed to zero, since they are slow.
    """
    if architecture == "x86_64":
        for name in ("stmxcsr", "ldmxcsr"):
            code.definitions[f"declare void @llvm.x86.sse.{name}(ptr)"] = None
        hosts, ours = code.on_stack(4), code.on_stack(4)
        code.line(f"call void @llvm.x86.sse.stmxcsr({hosts})")
        code.line(f"store i32 {0x9FC0}, {ours}")  # all traps masked, and both kinds of flushing
        code.line(f"call void @llvm.x86.sse.ldmxcsr({ours})")
        yield
        code.line(f"call void @llvm.x86.sse.ldmxcsr({hosts})")
        return
    saved = {}
    for name in ("fpcr", "fpsr"):
        code.definitions[f"declare i64 @llvm.aarch64.get.{name}()"] = None
        code.definitions[f"declare void @llvm.aarch64.set.{name}(i64)"] = None
        saved[name] = code.put(f"call i64 @llvm.aarch64.get.{name}()", _LONG)
    code.line(f"call void @llvm.aarch64.set.fpcr(i64 {1 << 24})")  # no traps, and flushing
    yield
    for name, value in saved.items():
        code.line(f"call void @llvm.aarch64.set.{name}({value})")
