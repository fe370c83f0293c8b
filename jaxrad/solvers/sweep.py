"""The linear recurrence over layers."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxrad.engine import scan_down, scan_up

Stack = Float[Array, "layer ..."]


def sweep(
    gain: Stack,
    source: Stack | None = None,
    start: Any = 0.0,
    *,
    restart: Bool[Array, "layer ..."] | None = None,
    upward: bool = False,
) -> Stack:
    """What enters each layer, when what leaves it is gain × what enters + source.

    `start` enters the first layer, and also the layer after each one marked in `restart`.
    """
    start = jnp.zeros_like(gain[0]) + start

    def cross(entering: Array, layer: Any) -> tuple[Array, Array]:
        gain, source, restart = layer
        leaving = gain * entering if source is None else gain * entering + source
        return leaving if restart is None else jnp.where(restart, start, leaving), entering

    return (scan_up if upward else scan_down)(cross, start, (gain, source, restart))[1]
