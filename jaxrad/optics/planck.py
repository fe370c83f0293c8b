"""The longwave bands and the Planck function's share in each."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.air import Air
from jaxrad.arrays import broadcasting
from jaxrad.constants import STEFAN_BOLTZMANN
from jaxrad.engine import kernel
from jaxrad.numerics import by_layer, clamp, mix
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


@kernel
def planck_predictors(temperature: Float[Array, "level column"]) -> Float[Array, "5 level column"]:
    """Functions of temperature in which the logarithm of a band's share is nearly linear."""
    coldness = 250 / clamp(temperature, 60.0, 600.0)
    step = coldness - 1
    return jnp.stack([jnp.ones_like(step), step, jnp.log(coldness), step**2, step**3])


@broadcasting
def band_planck(temperature: Float[Array, "level column"]) -> Float[Array, "band level column"]:
    """Black-body flux in each band, W/m2. The bands sum to σT⁴."""
    return _share_out(
        temperature, mix(load_table("planck")["log_share"], planck_predictors(temperature))
    )


@kernel
def _share_out(temperature: Array, log_shares: Array) -> Float[Array, "band level column"]:
    shares = jnp.exp(log_shares)
    return shares * (STEFAN_BOLTZMANN * temperature**4 / shares.sum(0))


def thermal_sources(
    air: Air, surface: Surface, spectrum: Float[Any, "term band"] | None = None
) -> tuple[Float[Array, "term interface+1 column"], Ground]:
    """The Planck flux at each interface and then at the skin, and the emitting ground.

    They are given by band, or by term if `spectrum` says what share of each band a term carries.
    """

    def by_term(bands: Array) -> Array:
        return bands if spectrum is None else mix(spectrum, bands)

    bands = band_planck(jnp.concatenate([air.temperature_interface, surface.temperature[None]]))
    planck = by_term(bands)
    emissivity = surface.emissivity
    if surface.emissivity_window is not None:
        window = _IN_WINDOW[:, None, None].astype(bands.dtype)
        in_bands = emissivity + window * (surface.emissivity_window - emissivity)
        emissivity = by_term(in_bands * bands[:, -1:])[:, 0] / planck[:, -1]
    emission = emissivity * planck[:, -1]
    return planck, Ground(jnp.broadcast_to(1 - emissivity, emission.shape), emission)


def across_layers(air: Air, planck: Float[Array, "term interface+1 column"]) -> Planck:
    """Each layer's source, from the Planck flux that `thermal_sources` gives."""
    top, bottom = by_layer(planck[:, :-2]), by_layer(planck[:, 1:-1])
    bulge = None if air.bulge is None else air.bulge[:, None] * (top + bottom) / 2
    return Planck(top, bottom, bulge)
