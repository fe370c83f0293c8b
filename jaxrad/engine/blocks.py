"""Running a job on one device, a block of columns at a time.

Each block is written into the output in place, and a derivative recomputes the block's values. So
the working memory is one block's.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from jaxrad.engine.accelerators.blocks import in_large_blocks
from jaxrad.engine.fallback import has_symbolic_size
from jaxrad.engine.formula import merge, split
from jaxrad.engine.fusion import store_together
from jaxrad.engine.jobs import Block, Job
from jaxrad.engine.modes import is_plain, jax_version, plain_mode, vector_lanes
from jaxrad.engine.varying import vary_like

_CPU_CELLS = 1100  # layers times columns in a block, which is small so as to stay in the cache
# Before JAX 0.12 each kernel of a scan is slow to start, so blocks are wider. The last is for a
# lone device, whose larger kernels XLA shares among the idle cores.
_OLD_CPU_CELLS, _OLD_LEAST, _OLD_LEAST_ALONE = 3200, 40, 88
# Layers times columns. In a smaller batch, skipping would save less than it takes to compile.
_LEAST_TO_SKIP = 8000
_NO_NEGATIVE_ROWS: dict[str, Any] = {"wrap_negative_indices": False}


def block_width(layers: int, columns: int, bulk: int) -> int:
    """Columns in a CPU's block: near the best, and such that the last block wastes little."""
    layers, lanes = max(layers, 16), 8
    if jax_version() >= (0, 12):
        best: float = _CPU_CELLS // layers
        lanes = vector_lanes() if bulk == 1 else lanes
    else:
        alone = bulk == 1 and not jax.sharding.get_abstract_mesh().manual_axes
        best = max(_OLD_CPU_CELLS / layers, _OLD_LEAST_ALONE if alone else _OLD_LEAST)
    blocks = max(math.ceil(columns / _odd_vectors(best / bulk, lanes)), 1)
    return min(_odd_vectors(columns / blocks, lanes), columns)


def _odd_vectors(least: float, lanes: int) -> int:
    """Whole vectors, but no large power of two, at which a kernel's rows collide in the cache."""
    vectors = max(math.ceil(least / lanes), 1)
    return lanes * (vectors if vectors * lanes <= 16 else vectors | 1)


def run_blocks(
    job: Job, arrays: Sequence[Array], on_cpu: bool, real: Array | None = None, members: int = 1
) -> list[Array]:
    """The job's outputs. Only the first `real` columns count in those that are sums.

    The given number of an ensemble's members run at once, and share the memory.
    """
    leading = job.leading(arrays)
    if has_symbolic_size(leading) and not is_plain():
        with plain_mode():
            return run_blocks(job, arrays, on_cpu, real)
    shapes = job.shapes(leading)
    if math.prod(leading) == 0:
        zeros = [jnp.zeros(shape, x.dtype) for shape, x in zip(shapes, job.results, strict=True)]
        return vary_like(zeros, arrays)
    if job.ensemble:
        inner = dataclasses.replace(job, ensemble=job.ensemble - 1)
        axes = [None if x.shape[0] == 1 else 0 for x in arrays]
        each = [x[0] if x.shape[0] == 1 else x for x in arrays]
        run = functools.partial(
            run_blocks, inner, on_cpu=on_cpu, real=real, members=members * leading[0]
        )
        return jax.vmap(run, (axes,), axis_size=leading[0])(each)
    results = _run_columns(job, job.with_one_column_axis(arrays), on_cpu, real, members)
    return [x.reshape(shape) for x, shape in zip(results, shapes, strict=True)]


def _run_columns(
    job: Job, arrays: list[Array], on_cpu: bool, real: Array | None, members: int
) -> list[Array]:
    (count,) = job.leading(arrays)
    varies = [x.shape[0] != 1 for x in arrays]
    varying, shared = split(arrays, varies)
    shared = [x[0] for x in shared]
    if varying and not (on_cpu or is_plain()):

        def solve_large(block: list[Array], live: Array) -> list[Array]:
            return job.solve(Block(len(live), False, None, live), merge(varies, block, shared))

        return in_large_blocks(job, solve_large, varying, count if real is None else real, members)

    width = count if is_plain() else block_width(job.layers, count, job.bulk)
    is_large = width < count and count * job.layers >= _LEAST_TO_SKIP
    order = job.derivatives if is_large and job.derivatives < 2 else None

    def solve(block: list[Array], rows: Int[Array, "column"]) -> list[Array]:
        live = None if real is None else rows < real
        return job.solve(Block(width, on_cpu, order, live), merge(varies, block, shared))

    rows = jnp.arange(count, dtype=jnp.int32)
    if width == count:
        return solve(varying, rows)
    key = job.key(merge(varies, varying, shared)[: job.primals])
    rows = jnp.argsort(jnp.broadcast_to(key, (count,))).astype(jnp.int32)
    if count % width:
        rows = jnp.pad(rows, (0, -count % width), constant_values=count)
        real = jnp.int32(count) if real is None else jnp.minimum(real, count)
    return _in_blocks(job, solve, varying, rows.reshape(-1, width))


def _in_blocks(
    job: Job,
    solve: Callable[[list[Array], Array], list[Array]],
    inputs: list[Array],
    blocks: Int[Array, "block column"],
) -> list[Array]:
    """Rows beyond the last are read as the last, and are not written."""
    count, summed = len(inputs[0]), [x.summed for x in job.results]

    def transposed(arrays: list[Array]) -> list[Array]:
        """The block's own transposes then cancel, and a few loops do the work of them all."""
        return store_together([x.T for x in arrays])

    def fill(totals: list[Array], here: tuple[Array, Array]) -> tuple[list[Array], None]:
        rows, used = here
        block = transposed([x.at[rows].get(mode="clip", **_NO_NEGATIVE_ROWS) for x in inputs])
        sums, parts = split(solve([x.T for x in block], rows), summed)
        parts = transposed([x.T for x in parts])
        sums = list(map(jnp.add, split(totals, summed)[0], sums))
        return merge(summed, sums, _put(split(totals, summed)[1], parts, rows, used)), None

    # Not counted from the rows: under `vmap`, a loop's length must be the same for all members.
    used = np.minimum(count - blocks.shape[1] * np.arange(len(blocks)), blocks.shape[1])
    zeros = [jnp.zeros(x.shape if x.summed else (count, *x.shape), x.dtype) for x in job.results]
    return jax.lax.scan(fill, vary_like(zeros, inputs), (blocks, jnp.int32(used)))[0]


def _put(
    arrays: list[Array], parts: list[Array], rows: Int[Array, "column"], used: Array
) -> list[Array]:
    """Write the rows of a block into the outputs. Only the first are `used`."""
    pairs = list(zip(arrays, parts, strict=True))
    if not (pairs and jax_version() >= (0, 12)):
        return [x.at[rows].set(part, mode="drop", **_NO_NEGATIVE_ROWS) for x, part in pairs]

    def put_row(n: Array, arrays: list[Array]) -> list[Array]:
        """In one compiled loop, these copies are quicker than a scatter for each array."""
        row = jax.lax.rem(rows[n], jnp.int32(len(arrays[0])))
        return [
            jax.lax.dynamic_update_index_in_dim(
                x,
                jax.lax.dynamic_index_in_dim(part, n, allow_negative_indices=False),
                row,
                0,
                allow_negative_indices=False,
            )
            for x, part in zip(arrays, parts, strict=True)
        ]

    return jax.lax.fori_loop(jnp.int32(0), used, put_row, arrays)
