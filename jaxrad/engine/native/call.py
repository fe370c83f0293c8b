"""A job's kernel as a step of an XLA program."""

import contextlib
import functools
import gc
import math
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrad.engine.cores import core_count
from jaxrad.engine.formula import Formula, Mask, digest, merge, split
from jaxrad.engine.jobs import Job
from jaxrad.engine.native.compiler import Kernel, compiled
from jaxrad.engine.native.program import Program
from jaxrad.engine.native.translation import program_of
from jaxrad.engine.varying import vary_like

GROUP = 2**15  # columns
_MOST_SHARES, _BYTES_FOR_SUMS = 256, 2**26
_FEW_COLUMNS = 8  # an ensemble of fewer fills the lanes with its members


_digest = functools.lru_cache(maxsize=32)(digest)


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """Python would spend a tenth of a compilation in looking for cycles among its many objects."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _kernel(job: Job, kinds: list[Any], varies: list[bool], summed: list[bool]) -> Kernel:
    def program() -> tuple[Program, Mask]:
        formula, used = Formula.of(job.for_one_column(kinds)).pruned(keep_inputs=False)
        return program_of(formula, tuple(split(varies, used)[0])), used

    # Differentiating takes seconds, which a kernel that is found by its source spares.
    source = job.source if job.source and job.is_ours else job
    content = _digest(source.for_one_column(kinds)), job.steps, kinds, varies
    return compiled(repr(content), program, tuple(summed))


def run_natively(job: Job, arrays: Sequence[Array], real: Array | None = None) -> list[Array]:
    """Only the first `real` columns count in the outputs that are sums. Raises `Unsupported`."""
    leading = job.leading(arrays)
    members, count = math.prod(leading[: job.ensemble]), math.prod(leading[job.ensemble :])
    if members > 1 and count < _FEW_COLUMNS:
        results = _members_as_columns(job, arrays, real)
    else:
        arrays = job.with_one_column_axis(arrays)
        differs = [math.prod(x.shape[: job.ensemble]) > 1 for x in arrays]
        own, shared = split(arrays, differs)
        own = [_merged(x, leading[: job.ensemble]) for x in own]
        shared = [x.reshape(x.shape[job.ensemble :]) for x in shared]

        def solve(own: list[Array]) -> list[Array]:
            inputs = merge(differs, own, shared)
            return _call(
                job,
                inputs,
                count,
                real,
                [not x for x in job.tables],
                [x.summed for x in job.results],
            )

        results = jax.lax.map(solve, own) if own else solve(own)
    return [x.reshape(shape) for x, shape in zip(results, job.shapes(leading), strict=True)]


def _merged(x: Array, leading: tuple[int, ...]) -> Array:
    core = x.shape[len(leading) :]
    return jnp.broadcast_to(x, leading + core).reshape(math.prod(leading), *core)


def _members_as_columns(job: Job, arrays: Sequence[Array], real: Array | None) -> list[Array]:
    leading = job.leading(arrays)
    differs = [math.prod(x.shape[: len(leading)]) > 1 for x in arrays]
    inputs = [
        _merged(x, leading if own else x.shape[: len(leading)])
        for x, own in zip(arrays, differs, strict=True)
    ]
    varies = [own or not is_table for own, is_table in zip(differs, job.tables, strict=True)]
    results = _call(job, inputs, math.prod(leading), None, varies, [False] * len(job.results))

    def total(x: Array) -> Array:
        x = x.reshape(
            math.prod(leading[: job.ensemble]),
            math.prod(leading[job.ensemble :]),
            math.prod(x.shape[1:]),
        )
        return (
            x
            if real is None
            else jnp.where(jnp.arange(x.shape[1], dtype=real.dtype)[None, :, None] < real, x, 0)
        ).sum(1)

    return [total(x) if kind.summed else x for x, kind in zip(results, job.results, strict=True)]


def _order(key: Any, count: int) -> Array:
    """From each place to its column. Each group is sorted by itself, so that 16 bits suffice."""
    if np.size(key) == 1:
        return jnp.zeros(count, np.int16)
    group, last = min(count, GROUP), np.iinfo(np.int32).max
    keys = jnp.pad(key.astype(np.int32), (0, -count % group), constant_values=last)
    order = jnp.argsort(keys.reshape(-1, group)).astype(np.int16)
    return (order - jax.lax.iota(np.int16, group)[None]).ravel()[:count]


def _call(
    job: Job,
    arrays: list[Array],
    count: int,
    real: Array | None,
    varies: list[bool],
    summed: list[bool],
) -> list[Array]:
    """Each array has a first axis of the columns, or of length 1."""
    kinds = [jax.ShapeDtypeStruct(x.shape[1:], x.dtype) for x in arrays]
    with _without_collecting():
        kernel = _kernel(job, kinds, varies, summed)
    shares = math.ceil(count / kernel.lanes)
    key: Any = 0
    if shares > 1 and job.key is not None:
        primals = [x[0] if is_table else x for x, is_table in zip(arrays, job.tables, strict=True)]
        key = job.key(primals[: job.primals])
    if sums := sum(math.prod(x.shape) * x.dtype.itemsize for x in split(job.results, summed)[0]):
        shares = min(shares, _MOST_SHARES, max(_BYTES_FOR_SUMS // sums, 1))
    shapes = [
        *(
            jax.ShapeDtypeStruct((shares if is_sum else count, *x.shape), x.dtype)
            for x, is_sum in zip(job.results, summed, strict=True)
        ),
        jax.ShapeDtypeStruct((shares, 0), np.uint8),
        jax.ShapeDtypeStruct(
            (min(shares, core_count()), 64 * (kernel.scratch // 64 + 2)), np.uint8
        ),
    ]
    real = jnp.full(1, count if real is None else real, jnp.int32)
    operands = vary_like([_order(key, count), real, *split(arrays, kernel.inputs)[0]], arrays)
    *results, _, _ = jax.ffi.ffi_call(kernel.name, shapes, vmap_method="sequential")(*operands)
    return [x.sum(0) if is_sum else x for x, is_sum in zip(results, summed, strict=True)]
