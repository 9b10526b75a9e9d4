"""Tap changers, switched shunts and phase shifters. Each moves once it has been out of its band for its delay.

`ems.regulators.steering` says how far, and when it had better not.
"""

import numpy as np

from cases.messages import msg
from cases.model import FloatArray, Grid
from ems.flow.result import Flow
from ems.kernels.marks import kernel
from ems.network.steps import RATIO, SHIFT, SUSCEPTANCE, Steps, shift_steps, shunt_steps, steps_of, tap_steps
from ems.regulators.kinds import regulators_of
from ems.regulators.steering import FIELD_TOLERANCE_PU, SMALLEST_MOVE, Steering
from ems.regulators.table import Places, places
from telemetry.field.measurands import Measurands

SHORTEST_RETRY_S = 10.0  # for a regulator that found it better not to move


class Mechanisms:
    """One kind of setting, by branch or by shunt. `step` is the change that a step up makes."""

    def __init__(self, steps: Steps, setting: FloatArray) -> None:
        self.step = steps.size
        self.lowest = steps.lowest
        self.highest = steps.highest
        self.setting = setting.copy()

    def move(self, row: int, steps: int) -> bool:
        """False if it is at the end of its range."""
        before = self.setting[row]
        self.put(row, np.clip(before + steps * self.step[row], self.lowest[row], self.highest[row]))
        return bool(abs(self.setting[row] - before) > SMALLEST_MOVE)

    def put(self, row: int, setting: float) -> None:
        self.setting = self.setting.copy()  # flows that were solved before still refer to the old array
        self.setting[row] = setting


class Regulators:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.taps = Mechanisms(tap_steps(grid), grid.branches.ratio)
        self.shifts = Mechanisms(shift_steps(grid), grid.branches.shift_deg)
        self.shunts = Mechanisms(shunt_steps(grid), grid.shunts.b_mvar)
        self.table = regulators_of(grid)
        self.is_shifter = self.table.setting == SHIFT
        self.shifters = np.flatnonzero(self.is_shifter)
        self.steering = Steering(self.table, droop=True, tolerance_pu=FIELD_TOLERANCE_PU)
        self.waited_s = np.zeros(len(self.table))
        self.is_due = np.zeros(len(self.table), dtype=bool)

    def advance(self, flow: Flow, measurands: Measurands, elapsed_s: float) -> list[tuple[str, str]]:
        """The id of each that has taken a step, and what to log. Continuous ones move unremarked."""
        table = self.table
        if not len(self.waited_s):
            return []
        self.steering.note_moves(flow)
        if not self._wait(
            flow.network.derived_from_topology(places, table), flow.state.vm, measurands.p_from_mw, elapsed_s
        ):
            return []
        due = np.flatnonzero(self.is_due)
        self.waited_s[due] = np.minimum(table.delay_s[due] - SHORTEST_RETRY_S, 0.0)
        entries: list[tuple[str, str]] = []
        for regulator, setting in self.steering.moves(flow, due).items():
            self.waited_s[regulator] = 0.0
            self._mechanisms(table.setting[regulator]).put(table.row[regulator], setting)
            if not table.is_continuous[regulator]:
                position = _in_words(table.setting[regulator], setting)
                text = msg("{name} stepped to {position}", name=table.name[regulator], position=position)
                entries.append((table.id[regulator], text))
        return entries

    @kernel
    def _wait(self, where: Places, vm_pu: FloatArray, p_from_mw: FloatArray, elapsed_s: float) -> bool:
        """Run the timers of those that are out of their bands. True if any is due."""
        steering = self.steering
        is_any_due = False
        for k in range(len(where.bus)):
            value = p_from_mw[self.table.row[k]] if self.is_shifter[k] else vm_pu[where.bus[k]]
            is_inside = steering.band_low[k] - steering.slack[k] <= value <= steering.band_high[k] + steering.slack[k]
            is_out = where.is_active[k] and steering.is_automatic[k] and not is_inside
            self.waited_s[k] = self.waited_s[k] + elapsed_s if is_out else 0.0
            self.is_due[k] = is_out and self.waited_s[k] >= self.table.delay_s[k] - 1e-9
            is_any_due |= self.is_due[k]
        return is_any_due

    def stepped_by_hand(self, kind: str, row: int, shift: bool = False) -> Mechanisms:
        return self._mechanisms(steps_of(self.grid, kind, row, shift).setting)

    def position(self, kind: str, row: int, shift: bool = False) -> str:
        setting = steps_of(self.grid, kind, row, shift).setting
        return _in_words(setting, self._mechanisms(setting).setting[row])

    def hold(self, row: int, p_mw: float | None) -> None:
        """Have a branch's phase shifter come as near to this flow as it can. With None, it stays where it is."""
        regulator = self.shifters[self.table.row[self.shifters] == row][0]
        self.steering.set_band(regulator, *((-np.inf, np.inf) if p_mw is None else (p_mw, p_mw)))

    def shifter_bands_mw(self) -> tuple[FloatArray, FloatArray]:
        """By branch."""
        steering = self.steering
        automatic = self.shifters[steering.is_automatic[self.shifters]]
        low_mw = np.full(len(self.grid.branches), -np.inf)
        high_mw = -low_mw
        low_mw[self.table.row[automatic]] = steering.band_low[automatic]
        high_mw[self.table.row[automatic]] = steering.band_high[automatic]
        return low_mw, high_mw

    def _mechanisms(self, setting: str) -> Mechanisms:
        return {RATIO: self.taps, SHIFT: self.shifts, SUSCEPTANCE: self.shunts}[setting]


def _in_words(setting: str, value: float) -> str:
    if setting == RATIO:
        return msg("ratio {ratio:.4f}", ratio=value)
    if setting == SHIFT:
        return msg("a shift of {shift_deg:+.2f}°", shift_deg=value)
    return msg("{q_mvar:+.0f} Mvar", q_mvar=value)
