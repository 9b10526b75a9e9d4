"""Contingency analysis in the scan: all outages by `sharing`, the worst again in AC, and a rolling AC pass."""

from dataclasses import dataclass

import numpy as np

from cases.model import IntArray
from ems.contingency.outages import Outages, every_outage
from ems.contingency.ranking import NOT_RANKED, Ranking
from ems.contingency.screen import screen
from ems.contingency.setup import Options
from ems.flow.result import Flow
from ems.network.admittance import Network

CONFIRMED = 24
# Outages times buses solved in AC per scan. That is every outage up to about 500 buses, and a tenth of them at 2,000.
AC_BUDGET = 1_000_000
# An AC result is dropped once the outage's linear OPI has moved this much: the grid is no longer the one it was for.
OUTDATED_BY = 0.05
SHIFT_EVERY_S = 20.0  # on a large grid, where this comparison costs as much as the screen itself


@dataclass(frozen=True, eq=False)
class Security:
    ranking: Ranking
    rank_shift: IntArray  # places that each outage would rise if sharing were ignored
    has_shift: IntArray


def outages_of(network: Network) -> Outages:
    return every_outage(network.topology)


class LiveScreen:
    """The AC pass advances by a fixed share in each scan, so that a run repeats exactly on any computer."""

    def __init__(self) -> None:
        self.ac: Ranking | None = None
        self.closed = np.zeros(0, dtype=bool)
        self.linear_opi = np.zeros(0)  # at the time of each AC result; NaN where there is none
        self.turn = 0
        self.shift: tuple[IntArray, ...] = ()
        self.shift_due_s = 0.0

    def update(self, flow: Flow, time_s: float) -> Security:
        outages, topology = flow.network.derived(outages_of), flow.network.topology
        shared = screen(flow, outages, Options("sharing"), time_s)
        is_new = not np.array_equal(self.closed, topology.closed)
        quota = max(AC_BUDGET // topology.bus_count, CONFIRMED)
        if is_new or len(outages) <= quota or time_s >= self.shift_due_s:
            self.shift, self.shift_due_s = _rank_shift(flow, outages, shared), time_s + SHIFT_EVERY_S
        if is_new:
            self.ac, self.closed = None, topology.closed
        return Security(
            self._with_ac(flow, outages, shared, quota, time_s) if topology.island_count else shared, *self.shift
        )

    def _with_ac(self, flow: Flow, outages: Outages, shared: Ranking, quota: int, time_s: float) -> Ranking:
        count = len(outages)
        if count <= quota:
            return screen(flow, outages, Options("ac-sharing"), time_s)
        if self.ac is None:
            self.ac, self.linear_opi = shared, np.full(count, np.nan)
        rolling = (self.turn + np.arange(quota)) % count
        self.turn = int(rolling[-1] + 1)
        rows = np.unique(np.concatenate([shared.order[:CONFIRMED], self.ac.order[:CONFIRMED], rolling]))
        self.ac = self.ac.updated(rows, screen(flow, outages.take(rows), Options("ac-sharing"), time_s))
        self.linear_opi[rows] = np.nan_to_num(shared.opi[rows])
        holds = np.flatnonzero(np.abs(np.nan_to_num(shared.opi) - self.linear_opi) <= OUTDATED_BY * self.linear_opi)
        return shared.updated(holds, self.ac, holds)


def _rank_shift(flow: Flow, outages: Outages, shared: Ranking) -> tuple[IntArray, ...]:
    slack = screen(flow, outages, Options("linear"))
    is_ranked = slack.severity != NOT_RANKED
    rank_among_those = np.zeros(len(outages), dtype=np.intp)
    rank_among_those[shared.order] = np.cumsum(is_ranked[shared.order])
    return rank_among_those - slack.rank, is_ranked
