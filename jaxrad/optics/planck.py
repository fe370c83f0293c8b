"""The longwave bands and the Planck function's share in each."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.air import Air
from jaxrad.constants import STEFAN_BOLTZMANN
from jaxrad.fusion import fuse, fuse_cotangents
from jaxrad.numerics import add_up, clamp, mix
from jaxrad.solvers.emission import Planck
from jaxrad.solvers.layout import Ground
from jaxrad.state import Surface
from jaxrad.tables import load_table

# In cm⁻¹. The last band also carries all the emission beyond its edge.
BAND_EDGES = (
    *(0, 140, 280, 480, 580, 640, 700, 760, 980),
    *(1060, 1180, 1240, 1300, 1360, 1420, 1680, 2200, 2260),
)

_WINDOW = (1e4 / 13, 1e4 / 8)
_IN_WINDOW = np.diff(np.clip(BAND_EDGES, *_WINDOW)) / np.diff(BAND_EDGES)


def planck_predictors(temperature: Float[Array, "level column"]) -> Float[Array, "level 5 column"]:
    """Functions of temperature in which the logarithm of a band's share is nearly linear."""
    coldness = 250 / clamp(temperature, 60.0, 600.0)
    step = coldness - 1
    return jnp.stack([jnp.ones_like(step), step, jnp.log(coldness), step**2, step**3], axis=1)


def band_planck(temperature: Float[Array, "level column"]) -> Float[Array, "level band column"]:
    """Black-body flux in each band, W/m2. The bands sum to σT⁴."""
    shares = fuse(jnp.exp(mix(load_table("planck")["log_share"], planck_predictors(temperature))))
    return fuse(shares * fuse(STEFAN_BOLTZMANN * temperature**4 / add_up(shares, 1))[:, None])


def thermal_sources(
    air: Air, surface: Surface, spectrum: Float[Any, "term band"] | None = None
) -> tuple[Planck, Ground]:
    """The Planck flux across each layer, and the emitting ground.

    They are given by band, or by term if `spectrum` says what share of each band a term carries.
    """

    def by_term(bands: Array) -> Array:
        return bands if spectrum is None else mix(spectrum, bands)

    planck = by_term(band_planck(air.temperature_interface))
    skin = band_planck(surface.temperature[None])
    emissivity = surface.emissivity
    if surface.emissivity_window is not None:
        window = _IN_WINDOW[:, None].astype(skin.dtype)
        in_bands = emissivity + window * (surface.emissivity_window - emissivity)
        emissivity = (by_term(in_bands * skin) / by_term(skin))[0]
    emission = emissivity * by_term(skin)[0]
    ground = Ground(jnp.broadcast_to(1 - emissivity, emission.shape), emission)
    top, bottom = fuse_cotangents((planck[:-1], planck[1:]))
    bulge = None if air.bulge is None else air.bulge[:, None] * (top + bottom) / 2
    return Planck(top, bottom, bulge), ground
