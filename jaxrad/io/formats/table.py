"""Tables of text with named columns, such as CSV and libRadtran's atmospheres."""

import csv
import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from jaxrad.io.spelling import canonical
from jaxrad.io.units import convertible
from jaxrad.records.checks import InputError

_HEADER_WITHIN = 200  # lines
_MISSING = {
    "",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "null",
    "none",
    "m",
    "-",
    "--",
    "///",
    "/////",
    "missing",
}
_MISSING_NUMBERS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, 9999.9)


class Column(NamedTuple):
    """One column of a table. `name` is `canonical`; `cells` go with `Table.lines`."""

    name: str
    unit: str
    cells: list[str]


class Table(NamedTuple):
    path: str
    columns: dict[str, Column]
    lines: list[int]  # each row's line number in the file
    decimal: str | None  # None if the file does not settle it
    about: Mapping[str, str] = {}  # the `valid_time`, `latitude` and `longitude` of a title

    def numbers(self, name: str) -> np.ndarray:
        """A column as floats, with NaN where a value is missing."""
        cells = zip(self.columns[name].cells, self.lines, strict=True)
        values = np.array([self._number(cell, name, line) for cell, line in cells])
        return np.where(np.isin(values, _MISSING_NUMBERS), np.nan, values)

    def _number(self, cell: str, name: str, line: int) -> float:
        if cell.casefold() in _MISSING:
            return np.nan
        where, text = f"{self.path}, line {line}: {name} is {cell[:40]!r}", _digits(cell)
        if self.decimal is None and "," in text:
            raise InputError(
                f"{where}, where the comma may mark decimals or thousands; use a decimal point"
            )
        thousands = "." if self.decimal == "," else ","
        if thousands in text and not re.fullmatch(
            rf"[-+]?[1-9]\d{{0,2}}(\{thousands}\d{{3}})+([.,]\d*)?", text
        ):
            raise InputError(
                f"{where}, but other numbers have {self.decimal!r} as their decimal mark"
            )
        text = text.replace(thousands, "").replace(",", ".")
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", text):
            raise InputError(f"{where}, which is not a number")
        return float(text)


def read_table(text: str, path: str, known: Collection[str], example: str) -> Table:
    """Find the header, by the `known` names if it has two of them, and read the rows below it."""
    lines = text.splitlines()
    found = _header(lines, known, 2) or _header(lines, known, 0)
    if found is None:
        raise InputError(
            f"{path} has no header line with rows of numbers below it; "
            f"expected one like {example!r}"
        )
    start, delimiter = found
    header = _cells(lines[start].lstrip("# "), delimiter)
    headings = [_split_heading(cell, known) for cell in header]
    numbered = [
        (n, _cells(line, delimiter)) for n, line in enumerate(lines[start + 1 :], start + 2)
    ]
    rows = [
        (n, row) for n, row in numbered if any(row) and not row[0].startswith("#") and row != header
    ]
    if not any(map(_is_number, rows[0][1])) or set(rows[0][1]) & {"hPa", "K", "mb", "Pa"}:
        units = [cell.strip("()[] ").strip("-–—") for cell in rows.pop(0)[1]] + [""] * len(headings)
        headings = [
            (name, unit or below) for (name, unit), below in zip(headings, units, strict=False)
        ]
    while not any(map(_is_number, rows[-1][1])):
        rows.pop()  # a footer
    named = max(n for n, (name, _) in enumerate(headings, 1) if name)
    for number, row in rows:
        if len(row) < named or any(row[len(headings) :]):
            raise InputError(
                f"{path}, line {number}: {len(row)} values under {named} headings; is the file cut "
                "short, or are there decimal commas between commas?"
            )
    columns: dict[str, Column] = {}
    for index, (name, unit) in enumerate(headings[:named]):
        if name in columns and name in known:
            raise InputError(f"{path} has two columns called {name}")
        if name:
            columns[name] = Column(name, unit, [row[index] for _, row in rows])
    cells = [x for name in columns.keys() & set(known) or columns for x in columns[name].cells]
    return Table(path, columns, [number for number, _ in rows], _decimal_mark(cells))


def _header(lines: list[str], known: Collection[str], least: int) -> tuple[int, str] | None:
    """The index and delimiter of the first line over numbers that has so many known names."""
    for start, line in enumerate(lines[:_HEADER_WITHIN]):
        options = {delimiter: _cells(line.lstrip("# "), delimiter) for delimiter in ",;\t| "}
        counts = {
            delimiter: len({_split_heading(cell, known)[0] for cell in cells} & set(known))
            for delimiter, cells in options.items()
        }
        if not least:
            counts = {d: len(x) > 1 and not any(map(_is_number, x)) for d, x in options.items()}
        delimiter = max(counts, key=lambda each: counts[each])
        if counts[delimiter] >= max(least, 1) and _rows_follow(lines[start + 1 :], delimiter):
            return start, delimiter
    return None


def _rows_follow(lines: list[str], delimiter: str) -> bool:
    """Whether numbers come next, after at most a row of units: a title may name columns too."""
    rows = (_cells(line, delimiter) for line in lines[:_HEADER_WITHIN] if not line.startswith("#"))
    filled = filter(any, rows)
    first, second = next(filled, [""]), next(filled, [""])
    is_units = len(first) > 1 and all(
        len(cell) <= 13 and not re.search(r"\w\W*[(\[]", cell) for cell in first
    )
    return sum(map(_is_number, first)) >= 2 or (is_units and sum(map(_is_number, second)) >= 2)


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return re.sub(r"\s+([(\[])", r"\1", line).split()
    row = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip().strip("'") for cell in row]


def _split_heading(heading: str, known: Collection[str]) -> tuple[str, str]:
    """Part "name (unit)", "name [unit]", "name_unit", "name / unit" or "name in unit"."""
    bracketed = re.fullmatch(r"(.*?)\s*[(\[{](.*)[)\]}]", heading[:200])
    if bracketed:
        return canonical(bracketed[1]), bracketed[2].strip()
    if canonical(heading) in known and not heading.endswith("%"):
        return canonical(heading), ""
    for cut in reversed(list(re.finditer(r"\s+in\s+|[\s_/,]+", heading[:200]))):
        name, unit = canonical(heading[: cut.start()]), heading[cut.end() :]
        if name in known and _looks_like_unit(unit):
            return name, unit
    return canonical(heading), ""


def _looks_like_unit(text: str) -> bool:
    return any(convertible(text, target) for target in ("Pa", "K", "1", "m", "degree", "W m-2"))


def _digits(cell: str) -> str:
    """A number with plain signs, and without the spaces or apostrophes that group its digits."""
    text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", cell))
    return re.sub(r"(?<=\d)[ '’](?=\d{3}(\D|$))", "", text)


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?", _digits(cell)))


def _decimal_mark(cells: list[str]) -> str | None:
    """The mark that most numbers show to be decimal. "1,013" alone could be either."""
    votes = {".": 0, ",": 0}
    for text in map(_digits, filter(_is_number, cells)):
        marks = re.findall("[.,]", text)
        if marks and not re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*", text):
            votes[marks[-1]] += 1
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None
