"""Marching through the layers, in loops shaped for XLA's CPU runtime.

A step sees each layer's arrays as nested tuples of (term, column) rows, and compiles to a single
kernel. The runtime keeps a loop body of up to eight kernels on one thread, and hands a longer one
round its pool at half the speed. So values are indexed and written in place, which takes the
fewest. Tangents follow the recorded states under `lax.scan`, which reverse mode can invert.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrad.derivatives import is_zero, jvp_of_moving
from jaxrad.fusion import fuse, fuse_cotangents, fuse_values
from jaxrad.numerics import add_up

States = Float[Array, "layer field term column"]
Rows = Float[Array, "field term column"]


def accumulate(
    step: Callable[[Any, Any], Any], state: Any, layers: Any, *, upward: bool = False
) -> tuple[States, Any]:
    """The state that meets each layer, flattened, and the last state. `step` gives the next."""

    @jax.jit
    def advance(rows: Any, layer: Any, _: Any) -> tuple[Any, None]:
        return fuse_values(step(*fuse_cotangents((restore(state, rows), layer)))), None

    last, states, _ = _march(_Loop(advance, upward, records=True), _pack(state), layers, ())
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

    `step(state, layer, constants)` gives the next state and a list of outputs, fused.
    """

    @jax.jit
    def advance(rows: Any, layer: Any, constants: Any) -> tuple[Any, Array]:
        after, outputs = step(restore(state, rows), layer, constants)
        outputs = outputs if by_term else [add_up(x, 0) for x in outputs]
        return after, jnp.stack(fuse_cotangents(outputs))

    last, _, outputs = _march(_Loop(advance, upward), _pack(state), layers, constants)
    return restore(state, _split(last)), list(jnp.unstack(outputs, axis=1))


def restore(like: Any, rows: Any) -> Any:
    """A flattened state, in the structure that it had."""
    return jax.tree.unflatten(jax.tree.structure(like), rows)


def by_form(record: Any) -> list[Any]:
    """From a named tuple with a row for each form in each field, one for each form."""
    forms = len(next(field for field in record if field is not None))
    return [type(record)(*(field and field[n] for field in record)) for n in range(forms)]


class _Loop(NamedTuple):
    advance: Callable[[Any, Any, Any], tuple[Any, Any]]  # (rows, layer, constants) -> state, output
    upward: bool
    records: bool = False  # keeps the state that meets each layer


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _march(loop: _Loop, start: Rows, layers: Any, constants: Any) -> tuple[Rows, Any, Any]:
    """The last state, the states if they are recorded, and the outputs."""
    count = len(jax.tree.leaves(layers)[0])
    first, stop, stride = (count - 1, -1, -1) if loop.upward else (0, count, 1)

    def body(carry: tuple[Array, Array, Any]) -> tuple[Array, Array, Any]:
        index, state, outputs = carry
        rows = _read(state, index) if loop.records else tuple(jnp.split(state, len(start)))
        after, output = loop.advance(rows, _read(layers, index), constants)
        if loop.records:  # the last state wraps round to the place of the first
            following = jax.lax.rem(index + stride + count, jnp.int32(count))
            state = _write(state, _pack(after), following)
        else:  # end to end is a plain copy, three times as quick as the kernel of `stack`
            state = jnp.concatenate(jax.tree.leaves(after))
        return index + stride, state, None if output is None else _write(outputs, output, index)

    shapes = jax.eval_shape(loop.advance, _split(start), _read(layers, first), constants)[1]
    outputs = jax.tree.map(lambda x: jnp.zeros_like(start, shape=(count, *x.shape)), shapes)
    state = start.reshape(-1, start.shape[-1])
    if loop.records:
        # A constant would be made once, outside the loop over blocks, and then copied twice.
        filler = jax.tree.leaves(layers)[0].ravel()[0]
        state = _write(jnp.full_like(start, filler, shape=(count, *start.shape)), start, first)
    carry = (jnp.int32(first), state, outputs)
    _, state, outputs = jax.lax.while_loop(lambda carry: carry[0] != stop, body, carry)
    if not loop.records:
        return state.reshape(start.shape), None, outputs
    last, start = fuse((state[first], start))  # read before the write, or XLA copies all
    return last, _write(state, start, first), outputs


@functools.partial(_march.defjvp, symbolic_zeros=True)
def _march_jvp(loop: _Loop, primals: Any, tangents: Any) -> Any:
    (start, layers, constants), (d_start, d_layers, d_constants) = primals, tangents
    last, states, outputs = _march(loop._replace(records=True), start, layers, constants)
    d_layers = jax.tree.leaves(d_layers)
    moving = {n: d for n, d in enumerate(d_layers) if not is_zero(d)}

    @functools.partial(jax.checkpoint, prevent_cse=False)
    def step(d_state: Rows, inputs: Any) -> Any:
        # XLA leaves a remainder outside the kernel. An index computed inside stops it vectorising.
        index = jax.lax.rem(inputs[0], jnp.int32(len(states)))
        layer = [_read(array, index) for array in jax.tree.leaves(layers)]
        d_layer = [
            _split(inputs[1][n]) if n in moving else jax.tree.map(lambda _, d=d: d, layer[n])
            for n, d in enumerate(d_layers)
        ]
        _, (d_after, d_output) = jvp_of_moving(
            loop.advance,
            (_read(states, index), restore(layers, layer), constants),
            (_split(d_state), d_layer, d_constants),
        )
        return _pack(d_after), (d_state if loop.records else None, d_output)

    d_last, d_recorded = jax.lax.scan(
        step,
        jnp.zeros_like(start) if is_zero(d_start) else d_start,
        (jnp.arange(len(states), dtype=jnp.int32), moving),
        reverse=loop.upward,
    )
    return (last, states if loop.records else None, outputs), (d_last, *d_recorded)


def _pack(tree: Any) -> Rows:
    rows = jax.tree.leaves(tree)
    return jnp.concatenate(rows).reshape(len(rows), *rows[0].shape)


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
