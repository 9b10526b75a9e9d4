"""PSS/E .con files: named outages, and SINGLE and DOUBLE rules."""

from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from cases.errors import InputError, nearest, quoted
from cases.ids import Element, find
from cases.model import Grid
from cases.readers.psse.statements import Statement, StatementFile, Subsystems, inside, ties
from cases.study import NamedOutage, OutageChange

MAX_OUTAGES = 500_000
_DEVICES = {"UNIT": "gen", "MACHINE": "gen", "LOAD": "load", "SHUNT": "shunt", "SWSHUNT": "shunt"}
_SIGNS = {"INCREASE": 1, "RAISE": 1, "DECREASE": -1, "REDUCE": -1, "CHANGE": 1, "ALTER": 1, "MODIFY": 1, "SET": 1}
_REMOVALS = ("OPEN", "TRIP", "DISCONNECT", "REMOVE")
VERBS = ("CONTINGENCY", "SINGLE", "DOUBLE", "SKIP", "MOVE", "BLOCK", *_REMOVALS, *_SIGNS)


def read_contingencies(path: Path, grid: Grid, subsystems: Subsystems, warnings: list[str]) -> list[NamedOutage]:
    file = StatementFile(path, grid, warnings)
    reader = _Reader(grid, subsystems)
    file.apply(reader.handle)
    reader.close()
    file.raise_problems()
    outages = [
        outage
        for outage in reader.outages.values()
        if outage.id not in reader.from_rules or reader.skipped.isdisjoint(change[:2] for change in outage.changes)
    ]
    if not outages:
        raise InputError("the file defines no contingency", path, 1)
    return outages


class _Reader:
    def __init__(self, grid: Grid, subsystems: Subsystems) -> None:
        self.grid = grid
        self.subsystems = subsystems
        self.outages: dict[str, NamedOutage] = {}
        self.from_rules: set[str] = set()
        self.skipped: set[tuple[object, ...]] = set()  # by kind and row
        self.opening: Statement | None = None
        self.name = ""
        self.is_skipping = False
        self.line_count = 0
        self.changes: list[OutageChange] = []

    def handle(self, statement: Statement) -> None:
        if statement.accept("END"):
            self.close()
        elif statement.accept("CONTINGENCY"):
            self.close()
            self.opening = statement
            self.name = " ".join(reversed(statement.words)).strip()
            statement.words.clear()
            if not self.name or self.name in self.outages:
                raise InputError(
                    f"contingency {quoted(self.name)} is defined twice" if self.name else "it needs a name"
                )
        elif rule := statement.accept("SINGLE", "DOUBLE"):
            self.close()
            self.add_rule(statement, 1 if rule == "SINGLE" else 2)
        elif statement.accept("SKIP"):
            self.close()
            self.is_skipping = True
        elif self.is_skipping:
            self.skipped.update(self.grid.whole_of("branch", row) for row, _ in statement.branches())
        else:
            self.line_count += 1
            self.changes += self.event(statement)
            if self.opening is None:
                raise InputError("this line is outside any CONTINGENCY")

    def close(self) -> None:
        if self.opening is not None:
            if not self.line_count:
                self.opening.file.complain(f"contingency {quoted(self.name)} changes nothing", self.opening.line)
            self.outages[self.name] = NamedOutage(self.name, self.name, "list", tuple(self.changes))
        self.opening = None
        self.is_skipping = False
        self.changes = []
        self.line_count = 0

    def event(self, statement: Statement) -> list[OutageChange]:
        if statement.accept(*_REMOVALS):
            what = statement.expect("LINE", "BRANCH", "THREEWINDING", "TRANSFORMER", "BUS", *_DEVICES)
            if what == "BUS":
                number = self.grid.buses.number[statement.bus().row]
                return [OutageChange("bus", int(row)) for row in np.flatnonzero(self.grid.buses.number == number)]
            if _DEVICES.get(what) == "shunt":
                return self.shunts(statement, is_switched=what == "SWSHUNT")
            if what in _DEVICES:
                return self.devices(statement, _DEVICES[what])
            one_winding = statement.peek() == "AT"
            return [OutageChange("branch", row) for row, _ in statement.branches()[: 1 if one_winding else None]]
        if statement.accept("BLOCK"):
            statement.expect("TWOTERMDC", "VSCDC", "MULTITERMDC", "DCLINE")
            return [OutageChange("dclink", self.dc_link(statement.word("the link's name")))]
        if verb := statement.accept(*_SIGNS):
            bus = statement.bus()
            kind = "load" if statement.expect("LOAD", "GENERATION") == "LOAD" else "gen"
            statement.expect("TO" if verb == "SET" else "BY")
            amount = _SIGNS[verb] * statement.number()
            kept = float(verb != "SET")
            if statement.expect("MW", "PERCENT", "%") == "MW":
                return self.moves(kind, bus, kept, amount)
            return self.moves(kind, bus, kept + amount / 100, 0.0)
        if statement.accept("MOVE"):
            amount = statement.number()
            unit = statement.expect("MW", "PERCENT", "%")
            kind = "load" if statement.expect("LOAD", "GENERATION") == "LOAD" else "gen"
            (_, source), (_, sink) = ((statement.expect(word), statement.bus()) for word in ("FROM", "TO"))
            moved_mw = (
                amount if unit == "MW" else amount / 100 * self.grid.table(kind).p_mw[self.at(kind, source)].sum()
            )
            return self.moves(kind, source, 1.0, -moved_mw) + self.moves(kind, sink, 1.0, moved_mw)
        raise InputError(f"unknown statement {quoted(statement.peek())}")

    def devices(self, statement: Statement, kind: str) -> list[OutageChange]:
        unit, bus = _device_and_bus(statement)
        if unit:
            return [OutageChange(kind, find(self.grid, f"{kind}:{self.grid.buses.number[bus.row]}:{unit}", [kind]).row)]
        return [OutageChange(kind, int(row)) for row in self.at(kind, bus)]

    def shunts(self, statement: Statement, is_switched: bool) -> list[OutageChange]:
        """PSS/E keeps fixed and switched shunts apart, each with ids of its own. Other formats have one kind."""
        shunts = self.grid.shunts
        if not shunts.is_switched.any():
            return self.devices(statement, "shunt")
        unit, bus = _device_and_bus(statement)
        rows = np.flatnonzero((shunts.bus == bus.row) & (shunts.is_switched == is_switched)).tolist()
        what = "switched shunt" if is_switched else "fixed shunt"
        if unit:
            rows = [row for row in rows if (shunts.switched_id[row] or shunts.id[row].split(":", 2)[2]) == unit.upper()]
            what += f" {quoted(unit)}"
        if not rows:
            raise InputError(f"{bus.id} has no {what}")
        return [OutageChange("shunt", row) for row in rows]

    def dc_link(self, name: str) -> int:
        names = [each.upper().removeprefix("DC LINK ") for each in self.grid.dc_links.name]
        if name.upper() not in names:
            raise InputError(f"{self.grid.name} has no DC link {quoted(name)}{nearest(name.upper(), names)}")
        return names.index(name.upper())

    def at(self, kind: str, bus: Element) -> Any:
        table = self.grid.table(kind)
        rows = np.flatnonzero((table.bus == bus.row) & table.in_service)
        if not len(rows):
            raise InputError(f"{bus.id} has no {'unit' if kind == 'gen' else kind} in service")
        return rows

    def moves(self, kind: str, bus: Element, factor: float, add_mw: float) -> list[OutageChange]:
        """Spread a change over a bus's units or loads in proportion to their size."""
        rows = self.at(kind, bus)
        sizes = np.abs(self.grid.table(kind).p_mw[rows]) + 1e-9
        return [
            OutageChange(kind, int(row), False, factor, add_mw * size / sizes.sum())
            for row, size in zip(rows, sizes, strict=True)
        ]

    def add_rule(self, statement: Statement, size: int) -> None:
        grid = self.grid
        what = statement.expect("BRANCH", "LINE", "TIE", "UNIT", "MACHINE", "LOAD", "BUS")
        statement.expect("IN", "FROM")
        buses = statement.selection(self.subsystems)
        kind = {"BUS": "bus", **_DEVICES}.get(what, "branch")
        table: Any = grid.table(kind)
        if what == "TIE":
            far = statement.selection(self.subsystems) if statement.accept("TO") else None
            rows: Any = [row for row, _ in ties(grid, buses, far)]
        else:
            rows = (
                inside(grid, buses)
                if kind == "branch"
                else np.flatnonzero(buses if kind == "bus" else buses[table.bus])
            )
        in_service = (int(row) for row in rows if kind == "bus" or table.in_service[row])
        wholes = dict.fromkeys(grid.whole_of(kind, row) if kind == "branch" else (kind, row) for row in in_service)
        faults = [NamedOutage.of(Element.at(grid, *each)) for each in wholes]
        if not faults:
            statement.warn("this rule finds nothing in service")
        if len(self.outages) + len(faults) ** size / size > MAX_OUTAGES:
            raise InputError(f"this rule makes over {MAX_OUTAGES:,} outages; choose a smaller subsystem")
        for together in combinations(faults, size):
            outage_id = "+".join(each.id for each in together)
            name = " and ".join(each.name for each in together)
            changes = tuple(change for each in together for change in each.changes)
            self.outages[outage_id] = NamedOutage(outage_id, name, kind if size == 1 else "list", changes)
            self.from_rules.add(outage_id)


def _device_and_bus(statement: Statement) -> tuple[str, Element]:
    """`[id] FROM BUS i`"""
    unit = "" if statement.peek() in ("FROM", "AT") else statement.word("an id")
    statement.expect("FROM", "AT")
    return unit, statement.bus()
