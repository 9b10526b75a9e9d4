"""Contingency analysis in the scan: outages by `sharing`, and in AC as many as the scan's budget allows."""

from dataclasses import dataclass, field
from math import ceil

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray
from ems.contingency.kernels.findings import OVERLOAD
from ems.contingency.largest_loss import largest_loss_mw
from ems.contingency.live_linear import LinearScreen
from ems.contingency.outages import Outages, every_outage
from ems.contingency.ranking import (
    AGC_SETTLED,
    DIVERGED,
    EXISTING,
    FIRST_SECONDS,
    INSECURE,
    NO_SCHEME,
    NOT_RANKED,
    PRESENT,
    Ranking,
    by_outage,
)
from ems.contingency.screen import carry_out
from ems.contingency.setup import AcBudget, Options, Screening
from ems.flow.compiled import elimination_of
from ems.flow.result import Flow
from ems.flow.work import work_of
from ems.frequency.conditions import Conditions
from ems.kernels.lanes import LANES
from ems.network.admittance import Network

CONFIRMED = 24
# Outages times buses tried in AC per scan. That is every outage up to about 500 buses, and a tenth of them at 2,000.
AC_BUDGET = 1_000_000
WORST_SHARE = 0.1  # of that budget at most, for the worst by each method
# On a larger grid they take turns, so that each is solved this often, as far as the next limit allows.
AC_ROUND_S = 285.0
MOST_AC_PER_S = 750_000  # outages times buses
# A hard outage costs as much as dozens of easy ones, so even among the worst its result stands this long if current.
HARD_EVERY_S = 60.0
# A hard outage takes many times the work of an easy one, so the work is limited too. See ems.flow.work.
WORK_BUDGET = 40_000_000
# For a batch of easy outages, which a large grid's budget always covers.
AMPLE_SWEEPS = 12
AMPLE_FACTORISATIONS = 3
# Once an outage's linear OPI has moved this much, the grid is no longer the one that its AC result was for.
OUTDATED_BY = 0.05
# The state after AGC is minutes away, so a small grid's outages need not be followed that far at every scan.
AFTER_AGC_EVERY_S = 10.0
LATEST_S = np.finfo(float).max
SAME_FREQUENCY_HZ = 0.01  # within which the largest loss is not worked out again before then


@dataclass(frozen=True, eq=False)
class Security:
    ranking: Ranking
    rank_shift: IntArray  # places that each outage would rise if sharing were ignored
    has_shift: IntArray
    left_over: int = 0  # outages that this scan's budget did not reach
    unconfirmed: int = 0  # those of them with no AC result for the grid as it is now, and any with no result for it
    work: int = 0
    largest_loss_mw: FloatArray = field(default_factory=lambda: np.zeros(0))  # by island; NaN if not known


def outages_of(network: Network) -> Outages:
    return every_outage(network.topology, with_dc_ends=False)


class LiveScreen:
    """The budget is a count and not a time, so that a run repeats exactly on any computer."""

    def __init__(self) -> None:
        self.closed = np.zeros(0, dtype=bool)
        self.linear = LinearScreen()
        self.switched_s = 0.0
        self.after_agc_due_s = 0.0
        self.largest_loss_mw = np.zeros(0)
        self.largest_loss_at_hz = np.zeros(0)
        # By outage: its last AC result, or its linear one if `solved_s` is -inf.
        self.last: Ranking | None = None
        self.solved_s = np.zeros(0)
        self.linear_opi = np.zeros(0)  # at that time; NaN if switches have moved since
        self.is_left_over = np.zeros(0, dtype=bool)
        self.is_hard = np.zeros(0, dtype=bool)

    def update(self, flow: Flow, time_s: float, conditions: Conditions | None = None) -> Security:
        outages = flow.network.derived_from_topology(outages_of)
        topology = flow.network.topology
        conditions = conditions or Conditions.at_rest(flow)
        has_switched = self.closed.tobytes() != topology.closed.tobytes()
        quota = max(AC_BUDGET // topology.bus_count, CONFIRMED)
        is_large = len(outages) > quota
        # While AC reaches every outage, the linear results are only kept in reserve, and need not be this scan's.
        needs_linear = (
            is_large or has_switched or np.count_nonzero(self.is_left_over) or time_s >= self.linear.extras_due_s
        )
        shared = self.linear.ranking
        if needs_linear or shared is None:
            shared = self.linear.update(flow, outages, conditions, time_s, is_large, has_switched)
        if has_switched or self.last is None:
            self.last = self._carried_over(shared)
            self.switched_s = time_s
        last = self.last
        self.closed = topology.closed
        rank_shift, has_shift = self.linear.shift
        if not topology.island_count:
            return Security(shared, rank_shift, has_shift)

        is_thorough = has_switched or time_s >= self.after_agc_due_s
        if is_thorough:
            self.after_agc_due_s = time_s + AFTER_AGC_EVERY_S
        due = (
            self._due(shared, last, time_s, quota, _turns_per_scan(flow, len(outages)))
            if is_large
            else np.arange(len(outages))
        )
        follows_up = is_thorough | is_large | self.is_left_over
        budget = AcBudget(
            work_budget(flow.network, len(due)), self._turns(shared, last, is_large)[due], follows_up[due]
        )
        screening = Screening(
            flow, outages.take(due) if is_large else outages, Options("ac-sharing", conditions=conditions), None, budget
        )
        fresh = carry_out(screening, time_s)
        if np.count_nonzero(follows_up) < len(follows_up):
            fresh = _with_earlier_follow_up(fresh, last, ~follows_up)
        if np.count_nonzero(screening.is_left_over) and not needs_linear:
            shared = self.linear.update(flow, outages, conditions, time_s, is_large, has_switched)
        done = (~screening.is_left_over).nonzero()[0]
        self.last = fresh if len(done) == len(outages) else last.updated(due[done], fresh, done)
        self.solved_s[due[done]] = time_s
        self.linear_opi[due[done]] = np.fmax(shared.opi[due[done]], 0.0)
        self.is_left_over[due] = screening.is_left_over
        self.is_hard[due[done]] = screening.is_hard[done]
        shown = self._shown(shared, self.last, time_s)
        if is_thorough or np.count_nonzero(np.abs(conditions.error_hz - self.largest_loss_at_hz) > SAME_FREQUENCY_HZ):
            self.largest_loss_mw = largest_loss_mw(flow, outages, shown, conditions)
            self.largest_loss_at_hz = conditions.error_hz
        return Security(
            shown,
            rank_shift,
            has_shift,
            left_over=int(np.count_nonzero(self.is_left_over)),
            unconfirmed=int(np.count_nonzero(self._is_unconfirmed(shared))),
            work=screening.work,
            largest_loss_mw=self.largest_loss_mw,
        )

    def _carried_over(self, shared: Ranking) -> Ranking:
        """Switching changes the list of outages. Those that stay on it keep their results, as outdated ones."""
        was = self.last.rows_of(shared.id) if self.last else np.full(len(shared), -1)
        self.solved_s = np.append(self.solved_s, -np.inf)[was]
        self.is_left_over = np.append(self.is_left_over, False)[was]
        self.is_hard = np.append(self.is_hard, False)[was]
        self.linear_opi = np.full(len(shared), np.nan)
        stays = np.flatnonzero(was >= 0)
        return shared.updated(stays, self.last, was[stays]) if self.last else shared

    def _due(self, shared: Ranking, last: Ranking, time_s: float, quota: int, turns: int) -> IntArray:
        """On a large grid: the worst, outdated insecure ones, those left over, and those that have waited longest."""
        is_outdated = self._is_outdated(shared)
        worst_count = min(CONFIRMED, ceil(WORST_SHARE * quota))
        worst = np.concatenate([shared.order[:worst_count], last.order[:worst_count]])
        can_wait = self.is_hard & ~is_outdated & (time_s < self.solved_s + HARD_EVERY_S)
        doubted = np.flatnonzero(last.is_insecure & is_outdated & np.isfinite(self.solved_s))
        doubted = doubted[np.argsort(self.solved_s[doubted], kind="stable")][: quota // 2]
        arrears = min(int(np.count_nonzero(self.is_left_over)), turns // 2)
        oldest_count = max(quota - len(doubted), turns + arrears)
        oldest = np.lexsort((shared.rank, self.solved_s, ~self.is_left_over))[:oldest_count]
        return np.unique(np.concatenate([worst[~can_wait[worst]], doubted, oldest]))

    def _turns(self, shared: Ranking, last: Ranking, is_large: bool) -> FloatArray:
        """Those left over go first, the oldest result before the others. The worst come next."""
        is_worst = np.minimum(shared.rank, last.rank) <= CONFIRMED if is_large else last.is_insecure
        return np.where(self.is_left_over, self.solved_s, np.where(is_worst, LATEST_S, np.inf))

    def _is_outdated(self, shared: Ranking) -> BoolArray:
        return ~(np.abs(np.fmax(shared.opi, 0.0) - self.linear_opi) <= OUTDATED_BY * self.linear_opi)

    def _is_unconfirmed(self, shared: Ranking) -> BoolArray:
        awaits_any_result = np.maximum(shared.time_s, self.solved_s) < self.switched_s
        return (self.is_left_over & self._is_outdated(shared)) | awaits_any_result

    def _shown(self, shared: Ranking, last: Ranking, time_s: float) -> Ranking:
        """Each outage's last AC result. An outdated one gives way to this scan's linear result if that is worse, or
        if the two agree and the outage is not left over.
        """
        if not np.count_nonzero(self.solved_s != time_s):
            return last
        has_ac = np.isfinite(self.solved_s)
        is_current = ~self._is_outdated(shared)
        is_as_bad = last.severity <= shared.severity
        is_worse = last.severity < shared.severity
        keeps = np.flatnonzero(has_ac & (is_current | is_worse | (self.is_left_over & is_as_bad)))
        shown = shared.updated(keeps, last, keeps)
        # The linear method cannot see a voltage collapse, so it does not vouch for an outage that AC never reached.
        is_unknown = self.is_left_over & ~has_ac & (shown.severity >= EXISTING)
        return shown.changed(severity=np.where(is_unknown, NOT_RANKED, shown.severity))


def _turns_per_scan(flow: Flow, outage_count: int) -> int:
    per_s = min(outage_count / AC_ROUND_S, MOST_AC_PER_S / flow.network.topology.bus_count)
    return ceil(per_s * flow.network.grid.rules.scan_s)


def _with_earlier_follow_up(fresh: Ranking, last: Ranking, is_skipped: BoolArray) -> Ranking:
    """Both are of every outage. One that was not followed up this time keeps what was found when it last was."""
    is_kept = is_skipped & (fresh.status < DIVERGED) & (last.status < DIVERGED)
    found = last.violations
    is_swing = (found["moment"] == FIRST_SECONDS) & (found["kind"] == OVERLOAD)
    kept = found.compress(is_kept[found["outage"]] & (is_swing | (found["moment"] == AGC_SETTLED)))
    is_insecure = is_kept & (last.fails_after_agc | (last.scheme != NO_SCHEME))
    is_insecure[kept["outage"][kept["change"] != PRESENT]] = True
    has_no_agc = is_kept & np.isnan(fresh.max_loading_after_agc_pct)
    return fresh.changed(
        severity=np.where(is_insecure, np.int8(INSECURE), fresh.severity),
        violations=by_outage([fresh.violations, kept]) if len(kept) else fresh.violations,
        failure=np.where(is_kept, last.failure, fresh.failure),
        scheme=np.where(is_kept, last.scheme, fresh.scheme),
        max_loading_after_agc_pct=np.where(has_no_agc, last.max_loading_after_agc_pct, fresh.max_loading_after_agc_pct),
        agc_held_by=np.where(has_no_agc, last.agc_held_by, fresh.agc_held_by),
    )


def work_budget(network: Network, outage_count: int) -> int:
    easy_batch = work_of(elimination_of(network), AMPLE_SWEEPS, AMPLE_FACTORISATIONS, is_batch=True)
    return max(WORK_BUDGET, easy_batch * outage_count // LANES)
