"""Which axes of a step's arrays are shared out among threads, and which each thread holds whole.

Axes that an operation lines up with each other form a family. A family is held whole if the step
slices, joins or reorders along it, as it does with the regions of a layer.
"""

import collections
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from jax.extend.core import Jaxpr, Literal

from jaxrad.engine.formula import Unsupported

IDENTITIES = {"copy", "stop_gradient", "pvary"}
COMPARISONS = {"eq", "ne", "lt", "le", "gt", "ge"}
ELEMENTWISE = {
    *("add", "add_any", "sub", "mul", "div", "neg", "abs", "max", "min", "square", "integer_pow"),
    *("sqrt", "rsqrt", "exp", "and", "or", "not", "select_n", "convert_element_type"),
    *COMPARISONS,
    *IDENTITIES,
}

Axis = tuple[Any, int]  # a variable of the step, and the place of an axis in its shape

_SHORT_SUM = 4  # one thread adds up this many values sooner than several can share them
_MOST_ROWS, _MOST_HELD = 128, 64


class Threads(NamedTuple):
    """A grid of threads. Those that differ only in their `row` can add up their values."""

    sizes: list[int]  # of its axes, the first of which varies fastest
    row: int | None  # one of those axes
    along: dict[Axis, int]  # the axis of the grid that each shared-out axis lies along

    @property
    def rows(self) -> int:
        return 1 if self.row is None else self.sizes[self.row]

    @property
    def in_a_row(self) -> int:
        return math.prod(self.sizes) // self.rows

    def axes_of(self, atom: Any) -> list[int | None]:
        if isinstance(atom, Literal):
            return [None] * np.ndim(atom.val)
        return [self.along.get((atom, n)) for n in range(atom.aval.ndim)]

    def held_shape(self, atom: Any) -> tuple[int, ...]:
        """Of one thread's part of an array."""
        pairs = zip(atom.aval.shape, self.axes_of(atom), strict=True)
        return tuple(size if axis is None else 1 for size, axis in pairs)


def share_out(step: Jaxpr, states: int) -> Threads:
    families = _Families()
    for old, new in zip(step.invars[:states], step.outvars, strict=False):
        families.line_up(old, new)
    for equation in step.eqns:
        families.follow(equation)
    for constant in step.constvars:
        families.held.update(_long_axes(constant))
    arrays = [*step.invars, *step.constvars, *(x for each in step.eqns for x in each.outvars)]
    of_array = {x: [families.of(axis) for axis in _long_axes(x)] for x in arrays}
    held, summed = ({families.of(x) for x in axes} for axes in (families.held, families.summed))
    held.update(x for own in of_array.values() for x in own if own.count(x) > 1)
    held.update(x for x in summed if _size(x) <= _SHORT_SUM)
    if any(math.prod(_size(x) for x in own if x in held) > _MOST_HELD for own in of_array.values()):
        raise Unsupported("an array is too large for a thread to hold")

    sizes, places = _grid([x for x in own if x not in held] for own in of_array.values())
    rows = {places[x] for x in summed - held}
    if len(rows) > 1 or any(sizes[n] > _MOST_ROWS for n in rows):
        raise Unsupported("a sum has too many terms")
    # Without a sum, the terms of a column still go together, to share what they read.
    rows = rows or {n for n in range(1, len(sizes)) if sizes[n] <= _MOST_ROWS}
    shared = (x for array in arrays for x in _long_axes(array) if families.of(x) not in held)
    return Threads(sizes, min(rows, default=None), {x: places[families.of(x)] for x in shared})


def _grid(arrays: Iterable[list[Axis]]) -> tuple[list[int], dict[Axis, int]]:
    """The grid's sizes, and each family's axis. Two may have the same if they never meet."""
    distinct = sorted(dict.fromkeys(map(tuple, arrays)), key=len, reverse=True)
    meets: dict[Axis, set[Axis]] = collections.defaultdict(set)
    for own in distinct:
        for family in own:
            meets[family].update(own)
    sizes: list[int] = []
    places: dict[Axis, int] = {}
    for family in dict.fromkeys(x for own in distinct for x in reversed(own)):
        taken = {places.get(x) for x in meets[family]}
        free = (n for n, size in enumerate(sizes) if size == _size(family) and n not in taken)
        places[family] = next(free, len(sizes))
        if places[family] == len(sizes):
            sizes.append(_size(family))
    return sizes, places


class _Families:
    def __init__(self) -> None:
        self._parent: dict[Axis, Axis] = {}
        self.held: set[Axis] = set()
        self.summed: set[Axis] = set()

    def of(self, axis: Axis) -> Axis:
        """The axis that stands for its whole family."""
        while (parent := self._parent.get(axis, axis)) != axis:
            self._parent[axis] = axis = self._parent.get(parent, parent)
        return axis

    def line_up(self, source: Any, result: Any, places: Iterable[int | None] | None = None) -> None:
        """`places` has the result's axis for each of the source's. By default it is the same."""
        for n, place in enumerate(range(source.aval.ndim) if places is None else places):
            if place is not None and source.aval.shape[n] == result.aval.shape[place] > 1:
                if isinstance(source, Literal):
                    self.held.add((result, place))
                else:
                    self._parent[self.of((result, place))] = self.of((source, n))

    def hold(self, atoms: Iterable[Any], axes: Iterable[int]) -> None:
        variables = (x for x in atoms if not isinstance(x, Literal))
        pairs = itertools.product(variables, axes)
        self.held.update((x, n) for x, n in pairs if x.aval.ndim and x.aval.shape[n] > 1)

    def follow(self, equation: Any) -> None:
        name, options = equation.primitive.name, equation.params
        sources, results = equation.invars, equation.outvars
        first, result = (sources or results)[0], results[0]
        match name:
            case "broadcast_in_dim":
                self.line_up(first, result, options["broadcast_dimensions"])
            case "transpose":
                self.line_up(
                    first, result, map(options["permutation"].index, range(first.aval.ndim))
                )
            case "reshape" | "squeeze" if options.get("dimensions") is None or name == "squeeze":
                self._reshape(first, result)
            case "reduce_sum":
                self.line_up(first, result, _without(options["axes"], first.aval.ndim))
                self.summed.update(x for x in _long_axes(first) if x[1] in options["axes"])
            case "stack" | "unstack":
                whole, parts = (result, sources) if name == "stack" else (first, results)
                self.hold([whole], [options["axis"]])
                for part in parts:
                    others = (n for n in range(whole.aval.ndim) if n != options["axis"])
                    self.line_up(part, whole, others)
            case _:
                self.hold([*sources, *results], _moved_axes(equation))
                for source, each in itertools.product(sources, results):
                    self.line_up(source, each)

    def _reshape(self, source: Any, result: Any) -> None:
        """An axis keeps its place if it has the same size, and as many elements before it."""

        def spans(shape: tuple[int, ...]) -> dict[tuple[int, int], int]:
            return {(math.prod(shape[:n]), size): n for n, size in enumerate(shape) if size > 1}

        old, new = spans(source.aval.shape), spans(result.aval.shape)
        places = {old[x]: new[x] for x in old if x in new}
        self.line_up(source, result, map(places.get, range(source.aval.ndim)))
        self.hold([source], [n for x, n in old.items() if x not in new])
        self.hold([result], [n for x, n in new.items() if x not in old])


def _moved_axes(equation: Any) -> list[int]:
    """Those along which an operation that keeps its rank moves elements."""
    name, options = equation.primitive.name, equation.params
    if name in ELEMENTWISE:
        return []
    match name:
        case "slice":
            pairs = zip(equation.invars[0].aval.shape, equation.outvars[0].aval.shape, strict=True)
            return [n for n, (old, new) in enumerate(pairs) if old != new]
        case "pad" if not any(between for *_, between in options["padding_config"]):
            return [n for n, widths in enumerate(options["padding_config"]) if any(widths)]
        case "concatenate" | "iota":
            return [options["dimension"]]
        case "split":
            return [options["axis"]]
        case "rev":
            return list(options["dimensions"])
    raise Unsupported(f"the operation {name}")


def _without(axes: Iterable[int], rank: int) -> Iterator[int | None]:
    """The new place of each axis, once some are removed."""
    kept = itertools.count()
    return (None if n in axes else next(kept) for n in range(rank))


def _long_axes(atom: Any) -> list[Axis]:
    shape = () if isinstance(atom, Literal) else atom.aval.shape
    return [(atom, n) for n, size in enumerate(shape) if size > 1]


def _size(axis: Axis) -> int:
    return axis[0].aval.shape[axis[1]]
