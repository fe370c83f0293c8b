"""Downward fluxes at the surface, from a model or from stations, as a list of observations."""

import os
from typing import NamedTuple

import numpy as np
import xarray as xr

from jaxrad.io.assembly.dates import find_time
from jaxrad.io.assembly.periods import Period, read_period
from jaxrad.io.assembly.quantities import QUANTITIES
from jaxrad.io.formats import Source, file_kind, open_file
from jaxrad.io.formats.table import read_table
from jaxrad.io.formats.text import read_text
from jaxrad.io.notes import Notes
from jaxrad.io.spelling import canonical, parse_date
from jaxrad.io.units import convert, convertible
from jaxrad.records.checks import InputError

Window = tuple[float, float]  # hours after a time stamp at which its mean starts and ends

# Ours and CF's, and then those of CMIP, CAM, ClimSim, ECMWF, NCEP, WRF, CERES and the stations.
_NAMES = {
    "surface_down_lw": "surface_down_lw surface_downwelling_longwave_flux_in_air rlds flds flwds "
    "strd msdwlwrf avg_sdlwrf dlwrf sdlwrf glw sfc_lw_down_all_mon sfc_lw_down_all_clim "
    "lw_down lwd lw_in down_long_hemisp dw_ir",
    "surface_down_sw": "surface_down_sw surface_downwelling_shortwave_flux_in_air rsds fsds "
    "ssrd msdwswrf avg_sdswrf dswrf sdswrf swdown sfc_sw_down_all_mon sfc_sw_down_all_clim "
    "sw_down swd sw_in ghi down_short_hemisp dw_solar",
}
SURFACE_FLUXES = tuple(_NAMES)
_PARTS = ("sols", "soll", "solsd", "solld")  # CAM's direct and diffuse sunlight, in two bands
FLUX_NAMES = (*" ".join(_NAMES.values()).split(), *_PARTS)
_RANGES = {"surface_down_lw": (20, 800), "surface_down_sw": (-30, 2000)}  # W/m2
_TIMES, _PLACES = ("time", "date", "datetime", "valid_time"), ("latitude", "longitude")
_EXAMPLE = "time, latitude, longitude, surface_down_lw, surface_down_sw"


class Observations(NamedTuple):
    """Flat arrays, with NaN for whatever is unknown."""

    shape: tuple[int, ...]  # of the dimensions that were flattened
    fluxes: dict[str, np.ndarray]  # W/m2
    latitude: np.ndarray
    longitude: np.ndarray
    period: Period
    area: np.ndarray


def open_surface_targets(path: Source) -> xr.Dataset:
    """Open a file of downward fluxes at the surface, for `calibrate.surface_problem`.

    Args:
        path: A netCDF, GRIB or Zarr file, or a text table with a row for each observation. A table
            has the columns `time`, `latitude` and `longitude`, and `surface_down_lw` or
            `surface_down_sw` (W/m²).

    Returns:
        The file's variables. Those of a table lie along the dimension `observation`.

    Raises:
        InputError: If the file cannot be read, or if a time in a table is ambiguous.
    """
    if file_kind(path) != "text":
        return open_file(path)
    places = [name for key in _PLACES for name in QUANTITIES[key].aliases]
    known = [*FLUX_NAMES, *places]
    table = read_table(read_text(path), os.fspath(path), [*known, *_TIMES], _EXAMPLE)
    variables: dict[str, tuple] = {}
    for name, column in table.columns.items():
        if name in known:
            variables[name] = "observation", table.numbers(name), {"units": column.unit}
        elif name in _TIMES and "time" in variables:
            raise InputError(f"{path} has two columns of dates or times; join them into one")
        elif name in _TIMES:
            dates = list(map(parse_date, column.cells))
            if None in dates:
                row = dates.index(None)
                raise InputError(
                    f"{path}, line {table.lines[row]}: {column.cells[row]!r} is not a date or is "
                    "ambiguous; write it as 2011-01-15 12:00"
                )
            variables["time"] = "observation", np.array(dates, "datetime64[s]")
    return xr.Dataset(variables)


def flux_names(dataset: xr.Dataset) -> dict[str, list[str]]:
    """The variables whose sum is each flux."""
    labels = {canonical(x.attrs.get("standard_name", "")): str(k) for k, x in dataset.items()}
    labels |= {canonical(name): str(name) for name in dataset.data_vars}
    found = {
        key: [labels[x] for x in names.split() if x in labels][:1] for key, names in _NAMES.items()
    }
    if not found["surface_down_sw"] and all(part in labels for part in _PARTS):
        found["surface_down_sw"] = [labels[part] for part in _PARTS]
    return {key: names for key, names in found.items() if names}


def observations(
    dataset: xr.Dataset, order: tuple[str, ...], window: Window | None, notes: Notes
) -> Observations:
    """The dimensions named in `order` are flattened in that order."""
    if not (names := flux_names(dataset)):
        raise InputError(
            "the targets have no downward flux at the surface, such as rlds, rsds, FLDS, FSDS or "
            f"surface_down_lw; they have {', '.join(map(str, list(dataset.data_vars)[:20]))}"
        )
    notes.add(f"surface fluxes: {' and '.join(' + '.join(x) for x in names.values())}")
    fields = [dataset[name] for each in names.values() for name in each]
    if len({frozenset(field.dims) for field in fields}) > 1:
        raise InputError("the longwave and the shortwave targets have different dimensions")
    sizes = {
        str(k): n for k, n in fields[0].transpose(*order, ..., missing_dims="ignore").sizes.items()
    }

    def flat(variable: xr.Variable) -> np.ndarray:
        return variable.compute().set_dims(sizes).values.astype(float).ravel()

    def find(aliases: list[str]) -> xr.DataArray | None:
        fitting = (dataset[k] for k, x in dataset.variables.items() if set(x.dims) <= set(sizes))
        by_name = {canonical(x.name): x for x in fitting}
        return next((by_name[name] for name in aliases if name in by_name), None)

    def degrees(key: str) -> np.ndarray:
        if (found := find(QUANTITIES[key].aliases)) is None:
            return flat(xr.Variable((), np.nan))
        unit = found.attrs.get("units") or "degree"
        return convert(flat(found.variable), unit, "degree", str(found.name))

    period = Period._make(map(flat, _period(dataset, fields[0], window, notes)))
    latitude, longitude = map(degrees, _PLACES)
    if (np.abs(latitude) > 90).any():
        raise InputError("a target's latitude is beyond 90°; are latitude and longitude swapped?")
    area, axis = find(["area", "cell_area", "areacella"]), find(QUANTITIES["latitude"].aliases)
    is_row = axis is not None and axis.name in sizes
    weights = np.cos(np.deg2rad(latitude)) if is_row else np.ones_like(latitude)
    weights = weights if area is None else flat(area.variable)
    fluxes = {
        key: np.sum(
            [_in_watts(dataset[x], flat(dataset[x].variable), period) for x in each], axis=0
        )
        for key, each in names.items()
    }
    for key, values in fluxes.items():
        _check_range(" + ".join(names[key]), values, *_RANGES[key])
    return Observations(tuple(sizes.values()), fluxes, latitude, longitude, period, weights)


def _period(
    dataset: xr.Dataset, field: xr.DataArray, window: Window | None, notes: Notes
) -> Period:
    """Sunlight changes within hours, so the period of a short mean is never guessed."""
    time = find_time(dataset, field.dims)
    labels = {} if time is None else dataset[time].attrs | dataset[time].encoding
    bounds = {labels.get("bounds"), labels.get("climatology")} & dataset.variables.keys()
    if window is not None:
        stamps = read_period(dataset.drop_vars(bounds), xr.Variable(field.dims, field.data), notes)[
            0
        ]
        if stamps is None or not (np.isfinite(window).all() and window[0] <= window[1]):
            raise InputError(f"a period of {window} hours needs dated targets, and its start first")
        start, end = np.divide(window, 24)
        return stamps._replace(
            day=stamps.day + (start + end) / 2, length=xr.Variable((), end - start)
        )
    is_sum = "time: sum" in field.attrs.get("cell_methods", "")
    period = read_period(dataset, field.variable, notes, is_mean=is_sum)[0]
    if period is None:
        return Period._make(xr.Variable((), x) for x in (np.nan, 0.0, np.nan, 0.0))
    is_mean = period.length.any() or field.attrs.get("GRIB_stepType") in ("avg", "accum")
    if is_mean and not bounds and not (abs(period.length - 365 / 12) < 0.01).all():
        raise InputError(
            f"{field.name} is a mean over a period that the file does not give. Give its start and "
            "end in hours from each time stamp, as in --period -6 0, or period=(-6, 0) in Python"
        )
    return period


def _in_watts(field: xr.DataArray, values: np.ndarray, period: Period) -> np.ndarray:
    name, unit = str(field.name), str(field.attrs.get("units") or "W m-2")
    values[(np.abs(values) > 1e19) | np.isin(values.round(1), (-999, -999.9, -9999, -9999.9))] = (
        np.nan
    )
    if not convertible(unit, "J m-2"):
        return convert(values, unit, "W m-2", name)
    if not ((period.length > 0) & (period.length < 1.01)).all():
        raise InputError(
            f"{name} is accumulated, over a period that the file does not give. Give its start and "
            "end in hours from each time stamp, as in --period -1 0, or convert it to W/m2"
        )
    return convert(values, unit, "J m-2", name) / (86400 * period.length)


def _check_range(name: str, values: np.ndarray, low: float, high: float) -> None:
    if (odd := (values < low) | (values > high)).any():
        raise InputError(
            f"{name} holds {values[odd][0]:.4g} W/m2, outside {low} to {high}; is it a fill value, "
            "a net flux, or accumulated over another period?"
        )
