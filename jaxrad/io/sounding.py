"""Soundings as text: a table with named columns, or the University of Wyoming's listing."""

import datetime
import os
import re

import numpy as np
import xarray as xr

from jaxrad.checks import InputError
from jaxrad.io.dates import parse_date
from jaxrad.io.quantities import QUANTITIES, canonical
from jaxrad.io.text import Column, Table, read_table, read_text

MOST_LEVELS = 300  # a sounding with more is averaged down to this many
_TIMES = ("time", "date", "datetime", "valid_time")
_KNOWN = {
    alias: key for key, quantity in reversed(QUANTITIES.items()) for alias in quantity.aliases
}
del _KNOWN["z"]  # in a sounding it is height, which is not needed
_EXAMPLE = "pressure (hPa),temperature (C),dew point (C)"


def read_sounding(path: str | os.PathLike[str]) -> xr.Dataset:
    """One column on pressure levels, the lowest of which is the surface."""
    text, path = read_text(path), os.fspath(path)
    table, attrs = _wyoming(text, path) or (
        read_table(text, path, [*_KNOWN, *_TIMES], _EXAMPLE),
        {},
    )
    keys = {name: _KNOWN[name] for name in table.columns if name in _KNOWN}
    by_key = {key: name for name, key in keys.items()}
    for key in ("pressure", "temperature"):
        if key not in by_key:
            raise InputError(f"{path} has no {key} column; it has {', '.join(table.columns)}")

    values = {name: table.numbers(name) for name in keys}
    pressure = values.pop(by_key["pressure"])
    usable = np.isfinite(pressure) & np.isfinite(values[by_key["temperature"]])
    if len(set(pressure[usable])) < 2:
        raise InputError(f"{path} needs at least two levels with pressure and temperature")
    _check_order(pressure[usable], np.array(table.lines)[usable], path)
    levels, group = _thin(pressure[usable])

    variables: dict[str, tuple] = {}
    for name, column in values.items():
        unit = {"units": table.columns[name].unit} if table.columns[name].unit else {}
        known = np.isfinite(column[usable])
        if not known.any():
            continue
        if QUANTITIES[keys[name]].extent == "column":
            variables[name] = ((), column[usable][known][pressure[usable][known].argmax()], unit)
        else:
            total, count = (
                np.bincount(group[known], w, len(levels)) for w in (column[usable][known], None)
            )
            variables[name] = (
                "pressure",
                np.where(count > 0, total / np.maximum(count, 1), np.nan),
                unit,
            )
    for key in ("latitude", "longitude"):
        if key in attrs:
            variables[key] = ((), float(attrs.pop(key)))
    time = next((name for name in _TIMES if name in table.columns), None)
    if time is not None and re.match(r"\d{4}-\d\d-\d\d[ T]\d", table.columns[time].cells[0]):
        attrs["valid_time"] = parse_date(table.columns[time].cells[0], time).isoformat()
    unread = [name for name in table.columns if name not in keys and not (name == time and attrs)]
    attrs |= {"featureType": "profile", "jaxrad_unread": " ".join(unread)}
    notes = []
    if not usable.all():
        skipped = np.array(table.lines)[~usable]
        notes.append(
            f"rows without pressure or temperature are left out: {len(skipped)}, "
            f"the first on line {skipped[0]}"
        )
    if len(levels) < usable.sum():
        notes.append(f"the sounding's {usable.sum()} rows are averaged to {len(levels)} levels")
    if notes:
        attrs["jaxrad_note"] = "; ".join(notes)
    unit = {"units": table.columns[by_key["pressure"]].unit}
    return xr.Dataset(variables, {"pressure": ("pressure", levels, unit)}, attrs)


def _check_order(pressure: np.ndarray, lines: np.ndarray, path: str) -> None:
    """A balloon may sink a little; a large step back is a typing error or a second sounding."""
    if pressure[0] < pressure[-1]:
        pressure, lines = pressure[::-1], lines[::-1]
    back = (pressure > 1.02 * np.minimum.accumulate(pressure)) | (pressure <= 0)
    if back.any():
        raise InputError(
            f"{path}, line {lines[back.argmax()]}: pressure is not monotonic and positive at "
            f"{pressure[back.argmax()]:g}; is it a typing error, or a second sounding?"
        )


def _thin(pressure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Distinct levels, at most `MOST_LEVELS`, and the level that each row joins."""
    levels, group = np.unique(pressure, return_inverse=True)
    if len(levels) > MOST_LEVELS:
        last = len(levels) - 1  # the surface keeps a level to itself
        group = np.where(group == last, MOST_LEVELS - 1, group * (MOST_LEVELS - 1) // last)
        levels = np.bincount(group, pressure) / np.bincount(group)
    return levels, group


def _wyoming(text: str, path: str) -> tuple[Table, dict[str, str]] | None:
    """The listing has fixed columns, right-aligned under their names, with blanks for gaps."""
    lines = text.replace("\xa0", " ").splitlines()
    starts = [
        n for n, line in enumerate(lines) if re.match(r"\s*PRES +HGHT +TEMP ", line, re.IGNORECASE)
    ]
    if not starts:
        return None
    if len(starts) > 1:
        raise InputError(f"{path} holds {len(starts)} soundings; put each in a file of its own")
    header = lines[starts[0]]
    body = [
        (n, line)
        for n, line in enumerate(lines[starts[0] + 1 :], starts[0] + 2)
        if line.strip(" -\t")
    ]
    rows = []
    for number, line in body[1:]:
        if not re.match(r"\s*\d", line):
            break
        rows.append((number, line))
    names, ends = header.split(), [match.end() for match in re.finditer(r"\S+", header)]
    units = body[0][1].split() if body else []
    if len(units) != len(names):
        raise InputError(
            f"{path}, line {starts[0] + 2}: expected a unit under each of the {len(names)} names"
        )
    cells = [_fixed_cells(line, ends, f"{path}, line {number}") for number, line in rows]
    columns = {
        canonical(name): Column(canonical(name), unit, [row[n] for row in cells])
        for n, (name, unit) in enumerate(zip(names, units, strict=True))
    }

    attrs = {}
    for key in ("latitude", "longitude"):
        if found := re.search(rf"{key}:\s*(-?\d+\.?\d*)", text, re.IGNORECASE):
            attrs[key] = found[1]
    if found := re.search(r"\b(\d\d) ?(?:Z|UTC) +(\d\d? [A-Z]{3} \d{4})", text, re.IGNORECASE):
        attrs["valid_time"] = datetime.datetime.strptime(
            " ".join(found.groups()), "%H %d %b %Y"
        ).isoformat()
    return Table(path, columns, [number for number, _ in rows], "."), attrs


def _fixed_cells(line: str, ends: list[int], where: str) -> list[str]:
    words = list(re.finditer(r"\S+", line))
    if len(words) == len(ends):
        return [word[0] for word in words]
    by_end = {word.end(): word[0] for word in words}
    if not by_end.keys() <= set(ends):
        raise InputError(
            f"{where}: the values do not line up with the headings; is the file cut short?"
        )
    return [by_end.get(end, "") for end in ends]
