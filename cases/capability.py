"""Capability curves: a unit's reactive limits at its present MW. Beyond a curve's ends, its end points apply."""

from weakref import WeakKeyDictionary

import numpy as np

from cases.model import FloatArray, Grid

_of_grid: WeakKeyDictionary[Grid, "Curves"] = WeakKeyDictionary()


class Curves:
    """Of the units in `rows`. Each is padded to the same number of points by repeating its last."""

    def __init__(self, grid: Grid) -> None:
        position = grid.generators.position
        curves = {position[unit]: sorted(points) for unit, points in grid.capability_curves.items() if points}
        length = max(map(len, curves.values()), default=1)
        padded = [points + points[-1:] * (length - len(points)) for points in curves.values()]
        points = np.array(padded, dtype=float).reshape(len(curves), length, 3)
        self.rows = np.array(list(curves), dtype=np.intp)
        self.p_mw = points[:, :, 0]
        self.q_min_mvar = points[:, :, 1]
        self.q_max_mvar = points[:, :, 2]

    def range_mvar(self, p_mw: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The last axis of `p_mw` goes with `rows`."""
        width_mw = np.diff(self.p_mw).clip(min=1e-12)
        covered = ((p_mw[..., None] - self.p_mw[:, :-1]) / width_mw).clip(0, 1)  # of each segment
        low_mvar = self.q_min_mvar[:, 0] + (covered * np.diff(self.q_min_mvar)).sum(axis=-1)
        high_mvar = self.q_max_mvar[:, 0] + (covered * np.diff(self.q_max_mvar)).sum(axis=-1)
        return low_mvar, high_mvar


def curves_of(grid: Grid) -> Curves:
    if grid not in _of_grid:
        _of_grid[grid] = Curves(grid)
    return _of_grid[grid]


def reactive_range_mvar(grid: Grid, p_mw: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Of every unit, at these outputs. A curve takes the place of its unit's two limits."""
    units = grid.generators
    if not grid.capability_curves:
        return units.q_min_mvar, units.q_max_mvar
    curves = curves_of(grid)
    low_mvar = units.q_min_mvar.copy()
    high_mvar = units.q_max_mvar.copy()
    low_mvar[curves.rows], high_mvar[curves.rows] = curves.range_mvar(p_mw[curves.rows])
    return low_mvar, high_mvar
