"""The University of Wyoming's listing of a sounding."""

import datetime
import re

from jaxrad.io.formats.table import Column, Table
from jaxrad.io.spelling import canonical
from jaxrad.records.checks import InputError


def read_wyoming(text: str, path: str) -> Table | None:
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
    return Table(path, columns, [number for number, _ in rows], ".", attrs)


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
