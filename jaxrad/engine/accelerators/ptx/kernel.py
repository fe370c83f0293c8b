"""A whole scan as one kernel: where each thread reads and writes, and its loop over the layers."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxrad.engine.accelerators.arrays import Part, all_elements, each_element, evaluate
from jaxrad.engine.accelerators.axes import Threads, share_out
from jaxrad.engine.accelerators.ptx.assembly import Assembly, Store
from jaxrad.engine.accelerators.ptx.scalars import Arithmetic, Scalar, kind_of
from jaxrad.engine.accelerators.sweeps import Sweep, View
from jaxrad.engine.formula import Unsupported

_THREADS = 256  # in a block, at most; each can then have all of its 255 registers
_MOST_ARRAYS = 500  # their addresses must fit in 4 kB


class Kernel(NamedTuple):
    """It takes the addresses of the scan's inputs, and then those of its results."""

    name: str
    text: str
    blocks: int
    block: tuple[int, int]
    results: list[jax.ShapeDtypeStruct]


def scan_kernel(sweep: Sweep, shapes: Sequence[tuple[int, ...]]) -> Kernel:
    """For inputs of the given shapes. Raises `Unsupported` if there can be none."""
    step, states, views, length, upward = sweep
    inputs: list[Any] = step.jaxpr.invars
    results: list[Any] = step.jaxpr.outvars
    if len(inputs) + len(results) > _MOST_ARRAYS:
        raise Unsupported("the step has too many arrays")
    thread = _Thread(share_out(step.jaxpr, states))
    assembly, apply = thread.assembly, thread.arithmetic.apply
    reads = [None] * states + list(views) + [None] * (len(inputs) - states - len(views))
    sources = list(map(_Buffer, range(len(inputs)), inputs, shapes, reads))
    sinks = [
        _Buffer(len(inputs) + n, x, x.aval.shape, None)
        if n < states
        else _Buffer(len(inputs) + n, x, (length, *x.aval.shape), View())
        for n, x in enumerate(results)
    ]

    olds = [each_element(assembly.variable, thread.load(x)) for x in sources[:states]]
    first = length - 1 if upward else 0
    layer = assembly.variable(thread.number(first))
    assembly.line("layer:")
    given = [thread.load(x, layer) for x in sources[states:]]
    found = evaluate(step, olds + given, thread.threads, thread.arithmetic)
    # All that a layer reads is asked for at once, so that the waits for memory overlap.
    assembly.compute(all_elements(given[: len(views)]))
    pairs = zip(sinks[states:], found[states:], strict=True)
    stores = [store for sink, part in pairs for store in thread.stores(sink, part, layer)]
    following = apply("add", layer, -1 if upward else 1)
    goes_on = apply("ne", layer, length - 1 - first)
    assembly.compute([*stores, *all_elements(found[:states]), following, goes_on])
    assembly.assign([layer, *all_elements(olds)], [following, *all_elements(found[:states])])
    assembly.line("@{} bra layer;", goes_on)

    for sink, part in zip(sinks[:states], olds, strict=True):
        assembly.compute(thread.stores(sink, part))
    return Kernel(
        *assembly.finish(len(sources) + len(sinks)),
        blocks=math.ceil(thread.threads.in_a_row / thread.width),
        block=(thread.width, thread.threads.rows),
        results=[jax.ShapeDtypeStruct(x.shape, x.atom.aval.dtype) for x in sinks],
    )


class _Buffer(NamedTuple):
    """An input or a result in the card's memory, in row-major order."""

    parameter: int
    atom: Any  # what the step has of it
    shape: tuple[int, ...]
    view: View | None  # if it has layers

    def strides(self) -> tuple[list[int], int]:
        """Those of the step's axes and that of the layers, in elements."""
        if not 0 < math.prod(self.shape) * self.atom.aval.dtype.itemsize < 2**31:
            raise Unsupported("an array is empty, or too large for an offset of 32 bits")
        strides = [math.prod(self.shape[n + 1 :]) for n in range(len(self.shape))]
        between_layers = 0 if self.view is None else strides.pop(self.view.axis)
        return strides, between_layers


class _Thread:
    """A thread's place in the grid, and so in each array."""

    def __init__(self, threads: Threads) -> None:
        self.threads, self.arithmetic = threads, Arithmetic()
        self.width = min(2 ** int(math.log2(_THREADS / threads.rows)), 64)
        self.assembly = Assembly(self.arithmetic, self.width, threads.rows)
        make, apply = self.arithmetic.make, self.arithmetic.apply
        block, across, row = (
            make("s32", "mov.u32", text=x) for x in ("%ctaid.x", "%tid.x", "%tid.y")
        )
        place = apply("add", apply("mul", block, self.width), across)
        # A spare thread repeats the last one's work, since all must take part in a sum.
        self.is_real, rest = (
            apply("lt", place, threads.in_a_row),
            apply("min", place, threads.in_a_row - 1),
        )
        self.indices = []
        for axis, size in enumerate(map(self.number, threads.sizes)):
            if axis == threads.row:
                self.indices.append(row)
            else:
                self.indices.append(make("s32", "rem.s32", rest, size))
                rest = make("s32", "div.s32", rest, size)
        self.assembly.compute([self.is_real, *self.indices])

    def number(self, value: int) -> Scalar:
        return self.arithmetic.constant(value, "s32")

    def load(self, buffer: _Buffer, layer: Scalar | None = None) -> Part:
        make, kind = self.arithmetic.make, kind_of(buffer.atom.aval.dtype)

        def load(offset: int) -> Scalar:
            if kind != "pred":
                return make(kind, f"ld.global.nc.{kind}", base, text=f"[{{}}+{offset}]")
            byte = make("s32", "ld.global.nc.u8", base, text=f"[{{}}+{offset}]")
            return self.arithmetic.apply("ne", byte, 0)

        base, offsets = self._addresses(buffer, layer)
        return each_element(load, offsets)

    def stores(self, buffer: _Buffer, part: Part, layer: Scalar | None = None) -> list[Store]:
        """Of the threads that have the same element, only the first stores it."""
        apply, own = self.arithmetic.apply, self.threads.axes_of(buffer.atom)
        firsts = (apply("eq", x, 0) for axis, x in enumerate(self.indices) if axis not in own)
        when = functools.reduce(functools.partial(apply, "and"), firsts, self.is_real)
        base, offsets = self._addresses(buffer, layer)

        def store(offset: int, value: Scalar) -> Store:
            if value.kind != "pred":
                return Store(f"st.global.{value.kind}", base, offset, value, when)
            byte = apply("convert_element_type", value, new_dtype="int32")
            return Store("st.global.u8", base, offset, byte, when)

        return list(map(store, offsets.flat, part.flat))

    def _addresses(self, buffer: _Buffer, layer: Scalar | None) -> tuple[Scalar, np.ndarray]:
        """A base, and the offset in bytes from it to each element that the thread holds."""
        make, apply = self.arithmetic.make, self.arithmetic.apply
        (strides, between_layers), size = buffer.strides(), buffer.atom.aval.dtype.itemsize
        index = self.number(0)
        for axis, stride in zip(self.threads.axes_of(buffer.atom), strides, strict=True):
            if axis is not None:
                index = apply("add", index, apply("mul", self.indices[axis], stride))
        if buffer.view is not None and layer is not None:
            level = apply("add", layer, buffer.view.start)
            index = apply("add", index, apply("mul", level, between_layers))
        pointer = make("s64", "ld.param.u64", text=f"[array{buffer.parameter}]")
        pointer = make("s64", "cvta.to.global.u64", pointer)
        base = make("s64", "mad.wide.s32", index, self.number(size), pointer)
        held = np.indices(self.threads.held_shape(buffer.atom))
        return base, size * np.tensordot(np.array(strides, int), held, 1)
