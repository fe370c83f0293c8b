"""Formulas that compile to as few loops as they can, as do their derivatives of any order."""

import contextlib
import contextvars
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ParamSpec, TypeVar

import jax
from jax.interpreters import ad
from jaxtyping import Array

from jaxrad.engine.formula import Formula, Mask, merge, nonzero, split, with_zeros
from jaxrad.engine.fusion import run_formula
from jaxrad.engine.hooks import Pruned, pruned
from jaxrad.engine.merging import as_one_function
from jaxrad.engine.modes import is_plain
from jaxrad.engine.primitives import define
from jaxrad.engine.skipping import can_skip
from jaxrad.engine.varying import in_groups

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_enclosed = contextvars.ContextVar("enclosed", default=False)


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compute a function's results together, storing little else. Its gradient starts afresh.

    It suits elementwise work, with any broadcasts, slices and short sums. A kernel that is called
    by another, or by the step of a scan, becomes part of it.
    """

    @functools.wraps(function)
    def compiled(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        if is_plain() or _enclosed.get():
            return function(*arguments, **options)
        leaves, structure = jax.tree.flatten((arguments, options))
        is_array = [isinstance(leaf, jax.Array) for leaf in leaves]
        arrays, others = split(leaves, is_array)
        result = None

        def flat(*arrays: Array) -> list[Array]:
            nonlocal result
            arguments, options = jax.tree.unflatten(structure, merge(is_array, arrays, others))
            outputs, result = jax.tree.flatten(function(*arguments, **options))
            return outputs

        with enclosing():
            (formula,), captured = Formula.close_all([flat], arrays)
        return jax.tree.unflatten(
            result, kernel_p.bind(*arrays, *captured, formula=formula, hot=can_skip())
        )

    return compiled


@contextlib.contextmanager
def enclosing() -> Iterator[None]:
    """Trace a formula that takes in the kernels which it calls."""
    token = _enclosed.set(True)
    try:
        yield
    finally:
        _enclosed.reset(token)


def _apply(
    function: Callable[..., Sequence[Array]], arrays: Sequence[Array], hot: bool
) -> list[Array]:
    return kernel_p.bind(*arrays, formula=Formula.trace(function, arrays), hot=hot)


def _run(*arrays: Array, formula: Formula, hot: bool, on_cpu: bool) -> list[Array]:
    """A `hot` kernel runs for many blocks, and so is worth a longer compilation."""

    def run(*arrays: Array) -> list[Array]:
        return run_formula(formula, arrays, on_cpu)

    if not on_cpu:
        return run(*arrays)
    # Otherwise XLA would share work with the kernel's own derivative, and cut both to pieces.
    apart = in_groups(jax.lax.optimization_barrier, arrays)
    return as_one_function(run, [formula], apart) if hot else run(*apart)


def _jvp(primals: Sequence[Array], tangents: Sequence[Any], *, formula: Formula, hot: bool) -> Any:
    moving, count = nonzero(tangents), len(primals)
    moved = formula.moved_by(moving)
    values = kernel_p.bind(*primals, formula=formula, hot=hot)
    changes = _apply(
        lambda *arrays: formula.tangents(arrays[:count], moving, arrays[count:], moved),
        [*primals, *split(tangents, moving)[0]],
        hot,
    )
    return values, with_zeros(moved, changes, values)


def _transpose(cotangents: Sequence[Any], *inputs: Any, formula: Formula, hot: bool) -> list[Any]:
    given, linear = nonzero(cotangents), [ad.is_undefined_primal(x) for x in inputs]
    fixed = split(inputs, linear)[1]
    reached = [a and b for a, b in zip(linear, formula.needed_for(given), strict=True)]

    def adjoint(*arrays: Array) -> list[Array]:
        results = formula.cotangents(arrays[: len(fixed)], linear, arrays[len(fixed) :], given)
        return split(results, split(reached, linear)[0])[0]

    results = _apply(adjoint, [*fixed, *split(cotangents, given)[0]], hot) if any(reached) else []
    return merge(reached, results, [None] * len(inputs))


def _batch(
    arrays: Sequence[Array], axes: Sequence[int | None], *, formula: Formula, hot: bool
) -> Any:
    mapped = formula.touched_by([axis is not None for axis in axes])
    out_axes = [0 if each else None for each in mapped]
    return _apply(jax.vmap(formula, tuple(axes), out_axes), arrays, hot), out_axes


def _prune(used: Mask, *, formula: Formula, hot: bool) -> Pruned:
    formula, inputs = pruned(formula, used)
    return Pruned(inputs, used, {"formula": formula, "hot": hot})


kernel_p = define(
    "jaxrad_kernel",
    run=_run,
    types=lambda *_, formula, hot: formula.output_types,
    jvp=_jvp,
    transpose=_transpose,
    batch=_batch,
    prune=_prune,
)
