"""What protection does about one fault: it opens the breakers that bound the zone.

A circuit that has no breaker of its own is then isolated by its motor-operated disconnector, so that the breakers can
be closed again without it.
"""

import numpy as np

from cases.ids import Element
from cases.messages import joined, msg
from cases.model import BoolArray, Grid
from cases.model.switchgear import BREAKER_KINDS
from cases.names import bar_name, bus_name, switch_name
from ems.network.manoeuvres import breakers_of
from ems.network.zones import Zone
from telemetry.field.interface import Field


class Clearing:
    def __init__(self, field: Field, element: Element, stuck: BoolArray, failed_before: tuple[int, ...] = ()) -> None:
        grid = field.grid
        topology = field.topology
        zones = topology.zones
        switches = grid.switchgear.switches
        self.field = field
        # A winding or a section trips with the rest of its transformer or line.
        self.element = Element.at(grid, *grid.whole_of(*element[:2])) if element.kind == "branch" else element
        self.is_a_bar = element.kind in ("bus", "section")
        is_a_switch = element.kind in BREAKER_KINDS or (
            element.kind == "branch" and grid.branches.switch_kind[element.row]
        )
        self.zone: Zone = set() if is_a_switch else zones.of(self.element)
        own = topology.switches_of(self.element)
        breakers = np.array(zones.bounding(self.zone), dtype=np.intp) if self.zone else breakers_of(topology, element)
        if zones.is_whole_station(element):
            breakers = own[switches.is_breaker[own]]
        elif self.is_a_bar:
            own = own[:0]
        breakers = breakers[field.closed[breakers]]
        # A unit inside the zone would feed the fault, so it is tripped too.
        inside = (grid.switchgear.owner_of(terminal) for terminal in zones.terminals_in(self.zone))
        of_units = grid.switchgear.gen_switch[
            [row for kind, row in inside if kind == "gen" and (kind, row) != element[:2]]
        ]
        self.opening = np.union1d(breakers[~stuck[breakers]], of_units[field.closed[of_units] & ~stuck[of_units]])
        self.failed = np.setdiff1d(breakers[stuck[breakers]], failed_before).astype(np.intp)
        backed_up = np.intersect1d(breakers, failed_before).astype(np.intp)
        self.station = int(switches.bus[backed_up[0]]) if len(backed_up) else grid.station_of(*self.element[:2])
        self.isolators = own[~switches.is_breaker[own] & field.closed[own]]

    @property
    def has_failed(self) -> bool:
        return bool(len(self.failed))

    @property
    def is_needed(self) -> bool:
        is_connected = len(self.isolators) and self.field.topology.connections_of(self.element).any()
        return bool(len(self.opening) or self.has_failed or is_connected)

    @property
    def is_alone(self) -> bool:
        """Its zone holds no busbar and no other circuit."""
        return self.field.topology.zones.contents(self.zone) == [self.element]

    def backed_up(self) -> list[Element]:
        """For each stuck breaker, the busbar or the circuit beyond it. A lone breaker's fault may be on either side."""
        zones = self.field.topology.zones
        found: list[Element] = []
        for breaker in self.failed.tolist():
            cells = [cell for cell in zones.sides_of(breaker) if cell not in self.zone]
            beyond = [each for cell in cells for each in zones.contents(zones.grown([cell]))[:1]]
            own = self.field.grid.switchgear.switches.element[breaker] if not self.zone else ""
            found += [each for each in beyond if each.id != own]
        return list(dict.fromkeys(found))

    def log(self, cause: str, is_cause: bool) -> None:
        field = self.field
        grid = field.grid
        element = self.element
        switches = grid.switchgear.switches
        p_mw = field.flow.gen_p_mw[element.row] if element.kind == "gen" else 0.0
        name = _with_its_place(grid, element, self.station)
        if round(p_mw, 0):
            text = msg("{name} tripped from {p_mw:,.0f} MW: {cause}", name=name, p_mw=p_mw, cause=cause)
        else:
            text = msg("{name} tripped: {cause}", name=name, cause=cause)
        field.log("trip", element.id, text, is_cause)
        for row in sorted([*self.opening.tolist(), *self.failed.tolist()]):
            if row not in self.opening:
                field.log("trip", switches.id[row], msg("{name} failed to open", name=switch_name(grid, row)))
            elif self.is_a_bar or (self.zone and not self._is_its_own(row)):
                text = msg("{name} opened", name=switch_name(grid, row))
                field.log("trip", switches.element[row] or switches.id[row], text)

    def _is_its_own(self, breaker: int) -> bool:
        """Such a breaker's opening goes without saying."""
        grid = self.field.grid
        members = grid.members(*grid.whole_of(*self.element[:2]))
        return grid.switchgear.switches.element[breaker] in [grid.table(kind).id[row] for kind, row in members]


def _with_its_place(grid: Grid, element: Element, bar: int) -> str:
    if element.kind == "bus":
        return bar_name(grid, element.row)
    station = grid.buses.name[bar]
    if station in element.name or station == bus_name(grid.buses.id[bar]):
        return element.name
    return joined(": ", [station, element.name])
