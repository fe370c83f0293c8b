"""Galin's two figures, and the loss curve."""

import calendar

import numpy as np
from matplotlib.figure import Figure

from jaxrad.calibrate import Calibration, ZonalProblem


def plot_zonal_fluxes(result: Calibration, problem: ZonalProblem) -> Figure:
    """Outgoing longwave and absorbed shortwave, all-sky and clear-sky."""
    titles = {
        "olr": "Outgoing longwave",
        "olr_clear": "Outgoing longwave, clear sky",
        "asr": "Absorbed shortwave",
        "asr_clear": "Absorbed shortwave, clear sky",
    }
    return _zonal(result, problem, titles)


def plot_cloud_effect(result: Calibration, problem: ZonalProblem) -> Figure:
    titles = {
        "lw_cloud_effect": "Longwave cloud effect",
        "sw_cloud_effect": "Shortwave cloud effect",
    }
    return _zonal(result, problem, titles)


def plot_loss(result: Calibration) -> Figure:
    figure = Figure(figsize=(5.5, 3.8), layout="constrained")
    panel = figure.subplots()
    panel.plot(np.arange(1, len(result.history) + 1), result.history, marker=".")
    panel.set(title="Loss", xlabel="Step", yscale="log" if (result.history > 0).all() else "linear")
    panel.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    panel.grid(alpha=0.3, which="both")
    return figure


def _zonal(result: Calibration, problem: ZonalProblem, titles: dict[str, str]) -> Figure:
    months = np.unique(problem.month)
    figure = Figure(figsize=(1.5 + 3.6 * len(titles), 3.7 * len(months)), layout="constrained")
    for month, row in zip(
        months, figure.subplots(len(months), len(titles), squeeze=False), strict=True
    ):
        shown = problem.month == month
        latitude = problem.latitude[shown]
        for panel, (name, title) in zip(row, titles.items(), strict=True):
            if name in problem.observed:
                panel.plot(latitude, problem.observed[name][shown], "k.-", label=problem.source)
            panel.plot(
                latitude, result.before[name][shown], "--", color="tab:orange", label="before"
            )
            panel.plot(latitude, result.after[name][shown], color="tab:blue", label="after")
            panel.set(title=title, xlabel="Latitude")
            panel.grid(alpha=0.3)
        row[0].set_ylabel(f"{calendar.month_name[month]}, W/m²")
        row[0].legend()
    return figure
