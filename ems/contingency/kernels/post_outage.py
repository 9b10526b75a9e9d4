"""What an outage leaves: which parts of the grid it touches, and how each part finds its balance.

A part is an island after the outage. With λ = -df, a part that is short of dP settles where

    Σ [clip(P + K λ, low, high) - P]  +  λ Σ (kp / f0) P_load  =  dP
"""

from typing import Any, NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray, RecordArray
from ems.contingency.changes import CLEAR_BUS, MOVE_LOAD, OPEN_BRANCH, OPEN_SHUNT, TRIP_UNIT, Changes
from ems.contingency.kernels.graph import Graph, flood
from ems.kernels.lanes import helper, kernel

# How a part balances, and what λ then is.
UNTOUCHED = 0
DEAD = 1
SLACK = 2  # its slack unit takes the whole deficit; λ is that, in MW
SHARES = 3  # governors and load relief share it; λ is the fall in frequency, in Hz
SHEDS = 4  # upward reserve is too small; λ is the share of load to shed
TRIPS = 5  # downward reserve is too small; -λ is the share of generation to trip

UP = 1.0
DOWN = -1.0
SMALL_MW = 1e-7
UNLIMITED_MW = 1e9
NO_UNIT = -1
NO_PART = -1
DEAD_BUSES = 0  # the label of the buses that were dead already
NO_UNIT_LABELS = np.zeros((0, 0), dtype=np.int32)
ALWAYS_CUT = -1.0  # as `farthest_hz`: every part sheds load or trips generation, whatever its reserve

UNIT = np.dtype(
    [
        ("p_mw", "f8"),
        ("gain_mw_per_hz", "f8"),
        ("low_mw", "f8"),
        ("high_mw", "f8"),
        ("q_fixed", "f8"),  # this and the next four are in per unit
        ("q_min", "f8"),
        ("q_max", "f8"),
        ("q_set", "f8"),
        ("stiffness", "f8"),  # 1 / the slope of its voltage droop
        ("bus", "i8"),
        ("live", "i8"),
        ("precedence", "i8"),  # the highest in a part is its slack; 0 cannot be one
        ("regulating", "i8"),
        ("is_svc", "i8"),
        ("is_converter", "i8"),
    ]
)
LOAD = np.dtype([("p_mw", "f8"), ("q_mvar", "f8"), ("relief_per_hz", "f8"), ("bus", "i8")])
PART = np.dtype(
    [
        ("outage", "i8"),
        ("label", "i8"),
        ("mode", "i8"),
        ("bars", "i8"),  # a count, as are loads, units and cleared
        ("first_bus", "i8"),
        ("slack_unit", "i8"),
        ("loads", "i8"),
        ("units", "i8"),
        ("cleared", "i8"),  # the busbars that the outage itself clears
        ("deficit_mw", "f8"),
        ("slack_lambda", "f8"),
        ("load_mw", "f8"),
        ("generation_mw", "f8"),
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
    farthest_hz: float  # load relief alone is not trusted to carry frequency beyond this


class Scene(NamedTuple):
    """The grid after one outage. Parts are indexed by label."""

    label: IntArray  # by bus
    is_open: BoolArray  # by branch
    unit_on: BoolArray
    unit_mw: FloatArray
    load_mw: FloatArray
    injection_mw: FloatArray  # by bus: what the outage itself adds, before any response
    parts: RecordArray
    stack: IntArray


def most_opened(changes: Changes) -> int:
    """The most branches that any one outage opens."""
    opened_before = np.concatenate([[0], np.cumsum(changes.action == OPEN_BRANCH)])
    return int(np.diff(opened_before[changes.start]).max(initial=0))


def empty_scene(base: Base, changes: Changes) -> Scene:
    buses = len(base.island)
    labels = base.island_count + 2 + 2 * most_opened(changes)  # each end of an open branch may start a new part
    return Scene(
        label=np.zeros(buses, dtype=np.intp),
        is_open=np.zeros(len(base.p_from_mw), dtype=bool),
        unit_on=np.zeros(len(base.units), dtype=bool),
        unit_mw=np.zeros(len(base.units)),
        load_mw=np.zeros(len(base.loads)),
        injection_mw=np.zeros(buses),
        parts=np.zeros(labels, dtype=PART),
        stack=np.zeros(buses, dtype=np.intp),
    )


@kernel
def list_parts(base: Base, changes: Changes, outages: Any, scene: Scene, found: Any, unit_label: Any) -> int:
    """Write the touched parts of each outage to `found`, and return how many there are.

    If `unit_label` has a row for each outage, it gets the label of the part that each running unit is in.
    """
    count = 0
    for place in range(len(outages)):
        for label in range(describe(base, changes, outages[place], scene)):
            if scene.parts[label].mode != UNTOUCHED:
                found[count] = scene.parts[label]
                count += 1
        if len(unit_label):
            for row in range(len(base.units)):
                unit_label[place, row] = scene.label[base.units[row].bus] if scene.unit_on[row] else DEAD_BUSES
    return count


@helper
def describe(base: Base, changes: Changes, outage: int, scene: Scene) -> int:
    """Fill the scene, and return the number of labels in use."""
    labels = _split(base, changes, outage, scene)
    for label in range(labels):
        _reset(scene.parts[label], outage, label)
    _apply(base, changes, outage, scene)
    _take_stock(base, scene)
    _balance_parts(base, scene, labels)
    return labels


@helper
def _reset(part: Any, outage: int, label: int) -> None:
    part.outage = outage
    part.label = label
    part.mode = UNTOUCHED
    part.slack_unit = NO_UNIT
    part.bars = 0
    part.loads = 0
    part.units = 0
    part.cleared = 0
    part.deficit_mw = 0.0
    part.slack_lambda = 0.0
    part.load_mw = 0.0
    part.generation_mw = 0.0


@helper
def _take_stock(base: Base, scene: Scene) -> None:
    """Count each part's busbars, loads and units, and choose its slack unit."""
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
            best_so_far = 0 if part.slack_unit == NO_UNIT else base.units[part.slack_unit].precedence
            if unit.precedence > best_so_far:
                part.slack_unit = row


@helper
def _balance_parts(base: Base, scene: Scene, labels: int) -> None:
    """Give each touched part its mode and its λ."""
    most_bars = 0
    for label in range(1, labels):
        if scene.parts[label].bars > most_bars:
            most_bars = scene.parts[label].bars
    scene.parts[DEAD_BUSES].mode = UNTOUCHED
    for label in range(1, labels):
        part = scene.parts[label]
        if part.mode == UNTOUCHED:
            continue
        # Units left with no load to feed overspeed and trip.
        if part.slack_unit == NO_UNIT or (
            part.loads == 0 and part.bars < most_bars and not _exports(base, scene, label)
        ):
            part.mode = DEAD
        elif base.shares:
            _share(base, scene, label)
        else:
            part.slack_lambda = part.deficit_mw


@helper
def _exports(base: Base, scene: Scene, label: int) -> bool:
    """Whether a DC link draws from this part, which is as good as a load."""
    for row in range(len(base.units)):
        if base.units[row].is_converter and scene.unit_mw[row] < 0 and scene.label[base.units[row].bus] == label:
            return True
    return False


@helper
def _split(base: Base, changes: Changes, outage: int, scene: Scene) -> int:
    """Open the outage's branches and label each bus with its part. Returns the number of labels."""
    graph = base.graph
    label = scene.label
    labels = base.island_count + 1
    opened = 0
    last_opened = 0
    for bus in range(len(label)):
        label[bus] = base.island[bus]
        scene.injection_mw[bus] = 0.0
    for branch in range(len(scene.is_open)):
        scene.is_open[branch] = False
    for change in range(changes.start[outage], changes.start[outage + 1]):
        if changes.action[change] == OPEN_BRANCH:
            opened += 1
            last_opened = changes.row[change]
            scene.is_open[last_opened] = True
    if opened == 1:  # what lies behind a single bridge is known without a search
        for place in range(graph.cut_start[last_opened], graph.cut_end[last_opened]):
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
    """Make the outage's changes to units and loads, and add up each part's deficit."""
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
        else:  # a unit is moved or tripped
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
    direction = UP if part.deficit_mw >= 0 else DOWN
    needed_mw = abs(part.deficit_mw)
    relief_mw_per_hz = 0.0
    for row in range(len(base.loads)):
        if scene.load_mw[row] > 0 and scene.label[base.loads[row].bus] == label:
            relief_mw_per_hz += scene.load_mw[row] * base.loads[row].relief_per_hz
    shift_hz = 0.0
    while True:
        slope_mw_per_hz = relief_mw_per_hz
        given_mw = relief_mw_per_hz * shift_hz
        reserve_mw = 0.0
        trippable_mw = 0.0
        for row in range(len(base.units)):
            unit = base.units[row]
            if scene.unit_on[row] and scene.label[unit.bus] == label:
                room_mw = headroom_mw(unit, scene.unit_mw[row], direction)
                if unit.gain_mw_per_hz * shift_hz < room_mw:
                    slope_mw_per_hz += unit.gain_mw_per_hz
                    given_mw += unit.gain_mw_per_hz * shift_hz
                else:
                    given_mw += room_mw
                reserve_mw += room_mw
                if scene.unit_mw[row] > room_mw:
                    trippable_mw += scene.unit_mw[row] - room_mw
        if needed_mw - given_mw < SMALL_MW or slope_mw_per_hz == 0:
            break
        shift_hz += (needed_mw - given_mw) / slope_mw_per_hz
    part.mode = SHARES
    part.slack_lambda = direction * shift_hz
    is_short = needed_mw > reserve_mw + SMALL_MW and (slope_mw_per_hz == 0 or shift_hz > base.farthest_hz)
    if is_short or base.farthest_hz == ALWAYS_CUT:
        _cut(part, direction, needed_mw - reserve_mw, trippable_mw)


@helper
def _cut(part: Any, direction: float, uncovered_mw: float, trippable_mw: float) -> None:
    """Shed load, or trip generation, for what the reserve does not cover. If all of it is too little, the part dies."""
    cuttable_mw = part.load_mw if direction == UP else trippable_mw
    if uncovered_mw >= cuttable_mw or cuttable_mw == 0:
        part.mode = DEAD
    else:
        part.mode = SHEDS if direction == UP else TRIPS
        part.slack_lambda = direction * uncovered_mw / cuttable_mw
        part.generation_mw = trippable_mw


@helper
def headroom_mw(unit: Any, p_mw: float, direction: float) -> float:
    """How far a responding unit can move UP or DOWN. One already outside a limit moves no further out."""
    room_mw = unit.high_mw - p_mw if direction == UP else p_mw - unit.low_mw
    return room_mw if room_mw > 0 and unit.gain_mw_per_hz > 0 else 0.0


@helper
def unit_response(base: Base, scene: Scene, row: int) -> tuple[float, float, float, float]:
    """A unit's output is clip(p + gain · λ, low, high): these four, in MW."""
    unit = base.units[row]
    p_mw = scene.unit_mw[row]
    part = scene.parts[scene.label[unit.bus]]
    if not scene.unit_on[row] or part.mode == DEAD:
        return 0.0, 0.0, 0.0, 0.0
    low_mw = p_mw - headroom_mw(unit, p_mw, DOWN)
    high_mw = p_mw + headroom_mw(unit, p_mw, UP)
    if part.mode == SHARES:
        return p_mw, unit.gain_mw_per_hz, low_mw, high_mw
    if part.mode == SHEDS:
        return high_mw, 0.0, high_mw, high_mw
    if part.mode == TRIPS:
        return low_mw, (low_mw if low_mw > 0 else 0.0), -UNLIMITED_MW, UNLIMITED_MW
    is_slack = part.mode == SLACK and part.slack_unit == row
    return p_mw, (1.0 if is_slack else 0.0), -UNLIMITED_MW, UNLIMITED_MW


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
    if p_mw < low_mw:
        return low_mw
    return high_mw if p_mw > high_mw else p_mw
