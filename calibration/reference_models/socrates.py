"""Band transmissions and fluxes from SOCRATES's 300-band spectrum.

It is the reference model where the k-distributions leave their tables. It also holds each Goody
band to its own part of the spectrum, where broadband fluxes would let one do another's work.
"""

import json
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from calibration.tables.planck import planck_share
from jaxrad.core.constants import (
    DIFFUSIVITY,
    DRY_GAS_CONSTANT,
    GRAVITY,
    STEFAN_BOLTZMANN,
    WATER_TO_AIR,
)
from jaxrad.optics.planck import BAND_EDGES

MOLAR_MASS = {
    "h2o": 18.02,
    "o3": 48.0,
    "co2": 44.01,
    "ch4": 16.04,
    "n2o": 44.01,
    "cfc11": 137.4,
    "cfc12": 120.9,
}
AIR_MOLAR_MASS = 28.97


class Slabs(NamedTuple):
    """Layers of air, with the layer axis first."""

    masses: dict[str, np.ndarray]  # kg/m2
    pressure: np.ndarray
    temperature: np.ndarray
    vapour: np.ndarray  # mol/mol


class Spectrum:
    """Exponential sums for each gas in narrow intervals; gases overlap at random."""

    def __init__(self, reference: Path) -> None:
        table = json.loads((reference / "spectroscopy/socrates_lw_300_bands.json").read_text())
        self.lines = [entry for entry in table["gases"] if entry["gas"] in MOLAR_MASS]
        self.continuum = table["continuum"]
        self.width = np.subtract(table["nu_hi"], table["nu_lo"])
        self.centre = np.add(table["nu_hi"], table["nu_lo"]) / 2
        band = np.searchsorted(BAND_EDGES[1:-1], self.centre)
        self.in_band = (band[:, None] == np.arange(len(BAND_EDGES) - 1)).astype("f4")

    def planck(self, temperature: np.ndarray) -> np.ndarray:
        """W/m2 in each interval, along a new last axis."""
        temperature = np.asarray(temperature)[..., None]
        share = planck_share(self.centre, temperature) * self.width
        return (STEFAN_BOLTZMANN * temperature**4 * share).astype("f4")

    def band_mean(self, values: np.ndarray) -> np.ndarray:
        weights = self.planck(np.array(260.0))[:, None] * self.in_band
        return values @ (weights / weights.sum(0))

    def transmission(self, slabs: Slabs, continuum: bool = True) -> jax.Array:
        """Diffuse transmission (interval, pair, column) between each pair of `np.triu_indices`."""
        lines = [entry for entry in self.lines if entry["gas"] in slabs.masses]
        amounts = [slabs.masses[x["gas"]] * _scaling(x, x["scale"][0], slabs) for x in lines]
        grey = np.zeros((len(self.centre), *slabs.pressure.shape), "f4")
        moles = slabs.pressure / (DRY_GAS_CONSTANT * slabs.temperature * AIR_MOLAR_MASS * 1e-3)
        for x in self.continuum if continuum else []:
            density = moles * (slabs.vapour if x["type"] == "self" else 1 - slabs.vapour)
            amount = slabs.masses["h2o"] * density * _scaling(x, x["scale"], slabs)
            grey[x["band"] - 1] += x["k"] * amount
        counts = np.array([len(entry["k"]) for entry in lines])
        terms = np.zeros((len(lines), counts.max(), 2), "f4")
        for row, entry in zip(terms, lines, strict=True):
            row[: len(entry["k"])] = np.transpose([entry["k"], entry["w"]])
        intervals = np.array([entry["band"] - 1 for entry in lines])
        return _between_pairs(grey, np.float32(amounts), intervals, counts, terms)

    def fluxes(self, columns: xr.Dataset) -> xr.Dataset:
        """Clear-sky `up` and `down`, by column, interface and band."""
        size = 16 * max(3000 // columns.sizes["level"] ** 2, 1)  # to fit the cache
        starts = range(0, columns.sizes["column"], size)
        parts = [self._fluxes(columns.isel(column=slice(n, n + size))) for n in starts]
        up, down = np.concatenate(parts, axis=-1).transpose(0, 3, 2, 1) @ self.in_band
        axes = ("column", "half_level", "band_lw")
        return xr.Dataset({"up": (axes, up), "down": (axes, down)})

    def _fluxes(self, columns: xr.Dataset) -> jax.Array:
        edges, edge_temperature = columns.pressure_hl.values.T, columns.temperature_hl.values.T
        air, humidity = np.diff(edges, axis=0) / GRAVITY, columns.q.values.T
        masses = {"h2o": air * humidity, "o3": air * columns.o3_mmr.values.T}
        for gas in MOLAR_MASS.keys() - masses.keys():
            masses[gas] = air * columns[f"{gas}_vmr"].values.T * MOLAR_MASS[gas] / AIR_MOLAR_MASS
        slabs = Slabs(
            masses,
            pressure=(edges[1:] + edges[:-1]) / 2,
            temperature=(edge_temperature[1:] + edge_temperature[:-1]) / 2,
            vapour=humidity / (WATER_TO_AIR + (1 - WATER_TO_AIR) * humidity),
        )
        planck = np.moveaxis(self.planck(edge_temperature), -1, 0)
        skin = self.planck(columns.skin_temperature.values).T
        return _transfer(self.transmission(slabs), planck, skin, columns.lw_emissivity.values)


def _scaling(entry: dict, coefficients: list[float], slabs: Slabs) -> np.ndarray:
    if entry["fn"] == 0:
        return np.ones_like(slabs.pressure)
    x = slabs.temperature / entry["t_ref"] - 1
    warm = np.maximum(1 + coefficients[1] * x + coefficients[2] * x**2, 0)
    return (slabs.pressure / entry["p_ref"]) ** coefficients[0] * warm


@jax.jit
def _between_pairs(
    grey: jax.Array, amounts: jax.Array, intervals: jax.Array, counts: jax.Array, terms: jax.Array
) -> jax.Array:
    upper, lower = np.triu_indices(grey.shape[1] + 1)

    def slant_path(layers: jax.Array) -> jax.Array:
        above = DIFFUSIVITY * jnp.cumulative_sum(layers, axis=0, include_initial=True)
        return jnp.maximum(above[lower] - above[upper], 0)

    def add_gas(passed: jax.Array, gas: tuple[jax.Array, ...]) -> tuple[jax.Array, None]:
        amount, interval, count, terms = gas
        path = slant_path(amount)

        def add_term(n: jax.Array, total: jax.Array) -> jax.Array:
            return total + terms[n, 1] * jnp.exp(-terms[n, 0] * path)

        own = jax.lax.fori_loop(0, count, add_term, jnp.zeros_like(path)) / terms[:, 1].sum()
        return passed.at[interval].multiply(own), None

    continuum = jnp.exp(-jax.vmap(slant_path)(grey))
    return jax.lax.scan(add_gas, continuum, (amounts, intervals, counts, terms))[0]


@jax.jit
def _transfer(
    passed: jax.Array, planck: jax.Array, skin: jax.Array, emissivity: jax.Array
) -> jax.Array:
    """Up and down (interval, interface, column), for sources linear in the depth along a path."""
    levels = planck.shape[1]
    pair = np.zeros((levels, levels), int)
    pair[np.triu_indices(levels)] = np.arange(passed.shape[1])
    pair, above = np.maximum(pair, pair.T), np.tri(levels, levels - 1, -1, bool)[..., None]

    def in_interval(inputs: tuple[jax.Array, ...]) -> jax.Array:
        passed, planck, skin = inputs
        seen = passed[pair] + 1e-30  # observer, interface, column
        tops, bottoms = seen[:, :-1], seen[:, 1:]
        step = jnp.log(tops / bottoms)
        mean = jnp.where(jnp.abs(step) < 0.02, (tops + bottoms) / 2, (tops - bottoms) / step)
        rising = planck[:-1] * (tops - mean) + planck[1:] * (mean - bottoms)
        down = -jnp.where(above, rising, 0).sum(1)
        ground = emissivity * skin + (1 - emissivity) * down[-1]
        return jnp.stack([jnp.where(above, 0, rising).sum(1) + seen[:, -1] * ground, down])

    return jax.lax.map(in_interval, (passed, planck, skin)).swapaxes(0, 1)
