"""Cloud kernels for the states of GFS and of ERA5, beside Zelinka's in the same months."""

import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.special import expn

from calibration.cloud_parameters.grids import ERA5, GFS, open_state
from calibration.common import argument_parser, print_table
from jaxrad import io
from jaxrad.core.constants import DIFFUSIVITY

ALBEDO = 0.15  # about the global mean


def global_means(kernels: xr.Dataset) -> np.ndarray:
    """Of shape (longwave or shortwave, optical depth, pressure), over all other dimensions."""
    kernels = kernels[["LWkernel", "SWkernel"]].interp(albcs=ALBEDO)
    means = kernels.weighted(np.cos(np.deg2rad(kernels.lat))).mean(["mo", "lat"])
    return np.array([means.LWkernel, means.SWkernel])


def ours(reference: Path, names: list[str]) -> xr.Dataset:
    with warnings.catch_warnings(action="ignore"):
        each = [io.cloud_kernels(open_state(reference, name)) for name in names]
    return xr.concat([x.dropna("mo", how="all") for x in each], "mo")


def zelinkas(reference: Path, months: np.ndarray) -> xr.Dataset:
    kernels = xr.load_dataset(
        reference / "satellite" / "zelinka_cloud_kernels.nc", decode_times=False
    )
    return kernels.rename(time="mo").isel(mo=months.astype(int))


def main() -> None:
    reference = argument_parser(__doc__, "reference").parse_args().reference
    for label, names in (("GFS", list(GFS.values())), ("ERA5", [ERA5])):
        kernels = ours(reference, names)
        own, his = global_means(kernels), global_means(zelinkas(reference, kernels.mo.values))
        cells = np.char.add(
            np.char.mod("%.2f (", own), np.char.mod("%+.0f)", 100 * (own / his - 1))
        )
        header = ["hPa", *(f"{x:.3g}" for x in kernels.tau_midpt.values)]
        for part, table in zip(("longwave", "shortwave"), cells, strict=True):
            rows = [[f"{p:g}", *x] for p, x in zip(kernels.p_midpt.values, table.T, strict=True)]
            print_table(
                f"{label}, {part}: W/m2 per % (percent beyond Zelinka's)", header, rows[::-1]
            )
    # The flux absorptance of a thin layer, by a diffusivity factor and by the exact integral.
    depths = np.array([0.3, 1.3]) / 2.13
    shortfall = -np.expm1(-DIFFUSIVITY * depths) / (1 - 2 * expn(3, depths)) - 1
    print(f"\nThe diffusivity factor at optical depths of 0.3 and 1.3: {100 * shortfall.round(3)}%")


if __name__ == "__main__":
    main()
