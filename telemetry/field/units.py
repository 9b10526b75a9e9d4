"""Generating units: set points, governors, batteries, and starting and stopping.

target ──► ramp ──► set point ──► + ──► limits ──► servo, rate limit ──► turbine ──► P_mech
             -df ──► deadband ──► K ──┘
"""

import numpy as np

from cases.model import BoolArray, FloatArray, Grid
from ems.flow.governors import gain_mw_per_hz, past_deadband_hz
from ems.network.operating_point import OperatingPoint
from ems.scada import RUNNING, STOPPED
from telemetry.field.turbines import TURBINES
from telemetry.scenarios.settings import STEP_S, lag

WEATHER_RAMP_PCT_PER_MIN = 100.0
BATTERY_EFFICIENCY = 0.93  # each way
BATTERY_TAPER_PCT = 2.0  # power fades over the last of the charge


class Units:
    def __init__(self, grid: Grid, point: OperatingPoint, live: BoolArray) -> None:
        self.table = units = grid.generators
        self.gain_mw_per_hz, self.servo = gain_mw_per_hz(grid), lag(units.servo_s)
        ramp_pct_per_min = np.where(units.follows_weather, WEATHER_RAMP_PCT_PER_MIN, units.ramp_pct_per_min)
        self.ramp_mw = ramp_pct_per_min / 6000 * np.maximum(units.base_mw, np.abs(units.p_mw)) * STEP_S
        self.travel_mw = np.where(
            units.is_synchronous, units.valve_pu_per_s * units.base_mw.clip(min=1.0) * STEP_S, np.inf
        )
        self.turbines = [
            kind(units, rows) for name, kind in TURBINES.items() if len(rows := np.flatnonzero(units.kind == name))
        ]
        self.batteries = np.flatnonzero(units.kind == "battery")
        # Wind and solar go on giving the share of their available power that the case starts with.
        usual_share = 1 - units.holds_reserve * units.reserve_pct / 100
        self.output_share = np.divide(
            point.gen_p_mw,
            point.gen_p_max_mw,
            out=usual_share,
            where=live & units.follows_weather & (point.gen_p_max_mw > 0),
        )

        self.status = np.where(live, RUNNING, STOPPED)
        self.is_unloaded = np.zeros(len(units), dtype=bool)  # not yet up to its least output since it synchronised
        self.ready_s = np.zeros(len(units))
        self.on_agc = units.on_agc & ~units.follows_weather & (units.kind != "dc_link")
        self.p_min_mw, self.p_max_mw = point.gen_p_min_mw.copy(), point.gen_p_max_mw.copy()
        self.v_set_pu, self.q_set_mvar = point.gen_v_set_pu.copy(), point.gen_q_mvar.copy()
        self.charge_pct = units.charge_pct.copy()
        self.speed_hz = np.zeros(len(units))  # above nominal
        self.target_mw, self.set_point_mw, self.valve_mw, self.p_mech_mw = np.zeros((4, len(units)))
        self.rest_at(np.ones(len(units), dtype=bool), point.gen_p_mw * live)
        self.target_mw[units.follows_weather] = np.inf

    def rest_at(self, where: BoolArray, p_mw: FloatArray) -> None:
        for state in (self.target_mw, self.set_point_mw, self.valve_mw, self.p_mech_mw):
            state[where] = p_mw[where]
        for turbine in self.turbines:
            turbine.rest_at(where[turbine.rows], p_mw[turbine.rows])

    def synchronise(self, row: int, speed_hz: float, is_alone: bool) -> None:
        """Join at no load, then head for the least stable output, unless there is nothing yet to feed."""
        units = self.table
        self.rest_at(np.arange(len(units)) == row, np.zeros(len(units)))
        self.status[row], self.speed_hz[row] = RUNNING, speed_hz
        self.q_set_mvar[row] = 0.0 if units.regulates[row] else units.q_mvar[row]
        self.target_mw[row] = (
            np.inf if units.follows_weather[row] else np.clip(0.0, units.p_min_mw[row], units.p_max_mw[row])
        )
        self.is_unloaded[row] = True
        self.target_mw[row] = 0.0 if is_alone else self.target_mw[row]

    def advance(self, available_mw: FloatArray, live: BoolArray) -> None:
        units, weather = self.table, self.table.follows_weather
        self.p_max_mw[weather] = available_mw[weather]
        self._charge_batteries(live)
        # Wind and solar cannot be held above what the weather offers, however fast it falls.
        step_mw = np.minimum(np.maximum(self.target_mw - self.set_point_mw, -self.ramp_mw), self.ramp_mw)
        ceiling_mw = np.where(weather, self.output_share * available_mw, np.inf)
        self.set_point_mw = np.minimum(self.set_point_mw + step_mw, ceiling_mw) * live

        droop_mw = -self.gain_mw_per_hz * past_deadband_hz(self.speed_hz, units.deadband_hz)
        for turbine in self.turbines:
            droop_mw[turbine.rows] = turbine.compensate(droop_mw[turbine.rows])
        self.is_unloaded &= self.set_point_mw < self.p_min_mw
        low_mw = np.minimum(self.p_min_mw * ~self.is_unloaded, self.set_point_mw)
        high_mw = np.maximum(self.p_max_mw, self.set_point_mw)
        order_mw = np.minimum(np.maximum(self.set_point_mw + droop_mw, low_mw), high_mw)
        self.valve_mw += np.minimum(
            np.maximum((order_mw - self.valve_mw) * self.servo, -self.travel_mw), self.travel_mw
        )
        self.p_mech_mw = self.valve_mw.copy()
        for turbine in self.turbines:
            self.p_mech_mw[turbine.rows] = turbine.power_mw(self.valve_mw[turbine.rows])

    def _charge_batteries(self, live: BoolArray) -> None:
        rows, units = self.batteries, self.table
        if not len(rows):
            return
        p_mw = self.p_mech_mw[rows] * live[rows]
        drawn_mwh = np.where(p_mw > 0, p_mw / BATTERY_EFFICIENCY, p_mw * BATTERY_EFFICIENCY) * STEP_S / 3600
        self.charge_pct[rows] = charge_pct = np.minimum(
            np.maximum(self.charge_pct[rows] - 100 * drawn_mwh / units.energy_mwh[rows], 0), 100
        )
        self.p_max_mw[rows] = units.p_max_mw[rows] * np.minimum(charge_pct / BATTERY_TAPER_PCT, 1)
        self.p_min_mw[rows] = units.p_min_mw[rows] * np.minimum((100 - charge_pct) / BATTERY_TAPER_PCT, 1)
        self.set_point_mw[rows] = np.minimum(
            np.maximum(self.set_point_mw[rows], self.p_min_mw[rows]), self.p_max_mw[rows]
        )
