"""What a station's interlocks refuse."""

import numpy as np

from cases.ids import Element
from cases.messages import msg
from cases.model import BoolArray
from cases.names import name_of
from cases.switchgear.merging import Merging
from ems.network.manoeuvres import shared_breakers
from ems.network.topology import Topology


def why_interlocked(before: Topology, after: Topology, element: Element) -> str:
    """Empty if this element may be switched from the one state to the other."""
    if (_earthed_live(after) & ~_earthed_live(before)).any():
        if element.kind == "earth":
            return msg("{name} would earth a live section", name=element.name)
        return msg("closing {name} would energise an earthed section", name=element.name)
    if element.kind == "disconnector" and _carries_load(before, after, element.row):
        return msg("a disconnector cannot make or break load: open the breaker first")
    if other := _interrupted(before, after, element):
        return msg("opening its breakers would cut off {name}: close the station's open breakers first", name=other)
    return ""


def _interrupted(before: Topology, after: Topology, element: Element) -> str:
    """The name of a live circuit that would be cut off while this one's shared breakers are open to isolate it."""
    gear = before.grid.switchgear
    terminals = before.zones.outer_terminals(element)
    parted = [each for each in terminals if before.merging.is_on[each] and not after.merging.is_on[each]]
    shared = [
        shared_breakers(before, own) for own in gear.switch_of_terminal[parted] if not gear.switches.is_breaker[own]
    ]
    if not shared:
        return ""
    closed = after.closed.copy()
    closed[np.concatenate(shared)] = False
    is_cut_off = _has_company(after.merging) & ~_has_company(Merging(before.grid, closed))
    for terminal in np.flatnonzero(is_cut_off & after.node_live[gear.node_of_terminal]).tolist():
        return name_of(before.grid, *gear.owner_of(terminal))
    return ""


def _has_company(merging: Merging) -> BoolArray:
    """By terminal: switches join it to another."""
    return merging.terminals_in_group[merging.group[merging.grid.switchgear.node_of_terminal]] > 1


def _earthed_live(topology: Topology) -> BoolArray:
    return topology.node_earthed & topology.node_live


def _carries_load(before: Topology, after: Topology, row: int) -> bool:
    """It may move if another path joins its two sides, if one side has no circuit on it, or if both are dead."""
    switches = before.grid.switchgear.switches
    nodes = np.array([switches.node_a[row], switches.node_b[row]])
    parted, joined = (after, before) if before.closed[row] else (before, after)
    sides = parted.merging.group[nodes]
    has_circuits = parted.merging.terminals_in_group[sides].all()
    return bool(sides[0] != sides[1] and has_circuits and joined.node_live[nodes].any())
