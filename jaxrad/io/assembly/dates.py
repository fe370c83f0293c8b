"""Dates in any CF calendar, as the day of the year that the sun's position needs."""

import calendar
import datetime
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import cftime
import numpy as np
import xarray as xr

from jaxrad.io.conventions.family import convention_of
from jaxrad.io.spelling import canonical, parse_date
from jaxrad.records.checks import InputError

# cfgrib's `time` is when the forecast began, so `valid_time` comes first. WRF has `Times`.
_TIME_NAMES = ("valid_time", "time", "times", "xtime", "date", "datetime")
_START_NAMES = ("forecast_reference_time", "init_time", "initial_time", "reftime", "launch_time")
_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_MONTH_LENGTHS = np.diff(_MONTH_STARTS, append=365)
# Spellings that are not CF's, most of them FMS's.
_CALENDARS = {
    "thirty_day_months": "360_day",
    "360": "360_day",
    "no_leap": "noleap",
    "365": "noleap",
}
EPOCH = "seconds since 1970-01-01 00:00:00"


class UnreadableDateError(InputError):
    """A variable is called a time, but holds no date that can be read."""


def find_time(dataset: xr.Dataset, along: Sequence[Hashable] = ()) -> str | None:
    """The name of the variable that holds the date, if there is one; best, one on these axes."""
    variables = {str(name): variable for name, variable in dataset.variables.items()}
    chosen = [name for name, x in variables.items() if x.attrs.get("jaxrad_quantity") == "time"]
    marked = [name for name, x in variables.items() if is_time(x)]
    named, starts = (
        [name for wanted in names for name in variables if canonical(name) == wanted]
        for names in (_TIME_NAMES, _START_NAMES)
    )
    found = named + [name for name in marked if name not in starts] + starts
    on_axes = [name for name in found if set(variables[name].dims) <= set(along)]
    return next(iter(chosen + on_axes + found), None)


def with_conventional_time(dataset: xr.Dataset) -> xr.Dataset:
    """With the time that the dataset's convention describes, unless the user has named one."""
    settings = convention_of(dataset).settings
    name, date, seconds = (settings.get(f"time.{x}") for x in ("name", "date", "seconds"))
    marks = {x: settings[f"time.{x}"] for x in ("units", "calendar") if f"time.{x}" in settings}
    marks["jaxrad_quantity"] = "time"
    variables = dataset.variables
    if any(x.attrs.get("jaxrad_quantity") == "time" for x in variables.values()):
        return dataset
    if name in variables:
        return dataset.assign_coords({name: dataset[name].assign_attrs(marks).variable})
    has_dates = any(
        " since " in str(x.attrs.get("units")) or x.dtype.kind == "M" for x in variables.values()
    )
    if has_dates or date not in variables:
        return dataset
    try:
        days = np.vectorize(_seconds_of_day)(
            variables[date].values, marks.get("calendar", "standard")
        )
    except ValueError:
        return dataset
    time = xr.Variable(variables[date].dims, days).squeeze()
    time = time + (variables[seconds].compute().to_base_variable() if seconds in variables else 0)
    time.attrs = marks | {"units": EPOCH}
    dataset = dataset.assign_coords(
        {"valid_time" if "time" in variables or time.dims != ("time",) else "time": time}
    )
    return dataset.assign_attrs(jaxrad_used=f"{date} {seconds or ''}")


def _seconds_of_day(digits: float, kind: str) -> float:
    """Since the epoch, from yyyymmdd. A real year of two digits is 1950 to 2049."""
    year, month, day = int(digits) // 10000, int(digits) // 100 % 100, int(digits) % 100
    if year < 100 and kind == "standard":
        year += 1900 if year >= 50 else 2000
    return float(cftime.date2num(cftime.datetime(year, month, day, calendar=kind), EPOCH, kind))


def calendar_of(attrs: Mapping[str, Any]) -> str:
    """By its CF name, if it has one."""
    kind = str(attrs.get("calendar", attrs.get("calendar_type", "standard"))).strip().lower()
    if str(attrs.get("units", "")).startswith("month"):
        return "360_day"  # the only calendar in which a month is a unit
    return _CALENDARS.get(kind, kind)


def is_time(variable: xr.Variable) -> bool:
    attrs = variable.attrs
    is_axis = variable.ndim == 1 and isinstance(variable, xr.IndexVariable)
    return (
        attrs.get("standard_name") == "time"
        or attrs.get("axis") == "T"
        or (is_axis and (variable.dtype.kind == "M" or " since " in str(attrs.get("units"))))
    )


def month_of(day: Any) -> np.ndarray:
    """1 to 12."""
    return np.searchsorted(_MONTH_STARTS, np.asarray(day) % 365, side="right")


def mid_month(month: Any) -> np.ndarray:
    """The day of the year at the middle of each month, 1 to 12."""
    return (_MONTH_STARTS + _MONTH_LENGTHS / 2)[np.asarray(month) - 1]


def decode(name: str, time: xr.Variable, inherited: Mapping[str, Any] | None = None) -> np.ndarray:
    """An array of date objects, with None for a missing one. Bounds inherit their time's units."""
    attrs = {**(inherited or {}), **time.attrs}
    values, unit = time.values, str(attrs.get("units", ""))
    if values.dtype.kind == "M":
        return np.asarray(values.astype("datetime64[s]").astype(object), object)
    if values.dtype.kind == "O" and hasattr(values.flat[0], "month"):
        return values
    if values.dtype.kind in "OUS" or (not unit and values.min() > 1e7):
        return np.vectorize(_from_text, otypes=[object])(values, name)
    if unit.startswith("day as %Y%m%d"):  # CDO's
        return np.vectorize(_from_digits, otypes=[object])(values, name)
    try:
        dates = cftime.num2date(np.nan_to_num(values), unit, calendar_of(attrs))
    except (ValueError, OverflowError):
        kind = f" in the calendar {attrs['calendar']}" if "calendar" in attrs else ""
        raise UnreadableDateError(f"{name} has units {unit!r}, which give no date{kind}") from None
    return np.where(np.isnan(values), None, np.asarray(dates, object))  # type: ignore[call-overload]


def _from_text(text: Any, name: str) -> datetime.datetime:
    date = parse_date(f"{text:.0f}" if isinstance(text, float) else text)
    if date is None:
        raise UnreadableDateError(
            f"{name} is {str(text)!r}, which is not a date or is ambiguous; "
            "write it as 2011-01-15 12:00"
        )
    return date


def _from_digits(number: float, name: str) -> datetime.datetime:
    return _from_text(f"{int(number):08}", name) + datetime.timedelta(number % 1)


def day_of_year(date: Any) -> float:
    """Days since 1 January, 00:00 UTC, of a 365-day year."""
    if date is None:
        return np.nan
    length = _MONTH_LENGTHS[date.month - 1]
    day = date.day - 1
    if getattr(date, "calendar", "") == "360_day":
        day = round(day * length / 30)
    seconds = 3600 * date.hour + 60 * date.minute + date.second
    return _MONTH_STARTS[date.month - 1] + min(day, length - 1) + seconds / 86400


def year_of(date: Any) -> tuple[float, float]:
    """The year, if its orbit is known, and the leap day that `day_of_year` has skipped.

    A date in a model's calendar has the sun of the same date in ours.
    """
    if date is None or not 1600 <= date.year <= 2400:
        return np.nan, 0.0
    return date.year, calendar.isleap(date.year) and (date.month, date.day) > (2, 28)
