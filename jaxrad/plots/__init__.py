"""Figures. They are built without pyplot, so they need no display and touch no global state."""

from jaxrad.plots.calibration import plot_cloud_effect, plot_loss, plot_zonal_fluxes
from jaxrad.plots.fluxes import plot_fluxes
from jaxrad.plots.montecarlo import plot_realisation

__all__ = ["plot_cloud_effect", "plot_fluxes", "plot_loss", "plot_realisation", "plot_zonal_fluxes"]
