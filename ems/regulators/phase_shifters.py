"""Phase shifters, which move their angle to hold the MW that enter their from end."""

import numpy as np

from cases.model import Grid
from ems.network.steps import SHIFT, shift_steps
from ems.regulators.table import Regulators

LEAST_EFFECT_MW_PER_DEG = 0.01  # one that is the only path to its load has none


def phase_shifters(grid: Grid) -> Regulators:
    branches = grid.branches
    steps = shift_steps(grid)
    rows = np.flatnonzero(steps.size)
    low_mw = branches.p_low_mw[rows]
    high_mw = branches.p_high_mw[rows]
    return Regulators(
        **steps.columns(branches, rows),
        setting=np.full(len(rows), SHIFT),
        band_low=np.where(np.isnan(low_mw), -np.inf, low_mw),
        band_high=np.where(np.isnan(high_mw), np.inf, high_mw),
        is_automatic=branches.tap_is_automatic[rows] & ~(np.isnan(low_mw) & np.isnan(high_mw)),
        is_continuous=branches.tap_is_continuous[rows],
        terminal=rows,
        other_terminal=len(branches) + rows,
        least_effect=np.full(len(rows), LEAST_EFFECT_MW_PER_DEG),
    )
