"""Make the training columns and ask the teachers for their fluxes."""

from pathlib import Path

import numpy as np
import xarray as xr

from calibration.common import argument_parser
from calibration.ecrad import FINE_SHORTWAVE, run_ecrad
from calibration.socrates import Spectrum
from calibration.training_columns import draw_columns
from jaxrad.optics.sunlight import SOLAR_EDGES

PAIRS_BY_LAYERS = {8: 1500, 21: 2500, 54: 6000, 160: 1000}
SPECTRAL_GRID = 54


def gas_table(ecrad: Path) -> xr.Dataset:
    name = FINE_SHORTWAVE["gas_optics_sw_override_file_name"]
    return xr.load_dataset(ecrad.resolve().parents[1] / "data" / name)


def into_solar_bands(table: xr.Dataset) -> np.ndarray:
    """The matrix that sums the teacher's terms into ours."""
    centre = (table.wavenumber1_band + table.wavenumber2_band).values[table.band_number] / 2
    return np.equal.outer(np.searchsorted(SOLAR_EDGES, centre) - 1, np.arange(len(SOLAR_EDGES) - 1))


def teach(ecrad: Path, columns: xr.Dataset) -> xr.Dataset:
    """The columns, with ecRad's fluxes beside them."""
    intervals = columns.sizes["sw_albedo_band"]
    fluxes, _ = run_ecrad(
        ecrad,
        columns,
        **FINE_SHORTWAVE,
        do_surface_sw_spectral_flux=True,
        do_nearest_spectral_sw_albedo=False,
        sw_albedo_wavelength_bound=(1e-2 / SOLAR_EDGES[-2:0:-1]).tolist(),
        i_sw_albedo_index=list(range(1, intervals + 1)),
    )
    scattering, _ = run_ecrad(ecrad, columns, do_sw=False, do_lw_cloud_scattering=True)
    by_band = fluxes.spectral_flux_dn_sw_surf_clear.values @ into_solar_bands(gas_table(ecrad))
    return columns.assign(
        **{name: fluxes[name] for name in fluxes if name.startswith("flux_")},
        flux_up_lw_scattering=scattering.flux_up_lw,
        flux_dn_lw_scattering=scattering.flux_dn_lw,
        solar_band_down=(("column", "band_sw"), by_band),
    )


def main() -> None:
    args = argument_parser(__doc__, "reference", "ecrad", "work").parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    table = gas_table(args.ecrad)
    by_band = table.solar_irradiance.values @ into_solar_bands(table)
    np.save(args.work / "solar_spectrum.npy", by_band / by_band.sum())
    for layers, pairs in PAIRS_BY_LAYERS.items():
        taught = teach(args.ecrad, draw_columns(pairs, layers, seed=layers))
        if layers == SPECTRAL_GRID:
            spectrum = Spectrum(args.reference)
            parts = [taught.isel(column=slice(n, n + 500)) for n in range(0, 2 * pairs, 500)]
            by_band = [xr.Dataset(spectrum.boundary_fluxes(part)) for part in parts]
            taught = taught.merge(xr.concat(by_band, "column"))
        taught.to_netcdf(args.work / f"training_{layers}.nc")
        print(f"{2 * pairs} columns of {layers} layers")


if __name__ == "__main__":
    main()
