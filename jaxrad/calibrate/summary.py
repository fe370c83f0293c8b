"""A calibration in words."""

from collections import Counter

import numpy as np

from jaxrad.calibrate.loop import MOST_FOR_JACOBIAN, Calibration
from jaxrad.calibrate.problem import Problem
from jaxrad.core.record import Scheme, following_size

_STRONG_CORRELATION = 0.7
_OF_SIZE = (
    "These values are for cells of 100 km, and the model adjusts them to each grid: {}.\n"
    "Load the saved model to use them, since a value that is typed in is not adjusted."
)
_ASSUMPTIONS = (
    "Each error is one standard error, from the Jacobian at the optimum. It assumes that the model",
    "is linear over that range, that its structure is right, and that the misfit is noise.",
    "The values hold only for states like these. The reduction is the uncertainty reduction:",
    "the fraction by which the data narrowed the standard error of the prior.",
)


def report(result: Calibration, problem: Problem) -> str:
    """Describe a calibration in the words that `jaxrad calibrate` prints.

    Args:
        result: What `calibrate` returned.
        problem: The problem that it was given.

    Returns:
        Tables of the parameters and the scores before and after the fit, followed by any warnings
        about what the data do not constrain, and about quantities that the fit made worse.
    """
    uncertainty = result.uncertainty
    lines = [f"{'parameter':<28}{'before':>10}{'after':>10}{'error':>10}{'reduction':>11}"]
    arrays = [name.partition("[")[0] for name in result.names]
    large = [name for name, size in Counter(arrays).items() if size > MOST_FOR_JACOBIAN]
    for name in large:
        own = np.array(arrays) == name
        start, end = (np.sqrt(np.mean(x[own] ** 2)) for x in (result.start, result.values))
        lines.append(f"{f'{name} (rms of {own.sum()})':<28}{start:>10.3g}{end:>10.3g}")
    for n, name in enumerate(result.names):
        if arrays[n] in large:
            continue
        lines.append(f"{name:<28}{result.start[n]:>10.3g}{result.values[n]:>10.3g}")
        if uncertainty:
            lines[-1] += f"{f'± {uncertainty.errors[n]:.2g}':>10}{uncertainty.reduction[n]:>z11.0%}"
    lines += [
        "",
        f"{'misfit':<28}{'rms before':>12}{'rms after':>12}{'bias before':>13}{'bias after':>12}",
    ]
    for name, before in result.scores_before.items():
        after, label = result.scores_after[name], name + " (fitted)" * (name in problem.errors)
        digits = 4 if before.rms < 0.05 else 2  # as for the bins of a histogram
        cells = zip((before.rms, after.rms, before.bias, after.bias), (12, 12, 13, 12), strict=True)
        lines.append(f"{label:<28}" + "".join(f"{x:>{width}.{digits}f}" for x, width in cells))
    if following := _following_size(result):
        lines += ["", _OF_SIZE.format(", ".join(following))]
    if uncertainty or result.warnings:
        lines += ["", *(f"warning: {warning}" for warning in result.warnings)]
    if uncertainty:
        for a, b in np.argwhere(np.abs(np.triu(uncertainty.correlation, 1)) > _STRONG_CORRELATION):
            correlation = uncertainty.correlation[a, b]
            lines.append(
                f"{result.names[a]} and {result.names[b]} trade off (r = {correlation:+.2f})"
            )
        lines += [f"warning: {warning}" for warning in uncertainty.warnings]
        lines += _ASSUMPTIONS
    return "\n".join(lines)


def _following_size(result: Calibration) -> list[str]:
    schemes = [x for x in result.model.schemes.values() if isinstance(x, Scheme)]
    following = {name for x in schemes for name in following_size(x)}
    return [name for name in result.names if name in following]
