"""Cloud kernels for the states of GFS and of ERA5, beside Zelinka's in the same months."""

import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.validation.eddington import disort
from calibration.cloud_parameters.grids import ERA5, GFS, open_state
from calibration.common import argument_parser, print_table
from jaxrad import io
from jaxrad.analysis.sensitivity.cloud_kernels import DEPTHS
from jaxrad.core.constants import DIFFUSIVITY

ALBEDO = 0.15  # about the global mean
SINGLE_SCATTERING_ALBEDO, ASYMMETRY = 0.55, 0.93  # typical of drops and ice at 8 to 12 µm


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


def shortfall_of_two_streams() -> np.ndarray:
    """In the diffuse flux that a cloud stops, against DISORT, for the three thinnest bins."""
    depths, albedo = DEPTHS[:4], SINGLE_SCATTERING_ALBEDO
    nodes, weights = np.polynomial.legendre.leggauss(12)
    cosines = (nodes + 1) / 2
    passed = np.array([[disort(x, albedo, ASYMMETRY, y)[1] for y in cosines] for x in depths])
    exact = 1 - passed @ (cosines * weights)
    absorbed_or_turned = 1 - albedo + albedo * (1 - ASYMMETRY) / 2
    own = -np.expm1(-DIFFUSIVITY * depths * absorbed_or_turned)
    return 1 - (own[1:] + own[:-1]) / (exact[1:] + exact[:-1])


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
        ratios = own[0, :, ::-1] / his[0, :, ::-1]
        beyond = (100 * (1 - ratios[0] / ratios[-1])).round()
        print(f"\nThe thinnest bin's longwave shortfall beyond the thickest's, %: {beyond}")
    shortfall = (100 * shortfall_of_two_streams()).round()
    print(f"\nThe shortfall of two streams in the three thinnest bins, %: {shortfall}")


if __name__ == "__main__":
    main()
