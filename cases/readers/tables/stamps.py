"""One written date and time, taken apart."""

import datetime
import re
from typing import NamedTuple

from cases.errors import InputError, quoted

DAY_S = 86_400
HOUR_S = 3600
_MONTHS = "jan feb|f[eé]v mar|mär|mrz apr|avr|abr may|mai jun|juin jul|juil aug|ao[uû]|ago sep oct|okt nov d[eé][cz]"
_ZONES_H = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2}
_ZONES_H |= {"eet": 2, "eest": 3}
_ZONES_H |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DATE = re.compile(
    _WEEKDAY + r"(?:(?P<a>\d{1,4})(?P<mark>[-/.]) ?(?P<b>\d\d?)[-/.] ?(?P<c>\d{4}|\d\d?)(?!\d)"
    r"|(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[^\W\d]{3,9})\.?[-/, ]{0,2}(?P<year>\d{4}|\d\d)"
    r"|(?P<month2>[^\W\d]{3,9})\.?[- ](?P<day2>\d\d?)(?:st|nd|rd|th)?[-, ]{1,2}(?P<year2>\d{4})"
    r"|(?P<packed>(?:19|20)\d{6})(?!\d))",
    re.IGNORECASE,
)
_TIME = re.compile(
    r"(?:(?P<h>\d\d?)(?:[:h.](?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d{1,9})?))?)?|(?P<packed>\d{4}|\d{6}))"
    r" ?(?P<half>[ap]\.?m\.?)? ?(?:\*|x|dst|uhr)? ?\(?(?P<zone>[a-z]{1,4}(?:/[a-z]{3,4})?)?"
    r"(?P<offset>[-+]\d\d(?::?\d\d)?)?\)?",
    re.IGNORECASE,
)
_CLOCK_RANGE = re.compile(r"(\d\d?:\d\d)[-\u2013](\d\d?:\d\d)")


class Date(NamedTuple):
    """Three numbers. `order` is empty where the text does not say which is the day."""

    parts: tuple[int, int, int]
    order: str
    mark: str = ""

    def day(self, order: str) -> int:
        """Days since 1 January of the year 1."""
        named = dict(zip(self.order or order, self.parts, strict=True))
        year = named["y"] + (0 if named["y"] > 99 else 2000 if named["y"] < 70 else 1900)
        try:
            return datetime.date(year, named["m"], named["d"]).toordinal()
        except ValueError:
            raise InputError(f"there is no day {named['d']} of month {named['m']} in {year}") from None


class Stamp(NamedTuple):
    date: Date | None = None
    clock_s: float | None = None
    offset_s: float | None = None  # from UTC
    end: "Stamp | None" = None  # where the text is a range


def parse_stamp(text: str) -> Stamp:
    """A date, a time of day, both, or a range of them."""
    bare = _CLOCK_RANGE.fullmatch(text)  # after a date, the same would be a time and its offset from UTC
    start, *rest = bare.groups() if bare else re.split(r" (?:-|\u2013|to|bis) ", text[:200], maxsplit=1)
    stamp = _moment(start)
    end = _moment(rest[0]) if rest else None
    if stamp is None or (rest and end is None):
        raise InputError(f"{quoted(text)} is not a date or a time")
    return stamp._replace(end=end)


def is_stamp(text: str) -> bool:
    """True for a date, or a time with a colon; a bare number is not enough."""
    try:
        return parse_stamp(text).date is not None or ":" in text
    except InputError:
        return False


def _moment(text: str) -> Stamp | None:
    date = None
    if match := _DATE.match(text):
        date = _date(match)
        text = text[match.end() :].lstrip("Tt,:_ ").removeprefix("at ")
        if date is None or not text:
            return date and Stamp(date)
    if not (match := _TIME.fullmatch(text)):
        return None
    hour = match["h"]
    minute = match["m"]
    second = match["s"]
    if packed := match["packed"]:
        hour = packed[:2]
        minute = packed[2:4]
        second = packed[4:]
    hours = int(hour)
    minutes = int(minute or 0)
    seconds = float((second or "0").replace(",", "."))
    zone = (match["zone"] or "").lower()
    if hours > (12 if match["half"] else 25) or minutes > 59 or seconds >= 61:
        return None
    if zone and "/" not in zone and zone not in _ZONES_H:
        return None
    if match["half"]:
        is_afternoon = match["half"][0] in "pP"
        hours = hours % 12 + (12 if is_afternoon else 0)
    offset_s = float(HOUR_S * _ZONES_H[zone]) if zone in _ZONES_H else None
    if offset := (match["offset"] or "").replace(":", ""):
        sign = -1.0 if offset.startswith("-") else 1.0
        offset_s = sign * (HOUR_S * int(offset[1:3]) + 60 * int(offset[3:] or 0))
    return Stamp(date, HOUR_S * hours + 60 * minutes + seconds, offset_s)


def _date(match: re.Match[str]) -> Date | None:
    if packed := match["packed"]:
        return Date((int(packed[:4]), int(packed[4:6]), int(packed[6:])), "ymd")
    if match["a"]:
        parts = int(match["a"]), int(match["b"]), int(match["c"])
        return Date(parts, "ymd" if len(match["a"]) == 4 else "", match["mark"])
    name = match["month"] or match["month2"]
    for month, spellings in enumerate(_MONTHS.split(), start=1):
        if re.match(spellings, name, re.IGNORECASE):
            return Date((int(match["day"] or match["day2"]), month, int(match["year"] or match["year2"])), "dmy")
    return None
