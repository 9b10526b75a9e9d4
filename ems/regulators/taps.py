"""Tap changers, which move a transformer's ratio to hold a voltage at one of its ends or beyond."""

import numpy as np

from cases.model import Grid
from ems.network.steps import RATIO, tap_steps
from ems.regulators.table import Regulators

# In pu of voltage per pu of ratio. A tap that alone feeds its bus has about 1.
LEAST_EFFECT = 0.01
LEAST_REMOTE_EFFECT = 0.05


def tap_changers(grid: Grid) -> Regulators:
    branches = grid.branches
    steps = tap_steps(grid)
    rows = np.flatnonzero(steps.size)
    from_terminal = rows
    to_terminal = len(branches) + rows
    holds_from = branches.tap_holds_from[rows]
    remote_bar = branches.tap_bus[rows]
    return Regulators(
        **steps.columns(branches, rows),
        setting=np.full(len(rows), RATIO),
        band_low=branches.v_low_pu[rows],
        band_high=branches.v_high_pu[rows],
        is_automatic=branches.tap_is_automatic[rows],
        is_continuous=branches.tap_is_continuous[rows],
        terminal=np.where(holds_from, from_terminal, to_terminal),
        other_terminal=np.where(holds_from, to_terminal, from_terminal),
        remote_bar=remote_bar,
        least_effect=np.where(remote_bar < 0, LEAST_EFFECT, LEAST_REMOTE_EFFECT),
    )
