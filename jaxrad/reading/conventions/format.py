"""The TOML file that describes the output of a family of models."""

import difflib
import itertools
import math
import re
import tomllib
from collections.abc import Iterator
from typing import Any, NoReturn

import regex

from jaxrad.reading.conventions.convention import PERIODS, Convention, Entry, Signature
from jaxrad.reading.conventions.quantities import BY_UNIT, COVERS, FLUXES, GASES, OTHER_FORMS, STATE
from jaxrad.reading.units import convertible
from jaxrad.records.checks import InputError

MAX_CONVENTION_BYTES = 200_000
_LONGEST_PATTERN, _MOST_REPEATS = 1000, 10_000
_NUMBER = (int, float)
_KINDS = {str: "text in quotes", list: "a list", dict: "a table", _NUMBER: "a number"}
# The keys that each part of the file may have, with their types.
_TOP = dict.fromkeys(("name", "based_on", "name_affix", "warning"), str)
_TOP |= dict.fromkeys(("recognise", "ignore", "unseen", "attributes", "variants"), list)  # type: ignore[arg-type]
_SECTIONS: dict[str, dict[str, Any]] = {
    "vertical": dict.fromkeys(("a", "b", "reference", "grid"), str)
    | {"dimensions": list, "top_pressure": _NUMBER},
    "time": dict.fromkeys(("name", "units", "calendar", "date", "seconds", "stamp"), str)
    | {"means": dict, "month_starts": str},
    "humidity": {"saturation": str},
    "clouds": {"water": str, "freezing": list, "cell_size": _NUMBER},
    "surface": {"albedo_wavenumbers": list, "emissivity_wavenumbers": list},
}
_QUANTITIES = {"variables": STATE | OTHER_FORMS, "fluxes": FLUXES | COVERS}
_ENTRY = dict.fromkeys(
    ("name", "units", "default_units", "long_name", "water", "valid", "air"), str
)
_SIGNATURE = dict.fromkeys(("variables", "without", "dimensions"), list)
# The values that some keys may take.
_WORDS = {
    "water": ("grid mean", "in-cloud"),
    "valid": ("instant",),
    "air": ("dry",),
    "stamp": ("end",),
    "month_starts": ("means",),
    "grid": ("ecmwf",),
    "saturation": ("water", "ice", "ifs", "gfs"),
}


def parse_convention(text: str, origin: str, is_own: bool = True) -> Convention:
    """Raises `InputError`, naming the `origin` and the faulty entry."""
    try:
        document = tomllib.loads(text)
        if not any(document.values()):
            raise InputError(
                "it has no entries; `jaxrad inspect --draft` writes some to start from"
            )
        return _convention({"name": origin} | document, is_own)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1 if number else -1].strip()
        raise InputError(f"{origin} is not valid TOML at {line[:80]!r}: {error}") from None
    except RecursionError:
        raise InputError(f"{origin} has lists, tables or patterns nested too deeply") from None
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def _convention(document: dict[str, Any], is_own: bool) -> Convention:
    _check_table("", document, _TOP | dict.fromkeys((*_SECTIONS, *_QUANTITIES), dict))
    settings = {key: document[key] for key in _TOP if key in document}
    for section, keys in _SECTIONS.items():
        _check_table(section, document.get(section, {}), keys)
        settings |= {f"{section}.{key}": x for key, x in document.get(section, {}).items()}
    _check_settings(settings)
    entries = {}
    for section, quantities in _QUANTITIES.items():
        table = document.get(section, {})
        _check_table(section, table, dict.fromkeys(quantities, object))
        for key, value in table.items():
            entries[key] = tuple(_entries(f"{section}.{key}", value))
            if is_own:  # the tests check those that we ship
                _check_units(section, key, entries[key])
    return Convention(
        name=settings.pop("name", ""),
        signatures=tuple(map(_signature, settings.pop("recognise", ()))),
        variants=tuple(_variant(table, is_own) for table in settings.pop("variants", ())),
        warnings=(settings.pop("warning"),) if "warning" in settings else (),
        settings=settings,
        entries=entries,
        stated=tuple(entries) if is_own else (),
    )


def _variant(table: Any, is_own: bool) -> Convention:
    keys = set(table) if isinstance(table, dict) else set()
    if "recognise" not in keys or keys & {"variants", "based_on"}:
        _refuse("variants", "must hold tables with a recognise, and no variants or based_on")
    return _convention(table, is_own)


def _refuse(entry: str, problem: str) -> NoReturn:
    raise InputError(f"the entry {entry} {problem}")


def _check_table(path: str, table: Any, kinds: dict[str, Any]) -> None:
    if not isinstance(table, dict):
        _refuse(path, f"holds {table!r}, but must be a table")
    for key, value in table.items():
        entry = f"{path}.{key}".lstrip(".")
        if key not in kinds:
            homes = [x for x, keys in (_SECTIONS | _QUANTITIES).items() if key in keys]
            close = difflib.get_close_matches(key.lower(), kinds, 3)
            if key in _TOP or homes:
                place = f"under [{homes[0]}]" if homes else "above the first section"
                _refuse(entry, f"is in the wrong place; it belongs {place}")
            _refuse(entry, f"is unknown; choose from {', '.join(close or kinds)}")
        if kinds[key] is not object and (type(value) is bool or not isinstance(value, kinds[key])):
            _refuse(entry, f"is {value!r}, but must be {_KINDS[kinds[key]]}")
        if isinstance(value, float) and not math.isfinite(value):
            _refuse(entry, f"is {value}, but must be finite")
        if key in _WORDS and value not in _WORDS[key]:
            _refuse(entry, f"is {value!r}, but must be {' or '.join(map(repr, _WORDS[key]))}")


def _check_settings(settings: dict[str, Any]) -> None:
    for key in ("ignore", "unseen", "attributes", "vertical.dimensions"):
        _check_names(key, settings.get(key, []))
    _check_table("unseen", dict.fromkeys(settings.get("unseen", ())), dict.fromkeys(STATE, object))
    _check_pattern("name_affix", settings.get("name_affix", ""))
    if not 0 <= settings.get("vertical.top_pressure", 0) < 1e5:
        _refuse("vertical.top_pressure", "must be a pressure in Pa, from 0 to 100,000")
    if not 0 < settings.get("clouds.cell_size", 1) <= 4e7:
        _refuse("clouds.cell_size", "must be a width in m, above 0")
    for one, other in itertools.permutations(("vertical.a", "vertical.b")):
        if one in settings and other not in settings:
            _refuse(one, f"needs {other} too")
    for key, needed in (("seconds", "date"), ("units", "name")):
        if f"time.{key}" in settings and f"time.{needed}" not in settings:
            _refuse(f"time.{key}", f"needs time.{needed} too")
    freezing = settings.get("clouds.freezing", [1, 1])
    if len(freezing) != 2 or not all(isinstance(x, _NUMBER) for x in freezing):
        _refuse("clouds.freezing", "must give two temperatures in K, as [253, 268]")
    means = settings.get("time.means", {})
    _check_table("time.means", means, dict.fromkeys(PERIODS, dict))
    for period, marks in means.items():
        for name, pattern in marks.items():
            _check_pattern(f"time.means.{period}.{name}", pattern)
    for key in (f"surface.{name}" for name in _SECTIONS["surface"]):
        edges = settings.get(key, [1, 2])
        is_numeric = len(edges) > 1 and all(isinstance(x, _NUMBER) for x in edges)
        if not is_numeric or not all(0 < a < b for a, b in itertools.pairwise(edges)):
            _refuse(key, "must list the edges of the bands in 1/cm, in increasing order")


def _check_names(entry: str, names: list[Any]) -> None:
    if not all(isinstance(name, str) for name in names):
        _refuse(entry, f"is {names!r}, but must be a list of names in quotes")


def _check_pattern(entry: str, pattern: Any) -> None:
    counts = (max(int(x[:9]), 1) for x in re.findall(r"\{(\d+)", str(pattern)))
    if len(str(pattern)) > _LONGEST_PATTERN or math.prod(counts) > _MOST_REPEATS:
        _refuse(entry, "is a pattern that is too long, or repeats too often")
    try:
        regex.compile(pattern)
    except (regex.error, TypeError) as error:
        _refuse(entry, f"is not a regular expression ({error})")


def _check_units(section: str, key: str, entries: tuple[Entry, ...]) -> None:
    forms = next((group for group in BY_UNIT if key in group), (key,))
    targets = [_QUANTITIES[section][form].unit for form in forms]
    targets += ["m-3", "Pa"] if key in GASES else ["J m-2"] * (key in FLUXES)
    for unit in (x for entry in entries for x in (entry.units, entry.default_units) if x):
        if not any(convertible(unit, target) for target in targets):
            _refuse(f"{section}.{key}", f"has units {unit!r}, which cannot be read as {targets[0]}")


def _signature(table: Any) -> Signature:
    _check_table("recognise", table, _SIGNATURE | {"attributes": dict, "exceeds": dict})
    _check_names("recognise", [name for key in _SIGNATURE for name in table.get(key, [])])
    limits = table.get("exceeds", {})
    _check_table("recognise.exceeds", limits, dict.fromkeys(limits, _NUMBER))
    for name, pattern in table.get("attributes", {}).items():
        _check_pattern(f"recognise.attributes.{name}", pattern)
    return Signature(**table)


def _entries(path: str, value: Any) -> Iterator[Entry]:
    """A list holds alternatives, best first."""
    for each in value if isinstance(value, list) else [value]:
        if not isinstance(each, str | dict):
            _refuse(path, f"holds {each!r}, but must name a variable in quotes")
        table: dict[str, Any] = {"name": each} if isinstance(each, str) else dict(each)
        _check_table(path, table, _ENTRY | dict.fromkeys(("offset", "factor", "unset"), _NUMBER))
        _check_pattern(f"{path}.long_name", table.get("long_name", ""))
        text = table.pop("name", "").strip()
        sign, rest = ("-", text[1:]) if text.startswith("-") else ("+", text)
        parts = [sign, *(x.strip() for x in re.split(r"\s([-+*/])\s", f"{rest} "))]
        if not all(parts):
            _refuse(path, 'lacks the name of a variable; write it as "NAME" or "NAME + OTHER"')
        yield Entry(tuple(zip(parts[::2], parts[1::2], strict=True)), **table)
