"""The course that the system would take in each sample, with its automatic controls working and nobody else acting.

Governors settle within each step. Losses, and what loads give up with their voltages, come from one solved sample.
"""

import numpy as np

from cases.model import FloatArray
from ems.control.agc import CORRECTION_S
from ems.flow.result import Flow
from ems.look_ahead.areas import Groups
from ems.look_ahead.forecast import Draw
from ems.look_ahead.peakers import Peakers
from ems.look_ahead.present import Present
from ems.look_ahead.ratings import Ratings
from ems.look_ahead.regulation import Regulation
from ems.look_ahead.units import Units

STEP_S = 30.0  # the reserve monitor's own pace
FARTHEST_SHARE_OF_F0 = 0.05
BALANCED_MW = 1e-3
MAX_ITERATIONS = 12


class Course:
    """Arrays that change are by sample first. `load_mw` is at nominal frequency, and at the voltages of the present."""

    def __init__(self, present: Present, samples: int, committed_s: float = 0.0) -> None:
        flow = present.flow
        topology = flow.network.topology
        self.present = present
        self.grid = present.grid
        self.time_s = present.time_s
        self.units = Units(present, samples)
        self.groups = Groups(present)
        self.regulation = Regulation(self.grid, self.units, self.groups)
        self.ratings = Ratings(flow)
        self.peakers = Peakers(present, self.units, committed_s)

        self.load_island = topology.island[topology.load_bus]
        self.relief_per_hz = self.grid.loads.frequency_gain / self.grid.frequency_hz * (flow.s_load_mva.real > 0)
        self.on_share = (1 - present.plant.off_share.sum(axis=0)).clip(min=0) * topology.load_live
        self.error_hz = np.tile(present.conditions.error_hz, (samples, 1))  # by island
        self.start_load_mw = flow.s_load_mva.real / self._by_frequency(present.conditions.error_hz)
        self.load_mw = np.tile(self.start_load_mw, (samples, 1))
        self._take_losses(flow, 0)

    def drawn_mw(self, sample: int) -> FloatArray:
        return self.load_mw[sample] * self._by_frequency(self.error_hz[sample])

    @property
    def total_load_mw(self) -> FloatArray:
        return (self.load_mw * self._by_frequency(self.error_hz)).sum(axis=1) + self.by_voltage_mw

    def advance(self, draw: Draw, step_s: float) -> None:
        present = self.present
        units = self.units
        self.time_s += step_s
        warmed_share = 1 - np.exp(-(self.time_s - present.time_s) / self.grid.rules.cold_load_decay_s)
        more_mw = (draw.demand_mw - present.plant.demand_mw) * self.on_share - warmed_share * present.cold_mw
        self.load_mw = self.start_load_mw + more_mw

        units.advance(draw.available_mw, step_s)
        low_mw, high_mw = self.regulation.range_mw(step_s)
        ace_mw = units.set_point_mw @ self.groups.units - self._needed_mw()
        self.regulation.move(-ace_mw * step_s / (step_s + CORRECTION_S), low_mw, high_mw)  # AGC is a first-order lag
        self.regulation.economise(step_s, low_mw, high_mw)
        self.ratings.hold(units, self.load_mw, low_mw, high_mw, step_s)
        self._govern()
        self.peakers.update(self.time_s, self.error_hz[:, 0], self._relief_mw_per_hz()[:, 0])

    def follow(self, flow: Flow, sample: int) -> None:
        """Correct every sample by the power flow of one."""
        before_mw = self._needed_mw()
        self._take_losses(flow, sample)
        self.ratings.follow(flow, self.load_mw[sample])
        self.regulation.move(self._needed_mw() - before_mw, *self.regulation.range_mw(STEP_S))
        self._govern()

    def _by_frequency(self, error_hz: FloatArray) -> FloatArray:
        return 1 + self.relief_per_hz * error_hz[..., self.load_island]

    def _relief_mw_per_hz(self) -> FloatArray:
        return ((self.load_mw * self.relief_per_hz) @ self.groups.loads) @ self.groups.islands

    def _island_load_mw(self, load_mw: FloatArray) -> FloatArray:
        """By group, that of its whole island."""
        return ((np.abs(load_mw) @ self.groups.loads) @ self.groups.islands)[..., self.groups.island]

    def _take_losses(self, flow: Flow, sample: int) -> None:
        groups = self.groups
        drawn_mw = self.drawn_mw(sample)
        over_lines_mw = groups.export_mw(flow) - groups.over_links_mw(flow.gen_p_mw)
        self.losses_mw = flow.gen_p_mw @ groups.units - over_lines_mw - drawn_mw @ groups.loads
        self.losses_at_mw = self._island_load_mw(self.load_mw[sample])
        self.by_voltage_mw = flow.s_load_mva.real.sum() - drawn_mw.sum()

    def _needed_mw(self) -> FloatArray:
        """By group. Losses go with the square of the load."""
        load_mw = self._island_load_mw(self.load_mw)
        growth = np.divide(load_mw, self.losses_at_mw, out=np.ones_like(load_mw), where=self.losses_at_mw > 0)
        # Converters count among the units, and every sample has the same schedule for them.
        over_lines_mw = self.groups.schedule_mw - self.groups.over_links_mw(self.units.set_point_mw[0])
        return self.load_mw @ self.groups.loads + over_lines_mw + self.losses_mw * growth.clip(max=2) ** 2

    def _govern(self) -> None:
        """Frequency settles where governors and loads cover whatever AGC has not. Newton's method finds it."""
        units = self.units
        members = self.groups.units @ self.groups.islands
        needed_mw = self._needed_mw() @ self.groups.islands
        relief_mw_per_hz = self._relief_mw_per_hz()
        farthest_hz = FARTHEST_SHARE_OF_F0 * self.grid.frequency_hz
        fall_hz = np.zeros_like(needed_mw)
        for _ in range(MAX_ITERATIONS):
            units.p_mw = units.governed_mw(fall_hz[:, units.island])
            lacking_mw = needed_mw - relief_mw_per_hz * fall_hz - units.p_mw @ members
            if np.abs(lacking_mw).max() < BALANCED_MW:
                break
            has_room = np.where(
                lacking_mw[:, units.island] > 0, units.p_mw < units.p_max_mw, units.p_mw > units.p_min_mw
            )
            stiffness = (units.gain_mw_per_hz * (has_room & units.is_on)) @ members + relief_mw_per_hz
            fall_hz = (fall_hz + lacking_mw / stiffness.clip(min=1e-9)).clip(-farthest_hz, farthest_hz)
        self.error_hz = -fall_hz
