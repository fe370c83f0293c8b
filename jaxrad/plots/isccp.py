"""Histograms and kernels on ISCCP's bins of optical depth and cloud-top pressure."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from jaxrad.analysis.budget import area_means
from jaxrad.analysis.isccp import DIMS, NAME
from jaxrad.analysis.sensitivity.summary import mean_cloud_kernels
from jaxrad.clouds.isccp import BINS, DEPTH_EDGES, PRESSURE_EDGES
from jaxrad.core.errors import InputError
from jaxrad.plots.text import literal

_PRESSURE = "Cloud-top pressure, hPa"


def plot_isccp(fluxes: xr.Dataset) -> Figure:
    """Plot the mean of ISCCP's histogram over the sunlit columns of a dataset.

    Args:
        fluxes: What `jaxrad run --isccp` writes, or `radiate_dataset(..., isccp=True)` gives.

    Returns:
        A figure with one panel.

    Raises:
        InputError: If the dataset has no `clisccp`.
    """
    if NAME not in fluxes:
        raise InputError("the dataset has no clisccp; compute it with isccp=True, or --isccp")
    means, heading = area_means(
        fluxes, fluxes.cloud_cover, lambda x: x[[NAME]].reset_coords(drop=True)
    )
    return plot_histograms(
        {heading.removesuffix(", W/m²"): means[NAME].transpose(*DIMS).values / 100}
    )


def plot_histograms(histograms: Mapping[str, np.ndarray], per_row: int = 3) -> Figure:
    """Plot histograms side by side, on one scale of colours.

    Args:
        histograms: Fractions of shape (7, 7), as `jaxrad.isccp_histogram` gives them, by their
            titles. A bin that is NaN is left blank.
        per_row: The most panels in a row. The default is 3.

    Returns:
        A figure with a panel for each histogram, in percent.
    """
    across = min(len(histograms), per_row)
    rows = -(-len(histograms) // across)
    figure = Figure(figsize=(1.2 + 4 * across, 3.9 * rows), layout="constrained")
    percent = {title: 100 * np.asarray(x).T for title, x in histograms.items()}
    most = max(np.nan_to_num(list(percent.values())).max(), 1.0)
    for n, (title, values) in enumerate(percent.items()):
        panel = figure.add_subplot(rows, across, n + 1, ylabel="" if n % across else _PRESSURE)
        image = _draw_bins(panel, values, "Blues", (0, most), ".1f")
        panel.set_title(f"{literal(title)}\ntotal {np.nansum(values):.1f}%", fontsize=10)
    figure.colorbar(image, ax=figure.axes, label="Cover, %", aspect=20 * rows)
    return figure


def plot_cloud_kernels(kernels: xr.Dataset) -> Figure:
    """Plot the mean of the cloud kernels in each of ISCCP's bins, over a black surface.

    Args:
        kernels: What `jaxrad.io.cloud_kernels` gives.

    Returns:
        A figure with a panel for the longwave, the shortwave and their sum.
    """
    means = mean_cloud_kernels(kernels)
    means["Net"] = means["Longwave"] + means["Shortwave"]
    figure = Figure(figsize=(13.2, 3.9), layout="constrained")
    most = np.abs(np.nan_to_num(list(means.values()))).max()
    for panel, (title, values) in zip(figure.subplots(1, 3), means.items(), strict=True):
        image = _draw_bins(panel, values.T, "RdBu_r", (-most, most), ".2f")
        panel.set_title(title)
    figure.axes[0].set_ylabel(_PRESSURE)
    figure.colorbar(image, ax=figure.axes, label="W/m² per %")
    return figure


def _draw_bins(
    panel: Any, values: np.ndarray, colours: str, limits: tuple[float, float], form: str
) -> Any:
    image = panel.pcolormesh(values, cmap=colours, vmin=limits[0], vmax=limits[1])
    for row, place in np.argwhere(np.isfinite(values)):
        colour = "white" if abs(values[row, place]) > 0.6 * limits[1] else "black"
        label = format(values[row, place], f"z{form}")
        panel.text(place + 0.5, row + 0.5, label, ha="center", va="center", size=8, color=colour)
    panel.set_xticks(range(1, BINS[0]), [f"{x:g}" for x in DEPTH_EDGES])
    panel.set_yticks(range(1, BINS[1]), [f"{x / 100:g}" for x in PRESSURE_EDGES])
    panel.set_xlabel("Optical depth")
    return image
