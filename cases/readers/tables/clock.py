"""A table's time columns as seconds that only run forward."""

import datetime
import re
from typing import NamedTuple

import numpy as np

from cases.errors import Findings, InputError, quoted
from cases.model import FloatArray, IntArray
from cases.readers.tables.numbers import is_number, number
from cases.readers.tables.sheet import Cell, Row
from cases.readers.tables.stamps import DAY_S, HOUR_S, Date, Stamp, is_stamp, parse_stamp

_ELAPSED = re.compile(r"(?:(?:time|t|elapsed)[ _]*[\[(]?(s|sec|seconds|min|minutes|h|hours)[\])]?|(seconds|minutes))")
_HOUR = re.compile(r"(?:opr?[ _]|delivery ?|trading ?)?(?:hour|hr|he|stunde|heure|hora)(?:[ _-]?(?:end|beg|start)\w*)?")
_DATED = re.compile(r"date|datum|time|zeit|fecha|epoch|unix")
_ENDING = re.compile(r"end(?:ing|e)?\b|^he$|\bbis\b|^to$")
_SPREADSHEET_DAY_0 = datetime.date(1899, 12, 30).toordinal()
_UNIX_DAY_0 = datetime.date(1970, 1, 1).toordinal()
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)  # of both hemispheres


class Timeline(NamedTuple):
    """The rows in order of time, each at the start of its interval."""

    order: IntArray
    time_s: FloatArray
    length_s: FloatArray
    start_hour: float | None


class Clock:
    """Finds the columns that hold the time, from the heading and the first row."""

    def __init__(self, names: list[str], first: Row, findings: Findings) -> None:
        self.names = [name.lower() for name in names]
        self.findings = findings
        self.unit_s = 0.0
        self.counts_hours = False
        stamps = {
            place: parse_stamp(text) for place, text in enumerate(map(self._text, first.cells, self.names)) if text
        }
        dates = [place for place, stamp in stamps.items() if stamp.date]
        times = [place for place, stamp in stamps.items() if not stamp.date]
        self.all_columns = set(stamps)
        self.columns = dates[:1]
        # A workbook gives a plain date the time 00:00, so a time column beside it still counts.
        if times and not (dates and stamps[dates[0]].clock_s):
            self.columns.append(times[0])
            self.counts_hours = is_number(first.cells[times[0]])
        for place, name in enumerate(self.names):
            if match := _ELAPSED.fullmatch(name):
                self.all_columns.add(place)
                self.columns = [place]
                self.unit_s = {"s": 1.0, "m": 60.0, "h": HOUR_S}[(match[1] or match[2])[0]]
                break
        if not self.columns:
            cause = "no column holds the time; give dates and times, or seconds under the heading `time_s`"
            raise InputError(cause, findings.file, first.line)

    @staticmethod
    def _text(cell: Cell, name: str) -> str:
        """A cell as the text of a date or time, or nothing if it is neither."""
        text = f"{cell:.15g}" if isinstance(cell, float) else cell
        if re.fullmatch(r"\d\d?[*xX]?", text) and _HOUR.fullmatch(name):
            return text if int(text.rstrip("*xX")) <= 25 else ""
        if re.fullmatch(r"[0-9]{5}([.,][0-9]+)?|1[0-9]{9}([0-9]{3})?", text) and _DATED.search(name):
            value = float(text.replace(",", "."))
            if value < 1e5:  # a spreadsheet counts days
                return _iso_moment(_SPREADSHEET_DAY_0, value * DAY_S)
            return _iso_moment(_UNIX_DAY_0, float(text[:10])) + "Z"  # ten digits of seconds, in UTC
        return text if is_stamp(text) and (not text.isdigit() or _DATED.search(name)) else ""

    def timeline(self, rows: list[Row], mark: str, date_order: str | None, clock_changes: bool) -> Timeline:
        lines = np.array([row.line for row in rows])
        if self.unit_s:
            time_s = self._elapsed_s(rows, mark)
            self._check_rising(time_s, lines)
            return Timeline(np.arange(len(rows)), time_s, _lengths_s(time_s), None)
        local_s, offset_s, length_s = self._moments(rows, date_order)
        order = np.arange(len(rows))[:: -1 if local_s[-1] < local_s[0] - HOUR_S or _falls(local_s) else 1]
        local_s = local_s[order]
        offset_s = offset_s[order]
        length_s = length_s[order]
        lines = lines[order]
        heading = " ".join(self.names[place] for place in self.columns)
        if not np.isnan(offset_s).any():
            time_s = local_s - offset_s
        elif clock_changes and local_s[0] > 366 * DAY_S and not re.search("utc|gmt", heading):
            time_s = self._without_clock_changes(local_s, lines)
        else:
            time_s = local_s
        rising = np.argsort(time_s, kind="stable")
        if (rising != np.arange(len(rows))).any():
            self.findings.assume("the rows are put in order of time")
        order = order[rising]
        time_s = time_s[rising]
        length_s = length_s[rising]
        start_s = local_s[rising[0]]
        self._check_rising(time_s, lines[rising])
        if np.isnan(length_s).any():
            if _ENDING.search(heading) or self.ends_at_24:
                self.findings.assume("each time is the end of its interval")
                length_s = _lengths_s(-time_s[::-1])[::-1]
                time_s = time_s - length_s
                start_s = start_s - length_s[0]
            else:
                length_s = _lengths_s(time_s)
        return Timeline(order, time_s - time_s[0], length_s, float(start_s % DAY_S / HOUR_S))

    def _elapsed_s(self, rows: list[Row], mark: str) -> FloatArray:
        time_s = np.zeros(len(rows))
        for place, row in enumerate(rows):
            with self.findings.checking(row.line):
                time_s[place] = number(row.cells[self.columns[0]], mark) * self.unit_s
                if not time_s[place] >= 0:
                    raise InputError("the time must be given, and not be negative")
        self.findings.raise_problems()
        if time_s[0] > 0:
            self.findings.assume(f"the run starts at the first row, which is at {time_s[0]:g} s")
        return time_s - time_s[0]

    def _stamp(self, row: Row) -> Stamp:
        parts = []
        for place in self.columns:
            cell = row.cells[place]
            if not (text := self._text(cell, self.names[place])):
                raise InputError(f"{quoted(cell)} is not a date or a time" if cell != "" else "the time is missing")
            parts.append(parse_stamp(text))
        if len(parts) == 2 and parts[1].clock_s is None:
            raise InputError("the time of day is missing")
        return parts[-1]._replace(date=parts[0].date)

    def _moments(self, rows: list[Row], date_order: str | None) -> FloatArray:
        """Each row's local time, offset from UTC and stated length; the last two are NaN if not given."""
        stamps: dict[int, Stamp] = {}
        for row in rows:
            with self.findings.checking(row.line):
                stamps[row.line] = self._stamp(row)
        dates = {each.date: line for line, stamp in reversed(stamps.items()) for each in (stamp.end, stamp) if each}
        is_dated = any(dates)
        date_order = date_order or self._date_order({date: line for date, line in dates.items() if date})
        moments: list[tuple[float, float, float]] = []
        day = 0
        for line, stamp in stamps.items():
            with self.findings.checking(line):
                if stamp.date:
                    day = stamp.date.day(date_order)
                elif is_dated:
                    raise InputError("the date is missing")
                elif moments and day * DAY_S + (stamp.clock_s or 0) < moments[-1][0] - DAY_S / 2:
                    day += 1
                start_s = day * DAY_S + (stamp.clock_s or 0)
                length_s = np.nan
                if end := stamp.end:
                    length_s = (end.date.day(date_order) if end.date else day) * DAY_S + (end.clock_s or 0) - start_s
                    length_s = length_s if end.date else length_s % DAY_S
                    # A range across a change of the clocks misstates its length, and the steps then stand in.
                    length_s = length_s if length_s > 0 and length_s % HOUR_S in (0, length_s) else np.nan
                moments.append((start_s, np.nan if stamp.offset_s is None else stamp.offset_s, length_s))
        self.findings.raise_problems()
        clocks_s = {stamp.clock_s for stamp in stamps.values()}
        self.ends_at_24 = DAY_S in clocks_s and 0 not in clocks_s
        self.long_days = np.array([stamp.clock_s == DAY_S + HOUR_S for stamp in stamps.values()])
        return np.array(moments).T

    def _date_order(self, dates: dict[Date, int]) -> str:
        unsure = sorted((line, date) for date, line in dates.items() if not date.order)
        if not unsure:
            return "ymd"
        day_first, month_first = (sum(date.parts[place] > 12 for _, date in unsure) for place in (0, 1))
        if day_first != month_first:
            return "dmy" if day_first > month_first else "mdy"
        line, date = unsure[0]
        if date.mark == ".":
            self.findings.assume("dates with points are day.month.year")
        else:
            self.findings.complain(
                f"the date {date.mark.join(map(str, date.parts))} may have the day or the month first; "
                "set --profile-option date_order=dmy or --profile-option date_order=mdy",
                line,
            )
        return "dmy"

    def _without_clock_changes(self, local_s: FloatArray, lines: IntArray) -> FloatArray:
        """Clocks change on a Sunday night in spring and autumn: an hour comes twice, or not at all."""
        time_s = local_s.copy()
        if self.counts_hours and self.long_days.any():  # hours numbered 1 to 25
            time_s += HOUR_S * (np.cumsum(self.long_days) - self.long_days)
        # Rows may give the repeated hour twice over, or each of its times twice in a row.
        behind_s = np.maximum.accumulate(time_s)[:-1] - time_s[1:]
        nights: dict[float, list[int]] = {}
        for row in np.flatnonzero((behind_s >= 0) & (behind_s < HOUR_S)) + 1:
            if _may_change(local_s[row]):
                nights.setdefault(local_s[row] // DAY_S, []).append(int(row))
        onward_s = np.zeros(len(time_s) + 1)
        for repeated in nights.values():
            time_s[repeated] += HOUR_S
            onward_s[repeated[-1] + 1] += HOUR_S
            self.findings.assume(f"the clocks go back at line {lines[repeated[0]]}, so that hour comes twice")
        steps_s = np.diff(local_s)
        beside_s = np.minimum(np.append(steps_s[1:], np.inf), np.insert(steps_s[:-1], 0, np.inf))[: len(steps_s)]
        for row in np.flatnonzero((steps_s == beside_s + HOUR_S) & (beside_s > 0) & (beside_s <= HOUR_S)) + 1:
            is_short_day = self.counts_hours and _may_change(local_s[row] - DAY_S) and local_s[row] % DAY_S <= HOUR_S
            if _may_change(local_s[row]) or is_short_day:
                onward_s[row] -= HOUR_S
                self.findings.assume(
                    f"the clocks go forward at line {lines[row]}; if that hour is a gap, "
                    "set --profile-option clock_changes=false"
                )
        return time_s + np.cumsum(onward_s)[:-1]

    def _check_rising(self, time_s: FloatArray, lines: IntArray) -> None:
        for row in np.flatnonzero(np.diff(time_s) <= 0):
            self.findings.complain(f"this time is not after that of line {lines[row]}", int(lines[row + 1]))
        self.findings.raise_problems()


def _falls(time_s: FloatArray) -> bool:
    return bool((np.diff(time_s) < 0).all())


def _may_change(local_s: float) -> bool:
    date = datetime.date.fromordinal(int(min(local_s // DAY_S, datetime.date.max.toordinal())))
    return date.weekday() == 6 and date.month in _CLOCK_CHANGE_MONTHS and local_s % DAY_S <= 4 * HOUR_S


def _lengths_s(time_s: FloatArray) -> FloatArray:
    """The time to the next row. A step longer than both its neighbours holds missing rows, and takes the one before."""
    steps_s = np.diff(time_s)
    if len(steps_s) < 2:
        return np.resize(steps_s, len(time_s))
    before_s = np.insert(steps_s[:-1], 0, steps_s[1])
    after_s = np.append(steps_s[1:], steps_s[-2])
    steps_s = np.where(steps_s > np.maximum(before_s, after_s), before_s, steps_s)
    return np.append(steps_s, steps_s[-1])


def _iso_moment(day_0: int, seconds: float) -> str:
    return (datetime.datetime.fromordinal(day_0) + datetime.timedelta(seconds=round(seconds))).isoformat()
