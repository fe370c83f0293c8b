"""A twin experiment: how much ISCCP's histogram narrows the errors of the overlap and the water.

The default model makes zonal means of the synthetic January globe, and noise of the usual errors is
added. Seven parameters are then fitted from a wrong start, with the histograms and without them.
"""

import dataclasses

import numpy as np
import xarray as xr

import jaxrad as jr
from calibration.common import argument_parser, print_table
from jaxrad import calibrate, io
from jaxrad.calibrate.parameters import Space
from jaxrad.calibrate.zonal import CLOUD_EFFECTS

FREE = (
    *("decorrelation_length", "fractional_std", "water_factor", "water_factor_ice"),
    *("critical_humidity_high", "critical_humidity_middle", "critical_humidity_low"),
)
START = np.array([1.6, 0.6, 1.5, 0.7, 0.95, 0.95, 0.95])  # times the truth
FITS = {"cloud effects": CLOUD_EFFECTS, "with histograms": (*CLOUD_EFFECTS, "clisccp")}


def twin(fit: tuple[str, ...], columns_per_band: int) -> calibrate.Problem:
    """With the default model's own means as the observations."""
    targets = io.ceres_targets()
    targets["clisccp"] = targets.olr * xr.DataArray(np.zeros(49), dims="bin")
    problem = calibrate.zonal_problem(io.synthetic_january(0, columns_per_band), targets, fit)
    truth = calibrate.evaluate(jr.Model(), problem)
    observed = {name: truth[name] for name in fit}
    return dataclasses.replace(problem, observed=observed, errors_known=True)


def trial(problem: calibrate.Problem, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The error of each fitted value, and its standard error."""
    rng, space = np.random.default_rng(seed), Space(jr.Model(), FREE)
    noisy = {k: rng.normal(x, problem.errors[k]) for k, x in problem.observed.items()}
    start = space.model_at(START * space.start)
    problem = dataclasses.replace(problem, observed=noisy)
    result = calibrate.calibrate(start, problem, FREE, weak_prior=False, tolerance=1e-3)
    assert result.uncertainty is not None
    return result.values - space.start, result.uncertainty.errors


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--trials", type=int, default=12)
    parser.add_argument("--columns-per-band", type=int, default=16)
    args = parser.parse_args()
    columns, header = [Space(jr.Model(), FREE).start], ["parameter", "truth"]
    for name, fit in FITS.items():
        problem = twin(fit, args.columns_per_band)
        errors, stated = np.swapaxes([trial(problem, seed) for seed in range(args.trials)], 0, 1)
        columns += [np.sqrt(np.mean(errors**2, axis=0)), np.median(stated, axis=0)]
        header += [f"rms error, {name}", "standard error"]
    print_table(f"{args.trials} trials", header, zip(FREE, *columns, strict=True), 2)


if __name__ == "__main__":
    main()
