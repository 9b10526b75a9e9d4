"""Time series of load, wind and solar, from CSV or xlsx."""

import re
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, field_validator

from cases.errors import Findings, InputError, quoted
from cases.model import FloatArray, Grid, IntArray
from cases.readers.tables.clock import Clock, Timeline
from cases.readers.tables.headings import UNITS, Target, targets, unit_of
from cases.readers.tables.numbers import decimal_mark, is_gap, is_number, number
from cases.readers.tables.sheet import Row, Sheet, read_sheet
from cases.readers.tables.stamps import HOUR_S, is_stamp
from cases.rules import Strict
from cases.time_series import TimeSeries

OWN_MAGNITUDE = 0.001  # a column that starts this close to the case was made for it
LEAST_START_SHARE = 0.2  # weather that starts under this share of its peak gives no usable ratio
DOUBTFUL_FACTOR = 20.0  # a column this far from its element's MW is probably in another unit
_SUMMARY = re.compile("total|grand|sum|gesamt|av|mean|mittel|min|max|count|rows", re.IGNORECASE)


class SeriesOptions(Strict):
    """What a file may leave open."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="Order in a date such as 01/02/2024: dmy, mdy or ymd"
    )
    decimal: Literal["point", "comma"] | None = Field(default=None, description="The decimal mark: point or comma")
    unit: Literal["mw", "kw", "gw", "mwh", "kwh", "gwh", "pu", "%"] | None = Field(
        default=None, description="Unit of all values, whatever the headings say: MW, kW, GW, MWh, kWh, GWh, pu or %"
    )
    scaling: Literal["auto", "shape", "mw"] = Field(
        default="auto", description="`shape` scales each column to start at the case; `mw` takes it as given"
    )
    columns: dict[str, str] = Field(
        default={}, description="`HEADING=TARGET;...`; a target is load, wind, solar, area:2/load, an id or skip"
    )
    clock_changes: bool = Field(default=True, description="Recognise the repeated and the missing hour")
    sheet: str | None = Field(default=None, description="The sheet of a workbook; the first with a table if not given")

    @field_validator("date_order", "decimal", "unit", "scaling", mode="before")
    @classmethod
    def _any_spelling(cls, value: Any) -> Any:
        return {".": "point", ",": "comma"}.get(value, value.lower()) if isinstance(value, str) else value

    @field_validator("columns", mode="before")
    @classmethod
    def _pairs(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        pairs = [pair.rpartition("=") for pair in value.split(";") if pair.strip()]
        if not all(name.strip() for name, _, _ in pairs):
            raise ValueError(f"`columns` is HEADING=TARGET, with `;` between pairs, not {quoted(value)}")
        return {name.strip(): target.strip() for name, _, target in pairs}


class Curve(NamedTuple):
    """One target's values: a share if `unit` is "pu", otherwise MW. `unit` is None where the file gives none."""

    target: Target
    heading: str
    values: FloatArray
    unit: str | None


class Curves(NamedTuple):
    """A file's content, before it is fitted to a grid."""

    timeline: Timeline
    curves: list[Curve]
    heading_line: int

    def described(self) -> list[str]:
        time_s = self.timeline.time_s
        span = f"{len(time_s):,} times over {time_s[-1] / HOUR_S:.4g} h"
        return [span, *(f"{curve.target} from {curve.heading}" for curve in self.curves)]


def read_time_series(path: Path, grid: Grid, options: SeriesOptions = SeriesOptions()) -> TimeSeries:  # noqa: B008
    findings = Findings(path)
    content = read_curves(path, grid, options, findings)
    fit = _Fit(grid, options.scaling, findings)
    # An element's own column outranks its bus's, that its area's, and that the system's.
    curves = sorted(content.curves, key=lambda curve: _rank(curve.target))
    for column, curve in enumerate(curves):
        with findings.checking(content.heading_line):
            fit.add(column, curve)
    findings.raise_problems()
    if (fit.load_column < 0).all() and (fit.unit_column < 0).all():
        raise InputError(f"{grid.name} has nothing that these columns could drive", path, content.heading_line)
    return TimeSeries(
        time_s=content.timeline.time_s,
        values_mw=np.column_stack([curve.values for curve in curves]),
        load_column=fit.load_column,
        load_weight=fit.load_weight,
        unit_column=fit.unit_column,
        unit_weight=fit.unit_weight,
        start_hour=content.timeline.start_hour,
        notes=tuple(findings.notes),
        unit_offset_mw=fit.unit_offset_mw,
        read=tuple(content.described()),
    )


def read_curves(path: Path, grid: Grid | None, options: SeriesOptions, findings: Findings) -> Curves:
    """Everything that needs no grid. With one, headings may also be its areas' names, and ids are checked."""
    sheet = read_sheet(path, findings, options.sheet)
    names, line, rows = _table(sheet, findings)
    clock = Clock(names, rows[0], findings)
    others = {place: name for place, name in enumerate(names) if place not in clock.all_columns}
    columns = targets(others, options.columns, grid, line, findings)
    places = [place for group in columns.values() for place in group]
    cells = ((row.line, row.cells[place]) for row in rows for place in places + clock.columns * bool(clock.unit_s))
    remedy = "set --profile-option decimal=point or --profile-option decimal=comma"
    mark = {"point": ".", "comma": ","}.get(options.decimal or "") or decimal_mark(
        cells, sheet.separator, remedy, findings
    )
    # A row with no values says nothing, and some exports fill the missing hour of a clock change with such rows.
    filled = [row for row in rows if not all(is_gap(row.cells[place]) for place in places)]
    findings.skip("lines with no values", sorted({row.line for row in rows} - {row.line for row in filled}))
    values = {place: _numbers(filled, place, mark, findings) for place in places}
    if len(filled) < 2:
        if not findings.problems:
            findings.complain("a series needs values at two times or more", line)
        findings.raise_problems()
    timeline = clock.timeline(filled, mark, options.date_order, options.clock_changes)
    findings.raise_problems()

    curves = []
    for target, group in columns.items():
        parts = [_curve(target, names[place], values[place], timeline, options, findings) for place in group]
        if known := [part for part in parts if part is not None]:
            if len({part.unit == "pu" for part in known}) > 1:
                findings.complain(f"the columns of the {target} mix shares and MW", line)
            heading = " + ".join(part.heading for part in known)
            total = np.sum([part.values for part in known], axis=0)
            curves.append(Curve(target, heading, total, known[0].unit))
    findings.raise_problems()
    return Curves(timeline, curves, line)


def _table(sheet: Sheet, findings: Findings) -> tuple[list[str], int, list[Row]]:
    """The headings, their line, and the rows of data between any title and any footer."""
    first = sheet.find(lambda row: len(row.filled) > 1 and _is_data(row))
    above = [place for place in range(first or 0) if len(sheet.rows[place].filled) > 1]
    if not above:
        cause = "expected a heading such as `time,load_mw`, and under it rows of a time and its values"
        raise InputError(cause, findings.file, sheet.rows[first or 0].line)
    heading = above[-1]
    if len(above) > 1 and _is_units(sheet.rows[heading]):
        heading = above[-2]
    rows = sheet.body(heading, findings)
    units = rows.pop(0).cells if rows and _is_units(rows[0]) else [""] * len(sheet.rows[heading].cells)
    footer = []
    while rows and _is_footer(rows[-1]):
        footer.append(rows.pop().line)
    findings.skip("lines under the table", footer[::-1])
    if not rows:
        findings.complain("there are no rows under the heading", sheet.rows[heading].line)
        findings.raise_problems()
    names = [f"{name} {unit}".strip() for name, unit in zip(sheet.rows[heading].cells, units, strict=False)]
    return names[: len(rows[0].cells)], sheet.rows[heading].line, rows


def _is_data(row: Row) -> bool:
    cells = row.filled
    is_timed = [isinstance(cell, str) and is_stamp(cell) for cell in cells[:6]]
    return is_timed[0] or is_number(cells[0]) or (any(is_timed) and any(map(is_number, cells)))


def _is_footer(row: Row) -> bool:
    """A remark or a sum. Any other row with a number may be data with a mistyped time."""
    first = str(row.filled[0])
    return not first[0].isdigit() and (bool(_SUMMARY.match(first)) or not any(map(is_number, row.filled)))


def _is_units(row: Row) -> bool:
    words = [str(cell).lower().strip("[]()") for cell in row.cells[1:] if cell != ""]
    is_bracketed = all(str(cell)[0] in "[(-" for cell in row.filled)
    return not _is_data(row) and (is_bracketed or (any(word in UNITS for word in words) and max(map(len, words)) <= 8))


def _numbers(rows: list[Row], place: int, mark: str, findings: Findings) -> FloatArray:
    values = np.zeros(len(rows))
    for position, row in enumerate(rows):
        try:
            values[position] = number(row.cells[place], mark)
        except InputError as error:
            findings.complain(error.problems[0].cause, row.line)
    return values


def _curve(
    target: Target, name: str, values: FloatArray, timeline: Timeline, options: SeriesOptions, findings: Findings
) -> Curve | None:
    unit = options.unit or unit_of(name)
    heading = quoted(name)
    values = values[timeline.order] * UNITS[unit or "mw"]
    known = ~np.isnan(values)
    if not known.any():
        findings.skip(f"{heading}, which has no values")
        return None
    if unit and unit.endswith("h"):
        values = values * HOUR_S / timeline.length_s
        findings.assume(f"{heading} is energy per interval, and is divided by each interval's length")
    if not known.all():
        values = np.interp(timeline.time_s, timeline.time_s[known], values[known])
        findings.assume(f"straight lines bridge {np.count_nonzero(~known):,} missing values of {heading}")
    return Curve(target, heading, values, unit and ("pu" if unit in ("pu", "%") else "mw"))


def _rank(target: Target) -> tuple[bool, bool, bool]:
    return bool(target.element), not target.element.startswith("bus"), target.area is not None


class _Fit:
    """Ties each load and plant to a column, with the weight that turns the column into its scale or its MW."""

    def __init__(self, grid: Grid, scaling: str, findings: Findings) -> None:
        self.grid = grid
        self.scaling = scaling
        self.findings = findings
        units = grid.generators
        self.load_column = np.full(len(grid.loads), -1)
        self.unit_column = np.full(len(units), -1)
        self.load_weight = np.zeros(len(grid.loads))
        self.unit_weight, self.unit_offset_mw = np.zeros((2, len(units)))
        kept_back = units.holds_reserve * units.reserve_pct.clip(max=99) / 100
        self.available_mw = np.where(np.isnan(units.available_mw), units.p_mw / (1 - kept_back), units.available_mw)

    def add(self, column: int, curve: Curve) -> None:
        rows = self._rows(curve.target)
        if not len(rows):
            self.findings.skip(f"{curve.heading}, as {self.grid.name} has no {curve.target}")
        elif curve.target.kind == "load":
            self.load_column[rows] = column
            self.load_weight[rows] = self._load_weight(curve, rows)
        else:
            self.unit_column[rows] = column
            self.unit_weight[rows], self.unit_offset_mw[rows] = self._plant_weights(curve, rows)

    def _rows(self, target: Target) -> IntArray:
        table: Any = self.grid.loads if target.kind == "load" else self.grid.generators
        if target.element in table.position:
            return np.array([table.position[target.element]])
        chosen = np.ones(len(table), dtype=bool) if target.kind == "load" else table.kind == target.kind
        if target.element:
            chosen &= table.bus == self.grid.buses.position[target.element]
        if target.area is not None:
            chosen &= self.grid.buses.area[table.bus] == target.area
        return np.flatnonzero(chosen)

    def _is_as_given(self, curve: Curve, case_mw: float, size_mw: float) -> bool:
        is_own = abs(curve.values[0] - case_mw) <= OWN_MAGNITUDE * abs(case_mw) and case_mw != 0
        is_meant = self.scaling == "mw" or (self.scaling == "auto" and (is_own or bool(curve.target.element)))
        if is_meant and curve.unit is None:
            peak = np.abs(curve.values).max()
            if peak and size_mw and not 1 / DOUBTFUL_FACTOR < peak / abs(size_mw) < DOUBTFUL_FACTOR:
                raise InputError(
                    f"{curve.heading} has no unit, and reaches {peak:g} where the case has {size_mw:g} MW; "
                    "set --profile-option unit=mw, or kw, mwh or pu"
                )
            self.findings.assume(f"{curve.heading} is in MW")
        return is_meant

    def _load_weight(self, curve: Curve, rows: IntArray) -> float:
        loads = self.grid.loads
        start = float(curve.values[0])
        case_mw = float((loads.p_mw[rows] * (loads.in_service[rows] | (len(rows) == 1))).sum())
        if curve.unit == "pu" and self.scaling != "shape":
            return 1.0
        if curve.unit != "pu" and self._is_as_given(curve, case_mw, case_mw):
            if abs(case_mw) < 1e-9:
                raise InputError(f"{curve.target} is 0 MW in the case, so it cannot be scaled to {curve.heading}")
            return 1 / case_mw
        if start < 1e-9:
            raise InputError(
                f"{curve.heading} starts at {start:g}, so it has no shape; set --profile-option scaling=mw"
            )
        self.findings.assume(
            f"{curve.heading} gives only the shape of the {curve.target}, which starts at the case's {case_mw:,.0f} MW "
            f"and peaks at {case_mw * curve.values.max() / start:,.0f} MW; for MW, set --profile-option scaling=mw"
        )
        return 1 / start

    def _plant_weights(self, curve: Curve, rows: IntArray) -> tuple[FloatArray, FloatArray | float]:
        units = self.grid.generators
        start = curve.values[0]
        peak = curve.values.max()
        counts = units.in_service[rows] | (not units.in_service[rows].any())
        case_mw = self.available_mw[rows]
        size_mw = np.maximum(units.base_mw[rows], 1e-9)
        if curve.unit == "pu" and self.scaling != "shape":
            return size_mw, 0.0
        if curve.unit != "pu" and self._is_as_given(curve, case_mw[counts].sum(), size_mw[counts].sum()):
            # Plants keep the case's proportions, unless that would leave one dark for ever or drive it past its size.
            is_fit = (case_mw > 0).all() and (case_mw * peak <= size_mw * case_mw[counts].sum()).all()
            share = case_mw if is_fit else size_mw
            return share / share[counts].sum(), 0.0
        if start > max(LEAST_START_SHARE * peak, 1e-9) and (case_mw[counts] > 0).all():
            self.findings.assume(f"{curve.heading} gives only the shape of the {curve.target}, from the case's MW")
            return case_mw / start, 0.0
        self.findings.assume(
            f"the peak of {curve.heading} is the full power of the {curve.target}, "
            "which moves from the case's MW onto that shape over the first hours"
        )
        weight = size_mw / max(peak, 1e-9)
        return weight, case_mw - weight * start
