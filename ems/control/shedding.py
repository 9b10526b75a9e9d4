"""The merit-list shedding scheme in live operation: arming, acting or advising, contracts, and giving load back."""

from dataclasses import dataclass

import numpy as np

from cases.model import BoolArray, FloatArray, Grid
from ems.control import merit
from ems.control.deficit import Gains, fit_gains
from ems.flow.result import Flow
from ems.interface.commands import SheddingSettings
from ems.interface.scan import BY_HAND, MERIT, SCAN_S, FastScan, Scan
from ems.situation import Situation, unit_gain

PERIOD_S = 0.2
SAMPLE_S = 0.1
MARGIN_HZ = 0.006
CALM_HZ = 0.03
CALM_S = 20.0  # of calm before the scheme stands down
RETURN_EVERY_S = 10.0
RETURN_SHARE = 0.25  # of the arming deficit, so that giving load back cannot arm the scheme again


@dataclass(frozen=True, eq=False)
class SheddingView:
    """The scheme's state, by load unless it says otherwise."""

    settings: SheddingSettings
    gains: Gains
    is_armed: bool
    deficit_mw: float  # in the island that is shortest
    arming_mw: float
    usefulness: merit.Usefulness
    score: FloatArray
    available_mw: FloatArray
    advised_mw: FloatArray  # negative to give back
    time_off_s: FloatArray
    energy_mwh: FloatArray
    paid_usd: FloatArray
    is_resting: BoolArray


class SheddingScheme:
    def __init__(self, grid: Grid, settings: SheddingSettings, agc_is_on: bool) -> None:
        self.grid = grid
        self.settings = settings
        self.agc_is_on = agc_is_on
        count = len(grid.loads)
        self.has_contract = ~np.isnan(grid.loads.price_usd_per_mwh)
        self.price = np.where(self.has_contract, grid.loads.price_usd_per_mwh, 1.0)
        self.gains: Gains | None = None
        # Each unit's share of the two gains, so that they follow trips and splits.
        self.per_kinetic = self.per_gain = 0.0
        self.unit_rocof_gain, self.unit_frequency_gain = np.zeros((2, len(grid.generators)))
        self.unit_reserve_mw = np.zeros(len(grid.generators))
        self.armed = np.zeros(count, dtype=bool)
        self.sense, self.calm_s, self.time_off_s, self.spell_s, self.rest_until_s = np.zeros((5, count))
        self.energy_mwh, self.paid_usd, self.advised_mw, self.deficit_mw, self.arming_mw = np.zeros((5, count))
        self.usefulness = merit.Usefulness(*np.zeros((4, count)))
        self.available_mw = np.zeros(count)
        self.time_s = 0.0

    def follow(self, flow: Flow, scan: Scan, now: Situation) -> SheddingView:
        """Once a scan: keep the gains and the accounts up to date."""
        topology = flow.network.topology
        gain = flow.network.derived(unit_gain)
        kinetic_mws = self.grid.generators.kinetic_mws * topology.gen_live
        if self.gains is None:
            self.gains = fit_gains(flow)
            in_main = topology.island[topology.gen_bus] == 0
            self.per_kinetic = self.gains.rocof_mw_s_per_hz / max(kinetic_mws[in_main].sum(), 1e-9)
            self.per_gain = self.gains.frequency_mw_per_hz / max(gain[in_main].sum(), 1e-9)
            self.available_mw = (
                flow.s_load_mva.real.clip(min=0) * self.has_contract * self.grid.loads.contract_pct / 100
            )
        self.unit_rocof_gain = self.per_kinetic * kinetic_mws
        self.unit_frequency_gain = self.per_gain * gain
        self.unit_reserve_mw = now.unit_reserve_mw
        # The scheme accounts for its own shedding as it goes. A contract is paid for shedding by hand as well.
        covered_mw = (scan.plant.demand_mw * self.grid.loads.contract_pct / 100 - now.shed_mw[MERIT]).clip(min=0)
        self._account(np.minimum(now.shed_mw[BY_HAND], covered_mw) * self.has_contract, SCAN_S)
        return SheddingView(
            settings=self.settings,
            gains=self.gains,
            is_armed=bool(self.armed.any()),
            deficit_mw=float(self.deficit_mw.max()) if len(self.armed) else 0.0,
            arming_mw=float(self.arming_mw.max(initial=0)),
            usefulness=self.usefulness,
            score=self.usefulness.total / merit.burden(self.price, self.time_off_s),
            available_mw=self.available_mw,
            advised_mw=self.advised_mw.copy(),
            time_off_s=self.time_off_s.copy(),
            energy_mwh=self.energy_mwh.copy(),
            paid_usd=self.paid_usd.copy(),
            is_resting=self.rest_until_s > scan.time_s,
        )

    def update(self, fast: FastScan) -> FloatArray:
        """Every 0.2 s: the MW to take off each load now; negative to give back."""
        loads = self.grid.loads
        f0 = self.grid.frequency_hz
        self.time_s = fast.time_s
        is_off = fast.off_mw > merit.SMALLEST_MW
        self._account(fast.off_mw, PERIOD_S)
        self.time_off_s += PERIOD_S * is_off
        self.spell_s = (self.spell_s + PERIOD_S) * is_off
        # A load that has been off for as long as its contract allows comes back, and rests for as long again.
        is_due = self.spell_s >= loads.longest_off_s - 1e-9
        self.rest_until_s[is_due] = fast.time_s + loads.longest_off_s[is_due]
        contracted_mw = (
            fast.demand_mw * loads.contract_pct / 100 * (self.has_contract & (self.rest_until_s <= fast.time_s))
        )
        self.available_mw = np.minimum(contracted_mw - fast.off_mw, fast.served_mw).clip(min=0)

        frequency_hz = fast.frequency_hz[loads.bus]
        unit_hz = fast.frequency_hz[self.grid.generators.bus]
        change_hz = np.nan_to_num(frequency_hz - fast.earlier_hz[loads.bus])
        error_hz = np.nan_to_num(f0 - frequency_hz)
        # Islands are told apart by their frequencies.
        islands = [(frequency_hz == hz, unit_hz == hz) for hz in np.unique(frequency_hz[~np.isnan(frequency_hz)])]
        self.deficit_mw[:] = self.advised_mw[:] = 0
        for inside, machines in islands:
            k_rocof = self.unit_rocof_gain[machines].sum()
            k_f = self.unit_frequency_gain[machines].sum()
            self.deficit_mw[inside] = -k_rocof * change_hz[inside].mean() / SAMPLE_S + k_f * error_hz[inside][0]
            self.arming_mw[inside] = fast.served_mw[inside].sum() * self.grid.rules.arming_pct / 100
        vm_pu = np.nan_to_num(fast.vm_pu[loads.bus], nan=1.0)
        self.usefulness = merit.usefulness(self.settings.score, change_hz, error_hz, vm_pu, self.deficit_mw)
        self.armed &= ~np.isnan(frequency_hz)
        for inside, machines in islands:
            self.advised_mw += self._decide(fast, inside, machines, error_hz[inside][0])

        orders_mw = np.zeros(len(loads))
        if self.settings.mode == "auto":
            orders_mw, self.advised_mw = self.advised_mw, orders_mw
        elif self.settings.mode == "manual":
            self.advised_mw[:] = 0
        return np.where(is_due, -fast.off_mw, orders_mw)

    def _decide(self, fast: FastScan, inside: BoolArray, machines: BoolArray, error_hz: float) -> FloatArray:
        deficit_mw = self.deficit_mw[inside][0]
        arming_mw = self.arming_mw[inside][0]
        off_mw = fast.off_mw * inside
        is_automatic = self.settings.mode == "auto"
        is_calm = abs(error_hz) < CALM_HZ and deficit_mw < arming_mw
        self.calm_s[inside] = (self.calm_s[inside] + PERIOD_S) * is_calm
        # With no AGC nothing would replace the shed load, so the scheme goes on holding the frequency.
        stands_down = self.calm_s[inside].min() >= CALM_S and (self.agc_is_on or not off_mw.any())
        # While governors catch up, the frequency term overstates a small step several times, so it cannot arm alone.
        sudden_mw = deficit_mw - self.unit_frequency_gain[machines].sum() * error_hz
        is_real = deficit_mw > arming_mw > 0 and (sudden_mw > arming_mw or error_hz > self.grid.rules.alert_hz * 0.75)
        self.armed[inside] = (self.armed[inside].any() or is_real) and not stands_down
        burden = merit.burden(self.price, self.time_off_s)
        usefulness = self.usefulness.total

        if not self.armed[inside][0]:
            reserve_mw = self.unit_reserve_mw[machines].sum()
            is_time = not is_automatic or round(fast.time_s / PERIOD_S) % round(RETURN_EVERY_S / PERIOD_S) == 0
            block_mw = RETURN_SHARE * arming_mw if is_automatic else 2 * RETURN_SHARE * arming_mw
            if off_mw.any() and is_time and error_hz < CALM_HZ and reserve_mw > 2 * block_mw:
                return -merit.walk(burden, off_mw, block_mw, partial=True)
            return np.zeros(len(inside))

        sense = np.sign(deficit_mw) * (abs(deficit_mw) > self.unit_frequency_gain[machines].sum() * MARGIN_HZ)
        if is_automatic and sense == -self.sense[inside][0]:
            sense = 0.0
        if sense > 0:
            orders_mw = merit.walk(usefulness / burden, self.available_mw * inside, deficit_mw, self.settings.partial)
        else:
            orders_mw = -merit.walk(-usefulness * burden, off_mw, sense * deficit_mw, self.settings.partial)
        self.sense[inside] = sense * orders_mw.any()
        return orders_mw

    def _account(self, off_mw: FloatArray, duration_s: float) -> None:
        self.energy_mwh += off_mw * duration_s / 3600
        self.paid_usd += off_mw * duration_s / 3600 * self.price
