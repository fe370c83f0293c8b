"""One thread's part of a step. Each array of the step is a small NumPy array of its elements."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from jax.extend.core import JaxprEqn, Literal

from jaxrad.engine.accelerators.axes import ELEMENTWISE, Threads
from jaxrad.engine.formula import Formula

Part = np.ndarray  # of elements, with a length of 1 along the axes that are shared out


class Elements(Protocol):
    """How a back end computes with the elements."""

    def literal(self, value: Any, dtype: Any) -> Any: ...

    def elementwise(self, equation: JaxprEqn, *operands: Any) -> Any: ...

    def add(self, first: Any, second: Any) -> Any: ...

    def sum_of_rows(self, element: Any) -> Any: ...


def evaluate(
    step: Formula, inputs: Sequence[Part], threads: Threads, elements: Elements
) -> list[Part]:
    """The thread's part of each result of an inlined formula."""

    def constant(value: Any, atom: Any) -> Part:
        return each_element(lambda x: elements.literal(x, atom.aval.dtype), np.asarray(value))

    def read(atom: Any) -> Part:
        return constant(atom.val, atom) if isinstance(atom, Literal) else parts[atom]

    jaxpr = step.jaxpr
    parts = dict(zip(jaxpr.invars, inputs, strict=True))
    parts.update(zip(jaxpr.constvars, map(constant, step.consts, jaxpr.constvars), strict=True))
    for equation in jaxpr.eqns:
        results = _apply(equation, list(map(read, equation.invars)), threads, elements)
        for variable, result in zip(equation.outvars, results, strict=True):
            parts[variable] = np.broadcast_to(result, threads.held_shape(variable))
    return list(map(read, jaxpr.outvars))


def each_element(function: Callable[..., Any], *parts: Part) -> Part:
    return np.asarray(np.frompyfunc(function, len(parts), 1)(*parts), object)


def all_elements(parts: Sequence[Part]) -> list[Any]:
    return [x for part in parts for x in part.flat]


def _apply(
    equation: Any, parts: list[Part], threads: Threads, elements: Elements
) -> Sequence[Part]:
    name, options, result = equation.primitive.name, equation.params, equation.outvars[0]
    shape = threads.held_shape(result)
    if name in ELEMENTWISE:
        return [each_element(functools.partial(elements.elementwise, equation), *parts)]
    if name == "iota":
        indices = np.indices(shape)[options["dimension"]]
        return [each_element(lambda x: elements.literal(x, result.aval.dtype), indices)]
    first = parts[0]
    match name:
        case "broadcast_in_dim":
            added = set(range(len(shape))) - set(options["broadcast_dimensions"])
            return [np.expand_dims(first, tuple(added))]
        case "transpose":
            return [first.transpose(options["permutation"])]
        case "reshape" | "squeeze":
            return [first.reshape(shape)]
        case "slice":
            strides = options["strides"] or [1] * first.ndim
            cuts = map(slice, options["start_indices"], options["limit_indices"], strides)
            return [first[tuple(cuts)]]
        case "rev":
            return [np.flip(first, options["dimensions"])]
        case "pad":
            widths = np.array(options["padding_config"])[:, :2]  # a negative one cuts
            padded = np.pad(first, widths.clip(0), constant_values=parts[1].item())
            starts = (-widths[:, 0]).clip(0)
            return [padded[tuple(map(slice, starts, starts + shape))]]
        case "concatenate":
            return [np.concatenate(parts, options["dimension"])]
        case "stack":
            return [np.stack(parts, options["axis"])]
        case "split":
            return np.split(first, np.cumsum(options["sizes"])[:-1], options["axis"])
        case "unstack":
            return [np.asarray(x, object) for x in np.moveaxis(first, options["axis"], 0)]
    return [_summed(first, threads.axes_of(equation.invars[0]), options["axes"], elements)]


def _summed(part: Part, along: list[int | None], axes: Sequence[int], elements: Elements) -> Part:
    add = np.frompyfunc(elements.add, 2, 1)
    for axis in sorted(axes, reverse=True):
        part = np.asarray(add.reduce(part, axis), object)
    if all(along[axis] is None for axis in axes):
        return part
    return each_element(elements.sum_of_rows, part)
