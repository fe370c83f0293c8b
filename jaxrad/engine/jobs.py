"""A calculation on independent columns, and the ones that JAX's transformations derive from it.

A job says what to do with one block, of any width. Its derivatives are jobs too, so that neither
the width of a block nor the split over devices has to be chosen until the program is compiled.

All the arrays of a job have the same leading axes, with a length of 1 where they are shared: first
the axes of an ensemble, and then those of the columns. Tables may vary only along the first.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.extend.core import ClosedJaxpr
from jaxtyping import Array, Bool

from jaxrad.core.record import list_fields
from jaxrad.core.shapes import PerColumn, PerInterface
from jaxrad.engine.formula import Mask, expanded, merge, split
from jaxrad.engine.layout import caller_layout, kernel_layout
from jaxrad.engine.modes import Target, tracing_for
from jaxrad.engine.skipping import differentiated

Shape = tuple[int, ...]


class Task(NamedTuple):
    """Work on independent columns. Each function takes a tree of records."""

    solve: Callable[[Any], Any]  # one block, from and to records in the physics' layout
    blank: Callable[[Any], Any]  # zeros like one column's result, far quicker to trace than `solve`
    pressure: Callable[[Any], PerInterface]  # the field that shows which end is the top
    idle: Callable[[Any], PerColumn] | None = None  # a key to sort by, so that a block skips alike
    bulk: int = 1  # a layer's working memory, in units of the usual
    native: bool = True  # False for work that XLA does better
    is_ours: bool = False  # whether it runs no code of a user's
    summed: tuple[int, ...] = ()  # the results that `solve` adds up over its block


class Block(NamedTuple):
    width: int
    target: Target
    derivatives: int | None  # the order that the results must be right to; None to skip nothing
    live: Bool[Array, "column"] | None  # False for the copies that fill up the last block


class Result(NamedTuple):
    """One column's share of an output."""

    shape: Shape
    dtype: Any
    summed: bool = False  # over the columns


@dataclasses.dataclass(frozen=True)
class Job:
    """The arrays that `solve` takes and gives have one column axis, or none if they are shared."""

    solve: Callable[[Block, list[Array]], list[Array]] = dataclasses.field(compare=False)
    # `Task.idle`, from the primal inputs
    key: Callable[[Sequence[Array]], PerColumn] | None = dataclasses.field(compare=False)
    origin: Hashable  # the task and its records' structure, which stand for those functions
    ranks: tuple[int, ...]  # of each input, not counting the leading axes
    tables: tuple[bool, ...]
    results: tuple[Result, ...]
    primals: int  # the inputs of the task itself, which come first
    layers: int
    bulk: int
    native: bool
    is_ours: bool = False  # so that our own source holds all its rules for derivatives
    source: "Job | None" = None  # the task's own job, from which this one is derived
    steps: tuple[Any, ...] = ()  # how it is derived
    derivatives: int = 0
    ensemble: int = 0  # the number of its axes

    def __repr__(self) -> str:
        return f"Job({len(self.ranks)} inputs, {len(self.results)} results)"

    @classmethod
    def of(cls, task: Task, tree: Any) -> "Job":
        structure, fields = jax.tree.structure(tree), list_fields(tree)
        blanks, idle = jax.tree.leaves(jax.eval_shape(task.blank, tree)), task.idle

        def solve(block: Block, leaves: list[Array]) -> list[Array]:
            order = None if block.derivatives is None else jnp.int32(block.derivatives)
            return _solve_block(task, structure, block.width, block.target, order, leaves)

        return cls(
            solve=solve,
            key=idle and (lambda leaves: idle(jax.tree.unflatten(structure, leaves))),
            origin=(task, structure),
            ranks=tuple(x.ndim if axes is None else len(axes) for _, axes, x in fields),
            tables=tuple(axes is None for _, axes, _ in fields),
            results=tuple(Result(x.shape, x.dtype, n in task.summed) for n, x in enumerate(blanks)),
            primals=len(fields),
            layers=task.pressure(tree).shape[-1] - 1,
            bulk=task.bulk,
            native=task.native,
            is_ours=task.is_ours,
        )

    def aligned(self, arrays: Sequence[Array]) -> list[Array]:
        """The arrays with leading axes of length 1 added, until all have as many."""
        pairs = list(zip(arrays, self.ranks, strict=True))
        count = max(0, *(x.ndim - rank for x, rank in pairs))
        return [jax.lax.expand_dims(x, range(count + rank - x.ndim)) for x, rank in pairs]

    def leading(self, arrays: Sequence[Any]) -> Shape:
        """The shape to which the leading axes of the inputs broadcast."""
        count = arrays[0].ndim - self.ranks[0]
        return jnp.broadcast_shapes(*(x.shape[:count] for x in arrays))

    def shapes(self, leading: Shape) -> list[Shape]:
        """Of the outputs."""
        summed = leading[: self.ensemble] + (1,) * (len(leading) - self.ensemble)
        return [(summed if x.summed else leading) + x.shape for x in self.results]

    def with_one_column_axis(self, arrays: Sequence[Array]) -> list[Array]:
        leading = self.leading(arrays)
        members, columns = slice(self.ensemble), slice(self.ensemble, len(leading))

        def flat(x: Array) -> Array:
            own, core = x.shape[columns], x.shape[len(leading) :]
            if math.prod(own) == 1:
                return x.reshape(*x.shape[members], 1, *core)
            x = jnp.broadcast_to(x, x.shape[members] + leading[columns] + core)
            return x.reshape(*x.shape[members], math.prod(leading[columns]), *core)

        return list(map(flat, arrays))

    def for_one_column(self, kinds: Sequence[Any]) -> ClosedJaxpr:
        """Traced for native code. The kinds have no leading axes, and any extra are ignored."""
        inputs = [
            jax.ShapeDtypeStruct(x.shape if is_table else (1, *x.shape), x.dtype)
            for x, is_table in zip(kinds, self.tables, strict=False)
        ]
        return expanded(_one_column.trace(dataclasses.replace(self, ensemble=0), inputs))

    def keeping(self, wanted: Mask) -> "Job":
        return dataclasses.replace(
            self,
            solve=lambda block, arrays: split(self.solve(block, arrays), wanted)[0],
            source=self.source or self,
            steps=(*self.steps, "keeping", *wanted),
            results=tuple(itertools.compress(self.results, wanted)),
        )

    def tangent(self, moving: Mask) -> "Job":
        """From the inputs and the changes of the moving ones, to the changes of the results."""
        count = len(self.ranks)

        def solve(block: Block, arrays: list[Array]) -> list[Array]:
            start, fixed = split(arrays[:count], moving)
            values, changes = zip(*map(_with_equal_shapes, start, arrays[count:]), strict=True)

            def of_moving(*values: Array) -> list[Array]:
                return self.solve(block, merge(moving, values, fixed))

            return jax.jvp(of_moving, values, changes)[1]

        return dataclasses.replace(
            self,
            solve=solve,
            source=self.source or self,
            steps=(*self.steps, "tangent", *moving),
            ranks=(*self.ranks, *itertools.compress(self.ranks, moving)),
            tables=(*self.tables, *itertools.compress(self.tables, moving)),
            derivatives=self.derivatives + 1,
        )

    def transposed(self, linear: Mask, given: Mask, results: Sequence[Result]) -> "Job":
        """From the other inputs and the given outputs' cotangents, to the linear inputs'."""
        forward, count = self.keeping(given), len(linear) - sum(linear)

        def solve(block: Block, arrays: list[Array]) -> list[Array]:
            def spread(x: Array, like: Result) -> Array:
                if like.summed:
                    return x
                x = jnp.broadcast_to(x, (block.width, *like.shape))
                if block.live is None or not any(each.summed for each in results):
                    return x
                return jnp.where(jnp.expand_dims(block.live, range(1, x.ndim)), x, 0)

            def of_linear(*values: Array) -> list[Array]:
                return forward.solve(block, merge(linear, values, arrays[:count]))

            cotangents = list(map(spread, arrays[count:], forward.results))
            kinds = [
                jnp.zeros_like(
                    cotangents[0], x.dtype, x.shape if x.summed else (block.width, *x.shape)
                )
                for x in results
            ]
            return list(jax.linear_transpose(of_linear, *kinds)(cotangents))

        return dataclasses.replace(
            self,
            solve=solve,
            source=forward.source,
            steps=(*forward.steps, "transposed", *linear, *results),
            ranks=(*split(self.ranks, linear)[1], *(len(x.shape) for x in forward.results)),
            tables=(*split(self.tables, linear)[1], *(x.summed for x in forward.results)),
            results=tuple(results),
        )


@functools.partial(jax.jit, static_argnums=0)
def _one_column(job: Job, arrays: list[Array]) -> list[Array]:
    results = job.solve(Block(1, "native", job.derivatives, None), arrays)
    return [x.reshape(kind.shape) for x, kind in zip(results, job.results, strict=True)]


def _with_equal_shapes(value: Array, change: Array) -> Sequence[Array]:
    return (value, change) if value.shape == change.shape else jnp.broadcast_arrays(value, change)


@functools.partial(jax.jit, static_argnums=(0, 1, 2, 3))
def _solve_block(
    task: Task,
    structure: Any,
    width: int,
    target: Target,
    derivatives: Array | None,
    leaves: list[Array],
) -> list[Array]:
    """The order of derivative is an array, so that values and gradients share one trace."""
    tree = jax.tree.unflatten(structure, leaves)
    pressure = task.pressure(tree)
    with tracing_for(target), differentiated(derivatives):
        results = task.solve(kernel_layout(tree, pressure, width))
    return jax.tree.leaves(caller_layout(results, pressure))
