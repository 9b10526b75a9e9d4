"""What a debrief shows: the run itself, beside doing nothing and the reference solution."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from cases.model import Grid
from controlroom.history import Sample
from controlroom.recording.reader import Recording
from controlroom.run import Run
from ems.interface.scan import LogEntry
from ems.records import Record
from telemetry.scenarios.drill import Drill
from telemetry.scenarios.scenario import Scenario

TITLES = {"none": "Doing nothing", "reference": "Reference solution"}  # by policy


class Attempt(NamedTuple):
    title: str
    samples: list[Sample]
    summary: Record


@dataclass(frozen=True, eq=False)
class Debrief:
    grid: Grid
    drill: Drill | None
    about: Record
    attempts: tuple[Attempt, ...]  # the recorded one first
    log: list[LogEntry]


def baseline_policies(scenario: Scenario) -> list[str]:
    """Only a drill has any."""
    if not (scenario.drill and scenario.drill.objectives):
        return []
    return ["none", "reference"] if scenario.solution else ["none"]


def baselines(scenario: Scenario, progress: Callable[[float], None] = lambda share: None) -> tuple[Attempt, ...]:
    policies = baseline_policies(scenario)

    def attempt(number: int, policy: str) -> Attempt:
        run = Run.start(scenario, None)
        samples = [run.sample]

        def keep(sample: Sample) -> None:
            samples.append(sample)
            progress((number + sample.time_s / (scenario.duration_s or math.inf)) / len(policies))

        run.to_end(policy, keep)
        return Attempt(TITLES[policy], samples, run.simulator.summary())

    return tuple(attempt(number, policy) for number, policy in enumerate(policies))


def debrief_of(recording: Recording, others: tuple[Attempt, ...] | None = None) -> Debrief:
    """`others` are the baselines of the recording's scenario, if they have been run already."""
    scenario = recording.scenario
    end_s = recording.duration_s
    summary = recording.note("summary")
    if not summary or summary["duration_s"] < end_s:  # the run was killed, or is still going
        summary = recording.simulator_at(end_s).summary()
    own = Attempt("This run", recording.samples(0, end_s), summary)
    others = baselines(scenario) if others is None else others
    return Debrief(recording.meters.grid, scenario.drill, recording.about, (own, *others), recording.log(end_s))
