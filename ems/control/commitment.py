"""The reserve monitor: starts and stops peaking units so that the system can stand the loss of its largest unit."""

import numpy as np

from cases.model import FloatArray, Grid
from ems.flow.result import Flow
from ems.interface.commands import Command, Start, Stop
from ems.interface.scan import GOOD, RUNNING, STARTING, STOPPED, Scan
from ems.situation import Situation

EVERY_S = 30.0
# As multiples of the largest unit. Governors give only part of a unit's headroom before frequency is out of bounds.
START_BELOW = 1.9
STOP_ABOVE = 2.5
STOP_IF_IT_STANDS = 1.15  # the same multiple, of the largest loss that frequency could stand
CALM_HZ = 0.05  # during a dip the system can stand little, however much is running
SHORTEST_RUN_S = 1800.0


class Commitment:
    def __init__(self, grid: Grid) -> None:
        self.units = grid.generators
        self.changed_s = 0.0

    def update(self, flow: Flow, scan: Scan, now: Situation, largest_loss_mw: FloatArray) -> list[Command]:
        is_due = flow.network.grid.rules.is_due(EVERY_S, scan.time_s)
        if not is_due or not now.islands or not self.units.auto_start.any():
            return []
        units = self.units
        status = scan.plant.unit_status
        main = now.islands[0]
        topology = flow.network.topology
        is_ours = (
            units.auto_start & (topology.island[topology.gen_bus] == 0) & (scan.station_quality[units.bus] == GOOD)
        )
        by_cost = np.argsort(units.cost_usd_per_mwh, kind="stable")
        coming_mw = units.p_max_mw[is_ours & (status == STARTING)].sum()
        reserve_mw = main.reserve_mw + coming_mw - now.shed_mw.sum()
        stands_mw = largest_loss_mw[0] if len(largest_loss_mw) else np.inf
        is_calm = abs(main.frequency_hz - flow.network.grid.frequency_hz) < CALM_HZ
        is_too_slow = is_calm and stands_mw < main.largest_unit_mw and not coming_mw
        if is_too_slow or reserve_mw < START_BELOW * main.largest_unit_mw:
            for row in by_cost[(is_ours & (status == STOPPED))[by_cost]][:1]:
                self.changed_s = scan.time_s
                return [Start(start=units.id[row])]
        elif scan.time_s - self.changed_s >= SHORTEST_RUN_S and stands_mw > STOP_IF_IT_STANDS * main.largest_unit_mw:
            for row in by_cost[(is_ours & (status == RUNNING) & scan.plant.on_agc)[by_cost]][-1:]:
                if reserve_mw - units.p_max_mw[row] > STOP_ABOVE * main.largest_unit_mw:
                    self.changed_s = scan.time_s
                    return [Stop(stop=units.id[row])]
        return []
