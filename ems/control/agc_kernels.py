"""AGC's arithmetic for one scan. A group is an area or an island that corrects its own error; -1 is none."""

from math import isnan, nan
from typing import NamedTuple

from cases.model import BoolArray, ComplexArray, FloatArray, Generators, IntArray, Loads
from ems.control.flow_guard import Moves
from ems.flow.governors import past_deadband
from ems.interface.scan import GOOD, RUNNING, Plant
from ems.kernels.lanes import maximum, minimum, within
from ems.kernels.marks import helper, inlined, kernel

FARTHEST_MW = 1e6  # what stands for no limit
SPENT_WITHIN_SHARE = 0.01  # of its rating: a unit whose output is this near its limit cannot rise
STUCK_BELOW_MW = 1e-3


class Groups(NamedTuple):
    labels: list[tuple[str, int | None]]  # each one's name, and its number if it is an area
    area_count: int  # the areas come first
    of_bar: IntArray
    of_unit: IntArray
    of_load: IntArray
    unit_gain: FloatArray  # in MW per Hz


class Figures(NamedTuple):
    """By group. The first seven are those of an `AreaControl`."""

    export_mw: FloatArray
    schedule_mw: FloatArray
    bias_mw_per_dhz: FloatArray
    target_hz: FloatArray
    ace_mw: FloatArray
    room_up_mw: FloatArray
    room_down_mw: FloatArray
    frequency_hz: FloatArray
    acting_mw: FloatArray
    hydro_share: FloatArray  # of its governors' gain
    gain_mw_per_hz: FloatArray
    relief_mw_per_hz: FloatArray
    bar_count: FloatArray
    rise_mw: FloatArray  # in one scan
    fall_mw: FloatArray
    output_room_mw: FloatArray  # a governor may have used the room that the set point still seems to have


@kernel
def add_up_ties(
    near: IntArray, far: IntArray, ties: IntArray, s_by_end_mva: ComplexArray, export_mw: FloatArray
) -> None:
    """One meter per tie, so that the exports sum to zero. `near` and `far` are the areas at its ends."""
    for tie in range(len(ties)):
        export_mw[near[tie]] += s_by_end_mva[0, ties[tie]].real
        export_mw[far[tie]] -= s_by_end_mva[0, ties[tie]].real


@kernel
def find_errors(
    groups: Groups,
    units: Generators,
    loads: Loads,
    s_load_mva: ComplexArray,
    bar_hz: FloatArray,
    bar_target_hz: FloatArray,
    f0: float,
    found: Figures,
) -> None:
    """Inside the governors' deadbands the full bias would make AGC hunt, so it acts on the real response."""
    for bar in range(len(bar_hz)):
        group = groups.of_bar[bar]
        if group >= 0:
            found.bar_count[group] += 1
            found.target_hz[group] += bar_target_hz[bar]
            found.frequency_hz[group] += 0.0 if isnan(bar_hz[bar]) else bar_hz[bar]
    for load in range(len(s_load_mva)):
        group = groups.of_load[load]
        if group >= 0:
            found.relief_mw_per_hz[group] += maximum(s_load_mva[load].real, 0.0) * loads.frequency_gain[load] / f0
    for group in range(len(found.ace_mw)):
        found.target_hz[group] /= maximum(found.bar_count[group], 1.0)
        found.frequency_hz[group] /= maximum(found.bar_count[group], 1.0)
    for unit in range(len(groups.of_unit)):
        group = groups.of_unit[unit]
        if group >= 0:
            seen_hz = past_deadband(found.frequency_hz[group] - f0, units.deadband_hz[unit])
            seen_at_target_hz = past_deadband(found.target_hz[group] - f0, units.deadband_hz[unit])
            found.acting_mw[group] += groups.unit_gain[unit] * (seen_hz - seen_at_target_hz)
            found.gain_mw_per_hz[group] += groups.unit_gain[unit]
            found.hydro_share[group] += groups.unit_gain[unit] * units.is_hydro[unit]
    for group in range(len(found.ace_mw)):
        error_mw = found.export_mw[group] - found.schedule_mw[group]
        error_hz = found.frequency_hz[group] - found.target_hz[group]
        stiffness_mw_per_hz = found.gain_mw_per_hz[group] + found.relief_mw_per_hz[group]
        found.bias_mw_per_dhz[group] = -stiffness_mw_per_hz / 10
        found.ace_mw[group] = error_mw + stiffness_mw_per_hz * error_hz
        found.acting_mw[group] += error_mw + found.relief_mw_per_hz[group] * error_hz
        found.hydro_share[group] /= maximum(found.gain_mw_per_hz[group], 1e-9)


@kernel
def find_room(
    units: Generators,
    plant: Plant,
    station_quality: IntArray,
    p_mw: FloatArray,
    scan_s: float,
    obeys: BoolArray,
    moves: Moves,
    found: Figures,
) -> int:
    """Strike from `obeys` the units that AGC cannot move, and count the rest."""
    count = 0
    for unit in range(len(obeys)):
        group = moves.group[unit]
        obeys[unit] &= plant.on_agc[unit] and plant.unit_status[unit] == RUNNING and units.base_mw[unit] > 0
        obeys[unit] &= group >= 0 and station_quality[units.bus[unit]] == GOOD
        if not obeys[unit]:
            continue
        count += 1
        ceiling_mw = minimum(plant.p_max_mw[unit], FARTHEST_MW)
        floor_mw = maximum(plant.p_min_mw[unit], -FARTHEST_MW)
        if _is_low(plant, unit):
            floor_mw = minimum(plant.p_min_mw[unit], 0.0)
        up_mw = maximum(ceiling_mw - plant.set_point_mw[unit], 0.0)
        down_mw = maximum(plant.set_point_mw[unit] - floor_mw, 0.0)
        moves.rise_mw[unit] = minimum(up_mw, units.ramp_mw_per_s[unit] * scan_s)
        moves.fall_mw[unit] = minimum(down_mw, units.ramp_mw_per_s[unit] * scan_s)
        found.room_up_mw[group] += up_mw
        found.room_down_mw[group] += down_mw
        found.rise_mw[group] += moves.rise_mw[unit]
        found.fall_mw[group] += moves.fall_mw[unit]
        found.output_room_mw[group] += maximum(ceiling_mw - p_mw[unit] - SPENT_WITHIN_SHARE * units.base_mw[unit], 0.0)
    return count


@inlined
def _is_low(plant: Plant, unit: int) -> bool:
    """A unit that has just synchronised is still below its least output, and comes up to it by itself."""
    return plant.set_point_mw[unit] < plant.p_min_mw[unit] - 1e-6


@kernel
def allot(wanted_mw: FloatArray, area_count: int, found: Figures, moves: Moves) -> None:
    """Spread each group's move by how far its units can go in one scan."""
    _help_each_other(wanted_mw, area_count, found)
    for unit in range(len(moves.group)):
        group = moves.group[unit]
        if group >= 0:
            is_up = wanted_mw[group] > 0
            room_mw = found.rise_mw[group] if is_up else found.fall_mw[group]
            share = minimum(abs(wanted_mw[group]) / maximum(room_mw, 1e-12), 1.0)
            moves.wanted_mw[unit] = share * (moves.rise_mw[unit] if is_up else -moves.fall_mw[unit])


@helper
def _help_each_other(wanted_mw: FloatArray, area_count: int, found: Figures) -> None:
    """Areas with room cover for those that have none."""
    unmet_mw = 0.0
    for area in range(area_count):
        unmet_mw += wanted_mw[area] * _is_stuck(wanted_mw, found, area)
    room_mw = 0.0
    for area in range(area_count):
        room_mw += 0.0 if _is_stuck(wanted_mw, found, area) else _room_mw(found, area, unmet_mw > 0)
    for area in range(area_count):
        if not _is_stuck(wanted_mw, found, area):
            wanted_mw[area] += unmet_mw * _room_mw(found, area, unmet_mw > 0) / maximum(room_mw, 1e-12)


@helper
def _is_stuck(wanted_mw: FloatArray, found: Figures, area: int) -> bool:
    return _room_mw(found, area, wanted_mw[area] > 0) < STUCK_BELOW_MW


@helper
def _room_mw(found: Figures, area: int, is_up: bool) -> float:
    return found.rise_mw[area] * (found.output_room_mw[area] > 0) if is_up else found.fall_mw[area]


@kernel
def add_balanced(
    step_mw: FloatArray, obeys: BoolArray, rises_mw: FloatArray, falls_mw: FloatArray, moves: Moves
) -> None:
    """As much of these steps as adds up to nothing in each group. `rises_mw` and `falls_mw` come in as 0, by group."""
    for unit in range(len(obeys)):
        if obeys[unit]:
            rises_mw[moves.group[unit]] += maximum(step_mw[unit], 0.0)
            falls_mw[moves.group[unit]] -= minimum(step_mw[unit], 0.0)
    for unit in range(len(obeys)):
        if obeys[unit]:
            group = moves.group[unit]
            own_way_mw = rises_mw[group] if step_mw[unit] > 0 else falls_mw[group]
            balanced_mw = step_mw[unit] * minimum(rises_mw[group], falls_mw[group]) / maximum(own_way_mw, 1e-12)
            moves.wanted_mw[unit] = within(
                moves.wanted_mw[unit] + balanced_mw, -moves.fall_mw[unit], moves.rise_mw[unit]
            )


@kernel
def fill_targets(plant: Plant, obeys: BoolArray, move_mw: FloatArray, target_mw: FloatArray) -> None:
    for unit in range(len(obeys)):
        target_mw[unit] = plant.set_point_mw[unit] + move_mw[unit] if obeys[unit] else nan
        if obeys[unit] and _is_low(plant, unit) and plant.target_mw[unit] >= plant.p_min_mw[unit]:
            target_mw[unit] = maximum(target_mw[unit], plant.target_mw[unit])
