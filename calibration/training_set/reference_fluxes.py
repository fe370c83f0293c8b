"""The fluxes that the fits aim at, each from the codes that hold for its column."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from calibration.reference_models.ecrad import CLOUDLESS, FINE_SHORTWAVE, run_ecrad
from calibration.reference_models.rrtmgp import TEMPERATURES, rrtmgp_fluxes
from calibration.reference_models.socrates import Spectrum
from calibration.training_set.columns import GASES
from calibration.training_set.draws import middle
from jaxrad.core.constants import GRAVITY
from jaxrad.optics.sunlight import SOLAR_EDGES

WELL_MIXED = [name for name in GASES if name.endswith("_vmr")]
ALBEDO_BANDS = {
    "do_nearest_spectral_sw_albedo": False,
    "sw_albedo_wavelength_bound": (1e-2 / SOLAR_EDGES[-2:0:-1]).tolist(),
    "i_sw_albedo_index": list(range(1, len(SOLAR_EDGES))),
}


def solar_table(ecrad: Path) -> tuple[np.ndarray, np.ndarray]:
    """The sunlight in each of ecCKD's terms, and the matrix that sums them into our bands."""
    name = FINE_SHORTWAVE["gas_optics_sw_override_file_name"]
    table = xr.load_dataset(ecrad.resolve().parents[1] / "data" / name)
    centre = (table.wavenumber1_band + table.wavenumber2_band).values[table.band_number] / 2
    band = np.searchsorted(SOLAR_EDGES, centre) - 1
    return table.solar_irradiance.values, np.equal.outer(band, np.arange(len(SOLAR_EDGES) - 1))


def with_reference_fluxes(ecrad: Path, spectrum: Spectrum, columns: xr.Dataset) -> xr.Dataset:
    """The columns, with their fluxes under ecRad's names.

    Cloudy fluxes and the spectrum of sunlight are ecCKD's, and hold only for columns not `far`.
    Longwave fluxes by band are SOCRATES's, and are given only for those that are.
    """
    fluxes, _ = run_ecrad(
        ecrad, columns, **FINE_SHORTWAVE, **ALBEDO_BANDS, do_surface_sw_spectral_flux=True
    )
    scattering, _ = run_ecrad(ecrad, columns, do_sw=False, do_lw_cloud_scattering=True)
    by_band = fluxes.spectral_flux_dn_sw_surf_clear.values @ solar_table(ecrad)[1]
    labelled = columns.assign(
        **{name: fluxes[name] for name in fluxes if name.startswith("flux_")},
        flux_up_lw_scattering=scattering.flux_up_lw,
        flux_dn_lw_scattering=scattering.flux_dn_lw,
        solar_band_down=(("column", "band_sw"), by_band),
    )
    longwave = _known_longwave(ecrad, _known(columns, GASES))
    labelled = labelled.assign(flux_up_lw_clear=longwave.up, flux_dn_lw_clear=longwave.down)
    for name in ("band_top_up", "band_surface_down"):
        labelled[name] = ("column", "band_lw"), np.zeros((len(by_band), spectrum.in_band.shape[1]))
    if len(far := np.flatnonzero(columns.far)):
        part = labelled.isel(column=far)
        for name, values in (_far_longwave(spectrum, part) | _far_shortwave(ecrad, part)).items():
            labelled[name][far] = values
    return labelled.astype("f4")


def _known(columns: xr.Dataset, gases: Any) -> xr.Dataset:
    return columns.assign({name: columns[f"{name}_known"] for name in gases})


def _clear(ecrad: Path, columns: xr.Dataset, part: str, **settings: Any) -> xr.Dataset:
    only = {"do_sw": part == "sw", "do_lw": part == "lw"}
    fluxes, _ = run_ecrad(ecrad, columns, **only, **CLOUDLESS, **ALBEDO_BANDS, **settings)
    return xr.Dataset({"up": fluxes[f"flux_up_{part}"], "down": fluxes[f"flux_dn_{part}"]})


def _known_longwave(ecrad: Path, columns: xr.Dataset) -> xr.Dataset:
    """The mean of ecCKD and RRTMGP for today's gases, and ecCKD's response to other amounts."""
    today = columns.assign({x: xr.full_like(columns[x], GASES[x].today) for x in WELL_MIXED})
    gap = rrtmgp_fluxes(today) - _clear(ecrad, today, "lw")
    pressure, temperature = columns.pressure_hl.values, columns.temperature_hl
    in_range = (temperature.where(pressure > 100) < TEMPERATURES[0]).sum("half_level") == 0
    # Its tables end in the mesosphere, so the layers there add nothing to the gap.
    below = 1 / (1 + (100 / middle(pressure)) ** 2)
    gap.down[:, 1:] = np.cumsum(below * np.diff(gap.down), axis=1)
    gap.up[:, :-1] = (
        gap.up.values[:, -1:] - np.cumsum((below * np.diff(gap.up))[:, ::-1], 1)[:, ::-1]
    )
    return _clear(ecrad, columns, "lw") + in_range * gap / 2


def _temperate(columns: xr.Dataset) -> xr.DataArray:
    """From 1 in today's air to 0 in air that holds twice the vapour of the wettest tropics."""
    vapour = (columns.q * np.diff(columns.pressure_hl)).sum("level") / GRAVITY  # kg/m2
    return ((160 - vapour) / 80).clip(0, 1)


def _far_longwave(spectrum: Spectrum, columns: xr.Dataset) -> dict[str, Any]:
    """SOCRATES, less its error in the nearest known column for as far as that error carries."""
    by_band, known = spectrum.fluxes(columns), _known(columns, GASES)
    distance = sum(
        np.log((columns[name] / known[name]).mean("level") + 1e-9) ** 2
        for name in ("co2_vmr", "o3_mmr")
    )
    carried = _temperate(columns) / (1 + distance / 9)
    fluxes = by_band.sum("band_lw")
    moved = sum(columns[name] != known[name] for name in GASES).any("level") & (carried > 0)
    nearest = fluxes.copy(deep=True)
    for way, values in spectrum.fluxes(known.isel(column=moved)).sum("band_lw").items():
        nearest[way][moved] = values
    return {
        "flux_up_lw_clear": fluxes.up + carried * (columns.flux_up_lw_clear - nearest.up),
        "flux_dn_lw_clear": fluxes.down + carried * (columns.flux_dn_lw_clear - nearest.down),
        "band_top_up": by_band.up[:, 0],
        "band_surface_down": by_band.down[:, -1],
    }


def _far_shortwave(ecrad: Path, columns: xr.Dataset) -> dict[str, Any]:
    """ecCKD, but its mean with RRTMG for well-mixed gases beyond their known amounts.

    There ecCKD does not saturate, and RRTMG lacks the weak bands. Ozone is linear in both.
    """

    def gap(columns: xr.Dataset) -> xr.Dataset:
        rrtmg = _clear(ecrad, columns, "sw", gas_model_name="RRTMG-IFS")
        return rrtmg - _clear(ecrad, columns, "sw", **FINE_SHORTWAVE)

    shift = (gap(columns) - gap(_known(columns, WELL_MIXED))) / 2
    return {
        "flux_up_sw_clear": columns.flux_up_sw_clear + shift.up,
        "flux_dn_sw_clear": columns.flux_dn_sw_clear + shift.down,
    }
