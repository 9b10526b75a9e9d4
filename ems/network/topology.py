"""The topology processor: closed switches merge nodes into buses, and branches join buses into islands."""

from functools import cached_property
from typing import Any

import numpy as np

from cases.ids import Element
from cases.model import SWITCH_KINDS, BoolArray, FloatArray, Grid, IntArray
from cases.sums import sum_by
from cases.switchgear.merging import Merging, components
from ems.network.dc_links import without_blocked_links
from ems.network.sparsity import AtBus, Sparsity, at_bus, sparsity
from ems.network.zones import Zones


class Topology:
    """The electrical buses and islands for one set of switch positions.

    `Merging` says what a bar and a bus are. Islands are numbered from the largest energised one.
    """

    def __init__(self, grid: Grid, closed: BoolArray) -> None:
        self.grid = grid
        self.closed = closed.copy()
        self.derived: dict[Any, Any] = {}  # see Network.derived_from_topology
        gear = grid.switchgear
        merging = Merging(grid, closed)
        self.merging = merging
        self.from_on, self.to_on, self.gen_on, self.load_on, self.shunt_on = gear.by_side(merging.is_on)
        self.from_bus, self.to_bus, self.gen_bus, self.load_bus, self.shunt_bus = gear.by_side(merging.bus_of_terminal)
        self.branch_on = self.from_on | self.to_on
        self.is_joining = merging.is_joining  # by branch: a tie that makes one bus of its two
        self.bar_of_bus = merging.bar_of_bus
        self.bus_count = len(self.bar_of_bus)
        self.is_bar = merging.is_bar
        self.bus_of_node = merging.bus_of_node
        self._find_islands()
        self.bus_of_bar = self._live_parts(merging.bus_of_bar) if len(gear.sections) else merging.bus_of_bar

    def _find_islands(self) -> None:
        units = self.grid.generators
        part = components(self.bus_count, self.from_bus[self.branch_on], self.to_bus[self.branch_on])
        sources = units_by_precedence(self.grid)
        sources = sources[self.gen_on[sources] & (units.kinetic_mws[sources] > 0)]
        fed_parts, first = np.unique(part[self.gen_bus[sources]], return_index=True)
        by_size = np.argsort(-np.bincount(part)[fed_parts], kind="stable")
        self.island_count = len(fed_parts)
        island_of_part = np.full(self.bus_count, -1)
        island_of_part[fed_parts[by_size]] = np.arange(self.island_count)
        self.number_islands(island_of_part[part], sources[first[by_size]])

    def number_islands(self, island: IntArray, slack_unit: IntArray) -> None:
        self.island = island  # by bus; -1 where dead
        self.slack_unit = slack_unit
        self.live: BoolArray = self.island >= 0
        self.gen_live = without_blocked_links(self.grid, self.gen_on & self.live[self.gen_bus])
        self.load_live = self.load_on & self.live[self.load_bus]
        self.shunt_live = self.shunt_on & self.live[self.shunt_bus]
        self.branch_live = self.branch_on & self.live[self.from_bus]

    def _live_parts(self, bus_of_bar: IntArray) -> IntArray:
        """A bar that has several sections is dead only when all of its station's parts are."""
        has_sections = np.isin(self.bar_of_bus, self.grid.switchgear.sections.bus)
        stand_ins = np.flatnonzero(has_sections & self.is_bar & self.live & ~self.live[bus_of_bar[self.bar_of_bus]])
        chosen = bus_of_bar.copy()
        chosen[self.bar_of_bus[stand_ins]] = stand_ins
        return chosen

    @cached_property
    def sparsity(self) -> Sparsity:
        return sparsity(self.bus_count, self.from_bus, self.to_bus, self.branch_on)

    @cached_property
    def at_bus(self) -> AtBus:
        return at_bus(self.bus_count, self.load_bus, self.gen_bus)

    @cached_property
    def zones(self) -> Zones:
        return Zones(self.grid, self.closed, self.merging)

    @cached_property
    def gen_bar(self) -> IntArray:
        """By unit: a bar whose meters are in its island. That is its station's first, unless the station has split."""
        return self._in_same_island(self.grid.generators.bus, self.gen_bus)

    @cached_property
    def load_bar(self) -> IntArray:
        return self._in_same_island(self.grid.loads.bus, self.load_bus)

    def _in_same_island(self, bar: IntArray, bus: IntArray) -> IntArray:
        """A bar stays as it is where the bus's island has none."""
        bar_island = self.island[self.bus_of_bar]
        first_bar = np.full(self.island_count + 1, -1)
        first_bar[bar_island[::-1]] = np.arange(len(bar_island))[::-1]
        for other in (self.bar_of_bus[bus], first_bar[self.island[bus]]):
            is_better = (other >= 0) & (bar_island[other] == self.island[bus])
            bar = np.where(is_better & (bar_island[bar] != self.island[bus]), other, bar)
        return bar

    @cached_property
    def node_live(self) -> BoolArray:
        return np.append(self.live, False)[self.bus_of_node]

    @cached_property
    def node_earthed(self) -> BoolArray:
        """An earth reaches through closed switches and along lines, but not through a transformer."""
        gear = self.grid.switchgear
        group = self.merging.group
        earths = gear.switches.node_a[gear.switches.is_earth & self.closed]
        if not len(earths):
            return np.zeros(gear.node_count, dtype=bool)
        start, end, *_ = gear.by_side(group[gear.node_of_terminal])
        is_line = ~self.grid.branches.is_transformer
        conductor = components(gear.node_count, start[is_line], end[is_line])[group]
        return np.isin(conductor, conductor[earths])

    @cached_property
    def bar_of_switch(self) -> IntArray:
        """The bar that is on each switch's busbar side: the one that its bay is selected to, if there is a choice."""
        switches = self.grid.switchgear.switches
        if len(self.grid.buses) == self.grid.station_of_bar.max(initial=-1) + 1:
            return switches.bus
        selected = self.zones.bar_of_cell[self.zones.cell[switches.node_a]]
        # Behind a further breaker, as in a double-breaker bay, it goes with the bar that it is joined to.
        bus = self.bus_of_node[switches.node_a]
        joined = self.bar_of_bus[bus]
        is_joined = (bus >= 0) & (self.grid.station_of_bar[joined] == switches.bus)
        return np.select([selected >= 0, is_joined], [selected, joined], switches.bus)

    def switches_of(self, element: Element) -> IntArray:
        """The switches that are open when an element is out. For a bar, those of every circuit on it, and its coupler.

        Protection may have to open others: see `Zones`.
        """
        gear = self.grid.switchgear
        if element.kind in SWITCH_KINDS:
            return np.array([element.row])
        if element.kind in ("bus", "section"):
            return self.zones.switches_around(element)
        terminals = self.zones.outer_terminals(element)
        fed_by = [row for terminal in terminals for row in self.zones.bypassing(terminal)]
        return np.unique(np.array([*gear.switch_of_terminal[terminals], *fed_by], dtype=np.intp))

    def connections_of(self, element: Element) -> BoolArray:
        """Whether each end of an element is connected, whichever switch may have parted it."""
        if (terminals := self.zones.outer_terminals(element)) and element.kind not in ("bus", "section"):
            return self.merging.is_on[terminals]
        return self.closed[self.switches_of(element)]

    def is_live(self, element: Element) -> bool:
        """For a group or a DC link, whether any of it is."""
        if element.kind == "bus":
            return bool(self.live[self.bus_of_bar[element.row]])
        if element.kind == "section":
            return bool(self.node_live[self.grid.switchgear.sections.node[element.row]])
        return any(getattr(self, f"{kind}_live")[row] for kind, row in self.grid.members(element.kind, element.row))

    def by_bus(self, by_island: FloatArray, where_dead: float) -> FloatArray:
        values = np.empty(len(by_island) + 1)
        values[:-1] = by_island
        values[-1] = where_dead
        return values[self.island]

    def sum_by_bus(self, bus: IntArray, values: Any) -> Any:
        return sum_by(bus, values, self.bus_count)

    def sum_by_island(self, bus: IntArray, values: Any) -> Any:
        return sum_by(self.island[bus] + 1, values, self.island_count + 1)[1:]


def units_by_precedence(grid: Grid) -> IntArray:
    """The order in which units become an island's slack: the file's slack, then the largest."""
    units = grid.generators
    return np.lexsort((np.where(units.is_slack, 0, -units.base_mw), ~units.regulates, ~units.is_slack))
