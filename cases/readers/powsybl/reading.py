"""What the parts of the reader share while they fill a draft."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from cases.model import Grid
from cases.readers.draft import Draft, Row
from cases.readers.powsybl.balance import Solution
from cases.readers.powsybl.tables import End, Node, Tables

BASE_MVA = 100.0


class Reading:
    def __init__(self, tables: Tables, names: dict[str, str], solution: Solution, draft: Draft) -> None:
        self.tables = tables
        self.names = names  # by the file's id
        self.solution = solution
        self.draft = draft
        self.position: dict[tuple[str, Node | None], int] = {}  # by level, and by node if its buses are apart
        self.terminals: dict[int, dict[str, End]] = defaultdict(dict)  # by position, and by our name for each
        self.bar_ids: dict[str, str] = {}  # our id for each of the file's electrical buses
        self.overloads: dict[str, float] = {}  # by name: the starting flow over rating B, where that is above 1
        self.skipped: dict[str, list[str]] = defaultdict(list)
        self._held: list[tuple[str, str, str]] = []

    def skip(self, what: str, about: str) -> None:
        """Gathers the things that are left out for one reason into one note."""
        self.skipped[what].append(about)

    def bus_at(self, end: End) -> int:
        return self.position.get((end.level, end.node), self.position.get((end.level, None), -1))

    def voltage_at(self, end: End) -> tuple[float, float]:
        """In pu and degrees."""
        return self.solution.voltages.get(end.bus, (1.0, 0.0))

    def add_device(self, kind: str, end: End, in_service: bool = True, /, **columns: Any) -> Row:
        bus = self.bus_at(end)
        unit = self.draft.free_unit(kind, bus)
        row = self.draft.add_device(kind, bus, unit, in_service and end.is_connected, **columns)
        self.terminals[bus][row["id"]] = end
        return row

    def add_branch(self, start: End | int, finish: End | int, **columns: Any) -> Row:
        """Each end is a terminal in the file, or the position of a bus that the reader has made."""
        ends = {side: end for side, end in (("from", start), ("to", finish)) if isinstance(end, End)}
        buses = [self.bus_at(end) if isinstance(end, End) else end for end in (start, finish)]
        closed = {f"{side}_closed": end.is_connected for side, end in ends.items()}
        in_service = len(ends) < 2 or any(closed.values())
        row = self.draft.add_branch(buses[0], buses[1], None, in_service, **columns, **(closed if in_service else {}))
        for side, end in ends.items():
            self.terminals[row[f"{side}_bus"]][f"{row['id']}:{side}"] = end
        return row

    def add_bus_beside(self, end: End, name: str, **columns: Any) -> int:
        """One that is not in the file, such as a transformer's star point."""
        like = self.draft.buses[self.bus_at(end)]
        vm_pu, va_deg = self.voltage_at(end)
        shared = {key: like[key] for key in ("base_kv", "area", "zone", "substation")}
        return self.draft.add_bus(None, **shared | {"name": name, "vm_pu": vm_pu, "va_deg": va_deg} | columns)

    def hold(self, row: Row, column: str, bus: str) -> None:
        """Has a column name the bar of a bus. Further bars get their positions only once the grid is assembled."""
        self._held.append((row["id"], column, bus))

    def with_held_buses(self, grid: Grid) -> Grid:
        tables = {"gen": "generators", "branch": "branches", "shunt": "shunts"}
        columns: dict[tuple[str, str], Any] = {}
        for element, column, bus in self._held:
            kind = element.partition(":")[0]
            table = grid.table(kind)
            values = columns.setdefault((kind, column), getattr(table, column).copy())
            values[table.position[element]] = grid.buses.position.get(self.bar_ids.get(bus, ""), -1)
        changed = {tables[kind]: replace(grid.table(kind), **{column: new}) for (kind, column), new in columns.items()}
        return grid.changed(**changed)
