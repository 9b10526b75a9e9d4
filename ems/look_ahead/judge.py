"""Whether a state is secure, by the live ranking's own method and criteria, and which outages to ask about."""

from typing import NamedTuple

import numpy as np

from cases.messages import msg
from cases.model import FloatArray
from ems.contingency.live import AC_BUDGET, outages_of
from ems.contingency.outages import Outages
from ems.contingency.ranking import Ranking
from ems.contingency.screen import screen
from ems.contingency.setup import Options
from ems.contingency.wording import effect_clause
from ems.flow.result import Flow
from ems.flow.status import CONVERGED
from ems.frequency.conditions import Conditions

ALL_WATCHED_UP_TO = 20_000  # outages times buses
# On a larger grid, a survey adds this many outages by rank, by loading and by nadir. The newest are kept.
BY_RANK, BY_LOADING, BY_NADIR = 12, 12, 6
MAX_WATCHED = 48


class Verdict(NamedTuple):
    is_insecure: bool
    outage: str  # the id of the worst, if it is insecure
    cause: str
    max_loading_pct: float  # of rating B, after any outage; NaN if nothing is rated
    nadir_hz: float  # the lowest
    ranking: Ranking | None = None


class Judge:
    def __init__(self, flow: Flow, live: Ranking) -> None:
        """`live` is the ranking of the present. It knows of voltages that a linear survey would miss."""
        self.outage_count = len(flow.network.derived_from_topology(outages_of))
        self.bus_count = flow.network.topology.bus_count
        self.watches_all = self.outage_count * self.bus_count <= ALL_WATCHED_UP_TO
        self.always = _telling(live)
        self.watched = self.always

    @property
    def watched_count(self) -> int:
        return self.outage_count if self.watches_all else len(self.watched)

    @property
    def size(self) -> int:
        """Outages times buses, at most, for one verdict."""
        return self.bus_count * (self.outage_count if self.watches_all else MAX_WATCHED)

    def survey(self, flow: Flow, conditions: Conditions) -> None:
        """Screen every outage of one state, to find those that are coming to matter."""
        if self.watches_all or flow.status != CONVERGED:
            return
        method = "ac-sharing" if self.outage_count * self.bus_count <= AC_BUDGET else "sharing"
        options = Options(method, conditions=conditions, follows_up=False, threads=1)
        found = _telling(screen(flow, flow.network.derived_from_topology(outages_of), options))
        self.watched = list(dict.fromkeys([*self.always[:BY_RANK], *found, *self.watched]))[:MAX_WATCHED]

    def verdict(self, flow: Flow, conditions: Conditions) -> Verdict:
        if flow.status != CONVERGED:
            cause = msg("the power flow would have no solution even with no outage: a risk of voltage collapse")
            return Verdict(True, "", cause, np.nan, np.nan)
        options = Options("ac-sharing", conditions=conditions, threads=1)
        ranking = screen(flow, self._outages(flow), options)
        figures = _known(np.fmax, ranking.max_loading_pct), _known(np.fmin, ranking.nadir_hz)
        if not ranking.is_insecure.any():
            return Verdict(False, "", "", *figures, ranking)
        worst = int(ranking.order[0])
        return Verdict(True, ranking.id[worst], effect_clause(flow.network.grid, ranking, worst), *figures, ranking)

    def _outages(self, flow: Flow) -> Outages:
        outages = flow.network.derived_from_topology(outages_of)
        if self.watches_all:
            return outages
        watched = set(self.watched)
        return outages.take([row for row, outage in enumerate(outages.id) if outage in watched])


def _telling(ranking: Ranking) -> list[str]:
    by_loading = np.argsort(-ranking.max_loading_pct, kind="stable")
    by_nadir = np.argsort(ranking.nadir_hz, kind="stable")
    rows = np.concatenate([ranking.order[:BY_RANK], by_loading[:BY_LOADING], by_nadir[:BY_NADIR]])
    return list(dict.fromkeys(ranking.id[rows]))


def _known(extreme: np.ufunc, values: FloatArray) -> float:
    return float(extreme.reduce(values, initial=np.nan))
