"""Reflection and transmission of one layer by delta-Eddington (Joseph et al. 1976).

Equations A1 to A11 are in docs/derivations/adding.md.
"""

from typing import NamedTuple

import jax.numpy as jnp

from jaxrad.core.numerics import (
    Values,
    clamp,
    decay_series,
    mean_decay,
    near_zero,
    ratio,
    reciprocal,
)
from jaxrad.solvers.diffuse import Light, Response

_MOST_ASYMMETRY = 0.98  # the cloud tables of a version 1 file can imply more than 1


class Depths(NamedTuple):
    """Optical depths with the forward peak removed. Constituents combine by adding them."""

    absorption: Values
    scattering: Values
    forward: Values  # scattering times its asymmetry


class Scatterer(NamedTuple):
    """A layer's response to diffuse light and to the direct beam."""

    reflectance: Response
    transmittance: Response
    absorptance: Light  # times the diffuse light that enters, the flux absorbed
    beam_reflectance: Light
    beam_scattered_down: Light
    beam_transmittance: Values
    beam_absorptance: Values


def delta_scale(extinction: Values, albedo: Values, asymmetry: Values) -> Depths:
    """Count the forward peak, a share g² of the scattering, as not scattered at all (eq. A1)."""
    scattering = extinction * albedo * (1 - asymmetry)
    return Depths(extinction * (1 - albedo), scattering * (1 + asymmetry), scattering * asymmetry)


def without_scaling(depths: Depths) -> tuple[Values, Values, Values]:
    """The extinction, albedo and asymmetry that `delta_scale` turns into these depths."""
    turned = depths.scattering - depths.forward
    asymmetry = clamp(ratio(depths.forward, turned), high=_MOST_ASYMMETRY)
    scattering = turned / (1 - asymmetry)
    extinction = depths.absorption + scattering
    return extinction, 1 - ratio(depths.absorption, extinction), asymmetry


def molecular_depths(absorption: Values, scattering: Values) -> Depths:
    return Depths(absorption, scattering, jnp.zeros_like(scattering))


def eddington(depths: Depths, secant: Values) -> Scatterer:
    """Solve the two-stream equations (eq. A3) in a uniform layer, for `secant` = 1 / μ₀.

    The beam terms integrate the scattered beam against the layer's response to diffuse light,
    instead of adding a particular solution. That form has no pole at k μ₀ = 1 and no
    cancellation for thin or conservative layers. Every γ below is multiplied by optical depth.
    """
    absorption, scattering, forward = depths
    # Eddington's γ₂ turns negative where absorption dominates, and with it the reflectance.
    gamma2 = clamp(0.75 * (scattering - forward) - 0.25 * absorption)
    gamma1 = gamma2 + 2 * absorption  # eq. A2
    k = jnp.sqrt(4 * absorption * (gamma2 + absorption) + 1e-14)
    slant = (absorption + scattering) * secant
    source_up = 0.5 * scattering * secant - 0.75 * forward  # ω γ₃ / μ₀
    source_down = 0.5 * scattering * secant + 0.75 * forward  # ω γ₄ / μ₀

    decay, beam = jnp.exp(-k), jnp.exp(-slant)
    mean = mean_decay(1.0, decay, k)
    sinh = mean * (1 + decay) / 2  # e^−k sinh(k) / k
    norm = reciprocal(1 + (gamma1 - k) * sinh)

    overlap = mean_decay(decay, beam, slant - k)
    per_path = reciprocal(slant + k)
    up = source_up * (gamma1 + k) + source_down * gamma2
    down = source_down * (gamma1 - k) + source_up * gamma2
    reflected = norm * (source_up * decay * overlap + up * per_path * (sinh - decay * overlap))
    scattered_down = norm * (source_down * overlap + down * per_path * (overlap - beam * sinh))
    intercepted = jnp.where(near_zero(slant), slant * decay_series(slant), 1 - beam)
    return Scatterer(
        reflectance=norm * gamma2 * sinh,  # eq. A4
        transmittance=norm * decay,
        absorptance=norm * ((mean * k) ** 2 / 2 + 2 * absorption * sinh),
        beam_reflectance=reflected,  # eq. A5
        beam_scattered_down=scattered_down,
        beam_transmittance=beam,
        beam_absorptance=intercepted - reflected - scattered_down,
    )
