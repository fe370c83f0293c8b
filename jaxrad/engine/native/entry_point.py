"""A function that C or Fortran calls on its own arrays, with no XLA around it.

    int entry(int columns, int layers, tables..., void *work, size_t work_bytes, int *column)

Each table lists arrays, as an address and the strides between columns and between levels. A null
table has none. The function takes the columns in groups. It sorts a group so that each vector of
columns skips alike, copies it into `work` with a column in each lane, solves it, and copies the
results out.
"""

import enum
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxrad.engine.native.arrays import Arrays, Buffer, Sink, View
from jaxrad.engine.native.code import BOOL, INDEX, LONG, POINTER, Code, Value
from jaxrad.engine.native.emitter import run
from jaxrad.engine.native.functions import minimum
from jaxrad.engine.native.movers import BLOCKS, Use, write_mover
from jaxrad.engine.native.program import Node, Program
from jaxrad.engine.native.traps import without_traps

_BYTE = np.dtype("i1")
_LINE = 64  # bytes


class Refusal(enum.IntEnum):
    """The statuses of a call that computes nothing."""

    COLUMNS = 1
    LAYERS = 2
    WORK = 3
    ABSENT = 100  # plus the array's place in the first table


class Table(NamedTuple):
    """An array whose address is null is read as zeros, and is not written."""

    use: Use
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


class _Group(NamedTuple):
    first: Value  # column
    size: Value
    blocks: Value
    order: Value  # the address of a list of the column at each place, counted from the first


def write_entry_point(
    name: str, routine: Routine, lanes: int, architecture: str
) -> tuple[dict[str, None], int]:
    """The definitions of a module that has the function, and the bytes of work that it needs."""
    writer = _Writer(routine, lanes)
    scratch = max(writer.kernel("solve", routine.solve), writer.kernel("key", routine.key))
    work = _LINE + BLOCKS * writer.block + scratch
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

        address = Value(code, "%work", POINTER).cast("ptrtoint", LONG)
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
        size = BLOCKS * code.lanes
        with (
            code.only_if(is_sound),
            without_traps(code, architecture),
            code.loop(code.binary("udiv", self.columns - 1, size) + 1) as group,
        ):
            self._solve_group(group * size, minimum(self.columns - group * size, size))

        answer = Value(code, "%column", POINTER)
        with code.only_if(answer.cast("ptrtoint", LONG).ne(0)):
            code.store(code.load(self.culprit, INDEX), answer)
        code.line(f"ret {code.load(self.status, INDEX)}")
        tables = "".join(f"ptr %table{n}, " for n in range(len(routine.tables)))
        code.define(
            f"i32 @{name}(i32 %columns, i32 %layers, {tables}ptr %work, i64 %bytes, ptr %column)"
        )

    def _solve_group(self, first: Value, count: Value) -> None:
        code = self.code
        blocks = code.binary("udiv", count + (code.lanes - 1), code.lanes)
        group = _Group(first, count, blocks, code.on_stack(4 * BLOCKS * code.lanes))
        with code.loop(blocks * code.lanes) as place:  # the last column fills up the last block
            code.store(minimum(place, count - 1), code.moved(group.order, place, 4))
        with code.only_if(blocks > 1):
            read = {x for op in self.routine.key.ops for x in op.ins}
            needed = (x in read for x in self.routine.key.ins[1:])
            self._run("key", list(itertools.compress(self.inputs, needed)), group)
            self._sort(group)
        self._run("solve", self.inputs, group)
        for array in self.results:
            self._copy_out(array, group)
        with code.loop(count) as place:
            column = first + code.load(code.moved(group.order, place, 4), INDEX)
            is_first = code.load(self.status, INDEX).eq(0) | (
                column < code.load(self.culprit, INDEX)
            )
            with code.only_if((status := self._number_at(place)).ne(0) & is_first):
                code.store(status, self.status)
                code.store(column, self.culprit)

    def _run(self, kernel: str, inputs: list[_Array], group: _Group) -> None:
        code = self.code
        for array in inputs:
            self._copy_in(array, group)
        scratch = code.moved(self.blocks, BLOCKS * self.block)
        with code.loop(group.blocks) as n:
            block = code.moved(self.blocks, n, self.block)
            code.line(f"call void @{kernel}({self.given}, {block}, {scratch})")

    def _sort(self, group: _Group) -> None:
        """A column's place is the number of smaller keys. Its own number breaks any tie."""
        code, size = self.code, BLOCKS * self.code.lanes
        keys, smaller = code.on_stack(4 * size), code.on_stack(4)
        with code.loop(group.size) as n:
            code.store(self._number_at(n) * size + n, code.moved(keys, n, 4))
        with code.loop(group.size) as n:
            own = code.load(code.moved(keys, n, 4), INDEX)
            code.store(code.constant(0, INDEX), smaller)
            with code.loop(group.size) as other:
                is_smaller = code.load(code.moved(keys, other, 4), INDEX) < own
                code.store(code.load(smaller, INDEX) + is_smaller.cast("zext", INDEX), smaller)
            code.store(n, code.moved(group.order, code.load(smaller, INDEX), 4))

    def _copy_in(self, array: _Array, group: _Group) -> None:
        code = self.code
        is_given, data, across, down = self._described(array)
        data = is_given.where(data, Value(code, "@none", POINTER))
        across, down = is_given.where(across, 0), is_given.where(down, 0)
        # What all the columns share is still in place from the first group.
        with code.only_if(across.ne(0) | group.first.eq(0)):
            self._move("read", array, group, data, across, down)

    def _copy_out(self, array: _Array, group: _Group) -> None:
        is_given, *where = self._described(array)
        with self.code.only_if(is_given):
            self._move(self.routine.tables[array.table].use, array, group, *where)

    def _move(
        self, use: Use, array: _Array, group: _Group, data: Value, across: Value, down: Value
    ) -> None:
        code = self.code
        data = code.moved(data, group.first.cast("sext", LONG) * across, self.dtype.itemsize)
        operands = (
            data,
            across,
            down,
            code.moved(self.blocks, array.start),
            group.order,
            group.size,
        )
        mover = write_mover(code, use, self.dtype, self.block)
        code.line(f"call void {mover}({', '.join(map(str, operands))}, i32 {array.levels})")

    def _described(self, array: _Array) -> tuple[Value, Value, Value, Value]:
        """Whether it is given, its address, and its strides between columns and between levels."""
        table = Value(self.code, f"%table{array.table}", POINTER)
        table = table.cast("ptrtoint", LONG).ne(0).where(table, Value(self.code, "@none", POINTER))
        data, across, down = (
            self.code.load(self.code.moved(table, 3 * array.place + n, 8), dtype)
            for n, dtype in enumerate((POINTER, LONG, LONG))
        )
        return data.cast("ptrtoint", LONG).ne(0), data, across, down

    def _number_at(self, place: Value) -> Value:
        """The status or the key that the last kernel gave."""
        code = self.code
        block = code.moved(self.blocks, code.binary("udiv", place, code.lanes), self.block)
        return code.load(code.moved(block, place & (code.lanes - 1), 4), INDEX)
