"""Layers split into regions, with radiation shared out anew at each interface.

This is the Tripleclouds method of Shonk & Hogan (2008). Reflected light goes back up into the
region that it came down through. A region's fluxes are per unit area of the whole cell.
"""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrad.numerics import reciprocal
from jaxrad.record import Record
from jaxrad.shapes import Row, TermRow
from jaxrad.solvers.adding import (
    absorbed_heat,
    absorbed_sunlight,
    emit_uniform,
    scatter_uniform,
    select_form,
)
from jaxrad.solvers.eddington import Scatterer
from jaxrad.solvers.emission import Emitter
from jaxrad.solvers.layout import Ground, Streams

ByRegion = Float[Array, "form term column"]
Transfers = Float[Array, "layer destination origin column"]


def _transfer(shares: Float[Array, "destination origin column"], values: Sequence[Array]) -> Any:
    return sum(shares[:, origin, None] * value for origin, value in enumerate(values))


class Regions(Record):
    """A `Layout` in which each form covers its own part of each layer."""

    water: Float[Array, "layer form column"]
    area: Float[Array, "layer form column"]
    downward: Transfers  # where what leaves the bottom of each layer goes; each origin sums to 1
    upward: Transfers  # likewise from the top of each layer

    @property
    def cover(self) -> Row:
        return 1 - self.area[0, 0] * jnp.prod(self.downward[:-1, 0, 0], axis=0)

    def scatter(self, layers: Scatterer, ground: Ground, sun: TermRow) -> tuple[Streams, Streams]:
        def add_layer(below: Any, inputs: Any) -> tuple[Any, Any]:
            layer, downward = inputs
            albedo, beam_albedo = (_transfer(downward.swapaxes(0, 1), x) for x in below)
            gain = layer.transmittance * reciprocal(1 - layer.reflectance * albedo)
            returned = layer.beam_transmittance * beam_albedo + layer.beam_scattered_down * albedo
            above = (
                layer.reflectance + gain * layer.transmittance * albedo,
                layer.beam_reflectance + gain * returned,
            )
            return above, (albedo, beam_albedo)

        blank = jnp.zeros_like(layers.reflectance[0])
        lowest = (blank + ground.reflectance, blank + ground.source)
        (_, top_albedo), (albedo, beam_albedo) = jax.lax.scan(
            add_layer, lowest, (layers, self.downward), reverse=True
        )

        incoming = blank + self.area[0, :, None] * sun
        beam, surface_beam = _sweep(self.downward, layers.beam_transmittance, 0.0, incoming)
        bounce = reciprocal(1 - layers.reflectance * albedo)
        beam_returned = beam_albedo * layers.beam_transmittance * beam
        source = bounce * (layers.beam_scattered_down * beam + layers.reflectance * beam_returned)
        gain = bounce * layers.transmittance
        down, surface_down = _sweep(self.downward, gain, source, blank)
        up = albedo * (gain * down + source) + beam_returned
        all_sky = Streams(
            down=(beam + down).sum(1),
            up=up.sum(1),
            absorbed=absorbed_sunlight(layers, beam, down, up).sum(1),
            surface_down=(surface_beam + surface_down).sum(0),
            top_up=(top_albedo * incoming).sum(0),
            direct=beam.sum(1),
            surface_direct=surface_beam.sum(0),
        )
        return all_sky, scatter_uniform(select_form(layers, 0), ground, sun)

    def emit(self, layers: Emitter, ground: Ground) -> tuple[Streams, Streams]:
        area, gain = self.area[:, :, None], layers.transmittance
        blank = jnp.zeros_like(gain[0])
        down, surface_down = _sweep(self.downward, gain, area * layers.emitted_down, blank)
        from_ground = area[-1] * ground.source + ground.reflectance * surface_down
        up, top_up = _sweep(self.upward, gain, layers.rising(down, area), from_ground, upward=True)
        absorbed = absorbed_heat(layers, down, up, area)
        all_sky = Streams(down.sum(1), up.sum(1), absorbed.sum(1), surface_down.sum(0), top_up.sum(0))
        return all_sky, emit_uniform(select_form(layers, 0), ground)

    def start_sight(self, ones: Array) -> tuple[Array, ...]:
        """The state is the part of each line's light that is in each region."""
        return tuple(area * ones for area in self.area[0])

    def extend_sight(
        self, state: tuple[Array, ...], layer: Array, transmittances: list[Array]
    ) -> tuple[Array, ...]:
        leaving = [state[0], *map(jnp.multiply, state[1:], transmittances)]
        return tuple(
            sum(map(jnp.multiply, shares[1:], leaving[1:]), shares[0] * leaving[0])
            for shares in self.downward[layer]
        )

    def mean_sight(self, state: tuple[Array, ...]) -> Array:
        return sum(state[1:], state[0])


def _sweep(
    transfers: Transfers, gain: Array, source: Any, start: ByRegion, upward: bool = False
) -> tuple[Array, ByRegion]:
    """What enters each layer, and what leaves the last."""

    def cross(entering: ByRegion, inputs: Any) -> tuple[ByRegion, ByRegion]:
        shares, gain, source = inputs
        return _transfer(shares, gain * entering + source), entering

    sources = jnp.broadcast_to(source, gain.shape if jnp.ndim(source) else gain.shape[:1])
    leaving, entering = jax.lax.scan(cross, start, (transfers, gain, sources), reverse=upward)
    return entering, leaving
