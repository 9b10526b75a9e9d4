"""The loads' contracts for interruption: what each offers now, and what it has been paid."""

import numpy as np

from cases.model import FloatArray, Grid
from ems.control.island_watch import FastState
from ems.control.merit import SMALLEST_MW, burden
from ems.interface.scan import MERIT
from ems.kernels.lanes import maximum, minimum
from ems.kernels.marks import kernel

PERIOD_S = 0.2  # of the shedding scheme


class Contracts:
    """By load."""

    def __init__(self, grid: Grid) -> None:
        self.loads = grid.loads
        count = len(grid.loads)
        self.has_contract = ~np.isnan(grid.loads.price_usd_per_mwh)
        self.price = np.where(self.has_contract, grid.loads.price_usd_per_mwh, 1.0)
        self.time_off_s, self.spell_s, self.rest_until_s, self.energy_mwh, self.paid_usd = np.zeros((5, count))
        self.moved_s, self.restored_s = np.full((2, count), -np.inf)
        # As of the last fast scan. What is off is the scheme's own shedding; what is dark is off for any reason.
        self.off_mw, self.served_mw, self.available_mw, self.dark_share = np.zeros((4, count))
        self.is_due = np.zeros(count, dtype=bool)  # it must come back now

    @property
    def burden(self) -> FloatArray:
        return burden(self.price, self.time_off_s)

    def account(self, off_mw: FloatArray, duration_s: float) -> None:
        self.energy_mwh += off_mw * duration_s / 3600
        self.paid_usd += off_mw * duration_s / 3600 * self.price

    @kernel
    def follow(self, fast: FastState, demand_mw: FloatArray) -> bool:
        """At every fast scan. True if any load is due back."""
        is_any_due = False
        for load in range(len(demand_mw)):
            whole_mw = maximum(demand_mw[load], 0.0)
            off_share = 0.0
            for layer in range(len(fast.off_share)):
                off_share += fast.off_share[layer, load]
            on_share = (1 - off_share) * fast.is_live[load]
            off_mw = whole_mw * fast.off_share[MERIT, load]
            self.off_mw[load] = off_mw
            self.served_mw[load] = whole_mw * on_share
            self.energy_mwh[load] += off_mw * PERIOD_S / 3600
            self.paid_usd[load] += off_mw * PERIOD_S / 3600 * self.price[load]

            is_off = off_mw > SMALLEST_MW
            self.time_off_s[load] += PERIOD_S * is_off
            self.spell_s[load] = (self.spell_s[load] + PERIOD_S) * is_off
            # A load that has been off for as long as its contract allows comes back, and rests for as long again.
            self.is_due[load] = self.spell_s[load] >= self.loads.longest_off_s[load] - 1e-9
            if self.is_due[load]:
                self.rest_until_s[load] = fast.time_s + self.loads.longest_off_s[load]
                is_any_due = True
            is_offered = self.has_contract[load] and self.rest_until_s[load] <= fast.time_s
            contracted_mw = whole_mw * self.loads.contract_pct[load] / 100 * is_offered
            self.available_mw[load] = maximum(minimum(contracted_mw - off_mw, self.served_mw[load]), 0.0)

            darkened = 1 - on_share - self.dark_share[load]
            if abs(darkened) > 1e-9:
                self.moved_s[load] = fast.time_s
            if darkened < -1e-9:
                self.restored_s[load] = fast.time_s
            self.dark_share[load] = 1 - on_share
        return is_any_due
