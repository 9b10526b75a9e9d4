"""Tries the kinds of remedy in order, checks each in AC with N-1, and keeps the best."""

from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

import numpy as np

from cases.model import BoolArray
from ems.contingency.ranking import NEW
from ems.records import Record
from ems.study.adviser.judge import Judge
from ems.study.adviser.levers import ACTIVE, REACTIVE, SHEDDING, Timing, has_many_units
from ems.study.adviser.programme import Task, cheapest, points_left
from ems.study.adviser.race import Outcome, Race
from ems.study.adviser.switching import Manoeuvre, promising
from ems.study.changes import with_changes
from ems.study.sandbox import Sandbox
from ems.study.verdict import BALANCED_WITHIN_MW, Verdict, among

MAX_PROPOSALS = 4
USUAL_TRIES = 6  # for showing progress
WORTH_SHOWING = 0.9  # a partial remedy may leave at most this share of the excess, unless it ends a violation
WORTH_SHOWING_NOW = 0.7  # the same, of a present excess
NO_WORSE_POINTS = 1.0
VOLTAGE_CAN_EASE_PCT = 105.0
# In multiples of the time to a relay's trip. A falling flow slows its relay, so the first can still be in time.
HASTE = (1.4, 0.7, 0.0)
FEWER_OUTAGES = (8, 3, 1)
SECURE, CLEARS_PRESENT, PARTIAL = range(3)


class Proposal(NamedTuple):
    effect: int  # once it is complete, if no relay has acted
    changes: list[Record]
    cost_usd_per_h: float
    caution: str
    after: Verdict
    wait_s: float  # for a unit to synchronise
    race: Outcome | None
    is_preventive: bool  # it was sought for the outages too

    @property
    def sheds(self) -> bool:
        return any("shed" in change for change in self.changes)

    @property
    def is_late(self) -> bool:
        return self.race is not None and not self.race.is_in_time


class _Attempt(NamedTuple):
    kinds: Collection[str]
    is_preventive: bool
    action: Manoeuvre | None = None
    soon_s: float | None = None
    must_clear_present: bool = True
    base: Proposal | None = None  # to add to
    put_aside: frozenset[str] = frozenset()  # outages that need only become no worse


def _beats(one: Proposal, other: Proposal) -> bool:
    is_as_good = one.effect <= other.effect and len(one.after.insecure) <= len(other.after.insecure)
    return is_as_good and one.cost_usd_per_h <= other.cost_usd_per_h and one.is_late <= other.is_late


def _replaces(one: Proposal, other: Proposal) -> bool:
    is_plain = not any(each.caution or each.sheds for each in (one, other))
    return is_plain and one.effect == CLEARS_PRESENT and not other.is_late and _beats(one, other)


def ordered_units(box: Sandbox, changes: list[Record]) -> BoolArray:
    units = box.grid.generators
    return np.isin(units.id, [each.get("set_point") or each.get("start", "") for each in changes])


class Search:
    def __init__(self, box: Sandbox, outage: str | None, within_s: float) -> None:
        self.box = box
        self.outage = outage
        self.within_s = within_s
        self.race = Race(box)
        self.judge = Judge(box, is_urgent=self.race.is_on)
        self.now = self.judge.check(box)
        self.targets = list[str]()
        self.excused = set[str]()
        self.found = list[Proposal]()
        if self.now.is_solved:
            self.judge.learn(self.now)
            self.excused = self.now.insecure_ids - {outage} if outage else self.now.radial
            self.targets = [each for each in self.now.ranking.id[self.now.insecure] if self._is_wanted(each)]
            self.goal = CLEARS_PRESENT if self.now.present else SECURE

    def proposals(self, progress: Callable[[float], None]) -> list[Proposal]:
        progress(0.0)
        for tries, attempt in enumerate(self._attempts(), start=1):
            if proposal := self._tried(attempt):
                self.found = [each for each in self.found if not _replaces(proposal, each)] + [proposal]
            progress(min(tries / USUAL_TRIES, 0.95))
        found = sorted({str(each.changes): each for each in self.found}.values(), key=self._order)
        in_time = [each for each in found if not each.is_late]
        if any(self._is_enough(each) for each in in_time):
            in_time = [each for each in in_time if each.effect <= self.goal]
        late = [each for each in found if each.is_late][:1]  # to show why the cheaper way will not do
        return in_time[: MAX_PROPOSALS - len(late)] + late

    def _is_wanted(self, outage: str) -> bool:
        return outage not in self.excused

    def _mends_outages(self, proposal: Proposal) -> bool:
        return len(proposal.after.insecure) < len(self.now.insecure)

    def _is_enough(self, proposal: Proposal) -> bool:
        """Whether it makes those that only help not worth showing."""
        is_dependable = not proposal.caution or "start" in proposal.changes[0]
        return proposal.effect <= self.goal and is_dependable and (bool(self.now.present) or not proposal.sheds)

    def _has_reached_goal(self) -> bool:
        return any(each.effect <= self.goal and not each.caution and not each.is_late for each in self.found)

    def _attempts(self) -> Iterator[_Attempt]:
        """Each depends on what those before it have found."""
        now = self.now
        is_wide = has_many_units(self.box.grid)
        # Voltage controls can ease an overload a little, but only at the price of many commands, so they wait.
        kinds = ACTIVE + REACTIVE * any(problem.unit == "pu" for problem in now.problems(200, self.excused))
        # On a large grid, a relay would act while the outages were being studied.
        is_preventive = not (self.race.is_on and self.judge.is_large)
        yield _Attempt(kinds, is_preventive)
        if is_preventive and any(
            each.effect == CLEARS_PRESENT and not self._mends_outages(each) for each in self.found
        ):
            yield _Attempt(kinds, False)  # what was spent on the outages gained nothing
        if not (is_wide and len(self.targets) > 1 and not now.present and self.found):
            for action in promising(now, None if now.present else self._hardest(), self.within_s, self.judge):
                yield _Attempt(kinds, is_preventive, action)
        further = self._for_present(kinds, is_preventive) if now.present else self._for_outages(kinds, is_wide)
        for attempt in further:
            if self._has_reached_goal():
                return
            yield attempt

    def _for_present(self, kinds: tuple[str, ...], was_preventive: bool) -> Iterator[_Attempt]:
        if was_preventive and not self.race.is_on:
            yield _Attempt(kinds, False)
        if kinds == ACTIVE and not self.race.is_on:
            yield _Attempt(ACTIVE + REACTIVE, False)
        if self.race.is_on:
            for more in (kinds, kinds + SHEDDING):
                for haste in HASTE:
                    yield _Attempt(more, False, soon_s=haste * self.race.ramping_s)
        else:
            yield _Attempt(kinds + SHEDDING, False)
        # The present is beyond reach. It may still be eased, and the outages mended.
        for more in (kinds, kinds + SHEDDING):
            yield _Attempt(more, False, soon_s=0.0 if self.race.is_on else None, must_clear_present=False)
        breaks_more = (self.now.ranking.violations["change"] == NEW).any()
        if self.targets and breaks_more and not self.found:
            yield _Attempt(kinds, True, must_clear_present=False)

    def _for_outages(self, kinds: tuple[str, ...], is_wide: bool) -> Iterator[_Attempt]:
        plain = [each for each in self.found if not each.caution]
        is_close = not plain or (plain[0].after.summary()["outage_loading_pct"] or 0) < VOLTAGE_CAN_EASE_PCT
        if kinds == ACTIVE and (is_close or is_wide):
            yield _Attempt(ACTIVE + REACTIVE, True)
        if is_wide:  # with the units' moves as they stand, since a price that allows shedding would move them all
            yield _Attempt(SHEDDING, True, base=min(self.found, key=self._order, default=None))
        else:
            yield _Attempt(kinds + SHEDDING, True)
        # Pulling at every limit at once may break as much as it mends. The mildest are the likeliest to yield.
        for count in FEWER_OUTAGES:
            if not self.found and count < len(self.targets):
                yield _Attempt(ACTIVE + REACTIVE, True, put_aside=frozenset(self.targets[:-count]))

    def _hardest(self) -> str:
        """The worst outage that the first attempt has left insecure, or else the worst."""
        left = self.found[0].after.insecure_ids - self.found[0].after.radial if self.found else set()
        return next((each for each in self.targets if each in left), self.targets[0])

    def _order(self, proposal: Proposal) -> tuple[float, ...]:
        """Ending a present violation comes before all else. Then shedding is last, and what needs no caution first."""
        is_partial = proposal.effect == PARTIAL
        has_present = bool(self.now.present)
        urgency = (is_partial and has_present, proposal.sheds, is_partial, bool(proposal.caution) and not is_partial)
        left = round(proposal.after.present_points) if is_partial else 0
        return *urgency, proposal.effect, left, len(proposal.after.insecure), proposal.cost_usd_per_h

    def _tried(self, attempt: _Attempt) -> Proposal | None:
        first = attempt.base or attempt.action
        first_changes = attempt.base.changes if attempt.base else [attempt.action.change] if attempt.action else []
        start = with_changes(self.box, first_changes)
        is_started = start.topology.gen_on & ~self.box.topology.gen_on
        wait_s = float(self.box.start_s[is_started].max(initial=0.0))
        unwanted = self.excused | attempt.put_aside
        task = Task(
            kinds=attempt.kinds,
            timing=Timing(self.within_s - wait_s, self.now.flow.gen_p_mw, is_started, attempt.soon_s),
            wanted=(lambda each: each not in unwanted) if attempt.is_preventive else None,
            soon_points={} if attempt.soon_s is None else self.race.safe_points(),
            must_clear_present=attempt.must_clear_present and bool(self.now.present) and not attempt.action,
            eases_outages=not (self.now.present and attempt.must_clear_present),
        )
        remedy = cheapest(start, task, self.judge)
        if remedy is None or not (changes := first_changes + remedy.changes):
            return None
        if (effect := self._effect(remedy.after, attempt.is_preventive)) is None:
            return None
        proposal = Proposal(
            effect=effect,
            changes=changes,
            cost_usd_per_h=remedy.cost_usd_per_h + (first.cost_usd_per_h if first else 0.0),
            caution=first.caution if first else "",
            after=remedy.after,
            wait_s=wait_s,
            race=self.race.against(remedy.after.box, ordered_units(self.box, changes), wait_s),
            is_preventive=attempt.is_preventive,
        )
        return proposal if self._adds_something(proposal, attempt) else None

    def _adds_something(self, proposal: Proposal, attempt: _Attempt) -> bool:
        plain = [each for each in self.found if not each.caution and not each.sheds]
        if proposal.is_late:
            return not any(each.is_late for each in self.found)
        if attempt.action and any(_beats(each, proposal) for each in plain[:1]):
            return False
        if proposal.effect <= self.goal:
            return True
        left = points_left(proposal.after, self._is_wanted)
        rivals = [each for each in (plain if attempt.action else self.found) if not each.is_late]
        return all(left < WORTH_SHOWING * points_left(each.after, self._is_wanted) for each in rivals)

    def _effect(self, after: Verdict, is_preventive: bool) -> int | None:
        """None for a remedy that does not stand up in AC."""
        now = self.now
        if not after.is_solved or abs(after.box.unbalanced_mw) > abs(now.box.unbalanced_mw) + 10 * BALANCED_WITHIN_MW:
            return None
        insecure = after.insecure_ids - self.excused
        if not after.present and not insecure:
            return SECURE
        if now.present and not after.present:
            return CLEARS_PRESENT
        if {each.id for each in after.present} - {each.id for each in now.present}:
            return None
        if after.present_points < WORTH_SHOWING_NOW * now.present_points:
            return PARTIAL
        if after.present_points > now.present_points + NO_WORSE_POINTS:
            return None
        if len(after.present) < len(now.present):
            return PARTIAL
        if not is_preventive or len(insecure) > len(self.targets):
            return None
        left, was = (each.outage_points[~among(each.ranking.id, self.excused)].sum() for each in (after, now))
        is_eased = not now.present and left < WORTH_SHOWING * was
        return PARTIAL if is_eased or (len(insecure) < len(self.targets) and WORTH_SHOWING * left <= was) else None
