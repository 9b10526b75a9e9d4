"""Generating units as their plants run them: status, limits, and a set point that ramps to its target."""

import numpy as np

from cases.dc_link import DcLink
from cases.model import BoolArray, FloatArray, Grid
from ems.interface.scan import RUNNING, STOPPED
from ems.kernels.lanes import maximum, minimum, within
from ems.kernels.marks import helper, inlined, kernel
from ems.network.operating_point import OperatingPoint
from telemetry.field.blocks import STEP_S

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
        self.ramp_mw[table.dc_link >= 0] = 0.0  # the ends of a link move together
        self.is_battery = table.kind == "battery"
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
        if len(self.grid.dc_links.to_gen):
            self._ramp_links(live)
        self._ramp(available_mw, live)

    @kernel
    def _ramp(self, available_mw: FloatArray, live: BoolArray) -> None:
        for row in range(len(live)):
            if self.is_battery[row]:
                _charge_battery(self, row, self.p_mech_mw[row] * live[row])
            set_point_mw = self.set_point_mw[row]
            set_point_mw += within(self.target_mw[row] - set_point_mw, -self.ramp_mw[row], self.ramp_mw[row])
            # Wind and solar cannot be held above what the weather offers, however fast it falls.
            if self.table.follows_weather[row]:
                self.p_max_mw[row] = available_mw[row]
                set_point_mw = minimum(set_point_mw, self.output_share[row] * available_mw[row])
            self.set_point_mw[row] = set_point_mw * live[row]
            self.is_unloaded[row] &= self.set_point_mw[row] < self.p_min_mw[row]

    def _ramp_links(self, live: BoolArray) -> None:
        is_moving = (self.set_point_mw != self.target_mw) | (np.abs(self.p_mech_mw - self.set_point_mw) > SETTLED_MW)
        for row in sorted(set(self.table.dc_link[is_moving & live].tolist()) - {-1}):
            link = self.links[row]
            self.set_point_mw[link.ends] = link.ramped(self.set_point_mw, self.target_mw, STEP_S)[link.ends]
            self.q_set_mvar = link.with_reactive_demand(self.q_set_mvar, self.p_mech_mw)


@helper
def _charge_battery(units: Units, row: int, p_mw: float) -> None:
    table = units.table
    drawn_mwh = (p_mw / BATTERY_EFFICIENCY if p_mw > 0 else p_mw * BATTERY_EFFICIENCY) * STEP_S / 3600
    charge_pct = within(units.charge_pct[row] - 100 * drawn_mwh / table.energy_mwh[row], 0.0, 100.0)
    units.charge_pct[row] = charge_pct
    units.p_max_mw[row] = table.p_max_mw[row] * minimum(charge_pct / BATTERY_TAPER_PCT, 1.0)
    units.p_min_mw[row] = table.p_min_mw[row] * minimum((100 - charge_pct) / BATTERY_TAPER_PCT, 1.0)
    units.set_point_mw[row] = within(units.set_point_mw[row], units.p_min_mw[row], units.p_max_mw[row])


@inlined
def within_range(units: Units, row: int, p_mw: float) -> float:
    """As far as a governor may take a unit. That always includes its set point."""
    low_mw = 0.0 if units.is_unloaded[row] else units.p_min_mw[row]
    set_point_mw = units.set_point_mw[row]
    return within(p_mw, minimum(low_mw, set_point_mw), maximum(units.p_max_mw[row], set_point_mw))
