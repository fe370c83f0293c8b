"""How well predictions match the observations, and what a fit did to the other quantities."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxrad.calibrate.problem import Problem

_WORSE = 1.2  # the factor on an rms error that is worth a warning
_MOVED = 0.25  # the same for the change of an unobserved quantity, as a share of its size


class Score(NamedTuple):
    """Weighted statistics of predicted minus observed values, in the quantity's own unit.

    Attributes:
        rms: The root-mean-square difference.
        bias: The mean difference.
    """

    rms: float
    bias: float


def score(problem: Problem, predicted: Any) -> dict[str, Score]:
    """Score predictions against the observations of a problem.

    Args:
        problem: Supplies the observations and their weights.
        predicted: The prediction for each group, by quantity, as `evaluate` gives it.

    Returns:
        The rms and the bias of each quantity that has any observation. Both are NaN if the
        prediction for an observed group is.
    """
    scores = {}
    for name, observed in problem.observed.items():
        weights = problem.weights_of(name)
        error = np.where(weights > 0, np.asarray(predicted[name]) - observed, 0.0)
        if weights.any():
            scores[name] = Score(
                float(np.sqrt(np.average(error**2, weights=weights))),
                float(np.average(error, weights=weights)),
            )
    return scores


def side_effects(
    problem: Problem, before: Mapping[str, Any], after: Mapping[str, Any]
) -> list[str]:
    """A message for each quantity that a fit made worse, or moved far with nothing to hold it."""
    old, new, messages = score(problem, before), score(problem, after), []
    for name in before:
        known = np.isfinite(before[name]) & np.isfinite(after[name])
        if not known.any():
            continue
        first, last = (np.asarray(each[name], float)[known] for each in (before, after))
        size, others = np.abs(first).mean(), ", ".join(x for x in problem.errors if x != name)
        change = f"its mean went from {first.mean():.3g} to {last.mean():.3g}"
        if name in old and others and new[name].rms > _WORSE * old[name].rms + 1e-3 * size:
            remedy = "give it a smaller error" if name in problem.errors else "fit it too"
            messages.append(
                f"the fit to {others} made {name} worse: its rms error rose from "
                f"{old[name].rms:.3g} to {new[name].rms:.3g}, and {change}; {remedy}"
            )
        elif name not in old and np.abs(last - first).mean() > _MOVED * size:
            messages.append(f"the fit to {others} moved {name}, which is not observed: {change}")
    return messages
