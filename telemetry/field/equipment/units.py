"""Generating units as their plants run them: status, limits, and a set point that ramps to its target."""

import numpy as np

from cases.dc_link import DcLink
from cases.model import BoolArray, FloatArray, Grid
from ems.interface.scan import RUNNING, STOPPED
from ems.network.operating_point import OperatingPoint
from telemetry.field.blocks import STEP_S, within

WEATHER_RAMP_PCT_PER_MIN = 100.0
BATTERY_EFFICIENCY = 0.93  # each way
SETTLED_MW = 1e-6
BATTERY_TAPER_PCT = 2.0  # power fades over the last of the charge


class Units:
    def __init__(self, grid: Grid, point: OperatingPoint, live: BoolArray) -> None:
        table = grid.generators
        self.grid = grid
        self.table = table
        ramp_pct_per_min = np.where(table.follows_weather, WEATHER_RAMP_PCT_PER_MIN, table.ramp_pct_per_min)
        self.ramp_mw = ramp_pct_per_min / (100 * 60) * np.maximum(table.base_mw, np.abs(table.p_mw)) * STEP_S
        self.batteries = np.flatnonzero(table.kind == "battery")
        # Wind and solar go on giving the share of their available power that the case starts with.
        usual_share = 1 - table.holds_reserve * table.reserve_pct / 100
        has_share = live & table.follows_weather & (point.gen_p_max_mw > 0)
        self.output_share = np.divide(point.gen_p_mw, point.gen_p_max_mw, out=usual_share, where=has_share)

        self.status = np.where(live, RUNNING, STOPPED)
        self.is_unloaded = np.zeros(len(table), dtype=bool)  # not yet up to its least output since it synchronised
        self.ready_s = np.zeros(len(table))
        self.on_agc = table.on_agc & ~table.follows_weather & ~np.isin(table.kind, ("dc_link", "svc"))
        self.p_min_mw = point.gen_p_min_mw.copy()
        self.p_max_mw = point.gen_p_max_mw.copy()
        self.v_set_pu = point.gen_v_set_pu.copy()
        self.q_set_mvar = point.gen_q_mvar.copy()
        self.charge_pct = table.charge_pct.copy()
        self.set_point_mw = point.gen_p_mw * live
        self.target_mw = np.where(table.follows_weather, np.inf, self.set_point_mw)
        self.p_mech_mw = self.set_point_mw.copy()  # the field's model keeps this up to date
        self.link_schedule_mw = table.p_mw.copy()  # what each converter goes back to when its link is started

    @property
    def links(self) -> tuple[DcLink, ...]:
        return DcLink.all_of(self.grid)

    def range_mw(self) -> tuple[FloatArray, FloatArray]:
        """How far a governor may take each unit. It always includes the set point."""
        low_mw = np.minimum(self.p_min_mw * ~self.is_unloaded, self.set_point_mw)
        return low_mw, np.maximum(self.p_max_mw, self.set_point_mw)

    def synchronise(self, row: int, is_alone: bool) -> None:
        """Join at no load, then head for the least stable output, unless there is nothing yet to feed."""
        table = self.table
        self.status[row] = RUNNING
        self.is_unloaded[row] = True
        self.set_point_mw[row] = 0.0
        self.p_mech_mw[row] = 0.0
        self.q_set_mvar[row] = 0.0 if table.regulates[row] else table.q_mvar[row]
        if link := DcLink.of(self.grid, "gen", row):
            self.target_mw[row] = self.link_schedule_mw[row]
            self.q_set_mvar = link.with_reactive_demand(self.q_set_mvar, self.p_mech_mw)
        elif is_alone:
            self.target_mw[row] = 0.0
        elif table.follows_weather[row]:
            self.target_mw[row] = np.inf
        else:
            self.target_mw[row] = np.clip(0.0, table.p_min_mw[row], table.p_max_mw[row])

    def advance(self, available_mw: FloatArray, live: BoolArray) -> None:
        follows_weather = self.table.follows_weather
        self.p_max_mw[follows_weather] = available_mw[follows_weather]
        if len(self.batteries):
            self._charge_batteries(live)
        ramped_mw = self.set_point_mw + within(self.target_mw - self.set_point_mw, -self.ramp_mw, self.ramp_mw)
        # Wind and solar cannot be held above what the weather offers, however fast it falls.
        ceiling_mw = np.where(follows_weather, self.output_share * available_mw, np.inf)
        for link in self._moving_links(live):
            ramped_mw[link.ends] = link.ramped(self.set_point_mw, self.target_mw, STEP_S)[link.ends]
            self.q_set_mvar = link.with_reactive_demand(self.q_set_mvar, self.p_mech_mw)
        self.set_point_mw = np.minimum(ramped_mw, ceiling_mw) * live
        self.is_unloaded &= self.set_point_mw < self.p_min_mw

    def _moving_links(self, live: BoolArray) -> list[DcLink]:
        if not (links := self.links):
            return []
        is_moving = (self.set_point_mw != self.target_mw) | (np.abs(self.p_mech_mw - self.set_point_mw) > SETTLED_MW)
        return [links[row] for row in sorted(set(self.table.dc_link[is_moving & live].tolist())) if row >= 0]

    def _charge_batteries(self, live: BoolArray) -> None:
        rows = self.batteries
        table = self.table
        p_mw = self.p_mech_mw[rows] * live[rows]
        drawn_mwh = np.where(p_mw > 0, p_mw / BATTERY_EFFICIENCY, p_mw * BATTERY_EFFICIENCY) * STEP_S / 3600
        charge_pct = within(self.charge_pct[rows] - 100 * drawn_mwh / table.energy_mwh[rows], 0, 100)
        self.charge_pct[rows] = charge_pct
        self.p_max_mw[rows] = table.p_max_mw[rows] * np.minimum(charge_pct / BATTERY_TAPER_PCT, 1)
        self.p_min_mw[rows] = table.p_min_mw[rows] * np.minimum((100 - charge_pct) / BATTERY_TAPER_PCT, 1)
        self.set_point_mw[rows] = within(self.set_point_mw[rows], self.p_min_mw[rows], self.p_max_mw[rows])
