"""The types in which a tree's leaves enter compiled code."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrad.core.arrays import as_array
from jaxrad.core.record import Axes, Tree, map_fields


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class _Setting:
    value: Any
    kind: type  # 1 and True are equal


def hide_settings(tree: Tree) -> Tree:
    """Take out of the leaves what cannot or must not be traced, such as a network's activation."""

    def hide(name: str, axes: Axes, value: Any) -> Any:
        traced = axes is not None or isinstance(value, jax.Array | np.ndarray | np.number | float)
        if not traced:
            return _Setting(value, type(value))
        # A fresh view: JAX remembers an array's form by its identity, even across `enable_x64`.
        value = as_array(value)
        return value.view() if isinstance(value, np.ndarray) else value

    return map_fields(hide, tree)


def restore_settings(tree: Tree) -> Tree:
    """The inverse of `hide_settings`."""

    def is_setting(node: Any) -> bool:
        return isinstance(node, _Setting)

    return jax.tree.map(lambda x: x.value if is_setting(x) else x, tree, is_leaf=is_setting)


def in_precision_of(state: Any, tree: Tree) -> Tree:
    """Cast to float64 if any array of the state is float64, else to float32.

    Indices, masks and random keys that a scheme holds keep their types.
    """
    types = [jax.typeof(leaf) for leaf in jax.tree.leaves(state)]
    double = any(kind.dtype == jnp.float64 and not kind.weak_type for kind in types)

    def cast(name: str, axes: Axes, value: Any) -> Any:
        if axes is None and not jnp.issubdtype(value.dtype, jnp.floating):
            return value
        if jax.typeof(value).weak_type and jnp.issubdtype(value.dtype, jnp.floating):
            # JAX cannot transpose the cast of a Python number under `vmap` on an explicit mesh.
            value = jax.lax.mul(value, np.ones((), value.dtype))
        return jnp.asarray(value, jnp.float64 if double else jnp.float32)

    return map_fields(cast, tree)
