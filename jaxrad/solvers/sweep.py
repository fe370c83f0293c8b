"""The two recurrences over layers that the solvers are built from.

Everything else is elementwise over all layers at once. Keeping the loops this small, and giving
them derivatives that are loops of the same kind, is what makes reverse mode cheap.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxrad.numerics import reciprocal

Stack = Float[Array, "layer ..."]
Restart = Bool[Array, "layer ..."] | None


def sweep(
    gain: Stack,
    source: Stack | None = None,
    start: Any = 0.0,
    *,
    restart: Restart = None,
    upward: bool = False,
) -> Stack:
    """What enters each layer, when what leaves it is gain × what enters + source.

    `start` enters the first layer, and also the layer after each one marked in `restart`.
    """
    start = jnp.zeros_like(gain[0]) + start
    return _sweep(upward, gain, source, start, restart)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _sweep(upward: bool, gain: Stack, source: Any, start: Array, restart: Restart) -> Stack:
    return _scan(upward, gain, source, start, restart)


def _scan(upward: bool, gain: Stack, source: Any, start: Array, restart: Restart) -> Stack:
    def cross(entering: Array, layer: Any) -> tuple[Array, Array]:
        gain, source, restart = layer
        leaving = gain * entering if source is None else gain * entering + source
        return leaving if restart is None else jnp.where(restart, start, leaving), entering

    return jax.lax.scan(cross, start, (gain, source, restart), reverse=upward)[1]


@_sweep.defjvp
def _sweep_jvp(upward: bool, primals: Any, tangents: Any) -> tuple[Stack, Stack]:
    gain, _, _, restart = primals
    d_gain, d_source, d_start, _ = tangents
    entering = _sweep(upward, *primals)
    forcing = d_gain * entering if d_source is None else d_gain * entering + d_source
    return entering, _scan(upward, gain, forcing, d_start, restart)


@jax.custom_jvp
def reflectance_above(reflectance: Stack, transmittance: Stack, restart: Restart) -> Stack:
    """The reflectance, to light from below, of all the layers above each layer (adding method)."""

    def add(above: Array, layer: Any) -> tuple[Array, Array]:
        reflectance, transmittance, restart = layer
        with_layer = reflectance + transmittance**2 * above / (1 - reflectance * above)
        return with_layer if restart is None else jnp.where(restart, 0.0, with_layer), above

    return jax.lax.scan(add, jnp.zeros_like(reflectance[0]), (reflectance, transmittance, restart))[
        1
    ]


@reflectance_above.defjvp
def _reflectance_above_jvp(primals: Any, tangents: Any) -> tuple[Stack, Stack]:
    reflectance, transmittance, restart = primals
    d_reflectance, d_transmittance, _ = tangents
    above = reflectance_above(*primals)
    gain = transmittance * reciprocal(1 - reflectance * above)
    forcing = (1 + (gain * above) ** 2) * d_reflectance + 2 * gain * above * d_transmittance
    return above, _scan(False, gain**2, forcing, jnp.zeros_like(above[0]), restart)
