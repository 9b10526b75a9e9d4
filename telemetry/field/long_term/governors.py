"""Governors and their turbines, for all units at once.

set point ──────────────► + ──► limits ──► servo, rate limit ──► turbine ──► P_mech
-df ──► deadband ──► K ───┘
"""

import numpy as np

from cases.model import BoolArray, FloatArray, Grid
from ems.flow.governors import gain_mw_per_hz, past_deadband
from ems.kernels.lanes import within
from ems.kernels.marks import kernel
from telemetry.field.blocks import STEP_S, lag
from telemetry.field.equipment.units import Units, within_range
from telemetry.field.long_term.turbines import Turbines, compensated_mw, shaft_mw


class Governors:
    def __init__(self, grid: Grid, p_mw: FloatArray) -> None:
        table = grid.generators
        self.deadband_hz = table.deadband_hz.copy()
        self.gain_mw_per_hz = gain_mw_per_hz(grid)
        self.servo = lag(table.servo_s)
        valve_mw_per_s = table.valve_pu_per_s * table.base_mw.clip(min=1.0)
        self.travel_mw = np.where(table.is_synchronous, valve_mw_per_s * STEP_S, np.inf)
        self.turbines = Turbines(table)
        self.valve_mw = np.zeros(len(table))
        self.rest_at(np.ones(len(table), dtype=bool), p_mw)

    def rest_at(self, where: BoolArray, p_mw: FloatArray) -> None:
        self.valve_mw[where] = p_mw[where]
        self.turbines.rest_at(where, p_mw)

    @kernel
    def advance(self, units: Units, delta_f_hz: FloatArray) -> None:
        """Move each unit's mechanical power on by one step."""
        for row in range(len(delta_f_hz)):
            droop_mw = -self.gain_mw_per_hz[row] * past_deadband(delta_f_hz[row], self.deadband_hz[row])
            order_mw = within_range(units, row, units.set_point_mw[row] + compensated_mw(self.turbines, row, droop_mw))
            move_mw = (order_mw - self.valve_mw[row]) * self.servo[row]
            self.valve_mw[row] += within(move_mw, -self.travel_mw[row], self.travel_mw[row])
            units.p_mech_mw[row] = shaft_mw(self.turbines, row, self.valve_mw[row])
