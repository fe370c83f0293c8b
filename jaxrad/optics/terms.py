"""Spectral terms, and the optical depths in them that the schemes hand to the solvers.

A term is a set of wavelengths of like gas absorption. Its `spectrum` says how much flux it carries
in each band, which is how it is paired with the right aerosol, cloud and surface.
"""

from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrad.core.shapes import ByTerm, Stacked

Spectrum: TypeAlias = Float[Any, "term band"]


class SolarOptics(NamedTuple):
    """Aerosol and cloud are a `Method`'s depths. Cloud is in-cloud."""

    spectrum: Spectrum  # sums to 1
    gas: ByTerm
    rayleigh: ByTerm
    aerosol: Stacked | None
    cloud: Stacked | None


class ThermalOptics(NamedTuple):
    """Slant depths of absorption. With no spectrum, the terms are the bands."""

    spectrum: Spectrum | None  # each band's column sums to 1
    gas: ByTerm | None  # None stands for the band model's lines
    aerosol: ByTerm | None
    cloud: ByTerm | None
    cloud_backscatter: ByTerm | None


def band_weights(spectrum: Spectrum) -> Spectrum:
    """Each term's flux as shares of 1."""
    return spectrum / spectrum.sum(1, keepdims=True)


def term_mean(spectrum: Spectrum, by_band: Float[Any, "band ..."]) -> Float[Array, "term ..."]:
    """Average a property of the bands over each term's own flux."""
    weights, by_band = band_weights(spectrum), by_band.astype(spectrum.dtype)
    return jnp.matmul(weights, by_band, precision="highest")
