"""What protection takes out for a fault, and the ids by which a fault is asked for."""

from typing import NamedTuple

import numpy as np

from cases.ids import ELEMENT_KINDS, WHOLE_KINDS, Element, find
from cases.messages import joined, msg
from cases.model import BoolArray, Grid
from cases.model.switchgear import BREAKER_KINDS
from cases.study import NamedOutage, OutageChange
from ems.contingency.changes import CLEAR_NODE, MOVE_LOAD, MOVE_UNIT, OPEN_SWITCH, REMOVAL
from ems.network.topology import Topology
from ems.network.zones import Zone

STUCK = "stuck"  # before a breaker's id: a fault on either side of it, which it fails to clear
STATION_KINDS = ("bus", "section", STUCK)
Change = tuple[int, int, float, float]  # action, row, factor and add_mw


class Effect(NamedTuple):
    changes: list[Change]
    takes_others_load: bool  # rather than only load that the faulted circuit feeds by itself


def stuck_breaker(breaker: Element) -> NamedOutage:
    return NamedOutage(f"{STUCK}:{breaker.id}", breaker.name, STUCK, (OutageChange(STUCK, breaker.row),))


def name_of(topology: Topology, outage: NamedOutage) -> str:
    """A stuck breaker's outage is named after what lies on its two sides."""
    if outage.kind != STUCK:
        return outage.name
    zones = topology.zones
    sides = (zones.contents(zones.grown([cell]))[:1] for cell in zones.sides_of(outage.changes[0].row))
    names = list(dict.fromkeys(element.name for side in sides for element in side))
    return msg("{lost} ({breaker} stuck)", lost=joined(msg(" and "), names), breaker=outage.name)


def taken_out(topology: Topology, outage_id: str) -> list[Element]:
    """The branches, units, loads and shunts that protection disconnects, each transformer, line or link as a whole."""
    grid = topology.grid
    kind_of = {action: kind for kind, action in REMOVAL.items()}
    changes = effect_of(topology, fault_named(grid, outage_id)).changes
    wholes = (grid.whole_of(kind_of[action], row) for action, row, _, _ in changes if action in kind_of)
    return [Element.at(grid, *each) for each in dict.fromkeys(wholes)]


def fault_named(grid: Grid, text: str) -> NamedOutage:
    kind, _, rest = text.strip().partition(":")
    if kind.lower() == STUCK:
        return stuck_breaker(find(grid, rest, BREAKER_KINDS))
    return NamedOutage.of(find(grid, text, (*ELEMENT_KINDS, *WHOLE_KINDS, "section")))


def positions_after(topology: Topology, outage_id: str) -> BoolArray:
    """The switches once protection has cleared the outage of this id."""
    change = fault_named(topology.grid, outage_id).changes[0]
    closed = topology.closed.copy()
    if change.kind != STUCK:
        closed[topology.switches_of(Element.at(topology.grid, change.kind, change.row))] = False
    if zone := _zone_of(topology, change):
        closed[topology.zones.bounding(zone)] = False
        for kind, row in _with_whole_links(topology, _owners(topology, topology.zones.terminals_in(zone))):
            closed[topology.switches_of(Element.at(topology.grid, kind, row))] = False
    return closed


def effect_of(topology: Topology, outage: NamedOutage) -> Effect:
    """A change to something that is already out of service does nothing."""
    grid = topology.grid
    zone: Zone = set().union(*(_zone_of(topology, change) for change in outage.changes))
    removed = [change for change in outage.changes if change.is_removal and change.kind not in STATION_KINDS]
    own = [member for change in removed for member in _lost_with(grid, change)]
    lost = list(own)
    of_switchgear: list[Change] = []
    is_own_feeder = False
    if zone:
        clearance = topology.zones.clearance(zone, keeps_open_ends=bool(own))
        lost += _owners(topology, [*clearance.inside, *clearance.stranded])
        of_switchgear += [(OPEN_SWITCH, row, 0, 0) for row in clearance.breakers if clearance.splits_a_bus]
        of_switchgear += [(CLEAR_NODE, node, 0, 0) for node in clearance.dead_nodes]
        is_own_feeder = bool(own) and all(each in own for each in lost if each[0] in ("branch", "gen"))
    of_switchgear += [(CLEAR_NODE, bar, 0, 0) for bar in _inner_bars(grid, own)]
    lost = [(kind, row) for kind, row in _with_whole_links(topology, lost) if getattr(topology, f"{kind}_live")[row]]
    moves = [
        (MOVE_UNIT if change.kind == "gen" else MOVE_LOAD, change.row, change.factor, change.add_mw)
        for change in outage.changes
        if not change.is_removal and getattr(topology, f"{change.kind}_live")[change.row]
    ]
    takes_load = any(kind == "load" and (kind, row) not in own for kind, row in lost)
    changes = [*moves, *((REMOVAL[kind], row, 0, 0) for kind, row in lost), *of_switchgear]
    return Effect(changes, takes_load and not is_own_feeder and outage.kind != "list")


def _zone_of(topology: Topology, change: OutageChange) -> Zone:
    """Empty for a change that is just what it says, as those in a named list are."""
    zones = topology.zones
    if change.kind == STUCK:
        return zones.grown(zones.sides_of(change.row))
    is_a_switch = change.kind == "branch" and topology.grid.branches.switch_kind[change.row]
    if change.kind in STATION_KINDS or (change.is_fault and not is_a_switch):
        return zones.of(Element(change.kind, change.row, "", ""))
    return set()


def _lost_with(grid: Grid, change: OutageChange) -> list[tuple[str, int]]:
    """Itself first. Only a winding can be switched out alone, and then only by a list that says so."""
    is_lone_winding = change.kind == "branch" and grid.branches.is_transformer[change.row] and not change.is_fault
    whole = (change.kind, change.row) if is_lone_winding else grid.whole_of(change.kind, change.row)
    return [*grid.members(change.kind, change.row), *grid.members(*whole)]


def _inner_bars(grid: Grid, lost: list[tuple[str, int]]) -> list[int]:
    """Those of each transformer or line that is lost whole. They are no islands."""
    groups = {row for kind, row in (grid.whole_of(*each) for each in lost) if kind == "group"}
    whole = [row for row in groups if set(lost).issuperset(grid.members("group", row))]
    return np.flatnonzero(np.isin(grid.buses.group, whole)).tolist() if whole else []


def _owners(topology: Topology, terminals: list[int]) -> list[tuple[str, int]]:
    return list(map(topology.grid.switchgear.owner_of, terminals))


def _with_whole_links(topology: Topology, lost: list[tuple[str, int]]) -> list[tuple[str, int]]:
    """Each once. When one end of a DC link goes, both stop."""
    grid = topology.grid
    other_ends = [end for kind, row in lost if kind == "gen" for end in grid.members(*grid.whole_of(kind, row))]
    return list(dict.fromkeys([*lost, *other_ends]))
