"""The longwave bands and the Planck function's share in each."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.atmosphere.air import Air
from jaxrad.core.arrays import broadcasting
from jaxrad.core.constants import STEFAN_BOLTZMANN
from jaxrad.core.numerics import by_layer, clamp, mix, ratio
from jaxrad.core.shapes import Interfaces, Row, TermLayers
from jaxrad.core.tables import load_table
from jaxrad.optics.emitting import emitting_temperatures
from jaxrad.records.state import Surface
from jaxrad.solvers.emission import Planck
from jaxrad.solvers.layout import Ground

# In cm⁻¹.
BAND_EDGES = (
    *(0, 140, 280, 480, 580, 640, 700, 760, 980),
    *(1060, 1180, 1240, 1300, 1360, 1420, 1680, 2200, 10000),
)
# Where each band's optical properties are taken. The last band's lie near its lower edge.
OPTICS_EDGES = (*BAND_EDGES[:-1], 2260)

POLYNOMIAL_RANGE, _DEGREE = (100.0, 450.0), 7  # K; beyond it, the shares stay as they are

_WINDOW = (1e4 / 13, 1e4 / 8)
_IN_WINDOW = np.diff(np.clip(BAND_EDGES, *_WINDOW)) / np.diff(BAND_EDGES)


class Sources(NamedTuple):
    """The Planck flux, W/m2. Two arrays make a gradient quicker than one would."""

    interfaces: Float[Array, "term interface column"]
    layers: Float[Array, "term interface column"]  # and, last, the skin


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


def _share_out(temperature: Array, log_shares: Array) -> Float[Array, "band level column"]:
    shares = jnp.exp(log_shares)
    return shares * (STEFAN_BOLTZMANN * temperature**4 / shares.sum(0))


def planck_powers(temperature: Float[Array, "level column"]) -> Float[Array, "power level column"]:
    """σT⁴ times the powers of a scaled temperature, in which a band's share is a polynomial."""
    bounded = clamp(temperature, *POLYNOMIAL_RANGE)
    x = 3 * (bounded - 210) / (bounded + 210)
    return jnp.stack([STEFAN_BOLTZMANN * temperature**4 * x**n for n in range(_DEGREE + 1)])


def thermal_sources(
    air: Air, surface: Surface, spectrum: Float[Any, "term band"] | None = None
) -> tuple[Sources, Ground]:
    """The Planck flux at the air's and the skin's temperatures, and the emitting ground.

    They are given by band, or by term if `spectrum` says what share of each band a term carries
    (eq. G4).
    """

    def emission(temperature: Array, band_weights: np.ndarray | float = 1.0) -> Array:
        weights = jnp.atleast_1d(jnp.asarray(band_weights, temperature.dtype))
        if spectrum is None:
            return weights[:, None, None] * band_planck(temperature)
        # Terms are broad, so they need not pay for each band's small relative error.
        table = jnp.asarray(load_table("planck")["polynomial"], temperature.dtype)
        table = jnp.matmul(spectrum * weights, table, precision="highest")
        return mix(table, planck_powers(temperature))

    planck = Sources._make(map(emission, _temperatures(air, surface.temperature)))
    skin, emissivity = planck.layers[:, -1], surface.emissivity
    if surface.emissivity_window is not None:
        in_window = ratio(emission(surface.temperature[None], _IN_WINDOW)[:, 0], skin)
        emissivity += clamp(in_window, 0.0, 1.0) * (surface.emissivity_window - emissivity)
    return planck, Ground(jnp.broadcast_to(1 - emissivity, skin.shape), emissivity * skin)


def _temperatures(air: Air, skin: Row) -> tuple[Interfaces, Interfaces]:
    interfaces, layers = emitting_temperatures(air, skin)
    return interfaces, jnp.concatenate([layers, skin[None]])


def typical_emission(spectrum: Float[Any, "term band"]) -> Float[Array, "term band"]:
    """Each term's flux in each band at 260 K, by which properties of the bands are averaged."""
    return spectrum * band_planck(jnp.full((1, 1), 260.0, spectrum.dtype))[:, 0, 0]


def top_mean_and_bottom(planck: Sources) -> list[TermLayers]:
    """Each layer's share of the Planck flux that `thermal_sources` gives, layer axis first."""
    interfaces, layers = map(by_layer, planck)
    return [interfaces[:-1], layers[:-1], interfaces[1:]]


def across_layers(planck: Sources) -> Planck:
    """Each layer's source, with the layer axis first."""
    return Planck.through(*top_mean_and_bottom(planck))
