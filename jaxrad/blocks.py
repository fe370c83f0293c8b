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
from jaxrad.fluxes import Fluxes, flux_structure
from jaxrad.longwave import BandLongwave
from jaxrad.record import Axes, list_fields, map_fields

# Layers times columns in a block. A CPU block fits the cache; other backends need to be filled.
_CPU_CELLS, _ACCELERATOR_CELLS = 8800, 2**21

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
    layers = scene.atmosphere.pressure_interface.shape[-1] - 1
    cells = _CPU_CELLS if platform == "cpu" else _ACCELERATOR_CELLS
    if isinstance(scene.model.longwave, BandLongwave):
        cells //= 4
    best = 16 * min(max(round(cells / layers / 16), 1), cells // 512)
    blocks = max(math.ceil(columns / best), 1)
    return min(8 * math.ceil(columns / blocks / 8), columns)


def solve_columns(scene: Scene) -> Fluxes:
    """Fluxes for a scene of any batch shape."""
    leaves, structure = jax.tree.flatten(scene)
    results = _columns_p.bind(*leaves, structure=structure)
    return jax.tree.unflatten(flux_structure(scene.per_band), results)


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
    def block_at(start: Any) -> Any:
        return jax.tree.map(lambda x: jax.lax.dynamic_slice_in_dim(x, start, width), varying)

    def fill(index: Any, fluxes: Fluxes) -> Fluxes:
        start = jnp.minimum(index * width, columns - width)  # the last block overlaps, not pads
        write = functools.partial(jax.lax.dynamic_update_slice_in_dim, start_index=start, axis=0)
        return jax.tree.map(write, fluxes, solve(block_at(start)))

    empty = jax.tree.map(
        lambda x: jnp.zeros_like(x, shape=(columns, *x.shape[1:])), solve(block_at(0))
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
    evaluate = _evaluator(structure, jax.default_backend(), _loop_in_place)
    return jax.make_jaxpr(evaluate)(*types).out_avals


def _jvp(primals: Sequence[Any], tangents: Sequence[Any], *, structure: Any) -> Any:
    evaluate = _evaluator(structure, jax.default_backend(), _loop_recomputing)
    return jvp_of_moving(evaluate, primals, tangents)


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
