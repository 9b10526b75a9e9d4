"""What an outage leaves: which parts of the grid it touches, and how each part finds its balance.

A part is an island after the outage. With λ = -df, a part that is short of dP settles where

    Σ [clip(P + K λ, low, high) - P]  +  λ Σ (kp / f0) P_load  =  dP
"""

from typing import Any, NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray, RecordArray
from ems.contingency.kernels.graph import Graph, flood
from ems.contingency.outages import CLEAR_BUS, MOVE_LOAD, OPEN_BRANCH, OPEN_SHUNT, TRIP_UNIT, Changes
from ems.kernels.lanes import helper, kernel

# How a part balances. For SHEDS and TRIPS the reserve is too small, and λ is the share of load or generation to cut.
UNTOUCHED, DEAD, SLACK, SHARES, SHEDS, TRIPS = range(6)
SMALL_MW = 1e-7

UNIT = np.dtype(
    [
        *(
            (name, "f8")
            for name in (
                "p_mw",
                "gain_mw_per_hz",
                "low_mw",
                "high_mw",
                "q_fixed",
                "q_min",
                "q_max",
                "q_set",
                "stiffness",
            )
        ),
        *((name, "i8") for name in ("bus", "live", "precedence", "regulating")),  # precedence 0: it cannot be a slack
    ]
)
LOAD = np.dtype([("p_mw", "f8"), ("q_mvar", "f8"), ("relief_per_hz", "f8"), ("bus", "i8")])
PART = np.dtype(
    [
        *(
            (name, "i8")
            for name in ("outage", "label", "mode", "bars", "first_bus", "slack_unit", "loads", "units", "cleared")
        ),
        *((name, "f8") for name in ("deficit_mw", "slack_lambda", "load_mw", "generation_mw")),
    ]
)


class Base(NamedTuple):
    """The grid before any outage."""

    graph: Graph
    island: IntArray  # by bus, counted from 1; 0 where dead
    island_count: int
    is_bar: BoolArray
    units: RecordArray
    loads: RecordArray
    shunt_bus: IntArray
    shunt_p_mw: FloatArray
    p_from_mw: FloatArray
    p_to_mw: FloatArray
    shares: bool
    farthest_hz: float  # load relief alone is not trusted to carry frequency beyond this; negative forces a cut


class Scene(NamedTuple):
    """The grid after one outage. Parts are indexed by label."""

    label: IntArray
    is_open: BoolArray
    unit_on: BoolArray
    unit_mw: FloatArray
    load_mw: FloatArray
    injection_mw: FloatArray  # by bus: what the outage itself adds, before any response
    parts: RecordArray
    stack: IntArray


def empty_scene(base: Base, changes: Changes) -> Scene:
    buses = len(base.island)
    most = int(np.diff(changes.start).max(initial=0))
    labels = base.island_count + 2 + 2 * most
    units = len(base.units)
    flags = np.zeros(len(base.p_from_mw), dtype=bool), np.zeros(units, dtype=bool)
    powers = np.zeros(units), np.zeros(len(base.loads)), np.zeros(buses)
    return Scene(
        np.zeros(buses, dtype=np.intp), *flags, *powers, np.zeros(labels, dtype=PART), np.zeros(buses, dtype=np.intp)
    )


@kernel
def list_parts(base: Base, changes: Changes, outages: Any, scene: Scene, found: Any) -> int:
    """Write the touched parts of each outage to `found`, and return how many there are."""
    count = 0
    for outage in outages:
        for label in range(describe(base, changes, outage, scene)):
            if scene.parts[label].mode != UNTOUCHED:
                found[count] = scene.parts[label]
                count += 1
    return count


@helper
def describe(base: Base, changes: Changes, outage: int, scene: Scene) -> int:
    """Fill the scene, and return the number of labels in use."""
    labels = _split(base, changes, outage, scene)
    for label in range(labels):
        part = scene.parts[label]
        part.outage = outage
        part.label = label
        part.mode = UNTOUCHED
        part.slack_unit = -1
        part.bars = part.loads = part.units = part.cleared = 0
        part.deficit_mw = part.slack_lambda = part.load_mw = part.generation_mw = 0.0
    _apply(base, changes, outage, scene)
    for bus in range(len(scene.label) - 1, -1, -1):
        part = scene.parts[scene.label[bus]]
        part.bars += base.is_bar[bus]
        part.first_bus = bus
    for row in range(len(base.loads)):
        if scene.load_mw[row] > 0:
            part = scene.parts[scene.label[base.loads[row].bus]]
            part.load_mw += scene.load_mw[row]
            part.loads += 1
    for row in range(len(base.units)):
        if scene.unit_on[row]:
            unit = base.units[row]
            part = scene.parts[scene.label[unit.bus]]
            part.generation_mw += scene.unit_mw[row]
            part.units += 1
            if unit.precedence > (0 if part.slack_unit < 0 else base.units[part.slack_unit].precedence):
                part.slack_unit = row
    largest = 0
    for label in range(1, labels):
        largest = scene.parts[label].bars if scene.parts[label].bars > largest else largest
    scene.parts[0].mode = UNTOUCHED
    for label in range(1, labels):
        part = scene.parts[label]
        if part.mode == UNTOUCHED:
            continue
        # Units left with no load to feed overspeed and trip.
        if part.slack_unit < 0 or (part.loads == 0 and part.bars < largest):
            part.mode = DEAD
        elif base.shares:
            _share(base, scene, label)
        else:
            part.slack_lambda = part.deficit_mw
    return labels


@helper
def _split(base: Base, changes: Changes, outage: int, scene: Scene) -> int:
    graph = base.graph
    label = scene.label
    labels = base.island_count + 1
    opened = 0
    last = 0
    for bus in range(len(label)):
        label[bus] = base.island[bus]
        scene.injection_mw[bus] = 0.0
    for branch in range(len(scene.is_open)):
        scene.is_open[branch] = False
    for change in range(changes.start[outage], changes.start[outage + 1]):
        if changes.action[change] == OPEN_BRANCH:
            opened = opened + 1
            last = changes.row[change]
            scene.is_open[last] = True
    if opened == 1:
        for place in range(graph.cut_start[last], graph.cut_end[last]):
            label[graph.preorder[place]] = labels
        return labels + 1
    for change in range(changes.start[outage], changes.start[outage + 1]):
        if changes.action[change] == OPEN_BRANCH:
            for end in (graph.from_bus[changes.row[change]], graph.to_bus[changes.row[change]]):
                if label[end] <= base.island_count:
                    flood(graph, scene.is_open, label, end, labels, scene.stack)
                    labels += 1
    return labels


@helper
def _apply(base: Base, changes: Changes, outage: int, scene: Scene) -> None:
    for row in range(len(base.units)):
        scene.unit_on[row] = base.units[row].live != 0
        scene.unit_mw[row] = base.units[row].p_mw
    for row in range(len(base.loads)):
        scene.load_mw[row] = base.loads[row].p_mw
    for change in range(changes.start[outage], changes.start[outage + 1]):
        action = changes.action[change]
        row = changes.row[change]
        added_mw = 0.0
        if action == OPEN_BRANCH:
            # A branch's flow stays behind at its ends. Within one part its loss moves to the other paths with it.
            bus = base.graph.from_bus[row]
            end = base.graph.to_bus[row]
            added_mw = base.p_from_mw[row]
            _inject(scene, end, -added_mw if scene.label[bus] == scene.label[end] else base.p_to_mw[row])
        elif action == MOVE_LOAD:
            bus = base.loads[row].bus
            added_mw = scene.load_mw[row] * (1 - changes.factor[change]) - changes.add_mw[change]
            scene.load_mw[row] -= added_mw
        elif action == OPEN_SHUNT:
            bus = base.shunt_bus[row]
            added_mw = base.shunt_p_mw[row]
        elif action == CLEAR_BUS:
            bus = row
            scene.parts[scene.label[bus]].cleared += 1
        else:
            bus = base.units[row].bus
            added_mw = scene.unit_mw[row] * (changes.factor[change] - 1) + changes.add_mw[change]
            scene.unit_mw[row] += added_mw
            scene.unit_on[row] = action != TRIP_UNIT
        _inject(scene, bus, added_mw)


@helper
def _inject(scene: Scene, bus: int, added_mw: float) -> None:
    scene.injection_mw[bus] += added_mw
    part = scene.parts[scene.label[bus]]
    part.deficit_mw -= added_mw
    part.mode = SLACK


@helper
def _share(base: Base, scene: Scene, label: int) -> None:
    """The supply is concave in |λ|, so Newton's method from zero reaches the balance exactly, without overshoot."""
    part = scene.parts[label]
    sign = 1.0 if part.deficit_mw >= 0 else -1.0
    needed_mw = abs(part.deficit_mw)
    relief_mw_per_hz = 0.0
    for row in range(len(base.loads)):
        if scene.load_mw[row] > 0 and scene.label[base.loads[row].bus] == label:
            relief_mw_per_hz += scene.load_mw[row] * base.loads[row].relief_per_hz
    shift_hz = 0.0
    while True:
        slope = relief_mw_per_hz
        given_mw = relief_mw_per_hz * shift_hz
        reserve_mw = 0.0
        output_mw = 0.0
        for row in range(len(base.units)):
            unit = base.units[row]
            if scene.unit_on[row] and scene.label[unit.bus] == label:
                room_mw = headroom_mw(unit, scene.unit_mw[row], sign)
                moves = unit.gain_mw_per_hz * shift_hz < room_mw
                slope += unit.gain_mw_per_hz if moves else 0.0
                given_mw += unit.gain_mw_per_hz * shift_hz if moves else room_mw
                reserve_mw += room_mw
                output_mw += scene.unit_mw[row] - room_mw if scene.unit_mw[row] > room_mw else 0.0
        if needed_mw - given_mw < SMALL_MW or slope == 0:
            break
        shift_hz += (needed_mw - given_mw) / slope
    part.mode = SHARES
    part.slack_lambda = sign * shift_hz
    is_short = needed_mw > reserve_mw + SMALL_MW and (slope == 0 or shift_hz > base.farthest_hz)
    if is_short or base.farthest_hz < 0:
        cuttable_mw = part.load_mw if sign > 0 else output_mw
        if needed_mw - reserve_mw >= cuttable_mw or cuttable_mw == 0:
            part.mode = DEAD
        else:
            part.mode = SHEDS if sign > 0 else TRIPS
            part.slack_lambda = sign * (needed_mw - reserve_mw) / cuttable_mw
            part.generation_mw = output_mw


@helper
def headroom_mw(unit: Any, p_mw: float, sign: float) -> float:
    """How far a responding unit can move up (sign 1) or down. One already outside a limit moves no further out."""
    room_mw = unit.high_mw - p_mw if sign > 0 else p_mw - unit.low_mw
    return room_mw if room_mw > 0 and unit.gain_mw_per_hz > 0 else 0.0


@helper
def unit_response(base: Base, scene: Scene, row: int) -> tuple[float, float, float, float]:
    """A unit's output is clip(p + gain · λ, low, high): these four, in MW."""
    unit = base.units[row]
    p_mw = scene.unit_mw[row]
    part = scene.parts[scene.label[unit.bus]]
    if not scene.unit_on[row] or part.mode == DEAD:
        return 0.0, 0.0, 0.0, 0.0
    low_mw = p_mw - headroom_mw(unit, p_mw, -1.0)
    high_mw = p_mw + headroom_mw(unit, p_mw, 1.0)
    if part.mode == SHARES:
        return p_mw, unit.gain_mw_per_hz, low_mw, high_mw
    if part.mode == SHEDS:
        return high_mw, 0.0, high_mw, high_mw
    if part.mode == TRIPS:
        return low_mw, (low_mw if low_mw > 0 else 0.0), -1e9, 1e9
    return p_mw, (1.0 if part.mode == SLACK and part.slack_unit == row else 0.0), -1e9, 1e9


@helper
def load_relief(base: Base, scene: Scene, row: int) -> float:
    """A load's demand is p · (1 - relief · λ)."""
    mode = scene.parts[scene.label[base.loads[row].bus]].mode
    if scene.load_mw[row] <= 0 or (mode != SHARES and mode != SHEDS):
        return 0.0
    return base.loads[row].relief_per_hz if mode == SHARES else 1.0


@helper
def unit_output_mw(base: Base, scene: Scene, row: int, slack_lambda: float) -> float:
    p_mw, gain_mw, low_mw, high_mw = unit_response(base, scene, row)
    p_mw += gain_mw * slack_lambda
    return low_mw if p_mw < low_mw else high_mw if p_mw > high_mw else p_mw
