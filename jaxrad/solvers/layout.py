"""The contract between an overlap scheme and the longwave and shortwave schemes."""

from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrad.shapes import FormLayers, Interfaces, Row, TermLayers, TermRow
from jaxrad.solvers.eddington import Scatterer
from jaxrad.solvers.emission import Emitter


class Streams(NamedTuple):
    """The fluxes into a layer, or into each layer, averaged over the cell."""

    down: Any  # at its top, the beam included
    up: Any  # at its bottom
    absorbed: Any  # net of emission; computed in the layer, not as a difference of fluxes
    direct: Any = None


class Sky(NamedTuple):
    """A solution: the streams summed over the terms, and what leaves the column by term."""

    streams: Streams
    top_up: TermRow
    surface_down: TermRow
    surface_direct: Any = None

    @property
    def up(self) -> Interfaces:
        return jnp.concatenate([self.top_up.sum(0)[None], self.streams.up])

    @property
    def down(self) -> Interfaces:
        return jnp.concatenate([self.streams.down, self.surface_down.sum(0)[None]])

    @property
    def direct(self) -> Interfaces:
        return jnp.concatenate([self.streams.direct, self.surface_direct.sum(0)[None]])


class Ground(NamedTuple):
    """The lower boundary."""

    reflectance: TermRow
    source: TermRow  # longwave: emission in W/m2; shortwave: albedo for the beam


class Layout(Protocol):
    """How the clear and cloudy forms of the layers are arranged across the cell.

    Form 0 is clear. The solvers return the all-sky and the clear-sky solution, in that order.
    """

    @property
    def water(self) -> Float[Array, "layer form column"]:
        """Each form's multiple of the layer's in-cloud optical depth."""

    @property
    def cover(self) -> Row:
        """Total cloud cover."""

    def scatter(self, layers: Scatterer, ground: Ground, sun: TermRow) -> list[Sky]:
        """Pass a beam of flux `sun` through the column."""

    def emit(self, layers: Emitter, ground: Ground, by_term: bool = False) -> list[Sky]:
        """Pass the emission of the layers and the ground through the column.

        With `by_term`, the streams keep their term axis.
        """

    # Mean cloud transmission along lines of sight, for the band model. A line's state is a
    # tuple of arrays, which `extend_sight` carries down through one layer at a time.

    def start_sight(self, ones: Array) -> tuple[Array, ...]:
        """The state of lines that have met no cloud."""

    def sight_layers(self) -> Any:
        """What `extend_sight` needs to know of each layer, with the layer axis first."""

    def extend_sight(
        self, state: tuple[Array, ...], layer: Any, opacities: list[Array]
    ) -> tuple[Array, ...]:
        """Cross a layer, given 1 − transmittance for each of its cloudy forms."""

    def mean_sight(self, state: tuple[Array, ...]) -> Array:
        """The mean transmission of the lines."""


def in_forms(layout: Layout, in_cloud: TermLayers) -> FormLayers:
    """An in-cloud optical depth as each form of the layers has it."""
    return layout.water[:, :, None] * in_cloud[:, None]
