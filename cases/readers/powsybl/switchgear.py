"""A voltage level's busbars and switches, as the arrangement of its bus number."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import count

import numpy as np

from cases.messages import msg
from cases.model import Arrangement, Section, Switch
from cases.names import letters
from cases.readers.powsybl.buses import Station
from cases.readers.powsybl.naming import own_name
from cases.readers.powsybl.reading import Reading
from cases.readers.powsybl.tables import End, Node, Record, Tables, end_of, natural
from cases.switchgear.merging import components
from cases.switchgear.wiring import Wiring

_KINDS = {"BREAKER": "breaker", "DISCONNECTOR": "disconnector", "LOAD_BREAK_SWITCH": "switch"}
# CGMES 3.0 writes even a bus-branch model with nodes. Such a file has fewer breakers than this for each terminal.
FEWEST_BREAKERS = 0.1


def add_switchgear(reading: Reading, stations: list[Station]) -> None:
    """Once every terminal is known."""
    has_bays = _has_bays(reading.tables)
    for position, station in enumerate(stations):
        needs_bays = not (has_bays and station.level["topology_kind"] == "NODE_BREAKER")
        _Level(reading, position, station).arrange(needs_bays)


def _has_bays(tables: Tables) -> bool:
    terminals = sum(isinstance(end.node, int) for end in tables.ends())
    real = (each for each in tables.rows("switches") if each["node1"] >= 0 and not each["fictitious"])
    return sum(each["kind"] == "BREAKER" for each in real) >= FEWEST_BREAKERS * terminals


class _Level:
    """Nodes are numbered as they are met, so that no id depends on the numbers that pypowsybl gave them."""

    def __init__(self, reading: Reading, position: int, station: Station) -> None:
        self.reading = reading
        self.position = position
        self.level_id = station.level["id"]
        self.is_node_breaker = station.level["topology_kind"] == "NODE_BREAKER"
        self.merged = self._internal_connections()
        self.numbers: dict[Node, int] = {}
        self.ends: dict[str, End] = reading.terminals[position]
        self.bus_of_node: dict[int, str] = {}
        self.busbars: dict[int, str] = {}  # their labels, by node
        grounded = {self._node(end_of(each).node): each for each in self._own("grounds")}
        for busbar in [station.bus] if station.bus else self._busbars():
            node = self._node(busbar["node"] if self.is_node_breaker else busbar["id"])
            self.busbars.setdefault(node, own_name(busbar))
            self.bus_of_node[node] = busbar["bus_id"]
        self.terminals = {name: self._node(end.node) for name, end in self.ends.items()}
        self.bus_of_node |= {self.terminals[name]: end.bus for name, end in self.ends.items() if end.bus}
        self.switches = self._with_earths([self._switch(each) for each in self._own("switches")], grounded)

    def _own(self, table: str) -> list[Record]:
        return sorted(
            self.reading.tables.of(table, self.level_id, "voltage_level_id"), key=lambda each: natural(each["id"])
        )

    def _busbars(self) -> list[Record]:
        found = self._own("busbar_sections" if self.is_node_breaker else "bus_breaker_view_buses")
        return sorted(found, key=lambda each: natural(own_name(each)))

    def _internal_connections(self) -> dict[Node, Node]:
        """For each node that has any, one number for all the nodes that they join."""
        if not self.is_node_breaker:
            return {}
        pairs = self.reading.tables.network.get_node_breaker_topology(self.level_id).internal_connections.to_numpy()
        nodes, places = np.unique(pairs, return_inverse=True)
        if not len(nodes):
            return {}
        groups = components(len(nodes), *places.reshape(-1, 2).T)
        return dict(zip(nodes.tolist(), (-1 - groups).tolist(), strict=True))

    def _node(self, node: Node) -> int:
        return self.numbers.setdefault(self.merged.get(node, node), len(self.numbers))

    def _switch(self, record: Record) -> Switch:
        keys = ("node1", "node2") if self.is_node_breaker else ("bus_breaker_bus1_id", "bus_breaker_bus2_id")
        # A fictitious one stands for a terminal that the file gives as disconnected.
        label = "" if record["fictitious"] and record["id"].endswith("_fict") else own_name(record)
        a, b = (self._node(record[key]) for key in keys)
        return Switch(a, b, _KINDS[record["kind"]], not record["open"], label)

    def _with_earths(self, switches: list[Switch], grounded: dict[int, Record]) -> list[Switch]:
        """A switch to a node that has nothing but a ground is an earth switch."""
        draft = self.reading.draft
        in_use = {*self.terminals.values(), *(self.busbars if self.is_node_breaker else ())}
        earths = grounded.keys() - in_use
        for node in grounded.keys() & in_use:
            self.reading.skip(msg("grounds with no switch"), own_name(grounded[node]))
        self.busbars = {node: label for node, label in self.busbars.items() if node not in earths}
        kept = []
        for switch in switches:
            live_ends = {switch.a, switch.b} - earths
            if switch.a == switch.b or not live_ends:
                self.reading.skip(
                    msg("switches with both ends on one node"), switch.label or draft.buses[self.position]["name"]
                )
            elif len(live_ends) == 1:
                kept.append(switch._replace(a=min(live_ends), b=min(live_ends), kind="earth"))
            else:
                kept.append(switch)
        return kept

    def arrange(self, needs_bays: bool) -> None:
        draft = self.reading.draft
        row = draft.buses[self.position]
        arrangement = self._with_sections()
        is_plain = needs_bays and not self.switches and len(self.numbers) <= 1
        if is_plain:
            return
        if needs_bays:
            arrangement = self._with_bays(arrangement)
            draft.assume(msg("a standard bay for each circuit, beside the file's own switches"), row["name"])
        draft.arrange(self.position, arrangement)

    def _with_sections(self) -> Arrangement:
        """Each electrical bus is a bar, with the largest first. A dead busbar goes with the first."""
        reading = self.reading
        row = reading.draft.buses[self.position]
        labelled = tuple(Section(node, label) for node, label in self.busbars.items())
        wiring = Wiring(Arrangement(tuple(self.switches), self.terminals, labelled))
        part = wiring.parts(lambda switch: switch.closed)
        bus_of_part = {part[node]: bus for node, bus in self.bus_of_node.items() if bus and node in part}
        sizes = Counter(part[node] for node in self.terminals.values())
        bars = sorted(bus_of_part, key=lambda each: (-sizes[each], each))
        sections = []
        for place, leader in enumerate(bars):
            bus = bus_of_part[leader]
            own = [each for each in wiring.sections if part[each.node] == leader]
            if sum(1 + each.is_busbar for each in own) < 2:
                own = [Section(self._hub(wiring, (node for node in part if part[node] == leader)))]
            voltage = reading.solution.voltages.get(bus, (1.0, 0.0))
            sections += [each._replace(bar=place, stored_voltage=voltage if place else ()) for each in own]
            reading.bar_ids[bus] = f"{row['id']}:{letters(place)}" if place else row["id"]
            if not place:
                row["vm_pu"], row["va_deg"] = voltage
        sections += [each for each in wiring.sections if part[each.node] not in bus_of_part]
        return Arrangement(tuple(self.switches), self.terminals, tuple(sections))

    def _hub(self, wiring: Wiring, nodes: Iterable[int]) -> int:
        """The node that stands for a busbar, in a bus that has none."""
        return min(nodes, key=lambda node: (-len(wiring.switches_at[node]) - wiring.terminals_at[node], node))

    def _with_bays(self, arrangement: Arrangement) -> Arrangement:
        """Like those of cases.switchgear.standard, which can stand only on a station's first busbar."""
        fresh = count(len(self.numbers) + 1)
        switches = list(arrangement.switches)
        terminals = {}
        for name, node in arrangement.terminals.items():
            bar_side, line_side, terminal = next(fresh), next(fresh), next(fresh)
            switches += [
                Switch(node, bar_side, "disconnector"),
                Switch(bar_side, line_side, "breaker", self.ends[name].is_connected),
                Switch(line_side, terminal, "disconnector"),
                Switch(terminal, terminal, "earth", closed=False),
            ]
            terminals[name] = terminal
        return replace(arrangement, switches=tuple(switches), terminals=terminals)
