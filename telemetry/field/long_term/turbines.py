"""Prime movers, each vectorised over its units and started at exact rest. Powers are in MW."""

import numpy as np

from cases.model import FloatArray, Generators, IntArray
from telemetry.field.blocks import lag


class Turbine:
    """What turns a valve position into shaft power. An inverter has none: its power is its order."""

    def __init__(self, units: Generators, rows: IntArray) -> None:
        self.rows = rows
        self.stored_mw = np.zeros(len(rows))  # the lag between valve and shaft

    def rest_at(self, where: np.ndarray, p_mw: FloatArray) -> None:
        self.stored_mw[where] = p_mw[where]

    def compensate(self, droop_mw: FloatArray) -> FloatArray:
        """What the governor makes of the plain droop signal."""
        return droop_mw

    def power_mw(self, valve_mw: FloatArray) -> FloatArray:
        return valve_mw


class Steam(Turbine):
    """valve ──► (1 + s F T) / (1 + s T) ──► P: a share F is made at once, and the rest behind the reheater."""

    def __init__(self, units: Generators, rows: IntArray) -> None:
        super().__init__(units, rows)
        self.reheat = lag(units.turbine_s[rows])
        self.fast_share = units.fast_share[rows]

    def power_mw(self, valve_mw: FloatArray) -> FloatArray:
        self.stored_mw += (valve_mw - self.stored_mw) * self.reheat
        return self.stored_mw + self.fast_share * (valve_mw - self.stored_mw)


class Gas(Turbine):
    """valve ──► 1 / (1 + s T) ──► P: the fuel system and combustor."""

    def __init__(self, units: Generators, rows: IntArray) -> None:
        super().__init__(units, rows)
        self.combustor = lag(units.turbine_s[rows])

    def power_mw(self, valve_mw: FloatArray) -> FloatArray:
        self.stored_mw += (valve_mw - self.stored_mw) * self.combustor
        return self.stored_mw


class Hydro(Turbine):
    """droop ──► (1 + s Tr) / (1 + s Tr Rt / R) ──► gate ──► (1 - s Tw) / (1 + s Tw / 2) ──► P

    Opening the gate first lowers the power, so the governor answers at the transient droop Rt and only later at R.
    """

    def __init__(self, units: Generators, rows: IntArray) -> None:
        super().__init__(units, rows)
        self.first_share = (units.droop_pu[rows] / units.transient_droop_pu[rows].clip(min=1e-6)).clip(1e-3, 1)
        self.dashpot = lag(units.reset_s[rows] / self.first_share)
        self.water = lag(units.water_s[rows] / 2)
        self.dashpot_mw = np.zeros(len(rows))

    def rest_at(self, where: np.ndarray, p_mw: FloatArray) -> None:
        super().rest_at(where, p_mw)
        self.dashpot_mw[where] = 0

    def compensate(self, droop_mw: FloatArray) -> FloatArray:
        self.dashpot_mw += (droop_mw - self.dashpot_mw) * self.dashpot
        return self.dashpot_mw + self.first_share * (droop_mw - self.dashpot_mw)

    def power_mw(self, valve_mw: FloatArray) -> FloatArray:
        self.stored_mw += (valve_mw - self.stored_mw) * self.water
        return 3 * self.stored_mw - 2 * valve_mw


TURBINES: dict[str, type[Turbine]] = {"steam": Steam, "gas": Gas, "hydro": Hydro}
