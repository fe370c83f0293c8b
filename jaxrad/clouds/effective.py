"""The effective cloud fraction Ne of Titov & Zhuravleva (1997).

Broken cloud of cover N gives the fluxes Ne × overcast + (1 − Ne) × clear.
"""

from typing import Any

import jax.numpy as jnp
from jax.scipy.ndimage import map_coordinates
from jaxtyping import Array, Float

from jaxrad.numerics import clamp
from jaxrad.tables import load_table

Values = Float[Any, "..."]


def effective_fraction(
    fraction: Values,
    aspect_ratio: Values,
    cos_zenith: Values,
    optical_depth: Values,
    albedo: Values = 0.0,
) -> Float[Array, "..."]:
    """Ne for visible light in one layer of Poisson clouds, whose aspect ratio is depth over size.

    The table holds the shift from N to Ne in log odds, so Ne is exact at N = 0 and N = 1 and for
    flat clouds. It is interpolated linearly, and held constant beyond its edges.
    """
    table = load_table("effective_fraction")
    fraction, aspect_ratio, cos_zenith, optical_depth, albedo = jnp.broadcast_arrays(
        fraction, aspect_ratio, cos_zenith, optical_depth, albedo
    )
    fraction = fraction * 1.0
    point = {
        "fraction": fraction,
        "aspect_ratio": aspect_ratio,
        "zenith": jnp.rad2deg(jnp.arccos(clamp(cos_zenith, 0.0, 1 - 1e-6))),
        "log_depth": jnp.log(clamp(optical_depth, 1e-3)),
        "albedo": albedo,
    }
    indices = []
    for name, value in point.items():
        nodes = jnp.asarray(table[name], fraction.dtype)
        indices.append(jnp.interp(value, nodes, jnp.arange(len(nodes), dtype=nodes.dtype)))
    shift = map_coordinates(
        jnp.asarray(table["shift"], fraction.dtype), indices, order=1, mode="nearest"
    )
    odds = fraction * jnp.exp(shift)
    return odds / (1 - fraction + odds)


def broadband_fractions(visible: Values) -> tuple[Values, Values]:
    """Ne for the whole shortwave (eq. 10): above the cloud, and below it."""
    return visible * (0.98 + 0.02 * visible), visible * (1.06 - 0.06 * visible)
