"""A sounding in any of the text formats, as a Dataset of its rows."""

from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr

from jaxrad.io.formats.igra import read_igra
from jaxrad.io.formats.spc import read_spc
from jaxrad.io.formats.table import Table, read_table
from jaxrad.io.formats.text import read_text
from jaxrad.io.formats.wyoming import read_wyoming
from jaxrad.io.spelling import has_time_of_day, parse_date
from jaxrad.records.checks import InputError

_TIMES = ("valid_time", "datetime", "date_time", "timestamp", "date", "time")
_EXAMPLE = "pressure (hPa),temperature (C),dew point (C)"


def open_sounding(path: str, known: Collection[str]) -> xr.Dataset:
    """Text in a column of a `known` name is an error; other columns of text are left out."""
    text = read_text(path)
    table = read_igra(text, path) or read_spc(text, path) or read_wyoming(text, path)
    table = table or read_table(text, path, [*known, *_TIMES], _EXAMPLE)
    variables: dict[str, Any] = {}
    for name in (name for name in table.columns if name not in (*_TIMES, "line", "row")):
        unit = table.columns[name].unit
        try:
            variables[name] = ("row", table.numbers(name), {"units": unit} if unit else {})
        except InputError:
            if name in known:
                raise
    variables |= {
        x: ((), float(table.about[x])) for x in ("latitude", "longitude") if x in table.about
    }
    latitude = next((variables[x][1] for x in ("lat", "latitude") if x in variables), 0)
    if np.all(np.asarray(latitude) < -90):  # a station whose place is not known has −99.99
        for name in ("lat", "latitude", "lon", "longitude"):
            variables.pop(name, None)
    unread = [x for x in table.columns if x not in (*variables, *_TIMES)]
    attrs = {"jaxrad_path": path, "jaxrad_unread": " ".join(unread), **_date(table)}
    return xr.Dataset(variables, {"line": ("row", table.lines)}, attrs)


def _date(table: Table) -> dict[str, Any]:
    """That of the title, or of the first row, which may have it in one column or two."""
    cells = [next(filter(None, table.columns[x].cells), "") for x in _TIMES if x in table.columns]
    choices = [table.about.get("valid_time", ""), " ".join(cells[-2:]), *cells]
    texts = [text for text in choices if text]
    text = next((text for text in texts if parse_date(text)), None)
    if text is None:
        return {"valid_time": texts[0]} if texts else {}
    date = f"{parse_date(text):%Y-%m-%dT%H:%M:%S}"
    return {"valid_time": date} | ({} if has_time_of_day(text) else {"jaxrad_whole_day": 1})
