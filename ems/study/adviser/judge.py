"""Two depths of screening: a glance for each step of a search, and a thorough one for what is to be proposed."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from cases.study import Monitored
from ems.contingency.live import AC_BUDGET, outages_of
from ems.contingency.ranking import AGC_SETTLED, NO_SCHEME, PRESENT, Ranking
from ems.contingency.screen import screen
from ems.contingency.setup import Options
from ems.study.adviser.aftermaths import Aftermaths
from ems.study.sandbox import Sandbox
from ems.study.verdict import Verdict

# Both are outages times buses. The second covers every outage of a grid of 2,000 buses.
GLANCED_IN_AC = 100_000
CHECKED_IN_AC = 12_000_000
WORST_GLANCED = 64
NEAR_PU = 0.02
NEAR_PCT = 92.0
MOST_NEAR = 250  # of each kind


class Judge:
    """What a thorough screening has found, every later glance looks for."""

    def __init__(self, box: Sandbox, is_urgent: bool) -> None:
        size = len(box.network.derived_from_topology(outages_of)) * box.topology.bus_count
        self.is_large = size > GLANCED_IN_AC
        self.checks_all = size <= (AC_BUDGET if is_urgent else CHECKED_IN_AC)
        self.suspects = set[str]()
        self.aftermaths = Aftermaths()
        self.follows_up = False
        self.knows_near_voltages = False

    def glance(self, box: Sandbox) -> Verdict:
        return _Glance(box, self.suspects, self.is_large, self.follows_up)

    def checked(self, glanced: Verdict) -> Verdict:
        is_thorough = isinstance(glanced, _Glance) and glanced.follows_up and not glanced.is_large
        return glanced if is_thorough else self.check(glanced.box)

    def check(self, box: Sandbox) -> Verdict:
        return Verdict(box, "ac-sharing" if self.checks_all else None, self.suspects)

    def expect_voltage_moves(self, box: Sandbox) -> None:
        """The linear method sees no voltages and no Mvar, so the outages that come near a limit become suspects."""
        if self.knows_near_voltages or not (self.is_large and self.checks_all):
            return
        self.knows_near_voltages = True
        every = Monitored.everything(box.grid)
        tight = replace(every, v_min_pu=every.v_min_pu + NEAR_PU, v_max_pu=every.v_max_pu - NEAR_PU)
        options = Options("ac-sharing", monitored=tight, with_nadir=False)
        ranking = screen(box.flow, box.network.derived_from_topology(outages_of), options)
        near = ranking.violations[ranking.violations["change"] != PRESENT]
        nearest = near["outage"][np.argsort(-np.abs(near["value"] / near["limit"].clip(min=1e-9) - 1), kind="stable")]
        loading_pct = np.nan_to_num(ranking.max_loading_pct)
        loaded = np.argsort(-loading_pct, kind="stable")[:MOST_NEAR]
        loaded = loaded[loading_pct[loaded] > max(NEAR_PCT, np.median(loading_pct) + 1)]
        self.suspects |= {*list(dict.fromkeys(ranking.id[nearest]))[:MOST_NEAR], *ranking.id[loaded]}

    def learn(self, checked: Verdict) -> bool:
        """True if glances will now see more than they did."""
        ranking = checked.ranking
        is_upset = (ranking.lost_generation_mw > 0) | (ranking.lost_load_mw > 0) | (ranking.kind != "branch")
        is_upset |= (ranking.scheme != NO_SCHEME) | ranking.fails_after_agc
        is_upset[ranking.violations["outage"][ranking.violations["moment"] == AGC_SETTLED]] = True
        must_follow_up = bool(set(ranking.id[is_upset & ranking.is_insecure]) - checked.radial)
        unknown = checked.insecure_ids - checked.radial - self.suspects
        is_news = (self.is_large and bool(unknown)) or (must_follow_up and not self.follows_up)
        self.suspects |= unknown
        self.follows_up |= must_follow_up
        return is_news


class _Glance(Verdict):
    def __init__(self, box: Sandbox, suspects: Collection[str], is_large: bool, follows_up: bool) -> None:
        super().__init__(box, suspects=suspects)
        self.is_large = is_large
        self.follows_up = follows_up

    @cached_property
    def ranking(self) -> Ranking:
        outages = self.flow.network.derived_from_topology(outages_of)
        options = Options("ac-sharing", conditions=self.box.conditions, follows_up=self.follows_up)
        if not self.is_large:
            return screen(self.flow, outages, options)
        shared = screen(self.flow, outages, replace(options, method="sharing", with_nadir=False))
        is_overloading = np.bincount(shared.violations["outage"], minlength=len(shared)) > 0
        worst = np.lexsort((-np.nan_to_num(shared.max_loading_pct), ~(shared.is_insecure & is_overloading)))
        return self._confirmed(shared, worst[:WORST_GLANCED], options)
