"""Marching through the layers, in loops shaped for XLA's CPU runtime.

A step sees each layer's arrays as nested tuples of (term, column) rows, and compiles to a single
kernel. The runtime keeps a loop body of up to eight kernels on one thread, and hands a longer one
round its pool at half the speed. So evaluation indexes and writes in place, which takes the
fewest; derivatives come from the same step under `lax.scan`, which reverse mode can invert.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrad.derivatives import with_derivative_of
from jaxrad.fusion import fuse, fuse_cotangents
from jaxrad.numerics import add_up

States = Float[Array, "layer field term column"]


def accumulate(
    step: Callable[[Any, Any], Any], state: Any, layers: Any, *, upward: bool = False
) -> tuple[States, Any]:
    """The state that meets each layer, flattened, and the last state. `step` gives the next."""

    def advance(rows: Any, layer: Any) -> Array:
        return _pack(fuse(step(*fuse_cotangents((restore(state, rows), layer)))))

    def in_place(start: Array, layers: Any) -> tuple[States, Array]:
        count = _count(layers)

        def body(index: Array, states: States) -> States:
            # The last state wraps round to the place of the first.
            following = (index + (-1 if upward else 1)) % count
            return _write(states, advance(_read(states, index), _read(layers, index)), following)

        first = count - 1 if upward else 0
        # A constant would be made once, outside the loop over blocks, and then copied twice.
        filler = start + 0 * jax.tree.leaves(_read(layers, first))[0]
        states = _loop(count, upward, body, jnp.broadcast_to(filler, (count, *start.shape)))
        last, start = fuse((states[first], start))  # read before the write, or XLA copies all
        return _write(states, start, first), last

    def scanned(start: Array, layers: Any) -> tuple[States, Array]:
        def body(packed: Array, layer: Any) -> tuple[Array, Array]:
            return advance(_split(packed), _split(layer)), packed

        return _scan(body, start, layers, upward)[::-1]

    states, last = with_derivative_of(scanned, in_place)(_pack(state), layers)
    return states, restore(state, _split(last))


def integrate(
    step: Callable[[Any, Any, Any], tuple[Any, list[Array]]],
    state: Any,
    layers: Any,
    constants: Any = (),
    *,
    upward: bool,
    by_term: bool = False,
) -> tuple[Any, list[Array]]:
    """The last state, and each layer's outputs, summed over the terms unless `by_term`.

    `step(state, layer, constants)` gives the next state and a list of outputs.
    """

    def advance(packed: Array, layer: Any, constants: Any) -> tuple[Array, Array]:
        after, outputs = fuse(step(restore(state, _split(packed)), layer, constants))
        return _pack(after), _pack(outputs if by_term else [add_up(x, 0) for x in outputs])

    def in_place(start: Array, layers: Any, constants: Any) -> tuple[Array, Array]:
        count = _count(layers)

        def body(index: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            packed, outputs = advance(carry[0], _read(layers, index), constants)
            return packed, _write(carry[1], outputs, index)

        shape = jax.eval_shape(advance, start, _read(layers, 0), constants)[1].shape
        return _loop(count, upward, body, (start, jnp.zeros_like(start, shape=(count, *shape))))

    def scanned(start: Array, layers: Any, constants: Any) -> tuple[Array, Array]:
        return _scan(
            lambda packed, layer: advance(packed, _split(layer), constants), start, layers, upward
        )

    last, outputs = with_derivative_of(scanned, in_place)(_pack(state), layers, constants)
    return restore(state, _split(last)), list(jnp.unstack(outputs, axis=1))


def restore(like: Any, rows: Any) -> Any:
    """A flattened state, in the structure that it had."""
    return jax.tree.unflatten(jax.tree.structure(like), rows)


def by_form(record: Any) -> list[Any]:
    """From a named tuple with a row for each form in each field, one for each form."""
    forms = len(next(field for field in record if field is not None))
    return [type(record)(*(field and field[n] for field in record)) for n in range(forms)]


def _loop(count: int, upward: bool, body: Any, carry: Any) -> Any:
    first, stop, stride = (count - 1, -1, -1) if upward else (0, count, 1)
    return jax.lax.while_loop(
        lambda at: at[0] != stop, lambda at: (at[0] + stride, body(*at)), (jnp.int32(first), carry)
    )[1]


def _scan(body: Any, start: Array, layers: Any, upward: bool) -> tuple[Array, Array]:
    return jax.lax.scan(jax.checkpoint(body, prevent_cse=False), start, layers, reverse=upward)


def _count(layers: Any) -> int:
    return len(jax.tree.leaves(layers)[0])


def _pack(tree: Any) -> Array:
    return jnp.stack(jax.tree.leaves(tree))


def _split(tree: Any) -> Any:
    return jax.tree.map(lambda x: x if x.ndim <= 2 else _split(jnp.unstack(x)), tree)


def _read(tree: Any, index: Any) -> Any:
    """`_split` of one layer, with a slice for each row so that no copy is made on the way."""

    def rows(array: Array, *at: Any) -> Any:
        if array.ndim - len(at) > 2:
            return tuple(rows(array, *at, n) for n in range(array.shape[len(at)]))
        shape = array.shape[len(at) :]
        start = [jnp.asarray(n, jnp.int32) for n in (*at, *[0] * len(shape))]
        row = jax.lax.dynamic_slice(
            array, start, (1,) * len(at) + shape, allow_negative_indices=False
        )
        return row.reshape(shape)

    return jax.tree.map(lambda array: rows(array, index), tree)


def _write(array: Array, row: Array, index: Any) -> Array:
    return jax.lax.dynamic_update_index_in_dim(array, row, index, 0, allow_negative_indices=False)
