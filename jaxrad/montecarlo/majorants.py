"""A gridded field cut into boxes, each with a bound on the extinction inside it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxrad.montecarlo.media import Index, Mask
from jaxrad.montecarlo.phase import Lanes
from jaxrad.montecarlo.scene import GriddedClouds
from jaxrad.montecarlo.strata import Strata

# A box has this many cells along an axis at most, and an axis about this many boxes at least.
_WIDEST, _FEWEST = 8, 16


def _box_size(cells: int) -> int:
    return min(max(cells // _FEWEST, 1), _WIDEST)


class Place(NamedTuple):
    """Along one horizontal axis."""

    box: Index
    offset: Lanes  # in cells, from the box's lower edge


class Axis(NamedTuple):
    """A periodic axis. Its last box may be narrower than the others."""

    cells: int
    spacing: Array  # m

    @property
    def size(self) -> int:
        return _box_size(self.cells)

    @property
    def boxes(self) -> int:
        return -(-self.cells // self.size)

    def place(self, position: Lanes) -> Place:
        """From any position in cells."""
        position = jnp.clip(position - self.cells * jnp.floor(position / self.cells), 0, self.cells)
        box = jnp.minimum((position / self.size).astype(jnp.int32), self.boxes - 1)
        return Place(box, jnp.maximum(position - self._start(box), 0))

    def cell(self, place: Place) -> Index:
        inside = jnp.minimum(place.offset, self._width(place.box) - 1)
        return place.box * self.size + inside.astype(jnp.int32)

    def to_edge(self, place: Place, cosine: Lanes) -> Lanes:
        """The distance to the side of the box, in a direction with this cosine to the axis."""
        if self.cells == 1:
            return jnp.full_like(cosine, jnp.inf)
        ahead = jnp.where(cosine > 0, self._width(place.box) - place.offset, place.offset)
        return (ahead + 1e-12) * self.spacing / (jnp.abs(cosine) + 1e-20)

    def move(
        self, place: Place, cosine: Lanes, distance: Lanes, crossed: Mask, leap: Mask
    ) -> Place:
        """Within the box, into the next one if its side is `crossed`, or in a `leap` past any."""
        offset = place.offset + cosine * distance / self.spacing
        landed = self.place(self._start(place.box) + offset)
        box = jnp.where(cosine > 0, place.box + 1, place.box - 1)
        box = jnp.where(box < 0, self.boxes - 1, jnp.where(box == self.boxes, 0, box))
        entered = Place(box, jnp.where(cosine > 0, 0.0, self._width(box)))
        stayed = Place(place.box, jnp.clip(offset, 0, self._width(place.box)))
        return jax.tree.map(
            lambda a, b, c: jnp.where(leap, a, jnp.where(crossed, b, c)), landed, entered, stayed
        )

    def _start(self, box: Index) -> Lanes:
        return (box * self.size).astype(jnp.float32)

    def _width(self, box: Index) -> Lanes:
        return jnp.minimum(self.cells - self._start(box), self.size)


class Boxes(NamedTuple):
    """A deck is the run of strata that one level of boxes holds. Both are counted from the top."""

    axes: tuple[Axis, Axis]
    depth: int  # strata in a deck
    padding: int  # strata of no thickness that fill the first deck
    heights: Float[Array, "deck*depth+1"]
    majorant: Float[Array, "deck x y"]  # 1/m, for all terms
    cloudless: Bool[Array, "deck"]

    @classmethod
    def around(cls, clouds: GriddedClouds, strata: Strata) -> "Boxes":
        layers, *cells = clouds.extinction.shape
        spacings = clouds.spacing, clouds.spacing if clouds.spacing_y is None else clouds.spacing_y
        x, y = map(Axis, cells, spacings)
        optics = strata.coefficients
        # Air absorbs along a flight, which must then stay within one stratum to be tallied.
        depth = _box_size(layers) if optics.rayleigh is None else 1
        padding = (-layers % depth, depth - 1)  # the gap under the clouds gets a deck to itself

        spare = [(0, 0), (0, -x.cells % x.size), (0, -y.cells % y.size)]
        in_boxes = jnp.pad(clouds.extinction, spare).reshape(-1, x.boxes, x.size, y.boxes, y.size)
        densest = in_boxes.max((2, 4))[jnp.maximum(strata.cloud_layer, 0)]
        cloud = (optics.cloud_scattering + optics.cloud_absorption).max(0)[:, None, None] * densest
        air = 0.0 if optics.rayleigh is None else (optics.rayleigh + optics.aerosol).max(0)
        cloud = jnp.pad(cloud, [padding, (0, 0), (0, 0)])
        cloud = cloud.reshape(-1, depth, x.boxes, y.boxes).max(1)
        return cls(
            axes=(x, y),
            depth=depth,
            padding=padding[0],
            heights=jnp.pad(strata.heights, padding, mode="edge"),
            majorant=cloud + jnp.reshape(air, (-1, 1, 1)),
            cloudless=cloud.max((1, 2)) == 0,
        )

    def stratum(self, deck: Index, height: Lanes) -> Index:
        """The one at a height within a deck, by bisection."""
        first = found = deck * self.depth
        for power in reversed(range((self.depth - 1).bit_length())):
            trial = jnp.minimum(found + 2**power, first + self.depth - 1)
            top = self.heights.at[trial].get(mode="promise_in_bounds", wrap_negative_indices=False)
            found = jnp.where((height <= top) & (top > 0), trial, found)
        return jnp.maximum(found - self.padding, 0)
