"""Where a photon is in the horizontal, and whether there is cloud there.

The photon loop sees a Poisson field through `Medium`: a piecewise constant density, and
the distance to the next place where it may change.
"""

import functools
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxrad.montecarlo.hashing import Bits, Draws, combine, uniform
from jaxrad.montecarlo.phase import Direction, Lanes
from jaxrad.montecarlo.scene import GriddedClouds, PoissonClouds

Index = Int[Array, "lane"]
Mask = Bool[Array, "lane"]

# A flight through clear air past this many cell edges lands in a fresh realisation. What is lost
# is a correlation of e^−12; what is gained is that grazing flights take one step.
_FORGET_AFTER = 12.0


class Medium(Protocol):
    def place(self, draws: Draws) -> Any:
        """The state of photons at random places."""

    def edges(self, state: Any, direction: Direction, draws: Draws) -> list[Lanes]:
        """Distances to the edges ahead."""

    def may_leap(self, direction: Direction, distance: Lanes) -> Mask:
        """Whether a flight this long through a cloud-free layer can ignore the edges."""

    def move(
        self,
        state: Any,
        direction: Direction,
        distance: Lanes,
        edges: list[Lanes],
        leap: Mask,
        draws: Draws,
    ) -> Any:
        """Advance; an edge is crossed if `distance` is the distance to it."""

    def density(self, state: Any, layer: Index) -> Lanes:
        """The multiple of a cloud layer's extinction that is at the photons' place."""


def choose(condition: Mask, chosen: Any, otherwise: Any) -> Any:
    return jax.tree.map(functools.partial(jnp.where, condition), chosen, otherwise)


def _configuration(table: Array, u: Lanes) -> Index:
    """An index into the flattened table of probabilities."""
    thresholds = jnp.cumsum(table.ravel())[:-1] / table.sum()
    return sum((u > threshold).astype(jnp.int32) for threshold in thresholds) + jnp.int32(0)


def _is_cloudy(configurations: list[Index], layer: Index, layers: int) -> Lanes:
    configuration = configurations[0]
    for n, own in enumerate(configurations[1:], 1):
        configuration = jnp.where(layer == n, own, configuration)
    return ((configuration >> (layers - 1 - layer)) & 1).astype(jnp.float32)


def _crossing_rates(densities: Float[Array, "set 2"], direction: Direction) -> list[Lanes]:
    return [x * jnp.abs(direction[0]) + y * jnp.abs(direction[1]) for x, y in densities]


def _forgets(densities: Float[Array, "set 2"], direction: Direction, distance: Lanes) -> Mask:
    slowest = functools.reduce(jnp.minimum, _crossing_rates(densities, direction))
    return slowest * distance > _FORGET_AFTER


class _Cursor(NamedTuple):
    """A place along one axis."""

    cell: Index
    offset: Lanes  # 0 to 1 across the cell

    def edge(self, pace: Lanes) -> Lanes:
        """The distance to the next edge, at `pace` cells per metre."""
        return (jnp.where(pace > 0, 1 - self.offset, self.offset) + 1e-12) / (jnp.abs(pace) + 1e-30)

    def move(self, pace: Lanes, distance: Lanes, crossed: Mask) -> "_Cursor":
        stayed = _Cursor(self.cell, jnp.clip(self.offset + pace * distance, 0, 1))
        forward = pace > 0
        entered = _Cursor(
            jnp.where(forward, self.cell + 1, self.cell - 1), (~forward).astype(jnp.float32)
        )
        return choose(crossed, entered, stayed)


class Realisations:
    """Explicit Poisson fields, unbounded, and a new one for every photon."""

    def __init__(self, clouds: PoissonClouds) -> None:
        self.table, self.densities = clouds.probabilities, clouds.point_densities()

    def place(self, draws: Draws) -> tuple[Bits, list[_Cursor]]:
        seed = draws.bits()
        return seed, [
            _Cursor(jnp.zeros(seed.shape, jnp.int32), draws.uniform())
            for _ in range(self.densities.size)
        ]

    def edges(self, state: Any, direction: Direction, draws: Draws) -> list[Lanes]:
        return [
            cursor.edge(pace)
            for cursor, pace in zip(state[1], self._paces(state, direction), strict=True)
        ]

    def may_leap(self, direction: Direction, distance: Lanes) -> Mask:
        return _forgets(self.densities, direction, distance)

    def move(
        self,
        state: Any,
        direction: Direction,
        distance: Lanes,
        edges: list[Lanes],
        leap: Mask,
        draws: Draws,
    ) -> Any:
        steps = zip(state[1], self._paces(state, direction), edges, strict=True)
        moved = [cursor.move(pace, distance, edge == distance) for cursor, pace, edge in steps]
        return jnp.where(leap, draws.bits(), state[0]), [
            cursor._replace(
                cell=jnp.where(leap, 0, cursor.cell),
                offset=jnp.where(leap, draws.uniform(), cursor.offset),
            )
            for cursor in moved
        ]

    def density(self, state: Any, layer: Index) -> Lanes:
        seed, cursors = state
        configurations = [
            _configuration(self.table, uniform(combine(seed, -1 - n, x.cell, y.cell)))
            for n, (x, y) in enumerate(zip(cursors[::2], cursors[1::2], strict=True))
        ]
        return _is_cloudy(configurations, layer, self.table.ndim)

    def width(self, seed: Bits, axis: int, cell: Index) -> Lanes:
        """Exponential; the cell in which a random place falls is two such, one on each side."""
        bits = combine(seed, 1 + axis, cell)
        other_side = jnp.where(cell == 0, uniform(combine(bits, 1)), 1.0)
        return -jnp.log(uniform(bits) * other_side) / self.densities.ravel()[axis]

    def _paces(self, state: Any, direction: Direction) -> list[Lanes]:
        seed, cursors = state
        return [
            direction[n % 2] / self.width(seed, n, cursor.cell) for n, cursor in enumerate(cursors)
        ]


class ClosedEquations:
    """The Markov model: along a ray, the cloud state is drawn anew at each would-be edge."""

    def __init__(self, table: Array, densities: Float[Array, "set 2"]) -> None:
        self.table, self.densities = table, densities

    def place(self, draws: Draws) -> list[Index]:
        return [_configuration(self.table, draws.uniform()) for _ in self.densities]

    def edges(self, state: Any, direction: Direction, draws: Draws) -> list[Lanes]:
        return [
            -jnp.log(draws.uniform()) / (rate + 1e-30)
            for rate in _crossing_rates(self.densities, direction)
        ]

    def may_leap(self, direction: Direction, distance: Lanes) -> Mask:
        return _forgets(self.densities, direction, distance)

    def move(
        self,
        state: Any,
        direction: Direction,
        distance: Lanes,
        edges: list[Lanes],
        leap: Mask,
        draws: Draws,
    ) -> Any:
        sets = zip(edges, self.place(draws), state, strict=True)
        return [jnp.where(leap | (edge == distance), new, old) for edge, new, old in sets]

    def density(self, state: Any, layer: Index) -> Lanes:
        return _is_cloudy(state, layer, self.table.ndim)

    def odds_of_state(self, guide: "ClosedEquations", state: Any, drawn: list[Any]) -> Lanes:
        """How much likelier the newly `drawn` states are here than in the medium that drew them."""
        odds = self.table.ravel() / (guide.table.ravel() / guide.table.sum())
        factors = [jnp.where(new, odds[own], 1.0) for own, new in zip(state, drawn, strict=True)]
        return functools.reduce(jnp.multiply, factors)

    def odds_of_move(
        self,
        guide: "ClosedEquations",
        state: Any,
        direction: Direction,
        distance: Lanes,
        edges: list[Lanes],
        leap: Mask,
    ) -> Lanes:
        """Likewise for a flight that ended in `state`."""
        crossed = [edge == distance for edge in edges]
        rates = (_crossing_rates(medium.densities, direction) for medium in (self, guide))
        odds = self.odds_of_state(guide, state, [leap | each for each in crossed])
        for rate, guided, each in zip(*rates, crossed, strict=True):
            flight = jnp.exp((guided - rate) * distance) * jnp.where(
                each, rate / (guided + 1e-30), 1.0
            )
            odds *= jnp.where(leap, 1.0, flight)
        return odds


def realise(key: PRNGKeyArray, clouds: PoissonClouds, extent: float, cells: int) -> GriddedClouds:
    """Draw one realisation of Poisson clouds, sampled on a square grid.

    Args:
        key: A JAX random key.
        clouds: The statistics of the clouds.
        extent: The width of the grid (m).
        cells: The number of cells along each side.

    Returns:
        The field. The gaps between the cloud layers become layers of the grid too, so cloud layer n
        is its layer 2n.

    Raises:
        InputError: If the clouds are impossible.
    """
    clouds.check()
    medium, seed = Realisations(clouds), jax.random.bits(key, dtype=jnp.uint32)
    centres = (jnp.arange(cells) + 0.5) * extent / cells
    cursors = []
    for axis in range(medium.densities.size):
        # The grid starts at the far edge of cell 0, which is the one cell that is not typical.
        edges = jnp.cumsum(medium.width(seed, axis, jnp.arange(1, 4 * cells)))
        cell = 1 + jnp.searchsorted(edges, centres)
        cursors.append(_Cursor(cell[None, :] if axis % 2 else cell[:, None], centres))
    cloudy = medium.density((seed, cursors), jnp.arange(clouds.layers)[:, None, None])
    extinction = cloudy * clouds.per_layer(clouds.extinction)[:, None, None]
    with_gaps = jnp.stack([extinction, 0 * extinction], axis=1).reshape(-1, cells, cells)[:-1]
    heights = jnp.stack(
        [clouds.per_layer(clouds.base), clouds.per_layer(clouds.top)], axis=1
    ).ravel()
    return GriddedClouds(extinction=with_gaps, heights=heights, spacing=extent / cells)
