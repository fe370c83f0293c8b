"""Soundings in the form of NOAA's Storm Prediction Center and of SHARPpy."""

import datetime
import re

from jaxrad.io.formats.table import Column, Table
from jaxrad.records.checks import InputError

_COLUMNS = {"pressure": "hPa", "hght": "m", "temp": "C", "dwpt": "C", "wdir": "", "wspd": ""}


def read_spc(text: str, path: str) -> Table | None:
    lines = [line.strip().upper() for line in text.splitlines()]
    if "%RAW%" not in lines:
        return None
    if lines.count("%RAW%") > 1:
        count = lines.count("%RAW%")
        raise InputError(f"{path} holds {count} soundings; put each in a file of its own")
    start = lines.index("%RAW%") + 1
    if "%END%" not in lines[start:]:
        raise InputError(f"{path} has no %END% after its rows; is the file cut short?")
    numbered = enumerate(lines[start : lines.index("%END%", start)], start + 1)
    rows = {number: re.split(r"\s*,\s*", line) for number, line in numbered if line}
    for number, row in rows.items():
        if len(row) < len(_COLUMNS):
            raise InputError(f"{path}, line {number}: {len(row)} values, not {len(_COLUMNS)}")
    columns = {
        name: Column(name, unit, [row[n] for row in rows.values()])
        for n, (name, unit) in enumerate(_COLUMNS.items())
    }
    return Table(path, columns, list(rows), ".", _title(" ".join(lines[:start])))


def _title(text: str) -> dict[str, str]:
    """It is "station yymmdd/hhmm", and from some writers "latitude,longitude" too."""
    found = re.search(r"(\d{6}/\d{4})(?: +(-?\d+\.\d*), *(-?\d+\.\d*))?", text)
    if not found:
        return {}
    try:
        date = datetime.datetime.strptime(found[1], "%y%m%d/%H%M").isoformat()
    except ValueError:
        date = found[1]
    return {"valid_time": date} | (
        {"latitude": found[2], "longitude": found[3]} if found[2] else {}
    )
