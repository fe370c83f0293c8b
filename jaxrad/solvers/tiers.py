"""The sum over eight cloud configurations (Galin's eqs. 9-11), at the cost of two columns.

On the way down, the clear region and the cloudy region of each tier are each reduced to one slab.
The configurations are solved on those slabs alone. Transfer is linear, so on the way up it is
enough to send the probability-weighted boundary fluxes through each region once. Equations S1 to S9
are in docs/derivations/configuration_sum.md.

Above the highest cloud of a block of columns, only the clear region is solved.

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
from jaxrad.engine import Along, kernel, scan_down, scan_up, stacked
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
    by_sky,
    streams_by_sky,
)
from jaxrad.solvers.medium import Layer, Medium, with_blanks

CLEAR = 0  # region


class Place(NamedTuple):
    """Where a layer is among the tiers."""

    tier: Int[Array, "*layer column"]
    above: Int[Array, "*layer column"]  # the tier of the layer above, or −1
    below: Int[Array, "*layer column"]


class Tiers(Record):
    """A `Layout` of tiers, each of which is wholly clear or wholly cloudy in a configuration."""

    water: Float[Array, "layer region column"]
    tier: Int[Array, "layer column"]  # from 0, never decreasing downward
    weights: Float[Array, "*tiers column"]  # the probability of each configuration
    cover: Row
    top: Int[Array, ""] | None = None  # how many of the first layers are clear in every column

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

    def _places(self) -> Any:
        """The `Place` of each layer, for a scan to read."""
        padded, count = jnp.pad(self.tier, ((1, 1), (0, 0)), constant_values=-1), len(self.tier)
        return Place._make(Along(padded, 0, slice(n, n + count)) for n in (1, 0, 2))

    def _solve(
        self,
        empty_like: Callable[[Layer], Slab[Layer]],
        layers: Medium[Layer] | Layer,
        join: Callable[..., Joined],
        by_term: bool,
    ) -> Skies[Sky]:
        medium = Medium.of(layers, self.top)
        clear = medium.clear
        empty = empty_like(clear)
        tiers = self if medium.top is None else self._with_clear_top(medium.top)
        start = jax.tree.map(lambda x: jnp.full_like(jax.tree.leaves(clear)[0][0], x), empty)
        lowest, solved = tiers._descend(empty, start, medium)
        whole = tiers._whole_tiers(empty, stacked(solved)[1], lowest)
        inflows, outflows = tiers._sum_configurations(whole, join)
        streams = tiers._ascend(empty, solved, inflows, medium, by_term)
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

    @kernel
    def _with_clear_top(self, top: Int[Array, ""]) -> "Tiers":
        """Cloudless layers are the same in all configurations, so they may join the tier below."""
        is_above = (jnp.arange(len(self.tier), dtype=top.dtype) < top)[:, None, None]
        below = self.tier[top]
        return self.replace(
            tier=jnp.maximum(self.tier, below), water=jnp.where(is_above, 0.0, self.water)
        )

    def _descend(
        self, empty: Slab[Layer], start: Slab[Layer], medium: Medium[Layer]
    ) -> tuple[list[Slab], Any]:
        """Grow a slab down through each tier, in every region.

        Returns the slabs that meet the ground. For each layer, it also returns the response of each
        region, and the slab that meets it from above.
        """
        count = self.water.shape[1]

        def grow(slabs: list[Slab], here: tuple[Any, Place]) -> tuple[list[Slab], Any]:
            regions, place = medium.regions(here[0]), here[1]
            pairs = zip(slabs, regions, strict=True)
            grown = [_within_tier(slab, place, empty).above(layer) for slab, layer in pairs]
            return grown, (regions, slabs)

        def grow_clear(slabs: list[Slab], here: tuple[Any, Place]) -> tuple[list[Slab], Any]:
            regions, slab = with_blanks(here[0][CLEAR], count), slabs[CLEAR]
            return [slab.above(regions[CLEAR])] * count, (regions, with_blanks(slab, count))

        layers = (medium.layers(self.water), self._places())
        return scan_down(grow, [start] * count, layers, medium.above_cloud(grow_clear), lazy=True)

    @kernel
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

    @kernel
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
        medium: Medium[Layer],
        by_term: bool,
    ) -> Skies[Streams]:
        """Pass each component up through its region of the layers, and sum them (eq. S7)."""
        count = self.water.shape[1]
        components = [*range(count), CLEAR]  # the region that each goes through
        highest = _of_top_tier(inflows, self.tier)

        def rise(ups: list[Light], here: Any) -> tuple[list[Light], Skies[Streams]]:
            (regions, slabs), place = here
            entering = parts(_of_tier(inflows, place.tier))

            def cross(region: int, up: Light, inflow: Inflow) -> tuple[Light, Streams]:
                up = choose(place.below == place.tier, up, inflow.up)
                return _within_tier(slabs[region], place, empty).pass_up(
                    regions[region], up, inflow
                )

            leaving, streams = zip(*map(cross, components, ups, entering), strict=True)
            return list(leaving), streams_by_sky(streams, by_term)

        def rise_clear(ups: list[Light], here: Any) -> tuple[list[Light], Skies[Streams]]:
            """The all-sky components meet the same layers here, so they go as one."""
            (layer, *_), (slab, *_) = here[0]
            passed = map(slab.pass_up, [layer] * 2, by_sky(ups), highest)
            (all_sky, clear), streams = zip(*passed, strict=True)
            return [*with_blanks(all_sky, count), clear], streams_by_sky(streams, by_term)

        start = [jax.tree.map(lambda x: jnp.zeros_like(x[0]), inflows[0].up)] * len(components)
        inputs = solved, self._places()
        _, skies = scan_up(rise, start, inputs, medium.above_cloud(rise_clear))
        return skies if count > 1 else Skies(skies.clear, skies.clear)


def _within_tier(slab: Slab, place: Place, empty: Slab) -> Slab:
    """The part of a slab that is in the same tier as the layer below it: all of it, or none."""
    return choose(place.above == place.tier, slab, empty)


@kernel
def _of_top_tier(inflows: list[Inflow], tier: Int[Array, "layer column"]) -> Skies[Inflow]:
    return by_sky(parts(_of_tier(inflows, tier[0])))


def _of_tier(by_tier: list[Item], tier: Int[Array, "*layer column"]) -> Item:
    """For each column, the record of the given tier."""
    chosen = by_tier[0]
    for n, other in enumerate(by_tier[1:], start=1):
        chosen = choose(tier == n, other, chosen)
    return chosen
