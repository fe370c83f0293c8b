"""Tables of cloud optics whose largest particles obey geometric optics."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy.optimize import nnls

from jaxrad.core.constants import ICE_DENSITY, WATER_DENSITY
from jaxrad.optics.cloud import OPAQUE_RADIUS, TYPICAL_RADIUS, radius_basis

DENSITY = {"liquid": WATER_DENSITY, "ice": ICE_DENSITY}
# What a unit coefficient of each function of `radius_basis` adds to the efficiency (the cross
# section over the projected area) of very large particles, by phase.
LIMITS = np.array(
    [
        np.array([0, 0, 0, 4 * TYPICAL_RADIUS[phase], OPAQUE_RADIUS]) * density / 0.75
        for phase, density in DENSITY.items()
    ]
)


def in_basis(
    values: np.ndarray, radii: np.ndarray, phase: str, weights: Any = 1.0, weak: bool = False
) -> np.ndarray:
    """Non-negative coefficients of `radius_basis` with the least weighted relative error.

    Only `weak` absorption may use the last function, which is constant up to large radii.
    """
    basis = np.stack(radius_basis(radii, phase), axis=1).astype(float)
    basis[:, -1] *= weak
    weights = weights * np.ones_like(values)
    return nnls(basis * (weights / values)[:, None], weights)[0]


def no_more_than_black(absorption: Any) -> Any:
    """Scale down a table (term, basis) where large particles would absorb more than they meet."""
    by_phase = absorption.reshape(len(absorption), *LIMITS.shape)
    efficiency = (by_phase * LIMITS).sum(-1, keepdims=True)
    scaled = by_phase / jnp.where(LIMITS > 0, jnp.maximum(efficiency, 1.0), 1.0)
    return scaled.reshape(absorption.shape)
