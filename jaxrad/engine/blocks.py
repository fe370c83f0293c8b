"""The XLA back end: a job in blocks of columns that fill a device and that fit its memory.

No work is skipped, so the columns are taken in their own order. Plain mode has only one block.
"""

import collections
import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Jaxpr, Literal
from jaxtyping import Array, Bool

from jaxrad.engine.accelerators.rewriting import rewritten
from jaxrad.engine.formula import Formula, inner_programs, merge, split
from jaxrad.engine.jobs import Block, Job
from jaxrad.engine.modes import ACCELERATORS, Target
from jaxrad.engine.varying import vary_like

# From a block's inputs, and the mask of its columns that count in a sum, to its results.
Solve = Callable[[list[Array], Bool[Array, "column"]], list[Array]]

_CELLS = 2**21  # layers times columns; a larger block is no quicker
_CPU_CELLS = 2**14  # the same, for a CPU's cache
_SMALL_CARD = 6 * 10**9  # bytes that JAX takes of a card of 8 GB
_SHARE = 3 / 4  # of the memory that inputs and results leave; the rest is for the user's own work
_BYTES_PER_CELL = 1450  # about what the default model's fluxes need; each derivative triples it
_ALIGNED = 64  # columns; each row of an array then starts at a boundary of the card's cache


def memory_of_card() -> int:
    """The bytes that JAX may use. A program for another machine is made to fit a small card."""
    statistics = jax.local_devices()[0].memory_stats() or {}
    return statistics.get("bytes_limit", _SMALL_CARD)


def run_in_blocks(
    job: Job, arrays: Sequence[Array], target: Target, real: Array | None, members: int = 1
) -> list[Array]:
    """The given number of an ensemble's members run at once, and share the memory."""
    leading = job.leading(arrays)
    if job.ensemble:
        inner = dataclasses.replace(job, ensemble=job.ensemble - 1)
        axes = [None if x.shape[0] == 1 else 0 for x in arrays]
        each = [x[0] if x.shape[0] == 1 else x for x in arrays]
        run = functools.partial(
            run_in_blocks, inner, target=target, real=real, members=members * leading[0]
        )
        return jax.vmap(run, (axes,), axis_size=leading[0])(each)
    arrays, count = job.with_one_column_axis(arrays), math.prod(leading)
    varies = [x.shape[0] != 1 for x in arrays]
    varying, shared = split(arrays, varies)
    shared = [x[0] for x in shared]

    def solve(block: list[Array], live: Array | None) -> list[Array]:
        width = block[0].shape[0] if block else count
        return job.solve(Block(width, target, None, live), merge(varies, block, shared))

    if target == "plain" or not varying:
        results = solve(
            varying, None if real is None else jnp.arange(count, dtype=real.dtype) < real
        )
    else:
        results = _in_turn(job, solve, varying, count if real is None else real, members, target)
    return [x.reshape(shape) for x, shape in zip(results, job.shapes(leading), strict=True)]


def _in_turn(
    job: Job, solve: Solve, inputs: list[Array], real: Array | int, members: int, target: Target
) -> list[Array]:
    """The results for inputs that have a column axis, of which the first `real` columns count.

    Where the blocks do not divide the columns evenly, the last overlaps the one before it. The
    columns in that overlap count only in the last, which overwrites their results.
    """
    count, summed = len(inputs[0]), [x.summed for x in job.results]
    kinds = [
        jax.ShapeDtypeStruct(x.shape if x.summed else (count, *x.shape), x.dtype)
        for x in job.results
    ]
    memory = memory_of_card() / members
    left = max(memory - _bytes([*inputs, *kinds]), memory / 16)
    block, width = _fitting(job, solve, inputs, target, _SHARE * left)
    if width == count:
        return block(jnp.arange(count, dtype=jnp.int32) < real, *inputs)

    blocks = np.int32(math.ceil(count / width))

    def fill(index: Array, totals: list[Array]) -> list[Array]:
        first = jnp.minimum(index * width, count - width)
        rows = first + jnp.arange(width, dtype=jnp.int32)
        own = [jax.lax.dynamic_slice_in_dim(x, first, width) for x in inputs]
        taken_again = (rows >= count - width) & (index < blocks - 1)
        results = block(~taken_again & (rows < real), *own)
        return [
            x + part if is_sum else jax.lax.dynamic_update_slice_in_dim(x, part, first, 0)
            for x, part, is_sum in zip(totals, results, summed, strict=True)
        ]

    zeros = [jnp.zeros(x.shape, x.dtype) for x in kinds]
    return jax.lax.fori_loop(np.int32(0), blocks, fill, vary_like(zeros, inputs))


def _fitting(
    job: Job, solve: Solve, inputs: list[Array], target: Target, budget: float
) -> tuple[Formula, int]:
    """A block's program and its width. A guess is tried, since users' optics may need anything."""
    count, summed = len(inputs[0]), [x.summed for x in job.results]

    def block(live: Array, *arrays: Array) -> list[Array]:
        sums, parts = split(solve(list(map(_columns_innermost, arrays)), live), summed)
        return merge(summed, sums, map(_columns_innermost, parts))

    cells = _CELLS if target in ACCELERATORS else _CPU_CELLS
    cells = min(cells, budget / (_BYTES_PER_CELL * job.bulk * 3**job.derivatives))
    most = cells / max(job.layers, 16)
    while True:
        width = _even_width(count, most)
        formula = Formula.trace(block, [jnp.ones(width, bool), *(x[:width] for x in inputs)])
        if target in ACCELERATORS:
            for_card = functools.partial(rewritten, formula, in_ptx=target == "ptx")
            formula = Formula.trace(for_card, formula.kinds)
        formula = formula.pruned()[0]
        needed = working_bytes(formula.jaxpr)
        if needed <= budget or width == 1:
            return formula, width
        most = 0.9 * width * budget / needed


def _even_width(count: int, most: float) -> int:
    """The width of the fewest equal blocks that are no wider than `most`."""
    step = _ALIGNED if most >= _ALIGNED else 1
    blocks = math.ceil(count / max(step * (most // step), 1))
    return min(step * math.ceil(count / blocks / step), count)


def _columns_innermost(array: Array) -> Array:
    """The same array, stored as its transpose. Neighbouring threads then read neighbouring words.

    XLA chooses the order of each array's axes in memory, and has no choice for a flat one.
    """
    if array.ndim < 2:
        return array
    return jax.lax.optimization_barrier(array.T.ravel()).reshape(array.shape[::-1]).T


def working_bytes(jaxpr: Jaxpr) -> int:
    """The most memory that a program's values take at once, if none of them is fused away."""
    uses = collections.Counter(x for each in jaxpr.eqns for x in _variables(each.invars))
    uses.update(_variables(jaxpr.outvars))
    uses.update([*jaxpr.invars, *jaxpr.constvars])  # those are the caller's, and are never freed
    held = most = 0
    for each in jaxpr.eqns:
        inside = list(map(working_bytes, inner_programs(each)))
        made = _bytes([x.aval for x in each.outvars])
        most, held = max(most, held + max([made, *inside])), held + made
        uses.subtract(read := _variables(each.invars))
        held -= _bytes([x.aval for x in {*read, *each.outvars} if not uses[x]])
    return most


def _variables(atoms: Sequence[Any]) -> list[Any]:
    return [x for x in atoms if not isinstance(x, Literal)]


def _bytes(kinds: Sequence[Any]) -> int:
    return sum(x.size * x.dtype.itemsize for x in kinds if hasattr(x, "dtype"))  # a token has none
