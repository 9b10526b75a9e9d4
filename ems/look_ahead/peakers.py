"""What the reserve monitor would start and stop, in every sample at once. See `ems.control.commitment`."""

import numpy as np

from cases.model import BoolArray, FloatArray
from ems.contingency.largest_loss import LIKELY_DEFICIT_PER_MW
from ems.contingency.ranking import Ranking
from ems.control.commitment import CALM_HZ, SHORTEST_RUN_S, START_BELOW, STOP_ABOVE, STOP_IF_IT_STANDS
from ems.flow.result import Flow
from ems.frequency.criteria import instant_band
from ems.frequency.fleet import Fleet, Headroom
from ems.frequency.kernel import Sizes
from ems.frequency.swing import Imbalances, Swings, follow
from ems.interface.scan import RUNNING, STARTING, STOPPED
from ems.look_ahead.present import Present
from ems.look_ahead.units import Units


class Peakers:
    def __init__(self, present: Present, units: Units, committed_s: float) -> None:
        self.grid = present.grid
        self.units = units
        self.shed_mw = present.shed_mw
        by_cost = np.argsort(units.table.cost_usd_per_mwh, kind="stable")
        self.rows = by_cost[(present.may_be_started & (units.island == 0))[by_cost]]
        self.changed_s = np.full(len(units.status), committed_s)
        # The unit whose loss is worst for frequency, and the deficit that each of its MW would leave.
        self.worst_unit = int(units.main_p_mw[0].argmax())
        self.deficit_per_mw = 1.0

    def follow(self, flow: Flow, ranking: Ranking) -> None:
        """From one sample's ranking in AC, as `ems.contingency.largest_loss` does."""
        table = self.units.table
        topology = flow.network.topology
        is_main = topology.gen_live & (self.units.island == 0)
        rows = np.flatnonzero(np.isin(ranking.id, table.id[is_main]) & ~np.isnan(ranking.nadir_hz))
        if not len(rows):
            return
        worst = rows[np.argmin(ranking.nadir_hz[rows])]
        self.worst_unit = table.position[ranking.id[worst]]
        kinetic_mws = is_main @ table.kinetic_mws - table.kinetic_mws[self.worst_unit]
        deficit_mw = -ranking.rocof_hz_per_s[worst] * 2 * kinetic_mws / self.grid.frequency_hz
        lost_mw = max(flow.gen_p_mw[self.worst_unit], 1e-9)
        self.deficit_per_mw = float(np.clip(deficit_mw / lost_mw, *LIKELY_DEFICIT_PER_MW))

    def update(self, time_s: float, error_hz: FloatArray, relief_mw_per_hz: FloatArray) -> None:
        """The arrays are by sample, for the main system."""
        if not len(self.rows):
            return
        units = self.units
        status = units.status[:, self.rows]
        size_mw = units.table.p_max_mw[self.rows]
        largest_mw = units.main_p_mw.max(axis=1)
        coming_mw = (status == STARTING) @ size_mw
        reserve_mw = units.reserve_mw + coming_mw - self.shed_mw

        is_idle = status == STOPPED
        is_wanted = reserve_mw < START_BELOW * largest_mw
        is_asked = ~is_wanted & is_idle.any(axis=1) & (coming_mw == 0) & (np.abs(error_hz) < CALM_HZ)
        is_wanted |= is_asked & ~self._stands(is_asked, largest_mw, error_hz, relief_mw_per_hz)
        starts = np.flatnonzero(is_wanted & is_idle.any(axis=1))

        is_running = (status == RUNNING) & units.obeys_agc[self.rows]
        dearest = len(self.rows) - 1 - is_running[:, ::-1].argmax(axis=1)
        is_spare = ~is_wanted & is_running.any(axis=1) & (time_s - self.changed_s >= SHORTEST_RUN_S)
        is_spare &= reserve_mw - size_mw[dearest] > STOP_ABOVE * largest_mw
        stops = np.flatnonzero(self._stands(is_spare, STOP_IF_IT_STANDS * largest_mw, error_hz, relief_mw_per_hz))

        units.start(starts, self.rows[is_idle[starts].argmax(axis=1)])
        units.stop(stops, self.rows[dearest[stops]])
        self.changed_s[np.concatenate([starts, stops])] = time_s

    def _stands(
        self, is_asked: BoolArray, loss_mw: FloatArray, error_hz: FloatArray, relief_mw_per_hz: FloatArray
    ) -> BoolArray:
        """By sample, whether it was asked about and frequency would stand that loss."""
        units = self.units
        grid = self.grid
        members = units.is_on & (units.island == 0)
        members[:, self.worst_unit] = False
        kinetic_mws = members @ units.table.kinetic_mws
        stands = is_asked & (kinetic_mws > 0)
        asked = np.flatnonzero(stands)
        if not len(asked):
            return stands

        room = Headroom.of(units.gain_mw_per_hz, units.p_mw[asked], units.p_min_mw[asked], units.p_max_mw[asked])
        first_room = Headroom(room.gain_mw_per_hz, room.up_mw[0], room.down_mw[0])
        fleet = Fleet(units.table, first_room, np.ones(len(units.table), dtype=bool), is_deficit=True)
        responding = fleet.responding
        in_group = fleet.group[:, None] == np.arange(len(fleet.lags.servo))
        is_counted = members[np.ix_(asked, responding)]
        sizes = Sizes(*((is_counted * column[..., responding]) @ in_group for column in (*room, fleet.travel_mw)))

        rows = np.arange(len(asked))
        imbalances = Imbalances.of_one_island(self.deficit_per_mw * loss_mw[asked], 0.0, 0.0)._replace(
            island=rows, start_error_hz=error_hz[asked], relief_mw_per_hz=relief_mw_per_hz[asked]
        )
        found = Swings.empty(len(asked), grid)
        follow(grid, fleet, sizes, kinetic_mws[asked], imbalances, rows, found)
        stands[asked] = found.error_hz[:, 1:].min(axis=1) >= instant_band(grid).low_hz
        if grid.rules.sustained_s:
            stands[asked] &= found.error_hz[:, -1] >= -grid.rules.emergency_hz
        return stands
