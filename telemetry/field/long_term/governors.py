"""Governors and their turbines, for all units at once.

set point ──────────────► + ──► limits ──► servo, rate limit ──► turbine ──► P_mech
-df ──► deadband ──► K ───┘
"""

import numpy as np

from cases.model import BoolArray, FloatArray, Grid
from ems.flow.governors import gain_mw_per_hz, past_deadband_hz
from telemetry.field.blocks import STEP_S, lag, within
from telemetry.field.equipment.units import Units
from telemetry.field.long_term.turbines import TURBINES


class Governors:
    def __init__(self, grid: Grid, p_mw: FloatArray) -> None:
        table = grid.generators
        self.table = table
        self.gain_mw_per_hz = gain_mw_per_hz(grid)
        self.servo = lag(table.servo_s)
        valve_mw_per_s = table.valve_pu_per_s * table.base_mw.clip(min=1.0)
        self.travel_mw = np.where(table.is_synchronous, valve_mw_per_s * STEP_S, np.inf)
        self.turbines = [
            turbine(table, np.flatnonzero(table.kind == kind))
            for kind, turbine in TURBINES.items()
            if kind in table.kind
        ]
        self.valve_mw = np.zeros(len(table))
        self.rest_at(np.ones(len(table), dtype=bool), p_mw)

    def rest_at(self, where: BoolArray, p_mw: FloatArray) -> None:
        self.valve_mw[where] = p_mw[where]
        for turbine in self.turbines:
            turbine.rest_at(where[turbine.rows], p_mw[turbine.rows])

    def advance(self, units: Units, delta_f_hz: FloatArray) -> FloatArray:
        """Each unit's mechanical power after one step."""
        droop_mw = -self.gain_mw_per_hz * past_deadband_hz(delta_f_hz, self.table.deadband_hz)
        for turbine in self.turbines:
            droop_mw[turbine.rows] = turbine.compensate(droop_mw[turbine.rows])
        order_mw = within(units.set_point_mw + droop_mw, *units.range_mw())
        self.valve_mw += within((order_mw - self.valve_mw) * self.servo, -self.travel_mw, self.travel_mw)
        p_mech_mw = self.valve_mw.copy()
        for turbine in self.turbines:
            p_mech_mw[turbine.rows] = turbine.power_mw(self.valve_mw[turbine.rows])
        return p_mech_mw
