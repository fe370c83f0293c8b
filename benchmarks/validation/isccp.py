"""ISCCP's histogram beside that of COSP's simulator, and beside the observed one of the tropics."""

import json
from pathlib import Path

import jax
import numpy as np
import xarray as xr

import jaxrad as jr
from benchmarks.common import best_seconds
from benchmarks.validation.subcolumns import TOP_HEIGHT, by_cosp, sampled
from calibration.cloud_parameters.grids import ERA5, GFS, open_state
from calibration.common import argument_parser, print_table
from jaxrad import calibrate, io, plots

SUBCOLUMNS = 20_000
CREDIT = "COSP 2's ISCCP simulator (Swales et al. 2018), on the IFS's columns that ecRad ships"


def ifs_columns(reference: Path) -> io.State:
    return io.read_state(xr.load_dataset(reference / "cloudy" / "variable_input.nc"), jr.Model())


def simulated(state: io.State, simulator: Path, gamma: bool) -> dict[str, np.ndarray]:
    """Each column's histogram by COSP, for each kind of top."""
    rng, found = np.random.default_rng(0), {top: [] for top in TOP_HEIGHT}  # type: ignore[var-annotated]
    for n in range(len(state)):
        column = jax.tree.map(lambda x, n=n: x[n], (state.atmosphere, state.surface, state.clouds))
        water = sampled(column[2], SUBCOLUMNS, rng, gamma)
        for top, histograms in found.items():
            histograms.append(by_cosp(simulator, *column, water, top))
    return {top: np.array(x) for top, x in found.items()}


def cost(state: io.State, top: str) -> float:
    """In calls of `radiate`, under the file's own sun."""
    many = jax.device_put(state.take(np.arange(8192) % len(state)))
    ours = jax.jit(lambda x: jr.isccp_histogram(x.atmosphere, x.surface, x.clouds, top=top))
    return best_seconds(ours, many) / best_seconds(jax.jit(io.State.fluxes), many)


def beside_cosp(reference: Path, simulator: Path, picture: Path, store: Path | None) -> None:
    state, rows, panels = ifs_columns(reference), [], {}
    regions, gamma = (simulated(state, simulator, x) for x in (False, True))
    for top in TOP_HEIGHT:
        ours = np.asarray(
            jr.isccp_histogram(state.atmosphere, state.surface, state.clouds, top=top)
        )
        largest = [abs((ours - x[top]).mean(0)).max() for x in (regions, gamma)]
        misplaced = abs(ours - regions[top]).sum((1, 2)).mean() / 2
        rows.append([top, *largest, misplaced, cost(state, top)])
        panels |= {f"jaxrad, {top} top": ours.mean(0), f"COSP, {top} top": regions[top].mean(0)}
    header = ["top", "mean, thin and thick", "mean, gamma", "misplaced in a column", "cost"]
    print_table("The largest error of a bin, and the cost in calls of radiate", header, rows, 2)
    plots.plot_histograms(panels, per_row=2).savefig(picture, dpi=80)
    if store:
        means = {top: x.mean(0).astype(float).round(4).tolist() for top, x in regions.items()}
        store.write_text(json.dumps({"credit": CREDIT, **means}) + "\n", "utf-8")


def beside_observed(reference: Path, picture: Path) -> None:
    targets = io.read_targets(reference / "satellite" / "isccp_histograms_by_omega.nc")
    gfs = [open_state(reference, name) for name in GFS.values()]
    panels = {}
    for title, states, clouds in (
        ("GFS, diagnosed", gfs, "diagnose"),
        ("GFS, its own water", gfs, "file"),
        ("ERA5, diagnosed", open_state(reference, ERA5), "diagnose"),
        ("ERA5, its own water", open_state(reference, ERA5), "file"),
    ):
        problem = calibrate.zonal_problem(states, targets, clouds=clouds)  # type: ignore[arg-type]
        observed = problem.observed["clisccp"].mean(0).reshape(7, 7)
        panels.setdefault("ISCCP, in the months of GFS", observed)
        panels[title] = calibrate.evaluate(jr.Model(), problem)["clisccp"].mean(0).reshape(7, 7)
    parts = {
        "depth above 0.3": np.s_[1:],
        **{"0.3 to 3.6": np.s_[1:3], "3.6 to 23": np.s_[3:5], "above 23": np.s_[5:]},
        **{"low": np.s_[1:, :2], "middle": np.s_[1:, 2:4], "high": np.s_[1:, 4:]},
        "below 0.3": np.s_[0],
    }
    rows = (
        [title, *(f"{x[part].sum():.2f}" for part in parts.values())] for title, x in panels.items()
    )
    print_table("Cover from 30°S to 30°N", ["clouds", *parts], rows)
    for histogram in panels.values():
        histogram[0] = np.nan
    plots.plot_histograms(dict(list(panels.items())[:3])).savefig(picture, dpi=80)


def main() -> None:
    parser = argument_parser(__doc__, "reference")
    parser.add_argument("--cosp", type=Path, help="isccp_driver.f90, compiled with COSP")
    parser.add_argument("--pictures", type=Path, default=Path(), help="the folder for the pictures")
    parser.add_argument("--store", type=Path, help="a JSON file for COSP's means, for the tests")
    args = parser.parse_args()
    if args.cosp:
        beside_cosp(args.reference, args.cosp, args.pictures / "isccp_cosp.png", args.store)
    beside_observed(args.reference, args.pictures / "isccp_observed.png")


if __name__ == "__main__":
    main()
