"""Runs a recording's inputs again, and checks that this leads where the recording did."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from controlroom.recording import state
from controlroom.recording.comparison import distance_between
from controlroom.recording.program import is_this_program
from controlroom.recording.reader import DAMAGE, Recording
from controlroom.recording.schema import TakeOver
from controlroom.scoring.simulator import ScoredSimulator
from ems.interface.commands import RefusedError
from ems.snapshot import Snapshot
from telemetry.field.blocks import STEP_S
from telemetry.simulation import Input


class Rerun(NamedTuple):
    simulator: ScoredSimulator
    arrival: TakeOver  # how it compares with the recording


def rerun_to(recording: Recording, time_s: float, with_last_inputs: bool = False) -> Rerun:
    """The run at a recorded scan: its last checkpoint, and the inputs since. Failing that, all from the start."""
    recording.require_field()
    stored = recording.snapshot(time_s)
    inputs = recording.inputs()
    with recording.reading():
        simulator = _restored(recording, time_s) or ScoredSimulator(recording.scenario)
        _advance(simulator, inputs, round(time_s / STEP_S))
        distance = distance_between(stored, simulator.snapshot)
        if with_last_inputs:
            last_step = max([simulator.field.step_count, *(each.step for each in inputs)])
            _advance(simulator, inputs, last_step)
            _give(simulator, [each for each in inputs if each.step == last_step])
    recorded_by = recording.program_at(time_s)
    return Rerun(simulator, TakeOver(float(time_s), recorded_by, is_this_program(recorded_by), distance))


def scans_of(simulator: ScoredSimulator, inputs: list[Input], last_step: int) -> Iterator[Snapshot]:
    """Step a run on, giving it its recorded inputs, and yield each scan."""
    by_step: dict[int, list[Input]] = {}
    for each in inputs:
        by_step.setdefault(each.step, []).append(each)
    while simulator.field.step_count < last_step:
        _give(simulator, by_step.get(simulator.field.step_count, []))
        if simulator.step():
            yield simulator.snapshot


def _restored(recording: Recording, time_s: float) -> ScoredSimulator | None:
    with suppress(*DAMAGE):
        if checkpoint := recording.checkpoint(time_s):
            return state.restore(recording.scenario, checkpoint)
    return None


def _advance(simulator: ScoredSimulator, inputs: list[Input], last_step: int) -> None:
    for _ in scans_of(simulator, inputs, last_step):
        pass


def _give(simulator: ScoredSimulator, inputs: list[Input]) -> None:
    for each in inputs:
        with suppress(RefusedError):  # as it was the first time
            simulator.apply(each)
