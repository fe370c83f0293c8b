"""Layers split into regions, with radiation shared out anew at each interface.

This is the Tripleclouds method of Shonk & Hogan (2008). Reflected light goes back up into the
region that it came down through. A region's fluxes are per unit area of the whole cell.

The clear sky goes along as one more region, which fills the cell and exchanges with no other.
Above the highest cloud of a block of columns, the regions are all alike, and go as one.

Equations T1 to T12 are in docs/derivations/three_regions.md.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxrad.core.numerics import product, scaled, total
from jaxrad.core.record import Record, static
from jaxrad.core.shapes import Row, TermRow
from jaxrad.engine import kernel, scan_down, scan_up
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
from jaxrad.solvers.medium import Medium, with_blanks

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


class Regions(Record):
    """A `Layout` in which each region covers its own part of each layer."""

    water: Float[Array, "layer region column"]
    area: Float[Array, "layer region column"]
    # Across the bottom of each layer. Each origin sums to 1; at the ground, nothing moves.
    downward: Transfers
    upward: Transfers
    top: Int[Array, ""] | None = None  # how many of the first layers are clear in every column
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
        medium, count = Medium.of(layers, self.top), self.area.shape[1]

        def reflect(below: list[Albedo], here: Any) -> tuple[list[Albedo], Any]:
            regions, downward = medium.regions(here[0]), here[1]
            under = _exchange(zip(*downward, strict=True), below)
            albedos = map(Albedo.under, under, map(as_slab, _with_clear_sky(regions)))
            return list(albedos), (regions, under)

        def reflect_clear(below: list[Albedo], here: Any) -> tuple[list[Albedo], Any]:
            regions = with_blanks(here[0][0], count)
            all_sky, clear = (x.under(as_slab(regions[0])) for x in (below[0], below[-1]))
            return [*[all_sky] * count, clear], (regions, _as_regions(below[0], below[-1], count))

        def descend(entering: list[Sunlight], here: Any) -> tuple[list[Sunlight], Skies[Streams]]:
            (regions, under), downward = here
            passed = map(_pass_down, _with_clear_sky(regions), under, entering)
            leaving, streams = zip(*passed, strict=True)
            return _exchange(downward, leaving), streams_by_sky(streams, by_term)

        def descend_clear(entering: list[Sunlight], here: Any) -> tuple[list[Sunlight], Any]:
            ((layer, *_), under), _ = here
            passed = map(_pass_down, [layer] * 2, (under[0], under[-1]), by_sky(entering))
            (all_sky, clear), streams = zip(*passed, strict=True)
            return _as_regions(all_sky, clear, count), streams_by_sky(streams, by_term)

        like = medium.clear.beam_reflectance
        surface = Albedo.of_ground(Ground(*jnp.broadcast_arrays(*ground, sun)[:2]), like)
        planetary, solved = scan_up(
            reflect,
            [surface] * (count + 1),
            (medium.layers(self.water), self.downward),
            medium.above_cloud(reflect_clear),
            lazy=True,
        )
        incoming, at_top = _at_top(sun, above, self.area[0], planetary)
        at_ground, streams = scan_down(
            descend, incoming, (solved, self.downward), medium.above_cloud(descend_clear)
        )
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
        medium, count = Medium.of(layers, self.top), self.area.shape[1]

        def descend(entering: list[TermRow], here: Any) -> tuple[list[TermRow], Any]:
            layer, areas, downward = here
            regions = medium.regions(layer)
            leaving = map(_emit_down, _with_clear_sky(regions), entering, _areas(areas))
            return _exchange(downward, list(leaving)), (regions, entering)

        def descend_clear(entering: list[TermRow], here: Any) -> tuple[list[TermRow], Any]:
            regions, down = with_blanks(here[0][0], count), entering[-1]
            leaving = _emit_down(regions[0], down, 1.0)
            return _as_regions(leaving, leaving, count), (
                regions,
                with_blanks(down, count + 1)[::-1],
            )

        def rise(below: _Rising, here: Any) -> tuple[_Rising, Skies[Streams]]:
            (regions, downs), areas, upward, downward = here
            ups, albedos = _exchange(upward, below.sources), None
            under: list[Any] = [None] * len(ups)
            if below.albedos is not None:
                under[:-1] = _transfer(zip(*downward, strict=True), below.albedos)
                albedos = list(map(_albedo_through, regions, under))
            passed = map(_emit_up, _with_clear_sky(regions), downs, ups, _areas(areas), under)
            leaving, streams = zip(*passed, strict=True)
            return _Rising(list(leaving), albedos), streams_by_sky(streams, by_term)

        def rise_clear(below: _Rising, here: Any) -> tuple[_Rising, Skies[Streams]]:
            (layer, *_), (*_, down) = here[0]
            ups = below.whole([_emit_down(layer, down, 1.0)])
            (all_sky, clear), streams = zip(
                *(_emit_up(layer, down, x, 1.0) for x in ups), strict=True
            )
            dark = jax.tree.map(jnp.zeros_like, below.albedos)
            return _Rising(_as_regions(all_sky, clear, count), dark), streams_by_sky(
                streams, by_term
            )

        falling = jnp.zeros_like(ground.source) if above is None else above
        incoming = [area * falling for area in _areas(self.area[0])]
        at_ground, solved = scan_down(
            descend,
            incoming,
            (medium.layers(self.water), self.area, self.downward),
            medium.above_cloud(descend_clear),
            lazy=True,
        )
        from_ground = [
            area * ground.source + ground.reflectance * down
            for area, down in zip(_areas(self.area[-1]), at_ground, strict=True)
        ]
        retraces = medium.clear.reflectance is not None and not self.longwave_entrapment
        start = _Rising(from_ground, [jnp.zeros_like(falling)] * count if retraces else None)
        inputs = (solved, self.area, self.upward, self.downward)
        at_top, streams = scan_up(rise, start, inputs, medium.above_cloud(rise_clear))
        return Skies._make(map(Sky, streams, at_top.whole(incoming), by_sky(at_ground)))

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


@kernel
def _at_top(
    sun: TermRow, above: Overhead | None, areas: Float[Array, "region column"], below: list[Albedo]
) -> tuple[list[Sunlight], Skies[TermRow]]:
    """The sunlight into each region of the first layer, and what each sky reflects."""
    albedos = [*_transfer([jnp.unstack(areas)], below[:-1]), below[-1]]
    lights = [Sunlight.from_space(sun, above, albedo) for albedo in albedos]
    entering = [*(scaled(area, lights[0]) for area in jnp.unstack(areas)), lights[1]]
    return entering, Skies._make(map(flux, map(Albedo.reflect, albedos, lights)))


def _with_clear_sky(regions: list[Item]) -> list[Item]:
    return [*regions, regions[0]]


def _as_regions(all_sky: Item, clear: Item, count: int) -> list[Item]:
    """All of the all-sky light in the clear region."""
    return [*with_blanks(all_sky, count), clear]


def _areas(areas: Float[Array, "region column"]) -> list[Share]:
    return [*jnp.unstack(areas), 1.0]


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
