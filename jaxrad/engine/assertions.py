"""Assertions that exist only under `checkify`.

`checkify.debug_check` has that purpose, but it gives every program an effect, which slows each
call and cannot be serialised. This primitive is an identity to everything but `checkify`.
"""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax.experimental import checkify
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array

from jaxrad.engine.modes import is_plain


def with_assertions(carrier: Array, assertions: Callable[[Any, Any], None], tree: Any) -> Array:
    """Give back the carrier. If it is used under `checkify`, `assertions(tree, check)` is run."""
    if is_plain():
        return carrier
    leaves, structure = jax.tree.flatten(tree)

    def run(*leaves: Array) -> None:
        assertions(jax.tree.unflatten(structure, leaves), checkify.check)

    return assert_p.bind(carrier, *leaves, run=run)


def _jvp(primals: Sequence[Array], tangents: Sequence[Any], *, run: Any) -> Any:
    return assert_p.bind(*primals, run=run), tangents[0]


def _batch(arrays: Sequence[Array], axes: Sequence[int | None], *, run: Any) -> Any:
    mapped = any(axis is not None for axis in axes[1:])
    return assert_p.bind(*arrays, run=jax.vmap(run, tuple(axes[1:])) if mapped else run), axes[0]


def _checkify(*arguments: Any, run: Any) -> Any:
    # JAX 0.12 puts another argument before the error.
    start = next(n for n, x in enumerate(arguments) if isinstance(x, checkify.Error))
    error, enabled, carrier, *leaves = arguments[start:]
    if not enabled >= checkify.user_checks:
        return error, carrier

    def after_earlier_checks() -> None:
        checkify.check_error(error)
        run(*leaves)

    return checkify.checkify(after_earlier_checks, enabled - checkify.automatic_checks)()[
        0
    ], carrier


assert_p = Primitive("jaxrad_assert")
assert_p.def_impl(lambda carrier, *_, run: carrier)
assert_p.def_abstract_eval(lambda carrier, *_, run: carrier)
ad.primitive_jvps[assert_p] = _jvp
batching.primitive_batchers[assert_p] = _batch
mlir.register_lowering(assert_p, lambda context, carrier, *_, run: [carrier])
# JAX has no public table for these rules. Without it, impossible columns still come out as NaN.
with contextlib.suppress(ImportError):
    from jax._src.checkify import error_checks

    error_checks[assert_p] = _checkify
