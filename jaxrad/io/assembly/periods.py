"""When a dataset's values hold: at an instant, or as a mean over a period."""

import datetime
import itertools
import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from jaxrad.io.assembly.dates import day_of_year, decode, find_time, mid_month, year_of
from jaxrad.io.notes import Notes
from jaxrad.io.spelling import canonical
from jaxrad.io.units import convert, convertible

_LEADS = ("forecast_period", "prediction_timedelta", "step", "lead_time", "leadtime", "lead")
_MONTHLY = re.compile(r"(?i)\bmoda\b|\bavg(ua|id|ad)\b|0000-01-00|monthly[ _]?(long term )?mean")
_MONTH = 365 / 12


class Period(NamedTuple):
    """Each is an `xr.Variable`, on the dimensions along which the time varies."""

    day: Any  # of the middle, in a year of 365 days
    length: Any  # in days; 0 for an instant
    year: Any  # NaN if its orbit is not known
    skipped: Any  # 1 after a leap day


def read_period(
    dataset: xr.Dataset, field: xr.Variable, notes: Notes, is_mean: bool = False
) -> tuple[Period | None, list[str]]:
    """The period of a field, and the variables that tell it. Raises `UnreadableDateError`."""
    name = find_time(dataset, field.dims)
    if name is None:
        return _without_time(dataset, field), []
    time, used = dataset[name].variable, [name]
    dates = xr.Variable(time.dims, decode(name, time), fastpath=True)
    if lead := _lead(dataset, name):
        notes.add(f"the time is {name} plus {lead}")
        dates, used = _later(dates, _in_days(dataset[lead].variable)), [name, lead]
    attrs, length = time.attrs | time.encoding, xr.Variable((), 0.0)
    bounds = attrs.get("bounds") or attrs.get("climatology")
    methods = str(field.attrs.get("cell_methods", ""))
    said = re.search(rf"\b(time|{re.escape(name)}):\s*(\w+:\s*)*(mean|average)", methods)
    about = (field.attrs, attrs, dataset.attrs.get("title", ""))
    is_monthly = bool(_MONTHLY.search(" ".join(map(str, about))))
    is_mean |= bool(said) or is_monthly
    if bounds in dataset.variables and not lead:
        ends = dataset[bounds].variable.transpose(*time.dims, ..., missing_dims="ignore")
        start, span = _between(decode(str(bounds), ends, attrs), "climatology" in attrs)
        hours = span % 1 if re.search(r"within days.*over days", methods) else 0 * span
        if start.shape == time.shape and (hours > 1e-4).all():
            notes.add("the means are for a part of the day; each gets the sun of its own date")
            length = xr.Variable(time.dims, hours)
            offset = np.vectorize(_time_of_day)(start) - np.vectorize(_time_of_day)(dates.values)
            dates = _later(dates, length / 2 + offset)
        elif start.shape == time.shape and (is_mean or (not methods and span.min() > 27)):
            length = xr.Variable(time.dims, span)
            dates = _later(xr.Variable(time.dims, start, fastpath=True), length / 2)
    elif is_mean:
        dates, length = _without_bounds(dates, is_monthly, notes)
    return _period(dates, length), used


def is_time_mean(name: str, variable: xr.Variable) -> bool:
    """Whether a variable says that it is a mean or a sum over time."""
    attrs = variable.attrs
    return bool(
        re.search(r"time\w*:\s*(\w+:\s*)*(mean|average|sum)", str(attrs.get("cell_methods", "")))
        or attrs.get("GRIB_stepType") in ("avg", "accum")
        or re.search(r"^avg_|_ave", name)
        or re.search(r"(?i)^mean\b|time.mean|averaged", str(attrs.get("long_name", "")))
    )


def _time_of_day(date: Any) -> float:
    return day_of_year(date) % 1


def _period(dates: xr.Variable, length: xr.Variable) -> Period:
    days = np.vectorize(day_of_year, otypes=[float])(dates.values)
    years, skips = np.vectorize(year_of, otypes=[float, float])(dates.values)
    day, year, skipped = (xr.Variable(dates.dims, x) for x in (days, years, skips))
    return Period(day, length, year, skipped)


def _without_time(dataset: xr.Dataset, field: xr.Variable) -> Period | None:
    """A date among the attributes, or the months of a climatology."""
    if "valid_time" in dataset.attrs:
        dates = decode("valid_time", xr.Variable((), str(dataset.attrs["valid_time"])))
        length = xr.Variable((), float(dataset.attrs.get("jaxrad_whole_day", 0)))
        return _period(_later(xr.Variable((), dates, fastpath=True), length / 2), length)
    if "month" in dataset.coords and np.isin(dataset.month, range(1, 13)).all():
        day = xr.Variable(dataset.month.dims, mid_month(dataset.month.values.astype(int)))
        return Period(day, *(xr.Variable((), x) for x in (_MONTH, np.nan, 0.0)))
    return None


def _lead(dataset: xr.Dataset, time: str) -> str | None:
    """The lead time, unless the time is already that at which the forecast is valid."""
    for name, variable in dataset.variables.items():
        labels = {canonical(name), variable.attrs.get("standard_name")}
        unit = str(variable.attrs.get("units", ""))
        if labels & set(_LEADS) and (
            variable.dtype.kind == "m" or (unit and convertible(unit, "day"))
        ):
            is_valid = time == "valid_time" or dataset[time].attrs.get("standard_name") == "time"
            return None if is_valid and set(variable.dims) <= set(dataset[time].dims) else str(name)
    return None


def _in_days(lead: xr.Variable) -> xr.Variable:
    if lead.dtype.kind == "m":
        return xr.Variable(lead.dims, lead.values / np.timedelta64(1, "D"))
    return xr.Variable(
        lead.dims, convert(lead.values * 1.0, lead.attrs["units"], "day", "the lead")
    )


def _later(dates: xr.Variable, days: xr.Variable) -> xr.Variable:
    def add(date: Any, days: float) -> Any:
        return None if date is None or np.isnan(days) else date + datetime.timedelta(days)

    sizes = {**dates.sizes, **days.sizes}
    index = xr.Variable(dates.dims, np.arange(dates.size).reshape(dates.shape)).set_dims(sizes)
    values = np.vectorize(add, otypes=[object])(
        dates.values.ravel()[index.values], days.set_dims(sizes).values
    )
    return xr.Variable(tuple(sizes), values, fastpath=True)


def _between(ends: np.ndarray, climatology: bool) -> tuple[np.ndarray, np.ndarray]:
    """The start, and the length in days. A climatology's bounds run from one year to another."""

    def span(start: Any, end: Any) -> float:
        if climatology:
            return (day_of_year(end) - day_of_year(start)) % 365 or 365.0
        return (end - start) / datetime.timedelta(1)

    start, end = np.sort(ends, -1)[..., 0], np.sort(ends, -1)[..., -1]
    return np.asarray(start, object), np.vectorize(span, otypes=[float])(start, end)


def _without_bounds(
    dates: xr.Variable, is_monthly: bool, notes: Notes
) -> tuple[xr.Variable, xr.Variable]:
    """Means are taken to be as long as the steps between them."""
    known = sorted({date for date in dates.values.flat if date is not None})
    steps = [(b - a) / datetime.timedelta(1) for a, b in itertools.pairwise(known)]
    days = _MONTH if is_monthly else min(steps, default=1.0)
    length = xr.Variable((), _MONTH if 27 < days < 32 else days)
    if 27 < days < 32 and all(date.day == 1 for date in known):
        if not is_monthly:
            notes.warn("the time means have no bounds; each date is taken as its month's start")
        return _later(dates, length / 2), length
    notes.add(f"the time means have no bounds; taken as {days:.3g} days about each date")
    return dates, length
