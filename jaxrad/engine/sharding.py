"""Columns sharded over a device mesh: each device loops over its own, with no communication."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
from jax.sharding import NamedSharding, PartitionSpec

from jaxrad.core.record import Axes, list_fields, map_fields
from jaxrad.engine.blocks import Task, map_blocks
from jaxrad.engine.layout import batch_part, batch_shape


def map_columns(task: Task, tree: Any) -> Any:
    """The task's results for records of any batch shape, on the mesh that they live on, if any."""
    meshes = (jax.typeof(leaf).sharding.mesh for leaf in jax.tree.leaves(tree))
    mesh = next((mesh for mesh in meshes if not mesh.empty), None)
    if mesh is None or mesh.manual_axes:
        return map_blocks(task, tree)
    batch = batch_shape(tree)
    split = _explicit_split(tree, len(batch)) if mesh.explicit_axes else _even_split(batch, mesh)

    def spec(name: str, axes: Axes, value: Any) -> PartitionSpec:
        own = batch_part(axes, value)
        names = split[len(split) - len(own) :]
        return PartitionSpec(
            *(None if size == 1 else n for size, n in zip(own, names, strict=True))
        )

    specs = map_fields(spec, tree)
    if mesh.explicit_axes:
        tree = jax.sharding.reshard(tree, jax.tree.map(lambda s: NamedSharding(mesh, s), specs))
    return jax.shard_map(
        functools.partial(map_blocks, task),
        mesh=mesh,
        in_specs=(specs,),
        out_specs=PartitionSpec(*split),
        check_vma=False,
    )(tree)


def _explicit_split(tree: Any, rank: int) -> list[Any]:
    """The mesh axes along each batch axis, as the first sharded input has them."""
    for _, axes, value in list_fields(tree):
        own = len(batch_part(axes, value))
        names = (*jax.typeof(value).sharding.spec, *[None] * jnp.ndim(value))[:own]
        if any(names):
            return [*[None] * (rank - own), *names]
    return [None] * rank


def _even_split(batch: tuple[int, ...], mesh: Any) -> list[Any]:
    """An automatic mesh hides its layout, so take the first batch axis that divides evenly."""
    split: list[Any] = [None] * len(batch)
    fitting = [n for n, size in enumerate(batch) if size % math.prod(mesh.axis_sizes) == 0]
    if fitting:
        split[fitting[0]] = mesh.axis_names
    return split
