"""The merit-list shedding scheme in live operation: arming, acting or advising, contracts, and giving load back."""

from dataclasses import dataclass
from math import inf, isnan, nan
from typing import NamedTuple

import numpy as np

from cases.messages import Message, joined, msg
from cases.model import BoolArray, FloatArray, Grid
from ems.control import merit
from ems.control.contracts import PERIOD_S, Contracts
from ems.control.deficit import Gains, fit_gains
from ems.control.island_watch import FastState, MeteredIsland
from ems.control.shortage import ShortageWatch
from ems.flow.result import Flow
from ems.interface.commands import SheddingSettings
from ems.interface.scan import BY_HAND, FREQUENCY_SIGMA_HZ, GOOD, MERIT, Scan
from ems.kernels.lanes import minimum
from ems.kernels.marks import kernel
from ems.situation import Situation, unit_gain

SAMPLE_S = 0.1
MARGIN_HZ = 0.006
CALM_HZ = 0.03
CALM_S = 20.0  # of calm before the scheme stands down
RETURN_EVERY_S = 10.0
RETURN_SHARE = 0.25  # of the arming deficit, so that giving load back cannot arm the scheme again
ARMING_SIGMAS = 6.0  # of the meters' stated noise, which a fall in frequency must exceed to arm the scheme
ACTING_SIGMAS = 5.0  # of their observed noise, which a deficit must exceed to be acted on
TREND_CYCLES = 10  # the longest that a slow change is measured over
LOW_SHARE_OF_ALERT = 0.75
SETTLING_S = 1.0  # after load goes off or on, ROCOF is still partly of the time before
JUST_RESTORED_S = 300.0  # for so long, a load that has come back is the last that is advised off


class _Totals(NamedTuple):
    """Over one island."""

    k_rocof: float
    k_f: float
    served_mw: float
    is_heard: bool  # any of its loads
    has_load_off: bool  # by the scheme, among those


class Shortfall(NamedTuple):
    """An island's estimated deficit."""

    deficit_mw: float
    margin_mw: float  # within which it is left alone
    arming_mw: float
    rocof_hz_per_s: float
    is_disturbed: bool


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
    reason: str = ""  # for the advice, or for giving none
    is_short: bool = False  # some island's reserve cannot cover its deficit in time


def _reasons_to_wait(grid: Grid, now: Situation, short_islands: set[int]) -> list[Message]:
    """For each island whose frequency is low enough to make an operator wonder."""
    return [
        msg("{island}: no shedding is needed yet, since reserve can bring frequency back in time", island=island.name)
        for number, island in enumerate(now.islands)
        if number not in short_islands and island.has_live_frequency and island.load_mw > 0
        if grid.frequency_hz - island.frequency_hz > grid.rules.alert_hz
    ]


class SheddingScheme:
    def __init__(self, grid: Grid, settings: SheddingSettings, agc_is_on: bool) -> None:
        self.grid = grid
        self.settings = settings
        self.agc_is_on = agc_is_on
        count = len(grid.loads)
        self.contracts = Contracts(grid)
        self.gains: Gains | None = None
        # Each unit's share of the two gains, so that they follow trips and splits.
        self.per_kinetic = 0.0
        self.per_gain = 0.0
        self.unit_rocof_gain, self.unit_frequency_gain = np.zeros((2, len(grid.generators)))
        self.unit_reserve_mw = np.zeros(len(grid.generators))
        self.armed, self.was_armed = np.zeros((2, count), dtype=bool)
        self.sense, self.calm_s, self.advised_mw, self.advised_share = np.zeros((4, count))
        # What each load's island was seen to do at the last fast scan.
        self.deficit_mw, self.arming_mw, self.error_hz, self.change_hz = np.zeros((4, count))
        self.vm_pu = np.ones(count)
        self.recent_error_hz: list[FloatArray] = []  # by load, at each cycle since the last order or switching
        self.time_s = 0.0
        self.watch = ShortageWatch(grid, agc_is_on)
        self.is_short = np.zeros(count, dtype=bool)  # its island's reserve cannot cover a deficit in time
        self.reason = ""

    @property
    def usefulness(self) -> merit.Usefulness:
        return merit.usefulness(self.settings.score, self.change_hz, self.error_hz, self.vm_pu, self.deficit_mw)

    def follow(self, flow: Flow, scan: Scan, now: Situation) -> SheddingView:
        """Once a scan: keep the gains and the accounts up to date."""
        topology = flow.network.topology
        gain = flow.network.derived_from_topology(unit_gain)
        kinetic_mws = self.grid.generators.kinetic_mws * topology.gen_live
        if self.gains is None:
            self.gains = fit_gains(flow)
            in_main = topology.island[topology.gen_bus] == 0
            self.per_kinetic = self.gains.rocof_mw_s_per_hz / max(kinetic_mws[in_main].sum(), 1e-9)
            self.per_gain = self.gains.frequency_mw_per_hz / max(gain[in_main].sum(), 1e-9)
            self.contracts.available_mw = (
                np.maximum(flow.s_load_mva.real, 0) * self.contracts.has_contract * self.grid.loads.contract_pct / 100
            )
        self.unit_rocof_gain = self.per_kinetic * kinetic_mws
        self.unit_frequency_gain = self.per_gain * gain
        self.unit_reserve_mw = now.unit_reserve_mw
        # The scheme accounts for its own shedding as it goes. A contract is paid for shedding by hand as well.
        covered_mw = np.maximum(scan.plant.demand_mw * self.grid.loads.contract_pct / 100 - now.shed_mw[MERIT], 0)
        self.contracts.account(
            np.minimum(now.shed_mw[BY_HAND], covered_mw) * self.contracts.has_contract, self.grid.rules.scan_s
        )
        self._advise_shedding(flow, scan, now)
        usefulness = self.usefulness
        return SheddingView(
            settings=self.settings,
            gains=self.gains,
            is_armed=bool(np.count_nonzero(self.armed)),
            deficit_mw=max(self.deficit_mw.tolist(), default=0.0),
            arming_mw=max([0.0, *self.arming_mw.tolist()]),
            usefulness=usefulness,
            score=usefulness.total / self.contracts.burden,
            available_mw=self.contracts.available_mw.copy(),
            advised_mw=self.advised_mw.copy(),
            time_off_s=self.contracts.time_off_s.copy(),
            energy_mwh=self.contracts.energy_mwh.copy(),
            paid_usd=self.contracts.paid_usd.copy(),
            is_resting=self.contracts.rest_until_s > scan.time_s,
            reason=self.reason,
            is_short=bool(np.count_nonzero(self.is_short)),
        )

    def update(self, fast: FastState, demand_mw: FloatArray) -> FloatArray:
        """Every 0.2 s: the share to take off each load now; negative to give back."""
        self.time_s = fast.time_s
        is_any_due = self.contracts.follow(fast, demand_mw)
        if fast.has_new_islands:
            self.recent_error_hz = []
        totals = [(island, _Totals(*self._add_up(island, fast))) for island in fast.islands]
        heard = [
            (island, total, self._shortfall(island, total, fast.noise_hz)) for island, total in totals if total.is_heard
        ]

        error_hz = np.empty(len(demand_mw))
        self._forget(error_hz)
        wanted_mw = None
        for island, total, shortfall in heard:
            is_armed = self._watch_over(island, fast, shortfall, total.has_load_off, error_hz)
            if total.has_load_off or (is_armed and self.settings.mode != "advise"):
                orders_mw = self._decide(island._replace(loads=island.loads & fast.is_heard), shortfall, is_armed)
                wanted_mw = orders_mw if wanted_mw is None else wanted_mw + orders_mw
        self.recent_error_hz = [*self.recent_error_hz[1 - TREND_CYCLES :], error_hz]
        if wanted_mw is None and not is_any_due and not np.count_nonzero(self.advised_mw):
            return np.zeros(len(demand_mw))
        return self._orders(fast, demand_mw, np.zeros(len(demand_mw)) if wanted_mw is None else wanted_mw)

    def _orders(self, fast: FastState, demand_mw: FloatArray, wanted_mw: FloatArray) -> FloatArray:
        """They are shares, so that an error in a load's demand can neither break its contract nor strand part of it."""
        wanted_share = wanted_mw / np.maximum(demand_mw, merit.SMALLEST_MW)
        is_advising = self.settings.mode == "advise"
        self.advised_mw = np.where(self.is_short, self.advised_mw, wanted_mw) * is_advising
        self.advised_share = np.where(self.is_short, self.advised_share, wanted_share) * is_advising
        order_share = wanted_share * (self.settings.mode == "auto")
        order_share = np.where(self.contracts.is_due, -fast.off_share[MERIT], order_share)
        if np.count_nonzero(order_share * fast.is_heard):
            self.recent_error_hz = self.recent_error_hz[-1:]
        return order_share

    @kernel
    def _add_up(self, island: MeteredIsland, fast: FastState) -> tuple[float, float, float, bool, bool]:
        """The fields of `_Totals`."""
        k_rocof = 0.0
        k_f = 0.0
        for unit in range(len(island.units)):
            k_rocof += self.unit_rocof_gain[unit] * island.units[unit]
            k_f += self.unit_frequency_gain[unit] * island.units[unit]
        served_mw = 0.0
        is_heard = False
        has_load_off = False
        for load in range(len(island.loads)):
            if island.loads[load]:
                served_mw += self.contracts.served_mw[load]
                is_heard |= fast.is_heard[load]
                has_load_off |= fast.is_heard[load] and self.contracts.off_mw[load] != 0
        return k_rocof, k_f, served_mw, is_heard, has_load_off

    @kernel
    def _forget(self, error_hz: FloatArray) -> None:
        """A load stays like this unless its island is heard."""
        for load in range(len(error_hz)):
            error_hz[load] = nan
            self.error_hz[load] = 0.0
            self.change_hz[load] = 0.0
            self.vm_pu[load] = 1.0
            self.deficit_mw[load] = 0.0
            self.was_armed[load] = self.armed[load]
            self.armed[load] = False

    @kernel
    def _watch_over(
        self, island: MeteredIsland, fast: FastState, shortfall: Shortfall, has_load_off: bool, error_hz: FloatArray
    ) -> bool:
        """Give an island's loads its figures, and arm them or stand them down. True if they are armed."""
        is_calm = abs(island.error_hz) < CALM_HZ and shortfall.deficit_mw < shortfall.arming_mw
        calm_s = inf
        is_armed = shortfall.is_disturbed
        for load in range(len(error_hz)):
            if not island.loads[load]:
                continue
            error_hz[load] = island.error_hz
            self.error_hz[load] = island.error_hz
            self.change_hz[load] = shortfall.rocof_hz_per_s * SAMPLE_S
            self.vm_pu[load] = fast.vm_pu[load]
            self.deficit_mw[load] = shortfall.deficit_mw
            self.arming_mw[load] = shortfall.arming_mw
            if fast.is_heard[load]:
                self.calm_s[load] = (self.calm_s[load] + PERIOD_S) * is_calm
                calm_s = minimum(calm_s, self.calm_s[load])
                is_armed |= self.was_armed[load]
        # With no AGC nothing would replace the shed load, so the scheme goes on holding the frequency.
        is_armed &= calm_s < CALM_S or (has_load_off and not self.agc_is_on)
        for load in range(len(error_hz)):
            self.armed[load] |= is_armed and island.loads[load] and fast.is_heard[load]
        return is_armed

    def take_advice(self) -> FloatArray:
        """The advice as orders. It is given only once."""
        order_share = self.advised_share
        self.advised_mw = np.zeros(len(order_share))
        self.advised_share = np.zeros(len(order_share))
        self.reason = ""
        self.recent_error_hz = self.recent_error_hz[-1:]
        return order_share

    def _advise_shedding(self, flow: Flow, scan: Scan, now: Situation) -> None:
        """Only what reserve cannot cover in time, from the merit list."""
        shortages = self.watch.shortages(flow, scan, now)
        topology = flow.network.topology
        self.advised_mw = np.minimum(self.advised_mw, 0)
        self.is_short = np.zeros(len(self.advised_mw), dtype=bool)
        reasons = []
        for shortage in shortages if self.settings.mode == "advise" else ():
            inside = topology.load_live & (topology.island[topology.load_bus] == shortage.island)
            self.is_short |= inside
            self.advised_mw[inside] = 0
            if (scan.time_s - self.contracts.moved_s[inside] < SETTLING_S).any():
                continue
            score = np.maximum(self.usefulness.total, 1.0) / self.contracts.burden
            is_fresh = scan.time_s - self.contracts.restored_s < JUST_RESTORED_S
            score = np.where(is_fresh, score * score.min() / score.max() / 2, score)
            available_mw = self.contracts.available_mw * inside * (scan.station_quality[self.grid.loads.bus] == GOOD)
            self.advised_mw += self._covering(score, available_mw, shortage.p_mw)
            reasons.append(shortage.reason)
            if available_mw.sum() < shortage.p_mw:
                reasons.append(msg("The contracts cannot cover all of it: shed the rest by hand"))
        if self.settings.mode == "advise":
            reasons += _reasons_to_wait(self.grid, now, {shortage.island for shortage in shortages})
        if np.count_nonzero(self.advised_mw < 0):
            reasons.append(msg("Frequency is back, and the reserve can carry this much more"))
        self.reason = joined(". ", reasons) if reasons else ""
        share = self.advised_mw / np.maximum(scan.plant.demand_mw, merit.SMALLEST_MW)
        self.advised_share = np.where(self.advised_mw < 0, self.advised_share, share)

    def _covering(self, score: FloatArray, available_mw: FloatArray, needed_mw: float) -> FloatArray:
        """Where loads go whole, those that fit may fall short. The smallest of the others then goes too."""
        taken_mw = merit.walk(score, available_mw, needed_mw, self.settings.partial)
        left_mw = np.where((taken_mw == 0) & (available_mw > merit.SMALLEST_MW), available_mw, np.inf)
        if taken_mw.sum() < needed_mw - merit.SMALLEST_MW and np.isfinite(left_mw).any():
            taken_mw[np.argmin(left_mw)] = left_mw.min()
        return taken_mw

    def _shortfall(self, island: MeteredIsland, total: _Totals, noise_hz: float) -> Shortfall:
        rules = self.grid.rules
        k_rocof = total.k_rocof
        k_f = total.k_f
        change_sigma_share = 2**0.5 * island.sigma_share  # a change is the difference of two readings
        doubt_hz = ACTING_SIGMAS * change_sigma_share * noise_hz
        change_hz, span_s = self._trend(island, doubt_hz)
        rocof_hz_per_s = change_hz / span_s
        sudden_mw = -k_rocof * rocof_hz_per_s
        deficit_mw = sudden_mw + k_f * island.error_hz
        margin_mw = k_f * MARGIN_HZ + k_rocof * doubt_hz / span_s
        arming_mw = total.served_mw * rules.arming_pct / 100

        # While governors catch up, the frequency term overstates a small step several times, so it cannot arm alone.
        is_sudden = sudden_mw > arming_mw and -change_hz > ARMING_SIGMAS * change_sigma_share * FREQUENCY_SIGMA_HZ
        is_low = island.error_hz > LOW_SHARE_OF_ALERT * rules.alert_hz
        is_disturbed = deficit_mw > arming_mw > 0 and (is_sudden or is_low)
        return Shortfall(deficit_mw, margin_mw, arming_mw, rocof_hz_per_s, is_disturbed)

    def _trend(self, island: MeteredIsland, doubt_hz: float) -> tuple[float, float]:
        """A change in frequency, and the seconds that it took: 0.1, or longer if so short a change is lost in noise."""
        if abs(island.change_hz) < doubt_hz and self.recent_error_hz:
            earlier_error_hz = self.recent_error_hz[0].item(island.loads.argmax())
            if not isnan(earlier_error_hz):
                return earlier_error_hz - island.error_hz, len(self.recent_error_hz) * PERIOD_S
        return island.change_hz, SAMPLE_S

    def _decide(self, island: MeteredIsland, shortfall: Shortfall, is_armed: bool) -> FloatArray:
        """The MW to take off each of an island's loads."""
        inside = island.loads
        deficit_mw = shortfall.deficit_mw
        off_mw = self.contracts.off_mw * inside
        if not is_armed or self.settings.mode == "advise":  # advice to shed is worked out at each scan
            return self._give_back(island, shortfall.arming_mw, off_mw)

        burden = self.contracts.burden
        usefulness = self.usefulness.total
        sense = np.sign(deficit_mw) * (abs(deficit_mw) > shortfall.margin_mw)
        if self.settings.mode == "auto" and sense == -self.sense[inside][0]:
            sense = 0.0
        if sense > 0:
            orders_mw = merit.walk(
                usefulness / burden, self.contracts.available_mw * inside, deficit_mw, self.settings.partial
            )
        else:
            orders_mw = -merit.walk(-usefulness * burden, off_mw, sense * deficit_mw, self.settings.partial)
        self.sense[inside] = sense * orders_mw.any()
        return orders_mw

    def _give_back(self, island: MeteredIsland, arming_mw: float, off_mw: FloatArray) -> FloatArray:
        """Once the scheme has stood down: the dearest load first, in blocks that the reserve can carry."""
        is_automatic = self.settings.mode == "auto"
        is_time = not is_automatic or round(self.time_s / PERIOD_S) % round(RETURN_EVERY_S / PERIOD_S) == 0
        block_mw = RETURN_SHARE * arming_mw if is_automatic else 2 * RETURN_SHARE * arming_mw
        is_wanted = is_time and off_mw.any() and island.error_hz < CALM_HZ
        if is_wanted and self.unit_reserve_mw @ island.units > 2 * block_mw:
            return -merit.walk(self.contracts.burden, off_mw, block_mw, partial=True)
        return np.zeros(len(off_mw))
