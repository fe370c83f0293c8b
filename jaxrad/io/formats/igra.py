"""Soundings of NOAA's Integrated Global Radiosonde Archive, version 2, which has fixed columns."""

import re

from jaxrad.io.formats.table import Column, Table
from jaxrad.records.checks import InputError

_HEADER = re.compile(
    r"#\w{11} (\d{4}) (\d\d) (\d\d) (\d\d) (\d\d)(\d\d) +(\d+) .* (-?\d+) +(-?\d+)\s*"
)
# The first and last character, and the unit. Temperatures and humidity are in tenths.
_COLUMNS = {
    "pressure": (10, 15, "Pa"),
    "temperature": (23, 27, "0.1 degC"),
    "relative_humidity": (29, 33, "0.1 percent"),
    "dew_point_depression": (35, 39, "0.1 K"),
}
_MISSING = ("-9999", "-8888")


def read_igra(text: str, path: str) -> Table | None:
    lines = {number: line for number, line in enumerate(text.splitlines(), 1) if line.strip()}
    headers = {
        number: found for number, line in lines.items() if (found := _HEADER.fullmatch(line))
    }
    if not headers:
        return None
    if len(headers) > 1:
        raise InputError(f"{path} holds {len(headers)} soundings; put each in a file of its own")
    ((start, header),) = headers.items()
    year, month, day, nominal, hour, minute, count, latitude, longitude = header.groups()
    rows = {number: line for number, line in lines.items() if number > start}
    if len(rows) != int(count) or min(map(len, rows.values()), default=0) < 39:
        raise InputError(f"{path} should have {count} whole rows; is the file cut short?")

    def cells(first: int, last: int) -> list[str]:
        texts = (row[first - 1 : last].strip() for row in rows.values())
        return ["" if cell in _MISSING else cell for cell in texts]

    columns = {name: Column(name, unit, cells(*ends)) for name, (*ends, unit) in _COLUMNS.items()}
    # The date is the nominal hour's, and the release may have been on the day before.
    clock = f"{nominal}:00" if nominal != "99" else f"{hour}:{minute.replace('99', '00')}"
    about = {
        "valid_time": f"{year}-{month}-{day} {clock}".removesuffix(" 99:00"),
        "latitude": f"{int(latitude) / 1e4}",
        "longitude": f"{int(longitude) / 1e4}",
    }
    return Table(path, columns, list(rows), ".", about)
