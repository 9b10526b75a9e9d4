"""What becomes of an island whose voltage cannot be held, and the account of the load that is lost."""

import numpy as np

from cases.model import BoolArray, FloatArray, Grid
from ems.flow.equations import regulation
from ems.flow.result import Flow
from ems.flow.status import CONVERGED
from ems.network.topology import Topology
from ems.scada import COLLAPSE
from telemetry.field.demand import Demand
from telemetry.field.event_log import EventLog

LOWEST_PU, HIGHEST_PU = 0.5, 1.5  # no machine holds on beyond these, with or without relays
ROUNDS = 8
ROUNDS_TO_REACH_ALL = 4
SHARE_PER_ROUND = 0.15
SAME_EVENT_S = 30.0  # losses with no longer a pause between them are told as one


def failing_islands(flow: Flow) -> list[int]:
    if flow.status == CONVERGED and flow.state.vm.min() > LOWEST_PU and flow.state.vm.max() < HIGHEST_PU:
        return []
    island = flow.network.topology.island
    is_outside = (island >= 0) & ((flow.vm_pu <= LOWEST_PU) | (flow.vm_pu >= HIGHEST_PU))
    return np.unique(island[is_outside]).tolist()


def is_self_excited(flow: Flow, island: int) -> bool:
    """For a failing island: whether its units all absorb as much as they can, so that voltage runs away upwards."""
    topology = flow.network.topology
    regulates = flow.network.derived(regulation, True).regulating & (topology.island[topology.gen_bus] == island)
    return bool((flow.state.side[topology.gen_bus[regulates]] < 0).all())


class Losses:
    """Takes load off in a collapse or a blackout, and says how much the whole event has cost."""

    def __init__(self, grid: Grid, demand: Demand, log: EventLog) -> None:
        self.grid = grid
        self.demand = demand
        self.log = log
        self.share_before = demand.on_share  # of each load, before the present disturbance
        self.untold_mw = np.zeros(len(grid.loads))
        self.collapse_mw = 0.0
        self.collapse_group = 0
        self.collapse_s = -np.inf

    def follow(self, time_s: float) -> None:
        if time_s - self.log.last_grouped_s > SAME_EVENT_S:
            self.share_before = self.demand.on_share

    def stall_motors(self, topology: Topology, island: int, bar_vm_pu: FloatArray, attempt: int) -> bool:
        """Motors drop out where the voltage was weakest, then ever more widely. False if no load is left on."""
        demand = self.demand
        is_drawing = topology.load_on & (demand.wanted_mw * demand.on_share > 0)
        inside = is_drawing & (topology.island[topology.load_bus] == island)
        if not inside.any():
            return False
        vm_pu = bar_vm_pu[self.grid.loads.bus]
        reach = min((attempt + 1) / ROUNDS_TO_REACH_ALL, 1)
        is_weak = inside & (vm_pu <= np.quantile(vm_pu[inside], reach))
        self.share_before = np.maximum(self.share_before, demand.on_share)
        self.untold_mw += demand.shed(COLLAPSE, SHARE_PER_ROUND * is_weak)
        return True

    def tell_collapse(self, time_s: float, bar_vm_pu: FloatArray) -> None:
        """One entry for all the rounds of an instant. Those that soon follow give the total so far."""
        if not self.untold_mw.any():
            return
        goes_on = time_s - self.collapse_s <= SAME_EVENT_S
        self.collapse_mw = self.untold_mw.sum() + (self.collapse_mw if goes_on else 0.0)
        buses, load_bus = self.grid.buses, self.grid.loads.bus
        bar = load_bus[np.argmin(np.where(self.untold_mw > 0, bar_vm_pu[load_bus], np.inf))]
        text = f"Voltage collapse around {buses.name[bar]}: {self.collapse_mw:,.0f} MW of load lost"
        if goes_on:
            self.log.add(time_s, "collapse", buses.id[bar], f"{text} in all", group=self.collapse_group)
        else:
            self.collapse_group = self.log.add(time_s, "collapse", buses.id[bar], text)
        self.collapse_s = time_s
        self.untold_mw[:] = 0

    def black_out(self, loads: BoolArray) -> float:
        """Switch these loads off. Returns their whole loss, with what relays and collapse took on the way down."""
        demand = self.demand
        lost_mw = (np.maximum(self.share_before, demand.on_share) * demand.wanted_mw.clip(min=0))[loads].sum()
        demand.shed(COLLAPSE, 1.0 * loads)
        self.share_before = self.share_before * ~loads
        self.untold_mw[loads] = 0
        return float(lost_mw)
