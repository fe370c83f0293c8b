"""The two ways in which jcm carries the shortwave from one solve to the next.

jcm 3.0 rescales the last step's fluxes to the present sun. jcm 3.1 solves every column for the
middle of the interval, holds the transmissivities, and multiplies them by each step's insolation.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jcm.physics import radiation as host

from jaxrad.core.numerics import ratio, scaled

HOLDS_TRANSMISSIVITY = hasattr(host, "apply_insolation")
SUNLIGHT = "surface_sunlight"
SUNLIGHT_TRANSMISSIVITY = "surface_sunlight_trans"

# From the cosine of the zenith angle to the host's `RadiationData`, the sunlight and the radii.
Solve = Callable[[Any], tuple[Any, Any, tuple[Any, Any]]]


def step(
    solve: Solve, due: Any, diagnostics: dict, solar: Any, place: tuple[Any, Any], params: Any
) -> tuple[dict[str, Any], tuple[Any, Any]]:
    """One step of the radiation, in the way of the installed jcm.

    Args:
        solve: Solves the columns under a given sun.
        due: Whether this is a radiation step.
        diagnostics: The host's diagnostics, with the last step's radiation.
        solar: The host's `SolarGeometry` at this step.
        place: The longitude and the latitude of each column (degrees).
        params: The host's `RadiationParameters`.

    Returns:
        The diagnostics that change, and the effective radii of the last solve.
    """
    if HOLDS_TRANSMISSIVITY:
        return _hold_transmissivity(solve, due, diagnostics, solar, place, params)
    return _rescale_fluxes(solve, due, diagnostics, solar, place)


def _rescale_fluxes(
    solve: Solve, due: Any, diagnostics: dict, solar: Any, place: tuple[Any, Any]
) -> tuple[dict[str, Any], tuple[Any, Any]]:
    last, clouds = diagnostics["radiation"], diagnostics["clouds"]
    held = (last, diagnostics[SUNLIGHT], (clouds.r_eff_liq, clouds.r_eff_ice))
    cos_zenith = host.current_cos_zenith(solar, *place)

    def rescale() -> Any:
        data = host.rescale_cached_radiation(last, cos_zenith)
        change = ratio(data.surface_sw_down, last.surface_sw_down)
        return _like(held, (data, scaled(change, held[1]), held[2]))

    data, sunlight, radii = jax.lax.cond(due, lambda: _like(held, solve(cos_zenith)), rescale)
    return {"radiation": data, SUNLIGHT: sunlight}, radii


def _hold_transmissivity(
    solve: Solve, due: Any, diagnostics: dict, solar: Any, place: tuple[Any, Any], params: Any
) -> tuple[dict[str, Any], tuple[Any, Any]]:
    last = diagnostics["radiation"]
    # A checkpoint of jcm 3.0 has the sunlight, but not its transmissivity.
    held = jax.tree.map(
        lambda kept, flux: jnp.where(kept > 0, kept, ratio(flux, last.toa_sw_down)),
        diagnostics[SUNLIGHT_TRANSMISSIVITY],
        diagnostics[SUNLIGHT],
    )

    def renew() -> Any:
        middle = host.solve_solar_geometry(solar, diagnostics["_dt_seconds"], params)
        data, sunlight, (liquid, ice) = solve(
            host.echam_solve_cos_zenith(host.current_cos_zenith(middle, *place))
        )
        data = data.copy(r_eff_liq_at_solve=liquid, r_eff_ice_at_solve=ice)
        transmissivity = jax.tree.map(lambda flux: ratio(flux, data.toa_sw_down), sunlight)
        return _like((last, held), (host.sw_solve_to_transmissivity(data), transmissivity))

    data, transmissivity = jax.lax.cond(due, renew, lambda: (last, held))
    data = host.apply_insolation(data, solar, *place, params.solar_constant)
    changed = {
        "radiation": data,
        SUNLIGHT: scaled(data.toa_sw_down, transmissivity),
        SUNLIGHT_TRANSMISSIVITY: transmissivity,
    }
    return changed, (data.r_eff_liq_at_solve, data.r_eff_ice_at_solve)


def _like(held: Any, results: Any) -> Any:
    return jax.tree.map(lambda new, old: new.astype(old.dtype), results, held)
