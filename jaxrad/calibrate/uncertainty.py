"""Gauss-Newton error bars.

They assume that the model is linear in its parameters across a bar, that its structure is right,
and that the misfit is Gaussian noise, independent between quantities. Unless the errors are
known, each quantity's noise is measured from its residuals, with their correlation between
neighbouring groups. The bounds enter as a Gaussian as wide as a uniform spread between them.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.signal import lfilter

from jaxrad.calibrate.parameters import Space
from jaxrad.calibrate.problem import Problem

_UNCONSTRAINED = 0.5  # of the spread that the bounds alone allow
_ON_BOUND = 0.01  # of the range


@dataclasses.dataclass(frozen=True)
class Uncertainty:
    """In the order of `Calibration.names`."""

    errors: np.ndarray  # one standard deviation
    correlation: np.ndarray
    warnings: tuple[str, ...]


def estimate_uncertainty(
    problem: Problem,
    space: Space,
    values: np.ndarray,
    predicted: Mapping[str, Any],
    jacobian: Mapping[str, Any],
) -> Uncertainty:
    """`jacobian` holds each quantity's (group, parameter) slopes."""
    spread = (space.high - space.low) / np.sqrt(12)
    observations = sum((problem.weights_of(name) > 0).sum() for name in problem.errors)
    curvature, noise = np.zeros((2, len(values), len(values)))
    for name, error in problem.errors.items():
        slopes = np.asarray(jacobian[name], float) * spread
        pull = slopes * problem.precision_of(name)[:, None]
        size, likeness = np.broadcast_to(error, problem.groups), 0.0
        if not problem.errors_known:
            scale, likeness = _measure_noise(problem, name, np.asarray(predicted[name]))
            size = size * scale * np.sqrt(observations / max(observations - len(values), 1))
        curvature += slopes.T @ pull
        noise += (pull * size[:, None]).T @ _correlate(pull * size[:, None], likeness)

    # The inverse of the sandwich covariance, which holds even though weights are not precisions.
    information = curvature @ np.linalg.pinv(noise, rtol=1e-12, hermitian=True) @ curvature
    from_data = np.sqrt(np.diag(np.linalg.inv(information + np.eye(len(values)))))
    covariance = np.linalg.inv(information + np.diag(1 + (spread / space.prior_width) ** 2))
    errors = np.sqrt(np.diag(covariance))

    warnings = []
    place = (values - space.low) / (space.high - space.low)
    for n, name in enumerate(space.labels):
        if from_data[n] > _UNCONSTRAINED:
            warnings.append(
                f"{name} is unconstrained: these data say little more than its bounds do"
            )
        if min(place[n], 1 - place[n]) < _ON_BOUND:
            side, bound = ("lower", space.low[n]) if place[n] < 0.5 else ("upper", space.high[n])
            warnings.append(
                f"{name} sits on its {side} bound, {bound:g}, so its error bar is one-sided"
            )
    return Uncertainty(errors * spread, covariance / np.outer(errors, errors), tuple(warnings))


def _measure_noise(problem: Problem, name: str, predicted: np.ndarray) -> tuple[float, float]:
    """The residuals' size in units of the stated error, and their lag-one correlation."""
    weights = problem.weights_of(name)
    residuals = np.sqrt(weights) * np.nan_to_num(
        (predicted - problem.observed[name]) / problem.errors[name]
    )
    power = max(residuals @ residuals, 1e-12)
    likeness = np.clip(residuals[1:] @ residuals[:-1] / power, 0, 0.95) if problem.ordered else 0.0
    return np.sqrt(power / weights.sum()), likeness


def _correlate(columns: np.ndarray, likeness: float) -> np.ndarray:
    """Multiply by the matrix likeness ** |i − j|, without forming it."""
    forward, backward = (lfilter([1], [1, -likeness], x, axis=0) for x in (columns, columns[::-1]))
    return forward + backward[::-1] - columns
