"""Layers that pass gradually from one tier to the next, as their pressures change.

A layer that holds a boundary belongs to the tier above it or to the one below by chance. With two
boundaries there are four groupings of the layers, and the cell is their mixture. The solver sees
the mixture as five slabs: the three tiers, and the two layers between them. Equations S10 to S12
are in docs/derivations/configuration_sum.md.
"""

import itertools
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxrad.core.namespace import xp
from jaxrad.core.numerics import Values, clamp, ratio, scaled, total
from jaxrad.core.record import Tree
from jaxrad.core.shapes import Interfaces, Row

Tier = Int[Array, "layer column"]
Boundaries = tuple[float, float]  # Pa

_SIDES = tuple(itertools.product((0, 1), repeat=2))  # 1 puts a boundary's layer in the lower tier


def share_beyond(start: Values, end: Values, boundary: Any) -> Values:
    """How far a layer lies beyond a boundary: from 0 to 1, with a continuous slope (eq. S10)."""
    wholly = xp.where(start >= boundary, xp.ones_like(end), 0.0)
    share = clamp(ratio(end - boundary, end - start, wholly), 0.0, 1.0)
    return share**2 * (3 - 2 * share)


class Groupings(NamedTuple):
    """The four ways to put the layers of a block of columns into three tiers."""

    slab: Tier  # from 0 to 4
    tiers: list[Tier]
    chances: list[Row]
    merged: Bool[Array, "column"]  # one layer holds both boundaries, and is the middle slab

    @classmethod
    def of(cls, edges: Interfaces, boundaries: Boundaries) -> "Groupings":
        top, bottom = edges[:-1], edges[1:]
        # For each boundary, whether a layer is below it on each choice of side.
        upper, lower = (
            [(top >= x).astype(jnp.int32), ((bottom > x) | (top >= x)).astype(jnp.int32)]
            for x in boundaries
        )
        holds = [side[0] != side[1] for side in (upper, lower)]
        down = [
            jnp.where(held, share_beyond(top, bottom, x), 0.0).sum(0)
            for held, x in zip(holds, boundaries, strict=True)
        ]
        first, second = ((1 - x, x) for x in down)
        return cls(
            slab=sum(upper + lower, jnp.int32(0)),
            tiers=[upper[i] + lower[j] for i, j in _SIDES],
            chances=[first[i] * second[j] for i, j in _SIDES],
            merged=(holds[0] & holds[1]).any(0),
        )

    def mean(self, values: list[Tree]) -> Tree:
        """Of one value for each grouping."""
        return total(map(scaled, self.chances, values))

    def slab_weights(
        self, weights: list[Float[Array, "2 2 2 column"]]
    ) -> Float[Array, "2 2 2 2 2 column"]:
        """The probability of each configuration of the slabs, from those of the tiers (eq. S11)."""
        sums = dict.fromkeys(itertools.product((0, 1), repeat=5), jnp.zeros_like(self.chances[0]))
        for (i, j), chance, of_tiers in zip(_SIDES, self.chances, weights, strict=True):
            for cloudy in itertools.product((0, 1), repeat=3):
                for middle, applies in ((1, ~self.merged), (i + j, self.merged)):
                    slabs = tuple(cloudy[tier] for tier in (0, i, middle, 1 + j, 2))
                    sums[slabs] += jnp.where(applies, chance * of_tiers[cloudy], 0.0)
        return jnp.stack(list(sums.values())).reshape(*[2] * 5, -1)
