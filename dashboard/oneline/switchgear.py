"""The little that a one-line shows of a grid's switchgear. The Station screen shows the rest."""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from cases.model import BoolArray, Grid, IntArray
from cases.switchgear.merging import components
from cases.switchgear.patterns import BREAKER_AND_A_HALF, RING


def end_id(grid: Grid, terminal: int) -> str:
    """What opens a circuit at one end, whether or not it has a breaker to itself there."""
    kind, row = grid.switchgear.owner_of(terminal)
    end = "" if kind != "branch" else ":from" if terminal == row else ":to"
    return f"breaker:{grid.table(kind).id[row]}{end}"


class Outline:
    """A breaker for each end of a circuit; and at a station with several bars, its selectors and its first coupler.

    Their classes come in that order.
    """

    def __init__(self, grid: Grid) -> None:
        gear = grid.switchgear
        self.grid = grid
        self.bars: dict[int, list[int]] = defaultdict(list)  # of each station that has several
        for bar in np.flatnonzero(np.bincount(grid.station_of_bar)[grid.station_of_bar] > 1).tolist():
            self.bars[int(grid.station_of_bar[bar])].append(bar)
        is_drawn = np.ones(len(gear.switch_of_terminal), dtype=bool)
        gear.by_side(is_drawn)[1][gear.from_switch == gear.to_switch] = False  # a branch that is just one switch
        self.terminals: IntArray = np.flatnonzero(is_drawn)
        self.place_of_terminal: IntArray = np.cumsum(is_drawn) - 1
        self.selectors: dict[int, list[tuple[int, int]]] = defaultdict(list)  # by terminal: each one's place and bar
        self.couplers: dict[int, tuple[int, int]] = {}  # by station: its place and its row among the switches
        self.switches: list[int] = []
        self._find_selectors()
        self._find_couplers()
        self.patterns = _patterns(grid)

    def are_closed(self, terminal_on: BoolArray, closed: BoolArray) -> BoolArray:
        return np.concatenate([terminal_on[self.terminals], closed[self.switches]])

    @property
    def switch_rows(self) -> IntArray:
        """The switch that each place stands for."""
        return np.append(self.grid.switchgear.switch_of_terminal[self.terminals], self.switches).astype(np.intp)

    def _add(self, switch: int) -> int:
        self.switches.append(switch)
        return len(self.terminals) + len(self.switches) - 1

    def _find_selectors(self) -> None:
        gear = self.grid.switchgear
        switches = gear.switches
        bar_of_node = {bar: bar for bars in self.bars.values() for bar in bars}
        bar_of_node |= dict(zip(gear.sections.node.tolist(), gear.sections.bus.tolist(), strict=True))
        has_choice = np.isin(switches.bus, list(self.bars))
        by_bay: dict[int, dict[int, int]] = defaultdict(dict)
        for row in np.flatnonzero(has_choice & (switches.kind == "disconnector")).tolist():
            ends = int(switches.node_a[row]), int(switches.node_b[row])
            for bar_side, bay in (ends, ends[::-1]):
                if bar_side in bar_of_node and bay not in bar_of_node:
                    by_bay[bay][row] = bar_of_node[bar_side]
        own = gear.switch_of_terminal
        for terminal in self.terminals[has_choice[own[self.terminals]]].tolist():
            for row, bar in by_bay[int(switches.node_a[own[terminal]])].items():
                self.selectors[terminal].append((self._add(row), bar))

    def _find_couplers(self) -> None:
        switches = self.grid.switchgear.switches
        for row in np.flatnonzero((switches.kind == "coupler") & (switches.element == "")).tolist():
            station = int(switches.bus[row])
            if station in self.bars and station not in self.couplers:
                self.couplers[station] = self._add(row), row


outline_of = lru_cache(maxsize=4)(Outline)


def _patterns(grid: Grid) -> dict[int, str]:
    """By station. A ring has no busbar, and in a diameter a breaker joins two circuits with no busbar at either."""
    gear = grid.switchgear
    switches = gear.switches
    sections = gear.sections
    if not len(sections):
        return {}
    joins = ~switches.is_breaker
    cell = components(gear.node_count, switches.node_a[joins], switches.node_b[joins])
    has_circuit = np.isin(cell, cell[gear.node_of_terminal])
    busbars = np.concatenate([np.arange(len(grid.buses)), sections.node[sections.is_busbar]])
    is_place = has_circuit & ~np.isin(cell, cell[busbars])
    is_middle = switches.is_breaker & is_place[switches.node_a] & is_place[switches.node_b] & (switches.element == "")
    found = dict.fromkeys(switches.bus[is_middle].tolist(), BREAKER_AND_A_HALF)
    return found | dict.fromkeys(grid.station_of_bar[sections.bus[~sections.is_busbar]].tolist(), RING)
