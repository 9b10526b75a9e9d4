"""Numbers as people write them: a decimal point or comma, and thousands marks."""

import math
import re
from collections import Counter
from collections.abc import Iterable

from cases.errors import Findings, InputError, quoted
from cases.readers.tables.sheet import Cell

LARGEST = 1e15
_GAPS = {"", "-", "--", "\u2013", "\u2014", "?", "n/a", "n/e", "na", "n.a.", "nan", "null", "none", "#n/a", "#nv"}
_GAPS |= {"no data", "missing", "bad", "bad input", "i/o timeout", "comm fail"}  # what historians write
_SHAPE = re.compile(r"[-+]?[.,]?[0-9][0-9.,' \u2019]{0,40}([eE][-+]?[0-9]{1,3})?")
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_VALID = {
    mark: re.compile(
        rf"[-+]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{other}' \u2019][0-9]{{2,3}})*[{other}' \u2019][0-9]{{3}})"
        rf"(?:[{mark}][0-9]*)?(?:[eE][-+]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {mark: str.maketrans(mark, ".", other + "' \u2019") for mark, other in (".,", ",.")}


def _signed(text: str) -> str:
    """Accounts write -2.5 as (2.5) or 2.5-."""
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):
        return "-" + text[text.startswith("(") : -1]
    return text.replace("\u2212", "-")


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or _SHAPE.fullmatch(_signed(cell)) is not None


def is_gap(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _GAPS


def decimal_mark(cells: Iterable[tuple[int, Cell]], separator: str, remedy: str, findings: Findings) -> str:
    """The mark that a file's numbers show to be the decimal one. `cells` are pairs of a line and a cell."""
    votes: Counter[str] = Counter()
    doubtful: tuple[int, str] | None = None
    for line, cell in cells:
        if isinstance(cell, str) and (last := max(cell.rfind("."), cell.rfind(","))) >= 0 and is_number(cell):
            if _EITHER.fullmatch(_signed(cell)):
                doubtful = doubtful or (line, cell)
            else:
                mark = cell[last]
                votes[mark if cell.count(mark) == 1 else ".,".replace(mark, "")] += 1
    if votes:
        return votes.most_common(1)[0][0]
    # Where commas part the cells, a point is the decimal mark.
    if doubtful and not (separator == "," and "." in doubtful[1]):
        cause = f"the mark in {quoted(doubtful[1])} may be a decimal or a thousands mark; {remedy}"
        findings.complain(cause, doubtful[0])
    return "."


def number(cell: Cell, mark: str) -> float:
    """A cell's value, or NaN for a gap."""
    if is_gap(cell):
        return math.nan
    if isinstance(cell, str):
        text = _signed(cell)
        if not is_number(text):
            raise InputError(f"{quoted(cell)} is not a number")
        if not _VALID[mark].fullmatch(text):
            raise InputError(f"{quoted(cell)} is not a number with the decimal mark {mark!r} of the rest of the file")
        cell = float(text.translate(_PLAIN[mark]))
    if not abs(cell) < LARGEST:
        raise InputError(f"{cell:g} is too large")
    return cell if abs(cell) > 1 / LARGEST**2 else 0.0  # so that no quotient overflows
