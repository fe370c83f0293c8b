"""The sum over eight cloud configurations (Galin's eqs. 9-11), at the cost of two columns.

On the way down, the clear region and the cloudy region of each tier are each reduced to one slab.
The configurations are solved on those slabs alone. Transfer is linear, so on the way up it is
enough to send the probability-weighted boundary fluxes through each region once. Equations S1 to S9
are in docs/derivations/configuration_sum.md.

With one tier, this is the plain solver for a uniform column.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxrad.core.numerics import choose, parts, scaled
from jaxrad.core.record import Record
from jaxrad.core.shapes import Layers, Row, TermRow
from jaxrad.engine import scan_down, scan_up, simplified, stacked
from jaxrad.solvers.adding import (
    EmittingSlab,
    Inflow,
    Joined,
    Outflow,
    ScatteringSlab,
    Slab,
    join_emitting,
    join_scattering,
)
from jaxrad.solvers.diffuse import Light
from jaxrad.solvers.eddington import Scatterer
from jaxrad.solvers.emission import Emitter
from jaxrad.solvers.layout import (
    Ground,
    Item,
    LinesOfSight,
    Overhead,
    Skies,
    Sky,
    Streams,
    streams_by_sky,
)
from jaxrad.solvers.medium import Layer, Medium

CLEAR = 0  # region


class Place(NamedTuple):
    """Where a layer is among the tiers."""

    tier: Int[Array, "*layer column"]
    is_first: Bool[Array, "*layer column"]  # in its tier
    is_last: Bool[Array, "*layer column"]
    cloudless: Bool[Array, "*layer column"] | None

    def with_regions(self, regions: list[Any], slabs: list[Slab]) -> tuple[Any, ...]:
        """Each region's response and slab, and the flags. With no cloud so far, all are alike."""
        alike = [regions[CLEAR]] * len(regions), [slabs[CLEAR]] * len(slabs), False, False
        return simplified(self.cloudless, alike, (regions, slabs, self.is_first, self.is_last))


class Tiers(Record):
    """A `Layout` of tiers, each of which is wholly clear or wholly cloudy in a configuration."""

    water: Float[Array, "layer region column"]
    tier: Int[Array, "layer column"]  # from 0, never decreasing downward
    weights: Float[Array, "*tiers column"]  # the probability of each configuration
    cover: Row
    cloudless: Bool[Array, "layer column"] | None = None  # may be solved as clear air

    @classmethod
    def uniform(cls, water: Float[Array, "layer region column"], cover: Row) -> "Tiers":
        """One tier, whose last region fills the cell."""
        regions = water.shape[1]
        weights = jnp.where(jnp.arange(regions)[:, None] == regions - 1, jnp.ones_like(cover), 0.0)
        return cls(
            water=water, tier=jnp.zeros_like(water[:, 0], jnp.int32), weights=weights, cover=cover
        )

    @classmethod
    def clear(cls, like: Layers) -> "Tiers":
        return cls.uniform(jnp.zeros_like(like)[:, None], jnp.zeros_like(like[0]))

    def scatter(
        self,
        layers: Medium[Scatterer] | Scatterer,
        ground: Ground,
        sun: TermRow,
        by_term: bool = False,
        above: Overhead | None = None,
    ) -> Skies[Sky]:
        join = functools.partial(join_scattering, ground=ground, sun=sun, above=above)
        return self._solve(lambda x: ScatteringSlab.empty(x.absorptance), layers, join, by_term)

    def emit(
        self,
        layers: Medium[Emitter] | Emitter,
        ground: Ground,
        by_term: bool = False,
        above: TermRow | None = None,
    ) -> Skies[Sky]:
        def empty(like: Emitter) -> EmittingSlab:
            return EmittingSlab(reflectance=None if like.reflectance is None else 0.0)

        join = functools.partial(join_emitting, ground=ground, above=above)
        return self._solve(empty, layers, join, by_term)

    def lines_of_sight(self) -> LinesOfSight:
        """The state is the transmission of each tier's cloud (eq. S9)."""
        inside = [(self.tier == n).astype(self.water.dtype) for n in range(self._count)]
        return LinesOfSight(self._flat_weights(), tuple(map(jnp.ones_like, inside)), inside)

    @staticmethod
    def cross_layer(
        state: Sequence[Array], layer: Sequence[Array], opacities: list[Array]
    ) -> Sequence[Array]:
        (opacity,) = opacities
        return tuple(x * (1 - inside * opacity) for x, inside in zip(state, layer, strict=True))

    @staticmethod
    def cloud_transmission(state: Sequence[Array], weights: Sequence[Array]) -> Array:
        for passed in reversed(state):
            pairs = zip(weights[::2], weights[1::2], strict=True)
            weights = [clear + passed * cloudy for clear, cloudy in pairs]
        return weights[0]

    @property
    def _count(self) -> int:
        return self.weights.ndim - 1

    def _flat_weights(self) -> Sequence[Row]:
        return jnp.unstack(self.weights.reshape(-1, self.weights.shape[-1]))

    def _places(self) -> Place:
        changes = jnp.pad(self.tier[1:] != self.tier[:-1], ((1, 1), (0, 0)), constant_values=True)
        return Place(self.tier, changes[:-1], changes[1:], self.cloudless)

    def _solve(
        self,
        empty_like: Callable[[Layer], Slab[Layer]],
        layers: Medium[Layer] | Layer,
        join: Callable[..., Joined],
        by_term: bool,
    ) -> Skies[Sky]:
        # Responses that are known already may differ between regions with no water.
        tiers = (
            self._with_clear_top() if isinstance(layers, Medium) else self.replace(cloudless=None)
        )
        medium = Medium.of(layers)
        like = medium.example
        empty = empty_like(like)
        start = jax.tree.map(lambda x: jnp.full_like(jax.tree.leaves(like)[0], x), empty)
        lowest, solved = tiers._descend(empty, start, medium)
        whole = tiers._whole_tiers(empty, stacked(solved)[1], lowest)
        inflows, outflows = tiers._sum_configurations(whole, join)
        streams = tiers._ascend(empty, solved, inflows, by_term)
        return Skies(*(Sky(sky, *out) for sky, out in zip(streams, outflows, strict=True)))

    def is_unused(self) -> Bool[Array, "layer column"]:
        """Where a layer has no cloud water, or its tier is never cloudy."""
        weights = self._flat_weights()
        states = list(itertools.product(range(self.water.shape[1]), repeat=self._count))
        cloudy = [
            sum(x for x, at in zip(weights, states, strict=True) if at[n])
            for n in range(self._count)
        ]
        return (self.water[:, -1] == 0) | (_of_tier(cloudy, self.tier) == 0)

    def _with_clear_top(self) -> "Tiers":
        """Cloudless layers are the same in all configurations, so they may join the tier below."""
        if self.cloudless is None:
            return self
        below = jnp.where(self.cloudless, self._count, self.tier).min(0)
        water = jnp.where(self.cloudless[:, None], 0.0, self.water)
        return self.replace(tier=jnp.maximum(self.tier, below), water=water)

    def _descend(
        self, empty: Slab[Layer], start: Slab[Layer], medium: Medium[Layer]
    ) -> tuple[list[Slab], Any]:
        """Grow a slab down through each tier, in every region.

        Returns the slabs that meet the ground. For each layer, it also returns the response of each
        region, and the slab that meets it from above.
        """

        def grow(slabs: list[Slab], here: Any) -> tuple[list[Slab], Any]:
            layer, water, place = here
            regions, slabs, is_first, _ = place.with_regions(medium.regions(layer, water), slabs)
            pairs = zip(slabs, regions, strict=True)
            return [choose(is_first, empty, x).above(layer) for x, layer in pairs], (regions, slabs)

        layers = medium.layers, self.water, self._places()
        return scan_down(grow, [start] * self.water.shape[1], layers, lazy=True)

    def _whole_tiers(self, empty: Slab, above: list[Slab], lowest: list[Slab]) -> Slab:
        """A tier is whole where the next meets it. The axes are (tier, region, term, column)."""
        tiers = jnp.arange(self._count, dtype=self.tier.dtype)[:, None]
        stops = (self.tier[:, None] <= tiers).astype(self.water.dtype).sum(0)
        is_empty = (jnp.diff(stops, axis=0, prepend=0.0) == 0)[:, None]
        stops = stops.astype(jnp.int32)[:, None]

        def at_stops(nothing: Any, met: Array, last: Array) -> Array:
            inner = jnp.take_along_axis(met, stops, axis=0, mode="clip")
            return jnp.where(is_empty, nothing, jnp.where(stops == len(met), last, inner))

        regions = [jax.tree.map(at_stops, empty, *pair) for pair in zip(above, lowest, strict=True)]
        return jax.tree.map(lambda *x: jnp.stack(x, axis=1), *regions)

    def _sum_configurations(
        self, tiers: Slab, join: Callable[..., Joined]
    ) -> tuple[list[Inflow], Skies[Outflow]]:
        """Solve every configuration, and weight it by its probability (eq. S4).

        Returns each component of the flux into each tier (eq. S6), and what leaves the column. The
        components are the all-sky flux into each region, and then the clear-sky flux.
        """
        axes = range(self._count)  # of the configurations: each is one tier's region
        shape = (*self.weights.shape[:-1], *jax.tree.leaves(tiers)[0].shape[2:])

        def others(tier: int) -> tuple[int, ...]:
            return tuple(axis for axis in axes if axis != tier)

        def in_configurations(tier: int, regions: Slab) -> Slab:
            return jax.tree.map(
                lambda x: jnp.broadcast_to(jnp.expand_dims(x, others(tier)), shape), regions
            )

        solved = join(list(map(in_configurations, axes, parts(tiers))))
        solved = jax.tree.map(lambda x: jnp.broadcast_to(x, shape), solved)
        weighted = scaled(jnp.broadcast_to(self.weights[..., None, :], shape), solved)
        clear = jax.tree.map(lambda x: x[(CLEAR,) * self._count], solved)

        def by_component(tier: int) -> Inflow:
            return jax.tree.map(
                lambda shares, alone: jnp.concatenate([shares.sum(others(tier)), alone[None]]),
                weighted.inflows[tier],
                clear.inflows[tier],
            )

        inflows = list(map(by_component, axes))
        return inflows, Skies(jax.tree.map(lambda x: x.sum(axes), weighted.outflow), clear.outflow)

    def _ascend(
        self,
        empty: Slab[Layer],
        solved: Any,
        inflows: list[Inflow],
        by_term: bool,
    ) -> Skies[Streams]:
        """Pass each component up through its region of the layers, and sum them (eq. S7)."""
        count = self.water.shape[1]
        components = [*range(count), CLEAR]  # the region that each goes through
        highest = _of_tier(inflows, self.tier[0])

        def rise(ups: list[Light], here: Any) -> tuple[list[Light], Skies[Streams]]:
            solved, place = here
            regions, slabs, is_first, is_last = place.with_regions(*solved)
            entering = parts(simplified(place.cloudless, highest, _of_tier(inflows, place.tier)))

            def cross(region: int, up: Light, inflow: Inflow) -> tuple[Light, Streams]:
                above = choose(is_first, empty, slabs[region])
                return above.pass_up(regions[region], choose(is_last, inflow.up, up), inflow)

            leaving, streams = zip(*map(cross, components, ups, entering), strict=True)
            return list(leaving), streams_by_sky(streams, by_term)

        start = [jax.tree.map(lambda x: jnp.zeros_like(x[0]), inflows[0].up)] * len(components)
        _, skies = scan_up(rise, start, (solved, self._places()))
        return skies if count > 1 else Skies(skies.clear, skies.clear)


def _of_tier(by_tier: list[Item], tier: Int[Array, "*layer column"]) -> Item:
    """For each column, the record of the given tier."""
    chosen = by_tier[0]
    for n, other in enumerate(by_tier[1:], start=1):
        chosen = choose(tier == n, other, chosen)
    return chosen
