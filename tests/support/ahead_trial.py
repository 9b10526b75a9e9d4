"""Look-aheads beside what the field's own weather then does.

A simulated hour costs a minute, so the weather drives a quasi-steady course instead, which is judged in full.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ems.look_ahead.course import STEP_S, Course
from ems.look_ahead.forecast import Draw, Knowledge
from ems.look_ahead.judge import Judge
from ems.look_ahead.present import Present
from ems.look_ahead.prospect import Outlook, Prospect, prospects
from ems.look_ahead.report import FAN_DIGITS, fan
from telemetry.field.blocks import STEP_S as FIELD_STEP_S
from telemetry.field.equipment.weather import STEPS_PER_UPDATE, Weather
from telemetry.scenarios.scenario import Scenario
from telemetry.scenarios.settings import Settings
from telemetry.simulation import Simulator

FLAGS = ("is_insecure", "is_short")
BANDS = {50: ("p25", "p75"), 90: ("p5", "p95")}


class Trial(NamedTuple):
    foreseen: list[Prospect]
    came: dict[float, Prospect]  # by time, each with one sample


class Steady:
    """One grid, from its start."""

    def __init__(self, grid):
        self.snapshot = Simulator(Scenario(grid, settings=Settings(noise=False))).snapshot
        self.grid = self.snapshot.grid

    def trial(self, seed, times_s, start_s=None, ahead_s=(), samples=100):
        """The day of this seed, judged at `times_s`, with a look-ahead from one of them."""
        outlook = Outlook(Course(Present.of(self.snapshot), 1), self._judge(), budget=1)
        came = {0.0: outlook.now()}
        foreseen = []
        draws = list(self._draws(seed, max(times_s)))
        for prospect in outlook.along(draws, times_s):
            came[prospect.time_s] = prospect
            if prospect.time_s == start_s:
                present = _present_of(outlook, draws[round(start_s / STEP_S) - 1])
                knowledge = Knowledge(committed_s=outlook.course.peakers.changed_s[0])
                foreseen = list(prospects(present, knowledge, self._judge(), ahead_s, samples, seed))[1:]
        return Trial(foreseen, came)

    def _judge(self):
        return Judge(self.snapshot.flow, self.snapshot.security.ranking)

    def _draws(self, seed, end_s):
        weather = Weather(self.grid, self.snapshot.scan.plant.p_max_mw, "daily", True, seed)
        steps = round(STEP_S / FIELD_STEP_S)
        for last in range(steps, round(end_s / FIELD_STEP_S) + 1, steps):
            for step in range(last - steps + 1, last, STEPS_PER_UPDATE):
                weather.at(step)
            scale, available_mw = weather.at(last)
            yield Draw((self.grid.loads.p_mw * scale)[None], available_mw[None, self.grid.generators.follows_weather])


def _present_of(outlook, draw):
    """As an estimator with perfect meters would see the course."""
    course = outlook.course
    units = course.units
    flow = outlook.states.solved(0)
    plant = course.present.plant._replace(
        unit_status=units.status[0],
        unit_wait_s=units.wait_s[0],
        demand_mw=draw.demand_mw[0],
        **{name: getattr(units, name)[0] for name in ("set_point_mw", "target_mw", "p_max_mw", "charge_pct")},
    )
    conditions = outlook.states.conditions(0, flow)
    exact_mw = np.zeros(len(plant.demand_mw))
    return replace(
        course.present, time_s=course.time_s, flow=flow, plant=plant, conditions=conditions, demand_sigma_mw=exact_mw
    )


def coverage(trials, band):
    """By quantity, the share of outcomes that lie in a band. A band with no width is left out."""
    low, high = BANDS[band]
    found = {}
    for quantity, digits in FAN_DIGITS.items():
        pairs = [(fan(each, quantity), trial.came[each.time_s]) for trial in trials for each in trial.foreseen]
        inside = [
            row[low] <= round(getattr(came, quantity)[0], digits) <= row[high]
            for row, came in pairs
            if row[low] != row[high]
        ]
        found[quantity] = np.mean(inside) if inside else np.nan
    return found


def forecasts(trials, flag):
    """Three rows: the probability, the outcome, and how often that came at the same time of day in the other trials."""
    rows = []
    for trial in trials:
        for each in trial.foreseen:
            others = [getattr(other.came[each.time_s], flag)[0] for other in trials if other is not trial]
            rows.append((getattr(each, flag).mean(), getattr(trial.came[each.time_s], flag)[0], np.mean(others)))
    return np.array(rows).T


def brier(probability, outcome):
    return float(np.mean((probability - outcome) ** 2))
