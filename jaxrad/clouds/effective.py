"""The effective cloud fraction Ne of Titov & Zhuravleva (1997).

Broken cloud of cover N gives the fluxes Ne × overcast + (1 − Ne) × clear.
"""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrad.core.arrays import elementwise
from jaxrad.core.numerics import clamp, ratio
from jaxrad.core.tables import load_table

Values = Float[Any, "..."]

# Where overcast and clear sky pass the same light, to within this, Ne is that of a black surface.
_LEAST_CONTRAST = 0.03


@elementwise
def effective_fraction(
    fraction: Values,
    aspect_ratio: Values,
    cos_zenith: Values,
    optical_depth: Values,
    albedo: Values = 0.0,
) -> Float[Array, "..."]:
    """Give the effective cloud fraction Ne for visible light in one layer of Poisson clouds.

    Broken cloud has the fluxes Ne × overcast + (1 − Ne) × clear. Ne is interpolated in a table that
    the Monte Carlo made. It is exact for clear sky, for overcast sky and for flat clouds, and is
    constant beyond the edges of the table's other axes. The arguments broadcast.

    Args:
        fraction: The true cloud fraction N, from 0 to 1.
        aspect_ratio: Cloud depth divided by mean cloud size. The table spans 0 to 2.
        cos_zenith: Cosine of the solar zenith angle. The table spans angles of 0 to 85°.
        optical_depth: In-cloud visible optical depth. The table spans 0.5 to 120.
        albedo: Surface albedo. The table spans 0 to 0.9. The default is 0.

    Returns:
        Ne, in the broadcast shape. Over a bright surface it can lie outside 0 to 1, because the
        clouds trap the light that their gaps let in.

    References:
        Titov & Zhuravleva (1997), eqs. 5-9.
    """
    fraction, aspect_ratio, cos_zenith, optical_depth, albedo = jnp.broadcast_arrays(
        fraction, aspect_ratio, cos_zenith, optical_depth, albedo
    )
    fraction = fraction * 1.0
    table = {
        name: jnp.asarray(values, fraction.dtype)
        for name, values in load_table("effective_fraction").items()
        if not isinstance(values, str)
    }

    def place(axis: str, value: Values) -> Array:
        nodes = table[axis]
        return jnp.interp(value, nodes, jnp.arange(len(nodes), dtype=nodes.dtype))

    places = [
        place("fraction", fraction),
        place("aspect_ratio", aspect_ratio),
        place("zenith", jnp.rad2deg(jnp.arccos(clamp(cos_zenith, 0.0, 1 - 1e-6)))),
        place("log_depth", jnp.log(clamp(optical_depth, 1e-3))),
        place("albedo", albedo),
    ]
    # Over a black surface, the table holds the shift from N in log odds. A brighter surface adds a
    # flux, which Ne has to carry by the contrast between overcast and clear sky.
    odds = fraction * jnp.exp(_interpolate(table["shift"], places[:4]))
    residual = fraction * (1 - fraction) * _interpolate(table["residual"], places)
    contrast = _interpolate(table["contrast"], places[2:])
    return odds / (1 - fraction + odds) + residual * contrast / (contrast**2 + _LEAST_CONTRAST**2)


def as_cuboids(
    taper: Values, aspect_ratio: Values, cos_zenith: Values, slope: Values, shrinking: Values
) -> tuple[Values, Values]:
    """The aspect ratio and the sun with which cuboids have the 3D effect of clouds that narrow.

    `taper` is the share of the largest cover that is clear at the height of the water: 0 for
    cuboids, and about a half for cones. A sloping side casts no shadow beyond its own base until
    the sun is lower than it, so the sun is raised. `slope` and `shrinking` are fitted.
    """
    cosine = clamp(cos_zenith, 1e-3, 1.0)
    sine_squared = 1 - cosine**2
    shading = ratio(sine_squared, sine_squared + (slope * taper * cosine) ** 2, 1.0)
    raised = cosine / jnp.sqrt(cosine**2 + sine_squared * shading**2)
    return aspect_ratio * jnp.exp(-shrinking * taper), raised


def _interpolate(table: Array, places: list[Array], start: Any = 0) -> Array:
    """Multilinear interpolation along the last axes, at fractional indices."""
    if not places:
        return table.ravel()[start]
    size = table.shape[-len(places)]
    lower = jnp.minimum(places[0].astype(jnp.int32), size - 2)
    below, above = (_interpolate(table, places[1:], start * size + lower + n) for n in (0, 1))
    return below + (places[0] - lower.astype(table.dtype)) * (above - below)


@elementwise
def broadband_fractions(visible: Values) -> tuple[Values, Values]:
    """Convert the effective cloud fraction for visible light to that for the whole shortwave.

    Args:
        visible: Ne for visible light, of any shape, as `effective_fraction` gives it.

    Returns:
        Ne for the fluxes above the cloud, and Ne for the fluxes below it, each of that shape.

    References:
        Titov & Zhuravleva (1997), eq. 10.
    """
    return visible * (0.98 + 0.02 * visible), visible * (1.06 - 0.06 * visible)
