"""Protection zones, found on the graph.

A cell is a set of nodes that closed switches join with no breaker between them. A fault spreads from its cell through
any branch that ends there, and through the rest of a transformer or a multi-section line, until breakers bound it.
That is its zone.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cases.ids import Element
from cases.model import BoolArray, Grid, IntArray
from cases.names import bar_name
from cases.switchgear.merging import BUSBAR_WEIGHT, Merging, components, home_bars, node_weights

Zone = set[int]  # of cells


class Clearance(NamedTuple):
    """What is left when the breakers around a zone have opened."""

    breakers: list[int]
    inside: list[int]  # the terminals in the zone
    stranded: list[int]  # those outside it that are left with nothing to join
    dead_nodes: list[int]  # one for each cell that is lost with a whole bus, or between the parts of a split one
    splits_a_bus: bool


class _Lists:
    """Numbers listed by a key, for searches that visit a few keys among very many."""

    def __init__(self, keys: IntArray, values: IntArray, count: int) -> None:
        self._values = values[np.argsort(keys, kind="stable")]
        self._starts = np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=count))])

    def __getitem__(self, key: int) -> list[int]:
        return self._values[self._starts[key] : self._starts[key + 1]].tolist()


class Zones:
    def __init__(self, grid: Grid, closed: BoolArray, merging: Merging) -> None:
        self.grid = grid
        self.gear = grid.switchgear
        self.closed = closed
        self.merging = merging

    @cached_property
    def cell(self) -> IntArray:
        """By node."""
        switches = self.gear.switches
        joins = self.closed & ~switches.is_breaker
        return components(self.gear.node_count, switches.node_a[joins], switches.node_b[joins])

    @cached_property
    def bar_of_cell(self) -> IntArray:
        """The first bar that has a busbar in it, or -1."""
        sections = self.gear.sections
        bars = np.concatenate([np.arange(len(self.grid.buses)), sections.bus])
        nodes = np.concatenate([np.arange(len(self.grid.buses)), sections.node])
        first_last = np.argsort(-bars, kind="stable")
        found = np.full(self.gear.node_count, -1)
        found[self.cell[nodes[first_last]]] = bars[first_last]
        return found

    @cached_property
    def _weight(self) -> IntArray:
        return np.bincount(self.cell, node_weights(self.grid), minlength=self.gear.node_count).astype(np.intp)

    @cached_property
    def _node_of_cell(self) -> IntArray:
        return np.unique(self.cell, return_index=True)[1]

    @cached_property
    def _terminals_in(self) -> _Lists:
        cells = self.cell[self.gear.node_of_terminal]
        return _Lists(cells, np.arange(len(cells)), self.gear.node_count)

    @cached_property
    def _breakers_at(self) -> _Lists:
        switches = self.gear.switches
        rows = np.flatnonzero(switches.is_breaker)
        cells = self.cell[np.concatenate([switches.node_a[rows], switches.node_b[rows]])]
        return _Lists(cells, np.tile(rows, 2), self.gear.node_count)

    @cached_property
    def has_own_breaker(self) -> BoolArray:
        """By terminal: one breaker alone parts it from everything else, and no bypass is closed around that."""
        gear = self.gear
        switches = gear.switches
        is_breaker = switches.is_breaker[gear.switch_of_terminal]
        if not gear.arrangements:
            return is_breaker
        cells = self.cell[gear.node_of_terminal]
        ends = np.concatenate([switches.node_a[switches.is_breaker], switches.node_b[switches.is_breaker]])
        breakers = np.bincount(self.cell[ends], minlength=gear.node_count)
        is_alone = (np.bincount(cells)[cells] == 1) & (self._weight[cells] == 0)
        return is_breaker & is_alone & (breakers[cells] <= 1)

    def bypassing(self, terminal: int) -> list[int]:
        """The breakers that feed a terminal whose own has been bypassed, such as a transfer bar's."""
        own = self.gear.switch_of_terminal[terminal]
        if self.has_own_breaker[terminal] or not self.gear.switches.is_breaker[own] or self._is_a_switch(terminal):
            return []
        return self.bounding({self.cell_of_terminal(terminal)})

    def _is_a_switch(self, terminal: int) -> bool:
        kind, row = self.gear.owner_of(terminal)
        return kind == "branch" and self.gear.from_switch[row] == self.gear.to_switch[row]

    def cell_of_terminal(self, terminal: int) -> int:
        return int(self.cell[self.gear.node_of_terminal[terminal]])

    def sides_of(self, switch: int) -> tuple[int, int]:
        switches = self.gear.switches
        return int(self.cell[switches.node_a[switch]]), int(self.cell[switches.node_b[switch]])

    def has_busbar(self, cells: Any) -> Any:
        return self._weight[cells] >= BUSBAR_WEIGHT

    def terminals_in(self, zone: Iterable[int]) -> list[int]:
        return sorted(terminal for cell in zone for terminal in self._terminals_in[cell])

    def outer_terminals(self, element: Element) -> list[int]:
        """Those by which an element meets the rest of the grid. An end of a DC link stands for the whole link."""
        gear = self.gear
        kind, row = self.grid.whole_of(element.kind, element.row) if element.kind == "gen" else element[:2]
        if self.is_shared_end(element):
            return np.flatnonzero(gear.switch_of_terminal == row).tolist()
        terminals = [terminal for member in self.grid.members(kind, row) for terminal in gear.terminals_of(*member)]
        if kind != "group":
            return terminals
        is_inside = self.grid.buses.group[home_bars(self.grid)[terminals]] == row
        return [terminal for terminal, inside in zip(terminals, is_inside, strict=True) if not inside]

    def is_shared_end(self, element: Element) -> bool:
        """Whether this `breaker:` id names the end of a circuit that has no breaker of its own."""
        return element.kind == "breaker" and self.gear.switches.id[element.row] != element.id

    def of(self, element: Element) -> Zone:
        """The zone of a fault on a piece of equipment or a busbar."""
        if self.is_whole_station(element):
            own = self.gear.switch_of_terminal[self.terminals_of_station(element.row)]
            return set(self.cell[np.append(self._nodes_of(element), self.gear.switches.node_a[own])].tolist())
        if element.kind in ("bus", "section"):
            return self.grown(self.cell[self._nodes_of(element)].tolist())
        return self.grown(map(self.cell_of_terminal, self.outer_terminals(element)))

    def grown(self, cells: Iterable[int]) -> Zone:
        zone: Zone = set()
        waiting = list(cells)
        while waiting:
            if (cell := waiting.pop()) not in zone:
                zone.add(cell)
                for terminal in self._terminals_in[cell]:
                    waiting += self._cells_through(terminal)
        return zone

    def _cells_through(self, terminal: int) -> list[int]:
        kind, row = self.gear.owner_of(terminal)
        if kind != "branch":
            return []
        group = int(self.grid.branches.group[row])
        return self._cells_of_group[group] if group >= 0 else self._cells_at([(kind, row)])

    @cached_property
    def _cells_of_group(self) -> dict[int, list[int]]:
        """Its branches, and its inner buses with their loads and shunts."""
        grid = self.grid
        cells: dict[int, list[int]] = defaultdict(list)
        inner = (("load", grid.buses.group[grid.loads.bus]), ("shunt", grid.buses.group[grid.shunts.bus]))
        for kind, groups in (("branch", grid.branches.group), *inner):
            for row in np.flatnonzero(groups >= 0).tolist():
                cells[int(groups[row])] += self._cells_at([(kind, row)])
        for bar in np.flatnonzero(grid.buses.group >= 0).tolist():
            cells[int(grid.buses.group[bar])].append(int(self.cell[bar]))
        return cells

    def _cells_at(self, members: list[tuple[str, int]]) -> list[int]:
        return [self.cell_of_terminal(terminal) for each in members for terminal in self.gear.terminals_of(*each)]

    def _nodes_of(self, element: Element) -> IntArray:
        sections = self.gear.sections
        if element.kind == "section":
            return sections.node[[element.row]]
        return np.append(sections.node[sections.bus == element.row], element.row)

    def bounding(self, zone: Zone) -> list[int]:
        """Its breakers, whether open or closed."""
        around = {switch for cell in zone for switch in self._breakers_at[cell]}
        return sorted(switch for switch in around if not zone.issuperset(self.sides_of(switch)))

    def is_whole_station(self, element: Element) -> bool:
        return element.kind == "bus" and element.row in self.gear.sections.bus

    def terminals_of_station(self, bar: int) -> list[int]:
        """Of a bar that has several sections. Where its station has other bars, only those that are selected to it."""
        terminals = np.flatnonzero(home_bars(self.grid) == self.grid.station_of_bar[bar])
        selected = self.bar_of_cell[self.cell[self.gear.switches.node_a[self.gear.switch_of_terminal[terminals]]]]
        return terminals[np.where(selected >= 0, selected, self.grid.station_of_bar[bar]) == bar].tolist()

    def switches_around(self, element: Element) -> IntArray:
        """The breakers of a busbar, and the own switch of each circuit that is on it with no breaker between."""
        cells = self.of(element) if self.is_whole_station(element) else {int(self.cell[self._nodes_of(element)[0]])}
        terminals = self.terminals_in(cells)
        breakers = [switch for cell in cells for switch in self._breakers_at[cell]]
        return np.union1d(breakers, self.gear.switch_of_terminal[terminals]).astype(np.intp)

    def beyond(self, breaker: int, zone: Zone) -> Zone:
        """What must be cleared if this breaker of a zone sticks."""
        return self.grown(cell for cell in self.sides_of(breaker) if cell not in zone)

    def contents(self, zone: Zone) -> list[Element]:
        """What is in a zone, with its busbars first, and each transformer or line as a whole."""
        grid = self.grid
        bars = [each for cell in sorted(zone) for each in self._sections_in.get(cell, ())]
        found = [(kind, row) for kind, row, is_busbar in bars if is_busbar]
        found += [grid.whole_of(*self.gear.owner_of(terminal)) for terminal in self.terminals_in(zone)]
        found = found or [(kind, row) for kind, row, _ in bars]
        elements = (Element.at(grid, *each) for each in dict.fromkeys(found))
        return [each._replace(name=bar_name(grid, each.row)) if each.kind == "bus" else each for each in elements]

    @cached_property
    def _sections_in(self) -> dict[int, list[tuple[str, int, bool]]]:
        """By cell: the kind and row of each bar or section, and whether it is a busbar."""
        buses = self.grid.buses
        sections = self.gear.sections
        found = defaultdict(list)
        for bar in np.flatnonzero(~np.isin(np.arange(len(buses)), sections.bus) & (buses.group < 0)).tolist():
            found[int(self.cell[bar])].append(("bus", bar, True))
        for row in range(len(sections)):
            found[int(self.cell[sections.node[row]])].append(("section", row, bool(sections.is_busbar[row])))
        return found

    def clearance(self, zone: Zone, keeps_open_ends: bool = False) -> Clearance:
        """A part of a bus lives on if two terminals meet in it. Failing any, so does a busbar with one.

        With `keeps_open_ends`, a branch that is left alone at one end stays energised from its other.
        """
        breakers = [switch for switch in self.bounding(zone) if self.closed[switch]]
        parts_of_bus: dict[int, list[list[int]]] = {self._group_of(cell): [] for cell in zone}
        seen = set(zone)
        for cell in (cell for switch in breakers for cell in self.sides_of(switch)):
            if cell not in seen:
                parts_of_bus[self._group_of(cell)].append(self._flood(cell, seen))

        stranded: list[int] = []
        dead: list[int] = []
        splits_a_bus = False
        for group, parts in parts_of_bus.items():
            sizes = [len(self.terminals_in(part)) for part in parts]
            left = [part for part, size in zip(parts, sizes, strict=True) if size >= 2]
            single = (part for part, size in zip(parts, sizes, strict=True) if size and self.has_busbar(part).any())
            left = left or list(single)[:1]
            open_ends = [part for part in parts if keeps_open_ends and part not in left and self._is_open_end(part)]
            lost = [cell for part in parts if part not in left + open_ends for cell in part]
            stranded += self.terminals_in(lost)
            splits_a_bus |= len(left) > 1 or bool(open_ends)
            if len(left) != 1 or open_ends:
                dead += [*lost, *(cell for cell in zone if self._group_of(cell) == group)]
        return Clearance(breakers, self.terminals_in(zone), stranded, self._node_of_cell[dead].tolist(), splits_a_bus)

    def _is_open_end(self, part: list[int]) -> bool:
        """As in PowSyBl, a branch that ends right at its breaker goes out whole, if its bus had several others."""
        gear = self.gear
        terminals = self.terminals_in(part)
        if len(terminals) != 1 or gear.owner_of(terminals[0])[0] != "branch":
            return False
        if self.has_busbar(part).any():
            return True
        own = gear.switch_of_terminal[terminals[0]]
        if not gear.switches.is_breaker[own]:  # in a ring or a diameter, it is counted as lost with its neighbour
            return False
        ends_at_breaker = gear.switches.node_b[own] == gear.node_of_terminal[terminals[0]]
        was_one_of_two = self.merging.terminals_in_group[self._group_of(part[0])] == 2
        return bool(not ends_at_breaker or was_one_of_two)

    def _group_of(self, cell: int) -> int:
        return int(self.merging.group[self._node_of_cell[cell]])

    def _flood(self, start: int, seen: set[int]) -> list[int]:
        """The cells that closed breakers join to this one, leaving out those already seen."""
        part = [start]
        seen.add(start)
        for cell in part:
            for switch in self._breakers_at[cell]:
                for side in self.sides_of(switch) if self.closed[switch] else ():
                    if side not in seen:
                        seen.add(side)
                        part.append(side)
        return part
