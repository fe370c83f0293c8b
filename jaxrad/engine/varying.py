"""Inside `jax.shard_map`, an array's type says over which mesh axes it varies."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxrad.core.record import Tree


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
