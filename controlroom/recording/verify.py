"""Runs a recording's inputs again, and reports the first scan that comes out differently, and how far off it ends."""

from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

import msgspec

from controlroom.recording.comparison import distance_between, first_difference
from controlroom.recording.program import THIS_PROGRAM, is_this_program
from controlroom.recording.reader import Recording
from controlroom.recording.rerun import scans_of
from controlroom.recording.schema import Distance, Program, TakeOver
from controlroom.recording.wording import distance_text, doubtful, program_text, take_over_text
from controlroom.scoring.simulator import ScoredSimulator
from ems.records import Record
from telemetry.field.blocks import STEP_S


class Verdict(NamedTuple):
    format: int
    recorded_by: Program | None
    take_overs: tuple[TakeOver, ...]
    scans: int  # up to the first that differs
    difference: Record | None
    distance: Distance | None  # at that scan
    distance_at_end: Distance | None

    @property
    def status(self) -> str:
        return "different" if self.difference else "identical"

    def to_dict(self) -> Record:
        is_same = is_this_program(self.recorded_by) and all(each.same_version for each in self.take_overs)
        versions = {"same_version": is_same, "verified_by": THIS_PROGRAM}
        return msgspec.to_builtins({"status": self.status, **self._asdict(), **versions})

    def lines(self) -> list[str]:
        lines = [take_over_text(each) for each in doubtful(self.take_overs)]
        if not is_this_program(self.recorded_by):
            lines.append(
                f"Recorded by another version: {program_text(self.recorded_by)}. This is {program_text(THIS_PROGRAM)}."
            )
        if not (self.difference and self.distance):
            return [*lines, f"Identical over all {self.scans:,} scans"]
        at_end = distance_text(self.distance_at_end) if self.distance_at_end else "The two agree again."
        return [
            *lines,
            "Different at {at_s:g} s, in {what}: recorded {recorded}, but now {rerun}".format(**self.difference),
            f"At that scan: {distance_text(self.distance)}",
            f"At the last scan: {at_end}",
        ]


def verify(recording: Recording, progress: Callable[[int, int], None] | None = None) -> Verdict:
    recording.require_field()
    run = ScoredSimulator(recording.scenario)
    recorded = set(recording.times_s.tolist())
    scans = chain([run.snapshot], scans_of(run, recording.inputs(), round(recording.duration_s / STEP_S)))
    compared = 0
    difference = None
    distance = None
    for count, again in enumerate((each for each in scans if each.time_s in recorded), start=1):
        if difference is None:
            compared = count
            stored = recording.snapshot(again.time_s)
            if found := first_difference(stored, again):
                difference = {"at_s": again.time_s, **found}
                distance = distance_between(stored, again)
        if progress:
            progress(count, len(recorded))
    at_end = distance_between(recording.snapshot(recording.duration_s), run.snapshot)
    about = recording.about
    return Verdict(recording.format, about.program, about.take_overs, compared, difference, distance, at_end)
