"""Layers split into regions, with radiation shared out anew at each interface.

This is the Tripleclouds method of Shonk & Hogan (2008). Reflected light goes back up into the
region that it came down through. A region's fluxes are per unit area of the whole cell.

The clear sky goes along as one more region, which fills the cell and exchanges with no other.

Equations T1 to T11 are in docs/derivations/three_regions.md.
"""

from collections.abc import Iterable, Sequence

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrad.core.numerics import parts, scaled, total
from jaxrad.core.record import Record
from jaxrad.core.shapes import Row, TermRow
from jaxrad.engine import scan_down, scan_up
from jaxrad.solvers.adding import (
    Albedo,
    Share,
    Sunlight,
    as_slab,
    longwave_streams,
    shortwave_streams,
)
from jaxrad.solvers.diffuse import flux
from jaxrad.solvers.eddington import Scatterer
from jaxrad.solvers.emission import Emitter
from jaxrad.solvers.layout import Ground, Item, LinesOfSight, Skies, Sky, Streams

# For each destination and each origin, the share of the origin's light that goes there.
Transfers = Sequence[Sequence[Float[Array, "*layer column"]]]


class Regions(Record):
    """A `Layout` in which each region covers its own part of each layer."""

    water: Float[Array, "layer region column"]
    area: Float[Array, "layer region column"]
    # Across the bottom of each layer. Each origin sums to 1; at the ground, nothing moves.
    downward: Transfers
    upward: Transfers

    @property
    def cover(self) -> Row:
        return 1 - self.area[0, 0] * jnp.prod(self.downward[0][0][:-1], axis=0)  # eq. T6

    def scatter(
        self, layers: Scatterer, ground: Ground, sun: TermRow, by_term: bool = False
    ) -> Skies[Sky]:
        """Go up for the albedo under each region (eq. T9), and down with the sunlight (eq. T10)."""

        def reflect(
            below: list[Albedo], here: tuple[Scatterer, Transfers]
        ) -> tuple[list[Albedo], list[Albedo]]:
            layer, downward = here
            under = _exchange(zip(*downward, strict=True), below)
            return list(map(Albedo.under, under, _regions(as_slab(layer)))), under

        def descend(
            entering: list[Sunlight], here: tuple[Scatterer, list[Albedo], Transfers]
        ) -> tuple[list[Sunlight], Skies[Streams]]:
            layer, under, downward = here
            leaving, streams = zip(*map(_pass_down, _regions(layer), under, entering), strict=True)
            skies = _by_sky(streams)
            return _exchange(downward, leaving), skies if by_term else _broadband(skies)

        like = layers.beam_reflectance
        surface = Albedo.of_ground(Ground(*jnp.broadcast_arrays(*ground, sun)[:2]), like)
        incoming = [Sunlight.from_space(area * sun, like) for area in _areas(self.area[0])]
        planetary, under = scan_up(reflect, [surface] * len(incoming), (layers, self.downward))
        at_ground, streams = scan_down(descend, incoming, (layers, under, self.downward))
        at_top = [x.beam * flux(albedo.beam) for x, albedo in zip(incoming, planetary, strict=True)]
        return Skies._make(
            Sky(sky, top_up, down.flux, down.beam)
            for sky, top_up, down in zip(streams, _by_sky(at_top), _by_sky(at_ground), strict=True)
        )

    def emit(self, layers: Emitter, ground: Ground, by_term: bool = False) -> Skies[Sky]:
        """Go down with the layers' emission (eq. T7), and up with the ground's as well (eq. T8)."""

        def descend(
            entering: list[TermRow], here: tuple[Emitter, Array, Transfers]
        ) -> tuple[list[TermRow], list[TermRow]]:
            layer, areas, downward = here
            leaving = [
                region.transmittance * down + area * region.emitted_down
                for region, down, area in zip(_regions(layer), entering, _areas(areas), strict=True)
            ]
            return _exchange(downward, leaving), entering

        def rise(
            below: list[TermRow], here: tuple[Emitter, Array, list[TermRow], Transfers]
        ) -> tuple[list[TermRow], Skies[Streams]]:
            layer, areas, downs, upward = here
            ups = _exchange(upward, below)
            regions = list(zip(_regions(layer), downs, ups, _areas(areas), strict=True))
            leaving = [
                region.transmittance * up + region.rising(down, area)
                for region, down, up, area in regions
            ]
            skies = _by_sky([longwave_streams(*region) for region in regions])
            return leaving, skies if by_term else _broadband(skies)

        lowest = _areas(self.area[-1])
        from_space = [jnp.zeros_like(ground.source)] * len(lowest)
        at_ground, downs = scan_down(descend, from_space, (layers, self.area, self.downward))
        from_ground = [
            area * ground.source + ground.reflectance * down
            for area, down in zip(lowest, at_ground, strict=True)
        ]
        at_top, streams = scan_up(rise, from_ground, (layers, self.area, downs, self.upward))
        return Skies._make(map(Sky, streams, _by_sky(at_top), _by_sky(at_ground)))

    def lines_of_sight(self) -> LinesOfSight:
        """The state is the part of each line's light that is in each region (eq. T11)."""
        return LinesOfSight(weights=(), start=jnp.unstack(self.area, axis=1), layers=self.downward)

    @staticmethod
    def cross_layer(
        state: Sequence[Array], layer: Transfers, opacities: list[Array]
    ) -> Sequence[Array]:
        cloudy = (x * (1 - opacity) for x, opacity in zip(state[1:], opacities, strict=True))
        return tuple(_transfer(layer, [state[0], *cloudy]))

    @staticmethod
    def cloud_transmission(state: Sequence[Array], weights: Sequence[Array]) -> Array:
        return total(state)


def _regions(layer: Item) -> list[Item]:
    regions = parts(layer)
    return [*regions, regions[0]]


def _areas(areas: Float[Array, "region column"]) -> list[Share]:
    return [*jnp.unstack(areas), 1.0]


def _by_sky(regions: Sequence[Item]) -> Skies[Item]:
    return Skies(all_sky=total(regions[:-1]), clear=regions[-1])


def _exchange(shares: Iterable[Sequence[Array]], regions: Sequence[Item]) -> list[Item]:
    """Cross an interface."""
    return [*_transfer(shares, regions[:-1]), regions[-1]]


def _transfer(shares: Iterable[Sequence[Array]], regions: Sequence[Item]) -> list[Item]:
    """For each row of shares, that mixture of the regions' values."""
    return [total(map(scaled, row, regions)) for row in shares]


def _pass_down(layer: Scatterer, under: Albedo, entering: Sunlight) -> tuple[Sunlight, Streams]:
    """What leaves the bottom of one region of a layer, and the fluxes into that region."""
    leaving = entering.through(as_slab(layer), under)
    return leaving, shortwave_streams(
        layer, entering.beam, entering.diffuse, under.reflect(leaving)
    )


def _broadband(skies: Skies[Streams]) -> Skies[Streams]:
    return jax.tree.map(lambda by_term: by_term.sum(0), skies)
