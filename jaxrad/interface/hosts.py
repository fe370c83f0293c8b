"""Between a host model's variables and jaxrad's records. The level axis is last throughout."""

import jax
import jax.numpy as jnp

from jaxrad.core.arrays import takes_arrays
from jaxrad.core.constants import GRAVITY
from jaxrad.core.namespace import xp
from jaxrad.core.numerics import clamp
from jaxrad.core.shapes import PerColumn, PerInterface, PerLayer
from jaxrad.interface.api import radiate
from jaxrad.records.state import Atmosphere, Clouds, Sun, Surface
from jaxrad.schemes.model import Model

_LEAST_FRACTION = 1e-6


@takes_arrays
def clouds_from_mixing_ratios(
    pressure_interface: PerInterface,
    fraction: PerLayer,
    liquid: PerLayer,
    ice: PerLayer,
    **others: PerLayer,
) -> Clouds:
    """`Clouds` from grid-mean condensate in kg/kg; `others` are its remaining fields.

    Condensate where the fraction is 0 is unseen, and fades out below a fraction of 1e-6.
    """
    mass = xp.abs(xp.diff(xp.asarray(pressure_interface), axis=-1)) / GRAVITY
    fraction = xp.asarray(fraction)
    in_cloud = mass * clamp(fraction) / clamp(fraction, _LEAST_FRACTION) ** 2

    def path(mixing_ratio: PerLayer) -> PerLayer:
        # A sliver of cloud may be handed any amount of water; beyond this it is opaque anyway.
        return clamp(xp.asarray(mixing_ratio) * in_cloud, 0.0, 100.0)

    return Clouds(fraction=fraction, liquid_path=path(liquid), ice_path=path(ice), **others)


@takes_arrays
def interfaces_from_layers(
    pressure: PerLayer, surface_pressure: PerColumn, top_pressure: PerColumn = 0.0
) -> PerInterface:
    """Interfaces midway between the layers' pressures, in the same order. All in Pa."""
    pressure, surface, top = jnp.broadcast_arrays(
        jnp.asarray(pressure),
        jnp.asarray(surface_pressure)[..., None],
        jnp.asarray(top_pressure)[..., None],
    )
    top_first = pressure[..., :1] <= pressure[..., -1:]
    first = jnp.where(top_first, top[..., :1], surface[..., :1])
    last = jnp.where(top_first, surface[..., :1], top[..., :1])
    return jnp.concatenate([first, (pressure[..., 1:] + pressure[..., :-1]) / 2, last], axis=-1)


@takes_arrays
def interfaces_from_hybrid(
    a: PerInterface, b: PerInterface, surface_pressure: PerColumn
) -> PerInterface:
    """a + b × surface pressure, with `a` in Pa. For sigma levels, `a` is 0 and `b` is sigma."""
    return jnp.asarray(a) + jnp.asarray(b) * jnp.asarray(surface_pressure)[..., None]


def skin_temperature_derivative(
    atmosphere: Atmosphere,
    surface: Surface,
    clouds: Clouds | None = None,
    model: Model | None = None,
) -> PerInterface:
    """The change of all-sky upward longwave at each interface with skin temperature, W/(m2 K).

    Hosts use it to update the fluxes between radiation steps. It is exact.
    """

    def upward(warming: PerColumn) -> PerInterface:
        warmer = surface.replace(temperature=surface.temperature + warming)
        return radiate(atmosphere, warmer, Sun(cos_zenith=0.0), clouds, model).lw.up

    return jax.jvp(upward, (0.0,), (1.0,))[1]
