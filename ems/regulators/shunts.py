"""Switched shunts, which move their susceptance to hold the voltage of their own bus or of another."""

import numpy as np

from cases.model import Grid
from ems.network.steps import SUSCEPTANCE, shunt_steps
from ems.regulators.table import Regulators

LEAST_EFFECT_PU_PER_MVAR = 1e-6  # that of a bus whose fault level is a million MVA


def switched_shunts(grid: Grid) -> Regulators:
    shunts = grid.shunts
    steps = shunt_steps(grid)
    rows = np.flatnonzero((steps.size != 0) | (shunts.is_continuous & (steps.highest > steps.lowest)))
    terminal = len(grid.switchgear.switch_of_terminal) - len(shunts) + rows
    return Regulators(
        **steps.columns(shunts, rows),
        setting=np.full(len(rows), SUSCEPTANCE),
        band_low=shunts.v_low_pu[rows],
        band_high=shunts.v_high_pu[rows],
        is_automatic=shunts.is_automatic[rows],
        is_continuous=shunts.is_continuous[rows],
        terminal=terminal,
        other_terminal=terminal,
        remote_bar=shunts.regulated_bus[rows],
        least_effect=np.full(len(rows), LEAST_EFFECT_PU_PER_MVAR),
    )
