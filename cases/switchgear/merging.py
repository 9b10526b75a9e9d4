"""Closed switches merge connectivity nodes into electrical buses."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cases.model import BoolArray, Grid, IntArray

NO_BUS = -1
# A terminal is connected once its nodes weigh this much: with a busbar, or with two places of a ring.
BUSBAR_WEIGHT = 2


class Merging:
    """A "bar" is a row of `grid.buses`. A "bus" is what the solvers see, and they are numbered in this order:

    - one for each set of joined bars;
    - any other part of a station in which circuits still meet, such as half of a ring;
    - the loose end of each line that is open on one side. `is_bar` is false only for these.

    A terminal that is not connected keeps its own bar's bus, with `is_on` false.
    """

    def __init__(self, grid: Grid, closed: BoolArray, joins_ties: bool = True) -> None:
        gear = grid.switchgear
        switches = gear.switches
        branches = grid.branches
        self.grid = grid
        # By node, as far as switches alone join them.
        self.group = components(gear.node_count, switches.node_a[closed], switches.node_b[closed])
        group_of_terminal = self.group[gear.node_of_terminal]
        self.terminals_in_group = np.bincount(group_of_terminal, minlength=gear.node_count)
        weight = np.bincount(self.group, node_weights(grid), minlength=gear.node_count)
        self.is_on: BoolArray = np.maximum(weight, self.terminals_in_group)[group_of_terminal] >= BUSBAR_WEIGHT
        from_on, to_on, *_ = gear.by_side(self.is_on)
        is_one_switch = gear.from_switch == gear.to_switch
        to_on[is_one_switch] = from_on[is_one_switch] = closed[gear.from_switch[is_one_switch]]

        is_tie = branches.is_tie & joins_ties
        self.is_joining: BoolArray = is_tie & from_on & to_on  # by branch
        merged = self.group
        if self.is_joining.any():
            from_group, to_group, *_ = gear.by_side(group_of_terminal)
            merged = components(gear.node_count, from_group[self.is_joining], to_group[self.is_joining])[self.group]
        self._number_buses(merged, is_loose=np.concatenate([to_on & ~from_on, from_on & ~to_on]) & ~np.tile(is_tie, 2))

        from_bus, to_bus, *_ = gear.by_side(self.bus_of_terminal)
        from_bus[is_tie & to_on] = to_bus[is_tie & to_on]
        to_bus[is_tie & from_on] = from_bus[is_tie & from_on]

    def _number_buses(self, merged: IntArray, is_loose: BoolArray) -> None:
        grid = self.grid
        gear = grid.switchgear
        sections = gear.sections
        of_terminal = merged[gear.node_of_terminal]
        home = home_bars(grid)

        of_bar = merged[self._main_nodes()]
        bars = np.sort(np.unique(of_bar, return_index=True)[1])
        bus_of_merged = np.full(gear.node_count, NO_BUS)
        bus_of_merged[of_bar[bars]] = np.arange(len(bars))
        self.bus_of_bar: IntArray = bus_of_merged[of_bar]

        apart = np.flatnonzero(self.is_on & (bus_of_merged[of_terminal] == NO_BUS))
        parts, first = np.unique(of_terminal[apart], return_index=True)
        bus_of_merged[parts] = len(bars) + np.arange(len(parts))
        bar_of_merged = np.zeros(gear.node_count, dtype=np.intp)
        bar_of_merged[parts] = home[apart[first]]
        bar_of_merged[merged[sections.node]] = sections.bus

        loose = np.flatnonzero(is_loose)
        self.bar_of_bus: IntArray = np.concatenate([bars, bar_of_merged[parts], home[loose]])
        self.is_bar: BoolArray = np.arange(len(self.bar_of_bus)) < len(bars) + len(parts)
        self.bus_of_terminal: IntArray = np.where(self.is_on, bus_of_merged[of_terminal], self.bus_of_bar[home])
        self.bus_of_terminal[loose] = np.flatnonzero(~self.is_bar)
        bus_of_merged[of_terminal[~self.is_on]] = NO_BUS
        bus_of_merged[of_terminal[loose]] = self.bus_of_terminal[loose]
        self.bus_of_node: IntArray = bus_of_merged[merged]

    def _main_nodes(self) -> IntArray:
        """By bar. One that has several sections goes with whichever of them is joined to most terminals."""
        sections = self.grid.switchgear.sections
        nodes = np.arange(len(self.grid.buses))
        best_last = np.lexsort((-sections.node, self.terminals_in_group[self.group[sections.node]]))
        nodes[sections.bus[best_last]] = sections.node[best_last]
        return nodes


def home_bars(grid: Grid) -> IntArray:
    """By terminal: the bar that its table gives it."""
    devices = (grid.generators.bus, grid.loads.bus, grid.shunts.bus)
    return np.concatenate([grid.branches.from_bus, grid.branches.to_bus, *devices])


def node_weights(grid: Grid) -> IntArray:
    sections = grid.switchgear.sections
    weight = np.zeros(grid.switchgear.node_count, dtype=np.intp)
    weight[: len(grid.buses)] = BUSBAR_WEIGHT
    weight[sections.node] = np.where(sections.is_busbar, BUSBAR_WEIGHT, 1)
    return weight


def components(count: int, a: IntArray, b: IntArray) -> IntArray:
    return connected_components(coo_array((np.ones(len(a)), (a, b)), shape=(count, count)), directed=False)[1]
