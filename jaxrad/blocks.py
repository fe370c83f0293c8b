"""Running a batch of any shape and size through the kernels, one block of columns at a time.

The map is a JAX primitive, because each transformation wants its own loop:

- evaluation writes each block into the output in place, so working memory is one block's;
- differentiation recomputes each block on the way back, so nothing is stored between blocks;
- `vmap` adds its axis to the batch, so that mapping over single columns costs nothing.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxrad.column import Scene, solve_block
from jaxrad.derivatives import jvp_of_moving
from jaxrad.fluxes import Fluxes, zero_fluxes
from jaxrad.longwave import BandLongwave
from jaxrad.optics.planck import BAND_EDGES
from jaxrad.record import Axes, list_fields, map_fields

# Layers times columns in a block. A CPU block fits the cache; other backends need to be filled.
_CPU_CELLS, _ACCELERATOR_CELLS = 3600, 2**21
# Columns in a block on a lone device, where XLA wakes idle cores to share each larger kernel.
_LEAST_ALONE = 96
_EACH_ONCE: dict[str, Any] = {
    "mode": "promise_in_bounds",
    "unique_indices": True,
    "wrap_negative_indices": False,
}

_solve_block = jax.jit(solve_block, static_argnums=1)


def batch_part(axes: Axes, value: Any) -> tuple[int, ...]:
    """The batch axes of one field."""
    shape = jnp.shape(value)
    return () if axes is None else shape[: max(len(shape) - len(axes), 0)]


def batch_shape(tree: Any) -> tuple[int, ...]:
    """The shape to which the batch axes of all fields broadcast."""
    return jnp.broadcast_shapes(*(batch_part(axes, value) for _, axes, value in list_fields(tree)))


def block_width(scene: Scene, columns: int, platform: str) -> int:
    """Columns in a block: near the backend's best, and such that the last block wastes little."""
    pressure = jax.typeof(scene.atmosphere.pressure_interface)
    cells, least = _CPU_CELLS if platform == "cpu" else _ACCELERATOR_CELLS, 16
    if isinstance(scene.model.longwave, BandLongwave):
        cells //= 4
    elif pressure.sharding.mesh.empty:
        least = _LEAST_ALONE
    best = max(16 * round(cells / max(pressure.shape[-1] - 1, 16) / 16), least)
    blocks = max(math.ceil(columns / best), 1)
    return min(8 * math.ceil(columns / blocks / 8), columns)


def solve_columns(scene: Scene) -> Fluxes:
    """Fluxes for a scene of any batch shape."""
    leaves, structure = jax.tree.flatten(scene)
    results = _columns_p.bind(*leaves, structure=structure)
    return jax.tree.unflatten(jax.tree.structure(jax.eval_shape(_blank, scene)), results)


def _blank(scene: Scene) -> Fluxes:
    """Zeros of the result's type, which are far quicker to trace than the physics."""
    like = sum(leaf.sum() for leaf in jax.tree.leaves(scene))  # varies over a mesh if any does
    layers = scene.atmosphere.pressure_interface.shape[-1] - 1
    bands = len(BAND_EDGES) - 1 if scene.per_band else None
    return zero_fluxes(like, batch_shape(scene), layers, bands)


def _map_blocks(*leaves: Any, structure: Any, platform: str, loop: Any) -> list[Any]:
    """Flatten the batch, hand the fields that vary along it to `loop`, and restore its shape."""
    scene = jax.tree.unflatten(structure, leaves)
    batch = batch_shape(scene)
    columns = math.prod(batch)
    width = block_width(scene, columns, platform)
    shared, varying = {}, {}
    for name, axes, value in list_fields(scene):
        own = batch_part(axes, value)
        core = value.shape[len(own) :]
        if math.prod(own) == 1:
            shared[name] = value.reshape(core)
        else:
            varying[name] = jnp.broadcast_to(value, batch + core).reshape(columns, *core)

    def solve(block: dict[str, Any]) -> Fluxes:
        return _solve_block(map_fields(lambda name, *_: (shared | block)[name], scene), width)

    fluxes = solve(varying) if width == columns else loop(solve, varying, columns, width)
    return [x.reshape(batch + x.shape[1:]) for x in jax.tree.leaves(fluxes)]


def _loop_in_place(solve: Any, varying: Any, columns: int, width: int) -> Fluxes:
    # Dark columns go last, so that they fill blocks of their own and skip the shortwave.
    order = jnp.arange(columns)
    if "sun.cos_zenith" in varying:
        order = jnp.argsort(varying["sun.cos_zenith"] <= 0)

    def rows_at(index: Any) -> Any:
        return jax.lax.dynamic_slice_in_dim(order, index * width, width)  # the last block overlaps

    def block_of(rows: Any) -> Any:
        return jax.tree.map(lambda x: x.at[rows].get(**_EACH_ONCE), varying)

    def fill(index: Any, fluxes: Fluxes) -> Fluxes:
        rows = rows_at(index)
        block = solve(block_of(rows))
        return jax.tree.map(lambda whole, x: whole.at[rows].set(x, **_EACH_ONCE), fluxes, block)

    empty = jax.tree.map(
        lambda x: jnp.zeros_like(x, shape=(columns, *x.shape[1:])), solve(block_of(rows_at(0)))
    )
    return jax.lax.fori_loop(0, math.ceil(columns / width), fill, empty)


def _loop_recomputing(solve: Any, varying: Any, columns: int, width: int) -> Fluxes:
    def split(x: Any) -> Any:
        filler = jnp.broadcast_to(x[-1], (-columns % width, *x.shape[1:]))
        return jnp.concatenate([x, filler]).reshape(-1, width, *x.shape[1:])

    fluxes = jax.lax.map(jax.checkpoint(solve, prevent_cse=False), jax.tree.map(split, varying))
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:columns], fluxes)


def _evaluator(structure: Any, platform: str, loop: Any) -> Any:
    return functools.partial(_map_blocks, structure=structure, platform=platform, loop=loop)


def _result_types(*types: Any, structure: Any) -> Sequence[Any]:
    return jax.make_jaxpr(_blank)(jax.tree.unflatten(structure, types)).out_avals


def _jvp(primals: Sequence[Any], tangents: Sequence[Any], *, structure: Any) -> Any:
    evaluate = _evaluator(structure, jax.default_backend(), _loop_recomputing)
    changes = jvp_of_moving(evaluate, primals, tangents)[1]
    return _columns_p.bind(*primals, structure=structure), changes


def _batch(leaves: Sequence[Any], mapped: Sequence[int | None], *, structure: Any) -> Any:
    fields = [axes for _, axes, _ in list_fields(jax.tree.unflatten(structure, leaves))]
    if any(axes is None and axis is not None for axes, axis in zip(fields, mapped, strict=True)):
        # Columns in a block share their tables, so an ensemble of tables is mapped the plain way.
        evaluate = _evaluator(structure, jax.default_backend(), _loop_recomputing)
        results = jax.vmap(evaluate, tuple(mapped))(*leaves)
        return results, [0] * len(results)

    entries = list(zip(leaves, fields, mapped, strict=True))
    rank = max(
        x.ndim - len(axes) - (axis is not None) for x, axes, axis in entries if axes is not None
    )

    def lead_with_mapped(x: Any, axes: Any, axis: int | None) -> Any:
        if axis is None:
            return x
        missing = 1 + rank + len(axes) - x.ndim
        return jnp.expand_dims(jnp.moveaxis(x, axis, 0), tuple(range(1, 1 + missing)))

    results = _columns_p.bind(*(lead_with_mapped(*entry) for entry in entries), structure=structure)
    return results, [0] * len(results)


def _register_lowering(platform: str | None) -> None:
    evaluate = functools.partial(_map_blocks, platform=platform or "other", loop=_loop_in_place)
    mlir.register_lowering(_columns_p, mlir.lower_fun(evaluate), platform=platform)


_columns_p = Primitive("jaxrad_columns")
_columns_p.multiple_results = True
_columns_p.def_impl(lambda *xs, structure: _evaluator(structure, "cpu", _loop_in_place)(*xs))
_columns_p.def_abstract_eval(_result_types)
ad.primitive_jvps[_columns_p] = _jvp
batching.primitive_batchers[_columns_p] = _batch
_register_lowering("cpu")
_register_lowering(None)
