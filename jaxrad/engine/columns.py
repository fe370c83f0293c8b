"""The map over columns, as a JAX primitive.

Being a primitive, it can make the axis of a `vmap` part of the batch. And it can wait to choose its
blocks and its split over devices until it knows the platform that it is compiled for.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.interpreters import ad
from jaxtyping import Array

from jaxrad.core.record import Axes, Tree, list_fields, map_fields
from jaxrad.engine.blocks import run_blocks
from jaxrad.engine.cores import core_mesh
from jaxrad.engine.formula import Formula, Mask, merge, nonzero, split
from jaxrad.engine.hooks import Pruned, without_dead_code
from jaxrad.engine.jobs import Job, Result, Task
from jaxrad.engine.layout import as_one_block, batch_part
from jaxrad.engine.modes import is_plain
from jaxrad.engine.partitioning import as_partitioned, on_one_device
from jaxrad.engine.primitives import define
from jaxrad.engine.sharding import alike, is_divisible, mesh_of, output_types, over_devices
from jaxrad.engine.varying import vary_like


def map_columns(task: Task, tree: Any) -> Any:
    """The task's results for records of any batch shape, on the mesh that they live on, if any."""
    job, structure = Job.of(task, tree), jax.tree.structure(jax.eval_shape(task.blank, tree))
    arrays = job.aligned(jax.tree.leaves(vary_like(tree, tree)))
    if not is_plain():
        return jax.tree.unflatten(structure, _bind(job, arrays, core_mesh()))
    run = functools.partial(run_blocks, on_cpu=False)
    return jax.tree.unflatten(
        structure, over_devices(run, job, alike(job, arrays), mesh_of(arrays))
    )


def all_at_once(solve: Callable[[Any], Tree], tree: Any, pressure: Callable[[Any], Any]) -> Tree:
    """`map_columns`, for a function of a block that is cheap to trace and may also give tables."""
    if is_plain() and mesh_of(jax.tree.leaves(tree)) is None:
        return as_one_block(solve, tree, pressure)

    def one_column(name: str, axes: Axes, value: Array) -> Array:
        if axes is None:
            return value
        return jnp.ones(value.shape[len(batch_part(axes, value)) :], value.dtype)

    # No table depends on a column, so all else of this is dropped.
    example = as_one_block(solve, map_fields(one_column, tree), pressure)
    is_table = [axes is None for _, axes, _ in list_fields(example)]
    tables, profiles = split(jax.tree.leaves(example), is_table)

    def without_tables(result: Tree) -> Tree:
        return map_fields(lambda name, axes, x: None if axes is None else x, result)

    task = Task(
        solve=lambda block: without_tables(solve(block)),
        blank=lambda _: [jnp.zeros(x.shape, x.dtype) for x in profiles],
        pressure=pressure,
        idle=lambda _: False,
    )
    leaves = merge(is_table, tables, map_columns(task, tree))
    return jax.tree.unflatten(jax.tree.structure(example), leaves)


def _bind(job: Job, arrays: Sequence[Array], cores: Any) -> list[Array]:
    """`cores` is the mesh for a batch that has none of its own."""
    arrays, leading = alike(job, arrays), job.leading(arrays)
    if (
        cores is not None
        and mesh_of(arrays) in (None, cores.abstract_mesh)
        and is_divisible(leading)
    ):
        # This constrains nothing, but tells `jit` which devices to compile for. A type that names
        # the mesh does not, if it comes from an array that the function has closed over.
        anywhere = jax.NamedSharding(cores, jax.P(*[jax.P.UNCONSTRAINED] * arrays[0].ndim))
        arrays[0] = jax.lax.with_sharding_constraint(arrays[0], anywhere)
    return columns_p.bind(*arrays, job=job, cores=cores)


def _run(*arrays: Array, job: Job, cores: Any, on_cpu: bool) -> list[Array]:
    mesh = mesh_of(arrays) or cores
    return over_devices(functools.partial(_run_wanted, on_cpu=on_cpu), job, arrays, mesh)


def _run_wanted(
    job: Job, arrays: Sequence[Array], real: Array | None = None, *, on_cpu: bool
) -> list[Array]:
    formula = Formula.trace(lambda *arrays: run_blocks(job, arrays, on_cpu, real), arrays)
    return without_dead_code(formula)(*arrays)


def _lower(context: Any, *values: Any, job: Job, cores: Any, on_cpu: bool) -> Any:
    """Where only the compiler knows how the columns are split, it is asked."""
    run = functools.partial(_run_wanted, on_cpu=on_cpu)
    return on_one_device(context, values, run, job) or as_partitioned(context, values, run, job)


def _jvp(primals: Sequence[Array], tangents: Sequence[Any], *, job: Job, cores: Any) -> Any:
    moving = nonzero(tangents)
    changes = _bind(job.tangent(moving), [*primals, *split(tangents, moving)[0]], cores)
    return columns_p.bind(*primals, job=job, cores=cores), changes


def _transpose(cotangents: Sequence[Any], *inputs: Any, job: Job, cores: Any) -> list[Any]:
    given, linear = nonzero(cotangents), [ad.is_undefined_primal(x) for x in inputs]
    if not any(given):
        return [None] * len(inputs)
    unknown, fixed = split(inputs, linear)
    kinds = [x.aval for x in unknown]
    leading = job.leading([*fixed, *kinds])
    columns = slice(job.ensemble, len(leading))

    def result(kind: Any, is_table: bool) -> Result:
        is_shared = math.prod(kind.shape[columns]) == 1 != math.prod(leading[columns])
        return Result(kind.shape[len(leading) :], kind.dtype, is_table or is_shared)

    def summed_to(kind: Any, x: Array) -> Array:
        shared = [n for n, size in enumerate(x.shape) if size != kind.shape[n]]
        return x.sum(shared, keepdims=True) if shared else x

    back = job.transposed(linear, given, list(map(result, kinds, split(job.tables, linear)[0])))
    results = _bind(back, [*fixed, *split(cotangents, given)[0]], cores)
    return merge(linear, map(summed_to, kinds, results), [None] * len(fixed))


def _batch(arrays: Sequence[Array], axes: Sequence[int | None], *, job: Job, cores: Any) -> Any:
    """The new axis is one of the columns', unless it must be one of an ensemble.

    That is so where tables vary along it, since the columns of a block share their tables. It is
    also best where only tangents do, since they then share the values.
    """
    mapped = [axis is not None for axis in axes]
    tables = any(split(mapped, job.tables)[0]) or any(x.summed for x in job.results)
    place = job.ensemble
    if tables or not any(mapped[: job.primals]):
        job = dataclasses.replace(job, ensemble=job.ensemble + 1)
    arrays = [
        jnp.expand_dims(x, place) if axis is None else jnp.moveaxis(x, axis, place)
        for x, axis in zip(arrays, axes, strict=True)
    ]
    return _bind(job, arrays, cores), [place] * len(job.results)


def _prune(used: Mask, *, job: Job, cores: Any) -> Pruned:
    return Pruned([True] * len(job.ranks), used, {"job": job.keeping(used), "cores": cores})


columns_p = define(
    "jaxrad_columns",
    run=_run,
    types=lambda *kinds, job, cores: output_types(job, kinds),
    jvp=_jvp,
    transpose=_transpose,
    batch=_batch,
    prune=_prune,
    lower=_lower,
)
