"""What each load would draw with nothing shed. No meter reads that, so it is inferred from what the load does draw.

demand = P / (share on + pickup) / (1 + i (u - 1) + z (u² - 1)) / (1 + kp df / f0)          u = V / V_nominal
"""

import numpy as np

from cases.model import FloatArray, Grid
from ems.estimation.cold_load import ColdLoad
from ems.flow.result import Flow
from ems.interface.scan import GOOD, Scan

# Below these, what a load draws says too little about the whole of it, and its last known demand stands.
LEAST_ON_SHARE = 0.5
LOWEST_VM_PU = 0.7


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
        f0 = self.grid.frequency_hz
        is_supplied = topology.live[topology.load_bus]
        vm_pu = np.where(is_supplied, flow.vm_pu[topology.load_bus], 1.0)
        if not len(self.nominal_pu):  # a load with no stated nominal voltage takes the one that it starts at
            self.nominal_pu = np.where(np.isnan(loads.v_nominal_pu), vm_pu, loads.v_nominal_pu)

        drawn_mw = flow.s_load_mva.real
        on_share = 1 - scan.plant.off_share.sum(axis=0)
        self.cold.update(scan.time_s, 1 - on_share.clip(min=0) * topology.load_live)
        u = vm_pu / self.nominal_pu
        by_voltage = 1 + loads.p_current_share * (u - 1) + loads.p_impedance_share * (u**2 - 1)
        delta_f_hz = np.nan_to_num(bar_frequency_hz[topology.load_bar] - f0)
        by_frequency = 1 + loads.frequency_gain * (drawn_mw > 0) * delta_f_hz / f0
        drawn_share = (on_share + self.cold.pickup_share) * by_voltage * by_frequency

        is_reporting = scan.station_quality[loads.bus] == GOOD  # or else its shed share is out of date
        is_telling = topology.load_live & is_reporting & (on_share >= LEAST_ON_SHARE) & (vm_pu > LOWEST_VM_PU)
        is_telling &= drawn_share > 0
        self.demand_mw = np.divide(drawn_mw, drawn_share, out=self.demand_mw.copy(), where=is_telling)
