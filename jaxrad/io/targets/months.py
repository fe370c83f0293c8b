"""A file of targets, netCDF or text, as a dataset with the axes `month` and `lat`."""

import calendar
import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jaxrad.io.assembly.dates import (
    UnreadableDateError,
    find_time,
    month_of,
    with_conventional_time,
)
from jaxrad.io.assembly.periods import Period, read_period
from jaxrad.io.formats.table import Table, read_table
from jaxrad.io.formats.text import read_text
from jaxrad.io.notes import Notes
from jaxrad.io.targets.grids import AREA, on_places
from jaxrad.records.checks import InputError

ANY_MONTH = 0
_LONGEST_MONTH = 45  # days; a longer mean is of no month
_LATITUDES = ("lat", "latitude")
_MONTHS = {
    name.casefold(): n
    for names in (calendar.month_name, calendar.month_abbr)
    for n, name in enumerate(names)
    if n
}


def with_months(dataset: xr.Dataset, path: str | os.PathLike[str], notes: Notes) -> xr.Dataset:
    """With the axis `month`, from 1 and with any repeats, and the places of `on_places`."""
    dataset = on_places(with_conventional_time(dataset), path)
    latitude = dataset.lat.dims[0]
    time = next(
        (name for name in ("ctime", "month", find_time(dataset)) if name in dataset.dims), None
    )
    in_name = re.search(r"_(0[1-9]|1[0-2]|ANN|DJF|MAM|JJA|SON)_climo", Path(path).name)
    period = _period(dataset, latitude, notes) if time != "ctime" else None
    if period is not None and period.day.ndim > 1:  # the starts and leads of forecasts
        dataset, time = dataset.stack(month=period.day.dims, create_index=False), "month"
    elif period is not None and period.day.ndim:
        time = period.day.dims[0]
    months: Any
    if in_name and dataset.sizes.get(time, 1) == 1:
        months = [int(in_name[1]) if in_name[1].isdigit() else ANY_MONTH]
    elif period is not None:
        months = np.where(period.length > _LONGEST_MONTH, ANY_MONTH, month_of(period.day)).ravel()
    elif time is not None and np.isin(dataset[time], range(1, 13)).all():
        months = dataset[time].values.astype(int)
    elif dataset.sizes.get(time, 1) in (1, 12):
        months = [ANY_MONTH] if dataset.sizes.get(time, 1) == 1 else range(1, 13)
    else:
        raise InputError(f"cannot tell the months of {path}: {time} is neither a date nor 1 to 12")
    bounds = [variable.attrs.get("bounds", "") for variable in dataset.coords.values()]
    others = dataset.coords.keys() - {"lat", "lon", AREA}
    dataset = dataset.drop_vars([*others, *bounds], errors="ignore")
    dataset = (
        dataset.expand_dims("month")
        if time is None
        else dataset.rename_dims({} if time == "month" else {time: "month"})
    )
    return dataset.assign_coords(month=list(months))


def _period(dataset: xr.Dataset, latitude: object, notes: Notes) -> Period | None:
    fields = (x.variable for x in dataset.data_vars.values() if latitude in x.dims)
    field = max(fields, key=lambda x: x.ndim, default=dataset.lat.variable)
    time = find_time(dataset, field.dims)
    has_bounds = time is not None and bool({"bounds", "climatology"} & dataset[time].attrs.keys())
    try:
        return read_period(dataset, field, notes, is_mean=has_bounds)[0]
    except UnreadableDateError as error:
        if time is None or not np.isin(dataset[time], range(1, 13)).all():
            notes.warn(f"the targets' date is left out: {error}")
        return None


def from_text(path: str, names: Collection[str]) -> xr.Dataset:
    known = [*_LATITUDES, "month", *names]
    table = read_table(
        read_text(path), path, known, "lat,lw_cloud_effect (W/m2),sw_cloud_effect (W/m2)"
    )
    latitude = next((name for name in _LATITUDES if name in table.columns), None)
    if latitude is None:
        raise InputError(f"{path} has no lat column; it has {', '.join(table.columns)}")
    latitudes = table.numbers(latitude)
    months = (
        _month_column(table) if "month" in table.columns else np.full(len(latitudes), ANY_MONTH)
    )
    seen: dict[tuple[float, float], int] = {}
    for place, line in zip(zip(months, latitudes, strict=True), table.lines, strict=True):
        if not abs(place[1]) <= 90:
            raise InputError(f"{path}, line {line}: {latitude} is {place[1]:g}, outside -90 to 90")
        if seen.setdefault(place, line) != line:
            raise InputError(
                f"{path}, line {line}: latitude {place[1]:g} is on line {seen[place]} too"
            )
    (month_axis, row), (lat_axis, column) = (
        np.unique(x, return_inverse=True) for x in (months, latitudes)
    )
    variables: dict[str, Any] = {}
    for name in [name for name in table.columns if name not in (latitude, "month")]:
        grid = np.full((len(month_axis), len(lat_axis)), np.nan)
        if name in known:
            grid[row, column] = table.numbers(name)
        variables[name] = (("month", "lat"), grid, {"units": table.columns[name].unit})
    return xr.Dataset(variables, {"month": month_axis, "lat": lat_axis})


def _month_column(table: Table) -> np.ndarray:
    months = []
    for cell, line in zip(table.columns["month"].cells, table.lines, strict=True):
        number = re.fullmatch(r"0?(\d\d?)([.,]0*)?", cell)
        months.append(int(number[1]) if number else _MONTHS.get(cell.casefold(), -1))
        if not 1 <= months[-1] <= 12:
            raise InputError(
                f"{table.path}, line {line}: month is {cell!r}, not 1 to 12 or a month's name"
            )
    return np.array(months)
