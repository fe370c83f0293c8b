"""The photon loop for gridded clouds, by null collisions (Woodcock tracking).

Flights are drawn against the largest extinction in a box of cells, and pass the cells' edges
unseen. A collision is real with the chance that the extinction there bears to that bound. Several
terms share a path by the spectral tracking of Kutz et al. (2017).

A flight may cross many interfaces, so it is not the crossings that are tallied, but what each layer
adds to each stream. The fluxes are running sums of that.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrad.core.numerics import ratio, total
from jaxrad.montecarlo.hashing import Draws
from jaxrad.montecarlo.lanes import (
    Bundle,
    Tallies,
    first_where,
    look_up,
    roulette,
    scatter,
    sunbeam,
    until_done,
)
from jaxrad.montecarlo.majorants import Boxes, Place
from jaxrad.montecarlo.media import Index, Mask, choose
from jaxrad.montecarlo.phase import Direction, Lanes

_IN_BOUNDS: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


class _Photon(NamedTuple):
    height: Lanes
    deck: Index
    places: list[Place]  # along x and y
    direction: Direction
    weight: Float[Array, "term lane"]
    direct: Mask
    steps: Index

    def streams(self) -> list[Lanes]:
        """What it carries upward, downward and in the direct beam."""
        weight, rising = self.weight.sum(0), self.direction[2] > 0
        return [jnp.where(mask, weight, 0.0) for mask in (rising, ~rising, self.direct)]


class _Flight(NamedTuple):
    """How a step's flight ended."""

    distance: Lanes
    majorant: Lanes
    collided: Mask  # really or not
    crossed: Mask  # the top or the bottom of its deck


class _Totals(NamedTuple):
    """Each lane's sums that belong to no layer."""

    surface: list[Lanes]  # the three streams there
    lost: Lanes
    lost_photons: Lanes


class _Entry(NamedTuple):
    """What one step adds to the tallies by layer, and to the maps."""

    stratum: Index
    gains: Float[Array, "4 lane"]  # of the three streams, and the absorption
    cell: Index  # in the flattened maps
    leaving: Lanes


class _Tracer:
    """One scene's constants, and the step that advances all lanes through it."""

    def __init__(self, bundle: Bundle) -> None:
        self.scene, self.settings, self.field = (
            bundle.scene,
            bundle.settings,
            bundle.scene.clouds.extinction,
        )
        self.strata = bundle.strata
        self.boxes: Boxes = bundle.boxes

    def launch(self, draws: Draws) -> _Photon:
        places = [axis.place(axis.cells * draws.uniform()) for axis in self.boxes.axes]
        ones = jnp.ones_like(places[0].offset)
        return _Photon(
            height=self.strata.heights[0] * ones,
            deck=jnp.zeros_like(ones, jnp.int32),
            places=places,
            direction=sunbeam(self.scene, ones),
            weight=self.strata.share[:, None] * ones,
            direct=ones > 0,
            steps=jnp.zeros_like(ones, jnp.int32),
        )

    def fly(self, photon: _Photon, draws: Draws) -> tuple[_Photon, _Flight]:
        """To the next collision, or to the surface of the box."""
        boxes, (x, y), (*across, upward) = self.boxes, photon.places, photon.direction
        majorant = _element(boxes.majorant, photon.deck, x.box, y.box)
        boundary = look_up(boxes.heights[:: boxes.depth], jnp.where(upward > 0, 0, 1) + photon.deck)
        to_boundary = jnp.abs(boundary - photon.height) / (jnp.abs(upward) + 1e-9)
        to_collision = -jnp.log(draws.uniform()) / (majorant + 1e-30)
        leap, along = look_up(boxes.cloudless, photon.deck), (boxes.axes, photon.places, across)
        edges = [axis.to_edge(place, cosine) for axis, place, cosine in zip(*along, strict=True)]
        distance = jnp.minimum(to_boundary, to_collision)
        distance = jnp.where(leap, distance, jnp.minimum(distance, jnp.minimum(*edges)))
        crossed = distance == to_boundary
        moved = photon._replace(
            height=jnp.where(crossed, boundary, photon.height + upward * distance),
            places=[
                axis.move(place, cosine, distance, edge == distance, leap)
                for axis, place, cosine, edge in zip(*along, edges, strict=True)
            ],
            steps=photon.steps + 1,
        )
        return moved, _Flight(distance, majorant, (distance == to_collision) & ~crossed, crossed)

    def interact(
        self, photon: _Photon, flight: _Flight, stratum: Index, grounded: Mask, draws: Draws
    ) -> tuple[_Photon, Direction, Lanes]:
        """The photon after any collision, its direction if reflected, and what is absorbed."""
        here = jax.tree.map(lambda table: look_up(table, stratum), self.strata.coefficients)
        cloud_layer = jnp.maximum(look_up(self.strata.cloud_layer, stratum), 0)
        density = _element(self.field, cloud_layer, *self.cells(photon))
        scattering, absorption = [density * here.cloud_scattering], density * here.cloud_absorption
        weight, asymmetry = photon.weight, None
        if here.rayleigh is not None:
            scattering += [here.rayleigh, here.aerosol]
            asymmetry = look_up(self.strata.aerosol_asymmetry, stratum)
            weight *= jnp.exp(-here.absorption * flight.distance)
        extinction = total(scattering) + absorption
        in_cloud = jnp.where(flight.collided, ratio(absorption, flight.majorant), 0.0)
        absorbed = (photon.weight - weight + weight * in_cloud).sum(0)

        def blend(by_term: Array) -> Lanes:
            """A path follows the terms that dominate it, so that no weight runs away."""
            return (
                by_term[0] if len(weight) == 1 else ratio((weight * by_term).sum(0), weight.sum(0))
            )

        guides = list(map(blend, scattering))
        real = flight.collided & (draws.uniform() * flight.majorant < blend(extinction))
        turned, by = scatter(self.scene, photon.direction, guides, asymmetry, grounded, draws)
        albedo = ratio(total(guides), blend(extinction))
        odds = albedo * ratio(first_where(by, scattering), first_where(by, guides))
        null = jnp.maximum(flight.majorant - extinction, 0)
        null_odds = jnp.where(flight.collided, ratio(null, blend(null), 1.0), 1.0)
        after = photon._replace(
            direction=choose(real, turned, photon.direction),
            weight=weight * jnp.where(real, odds, null_odds),
            direct=photon.direct & ~real,
        )
        return after, turned, absorbed

    def cells(self, photon: _Photon) -> list[Index]:
        return [axis.cell(x) for axis, x in zip(self.boxes.axes, photon.places, strict=True)]

    def step(
        self, photon: _Photon, left: Index, totals: _Totals, seeds: Array, count: Array
    ) -> tuple[_Photon, Index, _Totals, _Entry]:
        """`left` is the number of photons that each lane has still to finish."""
        draws, live = Draws(seeds, count), left > 0
        moved, flight = self.fly(photon, draws)
        stratum = self.boxes.stratum(moved.deck, moved.height)
        onward = jnp.where(photon.direction[2] > 0, photon.deck - 1, photon.deck + 1)
        escaped = flight.crossed & (onward < 0)
        grounded = flight.crossed & (onward == len(self.boxes.majorant))
        arrived, turned, absorbed = self.interact(moved, flight, stratum, grounded, draws)

        weight = arrived.weight * jnp.where(grounded, self.strata.albedo[:, None], 1.0)
        survived, boost = roulette(jnp.where(escaped, 1.0, weight.sum(0)), draws)
        lost = survived & ~escaped & (arrived.steps >= self.settings.max_steps)
        after = arrived._replace(
            deck=jnp.where(flight.crossed & ~grounded, onward, photon.deck),
            direction=choose(grounded, turned, arrived.direction),
            weight=jnp.where(survived & ~lost, boost * weight, 0.0),
            direct=arrived.direct & ~grounded,
        )

        # What the ground does to a photon is no part of the lowest layer's budget.
        in_layer = choose(grounded, arrived.streams(), after.streams())
        gains = [*map(jnp.subtract, in_layer, photon.streams()), absorbed]
        at_surface = [after.streams()[0], *arrived.streams()[1:]]
        added = _Totals(
            surface=[jnp.where(grounded, x, 0.0) for x in at_surface],
            lost=jnp.where(lost, boost * weight.sum(0), 0.0),
            lost_photons=lost.astype(jnp.float32),
        )
        x, y = self.cells(arrived)
        entry = _Entry(
            stratum=stratum,
            gains=jnp.stack([jnp.where(live, gain, 0.0) for gain in gains]),
            cell=(jnp.where(grounded, self.field.shape[1], 0) + x) * self.field.shape[2] + y,
            leaving=jnp.where(live & (escaped | grounded), arrived.weight.sum(0), 0.0),
        )
        ended = escaped | lost | ~survived
        return (
            choose(ended, self.launch(draws), after),
            jnp.where(ended & live, left - 1, left),
            choose(live, total([totals, added]), totals),
            entry,
        )


def _element(array: Array, level: Index, x: Index, y: Index) -> Lanes:
    flat = (level * array.shape[1] + x) * array.shape[2] + y
    return array.ravel().at[flat].get(**_IN_BOUNDS)


class _Loop(NamedTuple):
    steps: Array
    photon: _Photon
    left: Index
    totals: _Totals
    gains: Float[Array, "lane*stratum 4"]
    maps: Float[Array, "cell"] | None


def run_lanes(bundle: Bundle) -> Tallies:
    seeds, quota, settings = bundle.seeds, bundle.quota, bundle.settings
    tracer, lanes = _Tracer(bundle), jnp.arange(len(quota), dtype=jnp.int32)
    strata, shape = len(tracer.strata.cloud_layer), (2, *tracer.field.shape[1:])

    def advance(now: _Loop) -> _Loop:
        photon, left, totals, entry = tracer.step(
            now.photon, now.left, now.totals, seeds, now.steps
        )
        gains = now.gains.at[lanes * strata + entry.stratum].add(entry.gains.T, **_IN_BOUNDS)
        maps = now.maps
        if maps is not None:
            maps = maps.at[entry.cell].add(entry.leaving, **_IN_BOUNDS)
        return _Loop(now.steps + 1, photon, left, totals, gains, maps)

    nothing = jnp.zeros(len(lanes), jnp.float32)
    start = _Loop(
        steps=jnp.int32(1),
        photon=tracer.launch(Draws(seeds, jnp.int32(0))),
        left=quota,
        totals=_Totals([nothing] * 3, nothing, nothing),
        gains=jnp.zeros((len(lanes) * strata, 4), jnp.float32),
        maps=jnp.zeros(math.prod(shape), jnp.float32) if settings.maps else None,
    )
    end = until_done(advance, start, lambda now: now.left, settings)
    up, down, direct, absorbed = end.gains.reshape(len(lanes), strata, 4).T

    def from_surface(surface: Lanes, gains: Array) -> Float[Array, "interface lane"]:
        """Summed upward, since deep down the fluxes are smallest and rounding matters most."""
        return jnp.maximum(jax.lax.cumsum(jnp.vstack([gains, surface]), reverse=True), 0)

    up, down, direct = map(from_surface, end.totals.surface, (up, -down, -direct))
    return Tallies(
        up=up,
        down=down,
        direct=direct,
        absorbed=absorbed,
        lost=end.totals.lost,
        lost_photons=end.totals.lost_photons,
        maps=None if end.maps is None else end.maps.reshape(shape),
    )
