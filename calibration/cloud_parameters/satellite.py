"""Fit the diagnosed clouds of GFS at 2.5° to CERES's fluxes and CALIPSO's covers.

The result is the default cloud scheme, for which October is left out. With `--tiers` it is the
preset "satellite", which is fitted to all three months.
"""

import calendar
import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

import jaxrad as jr
from calibration.cloud_parameters.grids import GFS, open_state, thinned
from calibration.common import argument_parser, print_table, write_table
from calibration.tables.ceres import CREDIT
from jaxrad import calibrate as fitting
from jaxrad import io
from jaxrad.calibrate.zonal import CLOUD_EFFECTS, LIDAR_COVERS

TARGETS = ("ceres_ebaf42_zonal_clim.nc", "calipso_goccp_tiers_tropics_2008.nc")
CREDITS = f"{CREDIT}; CALIPSO-GOCCP 2.1, Chepfer et al. (2010), LMD/IPSL; and NCEP GFS (NOAA)"
# Whole bands: on maps, least squares would smear a day's clouds to look like a month's.
BOXES = (10, 360)
ERRORS = dict(zip((*CLOUD_EFFECTS, *LIDAR_COVERS), (3.0, 4.0, 0.03, 0.04, 0.04, 0.05), strict=True))
# Means cannot see the overlap or the exponent, so they are fixed. For tiers, α is NCAR's value,
# which is within what single columns give. March has no convection, so free convective parameters
# would only tell the months apart.
TIERS = {"smoothing": 0.5}
START = {
    "critical_humidity_high": 0.9,
    "critical_humidity_middle": 0.75,
    "critical_humidity_low": 0.87,
    "polar_humidity_drop": 0.3,
    "water_factor": 0.5,
    "water_factor_ice": 2.0,
    "water_factor_middle": 0.5,
}
ROUNDING = 0.2  # at the start. The preset for tiers keeps the sharp corners of the paper's eq. 3.


def satellite_problem(reference: Path, stride: int = 1) -> fitting.ZonalProblem:
    """With every `stride`th longitude of the states."""
    states = [thinned(open_state(reference, name), stride) for name in GFS.values()]
    targets = io.read_target_sets([reference / "satellite" / x for x in TARGETS], boxes=BOXES)
    return dataclasses.replace(fitting.zonal_problem(states, targets), errors=ERRORS)


def in_months(problem: fitting.ZonalProblem, months: Any) -> fitting.ZonalProblem:
    observed = {
        k: np.where(np.isin(problem.month, months), x, np.nan) for k, x in problem.observed.items()
    }
    return dataclasses.replace(problem, observed=observed)


def scores(problem: fitting.ZonalProblem, predicted: Any, month: int) -> list[str]:
    found = fitting.score(in_months(problem, month), predicted)
    effects = [f"{found[x].rms:.1f} ({found[x].bias:+.1f})" for x in CLOUD_EFFECTS]
    return effects + [f"{found[x].bias:+.2f}" for x in LIDAR_COVERS]


def main() -> None:
    parser = argument_parser(__doc__, "reference")
    parser.add_argument("--tiers", action="store_true", help="fit under smooth tiers")
    args = parser.parse_args()
    part, whole = (satellite_problem(args.reference, stride) for stride in (2, 1))
    fixed, overlap = ({"rounding": 0.0}, TIERS) if args.tiers else ({}, {})
    start = jr.Model(cloud_scheme=jr.DiagnosticClouds(**START, **{"rounding": ROUNDING} | fixed))
    if args.tiers:  # with clouds that only absorb in the longwave, as in the papers
        absorbing = jr.FastLongwave(scattering=False)
        start = start.replace(overlap=jr.TierOverlap(**overlap), longwave=absorbing)
    free = [name for name in (*START, "rounding") if name not in fixed]
    part = part if args.tiers else in_months(part, (1, 3))
    best = fitting.calibrate(start, part, free)
    print(fitting.report(best, part), flush=True)
    write_table(
        "satellite" if args.tiers else "diagnostic_clouds",
        __file__,
        CREDITS,
        {
            "cloud_scheme": dict(zip(free, best.values, strict=True)) | fixed,
            "overlap": overlap,
            "errors": dict(zip(free, best.uncertainty.errors, strict=True)),
        },
    )

    fitted = fitting.evaluate(best.model, whole)
    rows = [[calendar.month_name[x], *scores(whole, fitted, x)] for x in np.unique(whole.month)]
    header = ["month", "longwave", "shortwave", "high", "middle", "low", "total"]
    print_table(
        "Zonal cloud effect, rms (bias) in W/m2, and the bias of tropical cover", header, rows
    )


if __name__ == "__main__":
    main()
