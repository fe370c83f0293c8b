"""The photon loop for Poisson clouds. An event is a collision, a cell edge or an interface."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrad.core.numerics import mean_decay
from jaxrad.montecarlo.hashing import Draws
from jaxrad.montecarlo.lanes import (
    Bundle,
    Settings,
    Tallies,
    first_where,
    look_up,
    roulette,
    scatter,
    sunbeam,
    until_done,
)
from jaxrad.montecarlo.media import ClosedEquations, Index, Mask, Medium, Realisations, choose
from jaxrad.montecarlo.phase import Direction, Lanes
from jaxrad.montecarlo.scene import PoissonClouds, Scene
from jaxrad.montecarlo.strata import Coefficients, Strata, guide_for


class _Photon(NamedTuple):
    height: Lanes
    layer: Index
    direction: Direction
    place: Any
    weight: Float[Array, "term lane"]
    importance: Lanes  # the weight as the guide sees it, which decides the roulette
    direct: Mask
    steps: Index
    # The optical path left of a flight that a cell edge broke off, or 0. In air it must be kept,
    # because whether a flight leaps the cells depends on its length.
    unflown: Lanes | None


def _local(coefficients: Coefficients, layer: Index, density: Lanes) -> tuple[list[Array], Array]:
    """Scattering by cloud and by any air and aerosol, and absorption, around each photon."""
    here = jax.tree.map(lambda table: look_up(table, layer), coefficients)
    scattering, absorption = [density * here.cloud_scattering], density * here.cloud_absorption
    if here.rayleigh is None:
        return scattering, absorption
    return [*scattering, here.rayleigh, here.aerosol], absorption + here.absorption


class _Tracer:
    """One scene's constants, and the step that advances all lanes through it."""

    def __init__(self, scene: Scene, strata: Strata, settings: Settings) -> None:
        self.scene, self.strata, self.settings = scene, strata, settings
        self.guide = guide_for(self.strata, settings.differentiating)
        self.weighted = settings.differentiating or len(self.strata.share) > 1
        self.medium: Medium
        clouds = scene.clouds
        assert isinstance(clouds, PoissonClouds)
        if not settings.closed:
            self.medium = Realisations(clouds)
        else:
            self.true = ClosedEquations(clouds.probabilities, clouds.point_densities())
            table, densities = jax.lax.stop_gradient((self.true.table, self.true.densities))
            if settings.differentiating:
                table = jnp.maximum(table, 0.02 / table.size)
            self.medium = self.guiding = ClosedEquations(table, densities)

    def launch(self, draws: Draws, like: Lanes) -> _Photon:
        ones = jnp.ones_like(like)
        place, weight = self.medium.place(draws), self.strata.share[:, None] * ones
        if self.settings.differentiating:
            weight *= self.true.odds_of_state(self.guiding, place, [True] * len(place))
        return _Photon(
            height=self.guide.heights[0] * ones,
            layer=jnp.zeros_like(like, jnp.int32),
            direction=sunbeam(self.scene, like),
            place=place,
            weight=weight,
            importance=ones,
            direct=ones > 0,
            steps=jnp.zeros_like(like, jnp.int32),
            unflown=None if self.scene.air is None else jnp.zeros_like(like),
        )

    def blend(self, by_term: list[Array], photon: _Photon) -> list[Lanes]:
        """Average over the terms by the photon's own weights.

        A path then follows whichever term has come to dominate it, so no weight runs away.
        """
        share = self.guide.share[:, None]
        if len(share) == 1:
            return [values[0] for values in by_term]
        weights = jax.lax.stop_gradient(photon.weight) + 1e-3 * share * photon.importance
        return [(weights * values).sum(0) / weights.sum(0) for values in by_term]

    def advance(self, photon: _Photon, draws: Draws) -> tuple[_Photon, "_Events"]:
        """Fly to the next event and undergo it."""
        medium, guide, direction, layer = self.medium, self.guide, photon.direction, photon.layer
        cloud_layer = look_up(guide.cloud_layer, layer)
        density = medium.density(photon.place, jnp.maximum(cloud_layer, 0))
        scattering, least_absorption = _local(guide.coefficients, layer, density)
        scattering = self.blend(scattering, photon)
        total = functools.reduce(jnp.add, scattering)

        rising = direction[2] > 0
        interface = jnp.where(rising, layer, layer + 1)
        boundary = look_up(guide.heights, interface)
        to_boundary = jnp.abs(boundary - photon.height) / (jnp.abs(direction[2]) + 1e-9)
        path, unflown = -jnp.log(draws.uniform()), photon.unflown
        if unflown is not None:
            path = jnp.where(unflown > 0, unflown, path)
        to_collision = path / (total + 1e-30)
        free = jnp.minimum(to_boundary, to_collision)
        leap = (cloud_layer < 0) & medium.may_leap(direction, free)
        edges = medium.edges(photon.place, direction, draws)
        distance = jnp.where(leap, free, functools.reduce(jnp.minimum, edges, free))
        crossed = distance == to_boundary
        collided = (distance == to_collision) & ~crossed
        grounded = crossed & (interface == len(guide.heights) - 1)
        if unflown is not None:
            unflown = jnp.where(collided | crossed, 0.0, path - total * distance)
        place = medium.move(photon.place, direction, distance, edges, leap, draws)

        asymmetry = None if unflown is None else look_up(guide.aerosol_asymmetry, layer)
        turned, by = scatter(self.scene, direction, scattering, asymmetry, grounded, draws)

        own_scattering, absorption = _local(self.strata.coefficients, layer, density)
        absorbed = photon.weight * (1 - jnp.exp(-absorption * distance))
        weight = photon.weight - absorbed
        if self.weighted:
            excess = functools.reduce(jnp.add, own_scattering) - total
            # Absorption happens along the flight, so it takes the odds of getting part way.
            reached = jnp.exp(-(absorption + excess) * distance)
            absorbed = (
                photon.weight
                * absorption
                * distance
                * mean_decay(1.0, reached, (absorption + excess) * distance)
            )
            odds = first_where(by, own_scattering) / (first_where(by, scattering) + 1e-30)
            weight = photon.weight * reached * jnp.where(collided, odds, 1.0)
        if self.settings.differentiating:
            weight *= self.true.odds_of_move(self.guiding, place, direction, distance, edges, leap)

        importance = photon.importance * jnp.exp(-least_absorption * distance)
        importance = jnp.where(grounded, guide.albedo * importance, importance)
        survived, boost = roulette(importance, draws)
        reflected = jnp.where(grounded, self.strata.albedo[:, None], 1.0)
        moved = _Photon(
            height=jnp.where(crossed, boundary, photon.height + direction[2] * distance),
            layer=jnp.where(crossed & ~grounded, jnp.where(rising, layer - 1, layer + 1), layer),
            direction=choose(collided | grounded, turned, direction),
            place=place,
            weight=weight * reflected * boost,
            importance=importance * boost,
            direct=photon.direct & ~collided & ~grounded,
            steps=photon.steps + 1,
            unflown=unflown,
        )
        escaped = crossed & (interface == 0)
        return moved, _Events(
            interface=jnp.where(crossed, interface, -1),
            rising=rising,
            grounded=grounded,
            escaped=escaped,
            ended=escaped | ~survived,
            arriving=weight.sum(0),
            reflected=(weight * reflected).sum(0),
            absorbed=absorbed.sum(0),
        )


class _Events(NamedTuple):
    """What happened to each lane's photon in one step. Weights are summed over the terms."""

    interface: Index  # the one reached, or −1
    rising: Mask
    grounded: Mask
    escaped: Mask
    ended: Mask
    arriving: Lanes
    reflected: Lanes
    absorbed: Lanes


def _tally(
    tallies: Tallies, before: _Photon, after: _Photon, events: _Events, live: Mask, lost: Mask
) -> Tallies:
    def add(sums: Array, index: Index, where: Mask, weight: Lanes) -> Array:
        here = jnp.arange(len(sums))[:, None] == jnp.where(live & where, index, -1)
        return sums + jnp.where(here, weight, 0.0)

    return Tallies(
        up=add(tallies.up, events.interface, events.rising | events.grounded, events.reflected),
        down=add(tallies.down, events.interface, ~events.rising, events.arriving),
        direct=add(tallies.direct, events.interface, before.direct, events.arriving),
        absorbed=add(tallies.absorbed, before.layer, live, events.absorbed),
        lost=tallies.lost + jnp.where(lost, after.weight.sum(0), 0.0),
        lost_photons=tallies.lost_photons + lost.astype(jnp.float32),
    )


def run_lanes(bundle: Bundle) -> Tallies:
    seeds, quota, settings = bundle.seeds, bundle.quota, bundle.settings
    tracer, like = (
        _Tracer(bundle.scene, bundle.strata, settings),
        jnp.zeros(quota.shape, jnp.float32),
    )

    def step(carry: Any) -> Any:
        count, left, photon, tallies = carry
        draws, live = Draws(seeds, count), left > 0
        moved, events = tracer.advance(photon, draws)
        lost = ~events.ended & (moved.steps >= settings.max_steps)
        tallies = _tally(tallies, photon, moved, events, live, live & lost)
        ended = events.ended | lost
        return (
            count + 1,
            jnp.where(ended, left - 1, left),
            choose(ended, tracer.launch(draws, like), moved),
            tallies,
        )

    first = tracer.launch(Draws(seeds, jnp.int32(0)), like)
    start = (jnp.int32(1), quota, first, Tallies.empty(len(tracer.strata.heights), len(quota)))
    return until_done(step, start, lambda carry: carry[1], settings)[-1]
