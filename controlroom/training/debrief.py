"""What a debrief shows: the run itself, beside doing nothing and the reference solution."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from cases.messages import joined, msg
from cases.model import Grid
from controlroom.history import Sample
from controlroom.recording.program import is_this_program
from controlroom.recording.reader import Recording
from controlroom.recording.rerun import rerun_to
from controlroom.recording.wording import doubtful, outcome_text, take_over_text
from controlroom.run import Run
from ems.interface.scan import LogEntry
from ems.records import Record
from telemetry.scenarios.drill import Drill
from telemetry.scenarios.scenario import Scenario

TITLES = {"none": msg("Doing nothing"), "reference": msg("Reference solution")}  # by policy
RERUN_TITLE = msg("Run again, with a different result")
RERUN_FIGURES = msg("The recording has no final figures, so the score and the totals come from running it again.")
TAKEN_OVER_FIGURES = msg("The score and the totals count the time before a take-over as it came out when run again.")
OTHER_VERSION = msg("It was recorded by another version of Gridroom.")
OTHER_BASELINES = msg("The runs that it is compared with were made by this version.")


class Attempt(NamedTuple):
    title: str
    samples: list[Sample]
    summary: Record
    score_title: str = ""  # if the summary is not of the run that the samples show


@dataclass(frozen=True, eq=False)
class Debrief:
    grid: Grid
    drill: Drill | None
    attempts: tuple[Attempt, ...]  # the recorded one first
    log: list[LogEntry]
    cautions: tuple[str, ...]  # where its figures are not simply those of the recorded run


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
    others = baselines(scenario) if others is None else others
    cautions = [take_over_text(each) for each in doubtful(recording.about.take_overs)]
    if cautions:
        cautions.append(TAKEN_OVER_FIGURES)
    summary = recording.summary()
    lacks_summary = not summary or summary["duration_s"] < end_s  # the run was killed, or is still going
    is_other_version = not is_this_program(recording.about.program)
    if is_other_version and (others or lacks_summary):
        cautions.append(joined(" ", [OTHER_VERSION, OTHER_BASELINES]) if others else OTHER_VERSION)
    score_title = ""
    if lacks_summary:
        simulator, arrival = rerun_to(recording, end_s)
        summary = simulator.summary()
        if is_other_version or arrival.distance:
            cautions.append(joined(" ", [RERUN_FIGURES, outcome_text(arrival.distance)]))
        if arrival.distance:
            score_title = RERUN_TITLE
    own = Attempt(msg("This run"), recording.samples(0, end_s), summary, score_title)
    return Debrief(recording.meters.grid, scenario.drill, (own, *others), recording.log(end_s), tuple(cautions))
