"""Runs the samples through the hour, and judges them at steps along the way."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray
from ems.contingency.ranking import Ranking
from ems.flow.result import Flow
from ems.flow.status import CONVERGED
from ems.look_ahead.confirming import Verdicts, confirmed, middle_sample
from ems.look_ahead.course import STEP_S, Course
from ems.look_ahead.first_guess import guessed_loading_pct
from ems.look_ahead.forecast import Draw, Knowledge, forecast
from ems.look_ahead.judge import Judge, Verdict
from ems.look_ahead.present import Present
from ems.look_ahead.states import States

MAX_TIMES = 12
SURVEY_EVERY = 4  # of the judged times
# The samples that are solved in AC at each time: as many as this many outages times buses allow, within these bounds.
AC_BUDGET = 500_000
FEWEST_SOLVED = 4
MOST_SOLVED_SHARE = 0.3
MOST_SOLVED = 30  # unless that share is more
COMMITMENT_WEIGHT = 0.5  # a unit's being on tells two samples apart as much as this share of its rating does


class Prospect(NamedTuple):
    """The samples at one time. Arrays are by sample, and reserve is the main system's."""

    time_s: float
    load_mw: FloatArray
    wind_mw: FloatArray
    solar_mw: FloatArray
    reserve_mw: FloatArray
    largest_unit_mw: FloatArray
    max_loading_pct: FloatArray
    nadir_hz: FloatArray
    is_insecure: BoolArray
    likeliest: Verdict | None  # of the insecure samples
    largest_unit: int  # in most of the samples that are short, or in most of all
    running_share: FloatArray  # by unit, of the samples
    solved_count: int

    @property
    def is_short(self) -> BoolArray:
        """As the reserve alarm has it."""
        return self.reserve_mw < self.largest_unit_mw


def times_ahead_s(minutes: int) -> list[float]:
    """Whole minutes apart, and ending at the last."""
    step = -(-minutes // MAX_TIMES)
    return [60.0 * minute for minute in (*range(step, minutes, step), minutes)]


def prospects(
    present: Present, knowledge: Knowledge, judge: Judge, ahead_s: list[float], samples: int, seed: int
) -> Iterator[Prospect]:
    """The present, and then each time ahead."""
    budget = int(np.clip(AC_BUDGET // judge.size, FEWEST_SOLVED, max(MOST_SOLVED, MOST_SOLVED_SHARE * samples)))
    leads_s = STEP_S * np.arange(1, round(ahead_s[-1] / STEP_S) + 1)
    draws = forecast(present, knowledge, leads_s.tolist(), samples, seed)
    outlook = Outlook(Course(present, samples, knowledge.committed_s), judge, budget)
    yield outlook.now()
    yield from outlook.along(draws, ahead_s)


class Outlook:
    """A course with its judge."""

    def __init__(self, course: Course, judge: Judge, budget: int) -> None:
        self.course = course
        self.states = States(course)
        self.judge = judge
        self.budget = budget

    def now(self) -> Prospect:
        present = self.course.present
        verdict = self.judge.verdict(present.flow, present.conditions)
        self._tell_monitor(present.flow, verdict.ranking)
        count = len(self.course.load_mw)
        figures = np.full(count, verdict.max_loading_pct), np.full(count, verdict.nadir_hz)
        return self._prospect(Verdicts({0: verdict}, np.zeros(count, dtype=np.intp), *figures))

    def along(self, draws: Iterable[Draw], ahead_s: list[float]) -> Iterator[Prospect]:
        """`draws` has one for each step of the course."""
        numbers = {round(lead_s / STEP_S): number for number, lead_s in enumerate(ahead_s)}
        for step, draw in enumerate(draws, start=1):
            self.course.advance(draw, STEP_S)
            if step in numbers:
                yield self._judged(surveys=(len(ahead_s) - 1 - numbers[step]) % SURVEY_EVERY == 0)

    def _judged(self, surveys: bool) -> Prospect:
        states = self.states
        middle = middle_sample(self._features_mw())
        lead = states.lead(middle)
        if lead.status == CONVERGED:
            self.course.follow(lead, middle)
        if surveys:
            self.judge.survey(lead, states.conditions(middle, lead))

        first = self.judge.verdict(lead, states.conditions(middle, lead))
        self._tell_monitor(lead, first.ranking)
        guess_pct = guessed_loading_pct(self.course, middle, lead, first.ranking)
        return self._prospect(confirmed(self._features_mw(), guess_pct, {middle: first}, self._verdict, self.budget))

    def _verdict(self, sample: int) -> Verdict:
        flow = self.states.solved(sample)
        return self.judge.verdict(flow, self.states.conditions(sample, flow))

    def _tell_monitor(self, flow: Flow, ranking: Ranking | None) -> None:
        if ranking is not None:
            self.course.peakers.follow(flow, ranking)

    def _features_mw(self) -> FloatArray:
        course = self.course
        units = course.units
        on_mw = COMMITMENT_WEIGHT * units.table.base_mw * units.is_on
        features_mw = np.hstack([units.p_mw, on_mw, course.load_mw])
        return features_mw

    def _prospect(self, verdicts: Verdicts) -> Prospect:
        course = self.course
        units = course.units
        kind = units.table.kind
        reserve_mw = units.reserve_mw
        largest_mw = units.main_p_mw.max(axis=1)
        is_short = reserve_mw < largest_mw
        largest_unit = units.main_p_mw.argmax(axis=1)[is_short if is_short.any() else ~is_short]
        return Prospect(
            time_s=course.time_s,
            load_mw=course.total_load_mw,
            wind_mw=units.p_mw @ (kind == "wind"),
            solar_mw=units.p_mw @ (kind == "solar"),
            reserve_mw=reserve_mw,
            largest_unit_mw=largest_mw,
            max_loading_pct=verdicts.max_loading_pct,
            nadir_hz=verdicts.nadir_hz,
            is_insecure=verdicts.is_insecure,
            likeliest=_likeliest(verdicts),
            largest_unit=int(np.bincount(largest_unit).argmax()),
            running_share=units.is_on.mean(axis=0),
            solved_count=len(verdicts.solved),
        )


def _likeliest(verdicts: Verdicts) -> Verdict | None:
    """Of the outage that is worst in most samples, the verdict that stands for most."""
    insecure = verdicts.stand_in[verdicts.is_insecure].tolist()
    if not insecure:
        return None
    [(outage, _)] = Counter(verdicts.solved[sample].outage for sample in insecure).most_common(1)
    [(sample, _)] = Counter(each for each in insecure if verdicts.solved[each].outage == outage).most_common(1)
    return verdicts.solved[sample]._replace(ranking=None)
