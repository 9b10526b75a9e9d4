"""The live screen's linear results: every outage at once, or on a very large grid the worst and a share of the rest."""

import numpy as np

from cases.model import FloatArray, IntArray
from ems.contingency.outages import Outages
from ems.contingency.ranking import NOT_RANKED, Ranking
from ems.contingency.screen import screen
from ems.contingency.setup import Options
from ems.flow.result import Flow
from ems.frequency.conditions import Conditions

# Outages times buses that a scan screens. That is every outage up to about 3,500 buses.
LINEAR_BUDGET = 25_000_000
ROUND_S = 10.0  # beyond that budget, every outage is still screened this often
FEWEST_SCANS_PER_ROUND = 5  # a longer scan period is chosen to keep pace, so it lengthens the round
WORST = 200  # that are screened at every scan
# The comparison with the slack, and a large grid's linear flows after AGC, each cost as much as the screen itself.
EXTRAS_EVERY_S = 20.0
LINEAR_AGC_BUDGET = 5_000_000  # outages times units; beyond it, an outage has no flows after AGC until its turn in AC


class LinearScreen:
    def __init__(self) -> None:
        self.ranking: Ranking | None = None
        self.extras_due_s = 0.0
        # By outage.
        self.shift: tuple[IntArray, ...] = ()
        self.after_agc: tuple[FloatArray, IntArray] = (np.zeros(0), np.zeros(0, dtype=np.intp))

    def update(
        self, flow: Flow, outages: Outages, conditions: Conditions, time_s: float, is_large: bool, has_switched: bool
    ) -> Ranking:
        """By `sharing`. On a small grid AC takes its place, so it need not look beyond the governors."""
        extras_are_due = has_switched or time_s >= self.extras_due_s
        quota = _quota(flow, len(outages))
        is_whole = quota >= len(outages)
        can_follow_up = is_large and is_whole and len(outages) * len(flow.gen_p_mw) <= LINEAR_AGC_BUDGET
        options = Options(
            "sharing", conditions=conditions, with_nadir=is_large, follows_up=can_follow_up and extras_are_due
        )
        if is_whole or not self.ranking:
            ranking = screen(flow, outages, options, time_s)
        else:
            earlier, due = _turn(self.ranking, outages, quota, has_switched)
            ranking = earlier.updated(due, screen(flow, outages.take(due), options, time_s))
        if extras_are_due:
            compared = np.arange(len(outages)) if is_whole else np.sort(ranking.order[:WORST])
            self.shift = _rank_shift(flow, outages, ranking, compared)
            self.after_agc = ranking.max_loading_after_agc_pct, ranking.agc_held_by
            self.extras_due_s = time_s + EXTRAS_EVERY_S
        after_agc_pct, held_by = self.after_agc
        self.ranking = ranking.changed(max_loading_after_agc_pct=after_agc_pct, agc_held_by=held_by)
        return self.ranking


def _turn(earlier: Ranking, outages: Outages, quota: int, has_switched: bool) -> tuple[Ranking, IntArray]:
    """The earlier results in the rows of these outages, and the rows that are due: new, worst and oldest."""
    new = np.zeros(0, dtype=np.intp)
    if has_switched:
        was = earlier.rows_of(outages.id)
        new = np.flatnonzero(was < 0)
        earlier = earlier.take(was)
    oldest = np.lexsort((earlier.rank, earlier.time_s))[:quota]
    return earlier, np.unique(np.concatenate([new, earlier.order[:WORST], oldest]))


def _quota(flow: Flow, outage_count: int) -> int:
    scans_per_round = max(int(ROUND_S / flow.network.grid.rules.scan_s), FEWEST_SCANS_PER_ROUND)
    return max(LINEAR_BUDGET // flow.network.topology.bus_count, -(-outage_count // scans_per_round))


def _rank_shift(flow: Flow, outages: Outages, shared: Ranking, compared: IntArray) -> tuple[IntArray, ...]:
    """Among the compared outages, and by flows alone, since a method with a slack has no frequency."""
    slack = screen(flow, outages if len(compared) == len(outages) else outages.take(compared), Options("linear"))
    is_ranked = np.zeros(len(outages), dtype=bool)
    is_ranked[compared] = slack.severity != NOT_RANKED
    shift = np.zeros(len(outages), dtype=np.intp)
    shift[shared.order] = np.cumsum(is_ranked[shared.order])
    shift[compared] -= slack.rank
    return shift, is_ranked
