"""The sum over eight cloud configurations, at the cost of two columns.

On the way down, each tier is reduced to one slab in its clear and one in its cloudy form. The
configurations are solved on those slabs alone. Transfer is linear, so on the way up it is enough
to send the probability-weighted boundary fluxes through each form once.

With one tier, this is the plain solver for a uniform column.
"""

import functools
import itertools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxrad.fusion import fuse, fuse_cotangents, fuse_values, one_kernel
from jaxrad.record import Record
from jaxrad.shapes import Layers, Row, TermRow
from jaxrad.solvers.adding import (
    EmittingSlab,
    Joined,
    ScatteringSlab,
    join_emitting,
    join_scattering,
)
from jaxrad.solvers.eddington import Scatterer
from jaxrad.solvers.emission import Emitter
from jaxrad.solvers.layout import Ground, Sight, Sky, Streams
from jaxrad.solvers.march import States, accumulate, by_form, integrate, restore


class Tiers(Record):
    """A `Layout` of tiers, each of which takes one form across the whole cell."""

    water: Float[Array, "layer form column"]
    tier: Int[Array, "layer column"]  # from 0, never decreasing downward
    weights: Float[Array, "*tiers column"]  # the probability of each choice of forms
    cover: Row

    @classmethod
    def uniform(cls, water: Float[Array, "layer form column"], cover: Row) -> "Tiers":
        """One tier, always in its last form."""
        forms = water.shape[1]
        weights = jnp.where(jnp.arange(forms)[:, None] == forms - 1, jnp.ones_like(cover), 0.0)
        return cls(
            water=water, tier=jnp.zeros_like(water[:, 0], jnp.int32), weights=weights, cover=cover
        )

    @classmethod
    def clear(cls, like: Layers) -> "Tiers":
        return cls.uniform(jnp.zeros_like(like)[:, None], jnp.zeros_like(like[0]))

    def scatter(self, layers: Scatterer, ground: Ground, sun: TermRow) -> list[Sky]:
        return self._solve(ScatteringSlab(), layers, join_scattering, (ground, sun), by_term=False)

    def emit(self, layers: Emitter, ground: Ground, by_term: bool = False) -> list[Sky]:
        empty = EmittingSlab(reflectance=None if layers.reflectance is None else 0.0)
        return self._solve(empty, layers, join_emitting, (ground,), by_term)

    def sight(self) -> Sight:
        """The state is the transmission of each tier's cloud."""
        inside = self._marks()[2:]
        return Sight(self._flat_weights(), tuple(map(jnp.ones_like, inside)), inside)

    @staticmethod
    def extend_sight(state: Sequence[Array], layer: Any, opacities: list[Array]) -> Sequence[Array]:
        (opacity,) = opacities
        return tuple(x * (1 - inside * opacity) for x, inside in zip(state, layer, strict=True))

    @staticmethod
    def mean_sight(state: Sequence[Array], weights: Sequence[Array]) -> Array:
        for passed in reversed(state):
            pairs = zip(weights[::2], weights[1::2], strict=True)
            weights = [clear + passed * cloudy for clear, cloudy in pairs]
        return weights[0]

    @property
    def _count(self) -> int:
        return self.weights.ndim - 1

    def _flat_weights(self) -> Sequence[Row]:
        return jnp.unstack(self.weights.reshape(-1, self.weights.shape[-1]))

    def _solve(self, empty: Any, layers: Any, join: Any, limits: Any, by_term: bool) -> list[Sky]:
        stacks, slabs = self._descend(empty, layers)
        summed = one_kernel(functools.partial(_sum_configurations, join))
        inflows, ends = summed(slabs, self._flat_weights(), limits)
        streams = self._ascend(empty, stacks, layers, inflows, by_term)
        return [Sky(sky, *end) for sky, end in zip(streams, ends, strict=True)]

    def _marks(self) -> list[Layers]:
        """Masks of the tiers' first layers, of their last, and of each tier."""
        padded = jnp.pad(self.tier, ((1, 1), (0, 0)), constant_values=-1)
        ends = [self.tier != x for x in (padded[:-2], padded[2:])]
        inside = [self.tier == n for n in range(self._count)]
        return fuse([mask.astype(self.water.dtype) for mask in ends + inside])

    def _descend(self, empty: Any, layers: Any) -> tuple[States, list[Any]]:
        """The slabs, one for each form, that reach down to each layer; and each whole tier's."""

        def add(slabs: list[Any], inputs: Any) -> list[Any]:
            layer, first = inputs
            return [
                _choose(first, empty, slab).above(form)
                for slab, form in zip(slabs, by_form(layer), strict=True)
            ]

        blank = jax.tree.map(lambda x: jnp.full_like(layers.absorptance[0, 0], x), empty)
        start = [blank] * self.water.shape[1]
        stacks, lowest = accumulate(add, start, (layers, self._marks()[0]))
        tiers = self._whole_tiers(stacks, jnp.stack(jax.tree.leaves(lowest)))
        return stacks, [restore(start, jnp.unstack(tier)) for tier in jnp.unstack(tiers)]

    def _whole_tiers(self, stacks: States, lowest: Array) -> Float[Array, "tier field term column"]:
        """A tier is whole where the next layer meets it. One with no layers is the empty start."""
        tiers, dtype = np.arange(self._count)[:, None], stacks.dtype
        stops = (self.tier[:, None] <= tiers).astype(dtype).sum(0)
        stops = jnp.where(jnp.diff(stops, axis=0, prepend=0.0) > 0, stops, 0)[:, None, None]
        met = jnp.take_along_axis(stacks, stops.astype(jnp.int32), axis=0, mode="clip")
        return fuse(_choose((stops == len(stacks)).astype(dtype), lowest, met))

    def _ascend(
        self, empty: Any, stacks: States, layers: Any, inflows: list[Any], by_term: bool
    ) -> list[Streams]:
        """Pass the all-sky share of each form upward, and beside them the clear column."""
        forms = self.water.shape[1]
        routes = [*range(forms), 0] if forms > 1 else [0]  # the form that each goes through

        def rise(ups: list[TermRow], inputs: Any, inflows: list[Any]) -> Any:
            layer, stack, (first, last, *inside) = inputs
            # What enters this layer's tier, by route: from below, and the two kinds from above.
            own = jax.tree.map(lambda *tiers: _total(*map(jnp.multiply, inside, tiers)), *inflows)
            ups, layer, stack, own = fuse_cotangents((ups, layer, stack, own))
            layers, slabs, passed = by_form(layer), restore([empty] * forms, stack), []
            for form, up, (from_below, *from_above) in zip(routes, ups, own, strict=True):
                slab, up = _choose(first, empty, slabs[form]), _choose(last, from_below, up)
                passed.append(slab.pass_up(layers[form], up, *from_above))
            leaving, streams = zip(*passed, strict=True)
            skies = [jax.tree.map(_total, *streams[:forms]), streams[forms:]]
            return fuse_values((list(leaving), jax.tree.leaves(skies)))

        inputs = (layers, stacks, self._marks())
        start = [jnp.zeros_like(stacks[0, 0])] * len(routes)
        inflows = [tier[: len(routes)] for tier in inflows]
        _, outputs = integrate(rise, start, inputs, inflows, upward=True, by_term=by_term)
        fields = len(outputs) // min(forms, 2)
        return [Streams(*outputs[:fields]), Streams(*outputs[-fields:])]


def _sum_configurations(
    join: Callable[..., Joined], slabs: list[list[Any]], weights: list[TermRow], limits: Any
) -> tuple[list[Any], list[Any]]:
    """What enters each tier by each route, and what leaves the all-sky and the clear column."""
    forms = range(len(slabs[0]))
    choices = list(itertools.product(forms, repeat=len(slabs)))
    solved = [join(list(map(operator.getitem, slabs, choice)), *limits) for choice in choices]
    weighted = [jax.tree.map(w.__mul__, x) for w, x in zip(weights, solved, strict=True)]

    def share(tier: int, form: int) -> Any:
        pairs = zip(weighted, choices, strict=True)
        return jax.tree.map(_total, *(x.inflows[tier] for x, c in pairs if c[tier] == form))

    clear = solved[0]
    inflows = [[*(share(n, form) for form in forms), clear.inflows[n]] for n in range(len(slabs))]
    return inflows, [jax.tree.map(_total, *(x.ends for x in weighted)), clear.ends]


def _choose(switch: Array, on: Any, off: Any) -> Any:
    """`where`, by arithmetic, which keeps a kernel short enough to vectorise."""
    return jax.tree.map(lambda on, off: switch * on + (1 - switch) * off, on, off)


def _total(*parts: Array) -> Array:
    return functools.reduce(operator.add, parts)
