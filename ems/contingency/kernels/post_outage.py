"""What an outage leaves: the parts of the grid that it touches, and how their units and loads respond."""

from typing import Any, NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray, RecordArray
from ems.contingency.kernels.graph import Graph
from ems.kernels.marks import helper
from ems.network.sparsity import AtBus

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
MAIN_LABEL = 1  # and of the largest island
NO_UNIT_LABELS = np.zeros((0, 0), dtype=np.int32)
TOUCHED, DESCRIBED = range(2)  # a scene's counts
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
        ("bars", "i8"),  # a count, as are loads, load_buses, units and cleared
        ("first_bus", "i8"),
        ("slack_unit", "i8"),
        ("loads", "i8"),
        ("load_buses", "i8"),
        ("units", "i8"),
        ("cleared", "i8"),  # the busbars that the outage itself clears
        ("deficit_mw", "f8"),
        ("slack_lambda", "f8"),
        ("load_mw", "f8"),
        ("generation_mw", "f8"),
        ("relief_mw_per_hz", "f8"),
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
    at_bus: AtBus
    by_precedence: IntArray  # the units that can be a slack, the best first
    shunt_bus: IntArray
    shunt_p_mw: FloatArray
    p_from_mw: FloatArray
    p_to_mw: FloatArray
    shares: bool
    farthest_hz: float  # load relief alone is not trusted to carry frequency beyond this


class Scene(NamedTuple):
    """The grid after one outage. Parts are indexed by label."""

    label: IntArray  # by bus
    is_open: BoolArray  # by branch, during a search
    unit_on: BoolArray
    unit_mw: FloatArray
    load_mw: FloatArray
    injection_mw: FloatArray  # by bus: what the outage itself adds, before any response
    parts: RecordArray
    touched: IntArray  # the buses at which the scene may differ from the base, in its first places
    is_touched: BoolArray
    counts: IntArray  # of the touched buses, and of the outages so far
    islands: RecordArray  # the parts that there are before any outage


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
