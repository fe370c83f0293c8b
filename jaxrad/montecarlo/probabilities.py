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
    """Make `PoissonClouds.probabilities` for one cloud layer.

    Args:
        cover: The cloud fraction, a scalar from 0 to 1.

    Returns:
        The probabilities of clear sky and of cloud, of shape (2,).

    Raises:
        InputError: Outside `jit`, if the cover is not from 0 to 1.
    """
    require_within("the cover", cover, 0, 1)
    return jnp.stack([1 - cover, cover])


def two_layers(lower: Any, upper_if_lower: Any, upper_if_clear: Any) -> Table:
    """Make `PoissonClouds.probabilities` for two cloud layers, from conditional probabilities.

    Args:
        lower: p₁, the cloud fraction of the lower layer, a scalar from 0 to 1.
        upper_if_lower: Q, the probability of upper cloud where there is lower cloud.
        upper_if_clear: Q̄, the probability of upper cloud where there is no lower cloud.

    Returns:
        Probabilities of shape (2, 2). The axes are the lower and the upper layer, and index 1 means
        cloud.

    Raises:
        InputError: Outside `jit`, if an argument is not from 0 to 1.

    References:
        Prigarin et al. (2002).
    """
    require_within("the lower cover", lower, 0, 1)
    require_within("Q (upper_if_lower)", upper_if_lower, 0, 1)
    require_within("Q̄ (upper_if_clear)", upper_if_clear, 0, 1)
    return jnp.stack([(1 - lower) * one_layer(upper_if_clear), lower * one_layer(upper_if_lower)])


def two_layers_from_covers(lower: Any, upper: Any, total: Any) -> Table:
    """Make `PoissonClouds.probabilities` for two cloud layers, from their covers.

    Args:
        lower: The cloud fraction of the lower layer, a scalar from 0 to 1.
        upper: The cloud fraction of the upper layer, a scalar from 0 to 1.
        total: The total cover of the two, which lies between the larger fraction and their sum.

    Returns:
        Probabilities of shape (2, 2), as `two_layers` gives them.

    Raises:
        InputError: Outside `jit`, if the three covers are impossible together.
    """
    require_within("the lower cover", lower, 0, 1)
    require_within("the upper cover", upper, 0, 1)
    least, most = jnp.maximum(lower, upper), jnp.minimum(lower + upper, 1)
    given = "" if isinstance(least, jax.core.Tracer) else f"with covers {lower:g} and {upper:g} "
    require_within("the total cover", total, least, most, given)
    return jnp.array([[1 - total, total - lower], [total - upper, lower + upper - total]])


def from_tier_weights(weights: Float[Array, "2 2 2"]) -> Table:
    """Make `PoissonClouds.probabilities` for three layers from the column model's configurations.

    Args:
        weights: The result of `jaxrad.configuration_weights`, of shape (2, 2, 2), whose first axis
            is the high tier.

    Returns:
        The same probabilities with the low tier as the first axis.
    """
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
