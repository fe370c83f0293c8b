"""Counting and selecting the columns of any pytree, in whose records a field may be shared."""

import itertools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrad.core.arrays import as_array
from jaxrad.core.errors import InputError
from jaxrad.core.record import Axes, Tree, list_fields
from jaxrad.engine.layout import batch_part


def map_by_column(own: Callable[[Any], Any], shared: Callable[[Any], Any], tree: Tree) -> Tree:
    """Apply one function to the leaves whose first axis is the columns', and one to the others."""
    leaves, structure = jax.tree.flatten(tree)
    mapped = ((own if mark else shared)(x) for mark, x in zip(_marks(tree), leaves, strict=True))
    return jax.tree.unflatten(structure, mapped)


def column_leaves(tree: Any) -> list[Any]:
    """The leaves whose first axis runs over the columns."""
    return list(itertools.compress(jax.tree.leaves(tree), _marks(tree)))


def column_count(tree: Any) -> int:
    """The length of the column axis. It is 1 if every field is shared."""
    fields = list(itertools.compress(list_fields(tree), _marks(tree)))
    lengths = {np.shape(value)[0]: name or "an array" for name, _, value in reversed(fields)}
    if len(lengths) > 1:
        found = " and ".join(f"{length} in {name}" for length, name in lengths.items())
        raise InputError(f"every array in data needs the column axis first; found lengths {found}")
    return next(iter(lengths), 1)


def take_columns(tree: Tree, columns: Any) -> Tree:
    """Index the column axis. What all columns share stays as it is."""
    column_count(tree)
    columns = (
        np.asarray(columns, None if columns else int) if isinstance(columns, list) else columns
    )
    convert = jnp.asarray if isinstance(columns, jax.core.Tracer) else as_array
    return map_by_column(lambda values: convert(values)[columns], lambda values: values, tree)


def _marks(tree: Any) -> list[bool]:
    fields = list_fields(tree)
    lengths = {np.shape(value)[:1] for _, _, value in fields}
    if len(lengths) == 1 and lengths != {()}:
        return [True] * len(fields)

    def batch(name: str, axes: Axes, value: Any) -> tuple[int, ...]:
        is_bare = not name and axes is None  # within a record, no axes mean a table
        return np.shape(value)[:1] if is_bare else batch_part(axes, value)[:1]

    firsts = [batch(*field) for field in fields]
    alone = set(firsts) <= {(), (1,)}
    return [bool(first) and (alone or first != (1,)) for first in firsts]
