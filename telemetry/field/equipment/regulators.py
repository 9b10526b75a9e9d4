"""Tap changers and switched shunts: each takes one step when its voltage has been out of band for its delay."""

from typing import Any

import numpy as np

from cases.messages import msg
from cases.model import FloatArray, Grid
from ems.flow.result import Flow


class StepRegulator:
    """`step` is the change of setting that raises the voltage."""

    def __init__(self, table: Any, setting: FloatArray, step: FloatArray, low: FloatArray, high: FloatArray) -> None:
        self.table = table
        self.step = step
        self.low = np.minimum(low, setting)
        self.high = np.maximum(high, setting)
        self.rows = np.flatnonzero(step)
        self.setting = setting.copy()
        self.waited_s = np.zeros(len(self.rows))

    def move(self, row: int, steps: int) -> bool:
        """False if it is at the end of its range."""
        before = self.setting[row]
        # A new array, because flows that were solved before still refer to the old one.
        self.setting = self.setting.copy()
        self.setting[row] = np.clip(before + steps * self.step[row], self.low[row], self.high[row])
        return bool(abs(self.setting[row] - before) > 1e-9)

    def advance(self, vm_pu: FloatArray, elapsed_s: float) -> list[int]:
        """The rows that have moved. `vm_pu` goes with `rows`, and is 0 where the equipment is out."""
        rows = self.rows
        table = self.table
        wanted = (1 * (vm_pu < table.v_low_pu[rows]) - (vm_pu > table.v_high_pu[rows])) * (vm_pu > 0)
        self.waited_s = (self.waited_s + elapsed_s) * (wanted != 0)
        due = np.flatnonzero((self.waited_s >= table.delay_s[rows] - 1e-9) & (wanted != 0))
        self.waited_s[due] = 0
        return [int(rows[k]) for k in due if self.move(rows[k], wanted[k])]


class Regulators:
    def __init__(self, grid: Grid) -> None:
        branches = grid.branches
        shunts = grid.shunts
        raising = np.where(branches.tap_holds_from, 1, -1) * branches.tap_step
        self.taps = StepRegulator(branches, branches.ratio, raising, branches.ratio_min, branches.ratio_max)
        self.shunts = StepRegulator(shunts, shunts.b_mvar, shunts.step_mvar, shunts.b_min_mvar, shunts.b_max_mvar)

    def advance(self, flow: Flow, elapsed_s: float) -> list[tuple[str, int]]:
        topology = flow.network.topology
        moved = []
        if len(rows := self.taps.rows):
            held = np.where(self.taps.table.tap_holds_from[rows], topology.from_bus[rows], topology.to_bus[rows])
            moved += [
                ("branch", row)
                for row in self.taps.advance(flow.vm_pu[held] * (topology.from_on & topology.to_on)[rows], elapsed_s)
            ]
        if len(rows := self.shunts.rows):
            moved += [
                ("shunt", row)
                for row in self.shunts.advance(
                    flow.vm_pu[topology.shunt_bus[rows]] * topology.shunt_on[rows], elapsed_s
                )
            ]
        return moved

    def position(self, kind: str, row: int) -> str:
        if kind == "branch":
            return msg("ratio {ratio:.4f}", ratio=self.taps.setting[row])
        return msg("{q_mvar:+.0f} Mvar", q_mvar=self.shunts.setting[row])
