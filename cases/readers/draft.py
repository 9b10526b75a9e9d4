"""A grid while it is being read: one mapping of column values for each element."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from typing import Any

from cases.errors import Findings, InputError
from cases.messages import msg
from cases.model import Arrangement, Branches, Buses, DcLinks, Generators, Grid, Groups, Loads, Shunts
from cases.model.equipment import JUMPER_PU_PER_MVA
from cases.names import branch_name, unit_name
from cases.notes import assumed
from cases.readers.converter_settings import CONVERTER_START_S, with_converter_settings
from cases.rules import Rules
from cases.switchgear.assembly import assemble
from cases.switchgear.wiring import Wiring

JUMPER_NOTE = "a reactance of 1e-6 pu on 100 MVA for transformers with no impedance"
TIE_NOTE = "the buses at the ends of a line with no impedance are solved as one"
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
        self.stations: dict[int, Arrangement | Collection[str]] = {}  # see cases.switchgear.assembly
        self.groups: list[Row] = []
        self.dc_links: list[Row] = []
        self.capability_curves: dict[str, tuple[tuple[float, ...], ...]] = {}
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
            columns["is_tie"] = not columns.get("is_transformer")
            if not columns.get("switch_kind"):
                self.assume(TIE_NOTE if columns["is_tie"] else JUMPER_NOTE, f"branch:{a}-{b}:{circuit}")
        columns |= {
            "from_bus": start,
            "to_bus": end,
            "in_service": in_service and self.isolated.isdisjoint((start, end)),
        }
        return self._add("branch", f"branch:{a}-{b}:{circuit}", columns)

    def add_switch(self, start: int, end: int, circuit: str | None, closed: bool, kind: str, **columns: Any) -> Row:
        """A switch between two numbered buses is a branch with no impedance, so that it has an id and a flow."""
        name = columns.pop("name", "") or msg("Switch {place}", place=self._place([start, end]))
        return self.add_branch(start, end, circuit, closed, name=name, switch_kind=kind, **columns)

    def add_transformer_group(self, windings: Sequence[Row], star: int, circuit: str | None, name: str = "") -> Row:
        """A three-winding transformer, whose `windings` meet at the bus `star`."""
        place = self._place([row["from_bus"] + row["to_bus"] - star for row in windings])
        group_id = f"transformer:{place}:{circuit or self._free('', f'transformer:{place}:')}"
        return self.add_group(group_id, name or branch_name(group_id, is_transformer=True), windings, [star])

    def add_group(self, group_id: str, name: str, branches: Sequence[Row], inner_buses: Sequence[int]) -> Row:
        members = [*branches, *(self.buses[bus] for bus in inner_buses)]
        if group_id in self.by_id:
            raise InputError(f"{group_id} is given twice")
        if taken := [row["id"] for row in members if row.get("group", -1) >= 0]:
            raise InputError(f"{taken[0]} is part of another line or transformer already")
        for row in members:
            row["group"] = len(self.groups)
        self.groups.append({"id": group_id, "name": name})
        self.by_id[group_id] = self.groups[-1]
        return self.groups[-1]

    def add_dc_link(self, ends: Sequence[Row], name: str = "", **columns: Any) -> Row:
        """`ends` are its converters, which have been added as units. The first two are its from end and its to end."""
        place = self._place([row["bus"] for row in ends])
        link_id = f"dclink:{place}:{self._free('', f'dclink:{place}:')}"
        for row in ends:
            row["dc_link"] = len(self.dc_links)
            row.setdefault("start_s", CONVERTER_START_S)
        from_gen, to_gen = (next(k for k, row in enumerate(self.rows["gen"]) if row is end) for end in ends[:2])
        named = {"id": link_id, "name": name or unit_name(link_id, "dc_link"), "from_gen": from_gen, "to_gen": to_gen}
        self.dc_links.append(columns | named)
        self.by_id[link_id] = self.dc_links[-1]
        return self.dc_links[-1]

    def arrange(self, bus: int, arrangement: Arrangement) -> None:
        """Give a bus its real switchgear. Whatever its open switches leave unconnected starts out of service."""
        self.stations[bus] = arrangement
        for terminal in arrangement.terminals.keys() - Wiring(arrangement).connected_terminals():
            element_id, _, end = terminal.rpartition(":")
            if not terminal.startswith("branch:"):
                self.by_id[terminal]["in_service"] = False
            elif not (row := self.by_id[element_id]).get("switch_kind"):
                row[f"{end}_closed"] = False

    def _place(self, buses: Sequence[int]) -> str:
        return "-".join(str(self.buses[bus]["number"]) for bus in buses)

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
            self.findings.assume(what, dict.fromkeys(about))
        grid = assemble(
            name,
            self.base_mva,
            Buses.of_rows(self.buses),
            Branches.of_rows(self.rows["branch"]),
            Generators.of_rows(self.rows["gen"]),
            Loads.of_rows(self.rows["load"]),
            Shunts.of_rows(self.rows["shunt"]),
            self.stations,
            groups=Groups.of_rows(self.groups),
            dc_links=DcLinks.of_rows(self.dc_links),
            capability_curves=self.capability_curves,
            frequency_hz=frequency_hz,
            rules=Rules.for_frequency(frequency_hz),
            coordinates=self.coordinates,
            notes=tuple(self.findings.notes),
            **details,
        )
        return with_converter_settings(grid)
