"""How far each regulator's setting moves what all the regulators hold."""

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray
from ems.flow.result import Flow
from ems.network.steps import RATIO, SHIFT, SUSCEPTANCE
from ems.regulators.table import Regulators, measured, places
from ems.study.linearised import Linearised

AT_A_TIME = 64  # columns, which are dense
# A rival moves this regulator's value, and is moved by it, so much that the two cannot be set apart.
RIVAL_LOOP_GAIN = 0.9
RIVAL_LEAST_SHARE = 0.5  # of a regulator's effect on its own value; what it moves by less is not looked at
_CONTROLS = {RATIO: "ratio", SHIFT: "shift", SUSCEPTANCE: "q"}


class Effects(Linearised):
    """`of[j][i]` is S_ij, the change of what regulator i holds per unit of j's setting."""

    def __init__(self, flow: Flow, table: Regulators, droop: bool) -> None:
        super().__init__(flow, droop)
        self.table = table
        self.where = flow.network.derived_from_topology(places, table)
        self.is_active = ~np.isnan(measured(flow, table))
        self.of: dict[int, FloatArray] = {}

    def find(self, regulators: IntArray) -> None:
        missing = np.setdiff1d(regulators, list(self.of))
        for setting in _CONTROLS:
            alike = missing[self.table.setting[missing] == setting]
            for first in range(0, len(alike), AT_A_TIME):
                some = alike[first : first + AT_A_TIME]
                self.of.update(zip(some.tolist(), self._columns(setting, self.table.row[some]).T, strict=True))

    def is_felt(self, regulator: int) -> bool:
        return bool(abs(self.of[regulator][regulator]) >= self.table.least_effect[regulator])

    def rivals(self, regulator: int, is_automatic: BoolArray) -> IntArray:
        """Itself and those that hold what it holds, in effect: S_ij S_ji / (S_ii S_jj) is about 1, or more."""
        column = self.of[regulator]
        is_shifter = self.table.setting == SHIFT
        is_near = np.abs(column) >= RIVAL_LEAST_SHARE * abs(column[regulator])
        near = np.flatnonzero(is_near & is_automatic & (is_shifter == is_shifter[regulator]))
        self.find(near)

        def loop_gain(other: int) -> float:
            return float(column[other] * self.of[other][regulator] / (column[regulator] * self.of[other][other]))

        return np.array([each for each in near.tolist() if self.is_felt(each) and loop_gain(each) >= RIVAL_LOOP_GAIN])

    def _columns(self, setting: str, rows: IntArray) -> FloatArray:
        """Of the voltages and the flows that are held."""
        base_mva = self.flow.network.grid.base_mva
        controls = self.topology.shunt_bus[rows] if setting == SUSCEPTANCE else rows
        state = self.columns(_CONTROLS[setting], controls)

        columns = state[self.voltage[self.where.bus]]
        shifted = self.table.row[self.where.shifters]
        ds_from = self._ds_from_dx[shifted] @ state
        if setting != SUSCEPTANCE:
            own_ds_from, _ = self.branch_control(_CONTROLS[setting])
            ds_from += (shifted[:, None] == rows) * own_ds_from[rows]
        columns[self.where.shifters] = ds_from.real * base_mva

        if setting == SUSCEPTANCE:
            columns *= self.flow.vm_pu[controls] ** 2 / base_mva
        elif setting == SHIFT:
            columns *= np.radians(1.0)
        return columns * self.is_active[:, None]
