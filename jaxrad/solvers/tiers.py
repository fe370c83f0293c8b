"""The sum over eight cloud configurations, at the cost of two columns.

Each tier is reduced, in its clear and its cloudy form, to its response to unit light at its
boundaries. The eight configurations are solved on those three slabs alone. Transfer is linear,
so the probability-weighted boundary fluxes times the responses give the exact sum.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxrad.record import Record
from jaxrad.shapes import FormLayers, Row, TermRow
from jaxrad.solvers.adding import absorbed_heat, absorbed_sunlight, descend, select_form
from jaxrad.solvers.eddington import Scatterer
from jaxrad.solvers.emission import Emitter
from jaxrad.solvers.layout import Ground, Streams
from jaxrad.solvers.sweep import sweep

TIERS = 3  # high, middle, low

# Axes (high, middle, low, term, column); a tier's axis is its form, or 1 if nothing depends on it.
Configurations = Float[Array, "#2 #2 #2 term column"]


class _Slab(NamedTuple):
    """One tier as a whole."""

    beam: Configurations
    beam_scattered_down: Configurations
    beam_reflectance: Configurations
    transmittance: Configurations
    reflectance_top: Configurations
    reflectance_bottom: Configurations


class Tiers(Record):
    """A `Layout` of three tiers, each wholly clear or wholly cloudy."""

    water: Float[Array, "layer 2 column"]
    tier: Int[Array, "layer column"]  # 0, 1 or 2, never decreasing downward
    weights: Float[Array, "2 2 2 column"]  # index 1 where the tier is cloudy

    @property
    def cover(self) -> Row:
        return 1 - self.weights[0, 0, 0]

    def scatter(self, layers: Scatterer, ground: Ground, sun: TermRow) -> tuple[Streams, Streams]:
        first, last = self._boundaries()
        stack = descend(layers, restart=last)
        gain = layers.transmittance * stack.bounce
        down_from_above = sweep(gain, start=1.0, restart=last)
        beam_rising = stack.rising(layers, stack.beam, stack.diffuse)
        diffuse_rising = stack.bounce * layers.reflectance * down_from_above
        up_from_beam = sweep(gain, beam_rising, restart=first, upward=True)
        up_from_above = sweep(gain, diffuse_rising, restart=first, upward=True)
        up_from_below = sweep(gain, start=1.0, restart=first, upward=True)

        beam_out, diffuse_out, reflectance_bottom = stack.with_layer(layers)
        slabs = zip(
            self._at_bottom(beam_out, empty=1.0),
            self._at_bottom(diffuse_out),
            self._at_top(gain * up_from_beam + beam_rising),
            self._at_bottom(gain * down_from_above, empty=1.0),
            self._at_top(gain * up_from_above + diffuse_rising),
            self._at_bottom(reflectance_bottom),
            strict=True,
        )
        beams, downs, ups = _add_slabs([_Slab(*slab) for slab in slabs], ground, sun)

        def streams(sky: "_Sky") -> Streams:
            take = sky.forms
            beam_in, down_in, up_in = map(sky.per_layer, (beams[:-1], downs[:-1], ups[1:]))
            beam = beam_in * take(stack.beam)
            up = (
                beam_in * take(up_from_beam)
                + down_in * take(up_from_above)
                + up_in * take(up_from_below)
            )
            leaving = take(gain) * up + beam_in * take(beam_rising) + down_in * take(diffuse_rising)
            down = (
                beam_in * take(stack.diffuse)
                + down_in * take(down_from_above)
                + take(stack.reflectance) * leaving
            )
            return Streams(
                down=(beam + down).sum(1),
                up=up.sum(1),
                absorbed=absorbed_sunlight(take(layers), beam, down, up).sum(1),
                surface_down=sky.mean(beams[-1] + downs[-1]),
                top_up=sky.mean(ups[0]),
                direct=beam.sum(1),
                surface_direct=sky.mean(beams[-1]),
            )

        return streams(_Sky(self.tier, self.weights)), streams(_Sky(self.tier, None))

    def emit(self, layers: Emitter, ground: Ground) -> tuple[Streams, Streams]:
        first, last = self._boundaries()
        gain = layers.transmittance
        own_down = sweep(gain, layers.emitted_down, restart=last)
        rising = layers.rising(own_down)
        own_up = sweep(gain, rising, restart=first, upward=True)
        from_above = sweep(gain, start=1.0, restart=last)
        from_below = sweep(gain, start=1.0, restart=first, upward=True)

        through = self._at_bottom(gain * from_above, empty=1.0)
        emitted_down = self._at_bottom(gain * own_down + layers.emitted_down)
        emitted_up = self._at_top(gain * own_up + rising)
        downs = [jnp.zeros_like(ground.source)]
        for tier in range(TIERS):
            downs.append(through[tier] * downs[-1] + emitted_down[tier])
        echo = None
        if layers.reflectance is not None:
            reflected = layers.reflectance * from_above
            echo = sweep(gain, reflected, restart=first, upward=True)
            for tier, reflectance in enumerate(self._at_top(gain * echo + reflected)):
                emitted_up[tier] += reflectance * downs[tier]
        ups = [ground.source + ground.reflectance * downs[-1]]
        for tier in reversed(range(TIERS)):
            ups.insert(0, through[tier] * ups[0] + emitted_up[tier])

        def streams(sky: "_Sky") -> Streams:
            take = sky.forms
            area = sky.per_layer([jnp.ones_like(ground.source[:1])] * TIERS)
            down_in = sky.per_layer(downs[:-1])
            down = area * take(own_down) + down_in * take(from_above)
            up = area * take(own_up) + sky.per_layer(ups[1:]) * take(from_below)
            if echo is not None:
                up += down_in * take(echo)
            absorbed = absorbed_heat(take(layers), down, up, area)
            return Streams(
                down.sum(1), up.sum(1), absorbed.sum(1), sky.mean(downs[-1]), sky.mean(ups[0])
            )

        return streams(_Sky(self.tier, self.weights)), streams(_Sky(self.tier, None))

    def start_sight(self, ones: Array) -> tuple[Array, ...]:
        """The state is the transmission of each tier's cloud."""
        return (ones,) * TIERS

    def extend_sight(
        self, state: tuple[Array, ...], layer: Array, transmittances: list[Array]
    ) -> tuple[Array, ...]:
        (cloud,) = transmittances
        return tuple(jnp.where(self.tier[layer] == n, x * cloud, x) for n, x in enumerate(state))

    def mean_sight(self, state: tuple[Array, ...]) -> Array:
        def contract(weights: Array, tiers: tuple[Array, ...]) -> Array:
            if not tiers:
                return weights
            return contract(weights[0], tiers[1:]) + tiers[0] * contract(weights[1], tiers[1:])

        return contract(self.weights, state)

    def _boundaries(self) -> tuple[Bool[Array, "layer 1 1 column"], ...]:
        """Mark the first and the last layer of each tier."""
        padded = jnp.pad(self.tier, ((1, 1), (0, 0)), constant_values=-1)[:, None, None]
        return padded[1:-1] != padded[:-2], padded[1:-1] != padded[2:]

    def _at_top(self, values: FormLayers) -> list[Configurations]:
        return self._pick(values, 0.0, lambda n: (self.tier < n).sum(0))

    def _at_bottom(self, values: FormLayers, empty: float = 0.0) -> list[Configurations]:
        return self._pick(values, empty, lambda n: (self.tier <= n).sum(0) - 1)

    def _pick(self, values: FormLayers, empty: float, layer_of: Any) -> list[Configurations]:
        """One layer's values for each tier, or `empty` for a tier with no layers."""
        index = jnp.stack([layer_of(n) for n in range(TIERS)]).clip(0, len(values) - 1)
        picked = jnp.take_along_axis(values, index[:, None, None], 0, mode="promise_in_bounds")
        return [
            jnp.expand_dims(jnp.where((self.tier == n).any(0), picked[n], empty), _others(n))
            for n in range(TIERS)
        ]


def _others(tier: int) -> tuple[int, ...]:
    return tuple(n for n in range(TIERS) if n != tier)


class _Sky(NamedTuple):
    """The configurations that count: all by their weights, or with None the clear one alone."""

    tier: Int[Array, "layer column"]
    weights: Float[Array, "2 2 2 column"] | None

    def forms(self, tree: Any) -> Any:
        return select_form(tree, slice(1 if self.weights is None else 2))

    def mean(self, values: Configurations) -> TermRow:
        return self._weigh(values).sum((0, 1, 2))

    def per_layer(self, entering: list[Configurations]) -> FormLayers:
        """Weight what enters each tier by the tier's form, and hand it to the tier's layers."""
        high, middle, low = (self._weigh(x).sum(_others(n)) for n, x in enumerate(entering))
        tier = self.tier[:, None, None]
        return jnp.where(tier == 0, high, jnp.where(tier == 1, middle, low))

    def _weigh(self, values: Configurations) -> Configurations:
        if self.weights is None:
            return jnp.array(values, ndmin=5)[:1, :1, :1]
        return self.weights[:, :, :, None] * values


def _add_slabs(slabs: list[_Slab], ground: Ground, sun: TermRow) -> tuple[list[Array], ...]:
    """The beam and the downward and upward diffuse fluxes at the four tier boundaries."""
    albedos, beam_albedos, bounces = [ground.reflectance], [ground.source], []
    for slab in reversed(slabs):
        albedo, beam_albedo = albedos[0], beam_albedos[0]
        bounces.insert(0, 1 / (1 - slab.reflectance_bottom * albedo))
        gain = slab.transmittance * bounces[0]
        returned = slab.beam * beam_albedo + slab.beam_scattered_down * albedo
        albedos.insert(0, slab.reflectance_top + gain * slab.transmittance * albedo)
        beam_albedos.insert(0, slab.beam_reflectance + gain * returned)

    beams, downs = [sun], [jnp.zeros_like(sun)]
    for slab, bounce, beam_albedo in zip(slabs, bounces, beam_albedos[1:], strict=True):
        passed = slab.transmittance * downs[-1] + slab.beam_scattered_down * beams[-1]
        beams.append(slab.beam * beams[-1])
        downs.append(bounce * (passed + slab.reflectance_bottom * beam_albedo * beams[-1]))
    ups = [
        albedo * down + beam_albedo * beam
        for albedo, beam_albedo, down, beam in zip(albedos, beam_albedos, downs, beams, strict=True)
    ]
    return beams, downs, ups
