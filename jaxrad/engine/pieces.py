"""Outside `jit`: any batch as pieces of a few fixed sizes, so that a new size compiles nothing."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrad.core.record import Axes, Tree, map_fields
from jaxrad.engine.blocks import memory_of_card
from jaxrad.engine.cores import core_count
from jaxrad.engine.forks import refuse_if_forked
from jaxrad.engine.layout import batch_part, batch_shape
from jaxrad.engine.modes import platform_of

# Columns in a piece, for each core or card. A batch takes the smallest that it needs only a few of.
_CPU_SIZES, _ACCELERATOR_SIZES = (16, 256), (1024, 16384)
_FEW = 4
_SHARE_FOR_RESULTS = 1 / 4  # of a card's memory; while they are joined, they take twice as much


def columns_per_call(platform: str) -> int:
    """How many columns of a large job to send to one device at a time."""
    return 1024 * core_count() if platform == "cpu" else 2 * _ACCELERATOR_SIZES[-1]


def in_pieces(compiled: Callable[[Tree], Any], tree: Tree) -> Any:
    """Call a compiled function of independent columns. Traced or sharded input goes in whole.

    Results that would fill an accelerator's memory come back as NumPy arrays.
    """
    refuse_if_forked()
    leaves, batch = jax.tree.leaves(tree), batch_shape(tree)
    count = math.prod(batch)
    if _is_tracing() or not all(map(_is_on_one_device, leaves)) or count <= 1:
        return compiled(tree)
    placed = [x for x in leaves if isinstance(x, jax.Array) and x.committed]
    device = next(iter(placed[0].devices())) if placed else None
    on_cpu = platform_of(leaves) == "cpu"
    sizes = [core_count() * n for n in _CPU_SIZES] if on_cpu else _ACCELERATOR_SIZES
    size = next((size for size in sizes if count <= _FEW * size), sizes[-1])

    def piece(start: int) -> Tree:
        rows = np.unravel_index(np.minimum(start + np.arange(size), count - 1), batch)

        def cut(name: str, axes: Axes, value: Any) -> Any:
            own = batch_part(axes, value)
            if not own:
                return value
            # NumPy needs no compilation, and leaves the rest of a host's array on the host.
            arrays = jnp if isinstance(value, jax.Array) and not on_cpu else np
            value, core = arrays.asarray(value), np.shape(value)[len(own) :]
            if math.prod(own) == 1:
                return value.reshape(core)
            return arrays.broadcast_to(value, batch + core)[rows]

        part = map_fields(cut, tree)
        return part if device is None else jax.device_put(part, device)

    first = compiled(piece(0))
    total = sum(x.nbytes for x in jax.tree.leaves(first)) * count / size
    is_too_large = not on_cpu and total > _SHARE_FOR_RESULTS * memory_of_card()
    keep = jax.device_get if is_too_large else lambda part: part
    parts = [keep(first), *(keep(compiled(piece(n))) for n in range(size, count, size))]

    def join(*parts: Any) -> Any:
        whole = (np if on_cpu or is_too_large else jnp).concatenate(parts)[:count]
        whole = whole.reshape(batch + whole.shape[1:])
        return whole if is_too_large else jax.device_put(whole, device)

    return jax.tree.map(join, *parts)


def _is_on_one_device(value: Any) -> bool:
    if isinstance(value, jax.core.Tracer):
        return False
    if not isinstance(value, jax.Array):
        return True
    return len(value.sharding.device_set) == 1 and jax.typeof(value).sharding.mesh.empty


def _is_tracing() -> bool:
    """Under `jit`, even known inputs give traced results."""
    return isinstance(jnp.zeros(()), jax.core.Tracer)
