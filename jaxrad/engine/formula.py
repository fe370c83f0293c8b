"""Traced functions from arrays to arrays, and the little that both back ends ask of a jaxpr."""

import dataclasses
import functools
import hashlib
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal
from jax.interpreters import partial_eval
from jaxtyping import Array

Mask = Sequence[bool]
Item = TypeVar("Item")

CALLS = {
    *("jit", "checkpoint", "remat2", "custom_jvp_call", "custom_vjp_call"),
    *("closed_call", "eval_jaxpr"),  # one operation, whose name depends on the version of JAX
}


class Unsupported(Exception):
    """A program is beyond a back end. The message gives the reason."""


@dataclasses.dataclass(frozen=True, eq=False)
class Formula:
    jaxpr: Jaxpr
    consts: Sequence[Any] = ()

    @classmethod
    def of(cls, traced: ClosedJaxpr | Jaxpr) -> "Formula":
        return cls(getattr(traced, "jaxpr", traced), getattr(traced, "consts", ()))

    @classmethod
    def trace(cls, function: Callable[..., Sequence[Array]], examples: Iterable[Any]) -> "Formula":
        return cls.of(jax.make_jaxpr(function)(*examples))

    def __call__(self, *arrays: Any) -> list[Array]:
        return jax.core.eval_jaxpr(self.jaxpr, self.consts, *arrays)

    @property
    def kinds(self) -> list[Any]:
        """Of the inputs."""
        return [x.aval for x in self.jaxpr.invars]

    def pruned(self, keep_inputs: bool = True) -> tuple["Formula", Mask]:
        """Without unused work, and the mask of the inputs that it still takes.

        JAX does not document the function for this. Without it, the results are the same.
        """
        if not hasattr(partial_eval, "dce_jaxpr"):
            return self, [True] * len(self.jaxpr.invars)
        jaxpr, inputs = partial_eval.dce_jaxpr(
            self.jaxpr, [True] * len(self.jaxpr.outvars), instantiate=keep_inputs
        )
        return Formula(jaxpr or self.jaxpr, self.consts), inputs


def expanded(traced: jax.stages.Traced) -> ClosedJaxpr:
    """With JAX's composite operations, such as `searchsorted`, in terms of the basic ones."""
    return getattr(traced, "lojax", traced).jaxpr


def _as_numbers(value: Any) -> np.ndarray:
    is_key = isinstance(value, jax.Array) and jax.dtypes.issubdtype(
        value.dtype, jax.dtypes.prng_key
    )
    if not is_key:
        return np.asarray(value)
    with jax.ensure_compile_time_eval():
        return np.asarray(jax.random.key_data(value))


def digest(traced: Any, known: dict[int, str] | None = None) -> str:
    """The same for programs that do the same. It does not cover custom rules for derivatives."""
    known, formula = {} if known is None else known, Formula.of(traced)
    numbers: dict[int, Any] = {}

    def words(x: Any) -> Any:
        if isinstance(x, Literal):
            return words(_as_numbers(x.val)), str(x.aval)
        if isinstance(x, np.ndarray):
            return x.shape, x.dtype.str, x.tobytes()
        if isinstance(x, Jaxpr | ClosedJaxpr):
            return digest(x, known)
        return tuple(map(words, x)) if isinstance(x, tuple) else None if callable(x) else x

    if id(traced) not in known:
        jaxpr, lines = formula.jaxpr, [words(_as_numbers(x)) for x in formula.consts]
        for x in (*jaxpr.constvars, *jaxpr.invars):
            numbers[id(x)] = len(numbers)
            lines.append(str(x.aval))
        for each in jaxpr.eqns:
            options = [called(each)] if each.primitive.name in CALLS else each.params.values()
            operands = [numbers[id(x)] if id(x) in numbers else words(x) for x in each.invars]
            types = [getattr(x.aval, "dtype", None) for x in each.outvars]
            lines.append((each.primitive.name, *map(words, options), operands, types))
            numbers.update({id(x): (len(lines), n) for n, x in enumerate(each.outvars)})
        lines += [numbers[id(x)] if id(x) in numbers else words(x) for x in jaxpr.outvars]
        known[id(traced)] = hashlib.sha256(repr(lines).encode()).hexdigest()
    return known[id(traced)]


def called(equation: Any) -> Any:
    """The program of one of the `CALLS`."""
    return equation.params.get("jaxpr") or equation.params["call_jaxpr"]


def inner_programs(equation: Any) -> list[Jaxpr]:
    found = (getattr(x, "jaxpr", x) for x in jax.tree.leaves(list(equation.params.values())))
    return [x for x in found if isinstance(x, Jaxpr)]


def scan_counts(equation: Any) -> tuple[int, int]:
    """How many of a scan's first operands are constants, and how many after them are states."""
    body = Formula.of(equation.params["jaxpr"]).jaxpr

    def unstacked(outer: Any, inner: Any) -> int:
        return sum(x.aval.ndim == y.aval.ndim for x, y in zip(outer, inner, strict=True))

    states = unstacked(equation.outvars, body.outvars)
    return unstacked(equation.invars, body.invars) - states, states


@functools.lru_cache(maxsize=256)
def calls_host(jaxpr: Jaxpr) -> bool:
    """Whether a program prints, checks or calls back."""
    return any(
        x.primitive.name.endswith(("check", "debug_print", "callback"))
        or any(map(calls_host, inner_programs(x)))
        for x in jaxpr.eqns
    )


def has_symbolic_size(shape: Iterable[Any]) -> bool:
    """Whether `jax.export` has left a size open."""
    return any(map(jax.export.is_symbolic_dim, shape))


def split(items: Iterable[Item], mask: Mask) -> tuple[list[Item], list[Item]]:
    """The marked items, and the others."""
    items = list(items)
    return list(itertools.compress(items, mask)), [
        x for x, marked in zip(items, mask, strict=True) if not marked
    ]


def merge(mask: Mask, marked: Iterable[Item], others: Iterable[Item]) -> list[Item]:
    """The inverse of `split`."""
    sources = iter(others), iter(marked)
    return [next(sources[choice]) for choice in mask]
