"""What the photon loops share.

A fixed number of lanes advance together, one event a step. A lane whose photon ends starts its next
one in the same step, until its quota is done. Each lane keeps its own tallies, which are
independent samples and so give the standard errors.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from jaxrad.core.arrays import broadcasting
from jaxrad.core.precision import hide_settings, restore_settings
from jaxrad.core.record import Record, static
from jaxrad.engine import Task, everywhere, map_columns
from jaxrad.montecarlo.hashing import Draws
from jaxrad.montecarlo.media import Index, Mask, choose
from jaxrad.montecarlo.phase import Direction, Lanes, henyey_greenstein, rayleigh, turn
from jaxrad.montecarlo.scene import Scene
from jaxrad.montecarlo.strata import Strata

State = TypeVar("State")

MAP_GROUPS = 16  # runs of lanes share the tallies of a map, in this many independent groups
_ROULETTE_BELOW = 0.01


class Settings(NamedTuple):
    """What selects the code that is compiled."""

    closed: bool
    maps: bool
    max_steps: int
    lanes: int  # on all devices together
    steps_at_once: int = 1  # between two looks at whether any photon is left
    differentiating: bool = False


class Tallies(NamedTuple):
    """Sums of photon weights, for each lane. Levels are top first."""

    up: Float[Array, "interface lane"]
    down: Float[Array, "interface lane"]
    direct: Float[Array, "interface lane"]
    absorbed: Float[Array, "layer lane"]
    lost: Lanes  # at the step limit
    lost_photons: Lanes
    maps: Float[Array, "2 x y group"] | None = None  # up at the top, and down at the surface

    @classmethod
    def empty(cls, interfaces: int, lanes: int) -> "Tallies":
        shapes = [(interfaces, lanes)] * 3 + [(interfaces - 1, lanes), (lanes,), (lanes,)]
        return cls(*(jnp.zeros(shape, jnp.float32) for shape in shapes))


class Bundle(Record):
    """Lanes, which the engine takes for columns, and the tables that they share."""

    seed: UInt32[Any, "*batch"]
    other_seed: UInt32[Any, "*batch"]
    quota: Int[Any, "*batch"]  # of photons
    scene: Scene
    strata: Strata
    boxes: Any  # of gridded clouds
    settings: Settings = static()
    trace: Callable[["Bundle"], Tallies] = static()

    @property
    def seeds(self) -> UInt32[Array, "2 lane"]:
        return jnp.stack([self.seed, self.other_seed])

    def run(self) -> Tallies:
        """Trace each lane's quota. The maps are summed over each group of lanes."""
        summed = (len(Tallies._fields) - 1,) * self.settings.maps
        task = Task(solve=_traced, blank=_blank, pressure=_no_levels, summed=summed)

        def of_group(seed: Array, other_seed: Array, quota: Array) -> Tallies:
            own = self.replace(
                seed=seed, other_seed=other_seed, quota=quota, boxes=hide_settings(self.boxes)
            )
            return map_columns(task, own)

        lanes = self.seed, self.other_seed, self.quota
        if not self.settings.maps:
            return jax.tree.map(jnp.transpose, of_group(*lanes))
        size = self.settings.lanes // MAP_GROUPS
        groups: Any = jax.vmap(of_group)(*(x.reshape(-1, size) for x in lanes))
        sums = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]).T, groups._replace(maps=None))
        return sums._replace(maps=jnp.moveaxis(groups.maps[:, 0], 0, -1))


@broadcasting
def _traced(lanes: Bundle) -> Tallies:
    tallies = lanes.trace(restore_settings(lanes))
    return jax.tree.map(jnp.transpose, tallies)._replace(maps=tallies.maps)


def _blank(lanes: Bundle) -> Tallies:
    tallies = jax.tree.map(lambda x: x[..., 0], Tallies.empty(len(lanes.strata.heights), 1))
    shape = (2, *lanes.scene.clouds.extinction.shape[1:])
    return tallies._replace(maps=jnp.zeros(shape, jnp.float32) if lanes.settings.maps else None)


def _no_levels(lanes: Bundle) -> np.ndarray:
    return np.arange(2)


def until_done(
    step: Callable[[State], State], start: State, left: Callable[[State], Index], settings: Settings
) -> State:
    """Step until no lane has any photon `left`. Further steps add nothing to the tallies."""

    def several(state: State) -> State:
        return jax.lax.fori_loop(0, settings.steps_at_once, lambda _, x: step(x), state)

    body = step if settings.steps_at_once == 1 else several
    return jax.lax.while_loop(lambda state: ~everywhere(left(state) <= 0), body, start)


def look_up(table: Array, layer: Index) -> Array:
    """table[..., layer]. A few selects are quicker than a gather, which is not vectorised."""
    if table.shape[-1] > 6:
        return jnp.take(table, layer, axis=-1, mode="clip")
    values = table[..., :1]
    for n in range(1, table.shape[-1]):
        values = jnp.where(layer == n, table[..., n, None], values)
    return values


def first_where(conditions: list[Mask], values: list[Array]) -> Array:
    """The value of the first condition that holds; the last value if none does."""
    result = values[-1]
    for condition, value in zip(conditions[::-1], values[-2::-1], strict=True):
        result = jnp.where(condition, value, result)
    return result


def sunbeam(scene: Scene, like: Lanes) -> Direction:
    sine, azimuth = jnp.sqrt(jnp.maximum(1 - scene.cos_zenith**2, 0)), jnp.deg2rad(scene.azimuth)
    ones = jnp.ones_like(like)
    return sine * jnp.cos(azimuth) * ones, sine * jnp.sin(azimuth) * ones, -scene.cos_zenith * ones


def scatter(
    scene: Scene,
    direction: Direction,
    scattering: list[Lanes],
    aerosol_asymmetry: Lanes | None,
    grounded: Mask,
    draws: Draws,
) -> tuple[Direction, list[Mask]]:
    """A new direction, from the ground or from cloud, air or aerosol in the given proportions.

    Also returns which of those it was, for `first_where`.
    """
    *lower, whole = itertools.accumulate(scattering)
    u, pick = draws.uniform(), draws.uniform() * whole
    by = [pick <= part for part in lower]
    cosines = [scene.phase.sample(u)]
    if aerosol_asymmetry is not None:
        cosines += [rayleigh(u), henyey_greenstein(aerosol_asymmetry, u)]
    cosine = jnp.where(grounded, jnp.sqrt(u), first_where(by, cosines))
    return turn(choose(grounded, (0.0, 0.0, 1.0), direction), cosine, draws.uniform()), by


def roulette(importance: Lanes, draws: Draws) -> tuple[Mask, Lanes]:
    """Which photons go on, and the factor by which their weights then make up for the others."""
    survival = jnp.where(importance < _ROULETTE_BELOW, importance / (2 * _ROULETTE_BELOW), 1.0)
    survived = draws.uniform() < survival
    return survived, 1 / jnp.where(survived, survival, 1.0)
