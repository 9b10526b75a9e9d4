"""The generating units in every sample at once, as their own plants run them."""

import numpy as np

from cases.dc_link import DcLink
from cases.model import BoolArray, FloatArray, IntArray
from ems.flow.equations import UNLIMITED
from ems.flow.governors import gain_mw_per_hz
from ems.interface.scan import RUNNING, STARTING, STOPPED, STOPPING
from ems.look_ahead.present import Present
from ems.network.dc_links import infeed_mw, without_blocked_links

BATTERY_EFFICIENCY = 0.93  # each way
WIDEST_MW = 1e6


class Units:
    """Arrays that change are by sample and unit. A unit at a dead bus stays out."""

    def __init__(self, present: Present, samples: int) -> None:
        table = present.grid.generators
        topology = present.flow.network.topology
        plant = present.plant
        self.grid = present.grid
        self.table = table
        self.links = DcLink.all_of(present.grid)
        self.island: IntArray = topology.island[topology.gen_bus]
        self.gain_mw_per_hz = gain_mw_per_hz(present.grid)
        self.ramp_mw_per_s = table.ramp_pct_per_min / (100 * 60) * np.maximum(table.base_mw, np.abs(table.p_mw))
        self.obeys_agc = present.obeys_agc & (table.base_mw > 0)
        self.plants = np.flatnonzero(table.follows_weather)
        self.batteries = np.flatnonzero(table.kind == "battery")
        usual_share = 1 - table.holds_reserve * table.reserve_pct / 100
        is_telling = topology.gen_live & np.isinf(plant.target_mw) & (plant.p_max_mw > 0)
        self.output_share = np.divide(plant.set_point_mw, plant.p_max_mw, out=usual_share, where=is_telling)

        # The estimate has the last word on which breakers are closed.
        is_coming = (plant.unit_status == STARTING) & (self.island >= 0)
        is_coming = without_blocked_links(present.grid, is_coming)
        live_status = np.where(plant.unit_status == STOPPING, STOPPING, RUNNING)
        idle_status = np.where(np.isin(plant.unit_status, (RUNNING, STARTING, STOPPING)), STOPPED, plant.unit_status)
        status = np.select([topology.gen_live, is_coming], [live_status, STARTING], idle_status)

        def by_sample(values: FloatArray) -> FloatArray:
            return np.tile(values, (samples, 1))

        self.status = by_sample(status)
        self.wait_s = by_sample(plant.unit_wait_s)
        self.target_mw = by_sample(plant.target_mw)
        self.p_min_mw = by_sample(plant.p_min_mw.clip(min=-WIDEST_MW))
        self.p_max_mw = by_sample(plant.p_max_mw.clip(max=WIDEST_MW))
        self.charge_pct = by_sample(plant.charge_pct)
        self.set_point_mw = by_sample(plant.set_point_mw * topology.gen_live)
        self.p_mw = by_sample(present.flow.gen_p_mw)  # with what the governors add

    @property
    def is_on(self) -> BoolArray:
        return (self.status == RUNNING) | (self.status == STOPPING)

    @property
    def regulates(self) -> BoolArray:
        return (self.status == RUNNING) & self.obeys_agc

    @property
    def reserve_mw(self) -> FloatArray:
        """Of the main system, as `ems.situation` counts it."""
        most_mw = self.p_max_mw.clip(max=np.maximum(self.table.base_mw, self.table.p_mw) * 10)
        counts = self.is_on & (self.gain_mw_per_hz > 0) & (self.island == 0)
        return ((most_mw - self.p_mw).clip(min=0) * counts).sum(axis=1)

    @property
    def main_p_mw(self) -> FloatArray:
        """What the main system would lose with each unit."""
        return infeed_mw(self.grid, self.p_mw, self.island) * (self.island == 0)

    def governed_mw(self, fall_hz: FloatArray) -> FloatArray:
        """The outputs if frequency settles this far below nominal."""
        low_mw = np.minimum(self.p_min_mw, self.set_point_mw).clip(min=-UNLIMITED)
        high_mw = np.maximum(self.p_max_mw, self.set_point_mw)
        return (self.set_point_mw + self.gain_mw_per_hz * fall_hz).clip(low_mw, high_mw) * self.is_on

    def start(self, sample: IntArray, unit: IntArray) -> None:
        self.status[sample, unit] = STARTING
        self.wait_s[sample, unit] = self.table.start_s[unit]

    def stop(self, sample: IntArray, unit: IntArray) -> None:
        self.status[sample, unit] = STOPPING
        self.target_mw[sample, unit] = 0.0

    def advance(self, available_mw: FloatArray, step_s: float) -> None:
        self._synchronise(step_s)
        self._charge_batteries(step_s)
        # AGC moves its own units, once they are up to their least output.
        target_mw = np.where(self.regulates, np.maximum(self.set_point_mw, self.p_min_mw), self.target_mw)
        ramp_mw = self.ramp_mw_per_s * step_s
        before_mw = self.set_point_mw[0].copy()
        self.set_point_mw += (target_mw - self.set_point_mw).clip(-ramp_mw, ramp_mw)
        for link in self.links:  # alike in every sample
            ramped_mw = link.ramped(before_mw, self.target_mw[0], step_s)
            has_stopped = self.status[0, link.from_gen] == STOPPING and not ramped_mw[link.driven_ends].any()
            self.set_point_mw[:, link.ends] = 0.0 if has_stopped else ramped_mw[link.ends]
        plants = self.plants
        self.p_max_mw[:, plants] = available_mw
        self.set_point_mw[:, plants] = np.minimum(self.target_mw[:, plants], self.output_share[plants] * available_mw)
        rows = self.batteries
        self.set_point_mw[:, rows] = self.set_point_mw[:, rows].clip(self.p_min_mw[:, rows], self.p_max_mw[:, rows])
        self.status[(self.status == STOPPING) & (np.abs(self.set_point_mw) < 1e-6)] = STOPPED
        self.set_point_mw *= self.is_on

    def _synchronise(self, step_s: float) -> None:
        table = self.table
        self.wait_s -= step_s
        is_ready = (self.status == STARTING) & (self.wait_s <= 0)
        self.status[is_ready] = RUNNING
        first_mw = np.where(table.follows_weather, np.inf, np.clip(0.0, table.p_min_mw, table.p_max_mw))
        self.target_mw = np.where(is_ready & (table.dc_link < 0), first_mw, self.target_mw)

    def _charge_batteries(self, step_s: float) -> None:
        rows = self.batteries
        table = self.table
        p_mw = self.p_mw[:, rows]
        drawn_mwh = np.where(p_mw > 0, p_mw / BATTERY_EFFICIENCY, p_mw * BATTERY_EFFICIENCY) * step_s / 3600
        charge_pct = (self.charge_pct[:, rows] - 100 * drawn_mwh / table.energy_mwh[rows]).clip(0, 100)
        self.charge_pct[:, rows] = charge_pct
        self.p_max_mw[:, rows] *= charge_pct > 0
        self.p_min_mw[:, rows] *= charge_pct < 100
