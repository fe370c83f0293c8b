"""A calibration's fit: Galin's two zonal figures, covers, maps, single columns and the loss."""

import calendar
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxrad.calibrate import Calibration, Problem, ZonalProblem
from jaxrad.calibrate.zonal import LIDAR_COVERS
from jaxrad.clouds.isccp import BINS
from jaxrad.plots.isccp import plot_histograms
from jaxrad.plots.text import literal
from jaxrad.reading.targets.histograms import HISTOGRAM


def plot_zonal_fluxes(result: Calibration, problem: ZonalProblem) -> Figure:
    """Plot zonal means of outgoing longwave and absorbed shortwave, all-sky and clear-sky.

    Args:
        result: The calibration, whose predictions before and after the fit are drawn.
        problem: Its problem, whose observations are drawn.

    Returns:
        A figure with one row for each month.
    """
    titles = {
        "olr": "Outgoing longwave",
        "olr_clear": "Outgoing longwave, clear sky",
        "asr": "Absorbed shortwave",
        "asr_clear": "Absorbed shortwave, clear sky",
    }
    return _zonal(result, problem, titles)


def plot_cloud_effect(result: Calibration, problem: ZonalProblem) -> Figure:
    """Plot zonal means of the longwave and the shortwave cloud effect.

    Args:
        result: The calibration, whose predictions before and after the fit are drawn.
        problem: Its problem, whose observations are drawn.

    Returns:
        A figure with one row for each month.
    """
    titles = {
        "lw_cloud_effect": "Longwave cloud effect",
        "sw_cloud_effect": "Shortwave cloud effect",
    }
    return _zonal(result, problem, titles)


def plot_covers(result: Calibration, problem: ZonalProblem) -> Figure:
    """Plot zonal means of the four lidar covers.

    Args:
        result: A calibration in which lidar covers were fitted.
        problem: Its problem, whose observations are drawn.

    Returns:
        A figure with one row for each month.
    """
    titles = {name: f"{name.partition('_')[2].title()} cover, by lidar" for name in LIDAR_COVERS}
    return _zonal(result, problem, titles, "share")


def plot_maps(result: Calibration, problem: ZonalProblem) -> Figure:
    """Plot maps of the fitted quantities, as means over the months.

    Args:
        result: The calibration, whose predictions before and after the fit are drawn.
        problem: Its problem, whose targets must be on boxes.

    Returns:
        A figure with one row for each quantity.
    """
    boxes = {x: _is_box(problem) & np.isfinite(problem.observed[x]) for x in _mapped(problem)}
    boxes = {name: chosen for name, chosen in boxes.items() if chosen.any()}
    figure = Figure(figsize=(13, 2.1 * len(boxes)), layout="constrained")
    rows = figure.subplots(len(boxes), 3, squeeze=False)
    for (name, chosen), row in zip(boxes.items(), rows, strict=True):
        (north, y), (east, x) = (
            np.unique(np.asarray(each)[chosen], return_inverse=True)
            for each in (problem.latitude, problem.longitude)
        )
        fields = {"observed": problem.observed, "before": result.before, "after": result.after}
        limits = np.percentile([each[name][chosen] for each in fields.values()], [2, 98])
        for panel, (title, each) in zip(row, fields.items(), strict=True):
            total, count = np.zeros((2, len(north), len(east)))
            np.add.at(total, (y, x), each[name][chosen])
            np.add.at(count, (y, x), 1)
            mean = total / np.where(count > 0, count, np.nan)
            image = panel.pcolormesh(east, north, mean, vmin=limits[0], vmax=limits[1])
            panel.set_title(f"{name}, {title}")
        figure.colorbar(image, ax=row, extend="both")
    return figure


def plot_columns(result: Calibration, problem: Problem) -> Figure:
    """Plot each column's error against its target, and the rms error of heating by level.

    Args:
        result: The calibration, whose errors before and after the fit are drawn.
        problem: Its problem, as `jaxrad.calibrate.column_problem` makes it.

    Returns:
        A figure with one panel for each quantity.
    """
    shown = {name: x for name, x in problem.observed.items() if name != HISTOGRAM}
    figure = Figure(figsize=(12, 3.4 * -(-len(shown) // 4)), layout="constrained")
    for n, (name, observed) in enumerate(shown.items(), 1):
        panel = figure.add_subplot(-(-len(shown) // 4), 4, n, title=literal(name))
        for label, each, colour in (("before", result.before, "C1"), ("after", result.after, "C0")):
            error = each[name] - observed
            if error.ndim == 1:
                panel.plot(observed, error, ".", color=colour, label=label)
                panel.set(xlabel="target", ylabel="error")
            else:
                edges = problem.data.atmosphere.pressure_interface.mean(0) / 100
                rms, below = np.sqrt(np.nanmean(error**2, axis=0)), edges[1:] > 20
                panel.plot(rms[below], edges[1:][below], color=colour, label=label)
                panel.set(xlabel="rms error, K/day", ylabel="hPa", ylim=(edges[-1], 0))
        panel.grid(alpha=0.3)
    figure.axes[0].legend()
    return figure


def plot_loss(result: Calibration) -> Figure:
    """Plot the loss at each step of a calibration.

    Args:
        result: The calibration.

    Returns:
        A figure with one panel.
    """
    figure = Figure(figsize=(5.5, 3.8), layout="constrained")
    panel = figure.subplots()
    panel.plot(np.arange(1, len(result.history) + 1), result.history, marker=".")
    panel.set(title="Loss", xlabel="Step", yscale="log" if (result.history > 0).all() else "linear")
    panel.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    panel.grid(alpha=0.3, which="both")
    return figure


def _mapped(problem: Problem) -> list[str]:
    return [name for name in problem.errors if name != HISTOGRAM]


def _histograms(result: Calibration, problem: Problem) -> Figure:
    """The means over the groups, in the bins that are observed."""
    weights = problem.weights_of(HISTOGRAM)
    total = np.where(weights.any(0), weights.sum(0), np.nan)
    fields = {"observed": problem.observed, "before": result.before, "after": result.after}
    means = {k: np.nansum(weights * x[HISTOGRAM], 0) / total for k, x in fields.items()}
    return plot_histograms({title: x.reshape(BINS) for title, x in means.items()})


def _is_box(problem: ZonalProblem) -> np.ndarray:
    longitude = np.nan if problem.longitude is None else problem.longitude
    return np.broadcast_to(np.isfinite(longitude), problem.groups)


def _zonal(
    result: Calibration, problem: ZonalProblem, titles: dict[str, str], unit: str = "W/m²"
) -> Figure:
    """A quantity is shown on the bands that observe it, or else as the zonal mean of its boxes."""
    months = np.unique(problem.month)
    figure = Figure(figsize=(1.5 + 3.6 * len(titles), 3.7 * len(months)), layout="constrained")
    for month, row in zip(
        months, figure.subplots(len(months), len(titles), squeeze=False), strict=True
    ):
        for panel, (name, title) in zip(row, titles.items(), strict=True):
            observed, in_month = problem.observed.get(name, np.nan), problem.month == month
            seen = in_month & np.isfinite(observed)
            shown = next(x for x in (seen & ~_is_box(problem), seen, in_month) if x.any())
            latitude, band = np.unique(problem.latitude[shown], return_inverse=True)
            lines = [
                (
                    observed,
                    "k.-",
                    "observed"
                    if " and " in problem.source
                    else literal(problem.source).lstrip("_"),
                ),
                (result.before[name], "C1--", "before"),
                (result.after[name], "C0-", "after"),
            ]
            for values, style, label in lines[not seen.any() :]:
                mean = np.bincount(band, values[shown]) / np.bincount(band)
                panel.plot(latitude, mean, style, label=label)
            panel.set(title=title, xlabel="Latitude")
            panel.grid(alpha=0.3)
        row[0].set_ylabel(f"{calendar.month_name[month]}, {unit}")
        max(row, key=lambda panel: len(panel.lines)).legend()
    return figure


def figures_of(result: Calibration, problem: Problem) -> dict[str, Callable[[], Figure]]:
    """What draws each figure that suits the problem, by the name of its file."""
    plots: dict[str, Any] = {"fluxes.png": plot_columns}
    if isinstance(problem, ZonalProblem):
        plots = {"fluxes.png": plot_zonal_fluxes, "cloud_effect.png": plot_cloud_effect}
        if LIDAR_COVERS[0] in result.after:
            plots["covers.png"] = plot_covers
        if _is_box(problem).any() and _mapped(problem):
            plots["maps.png"] = plot_maps
    if HISTOGRAM in problem.observed:
        plots["histograms.png"] = _histograms
    figures = {name: partial(plot, result, problem) for name, plot in plots.items()}
    return {**figures, "loss.png": partial(plot_loss, result)}
