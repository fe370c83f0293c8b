"""Columns sharded over a device mesh: each device loops over its own, with no communication."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.sharding import NamedSharding, PartitionSpec
from jaxtyping import Array

from jaxrad.engine.formula import has_symbolic_size
from jaxrad.engine.jobs import Job, Result, Shape

Split = Sequence[Any]  # for each leading axis: no mesh axis, one, or a tuple of them
Run = Callable[..., list[Array]]  # from a job and one device's share of its inputs


def mesh_of(arrays: Sequence[Any]) -> Any:
    """The mesh that the arrays or their types name. There is none within a `shard_map`."""
    meshes = (_type(x).sharding.mesh for x in arrays)
    mesh = next((mesh for mesh in meshes if not mesh.empty), None)
    return None if mesh is None or mesh.manual_axes else mesh


def alike(job: Job, arrays: Sequence[Array]) -> list[Array]:
    """On an explicit mesh, give all the inputs the same split."""
    mesh = mesh_of(arrays)
    if mesh is None or not mesh.explicit_axes:
        return list(arrays)
    split = _explicit_split(job, arrays)

    def placed(x: Array) -> Array:
        spec = spec_of(x.shape, split)
        is_placed = spec == spec_of(x.shape, tuple(jax.typeof(x).sharding.spec))
        return x if is_placed else jax.sharding.reshard(x, NamedSharding(mesh, spec))

    return list(map(placed, arrays))


def output_types(job: Job, kinds: Sequence[Any]) -> list[Any]:
    like = next((x for x in kinds if not x.sharding.mesh.empty), kinds[0])
    split = _explicit_split(job, kinds)
    return [
        like.update(
            shape=shape,
            dtype=result.dtype,
            weak_type=False,
            sharding=NamedSharding(like.sharding.mesh, spec_of(shape, split)),
        )
        for shape, result in zip(job.shapes(job.leading(kinds)), job.results, strict=True)
    ]


def over_devices(run: Run, job: Job, arrays: Sequence[Array], mesh: Any) -> list[Array]:
    """The job's outputs, with each device running its own share of the columns."""
    leading = job.leading(arrays)
    if mesh is not None and mesh.explicit_axes:
        if any(split := _explicit_split(job, arrays)):
            return _mapped(run, job, arrays, mesh, split)
        # In plain mode a `vmap` may hold the mesh's axes, and then `shard_map` cannot.
        whole = NamedSharding(mesh, PartitionSpec())
        return jax.sharding.auto_axes(lambda x: run(job, x), out_sharding=whole)(arrays)
    if mesh is None or not is_divisible(leading):
        return run(job, arrays)
    if any(split := likely_split(job, leading, mesh)):
        return _mapped(run, job, arrays, mesh, split)
    return _uneven(run, job, arrays, mesh)


def is_divisible(leading: Shape) -> bool:
    return not has_symbolic_size(leading) and math.prod(leading) > 1


def spec_of(shape: Shape, split: Split) -> PartitionSpec:
    names = [None if size == 1 else name for size, name in zip(shape, split, strict=False)]
    return PartitionSpec(*names, *[None] * (len(shape) - len(names)))


def first_split(specs: Sequence[Any], count: int) -> Split:
    """Each leading axis as the first input that splits it has it, with no mesh axis used twice."""
    split: list[Any] = [None] * count
    for spec in specs:
        for n, names in enumerate(tuple(spec)[:count]):
            if split[n] is None and set(mesh_axes([names])).isdisjoint(mesh_axes(split)):
                split[n] = names
    return split


def mesh_axes(split: Split) -> tuple[Any, ...]:
    return tuple(jax.tree.leaves(list(split)))


def likely_split(job: Job, leading: Shape, mesh: Any) -> Split:
    """An automatic mesh hides its layout. Its axes are taken to follow the batch's, in order."""
    if len(leading) == len(mesh.axis_names) and divides(leading, mesh.axis_names, mesh):
        return mesh.axis_names
    for n in (*range(job.ensemble, len(leading)), *range(job.ensemble)):
        split = [mesh.axis_names if m == n else None for m in range(len(leading))]
        if divides(leading, split, mesh):
            return split
    return [None] * len(leading)


def divides(leading: Shape, split: Split, mesh: Any) -> bool:
    shares = (math.prod(mesh.shape[name] for name in mesh_axes([names])) for names in split)
    return all(size % share == 0 for size, share in zip(leading, shares, strict=True))


def with_sums(job: Job, results: list[Array], split: Split) -> list[Array]:
    """On one device, complete the outputs that are sums over all the columns."""
    names = mesh_axes(split[job.ensemble :])
    pairs = zip(results, job.results, strict=True)
    return [jax.lax.psum(x, names) if names and each.summed else x for x, each in pairs]


def _type(x: Any) -> Any:
    return x if isinstance(x, jax.core.ShapedArray) else jax.typeof(x)


def _explicit_split(job: Job, arrays: Sequence[Any]) -> Split:
    return first_split([_type(x).sharding.spec for x in arrays], len(job.leading(arrays)))


def _mapped(run: Run, job: Job, arrays: Sequence[Array], mesh: Any, split: Split) -> list[Array]:
    return jax.shard_map(
        lambda arrays: with_sums(job, run(job, arrays), split),
        mesh=mesh,
        in_specs=([spec_of(x.shape, split) for x in arrays],),
        out_specs=[spec_of(shape, split) for shape in job.shapes(job.leading(arrays))],
        check_vma=False,
    )(list(arrays))


def _uneven(run: Run, job: Job, arrays: Sequence[Array], mesh: Any) -> list[Array]:
    """Share out the longest axis, though it does not divide evenly.

    JAX cannot shard such an array, so each device is given all of it and takes its own part. The
    last entry is repeated to fill the last parts.
    """
    shapes, arrays = job.shapes(job.leading(arrays)), job.with_one_column_axis(arrays)
    leading = job.leading(arrays)
    count = max(leading)
    axis, share = leading.index(count), math.ceil(count / mesh.size)
    split = [mesh.axis_names if n == axis else None for n in range(len(leading))]

    def whole(x: Array, result: Result) -> Array:
        if result.summed and axis == job.ensemble:
            return x
        x = jax.lax.all_gather(x, mesh.axis_names, axis=axis, tiled=True)
        return jax.lax.slice_in_dim(x, 0, count, axis=axis)

    def on_device(arrays: list[Array]) -> list[Array]:
        first = share * jax.lax.axis_index(mesh.axis_names)
        rows = first + jnp.arange(share, dtype=first.dtype)
        own = [x if x.shape[axis] == 1 else x.take(rows, axis, mode="clip") for x in arrays]
        results = run(job, own, count - first if axis == job.ensemble else None)
        return list(map(whole, with_sums(job, results, split), job.results))

    everywhere = PartitionSpec()
    results = jax.shard_map(
        on_device, mesh=mesh, in_specs=everywhere, out_specs=everywhere, check_vma=False
    )(arrays)
    return [x.reshape(shape) for x, shape in zip(results, shapes, strict=True)]
