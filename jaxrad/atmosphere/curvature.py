"""The direct beam in a spherical atmosphere, in a form that plane-parallel solvers can take.

Equations C1 to C3 are in docs/derivations/curvature.md.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.core.constants import EARTH_RADIUS
from jaxrad.core.numerics import clamp, mean_decay, ratio
from jaxrad.core.shapes import Interfaces, Layers, Row, TermLayers, TermRow

_RADIUS = 1e-3 * EARTH_RADIUS  # km
DEEPEST_TWILIGHT = -0.2  # cos(zenith), at which the Earth's shadow is 130 km deep
_SOLAR_RADIUS = 0.00465  # rad
_LEAST_CHORD = 1.0  # km; keeps the gradient finite where a ray grazes an interface
_MOST_SECANT = 1e7  # in twilight the beam is weak, and the thin air above the shadow takes it all
_EXTINCT = 1e-14  # of the irradiance


class Beam(NamedTuple):
    incoming: TermRow  # the flux at the top, as a share of the irradiance
    secant: TermLayers


def is_dark(cos_zenith: Row, curvature: bool) -> Array:
    """Many hosts and files give a cosine of exactly 0 at night, so that always counts as night."""
    if curvature:
        return (cos_zenith <= DEEPEST_TWILIGHT) | (cos_zenith == 0)
    return cos_zenith <= 0


def curved_beam(thickness: Layers, extinction: TermLayers, cos_zenith: Row) -> Beam:
    """The beam that each clear layer intercepts as it would on a sphere."""
    above_ground = jax.lax.cumsum(thickness / 1000, reverse=True)
    height = jnp.pad(above_ground, ((0, 1), (0, 0)))
    slant = jnp.einsum(
        "ikc,ktc->itc", _air_mass(height, cos_zenith), extinction, precision="highest"
    )
    passed, seen = jnp.exp(-slant), _visible_share(height, cos_zenith)[:, None]
    mean = mean_decay(passed[:-1], passed[1:], jnp.diff(slant, axis=0)) * (seen[:-1] + seen[1:]) / 2
    at_ground = clamp(cos_zenith) * passed[-1:]
    flux = jax.lax.cumsum(jnp.concatenate([mean * extinction, at_ground]), reverse=True)  # eq. C2
    # Eq. C3, in a form that holds for a layer with no optical depth. The shadow lets no beam by.
    thin_secant = (mean + _MOST_SECANT * _EXTINCT) / (flux[1:] + _EXTINCT)
    lost = clamp(thin_secant * extinction, 1e-7)
    secant = clamp(thin_secant * (jnp.log1p(lost) / lost), 0.5, _MOST_SECANT)
    return Beam(jnp.where(is_dark(cos_zenith, True), 0.0, flux[0]), secant)


def _air_mass(height: Interfaces, cos_zenith: Row) -> Float[Array, "interface layer column"]:
    """The length of the sun's ray to each interface within each layer, over its thickness."""
    own, other = height[:, None], height[None]
    # The square of the distance along the ray from its lowest point to each shell (eq. C1).
    square = (other - own) * (2 * _RADIUS + other + own) + ((_RADIUS + own) * cos_zenith) ** 2
    top, bottom = square[:, :-1], square[:, 1:]
    chord = jnp.sqrt(clamp(square) + _LEAST_CHORD**2)
    reached = jnp.where(bottom >= 0, 1.0, ratio(clamp(top), top - bottom))
    one_way = (
        reached * (2 * _RADIUS + other[:, :-1] + other[:, 1:]) / (chord[:, :-1] + chord[:, 1:])
    )
    is_above = np.tri(len(height), len(height) - 1, -1, bool)[..., None]
    return jnp.where(is_above, one_way, jnp.where(cos_zenith < 0, 2 * one_way, 0.0))


def _visible_share(height: Interfaces, cos_zenith: Row) -> Interfaces:
    """Of the sun's disc, above the horizon that each interface sees."""
    dip = jnp.sqrt(height * (2 * _RADIUS + height) + 1e-6) / (_RADIUS + height)
    dip = clamp(dip, high=-DEEPEST_TWILIGHT - _SOLAR_RADIUS)
    risen = clamp(0.5 + (cos_zenith + dip) / (2 * _SOLAR_RADIUS), 0.0, 1.0)
    return risen**2 * (3 - 2 * risen)
