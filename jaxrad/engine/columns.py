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
from jax.extend.core import JaxprEqn, Primitive
from jax.interpreters import ad, batching, mlir, partial_eval
from jaxtyping import Array

from jaxrad.core.record import Axes, Tree, list_fields, map_fields
from jaxrad.engine.accelerators.ptx.launch import can_launch
from jaxrad.engine.backends import run_job
from jaxrad.engine.formula import Mask, merge, split
from jaxrad.engine.jobs import Job, Result, Task
from jaxrad.engine.layout import as_one_block, batch_part
from jaxrad.engine.modes import Target, is_plain, platform_of
from jaxrad.engine.partitioning import as_partitioned, on_one_device
from jaxrad.engine.sharding import alike, mesh_of, output_types, over_devices
from jaxrad.engine.varying import vary_like


def map_columns(task: Task, tree: Any) -> Any:
    """The task's results for records of any batch shape, on the mesh that they live on, if any."""
    job, structure = Job.of(task, tree), jax.tree.structure(jax.eval_shape(task.blank, tree))
    arrays = job.aligned(jax.tree.leaves(vary_like(tree, tree)))
    if not is_plain():
        return jax.tree.unflatten(structure, _bind(job, arrays))
    run = functools.partial(run_job, target="plain")
    return jax.tree.unflatten(
        structure, over_devices(run, job, alike(job, arrays), mesh_of(arrays))
    )


def all_at_once(
    solve: Callable[[Any], Tree], tree: Any, pressure: Callable[[Any], Any], native: bool = True
) -> Tree:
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
        native=native,
    )
    leaves = merge(is_table, tables, map_columns(task, tree))
    return jax.tree.unflatten(jax.tree.structure(example), leaves)


def _bind(job: Job, arrays: Sequence[Array]) -> list[Array]:
    return columns_p.bind(*alike(job, arrays), job=job)


def _for_a_card() -> Target:
    return "ptx" if can_launch() else "accelerator"


def _run(*arrays: Array, job: Job, target: Target | None = None) -> list[Array]:
    target = target or ("native" if platform_of(arrays) == "cpu" else _for_a_card())
    return over_devices(functools.partial(run_job, target=target), job, arrays, mesh_of(arrays))


def _lower(context: Any, *values: Any, job: Job, target: Target) -> Any:
    """Where only the compiler knows how the columns are split, it is asked."""
    settings = getattr(context.module_context, "lowering_parameters", None)
    if getattr(settings, "for_export", False):  # an exported program must run without us
        target = "xla" if target == "native" else target
    elif target == "accelerator" and tuple(context.module_context.platforms) == ("cuda",):
        target = _for_a_card()
    run = functools.partial(run_job, target=target)
    return (
        on_one_device(context, values, run, job)
        or as_partitioned(context, values, run, job)
        or mlir.lower_fun(functools.partial(_run, job=job, target=target))(context, *values)
    )


def _nonzero(changes: Sequence[Any]) -> list[bool]:
    return [type(change) is not ad.Zero for change in changes]


def _jvp(primals: Sequence[Array], tangents: Sequence[Any], *, job: Job) -> Any:
    moving = _nonzero(tangents)
    changes = _bind(job.tangent(moving), [*primals, *split(tangents, moving)[0]])
    return columns_p.bind(*primals, job=job), changes


def _transpose(cotangents: Sequence[Any], *inputs: Any, job: Job) -> list[Any]:
    given, linear = _nonzero(cotangents), [ad.is_undefined_primal(x) for x in inputs]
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
    results = _bind(back, [*fixed, *split(cotangents, given)[0]])
    return merge(linear, map(summed_to, kinds, results), [None] * len(fixed))


def _batch(arrays: Sequence[Array], axes: Sequence[int | None], *, job: Job) -> Any:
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
    return _bind(job, arrays), [place] * len(job.results)


def _prune(used: Mask, *others: Any) -> tuple[list[bool], JaxprEqn | None]:
    """Drop the outputs that nothing reads, and so the work for them."""
    equation = others[-1]  # JAX 0.12 puts another argument before it
    if any(used) and not all(used):
        job = equation.params["job"].keeping(used)
        equation = equation.replace(outvars=split(equation.outvars, used)[0], params={"job": job})
    return [any(used)] * len(equation.invars), equation if any(used) else None


columns_p = Primitive("jaxrad_columns")
columns_p.multiple_results = True
columns_p.def_impl(_run)
columns_p.def_abstract_eval(lambda *kinds, job: output_types(job, kinds))
ad.primitive_jvps[columns_p] = _jvp
ad.primitive_transposes[columns_p] = _transpose
batching.primitive_batchers[columns_p] = _batch
mlir.register_lowering(columns_p, functools.partial(_lower, target="accelerator"))
mlir.register_lowering(columns_p, functools.partial(_lower, target="native"), platform="cpu")
getattr(partial_eval, "dce_rules", {})[columns_p] = _prune  # undocumented, and only saves time
