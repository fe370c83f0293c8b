"""A traced function from arrays to arrays, and the functions that transformations derive from it.

Kernels and scans carry a formula. Their derivatives are kernels and scans of derived
formulas, so a gradient is compiled with the same care as the values.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Jaxpr, Literal, Var
from jax.interpreters import ad
from jaxtyping import Array

Mask = Sequence[bool]
Item = TypeVar("Item")

SPREADS = ("broadcast_in_dim", "pvary")  # over an array, and over a mesh


@dataclasses.dataclass(frozen=True, eq=False)
class Formula:
    jaxpr: Jaxpr
    constants: Sequence[Any] = ()

    @classmethod
    def trace(cls, function: Callable[..., Sequence[Array]], examples: Iterable[Any]) -> "Formula":
        traced = jax.make_jaxpr(function)(*examples)
        return cls(traced.jaxpr, traced.consts)

    @classmethod
    def close_all(
        cls, functions: Sequence[Callable[..., Sequence[Array]]], examples: Sequence[Any]
    ) -> tuple[list["Formula"], list[Array]]:
        """Like `trace`, but the traced values that any function closes over become last inputs."""
        formulas, count = [cls.trace(x, examples) for x in functions], len(examples)
        constants = (x for formula in formulas for x in formula.constants)
        captured = {id(x): x for x in constants if isinstance(x, jax.core.Tracer)}
        if not captured:
            return formulas, []

        def opened(formula: Formula, *arrays: Array) -> Sequence[Array]:
            given = dict(zip(captured, arrays[count:], strict=True))
            constants = [given.get(id(x), x) for x in formula.constants]
            return cls(formula.jaxpr, constants)(*arrays[:count])

        examples = [*examples, *captured.values()]
        formulas = [cls.trace(functools.partial(opened, x), examples) for x in formulas]
        return formulas, list(captured.values())

    def __call__(self, *arrays: Any) -> list[Array]:
        return jax.core.eval_jaxpr(self.jaxpr, self.constants, *arrays)

    def __repr__(self) -> str:
        return f"Formula({len(self.jaxpr.eqns)} operations)"

    @property
    def input_types(self) -> list[Any]:
        return [x.aval for x in self.jaxpr.invars]

    @property
    def output_types(self) -> list[Any]:
        return [x.aval for x in self.jaxpr.outvars]

    def touched_by(self, inputs: Mask, through: Callable[[Any], bool] = bool) -> list[bool]:
        """Which outputs depend on the marked inputs, by way of values that pass a test."""
        touched = set(itertools.compress(self.jaxpr.invars, inputs))
        for equation in self.jaxpr.eqns:
            if not touched.isdisjoint(_variables(equation.invars)):
                touched.update(filter(through, equation.outvars))
        return [isinstance(x, Var) and x in touched for x in self.jaxpr.outvars]

    def moved_by(self, inputs: Mask) -> list[bool]:
        """Which outputs have a derivative with respect to the marked inputs."""
        return self.touched_by(inputs, lambda x: jnp.issubdtype(x.aval.dtype, jnp.inexact))

    def needed_for(self, outputs: Mask) -> list[bool]:
        """Which inputs the marked outputs depend on."""
        needed = set(_variables(itertools.compress(self.jaxpr.outvars, outputs)))
        for equation in reversed(self.jaxpr.eqns):
            if not needed.isdisjoint(equation.outvars):
                needed.update(_variables(equation.invars))
        return [x in needed for x in self.jaxpr.invars]

    def primitives(self) -> set[str]:
        return primitives_in(self.jaxpr)

    def zero_outputs(self) -> list[bool]:
        """Which outputs are plainly zero throughout."""
        makers = {x.outvars[0]: x for x in self.jaxpr.eqns if x.primitive.name in SPREADS}

        def is_zero(atom: Any) -> bool:
            if isinstance(atom, Literal):
                return not np.any(atom.val)
            return atom in makers and is_zero(makers[atom].invars[0])

        return list(map(is_zero, self.jaxpr.outvars))

    def tangents(
        self, arrays: Sequence[Array], moving: Mask, changes: Sequence[Array], wanted: Mask
    ) -> list[Array]:
        """The changes of the wanted outputs, given those of the moving inputs."""
        start, fixed = split(arrays, moving)
        return jax.jvp(self._part(moving, fixed, wanted), start, list(changes))[1]

    def cotangents(
        self, fixed: Sequence[Array], linear: Mask, cotangents: Sequence[Array], given: Mask
    ) -> list[Array]:
        """The transpose, from the given outputs to the inputs in which the formula is linear."""
        types = split(self.input_types, linear)[0]
        transposed = jax.linear_transpose(self._part(linear, fixed, given), *types)
        return list(transposed(list(cotangents)))

    def _part(self, free: Mask, fixed: Sequence[Array], outputs: Mask) -> Callable[..., Any]:
        return lambda *arrays: split(self(*merge(free, arrays, fixed)), outputs)[0]


def primitives_in(jaxpr: Jaxpr) -> set[str]:
    """The names of a program's operations, with those of the programs that it calls."""
    names = {equation.primitive.name for equation in jaxpr.eqns}
    for equation in jaxpr.eqns:
        inner = (getattr(x, "jaxpr", x) for x in jax.tree.leaves(list(equation.params.values())))
        names.update(*(primitives_in(x) for x in inner if isinstance(x, Jaxpr)))
    return names


def split(items: Iterable[Item], mask: Mask) -> tuple[list[Item], list[Item]]:
    """The marked items, and the others."""
    pairs = list(zip(items, mask, strict=True))
    return [x for x, marked in pairs if marked], [x for x, marked in pairs if not marked]


def merge(mask: Mask, marked: Iterable[Item], others: Iterable[Item]) -> list[Item]:
    """The inverse of `split`."""
    sources = iter(others), iter(marked)
    return [next(sources[choice]) for choice in mask]


def nonzero(changes: Iterable[Any]) -> list[bool]:
    """Which tangents or cotangents are not known to vanish."""
    return [type(change) is not ad.Zero for change in changes]


def with_zeros(mask: Mask, changes: Iterable[Array], values: Sequence[Array]) -> list[Any]:
    """The tangents of all the values, from those of the marked ones."""
    zeros = [ad.Zero(jax.typeof(x).to_tangent_aval()) for x in split(values, mask)[1]]
    return merge(mask, changes, zeros)


def _variables(atoms: Iterable[Any]) -> Iterable[Var]:
    return (atom for atom in atoms if isinstance(atom, Var))
