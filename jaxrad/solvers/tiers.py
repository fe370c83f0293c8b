"""The sum over eight cloud configurations (Galin's eqs. 9-11), at the cost of two columns.

On the way down, the clear region and the cloudy region of each tier are each reduced to one slab.
The configurations are solved on those slabs alone. Transfer is linear, so on the way up it is
enough to send the probability-weighted boundary fluxes through each region once. Equations S1 to S9
are in docs/derivations/configuration_sum.md.

With one tier, this is the plain solver for a uniform column.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxrad.core.numerics import choose, parts, scaled, total
from jaxrad.core.record import Record
from jaxrad.core.shapes import Layers, Row, TermRow
from jaxrad.engine import kernel, scan_down, scan_up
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
from jaxrad.solvers.layout import Ground, Layer, LinesOfSight, Skies, Sky, Streams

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
        self, layers: Scatterer, ground: Ground, sun: TermRow, by_term: bool = False
    ) -> Skies[Sky]:
        join = functools.partial(join_scattering, ground=ground, sun=sun)
        return self._solve(ScatteringSlab.empty(layers.absorptance), layers, join, by_term)

    def emit(self, layers: Emitter, ground: Ground, by_term: bool = False) -> Skies[Sky]:
        empty = EmittingSlab(reflectance=None if layers.reflectance is None else 0.0)
        return self._solve(empty, layers, functools.partial(join_emitting, ground=ground), by_term)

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
        padded = jnp.pad(self.tier, ((1, 1), (0, 0)), constant_values=-1)
        return Place(self.tier, above=padded[:-2], below=padded[2:])

    def _solve(
        self, empty: Slab[Layer], layers: Layer, join: Callable[..., Joined], by_term: bool
    ) -> Skies[Sky]:
        above, lowest = self._descend(empty, layers)
        inflows, outflows = self._sum_configurations(self._whole_tiers(above, lowest), join)
        streams = self._ascend(empty, layers, above, inflows, by_term)
        return Skies(*(Sky(sky, *out) for sky, out in zip(streams, outflows, strict=True)))

    def _descend(self, empty: Slab[Layer], layers: Layer) -> tuple[Slab, Slab]:
        """Grow a slab down through each tier, in every region.

        Returns the slab that meets each layer from above, and the one that meets the ground.
        """

        def grow(slab: Slab, here: tuple[Layer, Place]) -> tuple[Slab, Slab]:
            layer, place = here
            return _within_tier(slab, place, empty).above(layer), slab

        start = jax.tree.map(lambda x: jnp.full_like(jax.tree.leaves(layers)[0][0], x), empty)
        lowest, above = scan_down(grow, start, (layers, self._places()))
        return above, lowest

    @kernel
    def _whole_tiers(self, above: Slab, lowest: Slab) -> Slab:
        """A tier is whole where the next one meets it. One with no layers is the empty start."""
        tiers = jnp.arange(self._count, dtype=self.tier.dtype)[:, None]
        stops = (self.tier[:, None] <= tiers).astype(self.water.dtype).sum(0)
        stops = jnp.where(jnp.diff(stops, axis=0, prepend=0.0) > 0, stops, 0)[:, None, None]

        def at_stops(met: Array, last: Array) -> Array:
            inner = jnp.take_along_axis(met, stops.astype(jnp.int32), axis=0, mode="clip")
            return jnp.where(stops == len(met), last, inner)

        return jax.tree.map(at_stops, above, lowest)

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
        self, empty: Slab[Layer], layers: Layer, above: Slab, inflows: list[Inflow], by_term: bool
    ) -> Skies[Streams]:
        """Pass each component up through its region of the layers, and sum them (eq. S7)."""
        components = [*range(self.water.shape[1]), CLEAR]  # the region that each goes through

        def rise(
            ups: list[Light], here: tuple[Layer, Slab, Place]
        ) -> tuple[list[Light], Skies[Streams]]:
            layer, slab, place = here
            regions, slabs = parts(layer), parts(slab)
            entering = _of_tier(inflows, place.tier)

            def cross(region: int, up: Light, inflow: Inflow) -> tuple[Light, Streams]:
                up = choose(place.below == place.tier, up, inflow.up)
                return _within_tier(slabs[region], place, empty).pass_up(
                    regions[region], up, inflow
                )

            leaving, streams = zip(*map(cross, components, ups, parts(entering)), strict=True)
            skies = Skies(all_sky=total(streams[:-1]), clear=streams[-1])
            return list(leaving), skies if by_term else jax.tree.map(lambda x: x.sum(0), skies)

        start = [jax.tree.map(lambda x: jnp.zeros_like(x[0]), inflows[0].up)] * len(components)
        skies = scan_up(rise, start, (layers, above, self._places()))[1]
        return skies if self.water.shape[1] > 1 else Skies(skies.clear, skies.clear)


def _within_tier(slab: Slab, place: Place, empty: Slab) -> Slab:
    """The part of a slab that is in the same tier as the layer below it: all of it, or none."""
    return choose(place.above == place.tier, slab, empty)


def _of_tier(inflows: list[Inflow], tier: Int[Array, "column"]) -> Inflow:
    """For each column, the inflow of the given tier."""
    chosen = inflows[0]
    for n, other in enumerate(inflows[1:], start=1):
        chosen = choose(tier == n, other, chosen)
    return chosen
