"""Describes one outage after another in one scene. Each undoes the last, so its cost goes with what it touches."""

from typing import Any

import numpy as np

from ems.contingency.changes import CLEAR_BUS, MOVE_LOAD, OPEN_BRANCH, OPEN_SHUNT, TRIP_UNIT, Changes
from ems.contingency.kernels.balance import balance_parts
from ems.contingency.kernels.graph import far_end
from ems.contingency.kernels.post_outage import (
    DEAD_BUSES,
    DESCRIBED,
    NO_UNIT,
    PART,
    SLACK,
    TOUCHED,
    UNTOUCHED,
    Base,
    Scene,
)
from ems.kernels.marks import helper, kernel

ADD = 1
REMOVE = -1


def empty_scene(base: Base, changes: Changes) -> Scene:
    buses = len(base.island)
    labels = base.island_count + 2 + 2 * most_opened(changes)  # each end of an open branch may start a new part
    return Scene(
        label=np.empty(buses, dtype=np.intp),
        is_open=np.zeros(len(base.p_from_mw), dtype=bool),
        unit_on=np.empty(len(base.units), dtype=bool),
        unit_mw=np.empty(len(base.units)),
        load_mw=np.empty(len(base.loads)),
        injection_mw=np.empty(buses),
        parts=np.zeros(labels, dtype=PART),
        touched=np.empty(buses, dtype=np.intp),
        is_touched=np.empty(buses, dtype=bool),
        counts=np.zeros(2, dtype=np.intp),
        islands=np.zeros(labels, dtype=PART),
    )


@kernel
def most_opened(changes: Changes) -> int:
    """The most branches that any one outage opens."""
    most = 0
    for outage in range(len(changes.start) - 1):
        opened = 0
        for change in range(changes.start[outage], changes.start[outage + 1]):
            opened += changes.action[change] == OPEN_BRANCH
        most = opened if opened > most else most
    return most


@kernel
def list_parts(base: Base, changes: Changes, outages: Any, scene: Scene, found: Any, unit_label: Any) -> int:
    """Write the touched parts of each outage to `found`, the largest first, and return how many there are.

    If `unit_label` has a row for each outage, it gets the label of the part that each running unit is in.
    """
    count = 0
    for place in range(len(outages)):
        first = count
        for label in range(describe(base, changes, outages[place], scene)):
            if scene.parts[label].mode != UNTOUCHED:
                slot = count
                while slot > first and found[slot - 1].bars < scene.parts[label].bars:
                    found[slot] = found[slot - 1]
                    slot -= 1
                found[slot] = scene.parts[label]
                count += 1
        if len(unit_label):
            for row in range(len(base.units)):
                unit_label[place, row] = scene.label[base.units[row].bus] if scene.unit_on[row] else DEAD_BUSES
    return count


@helper
def describe(base: Base, changes: Changes, outage: int, scene: Scene) -> int:
    """Fill the scene, and return the number of labels in use."""
    if not scene.counts[DESCRIBED]:
        _take_stock(base, scene)
    scene.counts[DESCRIBED] += 1
    for place in range(scene.counts[TOUCHED]):
        _restore(base, scene, scene.touched[place])
    scene.counts[TOUCHED] = 0
    for label in range(len(scene.parts)):
        scene.parts[label] = scene.islands[label]
        scene.parts[label].outage = outage

    labels = _split(base, changes, outage, scene)
    _apply(base, changes, outage, scene)
    for place in range(scene.counts[TOUCHED]):
        _count(base, scene, scene.touched[place], scene.parts, ADD)
    for label in range(labels):
        _tidy(scene, scene.parts[label])
    balance_parts(base, scene, labels)
    return labels


@helper
def _take_stock(base: Base, scene: Scene) -> None:
    for label in range(len(scene.islands)):
        scene.islands[label].label = label
        scene.islands[label].slack_unit = NO_UNIT
        scene.islands[label].first_bus = len(scene.label)
    for bus in range(len(scene.label)):
        _restore(base, scene, bus)
        _count(base, scene, bus, scene.islands, ADD)


@helper
def _restore(base: Base, scene: Scene, bus: int) -> None:
    at = base.at_bus
    scene.label[bus] = base.island[bus]
    scene.injection_mw[bus] = 0.0
    scene.is_touched[bus] = False
    for place in range(at.first_unit[bus], at.first_unit[bus + 1]):
        row = at.unit[place]
        scene.unit_on[row] = base.units[row].live != 0
        scene.unit_mw[row] = base.units[row].p_mw
    for place in range(at.first_load[bus], at.first_load[bus + 1]):
        scene.load_mw[at.load[place]] = base.loads[at.load[place]].p_mw


@helper
def _count(base: Base, scene: Scene, bus: int, parts: Any, sign: int) -> None:
    """Add a bus to its part's busbars, loads and units, or remove it."""
    at = base.at_bus
    part = parts[scene.label[bus]]
    part.bars += sign * base.is_bar[bus]
    if bus < part.first_bus:
        part.first_bus = bus
    has_load = False
    for place in range(at.first_load[bus], at.first_load[bus + 1]):
        row = at.load[place]
        if scene.load_mw[row] > 0:
            has_load = True
            part.loads += sign
            part.load_mw += sign * scene.load_mw[row]
            part.relief_mw_per_hz += sign * scene.load_mw[row] * base.loads[row].relief_per_hz
    part.load_buses += sign * has_load
    for place in range(at.first_unit[bus], at.first_unit[bus + 1]):
        row = at.unit[place]
        if scene.unit_on[row]:
            part.units += sign
            part.generation_mw += sign * scene.unit_mw[row]


@helper
def _touch(base: Base, scene: Scene, bus: int) -> None:
    """Before anything about a bus changes. It is counted again once all has."""
    if not scene.is_touched[bus]:
        scene.is_touched[bus] = True
        scene.touched[scene.counts[TOUCHED]] = bus
        scene.counts[TOUCHED] += 1
        _count(base, scene, bus, scene.parts, REMOVE)


@helper
def _tidy(scene: Scene, part: Any) -> None:
    """What has been taken away may leave a trace of rounding, or may have had the first bus."""
    if not part.loads:
        part.load_mw = 0.0
        part.relief_mw_per_hz = 0.0
    if not part.units:
        part.generation_mw = 0.0
    while part.mode != UNTOUCHED and scene.label[part.first_bus] != part.label:
        part.first_bus += 1


@helper
def _split(base: Base, changes: Changes, outage: int, scene: Scene) -> int:
    """Open the outage's branches and label each bus with its part. Returns the number of labels."""
    graph = base.graph
    labels = base.island_count + 1
    own_changes = range(changes.start[outage], changes.start[outage + 1])
    opened = 0
    last_opened = 0
    for change in own_changes:
        if changes.action[change] == OPEN_BRANCH:
            opened += 1
            last_opened = changes.row[change]
            scene.is_open[last_opened] = True
    if opened == 1:  # what lies behind a single bridge is known without a search
        scene.is_open[last_opened] = False
        for place in range(graph.cut_start[last_opened], graph.cut_end[last_opened]):
            _touch(base, scene, graph.preorder[place])
            scene.label[graph.preorder[place]] = labels
        return labels + 1
    for change in own_changes:
        if changes.action[change] == OPEN_BRANCH:
            for end in (graph.from_bus[changes.row[change]], graph.to_bus[changes.row[change]]):
                if scene.label[end] <= base.island_count:
                    _flood(base, scene, end, labels)
                    labels += 1
    for change in own_changes:
        if changes.action[change] == OPEN_BRANCH:
            scene.is_open[changes.row[change]] = False
    return labels


@helper
def _flood(base: Base, scene: Scene, seed: int, label: int) -> None:
    """Give the label to every bus that `seed` still reaches. The list of touched buses is the search's queue."""
    graph = base.graph
    place = scene.counts[TOUCHED]
    _touch(base, scene, seed)
    while place < scene.counts[TOUCHED]:
        bus = scene.touched[place]
        scene.label[bus] = label
        place += 1
        for edge in range(graph.start[bus], graph.start[bus + 1]):
            if not scene.is_open[graph.branch[edge]]:
                _touch(base, scene, far_end(graph, graph.branch[edge], bus))


@helper
def _apply(base: Base, changes: Changes, outage: int, scene: Scene) -> None:
    """Make the outage's changes to units and loads, and add up each part's deficit."""
    for change in range(changes.start[outage], changes.start[outage + 1]):
        action = changes.action[change]
        row = changes.row[change]
        bus = bus_of_change(base, changes, change)
        _touch(base, scene, bus)
        added_mw = 0.0
        if action == OPEN_BRANCH:
            # A branch's flow stays behind at its ends. Within one part its loss moves to the other paths with it.
            end = base.graph.to_bus[row]
            _touch(base, scene, end)
            added_mw = base.p_from_mw[row]
            _inject(scene, end, -added_mw if scene.label[bus] == scene.label[end] else base.p_to_mw[row])
        elif action == MOVE_LOAD:
            added_mw = scene.load_mw[row] * (1 - changes.factor[change]) - changes.add_mw[change]
            scene.load_mw[row] -= added_mw
        elif action == OPEN_SHUNT:
            added_mw = base.shunt_p_mw[row]
        elif action == CLEAR_BUS:
            scene.parts[scene.label[bus]].cleared += 1
        else:  # a unit is moved or tripped
            added_mw = scene.unit_mw[row] * (changes.factor[change] - 1) + changes.add_mw[change]
            scene.unit_mw[row] += added_mw
            scene.unit_on[row] = action != TRIP_UNIT
        _inject(scene, bus, added_mw)


@helper
def bus_of_change(base: Base, changes: Changes, change: int) -> int:
    """For a branch, its from end."""
    action = changes.action[change]
    row = changes.row[change]
    if action == OPEN_BRANCH:
        return base.graph.from_bus[row]
    if action == MOVE_LOAD:
        return base.loads[row].bus
    if action == OPEN_SHUNT:
        return base.shunt_bus[row]
    return row if action == CLEAR_BUS else base.units[row].bus


@helper
def _inject(scene: Scene, bus: int, added_mw: float) -> None:
    scene.injection_mw[bus] += added_mw
    part = scene.parts[scene.label[bus]]
    part.deficit_mw -= added_mw
    part.mode = SLACK
