"""The solar bands, their sunlight, and what the surface looks like to each spectral term."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrad.core.arrays import as_array
from jaxrad.core.shapes import TermRow
from jaxrad.optics.terms import Spectrum, term_mean
from jaxrad.records.checks import InputError, is_known
from jaxrad.records.state import SpectralAlbedo, Surface
from jaxrad.solvers.layout import Ground

# In cm⁻¹, from the near infrared to the ultraviolet.
SOLAR_BAND_EDGES = (
    *(250, 3750, 5350, 7150, 8700, 10650, 12100, 14300),
    *(16650, 20000, 22200, 25000, 28550, 31750, 50000),
)
SOLAR_EDGES = np.array(SOLAR_BAND_EDGES, float)
_VISIBLE_EDGE = 1e-2 / 14300  # m: 0.7 µm
SOLAR_WAVELENGTHS = 1e-2 / np.r_[3200, (SOLAR_EDGES[1:-2] + SOLAR_EDGES[2:-1]) / 2, 35000]  # m
VISIBLE_BANDS, UV_BANDS = SOLAR_EDGES[:-1] >= 14300, SOLAR_EDGES[:-1] >= 25000
PAR_BANDS = VISIBLE_BANDS & ~UV_BANDS


def reshared(spectrum: Spectrum, band_irradiance: Any) -> Spectrum:
    """The terms' spectrum, rescaled so that the bands share the sunlight as is given."""
    given, bands = as_array(band_irradiance), spectrum.shape[1]
    if np.shape(given) != (bands,):
        raise InputError(
            f"band_irradiance has shape {np.shape(given)}; give one value for each of the {bands} "
            "bands of SOLAR_BAND_EDGES"
        )
    if is_known(given):
        if not (np.isfinite(given) & (given > 0)).all():
            raise InputError(f"band_irradiance must be positive in every band, but is {given}")
        if is_known(spectrum) and _is_reversed(np.asarray(given), np.asarray(spectrum).sum(0)):
            raise InputError(
                "band_irradiance looks like the sun's spectrum in reverse; the bands run "
                "from the near infrared to the ultraviolet"
            )
    return spectrum * (given / given.sum() / spectrum.sum(0))[None]


def _is_reversed(given: np.ndarray, own: np.ndarray) -> bool:
    forward, backward = (np.log(x / own).std() for x in (given, given[::-1]))
    return bool(backward < forward / 3)


def reflecting_ground(surface: Surface, spectrum: Spectrum) -> Ground:
    """Each term's diffuse and direct albedo."""
    albedo = surface.spectral_albedo or _visible_and_near_ir(surface)
    limits = np.r_[np.inf, 1e-2 / np.array(albedo.edges), 0.0]  # cm⁻¹, decreasing
    clipped = np.clip(limits, SOLAR_EDGES[:-1, None], SOLAR_EDGES[1:, None])
    weights = term_mean(spectrum, -np.diff(clipped) / np.diff(SOLAR_EDGES)[:, None])

    def by_term(by_interval: Array) -> TermRow:
        # Not `sum(axis)`: XLA's CPU backend gets that wrong if all columns share one albedo.
        first, *rest = map(jnp.outer, weights.T, by_interval)
        return sum(rest, first)

    direct = albedo.diffuse if albedo.direct is None else albedo.direct
    return Ground(by_term(albedo.diffuse), by_term(direct))


def _visible_and_near_ir(surface: Surface) -> SpectralAlbedo:
    def first_given(*choices: Any) -> Array:
        return next(choice for choice in choices if choice is not None)

    visible = first_given(surface.albedo_visible, surface.albedo)
    near_ir = first_given(surface.albedo_near_ir, surface.albedo)
    direct = [
        first_given(surface.albedo_visible_direct, surface.albedo_direct, visible),
        first_given(surface.albedo_near_ir_direct, surface.albedo_direct, near_ir),
    ]
    return SpectralAlbedo(
        edges=(_VISIBLE_EDGE,), diffuse=jnp.stack([visible, near_ir]), direct=jnp.stack(direct)
    )
