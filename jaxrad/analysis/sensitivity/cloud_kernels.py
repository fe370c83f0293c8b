"""Cloud radiative kernels on ISCCP's bins, by the method of Zelinka et al. (2012)."""

import calendar
import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxrad.analysis.calls import require_shared_parameters
from jaxrad.analysis.output import provenance
from jaxrad.analysis.sensitivity.zonal_climate import LATITUDES, Climate, zonal_climate
from jaxrad.clouds.infrared_top import WARMEST_ICE
from jaxrad.clouds.isccp import DEPTH_EDGES, PRESSURE_EDGES
from jaxrad.core.arrays import broadcasting
from jaxrad.core.precision import hide_settings, restore_settings
from jaxrad.interface.api import radiate_daily
from jaxrad.interface.satellites import cloud_optical_depth
from jaxrad.reading.axes.dates import mid_month
from jaxrad.reading.notes import Notes, issue_warnings
from jaxrad.reading.options import Options
from jaxrad.reading.resolving.record import Resolved
from jaxrad.reading.resolving.resolve import resolve
from jaxrad.records.checks import InputError
from jaxrad.records.state import Atmosphere, Clouds, Orbit, Surface
from jaxrad.schemes.model import Model

DEPTHS = np.array([0.01, *DEPTH_EDGES, 380.0])  # the corners of the bins
TOPS = np.array([1000e2, *PRESSURE_EDGES, 50e2])  # Pa
ALBEDOS = np.array([0.0, 0.5, 1.0])

_THIN = 100.0  # Pa, the depth of a cloud, so that it emits at the temperature of its top
_INTERFACES = np.unique(
    [0.0, *np.geomspace(10, 40e2, 14), *np.arange(60e2, 1100e2, 25e2), *TOPS, *TOPS + _THIN]
)
_PRESSURES = (_INTERFACES[1:] + _INTERFACES[:-1]) / 2


def cloud_kernels(dataset: xr.Dataset, model: Model | None = None, **options: Any) -> xr.Dataset:
    """Compute cloud radiative kernels on ISCCP's bins, for the climate of a dataset.

    A kernel is the change of the net downward flux at the top when cloud of one optical depth and
    top pressure covers 1% more of a clear sky. That sky is the dataset's zonal mean in a calendar
    month. The dataset's own clouds, albedo and aerosol have no part in it.

    Args:
        dataset: The atmospheric state, on any grid, with dates and latitudes.
        model: The schemes to use. The default is `Model()`.
        **options: Any fields of `Options`, such as `orbit`.

    Returns:
        `LWkernel` and `SWkernel` (W/m² per %), laid out as Zelinka's feedback code reads them. The
        dimensions are (mo, tau_midpt, p_midpt, lat, albcs), for 12 months, the 7 × 7 bins, 90
        latitudes, and surface albedos of 0, 0.5 and 1. The kernels are NaN in the months and at
        the latitudes that the dataset lacks.

    Raises:
        InputError: If the dataset has no dates or latitudes, if an option fixes the sun or the
            albedo, or for the causes that `radiate_dataset` has.

    Warns:
        DoubtfulInputWarning: If some months have no data.

    References:
        Zelinka et al. (2012).
    """
    chosen, notes = Options(**options), Notes()
    kernels = cloud_kernels_of(resolve(dataset, notes, chosen), model or Model(), chosen, notes)
    issue_warnings(notes)
    return kernels


def cloud_kernels_of(
    file: Resolved,
    model: Model,
    options: Options,
    notes: Notes,
    advance: Callable[[int], Any] = lambda columns: None,
) -> xr.Dataset:
    require_shared_parameters(model)
    if options.cos_zenith is not None or options.albedo is not None:
        raise InputError("cloud kernels are daily means for three albedos; fix no sun or albedo")
    options = dataclasses.replace(
        options, clouds="none", daily_mean=True, aerosol=False, albedo=0.0
    )
    climate = zonal_climate(file, _PRESSURES, options, notes, advance)
    shape = 12, len(DEPTHS), len(TOPS), len(LATITUDES), len(ALBEDOS)
    corners = np.full((2, *shape), np.nan, np.float32)
    months = np.flatnonzero(np.isfinite(climate.surface_pressure).any(1)).tolist()
    for month in months:
        corners[:, month] = overcast_effects(
            *columns_of(climate, month), mid_month(month + 1), hide_settings(model), options.orbit
        )
    if len(months) < 12:
        have = ", ".join(calendar.month_abbr[x + 1] for x in months)
        notes.doubt(f"the cloud kernels are NaN in the months that the input lacks; it has {have}")
    about = provenance("Cloud radiative kernels", file, model, options, notes)
    return labelled(corners).assign_attrs(about)


def columns_of(climate: Climate, month: int) -> tuple[Atmosphere, Surface, np.ndarray]:
    """With the batch axes (latitude, albedo), and a mask of the layer at each of the `TOPS`.

    A top that is under the ground gives way to the lowest layer.
    """
    ground = climate.surface_pressure[month][:, None, None]
    edges = np.concatenate([np.minimum(_INTERFACES[:-1], ground - _THIN), ground], axis=-1)
    own = np.searchsorted(_INTERFACES, TOPS)[:, None, None, None]
    layer = np.where(TOPS[:, None, None, None] + 2 * _THIN < ground, own, len(_PRESSURES) - 1)
    profiles = {name: x[month][:, None] for name, x in climate.profiles.items()}
    air = Atmosphere(pressure_interface=edges, latitude=LATITUDES[:, None], **profiles)
    surface = Surface(
        temperature=climate.skin_temperature[month][:, None],
        emissivity=climate.emissivity[month][:, None],
        albedo=ALBEDOS,
    )
    return jax.tree.map(np.float32, (air, surface, layer == np.arange(len(_PRESSURES))))


@jax.jit
@broadcasting
def overcast_effects(
    air: Atmosphere, surface: Surface, share: Any, day: Any, model: Model, orbit: Orbit | None
) -> Any:
    """Of a uniform cloud, of whose optical depth each layer has a `share` for each top (W/m²)."""
    is_top = (share > 0) & (share.cumsum(-1) == share)
    top = (is_top * air.temperature).sum(-1, keepdims=True)
    is_liquid = (top > WARMEST_ICE).astype(top.dtype)
    unit = Clouds(fraction=1.0, liquid_path=is_liquid, ice_path=1 - is_liquid)
    path = np.float32(DEPTHS)[:, None, None, None, None] * share / cloud_optical_depth(unit)
    clouds = Clouds(
        fraction=(share > 0).astype(top.dtype),
        liquid_path=path * is_liquid,
        ice_path=path * (1 - is_liquid),
        fractional_std=0.0,
    )
    fluxes = radiate_daily(air, surface, day, clouds, restore_settings(model), orbit=orbit)
    return (fluxes.lw_clear.up - fluxes.lw.up)[..., 0], (fluxes.sw_clear.up - fluxes.sw.up)[..., 0]


def labelled(corners: np.ndarray) -> xr.Dataset:
    """A bin's kernel is the mean of its four corners', for 1% of cover."""
    sides = corners[:, :, 1:] + corners[:, :, :-1]
    longwave, shortwave = (sides[:, :, :, 1:] + sides[:, :, :, :-1]) / 400
    coordinates = {
        "mo": (np.arange(12.0), {"long_name": "Calendar month, counted from 0"}),
        "tau_midpt": (np.sqrt(DEPTHS[1:] * DEPTHS[:-1]), {"long_name": "Optical depth"}),
        "p_midpt": ((TOPS[1:] + TOPS[:-1]) / 200, {"long_name": "Top pressure", "units": "hPa"}),
        "lat": (LATITUDES, {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"}),
        "albcs": (ALBEDOS, {"long_name": "Clear-sky surface albedo"}),
    }
    kernels = {"LWkernel": (longwave, "Longwave"), "SWkernel": (shortwave, "Shortwave")}
    return xr.Dataset(
        {
            name: ((*coordinates,), x, {"units": "W m-2 %-1", "long_name": f"{part} cloud kernel"})
            for name, (x, part) in kernels.items()
        },
        {dim: (dim, *x) for dim, x in coordinates.items()},
    )
