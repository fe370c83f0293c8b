"""ISCCP's histogram as CMIP's variable `clisccp`."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jaxtyping import Array

from jaxrad.clouds.isccp import BINS, DEPTH_EDGES, PRESSURE_EDGES
from jaxrad.interface.satellites import isccp_histogram
from jaxrad.interface.state import State
from jaxrad.records.fluxes import Fluxes
from jaxrad.schemes.model import Model

NAME, DIMS = "clisccp", ("tau", "plev")
ATTRIBUTES = {
    "units": "%",
    "long_name": "ISCCP cloud area percentage, where the sun is up",
    "standard_name": "cloud_area_fraction_in_atmosphere_layer",
}
# As in CMIP's tables, whose last bins are open.
_AXES = {
    "tau": ((0.15, 0.8, 2.45, 6.5, 16.2, 41.5, 100.0), (0.0, *DEPTH_EDGES, 1e5)),
    "plev": ((900e2, 740e2, 620e2, 500e2, 375e2, 245e2, 90e2), (1000e2, *PRESSURE_EDGES, 0.0)),
}
_ABOUT = {
    "tau": {"units": "1", "standard_name": "atmosphere_optical_thickness_due_to_cloud"},
    "plev": {"units": "Pa", "standard_name": "air_pressure", "positive": "down"},
}


def histogram_of(state: State, model: Model) -> Array:
    """Of shape (column, 7, 7), as fractions of the cell."""
    if (clouds := state.clouds_of(model)) is None:
        return jnp.zeros((len(state), *BINS), state.atmosphere.temperature.dtype)
    return isccp_histogram(state.atmosphere, state.surface, clouds, model)


def clisccp(state: State, model: Model, fluxes: Fluxes) -> Array:
    """In percent. As in COSP, it is missing where there is no sunlight."""
    is_lit = fluxes.sw_clear.down[:, 0] > 0
    return jnp.where(is_lit[:, None, None], 100 * histogram_of(state, model), jnp.nan)


def coordinates() -> dict[str, Any]:
    found: dict[str, Any] = {}
    whole = {"_FillValue": None}
    for dim, (centres, edges) in _AXES.items():
        about, bounds = _ABOUT[dim] | {"bounds": f"{dim}_bnds"}, np.c_[edges[:-1], edges[1:]]
        found[dim] = xr.Variable((dim,), np.array(centres), about, whole)
        found[f"{dim}_bnds"] = xr.Variable((dim, "isccp_bnds"), bounds, None, whole)
    return found
