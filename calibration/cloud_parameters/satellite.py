"""Fit clouds to CERES's fluxes and CALIPSO's covers in three months, and leave each out in turn."""

import calendar
import dataclasses
import os
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxrad as jr
from calibration.cloud_parameters.presets import write_preset
from calibration.common import argument_parser, print_table
from calibration.tables.ceres import CREDIT
from jaxrad import calibrate as fitting
from jaxrad import io
from jaxrad.calibrate.zonal import CLOUD_EFFECTS, LIDAR_COVERS

STATES = ("gfs_20110115T12.nc", "gfs_20170322T00.grib2", "gfs_20111011T00.nc")
TARGETS = ("ceres_ebaf42_zonal_clim.nc", "calipso_goccp_tiers_tropics_2008.nc")
# Whole bands: on maps, least squares would smear a day's clouds to look like a month's.
BOXES = (10, 360)
ERRORS = dict(zip((*CLOUD_EFFECTS, *LIDAR_COVERS), (3.0, 4.0, 0.03, 0.04, 0.04, 0.05), strict=True))
# Means cannot see g, α or the exponent, so they are fixed: α at NCAR's value, which is within what
# single columns give. March has no convection, so free convective parameters would only tell the
# months apart.
OVERLAP = jr.TierOverlap(smoothing=0.5, smooth=True)
START = {
    "critical_humidity_high": 0.9,
    "critical_humidity_middle": 0.75,
    "critical_humidity_low": 0.87,
    "polar_humidity_drop": 0.3,
    "water_factor": 0.5,
    "water_factor_ice": 2.0,
    "water_factor_middle": 0.5,
}
FREE = list(START)


def satellite_problem(reference: Path, stride: int = 1) -> fitting.ZonalProblem:
    """With every `stride`th longitude of the states."""
    states = []
    for name in STATES:
        with io.open_input(reference / "states" / name) as state:
            east = "lon" if "lon" in state.dims else "longitude"
            states.append(state.isel({east: slice(None, None, stride)}).load())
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
    reference = argument_parser(__doc__, "reference").parse_args().reference
    jax.config.update("jax_num_cpu_devices", len(os.sched_getaffinity(0)))
    thinned, whole = (satellite_problem(reference, stride) for stride in (2, 1))
    start = jr.Model(
        cloud_scheme=jr.DiagnosticClouds(**START, smooth=True),
        overlap=OVERLAP,
        longwave=jr.FastLongwave(),
    )
    best = fitting.calibrate(start, thinned, FREE)
    print(fitting.report(best, thinned), flush=True)
    credit = f"{CREDIT}; CALIPSO-GOCCP 2.1, Chepfer et al. (2010), LMD/IPSL; and NCEP GFS (NOAA)"
    write_preset(__file__, credit, best)

    def predicted(model: jr.Model) -> Any:
        return fitting.evaluate(model.replace(longwave=jr.BandLongwave()), whole)

    months, rows = np.unique(whole.month), []
    fixed = {
        "ceres_january": predicted(jr.preset("ceres_january")),
        "satellite": predicted(best.model),
    }
    for month in months:
        others = fitting.calibrate(start, in_months(thinned, months[months != month]), FREE)
        print(calendar.month_name[month], "left out:", others.values.round(2), flush=True)
        for name, each in (fixed | {"left out": predicted(others.model)}).items():
            rows.append([calendar.month_name[month], name, *scores(whole, each, month)])
    header = ["month", "model", "longwave", "shortwave", "high", "middle", "low", "total"]
    print_table(
        "Zonal cloud effect, rms (bias) in W/m2, and the bias of tropical cover", header, rows
    )


if __name__ == "__main__":
    main()
