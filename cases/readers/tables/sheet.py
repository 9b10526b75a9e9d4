"""The rows of a CSV or xlsx file, whatever its separator, and the heading among them."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from cases.errors import Findings, InputError, listed, quoted
from cases.readers.text import MEGABYTE, read_bytes, read_text

MAX_SIZE_MB = 32
MAX_UNPACKED_MB = 128
MAX_CELLS = 5_000_000
MAX_COLUMNS = 16_384
MAX_TITLE_ROWS = 200
_SEPARATORS = "\t;|,"  # the comma is last, since it may also be the decimal mark
_INVISIBLE = re.compile("[\u200b-\u200f\u2060]")

Cell = str | float  # a float only where a workbook holds a number


class Row(NamedTuple):
    line: int
    cells: list[Cell]

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]


class Sheet(NamedTuple):
    """The rows that hold something. A workbook has no separator."""

    rows: list[Row]
    separator: str

    def find(self, test: Callable[[Row], bool]) -> int | None:
        """The position of the first row near the top that passes a test."""
        return next((place for place, row in enumerate(self.rows[:MAX_TITLE_ROWS]) if test(row)), None)

    def body(self, heading: int, findings: Findings) -> list[Row]:
        """The rows under a heading, each as wide as it is. Exports that were joined repeat it."""
        names = self.rows[heading].cells
        rows = []
        width = max(place for place, name in enumerate(names) if name != "") + 1
        if width * len(self.rows) > MAX_CELLS:
            raise InputError(f"the table has over {MAX_CELLS:,} cells", findings.file, self.rows[heading].line)
        findings.skip("lines above the heading", [row.line for row in self.rows[:heading]])
        for line, cells in self.rows[heading + 1 :]:
            if any(cell != "" for cell in cells[width:]):
                hint = "; is a comma inside a number?" if self.separator == "," else ""
                findings.complain(f"this row has {len(cells)} cells, but the heading has {width}{hint}", line)
            elif cells != names:
                rows.append(Row(line, [*cells[:width], *[""] * (width - len(cells))]))
        return rows


def read_sheet(path: Path, findings: Findings, name: str | None = None) -> Sheet:
    data = read_bytes(path, MAX_SIZE_MB)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or a password-protected workbook; save it as plain .xlsx or CSV", path)
    if data.startswith(b"PK\x03\x04"):
        sheet = Sheet(_workbook_rows(data, path, name, findings), "")
    else:
        sheet = _text_sheet(read_text(path, MAX_SIZE_MB), path)
    if not sheet.rows:
        raise InputError("the table is empty", path, 1)
    return sheet


def _text_sheet(text: str, path: Path) -> Sheet:
    lines = ["" if line.startswith("#") else line for line in _INVISIBLE.sub("", text).split("\n")]
    if stated := re.fullmatch(r'"?sep=([^"\n])"?\W*', lines[0], re.IGNORECASE):
        separator = stated[1]
        lines[0] = ""
    else:
        separator = _separator(list(islice(filter(str.strip, lines), 2 * MAX_TITLE_ROWS)))
    if separator == " ":
        lines = [line.strip().replace("\t", " ") for line in lines]
    return Sheet(_kept(_split(lines, separator, path), path), separator)


def _separator(sample: list[str]) -> str:
    """The mark that cuts the most lines into the same number of cells."""
    bare = [re.sub(r'"[^"]*"', "", line[:100_000]) for line in sample]
    agreeing = {
        mark: max(Counter(line.count(mark) for line in bare if mark in line).values(), default=0)
        for mark in _SEPARATORS
    }
    most = max(agreeing.values())
    return next(mark for mark in _SEPARATORS if agreeing[mark] >= 0.6 * most) if most > 0.2 * len(bare) else " "


def _split(lines: list[str], separator: str, path: Path) -> Iterator[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num - line > 3:
                raise InputError("a quotation mark opened here is not closed", path, line)
            yield Row(line, [_clean(cell) for cell in cells])
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"not valid CSV: {error}", path, line) from None


def _clean(text: str) -> str:
    text = " ".join(text.split())
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text  # how Excel is made to keep text


def _kept(rows: Iterable[Row], path: Path) -> list[Row]:
    kept = []
    count = 0
    for row in rows:
        count += len(row.cells) + 1
        if count > MAX_CELLS or len(row.cells) > MAX_COLUMNS:
            raise InputError(f"the table has over {MAX_CELLS:,} cells or {MAX_COLUMNS:,} columns", path, row.line)
        if row.filled:
            kept.append(row)
    return kept


def _workbook_rows(data: bytes, path: Path, name: str | None, findings: Findings) -> list[Row]:
    try:
        import openpyxl
    except ImportError:
        raise InputError("reading a workbook needs openpyxl: run `pip install openpyxl`", path) from None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_MB * MEGABYTE:
                raise InputError(f"the workbook unpacks to over the limit of {MAX_UNPACKED_MB} MB", path)
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            if name is not None and name not in book.sheetnames:
                raise InputError(f"there is no sheet {quoted(name)}, only {listed(book.sheetnames)}", path)
            for sheet in book.worksheets if name is None else [book[name]]:
                sheet.reset_dimensions()  # many programs write the wrong ones
                values = enumerate(sheet.iter_rows(values_only=True), start=1)
                rows = _kept((Row(line, [_cell(value) for value in row]) for line, row in values), path)
                if sum(len(row.filled) > 1 for row in rows) > 1:
                    findings.skip("other sheets", [quoted(other) for other in book.sheetnames if other != sheet.title])
                    return rows
            raise InputError("no sheet holds a table of two columns and two rows or more", path)
    except InputError:
        raise
    except Exception as error:  # a damaged archive or its XML can fail in any way
        raise InputError(f"not a readable xlsx workbook: {quoted(error)}", path) from None


def _cell(value: Any) -> Cell:
    if isinstance(value, datetime.datetime):
        # A workbook keeps a time as a fraction of a day, which can fall just short of the second.
        return (value + datetime.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else _clean(str(value))
