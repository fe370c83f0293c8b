"""Fit how the clouds depend on the size of the cell, to CERES's fluxes and CALIPSO's covers.

The states are GFS in January and in March, and ERA5, each on several grids. October is left out.
The loss is the mean square misfit of the zonal means, plus the fourth power of each state's global
biases. That power keeps the worst bias small, where a square would let many good states outvote it.
"""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

import jaxrad as jr
from calibration.cloud_parameters.grids import ERA5, GFS, averaged, axes_of, open_state, thinned
from calibration.cloud_parameters.satellite import BOXES, CREDITS, ERRORS, TARGETS
from calibration.common import argument_parser, print_table, write_table
from jaxrad import calibrate as fitting
from jaxrad import io
from jaxrad.atmosphere.cells import LARGEST_SIZE
from jaxrad.calibrate.join import join_states
from jaxrad.interface.training import BOUNDS

DROPS = {f"coarse_humidity_drop_{tier}": 0.2 for tier in ("high", "middle", "low")}
CONDENSATE = {"coarse_liquid_factor": 8, "coarse_ice_factor": 4, "coarse_humidity_exponent": 1.5}
GLOBAL_ERRORS = {"lw_cloud_effect": 3.0, "sw_cloud_effect": 4.0}  # W/m2
# A prior on the logarithm of a factor. Without it, the cover would cease to depend on the water.
_LOG_SPREAD = 1.5
# A mean over 45° of longitude stands in for a zonal mean. It is no real grid, so it counts less.
_SECTORS, _SECTOR_WEIGHT = 8, 0.25


def on_many_grids(reference: Path) -> dict[str, xr.Dataset]:
    states = {}
    for label, name, factors in (
        *((month, GFS[month], (1, 2, 3, 4)) for month in ("January", "March")),
        ("ERA5", ERA5, (1, 2)),
    ):
        state = open_state(reference, name)
        longitudes = state.sizes[axes_of(state)[1]]
        for n in factors:
            stride = max(longitudes // n // 36, 1)
            states[f"{label}, {360 / longitudes * n:.3g}°"] = thinned(averaged(state, n), stride)
        sectors = averaged(state, 1, longitudes // _SECTORS)
        states[f"{label}, sectors"] = sectors.assign(cell_size=((), LARGEST_SIZE, {"units": "m"}))
    return states


def side_by_side(states: dict[str, xr.Dataset], targets: Any, clouds: Any) -> fitting.Problem:
    """One problem, in which each state has its own zonal means, and is a cluster."""
    parts = [fitting.zonal_problem(state, targets, clouds=clouds) for state in states.values()]
    starts = np.cumsum([(0, 0), *((x.columns, x.groups) for x in parts)], axis=0)
    members = [
        (x.column + column, x.group + group, x.weight)
        for x, (column, group) in zip((x.whole().members for x in parts), starts, strict=False)
    ]
    return fitting.Problem(
        data=join_states([x.data for x in parts]),
        predict=parts[0].predict,
        observed={name: np.concatenate([x.observed[name] for x in parts]) for name in ERRORS},
        errors=ERRORS,
        weights=np.concatenate([x.weights for x in parts]),
        members=fitting.Members(*map(np.concatenate, zip(*members, strict=True))),
        clusters=np.repeat(list(states), [x.groups for x in parts]),
    )


def fitted(model: jr.Model, role: str, start: dict[str, Any], problem: fitting.Problem) -> dict:
    labels, state = np.unique(problem.clusters, return_inverse=True)
    counts = np.where(np.char.endswith(labels, "sectors"), _SECTOR_WEIGHT, 1.0)
    weights = {name: problem.weights_of(name) for name in ERRORS}

    def misfits(values: np.ndarray) -> dict[str, np.ndarray]:
        scheme = getattr(model, role).replace(**dict(zip(start, values, strict=True)))
        found = fitting.evaluate(model.replace(**{role: scheme}), problem)
        return {name: np.nan_to_num(found[name] - problem.observed[name]) for name in ERRORS}

    def bias(name: str, misfit: np.ndarray) -> np.ndarray:
        return np.bincount(state, weights[name] * misfit) / np.bincount(state, weights[name])

    def residuals(values: np.ndarray) -> np.ndarray:
        found = misfits(values)
        zonal = [found[x] / ERRORS[x] * np.sqrt(weights[x] / weights[x].sum()) for x in ERRORS]
        whole = [counts * (bias(x, found[x]) / error) ** 2 for x, error in GLOBAL_ERRORS.items()]
        prior = [
            np.log(x) / _LOG_SPREAD
            for name, x in zip(start, values, strict=True)
            if "factor" in name
        ]
        return np.concatenate([*zonal, *whole, prior])

    first, bounds = np.array([*start.values()], float), np.array([BOUNDS[x] for x in start]).T
    best = least_squares(
        residuals, first, bounds=bounds, x_scale=first, diff_step=1e-2, ftol=1e-3
    ).x
    found = misfits(best)
    rows = zip(labels, *(bias(x, found[x]) for x in GLOBAL_ERRORS), strict=True)
    print_table(f"Global biases with {role} at {best.round(3)}", ["state", *GLOBAL_ERRORS], rows, 2)
    return dict(zip(start, best, strict=True))


def main() -> None:
    reference = argument_parser(__doc__, "reference").parse_args().reference
    targets = io.read_target_sets([reference / "satellite" / x for x in TARGETS], boxes=BOXES)
    states = on_many_grids(reference)
    diagnosed, own = (side_by_side(states, targets, x) for x in ("diagnose", "file"))
    fits = {
        "cloud_scheme": fitted(jr.Model(), "cloud_scheme", DROPS, diagnosed),
        "condensate_scheme": fitted(jr.Model(), "condensate_scheme", CONDENSATE, own),
        "satellite": fitted(jr.preset("satellite"), "cloud_scheme", DROPS, diagnosed),
    }
    write_table("cell_size", __file__, f"{CREDITS}; ERA5 (Copernicus Climate Change Service)", fits)


if __name__ == "__main__":
    main()
