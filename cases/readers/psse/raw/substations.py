"""Node-breaker data. The nodes and switches of each numbered bus become its arrangement, as they are."""

from collections import Counter, defaultdict
from dataclasses import replace

from cases.errors import InputError
from cases.messages import msg
from cases.model import Arrangement, Section, Switch
from cases.names import bus_name
from cases.readers.draft import Draft, Row
from cases.readers.psse.raw.equipment import ratings
from cases.readers.psse.raw.records import Record
from cases.switchgear.wiring import Wiring

MAX_SWITCHES_SEARCHED = 200  # for a coupler, at one bus
_SWITCH_KINDS = {2: "breaker", 3: "disconnector"}  # by TYPE; any other is a generic connector
_KINDS = {"L": "load", "F": "shunt", "S": "shunt", "M": "gen", "I": "load"}
# The elements that a terminal record may mean, by TYPE, the bus, the other buses in rising order, and the id.
Aliases = dict[tuple[object, ...], Row]


def add_switching_device(draft: Draft, record: Record, jumper_pu: float) -> None:
    """One with more reactance than THRSHZ is a line. Files leave STYPE at its default for breakers too."""
    ends = draft.bus(record["I"]), draft.bus(record["J"])
    kind = _SWITCH_KINDS.get(record["STYPE"], "breaker")
    row = draft.add_switch(*ends, record["CKT"], record["ST"] > 0, kind, name=record["NAME"], **ratings(record))
    if abs(record["X"]) > jumper_pu:
        row |= {"x_pu": record["X"], "is_tie": False, "switch_kind": ""}


def add_substation(draft: Draft, record: Record, aliases: Aliases) -> None:
    station = _Substation(draft, record)
    for entry in record["terminals"]:
        with draft.findings.checking(entry["line"]):
            station.add_terminal(entry, aliases)
    switches = []
    for entry in record["switches"]:
        with draft.findings.checking(entry["line"]):
            switches.append(station.switch(entry))
    station.split_off_parts(switches)
    station.arrange(switches)


class _Substation:
    def __init__(self, draft: Draft, record: Record) -> None:
        self.draft = draft
        self.nodes = {node["NI"]: node for node in record["nodes"]}
        self.bus_of = {number: draft.bus(node["I"]) for number, node in self.nodes.items()}
        self.terminals: dict[str, int] = {}  # the node of each
        for bus in (draft.buses[each] for each in self.bus_of.values()):
            bus["substation"] = record["NAME"] or str(record["IS"])
            if record["LATI"] or record["LONG"]:
                draft.coordinates[bus["number"]] = record["LONG"], record["LATI"]

    def _bus(self, node: int) -> int:
        if node not in self.bus_of:
            raise InputError(f"this substation has no node {node}")
        return self.bus_of[node]

    def switch(self, entry: Record) -> Switch:
        ends = entry["NI"], entry["NJ"]
        for node in ends:
            self._bus(node)
        if entry["RATE1"] > 0:
            self.draft.assume("a switch inside a substation has no rating, whatever the file gives", entry["NAME"])
        is_closed = entry["STATUS"] > 0 and all(self.nodes[node]["STATUS"] > 0 for node in ends)
        return Switch(*ends, _SWITCH_KINDS.get(entry["TYPE"], "switch"), is_closed, entry["NAME"])

    def add_terminal(self, entry: Record, aliases: Aliases) -> None:
        bus = self._bus(entry["NI"])
        if row := _element(self.draft, entry, aliases):
            ending = next((end for column, end in _ENDS.items() if row.get(column) == bus), None)
            if ending is None:
                raise InputError(f"{row['id']} is not at the bus of node {entry['NI']}")
            self.terminals[row["id"] + ending] = entry["NI"]

    def split_off_parts(self, switches: list[Switch]) -> None:
        """Where open switches part some circuits from the rest of their bus, those get a bus number of their own."""
        draft = self.draft
        inner = [each for each in switches if self.bus_of[each.a] == self.bus_of[each.b]]
        part = Wiring(Arrangement(tuple(inner), self.terminals)).parts(lambda switch: switch.closed)
        bus_of_part: dict[int, int] = {}
        for first, size in Counter(part[node] for node in self.terminals.values()).most_common():
            bus = self.bus_of[first]
            names = [name for name, node in self.terminals.items() if part[node] == first]
            if bus not in bus_of_part.values():
                bus_of_part[first] = bus
            elif size > 1 and any(_row(draft, name)["in_service"] for name in names):
                name = draft.buses[bus]["name"] or bus_name(draft.buses[bus]["id"])
                bus_of_part[first] = draft.add_bus(
                    None, **draft.buses[bus] | {"name": msg("{name} section", name=name)}
                )
                draft.assume("a part of a bus behind open switches is a new bus", draft.buses[-1]["id"])
        # An idle bay goes with the part that its switches lead to.
        waiting = list(bus_of_part)
        for near in waiting:
            for far in (part[node] for each in inner if near in (part[each.a], part[each.b]) for node in each[:2]):
                if far not in bus_of_part:
                    bus_of_part[far] = bus_of_part[near]
                    waiting.append(far)
        self.bus_of |= {node: bus_of_part[first] for node, first in part.items() if first in bus_of_part}
        for name, node in self.terminals.items():
            _row(draft, name)[_column(name)] = self.bus_of[node]

    def arrange(self, switches: list[Switch]) -> None:
        """A bus with no switch of its own says nothing of its bays, and gets standard ones."""
        draft = self.draft
        inner: dict[int, list[Switch]] = defaultdict(list)
        for switch in switches:
            start, end = self.bus_of[switch.a], self.bus_of[switch.b]
            if start == end:
                inner[start].append(switch)
            else:
                tie = draft.add_switch(start, end, None, switch.closed, switch.kind, name=switch.label)
                self.terminals |= {tie["id"] + ":from": switch.a, tie["id"] + ":to": switch.b}
        for bus, own in inner.items():
            kinds = {each.kind for each in own}
            if "switch" in kinds and "breaker" not in kinds:
                own[:] = [each._replace(kind="breaker") if each.kind == "switch" else each for each in own]
                draft.assume("at a bus with no breaker, the generic switches are breakers", draft.buses[bus]["id"])
            terminals = {name: node for name, node in self.terminals.items() if self.bus_of[node] == bus}
            arrangement = _with_coupler(Arrangement(tuple(own), terminals))
            sections = (each._replace(label=self.nodes[each.node]["NAME"]) for each in arrangement.sections)
            draft.arrange(bus, replace(arrangement, sections=tuple(sections)))


_ENDS = {"bus": "", "from_bus": ":from", "to_bus": ":to"}


def _column(terminal: str) -> str:
    return f"{terminal.rpartition(':')[2]}_bus" if terminal.startswith("branch:") else "bus"


def _row(draft: Draft, terminal: str) -> Row:
    return draft.by_id[terminal.removesuffix(_ENDS[_column(terminal)])]


def _element(draft: Draft, entry: Record, aliases: Aliases) -> Row | None:
    kind = entry["TYPE"].upper()
    number = entry["I"]
    unit = entry["ID"]
    if row := aliases.get((kind, number, *sorted(entry[end] for end in "JK" if end in entry), unit)):
        return row
    if kind in ("B", "2"):
        ids = [f"branch:{number}-{entry['J']}:{unit}", f"branch:{entry['J']}-{number}:{unit}"]
    elif kind in _KINDS or kind == "3":
        own_id = f"M{unit}" if kind == "I" else unit  # an induction machine is a load with an M before its id
        ids = [f"{_KINDS.get(kind, 'branch')}:{number}:{own_id}"]
    else:
        draft.assume("a terminal that names no known converter is passed over", f"bus:{number}")
        return None
    for element_id in ids:
        if element_id in draft.by_id:
            return draft.by_id[element_id]
    raise InputError(f"this terminal names {ids[0]}, which is not in the file")


def _with_coupler(arrangement: Arrangement) -> Arrangement:
    """With its sections. If one closed breaker alone joins two busbars, it is the coupler, and the lesser is bar B."""
    wiring = Wiring(arrangement)
    sections = wiring.sections
    switches = arrangement.switches
    best: tuple[int, int, list[Section]] = (0, 0, [])  # the terminals on bar B, the coupler, and the sections
    for place, switch in enumerate(switches if len(switches) <= MAX_SWITCHES_SEARCHED else ()):
        if switch.kind != "breaker" or not switch.closed or wiring.terminals_at.keys() & {switch.a, switch.b}:
            continue
        part = wiring.parts(lambda each, opened=switch: each.closed and each is not opened)  # type: ignore[misc]
        sides = part[switch.b], part[switch.a]
        sizes = Counter(part[node] for node in arrangement.terminals.values())
        lesser = min(sides, key=sizes.__getitem__)
        has_busbar = {part[section.node] for section in sections if section.is_busbar}
        if sides[0] != sides[1] and has_busbar.issuperset(sides) and sizes[lesser] > best[0]:
            best = sizes[lesser], place, [each._replace(bar=int(part[each.node] == lesser)) for each in sections]
    size, place, barred = best
    if not size:
        return replace(arrangement, sections=sections)
    coupled = (*switches[:place], switches[place]._replace(kind="coupler"), *switches[place + 1 :])
    return replace(arrangement, switches=coupled, sections=tuple(sorted(barred, key=lambda each: each.bar)))
