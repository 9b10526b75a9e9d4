"""The account of the load that a collapse or a blackout takes, so that its alarm can give the whole of it."""

import numpy as np

from cases.messages import msg
from cases.model import BoolArray, FloatArray, Grid
from ems.interface.scan import COLLAPSE
from telemetry.field.equipment.demand import Demand
from telemetry.field.event_log import EventLog

SAME_EVENT_S = 30.0  # losses with no longer a pause between them are told as one


class Losses:
    def __init__(self, grid: Grid, demand: Demand, log: EventLog) -> None:
        self.grid = grid
        self.demand = demand
        self.log = log
        self.share_before = demand.on_share  # of each load, before the present disturbance
        self.untold_mw = np.zeros(len(grid.loads))
        self.collapse_share = np.zeros(len(grid.loads))  # lost in the present collapse, and still off
        self.collapse_group = 0
        self.collapse_s = -np.inf

    def follow(self, time_s: float) -> None:
        if time_s - self.log.last_grouped_s > SAME_EVENT_S:
            self.demand.fill_on_share(self.share_before)

    def drop_out(self, share: FloatArray) -> None:
        """This share of each load is lost to a collapse."""
        self.share_before = np.maximum(self.share_before, self.demand.on_share)
        # What has been restored since an earlier round is no longer lost.
        self.collapse_share = np.minimum(self.collapse_share, self.demand.off_share[COLLAPSE] - self._untold_share())
        self.untold_mw += self.demand.shed(COLLAPSE, share)

    def tell_collapse(self, time_s: float, bar_vm_pu: FloatArray) -> None:
        """One entry for all the rounds of an instant. Those that soon follow give the total so far."""
        if not np.count_nonzero(self.untold_mw):
            return
        goes_on = time_s - self.collapse_s <= SAME_EVENT_S
        self.collapse_share = self._untold_share() + self.collapse_share * goes_on
        lost_mw = self.collapse_share @ self.demand.wanted_mw
        buses = self.grid.buses
        load_bus = self.grid.loads.bus
        bar = load_bus[np.argmin(np.where(self.untold_mw > 0, bar_vm_pu[load_bus], np.inf))]
        values = {"station": buses.name[bar], "p_mw": lost_mw}
        if goes_on:
            text = msg("Voltage collapse around {station}: {p_mw:,.0f} MW of load lost in all", **values)
            self.log.add(time_s, "collapse", buses.id[bar], text, group=self.collapse_group)
        else:
            text = msg("Voltage collapse around {station}: {p_mw:,.0f} MW of load lost", **values)
            self.collapse_group = self.log.add(time_s, "collapse", buses.id[bar], text)
        self.collapse_s = time_s
        self.untold_mw[:] = 0

    def black_out(self, loads: BoolArray) -> float:
        """Switch these loads off. Returns their whole loss, with what relays and collapse took on the way down."""
        demand = self.demand
        lost_mw = (np.maximum(self.share_before, demand.on_share) * demand.wanted_mw.clip(min=0))[loads].sum()
        demand.shed(COLLAPSE, loads.astype(float))
        self.share_before = self.share_before * ~loads
        self.untold_mw[loads] = 0
        self.collapse_share[loads] = 0
        return float(lost_mw)

    def _untold_share(self) -> FloatArray:
        return self.demand.share_of(self.untold_mw)
