"""Cloud kernels for three states of GFS, beside Zelinka's for ERA-Interim in the same months."""

import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import jaxrad as jr
from calibration.cloud_parameters.grids import GFS, open_state
from calibration.common import argument_parser, print_table
from jaxrad import io

ALBEDO = 0.15  # about the global mean


def global_means(kernels: xr.Dataset) -> np.ndarray:
    """Of shape (longwave or shortwave, optical depth, pressure), over all other dimensions."""
    kernels = kernels[["LWkernel", "SWkernel"]].interp(albcs=ALBEDO)
    means = kernels.weighted(np.cos(np.deg2rad(kernels.lat))).mean(["mo", "lat"])
    return np.array([means.LWkernel, means.SWkernel])


def ours(reference: Path, model: jr.Model) -> xr.Dataset:
    with warnings.catch_warnings(action="ignore"):
        each = [io.cloud_kernels(open_state(reference, name), model) for name in GFS.values()]
    return xr.concat([x.dropna("mo", how="all") for x in each], "mo")


def zelinkas(reference: Path, months: np.ndarray) -> xr.Dataset:
    kernels = xr.load_dataset(
        reference / "satellite" / "zelinka_cloud_kernels.nc", decode_times=False
    )
    return kernels.rename(time="mo").isel(mo=months.astype(int))


def main() -> None:
    reference = argument_parser(__doc__, "reference").parse_args().reference
    default = ours(reference, jr.Model())
    own, his = global_means(default), global_means(zelinkas(reference, default.mo.values))
    four = global_means(ours(reference, jr.Model(shortwave=jr.FourStream())))
    header = ["hPa", *(f"{x:.2g}" for x in default.tau_midpt.values)]
    for title, x, y in (
        ("Longwave", own[0], his[0]),
        ("Shortwave", own[1], his[1]),
        ("Shortwave, four streams", four[1], his[1]),
    ):
        cells = [
            [f"{a:.2f} ({100 * (a / b - 1):+z.0f})" for a, b in zip(*row, strict=True)]
            for row in zip(x.T, y.T, strict=True)
        ]
        rows = [[f"{p:g}", *row] for p, row in zip(default.p_midpt.values, cells, strict=True)]
        print_table(f"{title}, W/m2 per %, and percent above Zelinka's", header, rows[::-1])


if __name__ == "__main__":
    main()
