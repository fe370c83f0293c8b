"""A step in a form that XLA compiles to one kernel, and a second for its sums over the terms.

Left alone, XLA cuts a long step into many kernels, which pass their workings through the card's
memory. It keeps a step whole if that is purely elementwise, and has a barrier after it. So each
element that a thread would hold becomes an array over all the threads.
"""

import collections
import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import JaxprEqn
from jaxtyping import Array

from jaxrad.engine.accelerators.arrays import Part, all_elements, each_element, evaluate
from jaxrad.engine.accelerators.axes import IDENTITIES, Threads
from jaxrad.engine.accelerators.inlining import bind
from jaxrad.engine.formula import Formula
from jaxrad.engine.varying import vary_like


@dataclasses.dataclass(eq=False)
class _Element:
    """Its array has the axes of the grid of threads, last first, with 1 where it does not vary."""

    array: Any = None
    operands: tuple["_Element", ...] = ()
    compute: Callable[..., Array] | None = None  # None for an input, and for a sum over the rows
    sums: int = 0  # how many must be taken, one after another, before it is known


class _Elements:
    def __init__(self, like: Array) -> None:
        self._like = like
        self.made: dict[Any, _Element] = {}

    def literal(self, value: Any, dtype: Any) -> _Element:
        return _Element(vary_like(np.asarray(value, dtype), self._like))

    def elementwise(self, equation: JaxprEqn, *operands: _Element) -> _Element:
        if equation.primitive.name in IDENTITIES:
            return operands[0]
        return self._make(id(equation), functools.partial(_broadcast_and_bind, equation), *operands)

    def add(self, first: _Element, second: _Element) -> _Element:
        return self._make("add", jnp.add, first, second)

    def sum_of_rows(self, element: _Element) -> _Element:
        return self._make("sum", None, element)

    def _make(self, name: Any, compute: Any, *operands: _Element) -> _Element:
        sums = max(x.sums for x in operands) + (compute is None)
        return self.made.setdefault((name, operands), _Element(None, operands, compute, sums))

    def needed_for(self, results: list[_Element]) -> list[_Element]:
        """Each comes after its operands."""
        needed = set(results)
        for each in reversed(self.made.values()):
            needed.update(each.operands if each in needed else ())
        return [x for x in self.made.values() if x in needed]


def whole_step(step: Formula, threads: Threads, *arrays: Array) -> list[Array]:
    """The results of an inlined formula."""
    arrays = vary_like(arrays, arrays)
    elements, jaxpr = _Elements(arrays[0]), step.jaxpr
    inputs = [_taken_apart(*pair, threads) for pair in zip(arrays, jaxpr.invars, strict=True)]
    parts = evaluate(step, inputs, threads, elements)
    results = all_elements(parts)
    waiting = elements.needed_for(results)
    for stage in range(max((x.sums for x in waiting), default=0) + 1):
        now, waiting = ([x for x in waiting if (x.sums == stage) == due] for due in (True, False))
        _add_up([x for x in now if x.compute is None], threads)
        for each in now:
            if each.compute is not None:
                each.array = each.compute(*(x.array for x in each.operands))
        wanted = {*results, *(x for each in waiting for x in each.operands)}
        kept = [x for x in now if x in wanted and x.compute is not None]
        stored = jax.lax.optimization_barrier([x.array for x in kept])
        for each, array in zip(kept, stored, strict=True):
            each.array = array
    return [_put_together(*pair, threads) for pair in zip(parts, jaxpr.outvars, strict=True)]


def _broadcast_and_bind(equation: JaxprEqn, *arrays: Array) -> Array:
    return bind(equation, jnp.broadcast_arrays(*arrays))[0]


def _add_up(sums: list[_Element], threads: Threads) -> None:
    """All the sums of one shape take one kernel."""
    rows = _grid_shape(threads, [threads.row])
    alike: dict[Any, dict[_Element, Array]] = collections.defaultdict(dict)
    for each in sums:
        terms = each.operands[0].array
        terms = jnp.broadcast_to(terms, jnp.broadcast_shapes(terms.shape, rows))
        alike[terms.shape, terms.dtype][each] = terms
    for terms in alike.values():
        totals = jnp.stack(list(terms.values())).sum(-1 - (threads.row or 0), keepdims=True)
        for each, total in zip(terms, jax.lax.optimization_barrier(totals), strict=True):
            each.array = total


def _grid_shape(threads: Threads, along: list[int | None]) -> tuple[int, ...]:
    return tuple(size if n in along else 1 for n, size in enumerate(threads.sizes))[::-1]


def _held_first(along: list[int | None]) -> list[int]:
    """An array's axes: those that a thread holds, and then the others in an element's order."""
    return np.argsort([-math.inf if x is None else -x for x in along], stable=True).tolist()


def _taken_apart(array: Array, atom: Any, threads: Threads) -> Part:
    along, held = threads.axes_of(atom), threads.held_shape(atom)
    stack = array.transpose(_held_first(along)).reshape(-1, *_grid_shape(threads, along))
    return each_element(lambda n: _Element(stack[n]), np.arange(len(stack)).reshape(held))


def _put_together(part: Part, atom: Any, threads: Threads) -> Array:
    along = threads.axes_of(atom)
    stack = jnp.stack([jnp.broadcast_to(x.array, _grid_shape(threads, along)) for x in part.flat])
    order = _held_first(along)
    return stack.reshape([atom.aval.shape[n] for n in order]).transpose(np.argsort(order).tolist())
