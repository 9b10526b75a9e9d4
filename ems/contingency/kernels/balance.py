"""How each part that an outage leaves finds its balance. With λ = -df, a part that is short of dP settles where

Σ [clip(P + K λ, low, high) - P]  +  λ Σ (kp / f0) P_load  =  dP
"""

from typing import Any

from ems.contingency.kernels.post_outage import (
    ALWAYS_CUT,
    DEAD,
    DEAD_BUSES,
    DOWN,
    NO_UNIT,
    SHARES,
    SHEDS,
    SMALL_MW,
    TRIPS,
    UNTOUCHED,
    UP,
    Base,
    Scene,
    headroom_mw,
)
from ems.kernels.marks import helper


@helper
def balance_parts(base: Base, scene: Scene, labels: int) -> None:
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
        part.slack_unit = _slack_unit(base, scene, label)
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
def _slack_unit(base: Base, scene: Scene, label: int) -> int:
    for place in range(len(base.by_precedence) if scene.parts[label].units else 0):
        row = base.by_precedence[place]
        if scene.unit_on[row] and scene.label[base.units[row].bus] == label:
            return row
    return NO_UNIT


@helper
def _exports(base: Base, scene: Scene, label: int) -> bool:
    """Whether a DC link draws from this part, which is as good as a load."""
    for row in range(len(base.units)):
        if base.units[row].is_converter and scene.unit_mw[row] < 0 and scene.label[base.units[row].bus] == label:
            return True
    return False


@helper
def _share(base: Base, scene: Scene, label: int) -> None:
    """The supply is concave in |λ|, so Newton's method from zero reaches the balance exactly, without overshoot."""
    part = scene.parts[label]
    direction = UP if part.deficit_mw >= 0 else DOWN
    needed_mw = abs(part.deficit_mw)
    part.mode = SHARES
    if needed_mw < SMALL_MW and base.farthest_hz != ALWAYS_CUT:
        return
    relief_mw_per_hz = part.relief_mw_per_hz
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
