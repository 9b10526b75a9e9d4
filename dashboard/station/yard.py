"""What one station holds: its bars, nodes, switches and circuits, and the stations that those lead to."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from cases.ids import find
from cases.model import Grid, IntArray
from cases.names import letters
from cases.switchgear.merging import home_bars


class Busbar(NamedTuple):
    """A busbar, a section of one, or a place in a ring."""

    node: int
    id: str
    name: str
    label: str
    row: int  # of the buses' table, which has its limits and its meter
    is_busbar: bool


class Feeder(NamedTuple):
    """A circuit's end at this station."""

    terminal: int
    kind: str
    row: int
    node: int
    far_stations: list[int]


class Yard:
    """A station goes by the position of its first bar."""

    def __init__(self, grid: Grid, station: int) -> None:
        gear = grid.switchgear
        self.grid = grid
        self.station = station
        self.id: str = grid.buses.id[station]
        self.switches: IntArray = np.flatnonzero(gear.switches.bus == station)
        self._station_of_terminal = grid.station_of_bar[home_bars(grid)]
        self.bars = self._bars()
        self.feeders = [self._feeder(each) for each in np.flatnonzero(self._station_of_terminal == station).tolist()]
        ends = {*gear.switches.node_a[self.switches].tolist(), *gear.switches.node_b[self.switches].tolist()}
        # Those that are not bars.
        self.nodes = sorted((ends | {each.node for each in self.feeders}) - {bar.node for bar in self.bars})

    def _bars(self) -> list[Busbar]:
        buses = self.grid.buses
        sections = self.grid.switchgear.sections
        given = self.grid.switchgear.arrangements.get(self.station)
        labels = {section.bar: section.label for section in given.sections} if given else {}
        bars = []
        for place, row in enumerate(np.flatnonzero(self.grid.station_of_bar == self.station).tolist()):
            label = labels.get(place) or letters(place)
            whole = Busbar(row, buses.id[row], buses.name[row], label, row, is_busbar=True)
            bars += [self._section(each) for each in np.flatnonzero(sections.bus == row).tolist()] or [whole]
        return bars

    def _section(self, row: int) -> Busbar:
        table = self.grid.switchgear.sections
        names = table.id[row], table.name[row], table.label[row]
        return Busbar(int(table.node[row]), *names, int(table.bus[row]), bool(table.is_busbar[row]))

    def _feeder(self, terminal: int) -> Feeder:
        """Through a whole transformer or line, or a DC link, it leads to the other ends and not to the inner buses."""
        grid = self.grid
        gear = grid.switchgear
        kind, row = gear.owner_of(terminal)
        is_inside = grid.buses.group[self.station] >= 0
        members = [(kind, row)] if is_inside else grid.members(*grid.whole_of(kind, row))
        others = [each for member in members for each in gear.terminals_of(*member) if each != terminal]
        stations = dict.fromkeys(self._station_of_terminal[others].tolist())
        far = [each for each in stations if is_inside or grid.buses.group[each] < 0]
        return Feeder(terminal, kind, row, int(gear.node_of_terminal[terminal]), far)

    @cached_property
    def metered_switches(self) -> list[int]:
        """Couplers and shared breakers, whose flows are not those of any one circuit."""
        gear = self.grid.switchgear
        rows = self.switches
        breaks_load = gear.switches.is_breaker[rows] | (gear.switches.kind[rows] == "switch")
        return rows[breaks_load & (gear.switches.element[rows] == "")].tolist()

    @cached_property
    def neighbours(self) -> list[int]:
        found = {station for feeder in self.feeders for station in feeder.far_stations}
        return sorted(found - {self.station, *self.other_levels})

    @cached_property
    def other_levels(self) -> list[int]:
        """The rest of its substation, from the highest voltage down."""
        buses = self.grid.buses
        site = buses.substation[self.station]
        rows = np.flatnonzero((buses.substation == site) & (buses.group < 0) & bool(site))
        stations = set(self.grid.station_of_bar[rows].tolist()) - {self.station}
        return sorted(stations, key=lambda station: (-buses.base_kv[station], station))


yard_at = lru_cache(maxsize=32)(Yard)


def yard_of(grid: Grid, element_id: str) -> Yard:
    """The station of any element or switch. Raises InputError if the grid has no such thing."""
    element = find(grid, element_id)
    return yard_at(grid, grid.station_of(element.kind, element.row))
