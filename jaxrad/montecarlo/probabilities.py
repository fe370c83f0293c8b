"""Tables of the probabilities with which layers are cloudy together (Prigarin et al. 2002).

A table has one axis of length 2 for each layer, lowest first, with index 1 for cloud.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.records.checks import InputError

Table = Float[Array, "*layers"]
_SLACK = 1e-6


def require_within(name: str, value: Any, low: Any, high: Any, given: str = "") -> None:
    """Raise `InputError` with the allowed range, unless the value is in it or is being traced."""
    if any(isinstance(x, jax.core.Tracer) for x in (value, low, high)):
        return
    values = np.asarray(value, float)
    outside = ~((values >= low - _SLACK * abs(low - 1)) & (values <= high + _SLACK))
    if outside.any():
        raise InputError(
            f"{name} is {values[outside][0]:g}, but {given}it must be from {low:g} to {high:g}"
        )


def one_layer(cover: Any) -> Table:
    require_within("the cover", cover, 0, 1)
    return jnp.stack([1 - cover, cover])


def two_layers(lower: Any, upper_if_lower: Any, upper_if_clear: Any) -> Table:
    """From the paper's p₁, Q and Q̄: the upper layer's chance over cloud, and over a gap."""
    require_within("the lower cover", lower, 0, 1)
    require_within("Q (upper_if_lower)", upper_if_lower, 0, 1)
    require_within("Q̄ (upper_if_clear)", upper_if_clear, 0, 1)
    return jnp.stack([(1 - lower) * one_layer(upper_if_clear), lower * one_layer(upper_if_lower)])


def two_layers_from_covers(lower: Any, upper: Any, total: Any) -> Table:
    """From each layer's cover and the two's total cover."""
    require_within("the lower cover", lower, 0, 1)
    require_within("the upper cover", upper, 0, 1)
    least, most = jnp.maximum(lower, upper), jnp.minimum(lower + upper, 1)
    given = "" if isinstance(least, jax.core.Tracer) else f"with covers {lower:g} and {upper:g} "
    require_within("the total cover", total, least, most, given)
    return jnp.array([[1 - total, total - lower], [total - upper, lower + upper - total]])


def from_tier_weights(weights: Float[Array, "2 2 2"]) -> Table:
    """From the column model's eight configuration weights, whose axes run from the high tier."""
    return jnp.transpose(weights)


def layer_covers(table: Table) -> Float[Array, "layer"]:
    return jnp.stack([jnp.take(table, 1, axis).sum() for axis in range(table.ndim)])


def check_table(table: Any) -> None:
    if not jnp.ndim(table) or set(jnp.shape(table)) != {2}:
        raise InputError(f"probabilities has shape {jnp.shape(table)}, not (2,) for each layer")
    require_within("a probability", table, 0, 1)
    if not isinstance(table, jax.core.Tracer) and abs(np.sum(np.asarray(table)) - 1) > 1e-4:
        raise InputError(
            f"the probabilities sum to {np.sum(np.asarray(table)):g}, but must sum to 1"
        )
