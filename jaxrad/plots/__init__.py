"""Figures. They are built without pyplot, so they need no display and touch no global state."""

from jaxrad.plots.calibration import (
    plot_cloud_effect,
    plot_columns,
    plot_covers,
    plot_loss,
    plot_maps,
    plot_zonal_fluxes,
)
from jaxrad.plots.comparison import plot_comparison
from jaxrad.plots.fluxes import plot_fluxes
from jaxrad.plots.globe import plot_globe
from jaxrad.plots.isccp import plot_cloud_kernels, plot_histograms, plot_isccp
from jaxrad.plots.montecarlo import plot_realisation
from jaxrad.plots.sensitivity import plot_kernels, plot_parts

__all__ = [
    "plot_cloud_effect",
    "plot_cloud_kernels",
    "plot_columns",
    "plot_comparison",
    "plot_covers",
    "plot_fluxes",
    "plot_globe",
    "plot_histograms",
    "plot_isccp",
    "plot_kernels",
    "plot_loss",
    "plot_maps",
    "plot_parts",
    "plot_realisation",
    "plot_zonal_fluxes",
]
