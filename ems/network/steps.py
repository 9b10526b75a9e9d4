"""The settings that move in steps: a transformer's ratio and phase shift, and a shunt's susceptance."""

from typing import Any, NamedTuple

import numpy as np

from cases.model import Branches, FloatArray, Grid, IntArray, Shunts

# As an operating point names them.
SHIFT = "shift_deg"
RATIO = "ratio"
SUSCEPTANCE = "shunt_b_mvar"
SETTINGS = (SHIFT, RATIO, SUSCEPTANCE)


class Steps(NamedTuple):
    """By branch or by shunt. A step up is meant to raise the voltage, or for a phase shifter the from end's MW."""

    setting: str
    size: FloatArray  # of a step up; 0 where there are no steps
    lowest: FloatArray
    highest: FloatArray

    def stepped(self, row: int, now: float, steps: int) -> float:
        """As far as its range allows."""
        return float(np.clip(now + steps * self.size[row], min(self.lowest[row], now), max(self.highest[row], now)))

    def columns(self, table: Branches | Shunts, rows: IntArray) -> dict[str, Any]:
        """What regulators of every kind have."""
        own = {"id": table.id, "name": table.name, "delay_s": table.delay_s, "row": np.arange(len(table))}
        own |= {"step": self.size, "lowest": self.lowest, "highest": self.highest}
        return {name: values[rows] for name, values in own.items()}


def tap_steps(grid: Grid) -> Steps:
    branches = grid.branches
    size = np.where(branches.tap_holds_from, 1, -1) * branches.tap_step
    return _holding(RATIO, size, branches.ratio, branches.ratio_min, branches.ratio_max)


def shift_steps(grid: Grid) -> Steps:
    """P_from goes as sin(θ_from - shift - θ_to), so a step up lowers the shift."""
    branches = grid.branches
    return _holding(SHIFT, -branches.shift_step_deg, branches.shift_deg, branches.shift_min_deg, branches.shift_max_deg)


def shunt_steps(grid: Grid) -> Steps:
    shunts = grid.shunts
    return _holding(SUSCEPTANCE, shunts.step_mvar, shunts.b_mvar, shunts.b_min_mvar, shunts.b_max_mvar)


def steps_of(grid: Grid, kind: str, row: int, shift: bool = False) -> Steps:
    """What the command `step` moves. On a transformer that has both, it is the tap changer unless `shift` is set."""
    if kind == "shunt":
        return shunt_steps(grid)
    branches = grid.branches
    is_only_a_shifter = branches.shift_step_deg[row] and not branches.tap_step[row]
    return shift_steps(grid) if shift or is_only_a_shifter else tap_steps(grid)


def _holding(setting: str, size: FloatArray, start: FloatArray, lowest: FloatArray, highest: FloatArray) -> Steps:
    """A range always holds the setting that the case starts with."""
    return Steps(setting, size, np.minimum(lowest, start), np.maximum(highest, start))
