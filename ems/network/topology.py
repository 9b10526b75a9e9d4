"""The topology processor: closed switches merge nodes into buses, and branches join buses into islands."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cases.ids import Element
from cases.model import BoolArray, Grid, IntArray
from cases.sums import sum_by
from ems.network.sparsity import Sparsity, sparsity


class Topology:
    """The electrical buses and islands for one set of switch positions.

    A "bar" is a row of `grid.buses`. A "bus" is what the solvers see: bars joined by closed couplers, or the loose
    end of a line that is open on one side. Disconnected equipment keeps its own bar's bus, with its `_on` flag false.
    Islands are numbered from the largest energised one.
    """

    def __init__(self, grid: Grid, closed: BoolArray) -> None:
        self.grid = grid
        self.closed = closed.copy()
        self.derived: dict[Any, Any] = {}  # see Network.derived_from_topology
        gear = grid.switchgear
        switches = grid.switchgear.switches
        bar_count = len(grid.buses)
        group = _components(gear.node_count, switches.node_a[closed], switches.node_b[closed])
        has_bar = np.zeros(gear.node_count, dtype=bool)
        has_bar[group[:bar_count]] = True

        terminal = group[switches.node_b]
        self.from_on = has_bar[terminal[gear.from_breaker]]
        self.to_on = has_bar[terminal[gear.to_breaker]]
        self.branch_on = self.from_on | self.to_on
        self.gen_on = has_bar[terminal[gear.gen_breaker]]
        self.load_on = has_bar[terminal[gear.load_breaker]]
        self.shunt_on = has_bar[terminal[gear.shunt_breaker]]

        # Buses in the order of their first bars, then the loose line ends.
        bars = np.sort(np.unique(group[:bar_count], return_index=True)[1])
        loose = np.concatenate(
            [gear.from_breaker[self.to_on & ~self.from_on], gear.to_breaker[self.from_on & ~self.to_on]]
        )
        self.bar_of_bus: IntArray = np.concatenate([bars, switches.bus[loose]])
        self.bus_count = len(self.bar_of_bus)
        self.is_bar = np.arange(self.bus_count) < len(bars)
        bus_of_group = np.full(gear.node_count, -1)
        bus_of_group[np.concatenate([group[bars], terminal[loose]])] = np.arange(self.bus_count)
        self.bus_of_node: IntArray = bus_of_group[group]
        self.bus_of_bar = self.bus_of_node[:bar_count]

        at = np.where(bus_of_group[terminal] >= 0, bus_of_group[terminal], self.bus_of_bar[switches.bus])
        self.from_bus = at[gear.from_breaker]
        self.to_bus = at[gear.to_breaker]
        self.gen_bus = at[gear.gen_breaker]
        self.load_bus = at[gear.load_breaker]
        self.shunt_bus = at[gear.shunt_breaker]
        self._find_islands()

    def _find_islands(self) -> None:
        units = self.grid.generators
        part = _components(self.bus_count, self.from_bus[self.branch_on], self.to_bus[self.branch_on])
        sources = units_by_precedence(self.grid)
        sources = sources[self.gen_on[sources] & (units.kinetic_mws[sources] > 0)]
        fed_parts, first = np.unique(part[self.gen_bus[sources]], return_index=True)
        by_size = np.argsort(-np.bincount(part)[fed_parts], kind="stable")
        self.island_count = len(fed_parts)
        island_of_part = np.full(self.bus_count, -1)
        island_of_part[fed_parts[by_size]] = np.arange(self.island_count)
        self.island: IntArray = island_of_part[part]  # -1 where dead
        self.slack_unit: IntArray = sources[first[by_size]]
        self.live: BoolArray = self.island >= 0
        self.gen_live = self.gen_on & self.live[self.gen_bus]
        self.load_live = self.load_on & self.live[self.load_bus]
        self.branch_live = self.branch_on & self.live[self.from_bus]

    @cached_property
    def sparsity(self) -> Sparsity:
        return sparsity(self.bus_count, self.from_bus, self.to_bus, self.branch_on)

    @cached_property
    def bar_of_switch(self) -> IntArray:
        """The bar that each breaker's bay is selected to; for other switches, the bar on their `node_a` side."""
        switches = self.grid.switchgear.switches
        bar_of_node = np.arange(self.grid.switchgear.node_count)
        bar_of_node[switches.node_a[switches.kind == "breaker"]] = switches.bus[switches.kind == "breaker"]
        selected = np.flatnonzero((switches.kind == "disconnector") & self.closed)[::-1]
        bar_of_node[switches.node_b[selected]] = switches.node_a[selected]
        return bar_of_node[switches.node_a]

    def breakers_of(self, element: Element) -> IntArray:
        """The switches that open an element. For a bar, those are every breaker on it and its coupler."""
        gear = self.grid.switchgear
        switches = self.grid.switchgear.switches
        if element.kind == "bus":
            on_bar = (self.bar_of_switch == element.row) | (switches.node_b == element.row)
            return np.flatnonzero(on_bar & (switches.kind != "disconnector"))
        if element.kind == "branch":
            return np.array([gear.from_breaker[element.row], gear.to_breaker[element.row]])
        breakers = getattr(gear, f"{element.kind}_breaker", None)
        return np.array([element.row if breakers is None else breakers[element.row]])

    def sum_by_bus(self, bus: IntArray, values: Any) -> Any:
        return sum_by(bus, values, self.bus_count)

    def sum_by_island(self, bus: IntArray, values: Any) -> Any:
        return sum_by(self.island[bus] + 1, values, self.island_count + 1)[1:]


def units_by_precedence(grid: Grid) -> IntArray:
    """The order in which units become an island's slack: the file's slack, then the largest."""
    units = grid.generators
    return np.lexsort((np.where(units.is_slack, 0, -units.base_mw), ~units.regulates, ~units.is_slack))


def _components(count: int, a: IntArray, b: IntArray) -> IntArray:
    return connected_components(coo_array((np.ones(len(a)), (a, b)), shape=(count, count)), directed=False)[1]
