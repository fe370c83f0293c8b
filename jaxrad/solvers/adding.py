"""The adding method: how a slab grows by a layer, and the fluxes at layers and between slabs.

Equations A1 to A11 are in docs/derivations/adding.md.
"""

from typing import Any, NamedTuple, Protocol, Self, TypeVar

import jax
import jax.numpy as jnp

from jaxrad.core.numerics import Values
from jaxrad.engine import scan_down
from jaxrad.solvers.diffuse import (
    Light,
    Response,
    backwards,
    bounces,
    flux,
    isotropic,
    lambertian,
    symmetric,
    transparent,
)
from jaxrad.solvers.eddington import Scatterer
from jaxrad.solvers.emission import Emitter
from jaxrad.solvers.layout import Ground, Overhead, Streams
from jaxrad.solvers.medium import Medium

Share = Values | float
Added = TypeVar("Added", contravariant=True)


class Inflow(NamedTuple):
    """What enters a slab."""

    up: Light  # from below
    down: Light  # diffuse, from above
    source: Values  # shortwave: the beam from above; longwave: the share of the cell that emits


class Outflow(NamedTuple):
    """What leaves a column of slabs."""

    top_up: Values
    surface_down: Values
    surface_direct: Values | None = None


class Slab(Protocol[Added]):
    """Layers added together. Its fields are arrays, or numbers that stand for an empty slab."""

    def above(self, layer: Added) -> Self: ...

    def pass_up(self, layer: Added, up: Light, inflow: Inflow) -> tuple[Light, Streams]: ...


class ScatteringSlab(NamedTuple):
    """A slab's response to a unit beam and to diffuse light, in two streams or in four."""

    beam: Share
    beam_scattered_down: Light
    transmittance: Response  # downward
    reflectance_bottom: Response
    reflectance_top: Response
    beam_reflectance: Light

    @classmethod
    def empty(cls, like: Light) -> "ScatteringSlab":
        dark, black = isotropic(0.0, like), lambertian(0.0, like)
        return cls(1.0, dark, transparent(like), black, black, dark)

    def above(self, layer: Scatterer) -> "ScatteringSlab":
        """This slab with a layer added below it (eq. A8)."""
        bounce = bounces(self.reflectance_bottom, layer.reflectance)
        reflected = layer.beam_reflectance * self.beam
        falling = bounce * (self.beam_scattered_down + self.reflectance_bottom * reflected)
        rising = reflected + layer.reflectance * falling
        passed = bounce * self.transmittance
        returned = symmetric(bounce * self.reflectance_bottom)
        to_top = backwards(self.transmittance)
        return ScatteringSlab(
            beam=self.beam * layer.beam_transmittance,
            beam_scattered_down=layer.transmittance * falling
            + layer.beam_scattered_down * self.beam,
            transmittance=layer.transmittance * passed,
            reflectance_bottom=layer.reflectance
            + symmetric(layer.transmittance * returned * layer.transmittance),
            reflectance_top=self.reflectance_top + symmetric(to_top * layer.reflectance * passed),
            beam_reflectance=self.beam_reflectance + to_top * rising,
        )

    def pass_up(self, layer: Scatterer, up: Light, inflow: Inflow) -> tuple[Light, Streams]:
        """What leaves the top of a layer below this slab, and the fluxes into it (eq. S8).

        `up` enters the layer from below, and `inflow` the slab from above.
        """
        falling = self.beam_scattered_down * inflow.source + self.transmittance * inflow.down
        beam = self.beam * inflow.source
        leaving = bounces(layer.reflectance, self.reflectance_bottom) * (
            layer.transmittance * up + layer.beam_reflectance * beam + layer.reflectance * falling
        )
        return leaving, shortwave_streams(
            layer, beam, falling + self.reflectance_bottom * leaving, up
        )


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
        area = inflow.source
        down = area * self.emitted_down + self.transmittance * inflow.down
        return layer.transmittance * up + layer.rising(down, area), longwave_streams(
            layer, down, up, area
        )


def shortwave_streams(layer: Scatterer, beam: Values, down: Light, up: Light) -> Streams:
    """The streams at a layer, from the beam and the diffuse light that enter it (eq. A11)."""
    absorbed = layer.beam_absorptance * beam + layer.absorptance * (down + up)
    return Streams(down=beam + flux(down), up=flux(up), absorbed=absorbed, direct=beam)


def longwave_streams(layer: Emitter, down: Values, up: Values, area: Share) -> Streams:
    """The streams at a layer of which `area` emits, from the radiation that enters (eq. A11)."""
    emitted = area * layer.emitted_down + layer.rising(down, area)
    return Streams(down=down, up=up, absorbed=layer.absorptance * (down + up) - emitted)


class Joined(NamedTuple):
    """The fluxes at the boundaries of a column of slabs."""

    inflows: list[Inflow]  # of each slab
    outflow: Outflow


def join_emitting(slabs: list[EmittingSlab], ground: Ground, above: Values | None = None) -> Joined:
    downs = [jnp.zeros_like(ground.source) if above is None else above]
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


class Albedo(NamedTuple):
    """The albedo of all that lies below a level."""

    diffuse: Response
    beam: Light

    @classmethod
    def of_ground(cls, ground: Ground, like: Light) -> "Albedo":
        return cls(lambertian(ground.reflectance, like), isotropic(ground.source, like))

    def under(self, slab: ScatteringSlab) -> "Albedo":
        """The albedo as it is seen through a slab (eq. A6)."""
        gain = backwards(slab.transmittance) * bounces(self.diffuse, slab.reflectance_bottom)
        returned = self.beam * slab.beam + self.diffuse * slab.beam_scattered_down
        return Albedo(
            diffuse=slab.reflectance_top + symmetric(gain * self.diffuse * slab.transmittance),
            beam=slab.beam_reflectance + gain * returned,
        )

    def reflect(self, light: "Sunlight") -> Light:
        return self.diffuse * light.diffuse + self.beam * light.beam


class Sunlight(NamedTuple):
    """Sunlight on its way down."""

    beam: Values
    diffuse: Light

    @classmethod
    def from_space(cls, sun: Values, above: Overhead | None, below: Albedo) -> "Sunlight":
        """What enters a column of the given albedo, under any air above it (eq. A7)."""
        if above is None:
            return cls(sun, jax.tree.map(lambda _: jnp.zeros_like(sun), below.beam))
        beam = (1 - above.intercepted) * sun
        returned = above.reflectance * (below.beam * beam)
        bounce = bounces(above.reflectance, below.diffuse)
        return cls(beam, bounce * (above.scattered_down * sun + returned))

    def through(self, slab: ScatteringSlab, below: Albedo) -> "Sunlight":
        """What leaves the bottom of a slab, with the light that comes back from below (eq. A7)."""
        beam = slab.beam * self.beam
        passed = slab.transmittance * self.diffuse + slab.beam_scattered_down * self.beam
        bounce = bounces(slab.reflectance_bottom, below.diffuse)
        return Sunlight(beam, bounce * (passed + slab.reflectance_bottom * (below.beam * beam)))

    @property
    def flux(self) -> Values:
        return self.beam + flux(self.diffuse)


def as_slab(layer: Scatterer) -> ScatteringSlab:
    return ScatteringSlab(
        beam=layer.beam_transmittance,
        beam_scattered_down=layer.beam_scattered_down,
        transmittance=layer.transmittance,
        reflectance_bottom=layer.reflectance,
        reflectance_top=layer.reflectance,
        beam_reflectance=layer.beam_reflectance,
    )


def as_overhead(air: Medium[Scatterer]) -> Overhead:
    """Add up the clear air above a column."""
    like = air.example
    empty = ScatteringSlab.empty(like.absorptance)
    empty = jax.tree.map(lambda x: jnp.full_like(like.beam_transmittance, x), empty)
    slab, _ = scan_down(lambda slab, layer: (slab.above(air.clear(layer)), None), empty, air.layers)
    return Overhead(1 - slab.beam, slab.beam_scattered_down, slab.reflectance_bottom)


def falling_from(air: Medium[Emitter]) -> Values:
    """What leaves the bottom of clear air, which does not reflect."""

    def descend(down: Values, optics: Any) -> tuple[Values, None]:
        layer = air.clear(optics)
        return layer.transmittance * down + layer.emitted_down, None

    return scan_down(descend, jnp.zeros_like(air.example.emitted_down), air.layers)[0]


def join_scattering(
    slabs: list[ScatteringSlab], ground: Ground, sun: Values, above: Overhead | None = None
) -> Joined:
    like = slabs[0].beam_reflectance
    albedos = [Albedo.of_ground(ground, like)]
    for slab in reversed(slabs):
        albedos.insert(0, albedos[0].under(slab))
    lights = [Sunlight.from_space(sun, above, albedos[0])]
    for slab, below in zip(slabs, albedos[1:], strict=True):
        lights.append(lights[-1].through(slab, below))
    ups = list(map(Albedo.reflect, albedos, lights))
    inflows = [Inflow(up, x.diffuse, x.beam) for up, x in zip(ups[1:], lights, strict=False)]
    return Joined(inflows, Outflow(flux(ups[0]), lights[-1].flux, lights[-1].beam))
