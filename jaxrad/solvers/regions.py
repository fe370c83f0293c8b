"""Layers split into regions, with radiation shared out anew at each interface.

This is the Tripleclouds method of Shonk & Hogan (2008). Reflected light goes back up into the
region that it came down through. A region's fluxes are per unit area of the whole cell.
"""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrad.fusion import fuse, fuse_cotangents, fuse_values
from jaxrad.numerics import reciprocal
from jaxrad.record import Record
from jaxrad.shapes import Row, TermRow
from jaxrad.solvers.adding import sunlit, warmed
from jaxrad.solvers.eddington import Scatterer
from jaxrad.solvers.emission import Emitter
from jaxrad.solvers.layout import Ground, Sight, Sky, Streams
from jaxrad.solvers.march import accumulate, by_form, integrate, restore
from jaxrad.solvers.tiers import Tiers

Transfers = Float[Array, "layer destination origin column"]


class Regions(Record):
    """A `Layout` in which each form covers its own part of each layer."""

    water: Float[Array, "layer form column"]
    area: Float[Array, "layer form column"]
    # Across the bottom of each layer. Each origin sums to 1; at the ground, nothing moves.
    downward: Transfers
    upward: Transfers

    @property
    def cover(self) -> Row:
        return 1 - self.area[0, 0] * jnp.prod(self.downward[:-1, 0, 0], axis=0)

    def scatter(self, layers: Scatterer, ground: Ground, sun: TermRow) -> list[Sky]:
        downward, inward = self.downward[..., None, :], self._inward()
        regions = self.area.shape[1]

        def reflect(below: Any, inputs: Any) -> list[Any]:
            layer, downward = inputs
            return list(map(_albedos_over, by_form(layer), _under(downward, below)))

        lowest = [tuple(jnp.broadcast_arrays(ground.reflectance, ground.source, sun)[:2])] * regions
        albedos, highest = accumulate(reflect, lowest, (layers, downward), upward=True)

        def descend(above: Any, inputs: Any, _: Any) -> Any:
            layer, below, inward, downward = inputs
            entering, under = (
                _transfer(inward, above),
                _under(downward, restore([(0, 0)] * regions, below)),
            )
            passed = map(_pass_down, *fuse_cotangents((by_form(layer), under, entering)))
            leaving, streams = zip(*passed, strict=True)
            return fuse_values((list(leaving), _summed(streams)))

        incoming = [(area * sun, jnp.zeros_like(sun)) for area in self.area[0]]
        inputs = (layers, albedos, inward, downward)
        leaving, streams = integrate(descend, incoming, inputs, upward=False)
        (top_up,) = _summed(
            [beam * albedo for (beam, _), (_, albedo) in zip(incoming, highest, strict=True)]
        )
        beam, down = _summed(leaving)
        all_sky = Sky(Streams(*streams), top_up, beam + down, beam)
        return [all_sky, self._clear().scatter(_clear_form(layers), ground, sun)[0]]

    def emit(self, layers: Emitter, ground: Ground, by_term: bool = False) -> list[Sky]:
        def descend(above: Any, inputs: Any) -> list[TermRow]:
            layer, areas, inward = inputs
            regions = zip(by_form(layer), areas, _transfer(inward, above), strict=True)
            return [
                form.transmittance * down + area * form.emitted_down for form, area, down in regions
            ]

        inputs = (layers, self.area[:, :, None], self._inward())
        downs, at_ground = accumulate(
            descend, [jnp.zeros_like(ground.source)] * self.area.shape[1], inputs
        )

        def rise(below: Any, inputs: Any, _: Any) -> Any:
            layer, areas, inward, above, upward = inputs
            entering = _transfer(inward, above), _transfer(upward, below)
            forms, entering = fuse_cotangents((by_form(layer), entering))
            regions = list(zip(forms, *entering, areas, strict=True))
            leaving = [
                form.transmittance * up + form.rising(down, area)
                for form, down, up, area in regions
            ]
            return fuse_values((leaving, _summed([warmed(*region) for region in regions])))

        from_ground = [
            area * ground.source + ground.reflectance * down
            for area, down in zip(self.area[-1], at_ground, strict=True)
        ]
        top_up, streams = integrate(
            rise,
            from_ground,
            (*inputs, downs, self.upward[..., None, :]),
            upward=True,
            by_term=by_term,
        )
        all_sky = Sky(Streams(*streams), *_summed(top_up), *_summed(at_ground))
        return [all_sky, self._clear().emit(_clear_form(layers), ground, by_term)[0]]

    def sight(self) -> Sight:
        """The state is the part of each line's light that is in each region."""
        transfers = [jnp.unstack(row, axis=1) for row in jnp.unstack(self.downward, axis=1)]
        return Sight(weights=(), start=jnp.unstack(self.area, axis=1), layers=transfers)

    @staticmethod
    def extend_sight(state: Sequence[Array], layer: Any, opacities: list[Array]) -> Sequence[Array]:
        cloudy = (x * (1 - opacity) for x, opacity in zip(state[1:], opacities, strict=True))
        return tuple(_transfer(layer, [state[0], *cloudy]))

    @staticmethod
    def mean_sight(state: Sequence[Array], weights: Sequence[Array]) -> Array:
        return sum(state[1:], state[0])

    def _inward(self) -> Array:
        """The transfers into the top of each layer, with an axis for the terms."""
        return fuse(jnp.roll(self.downward, 1, axis=0)[..., None, :])

    def _clear(self) -> Tiers:
        return Tiers.clear(self.area[:, 0])


def _summed(regions: Any) -> list[TermRow]:
    """Each field's total over the regions."""
    return jax.tree.leaves(jax.tree.map(lambda first, *rest: sum(rest, first), *regions))


def _transfer(shares: Any, regions: Any) -> list[Any]:
    """For each row of shares, that mixture of the regions' values."""

    def mixture(row: Any, *values: TermRow) -> TermRow:
        first, *rest = map(jnp.multiply, row, values)
        return sum(rest, first)

    return [jax.tree.map(functools.partial(mixture, row), *regions) for row in shares]


def _under(downward: Any, albedos: Any) -> list[Any]:
    """The diffuse and beam albedo under each region, from those of the next layer's regions."""
    return _transfer(zip(*downward, strict=True), albedos)


def _albedos_over(layer: Scatterer, under: Any) -> tuple[TermRow, TermRow]:
    albedo, beam_albedo = under
    gain = layer.transmittance * reciprocal(1 - layer.reflectance * albedo)
    returned = layer.beam_transmittance * beam_albedo + layer.beam_scattered_down * albedo
    return (
        layer.reflectance + gain * layer.transmittance * albedo,
        layer.beam_reflectance + gain * returned,
    )


def _pass_down(layer: Scatterer, under: Any, entering: Any) -> tuple[Any, Streams]:
    (albedo, beam_albedo), (beam, down) = under, entering
    beam_out = layer.beam_transmittance * beam
    passed = layer.transmittance * down + layer.beam_scattered_down * beam
    bounce = reciprocal(1 - layer.reflectance * albedo)
    down_out = bounce * (passed + layer.reflectance * beam_albedo * beam_out)
    return (beam_out, down_out), sunlit(
        layer, beam, down, albedo * down_out + beam_albedo * beam_out
    )


def _clear_form(layers: Any) -> Any:
    return jax.tree.map(lambda x: x[:, :1], layers)
