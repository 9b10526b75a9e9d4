"""A grid while it is being read: one mapping of column values for each element."""

from collections import Counter, defaultdict
from typing import Any

from cases.errors import Findings, InputError
from cases.messages import msg
from cases.model import Branches, Buses, Generators, Grid, Loads, Shunts
from cases.notes import assumed
from cases.rules import Rules
from cases.switchgear import assemble

JUMPER_PU_PER_MVA = 1e-8  # the reactance that stands for none: 1,000 Mvar through it drop 1e-5 pu
JUMPER_NOTE = "a reactance of 1e-6 pu on 100 MVA for branches with no impedance"
FREQUENCY_NOTE = assumed(msg("60 Hz, as the file gives no frequency"))
Row = dict[str, Any]


class Draft:
    def __init__(self, base_mva: float, findings: Findings) -> None:
        self.base_mva = base_mva
        self.findings = findings
        self.rows: dict[str, list[Row]] = {kind: [] for kind in ("bus", "branch", "gen", "load", "shunt")}
        self.buses = self.rows["bus"]
        self.by_id: dict[str, Row] = {}
        self.position: dict[int, int] = {}
        self.isolated: set[int] = set()  # positions of buses at which nothing is in service
        self.double_busbars: dict[int, list[str]] = {}
        self.coordinates: dict[int, tuple[float, float]] = {}
        self._assumed: dict[str, list[object]] = defaultdict(list)
        self._last_free: Counter[str] = Counter()
        self._highest = 0

    def assume(self, what: str, about: object) -> None:
        """Gathers the elements that share an assumption into one note."""
        self._assumed[what].append(about)

    def bus(self, number: int) -> int:
        if abs(number) not in self.position:
            raise InputError(f"bus {abs(number)} is not in the bus data")
        return self.position[abs(number)]

    def add_bus(self, number: int | None, /, **columns: Any) -> int:
        """With no number, the bus gets the next one above all others."""
        number = self._highest + 1 if number is None else number
        self._add("bus", f"bus:{number}", columns | {"number": number})
        self._highest = max(self._highest, number)
        self.position[number] = len(self.buses) - 1
        return len(self.buses) - 1

    def add_device(self, kind: str, bus: int, unit: str, in_service: bool, /, **columns: Any) -> Row:
        columns |= {"bus": bus, "in_service": in_service and bus not in self.isolated}
        return self._add(kind, f"{kind}:{self.buses[bus]['number']}:{unit}", columns)

    def free_unit(self, kind: str, bus: int, prefix: str = "") -> str:
        """The first of 1, 2, ... that no device of this kind at the bus has as its id."""
        return self._free(prefix, f"{kind}:{self.buses[bus]['number']}:")

    def add_branch(self, start: int, end: int, circuit: str | None, in_service: bool, **columns: Any) -> Row:
        """With no circuit id, branches between two buses count 1, 2, ..."""
        a = self.buses[start]["number"]
        b = self.buses[end]["number"]
        if start == end:
            raise InputError(f"both ends are at bus {a}")
        circuit = circuit or self._free("", f"branch:{a}-{b}:", f"branch:{b}-{a}:")
        if f"branch:{b}-{a}:{circuit}" in self.by_id:
            raise InputError(f"branch:{b}-{a}:{circuit} is given twice")
        if abs(complex(columns.get("r_pu", 0), columns.get("x_pu", 0))) < JUMPER_PU_PER_MVA * self.base_mva:
            columns |= {"r_pu": 0.0, "x_pu": JUMPER_PU_PER_MVA * self.base_mva}
            self.assume(JUMPER_NOTE, f"branch:{a}-{b}:{circuit}")
        columns |= {
            "from_bus": start,
            "to_bus": end,
            "in_service": in_service and self.isolated.isdisjoint((start, end)),
        }
        return self._add("branch", f"branch:{a}-{b}:{circuit}", columns)

    def _free(self, prefix: str, *stems: str) -> str:
        key = min(stems) + prefix
        while any(f"{stem}{prefix}{self._last_free[key] + 1}" in self.by_id for stem in stems):
            self._last_free[key] += 1
        return f"{prefix}{self._last_free[key] + 1}"

    def _add(self, kind: str, element_id: str, columns: Row) -> Row:
        if element_id in self.by_id:
            raise InputError(f"{element_id} is given twice")
        row = columns | {"id": element_id}
        self.by_id[element_id] = row
        self.rows[kind].append(row)
        return row

    def grid(self, name: str, frequency_hz: float, **details: Any) -> Grid:
        self.findings.raise_problems()
        for what, about in self._assumed.items():
            self.findings.assume(what, about)
        return assemble(
            name,
            self.base_mva,
            Buses.of_rows(self.buses),
            Branches.of_rows(self.rows["branch"]),
            Generators.of_rows(self.rows["gen"]),
            Loads.of_rows(self.rows["load"]),
            Shunts.of_rows(self.rows["shunt"]),
            self.double_busbars,
            frequency_hz=frequency_hz,
            rules=Rules.for_frequency(frequency_hz),
            coordinates=self.coordinates,
            notes=tuple(self.findings.notes),
            **details,
        )
