"""Sunlight by wavelength, against ecRad's 96 terms on cloudy columns of the IFS."""

from pathlib import Path

import numpy as np
import xarray as xr

import jaxrad as jr
from benchmarks.common import model_of, rms
from benchmarks.validation.accuracy import as_ecrad_sees
from calibration.common import argument_parser, print_table
from calibration.reference_models.ecrad import FINE_SHORTWAVE, run_ecrad
from calibration.training_set.reference_fluxes import solar_table
from jaxrad.io import read_state
from jaxrad.optics.sunlight import PAR_BANDS, UV_BANDS, VISIBLE_BANDS


def at_surface(down: np.ndarray, direct: np.ndarray) -> dict[str, np.ndarray]:
    """`ShortwaveFlux`'s surface fields, from (column, band)."""
    return {
        "visible_direct": direct @ VISIBLE_BANDS,
        "visible_diffuse": (down - direct) @ VISIBLE_BANDS,
        "near_ir_direct": direct @ ~VISIBLE_BANDS,
        "near_ir_diffuse": (down - direct) @ ~VISIBLE_BANDS,
        "uv": down @ UV_BANDS,
        "par": down @ PAR_BANDS,
    }


def compare(reference: Path, ecrad: Path) -> None:
    columns = as_ecrad_sees(xr.load_dataset(reference / "cloudy/uniform_input.nc"))
    columns["cos_solar_zenith_angle"].values = np.resize(np.float32([0.1, 0.3, 0.5, 0.7, 0.9]), 32)
    theirs, in_bands = (
        run_ecrad(ecrad, columns, **FINE_SHORTWAVE, do_save_spectral_flux=True)[0],
        solar_table(ecrad)[1],
    )
    down, direct = (
        theirs[f"spectral_flux_dn{x}_sw"].values[:, -1] @ in_bands for x in ("", "_direct")
    )
    up = theirs.spectral_flux_up_sw.values[:, 0] @ in_bands
    truth = at_surface(down, direct)
    parts = [["ecRad's mean", *(x.mean() for x in truth.values())]]
    bands = [["surface, ecRad's mean", *down.mean(0)], ["top, ecRad's mean", *up.mean(0)]]
    for gases in ("fast", "quick"):
        model = model_of(gases, "exponential")
        ours = read_state(columns, model).fluxes(model, per_band=True).sw
        parts.append([gases, *(rms(getattr(ours, f"surface_{k}") - x) for k, x in truth.items())])
        bands.append([f"surface, {gases}", *map(rms, (ours.band_down[..., -1] - down).T)])
        bands.append([f"top, {gases}", *map(rms, (ours.band_up[..., 0] - up).T)])
    print_table("At the surface, W/m2: the mean, and rms errors", ["", *truth], parts, 2)
    print_table("By band, from cm⁻¹", ["", *jr.SOLAR_BAND_EDGES[:-1]], bands, 2)


def main() -> None:
    args = argument_parser(__doc__, "reference", "ecrad").parse_args()
    compare(args.reference, args.ecrad)


if __name__ == "__main__":
    main()
