"""Layers split into regions, with radiation shared out anew at each interface.

This is the Tripleclouds method of Shonk & Hogan (2008). Reflected light goes back up into the
region that it came down through. A region's fluxes are per unit area of the whole cell.

The clear sky goes along as one more region, which fills the cell and exchanges with no other.

Equations T1 to T12 are in docs/derivations/three_regions.md.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxrad.core.numerics import product, scaled, total
from jaxrad.core.record import Record, static
from jaxrad.core.shapes import Row, TermRow
from jaxrad.engine import scan_down, scan_up, simplified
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
from jaxrad.solvers.medium import Medium

# For each destination and each origin, the share of the origin's light that goes there.
Transfers = Sequence[Sequence[Float[Array, "*layer column"]]]


class _Rising(NamedTuple):
    """The longwave that leaves the top of each region, and then that of the clear sky (eq. T12)."""

    sources: list[TermRow]  # apart from what the albedos send back
    albedos: list[TermRow] | None  # of the clouds at and below each region

    def whole(self, downs: Sequence[TermRow]) -> Skies[TermRow]:
        """The upward flux of each sky, given the downward flux into the first regions."""
        all_sky, clear = by_sky(self.sources)
        return Skies(total([all_sky, *map(jnp.multiply, self.albedos or (), downs)]), clear)


class _Shares(NamedTuple):
    """How a layer is divided, and how light crosses its bottom."""

    areas: list[Row]
    downward: Transfers
    upward: Transfers
    cloudless: Bool[Array, "column"] | None

    def with_regions(self, regions: list[Item]) -> tuple[Any, ...]:
        """Each region's response, and the first three fields. A cloudless layer has one region."""
        first = [1.0, *[0.0] * (len(regions) - 1)]
        blank = jax.tree.map(lambda _: 0.0, regions[0])
        alone = [regions[0], *[blank] * (len(regions) - 1)], first
        downward, upward = (
            [[x * y for y in first] for x in first],
            [[x] * len(first) for x in first],
        )
        return simplified(self.cloudless, (*alone, downward, upward), (regions, *self[:3]))


class Regions(Record):
    """A `Layout` in which each region covers its own part of each layer."""

    water: Float[Array, "layer region column"]
    area: Float[Array, "layer region column"]
    # Across the bottom of each layer. Each origin sums to 1; at the ground, nothing moves.
    downward: Transfers
    upward: Transfers
    cloudless: Bool[Array, "layer column"] | None = None  # may be solved as clear air
    longwave_entrapment: bool = static(default=False)  # as in `ExponentialOverlap`

    @property
    def cover(self) -> Row:
        return 1 - self.area[0, 0] * product(self.downward[0][0][:-1])  # eq. T6

    def scatter(
        self,
        layers: Medium[Scatterer] | Scatterer,
        ground: Ground,
        sun: TermRow,
        by_term: bool = False,
        above: Overhead | None = None,
    ) -> Skies[Sky]:
        """Go up for the albedo under each region (eq. T9), and down with the sunlight (eq. T10)."""
        medium, shares = Medium.of(layers), self._shares(layers)

        def reflect(below: list[Albedo], here: Any) -> tuple[list[Albedo], Any]:
            layer, water, shares = here
            regions, _, downward, _ = shares.with_regions(medium.regions(layer, water))
            under = _exchange(zip(*downward, strict=True), below)
            albedos = map(Albedo.under, under, map(as_slab, _with_clear_sky(regions)))  # eq. T9
            return list(albedos), (regions, under)

        def descend(entering: list[Sunlight], here: Any) -> tuple[list[Sunlight], Skies[Streams]]:
            (regions, under), shares = here
            regions, _, downward, _ = shares.with_regions(regions)
            passed = map(_pass_down, _with_clear_sky(regions), under, entering)  # eq. T10
            leaving, streams = zip(*passed, strict=True)
            return _exchange(downward, leaving), streams_by_sky(streams, by_term)

        like = medium.example.beam_reflectance
        surface = Albedo.of_ground(Ground(*jnp.broadcast_arrays(*ground, sun)[:2]), like)
        start = [surface] * (len(shares.areas) + 1)
        planetary, solved = scan_up(reflect, start, (medium.layers, self.water, shares), lazy=True)
        incoming, at_top = _at_top(sun, above, _top_areas(shares), planetary)
        at_ground, streams = scan_down(descend, incoming, (solved, shares))
        return Skies._make(
            Sky(sky, top_up, down.flux, down.beam)
            for sky, top_up, down in zip(streams, at_top, by_sky(at_ground), strict=True)
        )

    def emit(
        self,
        layers: Medium[Emitter] | Emitter,
        ground: Ground,
        by_term: bool = False,
        above: TermRow | None = None,
    ) -> Skies[Sky]:
        """Go down with the layers' emission (eq. T7), and up with the ground's as well (eq. T8)."""
        medium, shares = Medium.of(layers), self._shares(layers)

        def descend(entering: list[TermRow], here: Any) -> tuple[list[TermRow], Any]:
            layer, water, shares = here
            regions, areas, downward, _ = shares.with_regions(medium.regions(layer, water))
            leaving = map(_emit_down, _with_clear_sky(regions), entering, _and_whole(areas))
            return _exchange(downward, list(leaving)), (regions, entering)

        def rise(below: _Rising, here: Any) -> tuple[_Rising, Skies[Streams]]:
            (regions, downs), shares = here
            regions, areas, downward, upward = shares.with_regions(regions)
            ups, albedos = _exchange(upward, below.sources), None
            under: list[Any] = [None] * len(ups)
            if below.albedos is not None:
                under[:-1] = _transfer(zip(*downward, strict=True), below.albedos)
                albedos = list(map(_albedo_through, regions, under))
            passed = map(_emit_up, _with_clear_sky(regions), downs, ups, _and_whole(areas), under)
            leaving, streams = zip(*passed, strict=True)
            return _Rising(list(leaving), albedos), streams_by_sky(streams, by_term)

        falling = jnp.zeros_like(ground.source) if above is None else above
        incoming = [area * falling for area in _and_whole(_top_areas(shares))]
        at_ground, solved = scan_down(
            descend, incoming, (medium.layers, self.water, shares), lazy=True
        )
        from_ground = [
            area * ground.source + ground.reflectance * down
            for area, down in zip(_and_whole(jnp.unstack(self.area[-1])), at_ground, strict=True)
        ]
        retraces = medium.example.reflectance is not None and not self.longwave_entrapment
        start = _Rising(
            from_ground, [jnp.zeros_like(falling)] * len(shares.areas) if retraces else None
        )
        at_top, streams = scan_up(rise, start, (solved, shares))
        return Skies._make(map(Sky, streams, at_top.whole(incoming), by_sky(at_ground)))

    def _shares(self, layers: Any) -> _Shares:
        """Responses that are known already may differ between regions with no water."""
        cloudless = self.cloudless if isinstance(layers, Medium) else None
        return _Shares(list(jnp.unstack(self.area, axis=1)), self.downward, self.upward, cloudless)

    def is_unused(self) -> Bool[Array, "layer column"]:
        """Where the cloudy regions have no area."""
        return self.area[:, 1:].sum(1) == 0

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


def _at_top(
    sun: TermRow, above: Overhead | None, areas: list[Row], below: list[Albedo]
) -> tuple[list[Sunlight], Skies[TermRow]]:
    """The sunlight into each region of the first layer, and what each sky reflects."""
    albedos = [*_transfer([areas], below[:-1]), below[-1]]
    lights = [Sunlight.from_space(sun, above, albedo) for albedo in albedos]
    entering = [*(scaled(area, lights[0]) for area in areas), lights[1]]
    return entering, Skies._make(map(flux, map(Albedo.reflect, albedos, lights)))


def _with_clear_sky(regions: list[Item]) -> list[Item]:
    return [*regions, regions[0]]


def _and_whole(areas: Sequence[Row]) -> list[Share]:
    """With that of the clear sky."""
    return [*areas, 1.0]


def _top_areas(shares: _Shares) -> list[Row]:
    cloudless = False if shares.cloudless is None else shares.cloudless[0]
    return [jnp.where(cloudless, float(n == 0), x[0]) for n, x in enumerate(shares.areas)]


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


def _emit_down(layer: Emitter, down: TermRow, area: Share) -> TermRow:
    return layer.transmittance * down + area * layer.emitted_down


def _emit_up(
    layer: Emitter, down: TermRow, up: TermRow, area: Share, under: TermRow | None = None
) -> tuple[TermRow, Streams]:
    """What leaves the top of one region of a layer, and the fluxes into that region.

    If the albedo `under` it is given, what `down` adds to the first is left to `_albedo_through`.
    """
    if under is None:
        leaving = layer.transmittance * up + layer.rising(down, area)
        return leaving, longwave_streams(layer, down, up, area)
    source = up + under * (area * layer.emitted_down)
    entering = source + under * (layer.transmittance * down)
    leaving = layer.transmittance * source + area * layer.emitted_up
    return leaving, longwave_streams(layer, down, entering, area)


def _albedo_through(layer: Emitter, under: TermRow) -> TermRow:
    passed = layer.transmittance**2 * under
    return passed if layer.reflectance is None else layer.reflectance + passed
