"""When a dataset's values hold: at an instant, or as a mean over a period."""

import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from jaxrad.core.constants import SECONDS_PER_DAY
from jaxrad.reading.axes.dates import (
    Dates,
    decode,
    find_time,
    in_days,
    is_start,
    mid_month,
    midnights,
)
from jaxrad.reading.conventions.convention import PERIODS, Convention, contains
from jaxrad.reading.notes import Notes
from jaxrad.reading.spelling import canonical, parse_dates

_LEADS = ("forecast_period", "prediction_timedelta", "step", "lead_time", "leadtime", "lead")
_REAL = ("standard", "gregorian", "proleptic_gregorian", "julian")
_PATH = r"[/\\]|\.(nc|gri?b|hdf|zarr)"
_MONTH = 365 / 12
_NONE = xr.Variable((), 0.0)


class Period(NamedTuple):
    """Each is an `xr.Variable`, on the dimensions along which the time varies."""

    day: Any  # of the middle, in a year of 365 days
    length: Any  # in days; 0 for an instant
    year: Any  # NaN if its orbit is not known
    skipped: Any  # 1 after a leap day
    is_real: Any  # 0 in a model's calendar, whose years are all alike
    averaged: Any = _NONE  # the days that the state is a mean over, which its sun may not be


class Times(NamedTuple):
    """The middles and the lengths in days of a field's periods."""

    middle: Dates
    length: xr.Variable = _NONE
    averaged: xr.Variable | None = None  # as in `Period`; by default the length

    def period(self) -> Period:
        (year, month, day, _), place = self.middle.parts(), self.middle.day_of_year()
        is_known = (year >= 1600) & (year <= 2400) & np.isfinite(place.values)
        is_real = self.middle.calendar in _REAL
        is_leap = is_real & (year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0))
        skipped = 1.0 * (is_known & is_leap & (100 * month + day > 228))
        years = np.where(is_known, year, np.nan)
        averaged = self.length if self.averaged is None else self.averaged
        labelled = place.copy(data=years), place.copy(data=skipped)
        return Period(place, self.length, *labelled, _NONE + is_real, averaged)


def read_period(
    dataset: xr.Dataset,
    convention: Convention,
    field: xr.DataArray,
    notes: Notes,
    is_mean: bool = False,
) -> Period | None:
    """The period of a field. Raises `UnreadableDateError`."""
    if times := read_times(dataset, convention, field, notes, is_mean):
        return times.period()
    if "month" in dataset.coords and np.isin(dataset.month, range(1, 13)).all():  # a climatology
        day = xr.Variable(dataset.month.dims, mid_month(dataset.month.values.astype(int)))
        return Period(day, _NONE + _MONTH, _NONE + np.nan, _NONE, _NONE, _NONE + _MONTH)
    return None


def read_times(
    dataset: xr.Dataset,
    convention: Convention,
    field: xr.DataArray,
    notes: Notes,
    is_mean: bool = False,
) -> Times | None:
    name = find_time(dataset, convention, field.dims)
    if name is None:
        return _among_attributes(dataset)
    time = dataset.variables[name]
    dates = decode(name, time)
    if lead := find_lead(dataset, name):
        notes.add(f"the time is {name} plus {lead}")
        dates = dates.later(in_days(dataset.variables[lead]))
    methods = str(field.attrs.get("cell_methods", ""))
    mark = _mark(dataset, convention, field, time)
    said = re.search(rf"\b(time|{re.escape(name)}):\s*(\w+:\s*)*(mean|average)", methods)
    is_mean |= bool(said or mark)
    if lead or not (bounds := _bounds(dataset, time)):
        if not is_mean and _are_unmarked_months(convention, dates):
            notes.add("the fields are read as monthly means, since each date starts a month")
            return whole_months(dates)
        return _without_bounds(dates, mark, convention, notes) if is_mean else Times(dates)
    start, span = bounds
    if re.search(r"within days.*over days", methods) and (span % 1 > 1e-4).all():
        notes.add("the means are for a part of the day; each gets the sun of its own date")
        offset = start.day_of_year() % 1 - dates.day_of_year() % 1
        return Times(dates.later(span % 1 / 2 + offset), span % 1, span)
    # CDO's bounds run from the first sample to the last, which for a climatology are years apart.
    if mark == "month" and (span > 365).all() and step_of(dates) < 32:
        return whole_months(dates)
    if mark in ("month", "day") and ((span < PERIODS[mark]) & (span > 0.45 * PERIODS[mark])).all():
        return _WHOLE[mark](start.later(span / 2))
    if is_mean or (not methods and span.min() > 27):
        return Times(start.later(span / 2), span)
    return Times(dates)


def whole_months(dates: Dates) -> Times:
    """The calendar month that each date is in."""
    year, month, _, clock = dates.parts()
    start, end = (
        midnights(year + (month + n - 1) // 12, (month + n - 1) % 12 + 1, 1, dates.calendar)
        for n in (0, 1)
    )
    middle = dates._replace(seconds=dates.seconds.copy(data=(start + end) / 2 + 0 * clock))
    return Times(middle, xr.Variable(dates.seconds.dims, (end - start) / SECONDS_PER_DAY))


def whole_days(dates: Dates) -> Times:
    return Times(dates.later(0.5 - dates.parts()[3]), _NONE + 1)


_WHOLE = {"month": whole_months, "day": whole_days}


def step_of(dates: Dates) -> float:
    """The shortest time between two dates, in days. It is NaN for a single date."""
    steps = np.diff(np.unique(dates.seconds.values))
    return np.fmin.reduce(steps, initial=np.nan) / SECONDS_PER_DAY


def _mark(
    dataset: xr.Dataset, convention: Convention, field: xr.DataArray, time: xr.Variable
) -> str | None:
    """The period that the attributes of the field, its time or its file name. No path counts."""
    attrs = [x for owner in (dataset, time, field) for x in owner.attrs.items()]
    for period, marks in convention.settings["time.means"].items():
        patterns = {key.lower(): pattern for key, pattern in marks.items()}
        for key, text in (*attrs, ("name", field.name)):
            if pattern := patterns.get(str(key).lower()):
                words = (x for x in str(text).split() if not re.search(_PATH, x))
                if contains(pattern, " ".join(words)):
                    return period
    return None


def _are_unmarked_months(convention: Convention, dates: Dates) -> bool:
    may_be = convention.settings.get("time.month_starts") == "means"
    return may_be and 27 < step_of(dates) < 32 and bool((dates.parts()[2] == 1).all())


def bounds_name(variable: xr.Variable) -> str | None:
    attrs = variable.encoding | variable.attrs
    return attrs.get("bounds") or attrs.get("climatology")


def _among_attributes(dataset: xr.Dataset) -> Times | None:
    """A date with no hour stands for its whole day."""
    if (text := dataset.attrs.get("valid_time")) is None:
        return None
    length = _NONE + ~parse_dates([text])[1][0]
    return Times(decode("valid_time", xr.Variable((), str(text))).later(length / 2), length, _NONE)


def find_lead(dataset: xr.Dataset, time: str) -> str | None:
    """The lead time, unless the time is already that at which the forecast is valid."""
    valid = dataset.variables[time]
    is_valid = time in ("valid_time", "datetime") or valid.attrs.get("standard_name") == "time"
    for name, variable in dataset.variables.items():
        labels = {canonical(name), variable.attrs.get("standard_name")}
        if labels & {*_LEADS, *["time"] * is_start(time)} and in_days(variable) is not None:
            return None if is_valid and set(variable.dims) <= set(valid.dims) else str(name)
    return None


def _bounds(dataset: xr.Dataset, time: xr.Variable) -> tuple[Dates, xr.Variable] | None:
    """The start, and the length in days. A climatology's bounds run from one year to another."""
    attrs, ends = time.encoding | time.attrs, dataset.variables.get(name := bounds_name(time))
    if ends is None or len(pair := set(ends.dims) - set(time.dims)) != 1 or ends.ndim <= time.ndim:
        return None
    dates = decode(str(name), ends, attrs)
    start, end = (dates._replace(seconds=x(pair)) for x in (dates.seconds.min, dates.seconds.max))
    if "climatology" in attrs:
        return start, 365 - (start.day_of_year() - end.day_of_year()) % 365
    return start, (end.seconds - start.seconds) / SECONDS_PER_DAY


def _without_bounds(dates: Dates, mark: str | None, convention: Convention, notes: Notes) -> Times:
    """Means are as long as their mark says, or else as the steps between them."""
    (_, _, day, clock), step = dates.parts(), step_of(dates)
    if mark == "hour_of_day" or (mark == "month" and step < 1 and len(np.unique(clock)) > 2):
        notes.add(
            "the monthly means are for hours of the day; each gets its hour's sun at mid-month"
        )
        months = whole_months(dates)
        return Times(whole_days(months.middle).middle.later(clock - 0.5), _NONE, months.length)
    is_at_end = convention.settings.get("time.stamp") == "end"
    if mark == "month" or (27 < step < 32 and (day == 1).all()):
        if mark != "month" and not is_at_end:
            notes.warn("the time means have no bounds; each date is taken as its month's start")
        return whole_months(dates.later(-1e-3 * is_at_end))
    if mark == "day" and not step < 0.99:
        return whole_days(dates.later(-1e-3 * is_at_end))
    days = step if mark == "day" else PERIODS.get(mark or "any") or np.nan_to_num(step, nan=1.0)
    place = "up to" if is_at_end else "about"
    notes.add(f"the time means have no bounds; taken as {days:.3g} days {place} each date")
    return Times(dates.later(-days / 2 * is_at_end), _NONE + (_MONTH if 27 < days < 32 else days))
