"""Automatic generation control, with economic dispatch moving the base points.

    ACE = (export - schedule) - 10 B (f - f_target)        B < 0, in MW per 0.1 Hz

While the system is whole each area corrects its own ACE. Once it has split, each island holds its own frequency.
A DC link between two areas of one island counts in their exports, so its ramp shifts flow and moves no unit.
Every move passes the flow guard, so neither takes a branch past its rating.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from cases.dc_link import DcLink
from cases.messages import msg
from cases.model import BoolArray, FloatArray, Grid, IntArray
from cases.sums import sum_by
from ems.control.agc_kernels import (
    Figures,
    Groups,
    add_balanced,
    add_up_ties,
    allot,
    fill_targets,
    find_errors,
    find_room,
)
from ems.control.dispatch import Dispatch
from ems.control.flow_guard import FlowGuard, Moves
from ems.flow.result import Flow
from ems.interface.commands import RefusedError
from ems.interface.scan import GOOD, Scan
from ems.network.admittance import Network
from ems.network.dc_links import link_export_mw
from ems.situation import Situation, island_name, unit_gain

FILTER_S = 6.0
CORRECTION_S = 30.0  # the time constant with which ACE is taken out
DISPATCH_EVERY_S = 30.0
ECONOMIC_RAMP_SHARE = 0.3  # of a unit's ramp, so that regulation always has the rest
HYDRO_PATIENCE = 3.0  # a group that is all hydro is corrected this much more slowly again
ECONOMY_WITHIN_HZ = 0.1
STEER_RANGE_HZ = 1.0
REPORTED_FIGURES = Figures._fields.index("room_down_mw") + 1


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
        self.areas, area_of_bar = np.unique(grid.buses.area, return_inverse=True)
        self.unit_area = area_of_bar[grid.generators.bus]
        self.ties = np.flatnonzero(area_of_bar[grid.branches.from_bus] != area_of_bar[grid.branches.to_bus])
        self.near_area = area_of_bar[grid.branches.from_bus[self.ties]]
        self.far_area = area_of_bar[grid.branches.to_bus[self.ties]]
        self.schedule_mw: FloatArray | None = None
        self.target_hz = np.full(len(grid.buses), grid.frequency_hz)  # by bar
        self.is_steered = np.zeros(len(grid.buses), dtype=bool)
        self.filtered_mw = np.zeros(0)
        self.dispatch = Dispatch(grid)
        self.guard = FlowGuard()
        self.base_mw = np.zeros(len(grid.generators))
        self.dispatched: IntArray = np.zeros(0, dtype=np.intp)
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
        if topology.island_count < self.island_count:  # steering was for the resynchronisation that has just happened
            self.target_hz[:] = self.grid.frequency_hz
            self.is_steered[:] = False
        self.island_count = topology.island_count
        groups = flow.network.derived_from_topology(_groups, sum(each.load_mw > 0 for each in now.islands) == 1)
        table = np.zeros((len(Figures._fields), len(groups.labels)))
        found = Figures._make(table)
        self._find_errors(flow, now, groups, found)

        # Acting on a frequency that no longer moves would drive the units to their limits.
        is_measured = np.array([*(each.has_live_frequency for each in now.islands), False])
        obeys = topology.gen_live & is_measured[topology.island[topology.gen_bus]]
        if not self.is_on:
            obeys &= self.is_steered[topology.gen_bar]
        moves = Moves._make([*np.zeros((3, len(obeys))), groups.of_unit])
        obeying = find_room(units, scan.plant, scan.station_quality, flow.gen_p_mw, self.scan_s, obeys, moves, found)
        figures = table[:REPORTED_FIGURES].T.tolist()
        report = tuple(AreaControl(*label, *row) for label, row in zip(groups.labels, figures, strict=True))
        target_mw = np.empty(len(obeys))
        move_mw = self._moves_mw(flow, scan, groups, found, obeys, moves) if obeying else moves.wanted_mw
        fill_targets(scan.plant, obeys, move_mw, target_mw)
        return report, target_mw

    def _find_errors(self, flow: Flow, now: Situation, groups: Groups, found: Figures) -> None:
        grid = self.grid
        topology = flow.network.topology
        unit_island = topology.island[topology.gen_bus]
        export_mw = link_export_mw(grid, flow.gen_p_mw, unit_island, self.unit_area, len(self.areas))
        add_up_ties(self.near_area, self.far_area, self.ties, flow.s_by_end_mva, export_mw)
        if self.schedule_mw is None:
            self.schedule_mw = export_mw
        if groups.area_count:
            found.export_mw[: groups.area_count] = export_mw
            found.schedule_mw[: groups.area_count] = self.schedule_mw
        frequencies = now.bar_frequency_hz, self.target_hz, grid.frequency_hz
        find_errors(groups, grid.generators, grid.loads, flow.s_load_mva, *frequencies, found)
        if len(self.filtered_mw) != len(groups.labels):
            self.filtered_mw = np.zeros(len(groups.labels))
        self.filtered_mw += (found.acting_mw - self.filtered_mw) * (1 - exp(-self.scan_s / FILTER_S))

    def _moves_mw(
        self, flow: Flow, scan: Scan, groups: Groups, found: Figures, obeys: BoolArray, moves: Moves
    ) -> FloatArray:
        patience = 1 + HYDRO_PATIENCE * found.hydro_share * found.hydro_share
        wanted_mw = self.filtered_mw * (-self.scan_s / CORRECTION_S) / patience
        if DcLink.all_of(self.grid):
            wanted_mw -= sum_by(groups.of_unit + 1, self._coming_over_links_mw(flow, scan), len(wanted_mw) + 1)[1:]
        allot(wanted_mw, groups.area_count, found, moves)
        if self.is_on and abs(found.frequency_hz[0] - found.target_hz[0]) < ECONOMY_WITHIN_HZ:
            step_mw = self._economic_step_mw(scan, np.where(obeys, groups.of_unit, -1))
            rises_mw, falls_mw = np.zeros((2, len(wanted_mw)))
            add_balanced(step_mw, obeys, rises_mw, falls_mw, moves)  # so it leaves ACE alone
        return self.guard.within_ratings(flow, moves)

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

    def _economic_step_mw(self, scan: Scan, members: IntArray) -> FloatArray:
        """Towards the base points."""
        plant = scan.plant
        if self.grid.rules.is_due(DISPATCH_EVERY_S, scan.time_s) or members.tobytes() != self.dispatched.tobytes():
            self.base_mw = self.dispatch.base_points(plant, members)
            self.dispatched = members
        limit_mw = self.grid.generators.ramp_mw_per_s * (ECONOMIC_RAMP_SHARE * self.scan_s)
        wanted_mw = (self.base_mw - plant.set_point_mw) * (self.scan_s / DISPATCH_EVERY_S)
        return np.minimum(np.maximum(wanted_mw, -limit_mw), limit_mw)


def _groups(network: Network, has_load_in_one_island: bool) -> Groups:
    """The areas, if the main island has a part of each, and then lone units that steer themselves; or else islands."""
    grid = network.grid
    topology = network.topology
    areas, area_of_bar = np.unique(grid.buses.area, return_inverse=True)
    group = topology.island[topology.bus_of_bar]
    labels: list[tuple[str, int | None]] = [
        (island_name(grid, number, grid.generators.bus[slack]), None)
        for number, slack in enumerate(topology.slack_unit)
    ]
    is_whole = has_load_in_one_island and len(np.unique(area_of_bar[group == 0])) == len(areas)
    if is_whole:
        labels[:1] = [(grid.area_name(area), area) for area in areas.tolist()]
        group = np.where(group == 0, area_of_bar, np.where(group > 0, len(areas) + group - 1, -1))
    gain = network.derived_from_topology(unit_gain)
    return Groups(labels, len(areas) * is_whole, group, group[topology.gen_bar], group[topology.load_bar], gain)
