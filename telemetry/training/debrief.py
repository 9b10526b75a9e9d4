"""What a debrief shows: the run itself, beside doing nothing and the reference solution."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from cases.model import Grid
from ems.records import Record
from ems.scada import LogEntry
from telemetry.history import Sample
from telemetry.recording.reader import Recording
from telemetry.run import Run
from telemetry.scenarios.scenario import Scenario
from telemetry.training.drill import Drill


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


@lru_cache(maxsize=4)
def baselines(scenario: Scenario) -> tuple[Attempt, ...]:
    """Only a drill has them."""
    attempts = []
    for policy, title in (("none", "Doing nothing"), ("reference", "Reference solution")):
        if scenario.drill and scenario.drill.objectives and (policy == "none" or scenario.solution):
            run, samples = Run.start(scenario, None), []
            samples.append(run.sample)
            run.to_end(policy, samples.append)
            attempts.append(Attempt(title, samples, run.simulation.summary()))
    return tuple(attempts)


def debrief_of(recording: Recording, scenario: Scenario | None = None) -> Debrief:
    """`scenario` is the recording's own, if it is at hand, so that its baselines are run only once."""
    scenario, end_s, summary = scenario or recording.scenario, recording.duration_s, recording.note("summary")
    if not summary or summary["duration_s"] < end_s:  # the run was killed, or is still going
        summary = recording.simulation_at(end_s).summary()
    own = Attempt("This run", recording.samples(0, end_s), summary)
    return Debrief(
        recording.meters.grid, scenario.drill, recording.about, (own, *baselines(scenario)), recording.log(end_s)
    )
