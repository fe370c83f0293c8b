"""Columns sharded over a device mesh: each device loops over its own, with no communication."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax.sharding import NamedSharding, PartitionSpec

from jaxrad.blocks import batch_part, batch_shape, solve_columns
from jaxrad.column import Scene
from jaxrad.fluxes import Fluxes
from jaxrad.record import Axes, list_fields, map_fields


def solve_on_mesh(scene: Scene) -> Fluxes:
    """`solve_columns`, on the mesh that the inputs live on, if any."""
    meshes = (jax.typeof(leaf).sharding.mesh for leaf in jax.tree.leaves(scene))
    mesh = next((mesh for mesh in meshes if not mesh.empty), None)
    if mesh is None or mesh.manual_axes:
        return solve_columns(scene)
    batch = batch_shape(scene)
    split = _explicit_split(scene, len(batch)) if mesh.explicit_axes else _even_split(batch, mesh)

    def spec(name: str, axes: Axes, value: Any) -> PartitionSpec:
        own = batch_part(axes, value)
        names = split[len(split) - len(own) :]
        return PartitionSpec(
            *(None if size == 1 else n for size, n in zip(own, names, strict=True))
        )

    specs = map_fields(spec, scene)
    if mesh.explicit_axes:
        scene = jax.sharding.reshard(scene, jax.tree.map(lambda s: NamedSharding(mesh, s), specs))
    return jax.shard_map(
        solve_columns,
        mesh=mesh,
        in_specs=(specs,),
        out_specs=PartitionSpec(*split),
        check_vma=False,
    )(scene)


def _explicit_split(scene: Scene, rank: int) -> list[Any]:
    """The mesh axes along each batch axis, as the first sharded input has them."""
    for _, axes, value in list_fields(scene):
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
