"""Telling XLA's CPU backend where one loop ends and the next begins.

Left alone, it gives each output a loop of its own and repeats in it all the cheap work that the
output depends on, back to the transposition of the inputs. `optimization_barrier` is gone by the
time that happens. The one thing that it does compile to a single loop with several outputs is a
variadic reduction, so `fuse` is an identity written as one. Other backends see a plain identity.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir, partial_eval

from jaxrad.record import Tree

_MOST_PADDED = 18  # outputs of one loop


def fuse(tree: Tree) -> Tree:
    """Compute a tree's arrays together and store them; likewise their cotangents."""
    return _bind(tree, forward=True, backward=True)


def fuse_values(tree: Tree) -> Tree:
    """Like `fuse`, on the way out only."""
    return _bind(tree, forward=True, backward=False)


def fuse_cotangents(tree: Tree) -> Tree:
    """Like `fuse`, on the way back only: for the inputs of a formula that is fused."""
    return _bind(tree, forward=False, backward=True)


def one_kernel(formula: Callable[..., Tree]) -> Callable[..., Tree]:
    """Compile an elementwise formula to one loop, and its gradient to one that starts afresh."""

    @functools.wraps(formula)
    def fused(*inputs: Any) -> Tree:
        leaves, structure = jax.tree.flatten(inputs)

        @jax.checkpoint
        def apply(*leaves: Any) -> Tree:
            return formula(
                *jax.tree.unflatten(structure, fuse_cotangents(jnp.broadcast_arrays(*leaves)))
            )

        return fuse_values(apply(*leaves))

    return fused


def _bind(tree: Tree, **passes: bool) -> Tree:
    leaves, structure = jax.tree.flatten(tree)
    return jax.tree.unflatten(structure, _fuse_p.bind(*leaves, **passes))


def _one_loop_per_shape(*arrays: Any, forward: bool, backward: bool) -> list[Any]:
    groups = defaultdict(list)
    for n, array in enumerate(arrays):
        if forward and array.ndim:
            groups[array.shape].append(n)
    results = list(arrays)
    for group in groups.values():
        pair = _with_zeros if len(group) <= _MOST_PADDED else _with_itself
        pairs = [pair(arrays[n]) for n in group]
        zeros = [jnp.zeros((), pair.dtype) for pair in pairs]
        for n, kept in zip(group, jax.lax.reduce(pairs, zeros, _either, (0,)), strict=True):
            results[n] = kept
    return results


def _with_zeros(array: Any) -> Any:
    """This keeps all work in the loop, but LLVM vectorises it only if the loop is short."""
    return jnp.pad(array[None], [(1, 0)] + [(0, 0)] * array.ndim)


def _with_itself(array: Any) -> Any:
    """This vectorises at any length, but divisions and exponentials get loops of their own."""
    return jnp.broadcast_to(array, (2, *array.shape))


def _either(first: list[Any], second: list[Any]) -> list[Any]:
    """Bitwise or. It is exact, and a sum would be handed to a library that cannot fuse."""

    def merge(a: Any, b: Any) -> Any:
        return (a.view(f"u{a.dtype.itemsize}") | b.view(f"u{a.dtype.itemsize}")).view(a.dtype)

    return list(map(merge, first, second))


def _apply_to_nonzero(values: Sequence[Any], **passes: bool) -> list[Any]:
    nonzero = [value for value in values if type(value) is not ad.Zero]
    fused = iter(_fuse_p.bind(*nonzero, **passes) if nonzero else ())
    return [value if type(value) is ad.Zero else next(fused) for value in values]


def _jvp(primals: Sequence[Any], tangents: Sequence[Any], **passes: bool) -> Any:
    return _fuse_p.bind(*primals, **passes), _apply_to_nonzero(tangents, **passes)


def _transpose(cotangents: Sequence[Any], *inputs: Any, forward: bool, backward: bool) -> Any:
    return _apply_to_nonzero(cotangents, forward=backward, backward=forward)


def _drop_unused(used: list[bool], *rest: Any) -> tuple[list[bool], Any]:
    equation = rest[-1]  # JAX 0.12 puts another argument before it
    inputs, outputs = (
        list(itertools.compress(x, used)) for x in (equation.invars, equation.outvars)
    )
    return used, equation.replace(invars=inputs, outvars=outputs) if any(used) else None


def _identity(*arrays: Any, **passes: bool) -> Sequence[Any]:
    return arrays


_fuse_p = Primitive("jaxrad_fuse")
_fuse_p.multiple_results = True
_fuse_p.def_impl(_identity)
_fuse_p.def_abstract_eval(_identity)
ad.primitive_jvps[_fuse_p] = _jvp
ad.primitive_transposes[_fuse_p] = _transpose
batching.primitive_batchers[_fuse_p] = lambda xs, axes, **passes: (
    _fuse_p.bind(*xs, **passes),
    axes,
)
partial_eval.dce_rules[_fuse_p] = _drop_unused
mlir.register_lowering(_fuse_p, mlir.lower_fun(_identity))
mlir.register_lowering(_fuse_p, mlir.lower_fun(_one_loop_per_shape), platform="cpu")
