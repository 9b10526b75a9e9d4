"""Series compensators (TCSC): each moves its branch's reactance, within limits, to hold a flow."""

import numpy as np

from cases.model import Grid
from ems.flow.result import Flow

RESPONSE_S = 3.0
DEADBAND_SHARE = 0.002  # of the held flow, so that the network is not rebuilt for nothing
SMALLEST_PU = 1e-4


class Compensators:
    def __init__(self, grid: Grid) -> None:
        self.branches = grid.branches
        self.x_pu = grid.branches.x_pu.copy()
        self.held_mw = np.full(len(grid.branches), np.nan)
        self.holding: list[int] = []

    def hold(self, row: int, p_mw: float | None) -> None:
        """None bypasses the compensator."""
        self.held_mw[row] = np.nan if p_mw is None else p_mw
        self.holding = np.flatnonzero(np.isfinite(self.held_mw)).tolist()
        if p_mw is None:
            self._set(row, self.branches.x_pu[row])

    def advance(self, flow: Flow, elapsed_s: float) -> None:
        """Flow goes as 1 / (x + the rest of its loop), so a step in proportion to x alone never overshoots."""
        for row in self.holding:
            p_mw = flow.s_from_mva[row].real
            x_pu = self.x_pu[row]
            excess = np.sign(p_mw) * (p_mw - self.held_mw[row]) / max(abs(p_mw), abs(self.held_mw[row]), 1e-6)
            if abs(excess) > DEADBAND_SHARE:
                step_pu = excess * max(abs(x_pu), abs(self.branches.x_pu[row])) * min(2 * elapsed_s / RESPONSE_S, 1)
                self._set(
                    row, np.clip(x_pu + step_pu, self.branches.tcsc_min_x_pu[row], self.branches.tcsc_max_x_pu[row])
                )

    def _set(self, row: int, x_pu: float) -> None:
        self.x_pu = self.x_pu.copy()  # flows that were solved before still refer to the old array
        self.x_pu[row] = x_pu if abs(x_pu) > SMALLEST_PU else SMALLEST_PU
