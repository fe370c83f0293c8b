"""Random numbers as pure functions of integers.

A cloud field is never stored: a cell's size and state are hashed from its index whenever a photon
is in it. The photons' own draws use the same hash, seeded from the caller's key, because it costs
a tenth of `jax.random` in the inner loop.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt32

Bits = UInt32[Array, "..."]

_GOLDEN = np.uint32(0x9E3779B9)


def _avalanche(x: Bits) -> Bits:
    """A bijection in which each input bit flips each output bit (constants by C. Wellons)."""
    x = (x ^ (x >> 16)) * np.uint32(0x21F0AAAD)
    x = (x ^ (x >> 15)) * np.uint32(0x735A2D97)
    return x ^ (x >> 15)


def combine(seed: Bits, *integers: Any) -> Bits:
    """New random bits for each distinct list of integers."""
    for integer in integers:
        seed = _avalanche(seed + jnp.asarray(integer).astype(jnp.uint32) * _GOLDEN)
    return seed


def uniform(bits: Bits) -> Float[Array, "..."]:
    """Strictly between 0 and 1."""
    return ((bits >> 9).astype(jnp.int32).astype(jnp.float32) + 0.5) * 2.0**-23


class Draws:
    """The successive random numbers of one step, for every lane."""

    def __init__(self, seeds: UInt32[Array, "2 lane"], step: Array) -> None:
        self._base, self._lane, self._count = combine(seeds[0], step), seeds[1], 0

    def bits(self) -> Bits:
        # The second seed parts lanes whose first seeds happen to run into each other.
        self._count += 1
        return combine(self._base ^ self._lane, self._count)

    def uniform(self) -> Float[Array, "lane"]:
        return uniform(self.bits())
