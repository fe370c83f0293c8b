"""The adding method: how a slab grows by a layer, and the fluxes at layers and between slabs."""

from typing import NamedTuple, Protocol, Self, TypeVar

import jax.numpy as jnp

from jaxrad.numerics import Values, reciprocal
from jaxrad.solvers.eddington import Scatterer
from jaxrad.solvers.emission import Emitter
from jaxrad.solvers.layout import Ground, Streams

Share = Values | float
Added = TypeVar("Added", contravariant=True)


class Inflow(NamedTuple):
    """What enters a slab."""

    up: Values  # from below
    down: Values  # diffuse, from above
    drive: Values  # sunlight: the beam from above; thermal: the share of the cell that emits


class Outflow(NamedTuple):
    """What leaves a column of slabs."""

    top_up: Values
    surface_down: Values
    surface_direct: Values | None = None


class Slab(Protocol[Added]):
    """Layers added together. Its fields are arrays, or numbers that stand for an empty slab."""

    def above(self, layer: Added) -> Self: ...

    def pass_up(self, layer: Added, up: Values, inflow: Inflow) -> tuple[Values, Streams]: ...


class ScatteringSlab(NamedTuple):
    """A slab's response to a unit beam and to unit diffuse light. The default is empty."""

    beam: Share = 1.0
    beam_scattered_down: Share = 0.0
    transmittance: Share = 1.0
    reflectance_bottom: Share = 0.0
    reflectance_top: Share = 0.0
    beam_reflectance: Share = 0.0

    def above(self, layer: Scatterer) -> "ScatteringSlab":
        """This slab with a layer added below it."""
        bounce = reciprocal(1 - layer.reflectance * self.reflectance_bottom)
        gain = layer.transmittance * bounce
        reflected = layer.beam_reflectance * self.beam
        falling = self.beam_scattered_down + self.reflectance_bottom * reflected
        rising = bounce * (reflected + layer.reflectance * self.beam_scattered_down)
        return ScatteringSlab(
            beam=self.beam * layer.beam_transmittance,
            beam_scattered_down=gain * falling + layer.beam_scattered_down * self.beam,
            transmittance=gain * self.transmittance,
            reflectance_bottom=layer.reflectance
            + gain * layer.transmittance * self.reflectance_bottom,
            reflectance_top=self.reflectance_top
            + self.transmittance**2 * bounce * layer.reflectance,
            beam_reflectance=self.beam_reflectance + self.transmittance * rising,
        )

    def pass_up(self, layer: Scatterer, up: Values, inflow: Inflow) -> tuple[Values, Streams]:
        """What leaves the top of a layer below this slab, and the fluxes into that layer.

        `up` enters the layer from below, and `inflow` the slab from above.
        """
        falling = self.beam_scattered_down * inflow.drive + self.transmittance * inflow.down
        beam = self.beam * inflow.drive
        bounce = reciprocal(1 - layer.reflectance * self.reflectance_bottom)
        leaving = bounce * (
            layer.transmittance * up + layer.beam_reflectance * beam + layer.reflectance * falling
        )
        return leaving, sunlit(layer, beam, falling + self.reflectance_bottom * leaving, up)


class EmittingSlab(NamedTuple):
    """A slab's transmittance, and what it emits. The default is empty."""

    transmittance: Share = 1.0
    emitted_down: Share = 0.0
    emitted_up: Share = 0.0
    reflectance: Share | None = None  # 0.0 if the layers reflect

    def above(self, layer: Emitter) -> "EmittingSlab":
        """This slab with a layer added below it."""
        reflectance = self.reflectance
        if reflectance is not None and layer.reflectance is not None:
            reflectance += self.transmittance**2 * layer.reflectance
        return EmittingSlab(
            transmittance=self.transmittance * layer.transmittance,
            emitted_down=self.emitted_down * layer.transmittance + layer.emitted_down,
            emitted_up=self.emitted_up + self.transmittance * layer.rising(self.emitted_down),
            reflectance=reflectance,
        )

    def pass_up(self, layer: Emitter, up: Values, inflow: Inflow) -> tuple[Values, Streams]:
        """Like `ScatteringSlab.pass_up`."""
        area = inflow.drive
        down = area * self.emitted_down + self.transmittance * inflow.down
        return layer.transmittance * up + layer.rising(down, area), warmed(layer, down, up, area)


def sunlit(layer: Scatterer, beam: Values, down: Values, up: Values) -> Streams:
    """The streams at a layer, from the beam and the diffuse light that enter it."""
    absorbed = layer.beam_absorptance * beam + layer.absorptance * (down + up)
    return Streams(down=beam + down, up=up, absorbed=absorbed, direct=beam)


def warmed(layer: Emitter, down: Values, up: Values, area: Share) -> Streams:
    """The streams at a layer, of which `area` emits, from the radiation that enters it."""
    emitted = area * layer.emitted_down + layer.rising(down, area)
    return Streams(down=down, up=up, absorbed=layer.absorptance * (down + up) - emitted)


class Joined(NamedTuple):
    """The fluxes at the boundaries of a column of slabs."""

    inflows: list[Inflow]  # of each slab
    outflow: Outflow


def join_emitting(slabs: list[EmittingSlab], ground: Ground) -> Joined:
    downs = [jnp.zeros_like(ground.source)]
    for slab in slabs:
        downs.append(slab.transmittance * downs[-1] + slab.emitted_down)
    ups = [ground.source + ground.reflectance * downs[-1]]
    for slab, down in zip(slabs[::-1], downs[-2::-1], strict=True):
        reflected = 0.0 if slab.reflectance is None else slab.reflectance * down
        ups.insert(0, slab.transmittance * ups[0] + slab.emitted_up + reflected)
    inflows = [
        Inflow(up, down, jnp.ones_like(up)) for up, down in zip(ups[1:], downs, strict=False)
    ]
    return Joined(inflows, Outflow(ups[0], downs[-1]))


def join_scattering(slabs: list[ScatteringSlab], ground: Ground, sun: Values) -> Joined:
    albedos, beam_albedos = [ground.reflectance], [ground.source]
    bounces: list[Values] = []
    for slab in reversed(slabs):
        albedo, beam_albedo = albedos[0], beam_albedos[0]
        bounces.insert(0, reciprocal(1 - slab.reflectance_bottom * albedo))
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
    inflows = list(map(Inflow, ups[1:], downs, beams))
    return Joined(inflows, Outflow(ups[0], beams[-1] + downs[-1], beams[-1]))
