"""What switch positions a command leaves, in any arrangement of station."""

from itertools import permutations

import numpy as np

from cases.ids import Element
from cases.model import SWITCH_KINDS, BoolArray, IntArray
from ems.network.topology import Topology


def after_opening(topology: Topology, element: Element) -> BoolArray:
    """A circuit that shares its breakers is left isolated by its disconnector, with those breakers closed again."""
    closed = topology.closed.copy()
    closed[topology.switches_of(element)] = False
    return closed


def after_closing(topology: Topology, element: Element) -> BoolArray:
    """Where a circuit shares its breakers, a neighbour that is out is isolated first, so that it stays out."""
    gear = topology.grid.switchgear
    closed = topology.closed.copy()
    closed[topology.switches_of(element)] = True
    terminals = topology.zones.outer_terminals(element)
    if element.kind == "group":  # its inner ends too
        members = topology.grid.members(element.kind, element.row)
        closed[gear.switch_of_terminal[[each for member in members for each in gear.terminals_of(*member)]]] = True
    for terminal in terminals:
        own = gear.switch_of_terminal[terminal]
        if not gear.switches.is_breaker[own] and not topology.merging.is_on[terminal]:
            breakers = _breakers_to_close(topology, own)
            closed[breakers] = True
            closed[_idle_neighbours(topology, breakers, terminals)] = False
    return closed


def shared_breakers(topology: Topology, own_switch: int) -> IntArray:
    """Those on either side of a circuit's place in a ring or a diameter; none if it is straight on a busbar."""
    zones = topology.zones
    place = zones.sides_of(own_switch)[0]
    return np.array([] if zones.has_busbar(place) else zones.bounding({place}), dtype=np.intp)


def breakers_of(topology: Topology, element: Element) -> IntArray:
    """The breakers that have to work for an element to be switched."""
    switches = topology.grid.switchgear.switches
    own = topology.switches_of(element)
    if element.kind in SWITCH_KINDS and not topology.zones.is_shared_end(element):
        return own
    shared = [shared_breakers(topology, row) for row in own[~switches.is_breaker[own]]]
    return np.unique(np.concatenate([own[switches.is_breaker[own]], *shared]))


def parting(topology: Topology, own_switch: int) -> list[int]:
    """The fewest open switches that stand between a circuit and the rest of its station; the usual ones, if it can."""
    switches = topology.grid.switchgear.switches
    group = topology.merging.group
    is_candidate = (switches.bus == switches.bus[own_switch]) & ~topology.closed & ~switches.is_earth
    rows = sorted(np.flatnonzero(is_candidate).tolist(), key=lambda row: not switches.closed[row])
    is_joined = np.append(topology.is_bar, False)[topology.bus_of_node]
    paths: dict[int, list[int]] = {int(group[switches.node_a[own_switch]]): []}
    waiting = list(paths)
    for near in waiting:
        for row in rows:
            for node, other in permutations((switches.node_a[row], switches.node_b[row])):
                if group[node] == near and (far := int(group[other])) not in paths:
                    paths[far] = [*paths[near], row]
                    if is_joined[other]:
                        return paths[far]
                    waiting.append(far)
    return []


def selectors_of(topology: Topology, breaker: int) -> IntArray:
    """The disconnectors by which a breaker's bay chooses its busbar; none unless there is a choice."""
    gear = topology.grid.switchgear
    switches = gear.switches
    bay = switches.node_a[breaker]
    rows = np.flatnonzero((switches.kind == "disconnector") & ((switches.node_a == bay) | (switches.node_b == bay)))
    far = switches.node_a[rows] + switches.node_b[rows] - bay
    rows = rows[(far < len(topology.grid.buses)) | np.isin(far, gear.sections.node[gear.sections.is_busbar])]
    return rows if len(rows) > 1 and switches.is_breaker[breaker] else rows[:0]


def after_transfer(topology: Topology, breaker: int) -> BoolArray:
    """The bay moves on to its next busbar."""
    selectors = selectors_of(topology, breaker)
    closed = topology.closed.copy()
    if len(selectors):
        closed[selectors] = False
        closed[selectors[(np.argmax(topology.closed[selectors]) + 1) % len(selectors)]] = True
    return closed


def _breakers_to_close(topology: Topology, own_switch: int) -> IntArray:
    """Those that are closed in the case, but none on to an empty busbar, which may be out for a reason.

    The first circuit back into an empty station makes up all of it.
    """
    gear = topology.grid.switchgear
    switches = gear.switches
    zones = topology.zones
    breakers = shared_breakers(topology, own_switch)
    is_here = switches.bus == switches.bus[own_switch]
    if len(breakers) and not topology.merging.is_on[is_here[gear.switch_of_terminal]].any():
        breakers = np.setdiff1d(np.flatnonzero(is_here & switches.is_breaker), gear.switch_of_terminal)
    else:
        sides = np.array([switches.node_a[breakers], switches.node_b[breakers]])
        is_empty = topology.merging.terminals_in_group[topology.merging.group[sides]] == 0
        breakers = _preferring(breakers, ~(is_empty & zones.has_busbar(zones.cell[sides])).any(axis=0))
    return _preferring(breakers, switches.closed[breakers])


def _preferring(breakers: IntArray, is_better: BoolArray) -> IntArray:
    return breakers[is_better] if is_better.any() else breakers


def _idle_neighbours(topology: Topology, breakers: IntArray, wanted: list[int]) -> IntArray:
    """The own switches of the circuits that these breakers would connect too. A load is left to come back with them."""
    gear = topology.grid.switchgear
    zones = topology.zones
    beside = zones.terminals_in({cell for breaker in breakers for cell in zones.sides_of(breaker)})
    idle = [each for each in beside if each not in wanted and not topology.merging.is_on[each]]
    return gear.switch_of_terminal[[each for each in idle if gear.owner_of(each)[0] != "load"]]
