"""The adding method, for columns that are uniform across the cell."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrad.numerics import reciprocal
from jaxrad.record import Record
from jaxrad.shapes import Layers, Row, TermRow
from jaxrad.solvers.eddington import Scatterer
from jaxrad.solvers.emission import Emitter
from jaxrad.solvers.layout import Ground, Streams
from jaxrad.solvers.sweep import Restart, Stack, reflectance_above, sweep


class Descent(NamedTuple):
    """The stack of layers above each layer, lit by a unit beam, with nothing below it."""

    beam: Stack
    diffuse: Stack
    reflectance: Stack  # to light from below
    bounce: Stack  # 1 / (1 − R R'): the sum of reflections between the stack and the layer

    def with_layer(self, layers: Scatterer) -> tuple[Stack, Stack, Stack]:
        """The beam, diffuse light and reflectance at the bottom of each layer."""
        gain = layers.transmittance * self.bounce
        return (
            self.beam * layers.beam_transmittance,
            gain * self.diffuse + _beam_source(layers, self.beam, self.reflectance, gain),
            layers.reflectance + gain * layers.transmittance * self.reflectance,
        )

    def rising(self, layers: Scatterer, beam: Any, diffuse: Any) -> Stack:
        """What each layer sends up, of a beam and of diffuse light that arrive from the stack."""
        return self.bounce * (layers.beam_reflectance * beam + layers.reflectance * diffuse)


def _beam_source(layers: Scatterer, beam: Stack, above: Stack, gain: Stack) -> Stack:
    return beam * (layers.beam_scattered_down + gain * above * layers.beam_reflectance)


def descend(layers: Scatterer, restart: Restart = None) -> Descent:
    """Add layers from the top down, starting afresh below each one marked in `restart`."""
    above = reflectance_above(layers.reflectance, layers.transmittance, restart)
    bounce = reciprocal(1 - layers.reflectance * above)
    gain = layers.transmittance * bounce
    beam = sweep(layers.beam_transmittance, start=1.0, restart=restart)
    diffuse = sweep(gain, _beam_source(layers, beam, above, gain), restart=restart)
    return Descent(beam, diffuse, above, bounce)


def absorbed_sunlight(layers: Scatterer, beam: Stack, down: Stack, up: Stack) -> Stack:
    """What layers absorb of the beam and the diffuse light that enter them."""
    return layers.beam_absorptance * beam + layers.absorptance * (down + up)


def absorbed_heat(layers: Emitter, down: Stack, up: Stack, area: Any = 1.0) -> Stack:
    """What layers absorb of the radiation that enters them, less what `area` of them emits."""
    return layers.absorptance * (down + up) - area * layers.emitted_down - layers.rising(down, area)


def scatter_uniform(layers: Scatterer, ground: Ground, sun: TermRow) -> Streams:
    """Sunlight in uniform columns. Any axes after the layer axis are carried along."""
    stack = descend(layers)
    beam, diffuse, above = (x[-1] for x in stack.with_layer(layers))
    from_ground = (ground.source * beam + ground.reflectance * diffuse) / (
        1 - ground.reflectance * above
    )
    gain = layers.transmittance * stack.bounce
    rising = stack.rising(layers, stack.beam, stack.diffuse)
    up = sweep(gain, rising, from_ground, upward=True)
    leaving = gain * up + rising
    down = stack.diffuse + stack.reflectance * leaving
    return Streams(
        down=sun * (stack.beam + down),
        up=sun * up,
        absorbed=sun * absorbed_sunlight(layers, stack.beam, down, up),
        surface_down=sun * (beam + diffuse + above * from_ground),
        top_up=sun * leaving[0],
        direct=sun * stack.beam,
        surface_direct=sun * beam,
    )


def emit_uniform(layers: Emitter, ground: Ground) -> Streams:
    """Thermal radiation in uniform columns. Any axes after the layer axis are carried along."""
    down = sweep(layers.transmittance, layers.emitted_down)
    surface_down = layers.transmittance[-1] * down[-1] + layers.emitted_down[-1]
    from_ground = ground.source + ground.reflectance * surface_down
    rising = layers.rising(down)
    up = sweep(layers.transmittance, rising, from_ground, upward=True)
    top_up = layers.transmittance[0] * up[0] + rising[0]
    return Streams(down, up, absorbed_heat(layers, down, up), surface_down, top_up)


def select_form(tree: Any, form: int | slice) -> Any:
    """Index the form axis, the third from last, of every array."""
    return jax.tree.map(lambda x: x[..., form, :, :], tree)


class Uniform(Record):
    """A `Layout` whose last form fills the cell. With one form, the sky is clear."""

    water: Float[Array, "layer form column"]
    cover: Row

    @classmethod
    def clear(cls, like: Layers) -> "Uniform":
        nothing = jnp.zeros_like(like)
        return cls(water=nothing[:, None], cover=nothing[0])

    def scatter(self, layers: Scatterer, ground: Ground, sun: TermRow) -> tuple[Streams, Streams]:
        streams = scatter_uniform(layers, ground, sun)
        return select_form(streams, -1), select_form(streams, 0)

    def emit(self, layers: Emitter, ground: Ground) -> tuple[Streams, Streams]:
        streams = emit_uniform(layers, ground)
        return select_form(streams, -1), select_form(streams, 0)

    def start_sight(self, ones: Array) -> tuple[Array, ...]:
        return (ones,) * (self.water.shape[1] - 1)

    def extend_sight(
        self, state: tuple[Array, ...], layer: Array, transmittances: list[Array]
    ) -> tuple[Array, ...]:
        return tuple(x * t for x, t in zip(state, transmittances, strict=True))

    def mean_sight(self, state: tuple[Array, ...]) -> Array:
        return state[0] if state else jnp.ones((), self.cover.dtype)
