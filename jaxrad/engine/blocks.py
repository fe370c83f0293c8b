"""Running a batch of any shape and size through the kernels, one block of columns at a time.

Each block is written into the output in place, and recomputed on the way back, so working memory
is one block's. The map is a JAX primitive so that `vmap` can add its axis to the batch, and so
that the width of a block can wait until the backend is known.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jaxrad.core.record import list_fields
from jaxrad.core.shapes import PerColumn, PerInterface
from jaxrad.engine.fallback import has_symbolic_size
from jaxrad.engine.formula import Formula, Mask, merge, nonzero, split
from jaxrad.engine.hooks import Pruned, without_dead_code
from jaxrad.engine.layout import batch_part, batch_shape, caller_layout, kernel_layout
from jaxrad.engine.modes import is_plain, jax_version, plain_mode, vector_lanes
from jaxrad.engine.primitives import define
from jaxrad.engine.varying import vary_like

Result = TypeVar("Result")
Solve = Callable[[list[Array]], list[Array]]

# Layers times columns in a block. A CPU's block fits its core's cache; other backends need filling.
_CPU_CELLS, _ACCELERATOR_CELLS = 1100, 2**21
# Before JAX 0.12 each kernel of a scan is slow to start, so blocks are wider. The last is for a
# lone device, whose larger kernels XLA shares among the idle cores.
_OLD_CPU_CELLS, _OLD_LEAST, _OLD_LEAST_ALONE = 3200, 40, 88
_EACH_ONCE: dict[str, Any] = {
    "mode": "promise_in_bounds",
    "unique_indices": True,
    "wrap_negative_indices": False,
}


class Task(NamedTuple):
    """Work on independent columns. Each function takes a tree of records."""

    solve: Callable[[Any], Any]  # one block, from and to records in the kernels' layout
    blank: Callable[[Any], Any]  # zeros like one column's result, far quicker to trace than `solve`
    pressure: Callable[[Any], PerInterface]  # the field that shows which end is the top
    idle: Callable[[Any], PerColumn]  # columns to be put in blocks of their own, for `skip_if`
    bulk: int = 1  # a layer's working memory, in units of the usual


@dataclasses.dataclass(frozen=True)
class Job:
    """A task on the leaves of a tree."""

    task: Task
    structure: Any
    wanted: tuple[bool, ...]  # of the result's leaves

    def tree(self, leaves: Sequence[Any]) -> Any:
        return jax.tree.unflatten(self.structure, leaves)


def map_blocks(task: Task, tree: Any) -> Any:
    """The task's results for a tree of any batch shape."""
    leaves, structure = jax.tree.flatten(vary_like(tree, tree))
    kinds, results = jax.tree.flatten(jax.eval_shape(task.blank, tree))
    job = Job(task, structure, (True,) * len(kinds))
    if is_plain():
        return jax.tree.unflatten(results, _unwrapped(job)(*leaves))
    return jax.tree.unflatten(results, columns_p.bind(*leaves, job=job))


def skip_if(needless: Bool[Array, ""], compute: Callable[[], Result]) -> Result:
    """The result of `compute`. Where that and its derivatives are `needless`, they must be zero."""
    if is_plain():
        return compute()
    # Without the checkpoint, the other branch would have to fill in all of reverse mode's workings.
    compute = jax.checkpoint(compute, prevent_cse=False)
    kinds = jax.eval_shape(compute)

    def zeros() -> Result:
        return vary_like(jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), kinds), needless)

    return jax.lax.cond(needless, zeros, compute)


def block_width(layers: int, columns: int, bulk: int, on_cpu: bool) -> int:
    """Columns in a block: near the backend's best, and such that the last block wastes little."""
    layers, lanes = max(layers, 16), 8
    if not on_cpu:
        best = _ACCELERATOR_CELLS / layers
    elif jax_version() >= (0, 12):
        best, lanes = _CPU_CELLS // layers, vector_lanes() if bulk == 1 else lanes
    else:
        alone = bulk == 1 and not jax.sharding.get_abstract_mesh().manual_axes
        best = max(_OLD_CPU_CELLS / layers, _OLD_LEAST_ALONE if alone else _OLD_LEAST)
    blocks = max(math.ceil(columns / _odd_vectors(best / bulk, lanes)), 1)
    return min(_odd_vectors(columns / blocks, lanes), columns)


def _odd_vectors(least: float, lanes: int) -> int:
    """Whole vectors, but no large power of two, at which a kernel's rows collide in the cache."""
    vectors = max(math.ceil(least / lanes), 1)
    return lanes * (vectors if vectors * lanes <= 16 else vectors | 1)


@jax.jit(static_argnums=(0, 1))
def _solve_block(job: Job, columns: int, leaves: list[Array]) -> list[Array]:
    tree = job.tree(leaves)
    pressure = job.task.pressure(tree)
    results = caller_layout(job.task.solve(kernel_layout(tree, pressure, columns)), pressure)
    return split(jax.tree.leaves(results), job.wanted)[0]


def _blank(job: Job, leaves: Sequence[Array], batch: tuple[int, ...]) -> list[Array]:
    zeros = split(jax.tree.leaves(job.task.blank(job.tree(leaves))), job.wanted)[0]
    return vary_like([jnp.broadcast_to(x, batch + x.shape) for x in zeros], leaves)


def _run(*leaves: Array, job: Job, on_cpu: bool) -> list[Array]:
    """Flatten the batch, work through the leaves that vary along it, and restore its shape."""
    tree = job.tree(leaves)
    batch = batch_shape(tree)
    count = math.prod(batch)
    if has_symbolic_size(batch) and not is_plain():
        with plain_mode():
            return _run(*leaves, job=job, on_cpu=on_cpu)
    if count == 0:
        return _blank(job, leaves, batch)
    layers = job.task.pressure(tree).shape[-1] - 1
    width = count if is_plain() else block_width(layers, count, job.task.bulk, on_cpu)
    flat, varies = [], []
    for _, axes, value in list_fields(tree):
        own = batch_part(axes, value)
        core = value.shape[len(own) :]
        varies.append(math.prod(own) != 1)
        if varies[-1]:
            value = jnp.broadcast_to(value, batch + core).reshape(count, *core)
        flat.append(value if varies[-1] else value.reshape(core))
    varying, shared = split(flat, varies)

    def solve(block: list[Array]) -> list[Array]:
        return _solve_block(job, width, merge(varies, block, shared))

    if width == count:
        results = solve(varying)
    else:
        order = jnp.argsort(jnp.broadcast_to(job.task.idle(tree), batch).ravel())
        results = _in_blocks(solve, varying, order, width, _blank(job, leaves, (count,)))
    return [x.reshape(batch + x.shape[1:]) for x in results]


def _in_blocks(
    solve: Solve, inputs: list[Array], order: Int[Array, "column"], width: int, blank: list[Array]
) -> list[Array]:
    @functools.partial(jax.checkpoint, prevent_cse=False)
    def fill(results: list[Array], index: Array) -> tuple[list[Array], None]:
        rows = jax.lax.dynamic_slice_in_dim(order, index * width, width)
        block = solve([x.at[rows].get(**_EACH_ONCE) for x in inputs])
        # The last block overlaps the one before it.
        done = jnp.arange(width, dtype=index.dtype) < (index + 1) * width - len(order)

        def put(result: Array, part: Array) -> Array:
            # Not `set`, whose transpose would copy the whole batch for every block.
            fresh = jnp.where(jnp.expand_dims(done, range(1, part.ndim)), 0, part)
            return result.at[rows].add(fresh, **_EACH_ONCE)

        return list(map(put, results, block)), None

    return jax.lax.scan(fill, blank, jnp.arange(math.ceil(len(order) / width), dtype=jnp.int32))[0]


def _unwrapped(job: Job) -> Callable[..., list[Array]]:
    """The primitive's work, for JAX to transform by itself."""
    return functools.partial(_run, job=job, on_cpu=jax.default_backend() == "cpu")


def _types(*kinds: Any, job: Job) -> list[Any]:
    def blank(*leaves: Array) -> list[Array]:
        return _blank(job, leaves, batch_shape(job.tree(leaves)))

    return Formula.trace(blank, kinds).output_types


def _jvp(primals: Sequence[Array], tangents: Sequence[Any], *, job: Job) -> Any:
    moving = nonzero(tangents)
    start, fixed = split(primals, moving)

    def of_moving(*values: Array) -> list[Array]:
        return _unwrapped(job)(*merge(moving, values, fixed))

    return jax.jvp(of_moving, start, split(tangents, moving)[0])


def _batch(leaves: Sequence[Array], mapped: Sequence[int | None], *, job: Job) -> Any:
    fields = [axes for _, axes, _ in list_fields(job.tree(leaves))]
    entries = list(zip(leaves, fields, mapped, strict=True))
    if any(axes is None and axis is not None for _, axes, axis in entries):
        # Columns in a block share their tables, so an ensemble of tables is mapped by JAX.
        results = jax.vmap(_unwrapped(job), tuple(mapped))(*leaves)
        return results, [0] * len(results)

    rank = max(
        x.ndim - len(axes) - (axis is not None) for x, axes, axis in entries if axes is not None
    )

    def lead_with_mapped(x: Array, axes: Any, axis: int | None) -> Array:
        if axis is None:
            return x
        missing = 1 + rank + len(axes) - x.ndim
        return jnp.expand_dims(jnp.moveaxis(x, axis, 0), tuple(range(1, 1 + missing)))

    results = columns_p.bind(*(lead_with_mapped(*entry) for entry in entries), job=job)
    return results, [0] * len(results)


def _prune(used: Mask, *, job: Job) -> Pruned:
    wanted = tuple(merge(job.wanted, used, [False] * len(job.wanted)))
    inputs = [True] * job.structure.num_leaves
    return Pruned(inputs, used, {"job": dataclasses.replace(job, wanted=wanted)})


def _run_wanted(*leaves: Array, job: Job, on_cpu: bool) -> list[Array]:
    formula = Formula.trace(functools.partial(_run, job=job, on_cpu=on_cpu), leaves)
    return without_dead_code(formula)(*leaves)


columns_p = define(
    "jaxrad_columns", run=_run_wanted, types=_types, jvp=_jvp, batch=_batch, prune=_prune
)
