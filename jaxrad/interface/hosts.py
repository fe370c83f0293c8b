"""Between a host model's variables and jaxrad's records. The level axis is last throughout."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxrad.core.arrays import takes_arrays
from jaxrad.core.errors import DoubtfulInputWarning, warn
from jaxrad.core.shapes import PerColumn, PerInterface, PerLayer
from jaxrad.interface.api import radiate
from jaxrad.records.checks import is_known, warn_if_squared
from jaxrad.records.state import Atmosphere, Clouds, Sun, Surface
from jaxrad.schemes.model import Model

_LEAST_PEAK_OF_A = 500.0  # Pa


@takes_arrays
def interfaces_from_layers(
    pressure: PerLayer, surface_pressure: PerColumn, top_pressure: PerColumn = 0.0
) -> PerInterface:
    """Place interfaces midway between the pressures of a host's layers.

    Args:
        pressure: Pressure of each layer (Pa), of shape (..., L), top first or surface first.
        surface_pressure: Surface pressure of each column (Pa).
        top_pressure: Pressure at the top of each column (Pa). The default is 0.

    Returns:
        The pressures of the interfaces (Pa), of shape (..., L + 1), in the order of `pressure`.
    """
    warn_if_squared(
        {
            "pressure": np.shape(pressure)[:-1],
            "surface_pressure": np.shape(surface_pressure),
            "top_pressure": np.shape(top_pressure),
        }
    )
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
    """Compute the pressures of hybrid sigma-pressure interfaces, a + b × surface pressure.

    Args:
        a: The fixed part (Pa), of shape (L + 1,). It is 0 for sigma levels.
        b: The part that follows the terrain, from 0 to 1, of shape (L + 1,).
        surface_pressure: Surface pressure of each column (Pa).

    Returns:
        The pressures of the interfaces (Pa), of shape (..., L + 1).

    Warns:
        DoubtfulInputWarning: If `a` looks like hPa, as dinosaur's `a_boundaries` are.
    """
    # Where b first leaves 0, at 50 to 400 hPa, a is the whole pressure.
    is_hybrid = is_known(a) and is_known(b) and 1 < np.sum(np.asarray(b) == 0) < np.size(b)
    if is_hybrid and 0 < np.max(a) < _LEAST_PEAK_OF_A:
        warn(f"a reaches only {np.max(a):.4g} Pa; is it in hPa?", DoubtfulInputWarning)

    return jnp.asarray(a) + jnp.asarray(b) * jnp.asarray(surface_pressure)[..., None]


def skin_temperature_derivative(
    atmosphere: Atmosphere,
    surface: Surface,
    clouds: Clouds | None = None,
    model: Model | None = None,
) -> PerInterface:
    """Compute the exact derivative of the all-sky upward longwave flux with skin temperature.

    Host models use it to update the fluxes between radiation steps.

    Args:
        atmosphere: The columns of air, with L layers.
        surface: The skin temperature and emissivity of each column.
        clouds: The clouds in each layer. By default the sky is clear.
        model: The schemes to use. The default is `Model()`.

    Returns:
        The derivative at each interface (W/(m² K)), of shape (..., L + 1).

    Raises:
        InputError: For the causes that `radiate` has.
    """

    def upward(warming: PerColumn) -> PerInterface:
        warmer = surface.replace(temperature=surface.temperature + warming)
        return radiate(atmosphere, warmer, Sun(cos_zenith=0.0), clouds, model).lw.up

    return jax.jvp(upward, (0.0,), (1.0,))[1]
