"""Transmission and emission of thermal radiation by one layer.

Equations A1 to A11 are in docs/derivations/adding.md.
"""

from typing import NamedTuple

import jax.numpy as jnp

from jaxrad.core.numerics import Values, decay_series, near_zero, ratio, reciprocal


class Ramp(NamedTuple):
    """Black-body flux along a straight line through a layer, W/m2."""

    near: Values  # at the edge that an observer faces
    rise: Values  # from there to the far edge


class Planck(NamedTuple):
    """A layer as a source. Each side sees a line through that side's flux and the layer's mean.

    What leaves is then a positive mixture of the two, however opaque the layer is.
    """

    from_above: Ramp
    from_below: Ramp

    @classmethod
    def through(cls, top: Values, mean: Values, bottom: Values) -> "Planck":
        return cls(Ramp(top, 2 * (mean - top)), Ramp(bottom, 2 * (mean - bottom)))


class Emitter(NamedTuple):
    """A layer's response to diffuse thermal radiation, and what it emits in W/m2."""

    absorptance: Values  # backscatter included
    emitted_up: Values
    emitted_down: Values
    reflectance: Values | None = None  # to radiation from above

    @property
    def transmittance(self) -> Values:
        return 1 - self.absorptance

    def rising(self, down: Values | float, area: Values | float = 1.0) -> Values:
        """What `area` of the layer sends up, with `down` falling on it and nothing from below."""
        emitted = area * self.emitted_up
        return emitted if self.reflectance is None else emitted + self.reflectance * down


def attenuate(depth: Values) -> tuple[Values, Values]:
    """Absorptance, and absorptance averaged from the edge to each depth."""
    transmittance = jnp.exp(-depth)
    thin = near_zero(depth)
    mean_absorptance = jnp.where(
        thin,
        depth * decay_series(depth, order=2),
        1 - (1 - transmittance) * reciprocal(jnp.where(thin, 1.0, depth)),
    )
    absorptance = jnp.where(thin, depth * (1 - mean_absorptance), 1 - transmittance)
    return absorptance, mean_absorptance


def grey_emitter(depth: Values, planck: Planck) -> Emitter:
    """A layer of slant optical depth `depth`, with a Planck flux linear in it (eq. A9)."""
    absorptance, mean_absorptance = attenuate(depth)
    up, down = (x.near * absorptance + x.rise * (absorptance - mean_absorptance) for x in planck)
    return Emitter(absorptance, emitted_up=up, emitted_down=down)


def scattering_emitter(absorption: Values, backscatter: Values, planck: Planck) -> Emitter:
    """A layer that also scatters, to first order in the backscatter (eq. A10).

    Backscatter counts as absorption and emission (Chou et al. 1999), which is right where the
    opposite stream is near the Planck flux. The sky above a cloud is far colder than that, so
    for the upward stream that emission is swapped for true reflection (after Tang et al. 2018).
    """
    depth = absorption + backscatter
    grey = grey_emitter(depth, planck)
    reflected = ratio(backscatter, depth) * (1 + grey.transmittance) / 2  # of what it stops
    return grey._replace(
        emitted_up=(1 - reflected) * grey.emitted_up, reflectance=reflected * grey.absorptance
    )
