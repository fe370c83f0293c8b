"""The loops of the operations on whole arrays. Each writes its result to a sink."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxrad.engine.native.arrays import Arrays, Sink, View
from jaxrad.engine.native.code import BOOL, INDEX, Value
from jaxrad.engine.native.functions import ELEMENTWISE, converted, maximum, minimum
from jaxrad.engine.native.program import Op


def fused(arrays: Arrays, op: Op, values: list[View], sinks: list[Sink]) -> None:
    """Elementwise operations on arrays of one shape, in one loop."""

    def element(*parts: View) -> None:
        places, known = dict(zip(op.ins, parts, strict=False)), {}
        due = {
            x: (part, sink.adds)
            for x, part, sink in zip(op.outs, parts[len(values) :], sinks, strict=True)
        }
        for each in op.detail:
            known.update({x: arrays.load(places[x]) for x in each.ins if x not in known})
            known[out := each.outs[0]] = ELEMENTWISE[each.name](
                *map(known.get, each.ins), *each.detail
            )
            if out in due:
                arrays.store(known[out], *due[out])

    arrays.each([*values, *(x.view for x in sinks)], element)


def _folded(
    arrays: Arrays, name: str, start: Value, varies: bool, walk: Callable[..., None]
) -> Value:
    """`walk` calls its argument with each term, and is given the total so far."""
    total = arrays.new(View([], start.dtype), varies)
    arrays.store(start, total)

    def take(term: Value) -> Value:
        arrays.store(found := ELEMENTWISE[name](arrays.load(total), term), total)
        return found

    walk(take)
    return arrays.load(total)


def _identity(arrays: Arrays, name: str, dtype: np.dtype) -> Value:
    low, high = (
        (-math.inf, math.inf)
        if dtype.kind == "f"
        else (0, 1)
        if dtype == BOOL
        else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    )
    return arrays.code.constant({"mul": 1, "and": -1, "max": low, "min": high}.get(name, 0), dtype)


def reduce(arrays: Arrays, op: Op, values: list[View], sinks: list[Sink]) -> None:
    """Over the last axes."""
    (out,), ((view, adds, _),) = op.outs, sinks

    def one(result: View, terms: View) -> None:
        def walk(take: Callable[[Value], Any]) -> None:
            arrays.each([terms], lambda x: take(arrays.load(x)))

        start = _identity(arrays, op.detail, out.dtype)
        arrays.store(_folded(arrays, op.detail, start, out.varies, walk), result, adds)

    arrays.each([view, values[0]], one)


def cumulate(arrays: Arrays, op: Op, values: list[View], sinks: list[Sink]) -> None:
    (out,), ((view, adds, _),), (name, axis) = op.outs, sinks, op.detail

    def one(*lines: View) -> None:
        def walk(take: Callable[[Value], Value]) -> None:
            arrays.each(lines, lambda x, result: arrays.store(take(arrays.load(x)), result, adds))

        _folded(arrays, name, _identity(arrays, name, out.dtype), out.varies, walk)

    rank = len(out.shape)
    arrays.each([_with_last(x, [axis], rank) for x in (values[0], view)], one, rank - 1)


def _with_last(x: View, axes: Sequence[int], rank: int) -> View:
    """With some of its first `rank` axes moved behind the others of those."""
    order = [*(n for n in range(rank) if n not in axes), *axes, *range(rank, len(x.shape))]
    return x._replace(
        shape=tuple(x.shape[n] for n in order), strides=tuple(x.strides[n] for n in order)
    )


def product(arrays: Arrays, op: Op, values: list[View], sinks: list[Sink]) -> None:
    """A sum of products over the last axes, for a tile of results at a time. Tiles may overlap."""
    (out,), view, code = op.outs, sinks[0].view, arrays.code
    rank, factors = len(out.shape), list(map(arrays.indexable, values))
    # Along these, one factor does not change, so that it is loaded once for several products.
    shared = ([n for n in range(rank) if not x.strides[n]][-1:] for x in factors)
    axes = list(dict.fromkeys(itertools.chain(*shared)))
    wide = code.lanes * out.dtype.itemsize >= 64  # then there are 32 registers
    sizes = [(), (8,), (4, 6) if wide else (4, 3)][len(axes)] if out.varies else (1, 1)

    def tile(result: View, left: View, right: View) -> None:
        places = list(np.ndindex(result.shape))
        totals = [
            arrays.copy(arrays.zeros(x), arrays.new(x, out.varies)) for x in map(result.at, places)
        ]

        def add(a: View, b: View) -> None:
            loads = [
                functools.cache(lambda at, x=x: arrays.load(x._replace(offset=at))) for x in (a, b)
            ]
            for n, total in zip(places, totals, strict=True):
                arrays.store(loads[0](a.at(n).offset) * loads[1](b.at(n).offset), total, True)

        terms = [_with_last(x, range(len(axes)), len(x.shape)) for x in (left, right)]
        arrays.each(terms, add, len(left.shape) - len(axes))
        for n, total in zip(places, totals, strict=True):
            arrays.store(arrays.load(total), result.at(n))

    def cut(axis: int, *views: View) -> None:
        if axis == len(axes):
            return tile(*views)
        length = views[0].shape[axis]
        size = math.ceil(length / math.ceil(length / sizes[axis]))
        with code.loop(math.ceil(length / size)) as n:
            start = minimum(n * size, length - size) if length % size else n * size
            return cut(axis + 1, *(x.part(axis, start, size) for x in views))

    views = [_with_last(x, axes, rank) for x in (view, *factors)]
    if 0 not in out.shape:
        arrays.each(views, functools.partial(cut, 0), rank - len(axes))


def _found(
    arrays: Arrays, op: Op, whole: View, part: View, indices: Sequence[View]
) -> tuple[View, Value]:
    """An element once its indices have moved it, all clipped, and whether none had to be."""
    _, limits, drops, _ = op.detail
    is_inside = arrays.code.constant(True, BOOL)
    for index, (axis, most) in zip(map(arrays.load, indices), limits, strict=True):
        clipped = minimum(maximum(index, 0), min(most, np.iinfo(index.dtype).max))
        is_inside = is_inside & clipped.eq(index) if drops else is_inside
        if most:
            part = part._replace(
                shift=converted(clipped, INDEX) * whole.strides[axis] + (part.shift or 0)
            )
    return part, is_inside


def gather(arrays: Arrays, op: Op, values: list[View], sinks: list[Sink]) -> None:
    whole, ((view, adds, _),) = arrays.indexable(values[0], always=True), sinks

    def one(result: View, part: View, *indices: View) -> None:
        part, is_inside = _found(arrays, op, whole, part, indices)
        arrays.store(is_inside.where(arrays.load(part), op.detail[3] or 0), result, adds)

    arrays.each([view, whole.through(op.detail[0]), *values[1:]], one)


def scatter(arrays: Arrays, op: Op, values: list[View], whole: View) -> None:
    """Into `whole`, which already holds the operand. Each lane has its own copy of that."""

    def one(update: View, part: View, *indices: View) -> None:
        part, is_inside = _found(arrays, op, whole, part, indices)
        old, new = arrays.load(part), arrays.load(update)
        arrays.store(is_inside.where(old + new if op.detail[3] else new, old), part)

    arrays.each([values[1], whole.through(op.detail[0]), *values[2:]], one)
