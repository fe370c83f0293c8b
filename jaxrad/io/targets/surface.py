"""Downward fluxes at the surface, from a model or from stations, as a list of observations."""

import functools
import os
from typing import NamedTuple

import numpy as np
import xarray as xr

from jaxrad.io.assembly.dates import find_time, with_conventional_time
from jaxrad.io.assembly.periods import Period, read_period
from jaxrad.io.assembly.quality import screened
from jaxrad.io.assembly.values import combined
from jaxrad.io.assembly.vertical import vertical_dims
from jaxrad.io.conventions.family import with_convention
from jaxrad.io.conventions.format import Entry
from jaxrad.io.conventions.quantities import QUANTITIES
from jaxrad.io.conventions.recognition import recognise, unit_of
from jaxrad.io.formats import Source, file_kind, open_file
from jaxrad.io.formats.table import read_table
from jaxrad.io.formats.text import read_text
from jaxrad.io.notes import Notes
from jaxrad.io.spelling import canonical, parse_date
from jaxrad.io.targets.grids import AREA_NAMES
from jaxrad.io.units import convert, convertible
from jaxrad.records.checks import InputError

Window = tuple[float, float]  # hours after a time stamp at which its mean starts and ends

SURFACE_FLUXES = ("surface_down_lw", "surface_down_sw")
_PARTS = ("sols", "soll", "solsd", "solld")  # CAM's direct and diffuse sunlight, in two bands
FLUX_NAMES = (*(name for key in SURFACE_FLUXES for name in QUANTITIES[key].aliases), *_PARTS)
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


def open_surface_targets(path: Source, convention: Source | None = None) -> xr.Dataset:
    """Open a file of downward fluxes at the surface, for `calibrate.surface_problem`.

    Args:
        path: A netCDF, GRIB or Zarr file, or a text table with a row for each observation. A table
            has the columns `time`, `latitude` and `longitude`, and `surface_down_lw` or
            `surface_down_sw` (W/m²).
        convention: The path of a convention file, or the name of a family of models, as in
            `Options`. By default the family is recognised.

    Returns:
        The file's variables. Those of a table lie along the dimension `observation`.

    Raises:
        InputError: If the file cannot be read, or if a time in a table is ambiguous.
    """
    if file_kind(path) != "text":
        opened = open_file(path)
        dataset = with_convention(opened, convention).copy()
        dataset.set_close(opened.close)
        return dataset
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


def recognised(dataset: xr.Dataset) -> dict[str, Entry]:
    """Where each quantity is that a file of targets has."""
    dataset = with_convention(dataset, None)
    found = recognise(dataset, vertical_dims(dataset))
    by_name = {canonical(name): str(name) for name in dataset.data_vars}
    if "surface_down_sw" not in found.entries and by_name.keys() >= set(_PARTS):
        found.entries["surface_down_sw"] = Entry(tuple(("+", by_name[x]) for x in _PARTS))
    for name, reason in found.refused.items():
        if canonical(name) in FLUX_NAMES:
            raise InputError(f"{name} {reason}")
    return found.entries


def observations(
    dataset: xr.Dataset, order: tuple[str, ...], window: Window | None, notes: Notes
) -> Observations:
    """The dimensions named in `order` are flattened in that order."""
    dataset = with_conventional_time(with_convention(dataset, None))
    entries = recognised(dataset)
    if not (names := {key: entries[key] for key in SURFACE_FLUXES if key in entries}):
        raise InputError(
            "the targets have no downward flux at the surface, such as rlds, rsds, FLDS, FSDS or "
            f"surface_down_lw; they have {', '.join(map(str, list(dataset.data_vars)[:20]))}"
        )
    notes.add(f"surface fluxes: {' and '.join(map(str, names.values()))}")
    fields = [dataset[name] for each in names.values() for name in each.names]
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
        found = find([*map(canonical, entries[key].names)] if key in entries else [])
        if found is None:
            return flat(xr.Variable((), np.nan))
        unit = unit_of(entries[key], found.variable) or "degree"
        return convert(flat(found.variable), unit, "degree", str(found.name))

    period = Period._make(map(flat, _period(dataset, fields[0], window, notes)))
    latitude, longitude = map(degrees, _PLACES)
    if (np.abs(latitude) > 90).any():
        raise InputError("a target's latitude is beyond 90°; are latitude and longitude swapped?")
    area, axis = find([*AREA_NAMES]), find(QUANTITIES["latitude"].aliases)
    is_row = axis is not None and axis.name in sizes
    weights = np.cos(np.deg2rad(latitude)) if is_row else np.ones_like(latitude)
    weights = weights if area is None else flat(area.variable)

    def in_watts(entry: Entry, name: str) -> np.ndarray:
        variable, warnings = screened(dataset, name)
        for message in warnings:
            notes.warn(message)
        return _in_watts(name, unit_of(entry, variable) or "W m-2", flat(variable), period)

    fluxes = {key: combined(x, functools.partial(in_watts, x)) for key, x in names.items()}
    for key, values in fluxes.items():
        _check_range(str(names[key]), values, *_RANGES[key])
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


def _in_watts(name: str, unit: str, values: np.ndarray, period: Period) -> np.ndarray:
    values[np.isin(values.round(1), (-999, -999.9, -9999, -9999.9))] = np.nan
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
