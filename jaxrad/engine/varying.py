"""Inside `jax.shard_map`, an array's type says over which mesh axes it varies."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrad.core.record import Tree


def in_groups(
    function: Callable[[list[Array]], Sequence[Array]],
    arrays: Sequence[Array],
    key: Callable[[Array], Hashable] = lambda array: None,
) -> list[Array]:
    """Apply an identity to arrays of like key together, but never to ones that vary differently."""
    meshed = jax.sharding.get_abstract_mesh().manual_axes
    keys = [(key(x), meshed and jax.typeof(jnp.zeros_like(x, bool, shape=()))) for x in arrays]
    groups = defaultdict(list)
    for each, array in zip(keys, arrays, strict=True):
        groups[each].append(array)
    results = {each: iter(function(members)) for each, members in groups.items()}
    return [next(results[each]) for each in keys]


def vary_like(tree: Tree, others: Any) -> Tree:
    """The same values, with types that vary over every mesh axis that any of the others does."""
    if not jax.sharding.get_abstract_mesh().manual_axes:
        return tree
    never = jnp.zeros((), bool)
    for other in jax.tree.leaves(others):
        never |= jnp.zeros_like(other, bool, shape=())
    if jax.typeof(never) == jax.typeof(jnp.zeros((), bool)):
        return tree
    return jax.tree.map(lambda x: jnp.where(never, jnp.zeros_like(x), x), tree)
