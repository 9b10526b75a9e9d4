"""The line-by-line language that .con, .mon and .sub files share."""

import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from cases.errors import Findings, InputError, Problem, nearest, quoted
from cases.ids import Element, find
from cases.model import BoolArray, Grid, IntArray
from cases.readers.text import read_text

MAX_SIZE_MB = 32
_WORD = re.compile(r"""'([^']*)'|"([^"]*)"|(/\*.*|(?<!\S)(?:/|!|@!|#).*)|((?:(?!/\*)[^\s,])+)""")
_GROUPS = {"AREA": "area", "ZONE": "zone", "OWNER": "owner", "BUS": "number"}
SELECTORS = (*_GROUPS, "AREAS", "ZONES", "OWNERS", "BUSES", "KV", "KVRANGE")
Subsystems = dict[str, BoolArray]


class Assumption(str):
    """A warning that says how something was read. Any other says what was skipped."""


class Statement:
    """One line's words, consumed from the left. Keywords match in any letter case."""

    def __init__(self, words: list[str], line: int, file: "StatementFile") -> None:
        self.words = words[::-1]
        self.line = line
        self.file = file
        self.grid = file.grid

    def peek(self) -> str:
        return self.words[-1].upper() if self.words else ""

    def accept(self, *keywords: str) -> str:
        """The next word if it is one of these, else an empty string."""
        return self.words.pop().upper() if self.words and self.peek() in keywords else ""

    def expect(self, *keywords: str) -> str:
        if word := self.accept(*keywords):
            return word
        found = quoted(self.words[-1]) if self.words else "the end of the line"
        raise InputError(f"expected {' or '.join(keywords)} but found {found}")

    def word(self, what: str) -> str:
        if not self.words:
            raise InputError(f"{what} is missing")
        return self.words.pop().strip()

    def number(self, what: str = "a number") -> float:
        word = self.word(what)
        try:
            if math.isfinite(value := float(word)):
                return value
        except ValueError:
            pass
        raise InputError(f"expected {what} but found {quoted(word)}")

    def bus(self) -> Element:
        self.accept("BUS")
        word = self.word("a bus")
        if re.fullmatch(r"[-+]?[0-9]{1,12}", word):
            return find(self.grid, f"bus:{abs(int(word))}", ["bus"])
        named = [row for row, name in enumerate(self.grid.buses.name) if name.upper() == word.upper()]
        if len(named) != 1:
            raise InputError(f"expected a bus number but found {quoted(word)}")
        return find(self.grid, self.grid.buses.id[named[0]], ["bus"])

    def circuit(self) -> str:
        if self.peek().startswith("CIRC") and self.peek() != "CIRCUIT":
            self.warn(f"read {quoted(self.words[-1])} as CIRCUIT", Assumption)
            self.words[-1] = "CIRCUIT"
        is_named = self.accept("CIRCUIT", "CKT")
        return self.word("a circuit id") if is_named or len(self.words) == 1 else "1"

    def branches(self) -> list[tuple[int, int]]:
        """`FROM BUS i TO BUS j [TO BUS k] [CIRCUIT c]`, or bare `i j [c]`: each branch, and 1 if it runs that way."""
        is_worded = self.accept("FROM", "AT")
        buses = [self.bus()]
        while self.accept("TO") or (len(buses) == 1 and not is_worded):
            buses.append(self.bus())
        if len(buses) not in (2, 3):
            raise InputError("a branch needs two buses, or three for a three-winding transformer")
        circuit = self.circuit()
        if len(buses) == 3:
            rows = _windings(self.grid, buses, circuit)
        else:
            start, end = (self.grid.buses.number[bus.row] for bus in buses)
            line = find(self.grid, f"branch:{start}-{end}:{circuit}", ["branch", "group"])
            if line.kind == "group":
                return _sections(self.grid, line, buses[0])
            rows = [line.row]
        return [
            (row, 1 if self.grid.branches.from_bus[row] == bus.row else -1)
            for row, bus in zip(rows, buses, strict=False)
        ]

    def selection(self, subsystems: Subsystems) -> BoolArray:
        """The buses of `SUBSYSTEM name`, `ALL BUSES`, `AREA i`, `AREAS i j`, `KV r`, `KVRANGE r s` and the like."""
        buses = self.grid.buses
        if self.accept("ALL"):
            self.accept("BUSES")
            return np.ones(len(buses), dtype=bool)
        keyword = self.expect("SUBSYSTEM", "SYSTEM", *SELECTORS)
        if keyword in ("SUBSYSTEM", "SYSTEM"):
            name = self.word("the subsystem's name")
            if name.upper() not in subsystems:
                hint = nearest(name.upper(), subsystems) if subsystems else "; give its .sub file with --sub"
                raise InputError(f"subsystem {quoted(name)} is not defined{hint}")
            return subsystems[name.upper()]
        if keyword == "BUS":
            return buses.number == buses.number[self.bus().row]
        single = {"BUSES": "BUS", "KVRANGE": "KV"}.get(
            keyword, keyword if keyword == "BUS" else keyword.removesuffix("S")
        )
        low = self.number()
        high = low if keyword == single else self.number("the end of the range")
        values = getattr(buses, _GROUPS.get(single, "base_kv"))
        chosen = (values >= low - 1e-6) & (values <= high + 1e-6)
        if not chosen.any():
            self.warn(f"{keyword} {low:g}{'' if keyword == single else f' to {high:g}'} holds no bus")
        return chosen

    def warn(self, cause: str, kind: type[str] = str) -> None:
        self.file.warnings.append(kind(Problem(cause, str(self.file.path), self.line)))


class StatementFile(Findings):
    """A file's statements, and every fault found in them."""

    def __init__(self, path: Path, grid: Grid, warnings: list[str]) -> None:
        super().__init__(path)
        self.path = path
        self.grid = grid
        self.warnings = warnings
        self.text = read_text(path, MAX_SIZE_MB)

    def apply(self, handle: Callable[[Statement], None]) -> None:
        for line, words in lines_of_words(self.text):
            with self.checking(line):
                handle(statement := Statement(words, line, self))
                if statement.words:
                    raise InputError(f"unexpected {quoted(statement.words[-1])}")


def lines_of_words(text: str) -> Iterator[tuple[int, list[str]]]:
    """Each line that is not a comment, with its number."""
    for line, content in enumerate(text.split("\n"), start=1):
        words = [single or double or plain for single, double, comment, plain in _WORD.findall(content) if not comment]
        if words and words[0].upper() not in ("COM", "ECHO"):
            yield line, words


def inside(grid: Grid, buses: BoolArray) -> IntArray:
    return np.flatnonzero(buses[grid.branches.from_bus] & buses[grid.branches.to_bus])


def ties(grid: Grid, near: BoolArray, far: BoolArray | None = None) -> list[tuple[int, int]]:
    """The branches that leave `near`, each with 1 if its from end is the one inside."""
    start = grid.branches.from_bus
    end = grid.branches.to_bus
    outside = ~near if far is None else far & ~near
    sign = 1 * (near[start] & outside[end]) - (near[end] & outside[start])
    return [(int(row), int(sign[row])) for row in np.flatnonzero(sign)]


def _sections(grid: Grid, line: Element, metered: Element) -> list[tuple[int, int]]:
    """Only the section at the metered end has a direction, since the line's flow is to be counted once."""
    rows = [row for _, row in grid.members(line.kind, line.row)]
    signs = 1 * (grid.branches.from_bus[rows] == metered.row) - (grid.branches.to_bus[rows] == metered.row)
    return list(zip(rows, signs.tolist(), strict=True))


def _windings(grid: Grid, buses: list[Element], circuit: str) -> list[int]:
    """A three-winding transformer is three transformer branches that meet at a star bus with nothing else on it."""
    branches = grid.branches
    legs = []
    for bus in buses:
        rows = np.flatnonzero(branches.is_transformer & ((branches.from_bus == bus.row) | (branches.to_bus == bus.row)))
        rows = [row for row in rows.tolist() if branches.id[row].endswith(f":{circuit.upper()}")]  # type: ignore[assignment]
        legs.append({branches.from_bus[row] + branches.to_bus[row] - bus.row: row for row in rows})
    for star in sorted(set(legs[0]).intersection(*legs)):
        if np.count_nonzero((branches.from_bus == star) | (branches.to_bus == star)) == 3:
            return [int(leg[star]) for leg in legs]
    numbers = "-".join(str(grid.buses.number[bus.row]) for bus in buses)
    raise InputError(f"{grid.name} has no three-winding transformer {numbers}, circuit {circuit}")
