"""Names and dates, however they are spelt."""

import datetime
import functools
import re
import warnings

from dateutil import parser


def canonical(name: object) -> str:
    """A name in lower case, with underscores for whatever parts its words."""
    return _canonical(str(name))


@functools.lru_cache(maxsize=8192)
def _canonical(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def parse_date(text: object) -> datetime.datetime | None:
    """The time in UTC, if the text can be read in only one way. A bare day is its midnight."""
    readings = {_reading(text, first, year) for first in (False, True) for year in (1999, 2003)}
    return readings.pop() if len(readings) == 1 else None


def has_time_of_day(text: object) -> bool:
    return _reading(text, False, 1999, hour=0) == _reading(text, False, 1999, hour=1)


def _reading(text: object, day_first: bool, year: int, hour: int = 0) -> datetime.datetime | None:
    """What is left out comes from a default, so two defaults give away an incomplete date."""
    words = (text.decode("ascii", "replace") if isinstance(text, bytes) else str(text)).strip()
    words = re.sub(r"^(\d{4})(\d\d)(\d\d)[ _/T]?(?=\d|$)", r"\1-\2-\3 ", words).replace("_", " ")
    words = re.sub(r"(?<=\d )(\d\d)(\d\d)?(\d\d)?(?=Z?$)", _with_colons, words)
    words = re.sub(r"(?i)(?<![\d:.])(\d\d)(\d\d)? ?(?:Z|UTC)\b", r"\1:\g<2>0 UTC", words)
    words = re.sub(r":(\d\d)0 UTC", r":\1 UTC", words).replace(":0 UTC", ":00 UTC")
    if not re.search(r"(?<![\d:.])\d{4}(?![\d:])|\.\d{4}\b", words):
        return None  # a year of two digits might be the day
    day_first &= not re.match(r"\d{4}\D", words)
    default = datetime.datetime(year, year % 12, year % 28, hour)
    try:
        with warnings.catch_warnings(action="error"):  # as for a time zone that it does not know
            date = parser.parse(words, default=default, dayfirst=day_first)
    except (ValueError, OverflowError, Warning):
        return None
    return date.astimezone(datetime.UTC).replace(tzinfo=None) if date.tzinfo else date


def _with_colons(clock: re.Match[str]) -> str:
    """Digits after a whole date are hours, minutes and seconds; otherwise they are its year."""
    if not re.match(r"\d{4}\D\d\d?\D\d\d? $", clock.string[: clock.start()]):
        return clock[0]
    return ":".join(part or "00" for part in clock.groups())
