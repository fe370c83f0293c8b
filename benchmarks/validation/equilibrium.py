"""The radiative equilibrium of the stratosphere over a fixed troposphere, against ecRad's."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import xarray as xr

from benchmarks.common import GAS_MODELS, model_of, rms
from benchmarks.validation.ecrad_columns import (
    CODES,
    Arrays,
    arrays_of,
    by_ecrad,
    by_jaxrad,
    standard_columns,
)
from calibration.common import argument_parser, print_table
from jaxrad.atmosphere.sun import daylight_quadrature

FREE = (3.0, 2e4)  # Pa; the temperatures between these pressures adjust
ZONES = {"100–30 hPa": (3e3, 1e4), "30–3 hPa": (300, 3e3), "3–0.3 hPa": (30, 300)}
SUNS, EQUINOX = 4, 79.0
Solver = Callable[[xr.Dataset], Arrays]


class Stratosphere:
    """One column. Temperature changes linearly between every second interface.

    Both codes take a layer's temperature from its interfaces, so they cannot see finer zigzags.
    """

    def __init__(self, column: xr.Dataset) -> None:
        suns = daylight_quadrature(EQUINOX, float(column.lat[0]), 1361.0, SUNS)
        self._weights = np.asarray(suns.irradiance, float) / 1361
        self.columns = column.isel(column=[0] * SUNS).assign(
            cos_solar_zenith_angle=("column", np.asarray(suns.cos_zenith, float))
        )
        self.pressure = column.pressure_hl.values[0]
        free = np.flatnonzero((self.pressure > FREE[0]) & (self.pressure < FREE[1]))
        nodes, levels = np.r_[free[::2], free[::2][-1] + 2], np.arange(len(self.pressure))
        self.shapes = np.array([np.interp(levels, nodes, x) for x in np.eye(len(nodes))[:-1]])

    def imbalance(self, solver: Solver, change: np.ndarray) -> np.ndarray:
        """The daily mean heating about each node, K/day."""
        warmed = self.columns.temperature_hl + change @ self.shapes
        outputs = solver(self.columns.assign(temperature_hl=warmed))
        heating = outputs["lw heating"][0] + self._weights @ outputs["sw heating"]
        inside = self.pressure[1:] > FREE[0]
        return (self.shapes[:, 1:] + self.shapes[:, :-1]) @ (inside * heating)

    def equilibrium(self, solver: Solver, guide: Solver) -> np.ndarray:
        """By Newton's method, with the slopes of a solver that is cheaper to call."""
        steps = np.eye(len(self.shapes))
        change = np.zeros(len(steps))
        for _ in range(60):
            base = self.imbalance(guide, change)
            slopes = np.column_stack([self.imbalance(guide, change + x) - base for x in steps])
            correction = np.linalg.solve(slopes, self.imbalance(solver, change))
            change -= correction / max(1, np.abs(correction).max() / 15)
            if np.abs(correction).max() < 0.02:
                return self.columns.temperature_hl.values[0] + change @ self.shapes
        raise RuntimeError("the temperatures did not converge")


def with_model(name: str) -> Solver:
    model = model_of(name)

    def solve(columns: xr.Dataset) -> Any:
        with jax.enable_x64(True):
            return jax.tree.map(np.asarray, by_jaxrad(arrays_of(columns), model))

    return solve


def main() -> None:
    ecrad = argument_parser(__doc__, "ecrad").parse_args().ecrad
    standard = standard_columns()
    columns = [Stratosphere(standard.isel(column=[n])) for n in range(standard.sizes["column"])]
    ours = {name: with_model(name) for name in GAS_MODELS}
    solvers = {code: functools.partial(by_ecrad, ecrad, code) for code in CODES} | ours
    found = {
        name: np.array([x.equilibrium(solver, ours.get(name, ours["bands"])) for x in columns])
        for name, solver in solvers.items()
    }
    mean, pressure = (found["ecCKD"] + found["RRTMG"]) / 2, standard.pressure_hl.values
    gaps = {"ecCKD − RRTMG": found["ecCKD"] - found["RRTMG"]} | {x: found[x] - mean for x in ours}
    rows = (
        [zone, *(rms(gap[(pressure >= low) & (pressure <= high)]) for gap in gaps.values())]
        for zone, (low, high) in ZONES.items()
    )
    print_table("Rms difference from the two codes' mean, K", ["", *gaps], rows, 2)


if __name__ == "__main__":
    main()
