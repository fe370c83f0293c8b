"""Dates in any CF calendar, as the day of the year that the sun's position needs."""

import datetime
import re
from typing import Any

import cftime
import numpy as np
import xarray as xr

from jaxrad.checks import InputError
from jaxrad.state import Orbit
from jaxrad.sun import orbit_in

# cfgrib's `time` is when the forecast began, so `valid_time` comes first.
_TIME_NAMES = ("valid_time", "time", "date")
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_MONTH_LENGTHS = np.diff(_MONTH_STARTS, append=365)


def find_time(dataset: xr.Dataset) -> str | None:
    """The name of the variable that holds the date, if there is one."""
    by_name = {str(name).lower(): str(name) for name in dataset.variables}
    marked = [
        str(name)
        for name, variable in dataset.variables.items()
        if variable.attrs.get("standard_name") == "time" or variable.attrs.get("axis") == "T"
    ]
    return next(iter([by_name[name] for name in _TIME_NAMES if name in by_name] + marked), None)


def day_of_year(dataset: xr.Dataset) -> xr.Variable | None:
    """Days since 1 January, 00:00 UTC, of a 365-day year; None if the dataset has no date."""
    dates = _dates(dataset)
    return (
        None
        if dates is None
        else xr.Variable(dates.dims, np.vectorize(_day, otypes=[float])(dates.values))
    )


def orbits(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    """The fields of the `Orbit` that puts the sun where it was, on the `day_of_year`."""
    dates = _dates(dataset)
    if dates is None:
        return {}
    names = list(vars(Orbit()))
    values = np.vectorize(_orbit, otypes=[float] * len(names))(dates.values)
    return {name: xr.Variable(dates.dims, x) for name, x in zip(names, values, strict=True)}


def _dates(dataset: xr.Dataset) -> xr.Variable | None:
    name = find_time(dataset)
    if name is not None and (dates := _decode(name, dataset[name].variable)) is not None:
        return xr.Variable(dataset[name].dims, np.asarray(dates, object), fastpath=True)
    if "valid_time" in dataset.attrs:
        date = parse_date(dataset.attrs["valid_time"], "valid_time")
        return xr.Variable((), np.array(date, object), fastpath=True)
    return None


def _orbit(date: Any) -> tuple[float, ...]:
    calendar = getattr(date, "calendar", "standard")
    if date is None or calendar not in _REAL_CALENDARS or not 1600 <= date.year <= 2400:
        return tuple(vars(Orbit()).values())
    orbit, skipped = orbit_in(date.year), date.timetuple().tm_yday - 1 - int(_day(date))
    return tuple(vars(orbit.replace(equinox=orbit.equinox - skipped)).values())


def month_of(day: Any) -> np.ndarray:
    """1 to 12."""
    return np.searchsorted(_MONTH_STARTS, np.asarray(day) % 365, side="right")


def mid_month(month: Any) -> np.ndarray:
    """The day of the year at the middle of each month, 1 to 12."""
    return (_MONTH_STARTS + _MONTH_LENGTHS / 2)[np.asarray(month) - 1]


def parse_date(text: object, name: str) -> datetime.datetime:
    """An ISO 8601 date, with or without its separators, in UTC."""
    compact = re.sub(r"^(\d{8}) ?(\d{2,6})$", r"\1T\2", str(text).strip()).removesuffix(" UTC")
    try:
        date = datetime.datetime.fromisoformat(compact)
    except ValueError:
        raise InputError(f"{name} is {text!r}; write the date as 2011-01-15 12:00") from None
    return date.astimezone(datetime.UTC) if date.tzinfo else date


def _decode(name: str, time: xr.Variable) -> np.ndarray | None:
    values, unit = time.values, str(time.attrs.get("units", ""))
    if values.dtype.kind == "M":
        return values.astype("datetime64[s]").astype(object)
    if values.dtype.kind == "O" and hasattr(values.flat[0], "month"):
        return values
    if values.dtype.kind in "OU" or (not unit and values.min() > 1e7):
        return np.vectorize(parse_date, otypes=[object])(values, name)
    if " since " not in unit:
        return None
    calendar = str(time.attrs.get("calendar", "standard")).lower().replace("360_day", "360")
    if calendar == "360" or unit.startswith("month"):
        calendar = "360_day"  # the only one in which a month is a unit
    try:
        return np.asarray(cftime.num2date(values, unit, calendar))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{name} has units {unit!r}, which cannot be read: {error}") from None


def _day(date: Any) -> float:
    if date is None:
        return np.nan
    length = _MONTH_LENGTHS[date.month - 1]
    day = date.day - 1
    if getattr(date, "calendar", "") == "360_day":
        day = round(day * length / 30)
    seconds = 3600 * date.hour + 60 * date.minute + date.second
    return _MONTH_STARTS[date.month - 1] + min(day, length - 1) + seconds / 86400
