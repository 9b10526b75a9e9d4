"""What each load would draw with nothing shed. No meter reads that, so it is inferred from what the load does draw.

demand = P / (share on + pickup) / (1 + i (u - 1) + z (u² - 1)) / (1 + kp df / f0)          u = V / V_nominal
"""

from math import isnan
from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, Grid, Loads
from ems.estimation.cold_load import ColdLoad
from ems.flow.result import Flow
from ems.interface.scan import GOOD, Scan
from ems.kernels.marks import kernel

# Below these, what a load draws says too little about the whole of it, and its last known demand stands.
LEAST_ON_SHARE = 0.5
LOWEST_VM_PU = 0.7


class _Drawn(NamedTuple):
    """By load."""

    is_known: BoolArray
    p_mw: FloatArray
    vm_pu: FloatArray
    speed_pu: FloatArray  # NaN if it is not measured
    on_share: FloatArray
    pickup_share: FloatArray


class DemandEstimator:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.demand_mw: FloatArray = grid.loads.p_mw.copy()
        self.nominal_pu: FloatArray = np.zeros(0)  # until the first estimate
        self.cold = ColdLoad(grid)

    def update(self, flow: Flow, scan: Scan, bar_frequency_hz: FloatArray) -> None:
        """From an estimated flow, which has already overruled any bad meter."""
        loads = self.grid.loads
        topology = flow.network.topology
        if not len(self.nominal_pu):  # a load with no stated nominal voltage takes the one that it starts at
            vm_pu = np.where(topology.live[topology.load_bus], flow.vm_pu[topology.load_bus], 1.0)
            self.nominal_pu = np.where(np.isnan(loads.v_nominal_pu), vm_pu, loads.v_nominal_pu)
        on_share = 1 - np.add.reduce(scan.plant.off_share)
        self.cold.update(scan.time_s, 1 - np.maximum(on_share, 0.0) * topology.load_live)
        is_reporting = scan.station_quality[loads.bus] == GOOD  # or else its shed share is out of date
        drawn = _Drawn(
            is_known=topology.load_live & is_reporting,
            p_mw=flow.s_load_mva.real.copy(),
            vm_pu=flow.vm_pu[topology.load_bus],
            speed_pu=bar_frequency_hz[topology.load_bar] / self.grid.frequency_hz,
            on_share=on_share,
            pickup_share=self.cold.pickup_share,
        )
        self.demand_mw = self.demand_mw.copy()  # the last scan has the old array
        _infer(loads, drawn, self.nominal_pu, self.demand_mw)


@kernel
def _infer(loads: Loads, drawn: _Drawn, nominal_pu: FloatArray, demand_mw: FloatArray) -> None:
    for load in range(len(demand_mw)):
        if not (drawn.is_known[load] and drawn.on_share[load] >= LEAST_ON_SHARE and drawn.vm_pu[load] > LOWEST_VM_PU):
            continue
        u = drawn.vm_pu[load] / nominal_pu[load]
        share = drawn.on_share[load] + drawn.pickup_share[load]
        share *= 1 + loads.p_current_share[load] * (u - 1) + loads.p_impedance_share[load] * (u * u - 1)
        if drawn.p_mw[load] > 0 and not isnan(drawn.speed_pu[load]):
            share *= 1 + loads.frequency_gain[load] * (drawn.speed_pu[load] - 1)
        if share > 0:
            demand_mw[load] = drawn.p_mw[load] / share
