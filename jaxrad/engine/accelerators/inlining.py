"""A formula as one flat list of operations, with none repeated and with as few sums as can be.

Reverse mode sums over the spectral terms wherever a column's value was used. On an accelerator each
such sum makes threads exchange values, so sums that are later added are taken as one.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import Jaxpr, JaxprEqn, Literal
from jaxtyping import Array

from jaxrad.engine.formula import CALLS, Formula, called

_RESHAPES = {"reshape", "squeeze", "broadcast_in_dim", "reduce_sum"}


@dataclasses.dataclass(eq=False)
class _Sum:
    """A sum that has not been taken yet."""

    terms: Array
    axes: tuple[int, ...]
    shape: tuple[int, ...]

    def value(self) -> Array:
        return jax.lax.reduce_sum(self.terms, self.axes).reshape(self.shape)

    def is_like(self, other: "_Sum") -> bool:
        return (self.terms.shape, self.axes) == (other.terms.shape, other.axes)


@functools.lru_cache(maxsize=128)
def inlined(formula: Formula) -> Formula:
    def evaluate(*arrays: Array) -> list[Array]:
        return list(map(_taken, _evaluate(formula.jaxpr, formula.consts, arrays, {})))

    return Formula.trace(evaluate, formula.kinds).pruned()[0]


def bind(equation: JaxprEqn, arrays: Sequence[Any]) -> list[Array]:
    """Apply one operation of an inlined formula."""
    with equation.ctx.manager:
        return jax.tree.leaves(equation.primitive.bind(*arrays, **equation.params))


def _evaluate(
    jaxpr: Jaxpr, constants: Sequence[Any], inputs: Sequence[Any], done: dict[Any, Any]
) -> list[Any]:
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *inputs], strict=True))

    def read(atom: Any) -> Any:
        return atom.val if isinstance(atom, Literal) else values[atom]

    for each in jaxpr.eqns:
        operands = list(map(read, each.invars))
        if each.primitive.name in CALLS:
            inner = Formula.of(called(each))
            results = _evaluate(inner.jaxpr, inner.consts, operands, done)
        else:
            key = (
                each.primitive,
                *map(_setting, each.params.values()),
                *map(_identity, operands, each.invars),
            )
            if key not in done:  # the operands are kept, so that their identities stay theirs
                done[key] = _apply(each, operands), operands
            results = done[key][0]
        values.update(zip(each.outvars, results, strict=True))
    return list(map(read, jaxpr.outvars))


def _setting(value: Any) -> Any:
    return id(value) if hasattr(value, "eqns") or callable(value) else repr(value)


def _identity(value: Any, atom: Any) -> Any:
    is_number = not isinstance(value, jax.core.Tracer | _Sum) and not atom.aval.shape
    return (np.asarray(value).tobytes(), atom.aval) if is_number else id(value)


def _apply(equation: Any, operands: list[Any]) -> list[Any]:
    name, result = equation.primitive.name, equation.outvars[0].aval
    if operands and all(isinstance(x, _Sum) for x in operands):
        first, last = operands[0], operands[-1]
        if name in _RESHAPES and equation.invars[0].aval.size == result.size:
            if equation.params.get("dimensions") is None or name == "squeeze":
                return [dataclasses.replace(first, shape=result.shape)]
        elif name == "neg":
            return [dataclasses.replace(first, terms=-first.terms)]
        elif name in ("add", "add_any") and first.is_like(last) and first.shape == last.shape:
            return [dataclasses.replace(first, terms=first.terms + last.terms)]
    operands = list(map(_taken, operands))
    if name == "reduce_sum" and equation.invars[0].aval.size > result.size:
        return [_Sum(operands[0], tuple(equation.params["axes"]), result.shape)]
    return bind(equation, operands)


def _taken(value: Any) -> Array:
    return value.value() if isinstance(value, _Sum) else value
