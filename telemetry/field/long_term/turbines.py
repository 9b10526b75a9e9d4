"""Prime movers, which turn a valve's position into shaft power. Each starts at exact rest. Powers are in MW."""

import numpy as np

from cases.model import BoolArray, FloatArray, Generators
from ems.kernels.marks import inlined
from telemetry.field.blocks import lag

INVERTER, STEAM, GAS, HYDRO = range(4)  # an inverter has no turbine: its power is its order
KINDS = {"steam": STEAM, "gas": GAS, "hydro": HYDRO}


class Turbines:
    """By unit."""

    def __init__(self, units: Generators) -> None:
        self.kind = np.array([KINDS.get(kind, INVERTER) for kind in units.kind], dtype=np.intp)
        self.delay = lag(np.where(self.kind == HYDRO, units.water_s / 2, units.turbine_s))
        self.fast_share = units.fast_share.copy()
        self.first_share = (units.droop_pu / units.transient_droop_pu.clip(min=1e-6)).clip(1e-3, 1)
        self.dashpot = lag(units.reset_s / self.first_share)
        self.stored_mw = np.zeros(len(units))  # behind the lag between valve and shaft
        self.dashpot_mw = np.zeros(len(units))

    def rest_at(self, where: BoolArray, p_mw: FloatArray) -> None:
        self.stored_mw[where] = p_mw[where]
        self.dashpot_mw[where] = 0.0


@inlined
def compensated_mw(turbines: Turbines, row: int, droop_mw: float) -> float:
    """What the governor makes of the plain droop signal.

    Hydro    droop ──► (1 + s Tr) / (1 + s Tr Rt / R)

    Opening a gate first lowers the power, so its governor answers at the transient droop Rt and only later at R.
    """
    if turbines.kind[row] != HYDRO:
        return droop_mw
    turbines.dashpot_mw[row] += (droop_mw - turbines.dashpot_mw[row]) * turbines.dashpot[row]
    return turbines.dashpot_mw[row] + turbines.first_share[row] * (droop_mw - turbines.dashpot_mw[row])


@inlined
def shaft_mw(turbines: Turbines, row: int, valve_mw: float) -> float:
    """After one more step.

    Steam    valve ──► (1 + s F T) / (1 + s T)         a share F is made at once, and the rest behind the reheater
    Gas      valve ──► 1 / (1 + s T)                   the fuel system and the combustor
    Hydro    gate ──► (1 - s Tw) / (1 + s Tw / 2)      the water column
    """
    turbines.stored_mw[row] += (valve_mw - turbines.stored_mw[row]) * turbines.delay[row]
    stored_mw = turbines.stored_mw[row]
    if turbines.kind[row] == STEAM:
        return stored_mw + turbines.fast_share[row] * (valve_mw - stored_mw)
    if turbines.kind[row] == GAS:
        return stored_mw
    if turbines.kind[row] == HYDRO:
        return 3 * stored_mw - 2 * valve_mw
    return valve_mw
