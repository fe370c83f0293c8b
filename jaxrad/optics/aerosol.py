"""Aerosol's optical depths in each spectral term, from its species or from Ångström's law."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.atmosphere.air import Air
from jaxrad.atmosphere.thermodynamics import saturation_over_water
from jaxrad.core.constants import DIFFUSIVITY, WATER_TO_AIR
from jaxrad.core.numerics import clamp, mix, total
from jaxrad.core.shapes import ByTerm, Layers, Stacked
from jaxrad.core.tables import load_table
from jaxrad.optics.sunlight import SOLAR_WAVELENGTHS
from jaxrad.optics.terms import Spectrum, term_mean
from jaxrad.records.state import SPECIES, Aerosol
from jaxrad.solvers.methods import Method


def solar_aerosol(air: Air, spectrum: Spectrum, method: Method) -> Stacked | None:
    """The method's depths of all the aerosol, if there is any."""

    def by_band(table: dict[str, np.ndarray]) -> np.ndarray:
        scaled = method.particles(table["extinction"], table["albedo"], table["asymmetry"])
        return np.stack(scaled, axis=1)

    kinds = [_of_species(air, spectrum, by_band)] if _species(air) else []
    if air.aerosol is not None:
        log_wavelength = term_mean(spectrum, np.log(SOLAR_WAVELENGTHS / 550e-9))
        kinds.append(_by_angstrom(air, air.aerosol, log_wavelength, method))
    return total(kinds) if kinds else None


def thermal_aerosol(air: Air, spectrum: Spectrum) -> ByTerm | None:
    """Its slant depth of absorption. Aerosol does not scatter in the longwave."""

    def by_band(table: dict[str, np.ndarray]) -> np.ndarray:
        return DIFFUSIVITY * table["longwave_absorption"][:, None]

    kinds = [_of_species(air, spectrum, by_band)[0]] if _species(air) else []
    if air.aerosol is not None and air.aerosol.longwave_absorption is not None:
        grey = DIFFUSIVITY * air.clipped(air.aerosol.longwave_absorption)
        kinds.append(jnp.broadcast_to(grey, (len(spectrum), *grey.shape)))
    return total(kinds) if kinds else None


def _by_angstrom(air: Air, aerosol: Aerosol, log_wavelength: Array, method: Method) -> Stacked:
    colour = jnp.exp(-aerosol.angstrom_exponent * log_wavelength[:, None, None])
    extinction = air.clipped(aerosol.optical_depth) * colour
    return jnp.stack(
        method.particles(extinction, aerosol.single_scattering_albedo, aerosol.asymmetry)
    )


def _species(air: Air) -> list[str]:
    return [name for name in SPECIES if getattr(air.aerosol_species, name, None) is not None]


def _of_species(air: Air, spectrum: Spectrum, by_band: Callable[[Any], np.ndarray]) -> Stacked:
    """`by_band` makes a species' table into m2/kg by band, quantity and range of humidity."""
    tables = load_table("aerosols")
    table = np.concatenate([by_band(tables[name]) for name in _species(air)], axis=2)
    by_term = term_mean(spectrum, table.reshape(len(table), -1)).reshape(-1, *table.shape[1:])
    depths = mix(by_term.swapaxes(0, 1).reshape(-1, table.shape[2]), _paths(air))
    return depths.reshape(-1, len(spectrum), *air.mass.shape)


def _paths(air: Air) -> Float[Array, "species_and_range layer column"]:
    """Each species' kg/m2. One that takes up water is shared among the ranges of humidity."""
    tables, paths = load_table("aerosols"), []
    # As the IFS counts it: the mass fraction of vapour, over that at saturation.
    saturation = WATER_TO_AIR * saturation_over_water(air.temperature) / clamp(air.pressure, 1e-3)
    humidity = air.gases["h2o"] * WATER_TO_AIR / clamp(saturation, 1e-12, 1.0)
    shares = humidity_shares(humidity, tables["humidity_edges"].tolist())
    for name in _species(air):
        path = clamp(getattr(air.aerosol_species, name)) * air.mass
        grows = tables[name]["extinction"].shape[1] > 1
        paths += [path * share for share in shares] if grows else [path]
    return jnp.stack(paths)


def humidity_shares(humidity: Layers, edges: list[float]) -> list[Layers]:
    """Quadratic B-splines, one for each range between the edges. They sum to 1.

    So optics that are tabulated by range get a continuous slope, and no overshoot.
    """

    def beyond(before: float, edge: float, after: float) -> Layers:
        rising, past = clamp(humidity, before, edge) - before, clamp(humidity, edge, after) - edge
        gained = rising**2 / (edge - before) + past * (2 - past / (after - edge))
        return jnp.where(humidity < after, gained / (after - before), 1.0)

    steps = [jnp.ones_like(humidity), *map(beyond, edges, edges[1:], edges[2:])]
    return [*map(jnp.subtract, steps, steps[1:]), steps[-1]]
