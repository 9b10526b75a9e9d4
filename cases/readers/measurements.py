"""Measurements for the state estimator: a table with the columns point, value and sigma."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from cases.errors import Findings, InputError, quoted
from cases.model import Grid
from cases.points import Point, find_point
from cases.readers.tables.numbers import LARGEST, decimal_mark, number
from cases.readers.tables.sheet import Cell, Row, Sheet, read_sheet

COLUMNS = ("point", "value", "sigma")
MEASURED = {"bus": ("vm_pu", "p_mw", "q_mvar"), "branch": ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar")}
SMALLEST_SIGMA = 1e-12
_OVERFLOWED = re.compile(r"[-+]?(nan|inf|infinity|[0-9]+([.,][0-9]*)?(e[-+]?[0-9]+)?)", re.IGNORECASE)


class Measurement(NamedTuple):
    """A reading and its standard deviation, both in the point's unit."""

    point: Point
    value: float
    sigma: float


class Reading(NamedTuple):
    """A row whose point has not been looked up."""

    line: int
    point: str
    value: float
    sigma: float


def read_measurements(path: Path, grid: Grid, findings: Findings | None = None) -> list[Measurement]:
    findings = findings or Findings(path)
    measurements = []
    for reading in readings(path, findings):
        with findings.checking(reading.line):
            measurements.append(Measurement(find_point(grid, reading.point), reading.value, reading.sigma))
    findings.raise_problems()
    return measurements


def heading_of(sheet: Sheet) -> int | None:
    return sheet.find(lambda row: "point" in _names(row) and len(set(COLUMNS) & set(_names(row))) > 1)


def readings(path: Path, findings: Findings) -> list[Reading]:
    """Every row that names a point of a measured kind. Faults are left in `findings`."""
    sheet = read_sheet(path, findings)
    heading = heading_of(sheet)
    names = _names(sheet.rows[heading or 0])
    line = sheet.rows[heading or 0].line
    if heading is None or any(names.count(name) != 1 for name in COLUMNS):
        raise InputError("expected a heading with each of the columns point, value and sigma once", path, line)
    findings.skip("columns", [quoted(name) for name in names if name and name not in COLUMNS])
    point, value, sigma = (names.index(name) for name in COLUMNS)
    rows = sheet.body(heading, findings)
    if not rows and not findings.problems:
        findings.complain("there are no measurements under the heading", line)
    cells = ((row.line, row.cells[place]) for row in rows for place in (value, sigma))
    mark = decimal_mark(cells, sheet.separator, "write one number with another count of decimals", findings)
    found = []
    for row in rows:
        values = {"value": math.nan, "sigma": math.nan}
        for name, place in (("value", value), ("sigma", sigma)):
            with findings.checking(row.line):
                values[name] = (
                    _value(row.cells[place], mark) if name == "value" else _stated(name, row.cells[place], mark)
                )
        if values["sigma"] < SMALLEST_SIGMA:
            findings.complain(f"sigma must be above 0, not {values['sigma']:g}", row.line)
        with findings.checking(row.line):
            found.append(Reading(row.line, _measured(str(row.cells[point])), **values))
    return found


def _stated(name: str, cell: Cell, mark: str) -> float:
    stated = number(cell, mark)
    if math.isnan(stated):
        raise InputError(f"the {name} is missing")
    return stated


def _value(cell: Cell, mark: str) -> float:
    """A failed meter's NaN, infinity or huge number is a wild reading, for the estimator to name."""
    if _OVERFLOWED.fullmatch(str(cell)):
        wild = float(str(cell).replace(",", "."))
        if not abs(wild) < LARGEST:
            return wild
    return _stated("value", cell, mark)


def _names(row: Row) -> list[str]:
    return [str(cell).lower() for cell in row.cells]


def _measured(text: str) -> str:
    kind = text.partition(":")[0].lower()
    quantity = text.rpartition("/")[2].strip().lower()
    if kind not in MEASURED or "/" not in text:
        raise InputError(f"{quoted(text)} is not a point of a bus or a branch, such as bus:5/vm_pu")
    if quantity not in MEASURED[kind]:
        raise InputError(f"the estimator takes {', '.join(MEASURED[kind])} of a {kind}, not {quoted(quantity)}")
    return text
