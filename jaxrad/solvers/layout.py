"""The contract between an overlap scheme and the longwave and shortwave schemes."""

from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrad.shapes import FormLayers, Row, TermLayers, TermRow
from jaxrad.solvers.eddington import Scatterer
from jaxrad.solvers.emission import Emitter


class Streams(NamedTuple):
    """Fluxes for each spectral term, averaged over the cell."""

    down: TermLayers  # into the top of each layer, the beam included
    up: TermLayers  # into the bottom of each layer
    absorbed: TermLayers  # net of emission; computed in the layer, not as a difference of fluxes
    surface_down: TermRow
    top_up: TermRow
    direct: Any = None  # like `down`, for sunlight
    surface_direct: Any = None


def on_interfaces(
    inner: Float[Array, "layer ..."], *, top: Any = None, surface: Any = None
) -> Float[Array, "interface ..."]:
    """Complete a field of `Streams` with the value at the one boundary that it lacks."""
    return jnp.concatenate([inner, surface[None]] if top is None else [top[None], inner])


class Ground(NamedTuple):
    """The lower boundary."""

    reflectance: TermRow
    source: TermRow  # longwave: emission in W/m2; shortwave: albedo for the beam


class Layout(Protocol):
    """How the clear and cloudy forms of the layers are arranged across the cell.

    Form 0 is clear. The solvers return all-sky and clear-sky streams, in that order.
    """

    @property
    def water(self) -> Float[Array, "layer form column"]:
        """Each form's multiple of the layer's in-cloud optical depth."""

    @property
    def cover(self) -> Row:
        """Total cloud cover."""

    def scatter(self, layers: Scatterer, ground: Ground, sun: TermRow) -> tuple[Streams, Streams]:
        """Pass a beam of flux `sun` through the column."""

    def emit(self, layers: Emitter, ground: Ground) -> tuple[Streams, Streams]:
        """Pass the emission of the layers and the ground through the column."""

    # Mean cloud transmission along lines of sight, for the band model. A line's state is a
    # tuple of arrays, which `extend_sight` carries down through one layer at a time.

    def start_sight(self, ones: Array) -> tuple[Array, ...]:
        """The state of lines that have met no cloud."""

    def extend_sight(
        self, state: tuple[Array, ...], layer: Array, transmittances: list[Array]
    ) -> tuple[Array, ...]:
        """Cross layer number `layer`, given the transmittance of each of its cloudy forms."""

    def mean_sight(self, state: tuple[Array, ...]) -> Array:
        """The mean transmission of the lines."""


def in_forms(layout: Layout, in_cloud: TermLayers) -> FormLayers:
    """An in-cloud optical depth as each form of the layers has it."""
    return layout.water[:, :, None] * in_cloud[:, None]
