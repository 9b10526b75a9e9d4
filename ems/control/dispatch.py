"""Economic dispatch: every unit that is not at a limit runs at the same marginal cost."""

import numpy as np

from cases.model import FloatArray, Grid, IntArray
from ems.interface.scan import Plant

ASSUMED_USD_PER_MWH = 30.0


class Dispatch:
    def __init__(self, grid: Grid) -> None:
        units = grid.generators
        self.units = units
        self.mw_per_usd = units.base_mw.clip(min=1e-6) / units.cost_rise_usd_per_mwh
        # With no cost data, the case's own dispatch is taken to be the cheapest.
        is_assumed = np.isnan(units.cost_usd_per_mwh)
        self.no_load_usd = np.where(
            is_assumed, ASSUMED_USD_PER_MWH - units.p_mw / self.mw_per_usd, units.cost_usd_per_mwh
        )
        self.floor_mw = np.where(is_assumed, units.p_mw, np.inf)
        self.ceiling_mw = np.where(is_assumed, units.p_mw, -np.inf)

    def base_points(self, plant: Plant, group: IntArray) -> FloatArray:
        """Each group's present total, shared at least cost. Units in group -1 stay where they are."""
        base_mw = plant.set_point_mw.copy()
        low_mw = np.minimum(plant.p_min_mw.clip(min=-1e6), self.floor_mw)
        full_mw = np.maximum(plant.p_max_mw.clip(max=1e6), self.ceiling_mw)
        high_mw = np.maximum(
            full_mw - self.units.reserve_pct / 100 * self.units.base_mw, np.maximum(self.ceiling_mw, low_mw)
        )
        for number in np.unique(group[group >= 0]):
            rows = np.flatnonzero(group == number)
            total_mw = base_mw[rows].sum()
            spare_mw = full_mw[rows] - high_mw[rows]
            if total_mw > high_mw[rows].sum():  # into the reserve, evenly
                base_mw[rows] = high_mw[rows] + spare_mw * min(
                    (total_mw - high_mw[rows].sum()) / max(spare_mw.sum(), 1e-9), 1
                )
            else:
                base_mw[rows] = equal_cost(
                    self.no_load_usd[rows], self.mw_per_usd[rows], low_mw[rows], high_mw[rows], total_mw
                )
        return base_mw


def equal_cost(
    no_load_usd: FloatArray, mw_per_usd: FloatArray, low_mw: FloatArray, high_mw: FloatArray, total_mw: float
) -> FloatArray:
    """Supply is piecewise linear in the price, with a corner wherever a unit reaches a limit."""
    corners = np.concatenate([no_load_usd + low_mw / mw_per_usd, no_load_usd + high_mw / mw_per_usd])
    order = np.argsort(corners, kind="stable")
    slope = np.cumsum(np.concatenate([mw_per_usd, -mw_per_usd])[order]).clip(min=0)
    supply_mw = low_mw.sum() + np.concatenate([[0], np.cumsum(slope[:-1] * np.diff(corners[order]))])
    return ((np.interp(total_mw, supply_mw, corners[order]) - no_load_usd) * mw_per_usd).clip(low_mw, high_mw)
