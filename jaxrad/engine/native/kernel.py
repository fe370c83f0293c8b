"""The function that solves a share of the columns, a vector of them at a time.

Its first argument is a table with the address and the number of rows of each array: the order of
the columns, the number of them that count in a sum, the inputs, and the results. The order says how
far from each place its column lies. An input with one row serves all the columns. A sum has a row
for each share, so that it does not depend on which thread takes which.
"""

import math

import numpy as np

from jaxrad.engine.native.arrays import Arrays, Buffer, Sink, View
from jaxrad.engine.native.code import INDEX, LONG, POINTER, Code, Value
from jaxrad.engine.native.emitter import run
from jaxrad.engine.native.functions import maximum, minimum
from jaxrad.engine.native.program import Node, Program


def write_kernel(
    program: Program, summed: tuple[bool, ...], lanes: int
) -> tuple[dict[str, None], int]:
    """The definitions of a module that has `@kernel`, and the bytes of scratch that it needs."""
    code = Code(lanes)
    arrays = Arrays(code, Value(code, "%scratch", POINTER))
    share, shares = Value(code, "%share", INDEX), Value(code, "%shares", INDEX)

    def entry(n: int, field: int = 0) -> Value:
        return code.load(
            code.moved(Value(code, "%arrays", POINTER), 2 * n + field, 8), (POINTER, INDEX)[field]
        )

    def as_it_lies(pointer: Value, like: Node) -> View:
        return View.dense(Buffer(0, False, -1, pointer), like.dtype, like.shape)

    def transposed(direction: str, n: int, block: View) -> View:
        if size := math.prod(block.shape):
            name = _transposer(code, direction, block.dtype.itemsize)
            step = entry(n, 1).eq(1).where(0, code.constant(size, LONG))
            code.line(
                f"call void {name}({entry(n)}, {rows}, {step}, i32 {size}, {arrays.address(block)})"
            )
        return block

    def total(n: int, like: Node) -> View:
        return as_it_lies(
            code.moved(entry(n), share, math.prod(like.shape) * like.dtype.itemsize), like
        )

    def add_up(part: View, sums: View) -> None:
        terms = counts.where(arrays.load(part), 0)
        name = f"llvm.vector.reduce.fadd.v{lanes}f{8 * terms.dtype.itemsize}"
        arrays.store(code.call(name, terms.dtype, arrays.load(sums), terms, flags="reassoc"), sums)

    results = list(enumerate(zip(program.outs, summed, strict=True), 2 + len(program.ins)))
    for n, (x, is_sum) in results:
        if is_sum:
            arrays.copy(arrays.zeros(x), total(n, x))
    count, rows = entry(0, 1), code.on_stack(4 * lanes)
    blocks = code.binary("udiv", count + (lanes - 1), lanes)
    with code.loop(code.binary("udiv", blocks - share + shares - 1, shares)) as turn:
        first = (turn * shares + share) * lanes
        with code.loop(lanes) as lane:  # the last block is filled up with copies of its last column
            place = minimum(first + lane, count - 1)
            row = place + code.load(code.moved(entry(0), place, 2), np.dtype("i2")).cast(
                "sext", INDEX
            )
            row = minimum(maximum(row, 0), count - 1)
            code.line(f"store {row}, {code.moved(rows, lane, 4)}")
        arguments = [
            transposed("from", n, arrays.new(x)) if x.varies else as_it_lies(entry(n), x)
            for n, x in enumerate(program.ins, 2)
        ]
        sinks = [Sink(arrays.new(View([], x.dtype, x.shape), True)) for x in program.outs]
        run(arrays, program, arguments, sinks)
        counts = (first + code.lane_numbers() < count) & (
            code.load(rows, INDEX, True) < code.load(entry(1), INDEX)
        )
        for (n, (x, is_sum)), sink in zip(results, sinks, strict=True):
            if is_sum:
                arrays.each([sink.view, total(n, x)], add_up)
            else:
                transposed("to", n, sink.view)
    code.line("ret void")
    code.define("void @kernel(ptr %arrays, i32 %share, i32 %shares, ptr noalias %scratch)")
    return code.definitions, arrays.scratch_size


def _transposer(outer: Code, direction: str, itemsize: int) -> str:
    """A function that copies between some rows of an array and a block with one in each lane."""
    name, code, lanes = (
        f"@{direction}_rows_{itemsize}",
        Code(outer.lanes, outer.definitions),
        outer.lanes,
    )
    if any(x.startswith(f"define internal void {name}(") for x in code.definitions):
        return name
    dtype = np.dtype({4: "f4", 8: "f8"}.get(itemsize, f"i{itemsize}"))
    array, rows, block = (Value(code, f"%{x}", POINTER) for x in ("array", "rows", "block"))
    size, step = Value(code, "%size", INDEX), Value(code, "%step", LONG)

    def row(lane: Value | int) -> Value:
        number = code.put(f"load i32, {code.moved(rows, lane, 4)}", INDEX)
        return code.moved(array, number.cast("zext", LONG) * step, itemsize)

    def move(in_rows: list[Value], in_block: list[Value]) -> None:
        sources, places = (in_rows, in_block) if direction == "from" else (in_block, in_rows)
        values = [code.load(x, dtype, len(sources) > 1) for x in sources]
        for apart in (2**n for n in range(len(values).bit_length() - 1)):
            values = [
                _exchanged(code, values[n & ~apart], values[n | apart], apart, n & apart)
                for n in range(lanes)
            ]
        for value, place in zip(values, places, strict=True):
            code.store(value, place)

    def copy(is_short: bool) -> None:
        if is_short:
            with code.loop(lanes) as lane, code.loop(size) as n:
                return move(
                    [code.moved(row(lane), n, itemsize)],
                    [code.moved(block, n * lanes + lane, itemsize)],
                )
        starts = list(map(row, range(lanes)))
        with code.loop(code.binary("udiv", size + (lanes - 1), lanes)) as tile:
            first = minimum(tile * lanes, size - lanes)  # the last square overlaps the one before
            corner = code.moved(block, first, lanes * itemsize)
            return move(
                [code.moved(x, first, itemsize) for x in starts],
                [code.moved(corner, n, lanes * itemsize) for n in range(lanes)],
            )

    code.either(size < lanes, copy)
    code.line("ret void")
    code.define(f"internal void {name}(ptr %array, ptr %rows, i64 %step, i32 %size, ptr %block)")
    return name


def _exchanged(code: Code, a: Value, b: Value, apart: int, side: int) -> Value:
    """One row of a square, once its off-diagonal blocks of the given size have changed places."""
    order = (code.lanes * bool(n & apart) + (n & ~apart) + side for n in range(code.lanes))
    mask = ", ".join(f"i32 {n}" for n in order)
    return code.put(f"shufflevector {a}, {b}, <{code.lanes} x i32> <{mask}>", a.dtype, True)
