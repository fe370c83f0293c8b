"""The global bias of the cloud effect against CERES, on grids of 2.5° to 10° and for ERA5."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import jaxrad as jr
from calibration.cloud_parameters.grids import ERA5, GFS, averaged, open_state
from calibration.common import argument_parser, print_table
from jaxrad import calibrate, io

_FIXED = {f"size_dependence_{tier}": 0.0 for tier in ("high", "middle", "low")}
ONE_SIZE = jr.Model(
    cloud_scheme=jr.DiagnosticClouds(**_FIXED),
    condensate_scheme=jr.CondensateClouds(size_dependence=0.0),
    overlap=jr.ExponentialOverlap(size_dependence=0.0),
)
ROWS = {
    "Diagnosed": (jr.Model(), "diagnose"),
    "Diagnosed, with no size dependence": (ONE_SIZE, "diagnose"),
    "Diagnosed, `satellite`": (jr.preset("satellite"), "diagnose"),
    "From the file's water": (jr.Model(), "file"),
    "The same, with no size dependence": (ONE_SIZE, "file"),
}


def biases(state: xr.Dataset, model: jr.Model, clouds: Any) -> tuple[float, float, float]:
    """Of the longwave and the shortwave cloud effect (W/m²), and the mean cover itself."""
    problem = calibrate.zonal_problem(state, io.ceres_targets(), clouds=clouds)
    predicted = calibrate.evaluate(model, problem)
    scores = calibrate.score(problem, predicted)
    cover = np.average(predicted["cloud_cover"], weights=problem.weights)
    return scores["lw_cloud_effect"].bias, scores["sw_cloud_effect"].bias, float(cover)


def grids(reference: Path, month: str) -> dict[str, xr.Dataset]:
    gfs = open_state(reference, GFS[month])
    states = {f"{2.5 * n:g}°": averaged(gfs, n) for n in (1, 2, 3, 4)}
    return states | {"ERA5 at 5.6°": open_state(reference, ERA5)}


def main() -> None:
    parser = argument_parser(__doc__, "reference")
    parser.add_argument("--month", choices=list(GFS), default="October", help="of the GFS state")
    args = parser.parse_args()
    states = grids(args.reference, args.month)
    rows = (
        [name, *("{:+.1f} / {:+.1f} ({:.2f})".format(*biases(x, *how)) for x in states.values())]
        for name, how in ROWS.items()
    )
    print_table("Longwave / shortwave bias in W/m2 (mean cover)", ["Clouds", *states], rows)


if __name__ == "__main__":
    main()
