"""Copying a group of columns between a host's array and blocks with a column in each lane."""

from typing import Literal

import numpy as np

from jaxrad.engine.native.code import INDEX, LONG, POINTER, Code, Value

BLOCKS = 16  # in a group, at most
_AHEAD = 8  # levels

Use = Literal["read", "write", "add"]  # of the host's array


def write_mover(outer: Code, use: Use, dtype: np.dtype, block_bytes: int) -> str:
    """Define the function, and give its name. `order` lists the column at each place."""
    name, code, size = f"@{use}_columns", Code(outer.lanes, outer.definitions), dtype.itemsize
    host, blocks, order = (Value(code, f"%{x}", POINTER) for x in ("host", "blocks", "order"))
    across, down = Value(code, "%across", LONG), Value(code, "%down", LONG)
    count, lanes = Value(code, "%count", INDEX), code.lanes
    vectors, offsets = (
        code.binary("udiv", count + (lanes - 1), lanes),
        code.on_stack(8 * BLOCKS * lanes),
    )
    with code.loop(vectors * lanes) as place:
        column = code.load(code.moved(order, place, 4), INDEX)
        code.store(column.cast("zext", LONG) * across, code.moved(offsets, place, 8))
    code.definitions["declare void @llvm.prefetch.p0(ptr, i32, i32, i32)"] = None
    with code.loop(Value(code, "%levels", INDEX)) as level, code.loop(vectors) as n:
        row = code.moved(host, level.cast("zext", LONG) * down, size)
        # A host's levels lie far apart, where the processor would not think to look ahead.
        ahead = code.moved(row, down * _AHEAD + n.cast("zext", LONG) * across * lanes, size)
        code.line(f"call void @llvm.prefetch.p0({ahead}, i32 0, i32 3, i32 1)")
        vector = code.moved(code.moved(blocks, level, lanes * size), n, block_bytes)
        for lane in range(lanes):
            offset = code.load(code.moved(code.moved(offsets, n, 8 * lanes), lane, 8), LONG)
            theirs, ours = code.moved(row, offset, size), code.moved(vector, lane, size)
            value = code.load(theirs if use == "read" else ours, dtype)
            if use == "add":  # a column that fills up a block must count only once
                value = code.load(theirs, dtype) + (n * lanes + lane < count).where(value, 0)
            code.store(value, ours if use == "read" else theirs)
    code.line("ret void")
    operands = "ptr %host, i64 %across, i64 %down, ptr %blocks, ptr %order, i32 %count, i32 %levels"
    code.define(f"internal void {name}({operands})")
    return name
