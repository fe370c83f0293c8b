"""The effective cloud fraction Ne of Titov & Zhuravleva (1997).

Broken cloud of cover N gives the fluxes Ne × overcast + (1 − Ne) × clear.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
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

    Ne is interpolated linearly, and held constant beyond the table's edges. Along N, its shift from
    N in log odds is interpolated instead, so it is exact at N = 0 and N = 1, and for flat clouds.
    """
    table = load_table("effective_fraction")
    fraction, aspect_ratio, cos_zenith, optical_depth, albedo = jnp.broadcast_arrays(
        fraction, aspect_ratio, cos_zenith, optical_depth, albedo
    )
    fraction = fraction * 1.0

    def place(axis: str, value: Values) -> Array:
        nodes = jnp.asarray(table[axis], fraction.dtype)
        return jnp.interp(value, nodes, jnp.arange(len(nodes), dtype=nodes.dtype))

    others = [
        place("aspect_ratio", aspect_ratio),
        place("zenith", jnp.rad2deg(jnp.arccos(clamp(cos_zenith, 0.0, 1 - 1e-6)))),
        place("log_depth", jnp.log(clamp(optical_depth, 1e-3))),
        place("albedo", albedo),
    ]
    covers, along = np.asarray(table["fraction"]), place("fraction", fraction)
    lower = jnp.minimum(along.astype(jnp.int32), len(covers) - 2)
    grid, gain = covers.reshape(-1, 1, 1, 1, 1), np.expm1(table["shift"])
    excess = jnp.asarray(grid * (1 - grid) * gain / (1 + grid * gain), fraction.dtype)  # Ne − N

    def shift_at(node: Array) -> Array:
        cover = jnp.asarray(covers, fraction.dtype)[node]
        extra = _interpolate(excess, node, others)
        return jnp.log1p(extra / cover) - jnp.log1p(-extra / (1 - cover))

    shifts = shift_at(jnp.stack([lower, lower + 1]))
    shift = shifts[0] + (along - lower) * (shifts[1] - shifts[0])
    odds = fraction * jnp.exp(shift)
    return odds / (1 - fraction + odds)


def _interpolate(table: Array, first: Array, places: list[Array]) -> Array:
    """Multilinear interpolation at fractional indices, with a whole index on the first axis."""
    if not places:
        return table.ravel()[first]
    size = table.shape[-len(places)]
    lower = jnp.minimum(places[0].astype(jnp.int32), size - 2)
    below, above = (_interpolate(table, first * size + lower + n, places[1:]) for n in (0, 1))
    return below + (places[0] - lower) * (above - below)


def broadband_fractions(visible: Values) -> tuple[Values, Values]:
    """Ne for the whole shortwave (eq. 10): above the cloud, and below it."""
    return visible * (0.98 + 0.02 * visible), visible * (1.06 - 0.06 * visible)
