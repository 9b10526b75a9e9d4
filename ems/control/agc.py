"""Automatic generation control, with economic dispatch moving the base points.

    ACE = (export - schedule) - 10 B (f - f_target)        B < 0, in MW per 0.1 Hz

While the system is whole each area corrects its own ACE. Once it has split, each island holds its own frequency.
A DC link between two areas of one island counts in their exports, so its ramp shifts flow and moves no unit.
Every move passes the flow guard, so neither takes a branch past its rating.
"""

from typing import NamedTuple

import numpy as np

from cases.dc_link import DcLink
from cases.messages import msg
from cases.model import BoolArray, FloatArray, Grid, IntArray
from cases.sums import sum_by
from ems.control.dispatch import Dispatch
from ems.control.flow_guard import FlowGuard, Moves
from ems.flow.governors import past_deadband_hz
from ems.flow.result import Flow
from ems.interface.commands import RefusedError
from ems.interface.scan import GOOD, RUNNING, Scan
from ems.network.dc_links import link_export_mw
from ems.situation import Situation, unit_gain

FILTER_S = 6.0
CORRECTION_S = 30.0  # the time constant with which ACE is taken out
DISPATCH_EVERY_S = 30.0
ECONOMIC_RAMP_SHARE = 0.3  # of a unit's ramp, so that regulation always has the rest
HYDRO_PATIENCE = 3.0  # a group that is all hydro is corrected this much more slowly again
ECONOMY_WITHIN_HZ = 0.1
STEER_RANGE_HZ = 1.0


class AreaControl(NamedTuple):
    name: str
    area: int | None  # None for an island
    export_mw: float
    schedule_mw: float
    bias_mw_per_dhz: float
    target_hz: float
    ace_mw: float
    room_up_mw: float
    room_down_mw: float


class Agc:
    def __init__(self, grid: Grid, is_on: bool) -> None:
        self.grid = grid
        self.is_on = is_on
        self.scan_s = grid.rules.scan_s
        self.areas, self.area_of_bar = np.unique(grid.buses.area, return_inverse=True)
        self.schedule_mw: FloatArray | None = None
        self.target_hz = np.full(len(grid.buses), grid.frequency_hz)  # by bar
        self.is_steered = np.zeros(len(grid.buses), dtype=bool)
        self.filtered_mw = np.zeros(0)
        self.dispatch = Dispatch(grid)
        self.guard = FlowGuard()
        self.base_mw = np.zeros(len(grid.generators))
        self.dispatched = np.zeros(0, dtype=np.intp)
        self.island_count = 0

    def set_schedule(self, area: int, export_mw: float) -> None:
        if self.schedule_mw is None or len(self.areas) < 2:
            raise RefusedError(msg("this grid has one control area, so there is no interchange to schedule"))
        own = self.areas == area
        change_mw = export_mw - self.schedule_mw[own].item()
        self.schedule_mw = self.schedule_mw + np.where(own, change_mw, -change_mw / (len(self.areas) - 1))

    def steer(self, flow: Flow, bar: int, frequency_hz: float) -> None:
        island = flow.network.topology.island[flow.network.topology.bus_of_bar]
        if island[bar] < 0:
            raise RefusedError(msg("{name} is dead", name=self.grid.buses.name[bar]))
        if abs(frequency_hz - self.grid.frequency_hz) > STEER_RANGE_HZ:
            raise RefusedError(
                msg(
                    "the target must be within {range_hz:g} Hz of {f_hz:g} Hz",
                    range_hz=STEER_RANGE_HZ,
                    f_hz=self.grid.frequency_hz,
                )
            )
        self.target_hz[island == island[bar]] = frequency_hz
        self.is_steered[island == island[bar]] = True

    def update(self, flow: Flow, scan: Scan, now: Situation) -> tuple[tuple[AreaControl, ...], FloatArray]:
        """Each group's figures, and a new target for each unit; NaN leaves a unit alone."""
        topology = flow.network.topology
        units = self.grid.generators
        plant = scan.plant
        if topology.island_count < self.island_count:  # steering was for the resynchronisation that has just happened
            self.target_hz[:] = self.grid.frequency_hz
            self.is_steered[:] = False
        self.island_count = topology.island_count
        group_of_bar, labels, error_mw, export_mw, schedule_mw = self._groups(flow, now)
        count = len(labels)
        group = group_of_bar[topology.gen_bar]

        def total(values: FloatArray, of: IntArray = group) -> FloatArray:
            return sum_by(of + 1, values, count + 1)[1:]

        damping = np.maximum(flow.s_load_mva.real, 0) * self.grid.loads.frequency_gain / self.grid.frequency_hz
        gain = flow.network.derived_from_topology(unit_gain)
        relief = total(damping, group_of_bar[topology.load_bar])
        stiffness = total(gain) + relief
        bars = np.maximum(total(np.ones(len(group_of_bar)), group_of_bar), 1)
        target_hz = total(self.target_hz, group_of_bar) / bars
        frequency_hz = total(np.nan_to_num(now.bar_frequency_hz), group_of_bar) / bars
        ace_mw = error_mw + stiffness * (frequency_hz - target_hz)

        def response_mw(group_hz: FloatArray) -> FloatArray:
            delta_f_hz = np.append(group_hz - self.grid.frequency_hz, 0.0)
            return relief * delta_f_hz[:-1] + total(gain * past_deadband_hz(delta_f_hz[group], units.deadband_hz))

        # Inside the governors' deadbands the full bias would make AGC hunt, so it acts on the real response.
        acting_mw = error_mw + response_mw(frequency_hz) - response_mw(target_hz)
        if len(self.filtered_mw) != count:
            self.filtered_mw = np.zeros(count)
        self.filtered_mw += (acting_mw - self.filtered_mw) * (1 - np.exp(-self.scan_s / FILTER_S))

        obeys = plant.on_agc & (plant.unit_status == RUNNING) & topology.gen_live & (units.base_mw > 0) & (group >= 0)
        obeys &= (scan.station_quality[units.bus] == GOOD) & (self.is_on | self.is_steered[topology.gen_bar])
        # Acting on a frequency that no longer moves would drive the units to their limits.
        obeys &= np.array([*(each.has_live_frequency for each in now.islands), False])[
            topology.island[topology.gen_bus]
        ]
        up_mw = np.maximum(np.minimum(plant.p_max_mw, 1e6) - plant.set_point_mw, 0) * obeys
        # A unit that has just synchronised is still below its least output, and comes up to it by itself.
        is_low = plant.set_point_mw < plant.p_min_mw - 1e-6
        floor_mw = np.where(is_low, np.minimum(plant.p_min_mw, 0), np.maximum(plant.p_min_mw, -1e6))
        down_mw = np.maximum(plant.set_point_mw - floor_mw, 0) * obeys
        columns = (export_mw, schedule_mw, -stiffness / 10, target_hz, ace_mw, total(up_mw), total(down_mw))
        report = tuple(
            AreaControl(*label, *row) for label, row in zip(labels, np.column_stack(columns).tolist(), strict=True)
        )
        if not obeys.any():
            return report, np.full(len(units), np.nan)

        ramp_mw = units.ramp_pct_per_min / 6000 * units.base_mw * self.scan_s
        rise_mw = np.minimum(up_mw, ramp_mw)
        fall_mw = np.minimum(down_mw, ramp_mw)
        hydro_share = total(gain * (units.kind == "hydro")) / np.maximum(total(gain), 1e-9)
        wanted_mw = -self.filtered_mw * self.scan_s / (CORRECTION_S * (1 + HYDRO_PATIENCE * hydro_share**2))
        wanted_mw -= total(self._coming_over_links_mw(flow, scan))
        if labels[0][1] is not None:
            # What counts is output: a governor may have used the room that the set point still seems to have.
            can_rise = (
                total(np.maximum(np.minimum(plant.p_max_mw, 1e6) - flow.gen_p_mw - 0.01 * units.base_mw, 0) * obeys) > 0
            )
            wanted_mw = _with_help(wanted_mw, total(rise_mw) * can_rise, total(fall_mw), len(self.areas))
        move_mw = _allot(wanted_mw, group, rise_mw, fall_mw)
        if self.is_on and abs(frequency_hz[0] - target_hz[0]) < ECONOMY_WITHIN_HZ:
            move_mw += self._economic_move(scan, group, obeys, ramp_mw)
        move_mw = self.guard.within_ratings(flow, Moves(move_mw.clip(-fall_mw, rise_mw), rise_mw, fall_mw, group))
        target_mw = np.maximum(
            plant.set_point_mw + move_mw,
            np.where(is_low & (plant.target_mw >= plant.p_min_mw), plant.target_mw, -np.inf),
        )
        return report, np.where(obeys, target_mw, np.nan)

    def _coming_over_links_mw(self, flow: Flow, scan: Scan) -> FloatArray:
        """By unit: how far links between islands will ramp before the next scan. Units move with them, not after."""
        topology = flow.network.topology
        plant = scan.plant
        coming_mw = np.zeros(len(plant.set_point_mw))
        for link in DcLink.all_of(self.grid):
            ends = link.ends
            is_heard = (scan.station_quality[link.units.bus[ends]] == GOOD).all()
            if is_heard and topology.gen_live[ends].all() and np.ptp(topology.island[topology.gen_bus[ends]]):
                coming_mw += link.ramped(plant.set_point_mw, plant.target_mw, self.scan_s) - plant.set_point_mw
        return coming_mw

    def _groups(
        self, flow: Flow, now: Situation
    ) -> tuple[IntArray, list[tuple[str, int | None]], FloatArray, FloatArray, FloatArray]:
        topology = flow.network.topology
        branches = self.grid.branches
        island = topology.island[topology.bus_of_bar]
        near = self.area_of_bar[branches.from_bus]
        far = self.area_of_bar[branches.to_bus]
        tie_mw = flow.s_from_mva.real * (near != far)  # one meter per tie, so that the exports sum to zero
        export_mw = sum_by(near, tie_mw, len(self.areas)) - sum_by(far, tie_mw, len(self.areas))
        unit_area = self.area_of_bar[self.grid.generators.bus]
        export_mw = export_mw + link_export_mw(
            self.grid, flow.gen_p_mw, topology.island[topology.gen_bus], unit_area, len(self.areas)
        )
        if self.schedule_mw is None:
            self.schedule_mw = export_mw
        is_whole = sum(each.load_mw > 0 for each in now.islands) == 1 and len(
            np.unique(self.area_of_bar[island == 0])
        ) == len(self.areas)
        if is_whole:
            labels: list[tuple[str, int | None]] = [(self.grid.area_name(area), area) for area in self.areas.tolist()]
            extra = np.zeros(len(now.islands) - 1)  # lone units each steer themselves
            labels += [(each.name, None) for each in now.islands[1:]]
            group = np.where(island == 0, self.area_of_bar, np.where(island > 0, len(self.areas) + island - 1, -1))
            export_mw = np.concatenate([export_mw, extra])
            schedule_mw = np.concatenate([self.schedule_mw, extra])
            return group, labels, export_mw - schedule_mw, export_mw, schedule_mw
        zeros = np.zeros(len(now.islands))
        return island, [(each.name, None) for each in now.islands], zeros, zeros, zeros

    def _economic_move(self, scan: Scan, group: IntArray, obeys: BoolArray, ramp_mw: FloatArray) -> FloatArray:
        """A step towards the base points that adds up to nothing in each group, so it leaves ACE alone."""
        plant = scan.plant
        members = np.where(obeys, group, -1)
        if self.grid.rules.is_due(DISPATCH_EVERY_S, scan.time_s) or not np.array_equal(members, self.dispatched):
            self.base_mw = self.dispatch.base_points(plant, members)
            self.dispatched = members
        limit_mw = ECONOMIC_RAMP_SHARE * ramp_mw
        wanted_mw = (self.base_mw - plant.set_point_mw) * self.scan_s / DISPATCH_EVERY_S
        step_mw = wanted_mw.clip(-limit_mw, limit_mw) * obeys
        rises, falls = (
            np.bincount(members + 1, part)[members + 1] for part in (np.maximum(step_mw, 0), -np.minimum(step_mw, 0))
        )
        return step_mw * np.minimum(rises, falls) / np.maximum(np.where(step_mw > 0, rises, falls), 1e-12)


def _with_help(wanted_mw: FloatArray, can_rise_mw: FloatArray, can_fall_mw: FloatArray, areas: int) -> FloatArray:
    """Areas with room cover for those that have none. The first `areas` groups are areas; the rest are islands."""
    is_area = np.arange(len(wanted_mw)) < areas
    is_stuck = is_area & (np.where(wanted_mw > 0, can_rise_mw, can_fall_mw) < 1e-3)
    unmet_mw = wanted_mw[is_stuck].sum()
    room = (can_rise_mw if unmet_mw > 0 else can_fall_mw) * (is_area & ~is_stuck)
    return wanted_mw + unmet_mw * room / max(room.sum(), 1e-12)


def _allot(wanted_mw: FloatArray, group: IntArray, rise_mw: FloatArray, fall_mw: FloatArray) -> FloatArray:
    """Spread each group's move by how far its units can go in one scan."""
    can_rise, can_fall = (sum_by(group + 1, room, len(wanted_mw) + 1)[1:] for room in (rise_mw, fall_mw))
    share = np.abs(wanted_mw) / np.maximum(np.where(wanted_mw > 0, can_rise, can_fall), 1e-12)
    return np.where(wanted_mw[group] > 0, rise_mw, -fall_mw) * np.minimum(share, 1)[group]
