"""Band transmissions and fluxes from SOCRATES's 300-band spectrum.

Broadband fluxes alone would let one band of the Goody model do another's work; these hold each
band to its own part of the spectrum.
"""

import json
from pathlib import Path

import numpy as np
import xarray as xr

from calibration.planck import planck_share
from jaxrad.constants import DIFFUSIVITY, DRY_GAS_CONSTANT, GRAVITY, STEFAN_BOLTZMANN, WATER_TO_AIR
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

    def transmission(
        self,
        masses: dict[str, np.ndarray],
        pressure: np.ndarray,
        temperature: np.ndarray,
        vapour: np.ndarray | None,
    ) -> np.ndarray:
        """Diffuse transmission (column, layer, interval) from the first layer through each.

        `masses` are in kg/m2. With no `vapour` mole fraction there is no continuum.
        """
        result = np.ones((len(self.centre), *pressure.shape), "f4")

        def scaling(entry: dict, coefficients: list[float]) -> np.ndarray:
            if entry["fn"] == 0:
                return np.ones_like(pressure)
            x = temperature / entry["t_ref"] - 1
            warm = np.maximum(1 + coefficients[1] * x + coefficients[2] * x**2, 0)
            return (pressure / entry["p_ref"]) ** coefficients[0] * warm

        for entry in self.lines:
            if entry["gas"] in masses:
                scaled = masses[entry["gas"]] * scaling(entry, entry["scale"][0])
                path = DIFFUSIVITY * np.cumsum(scaled, axis=1)
                terms = np.exp(-np.float32(entry["k"])[:, None, None] * path)
                result[entry["band"] - 1] *= np.tensordot(np.float32(entry["w"]), terms, 1)
        if vapour is not None:
            moles = pressure / (DRY_GAS_CONSTANT * temperature * AIR_MOLAR_MASS * 1e-3)
            for entry in self.continuum:
                density = moles * (vapour if entry["type"] == "self" else 1 - vapour)
                depth = entry["k"] * masses["h2o"] * density * scaling(entry, entry["scale"])
                result[entry["band"] - 1] *= np.exp(-DIFFUSIVITY * np.cumsum(depth, axis=1))
        return np.moveaxis(result, 0, -1)

    def boundary_fluxes(self, columns: xr.Dataset) -> dict[str, tuple]:
        """Clear-sky flux by band, up at the top and down at the surface, of fine layers."""
        edges, edge_temperature = columns.pressure_hl.values, columns.temperature_hl.values
        pressure = (edges[:, 1:] + edges[:, :-1]) / 2
        temperature = (edge_temperature[:, 1:] + edge_temperature[:, :-1]) / 2
        air = np.diff(edges) / GRAVITY
        masses = {"h2o": air * columns.q.values, "o3": air * columns.o3_mmr.values}
        for gas in MOLAR_MASS.keys() - masses.keys():
            masses[gas] = air * columns[f"{gas}_vmr"].values * MOLAR_MASS[gas] / AIR_MOLAR_MASS
        planck, vapour = self.planck(temperature), columns.q.values / WATER_TO_AIR

        def look(order: slice) -> tuple[np.ndarray, np.ndarray]:
            ordered = {gas: mass[:, order] for gas, mass in masses.items()}
            seen = self.transmission(
                ordered, pressure[:, order], temperature[:, order], vapour[:, order]
            )
            return -(np.diff(seen, axis=1, prepend=np.float32(1)) * planck[:, order]).sum(1), seen[
                :, -1
            ]

        (from_air, through), (down, _) = look(slice(None)), look(slice(None, None, -1))
        emissivity = columns.lw_emissivity.values[:, None]
        ground = emissivity * self.planck(columns.skin_temperature.values) + (1 - emissivity) * down
        return {
            "band_top_up": (("column", "band_lw"), (from_air + through * ground) @ self.in_band),
            "band_surface_down": (("column", "band_lw"), down @ self.in_band),
        }
