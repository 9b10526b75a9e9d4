"""What the room can be showing: a live run, or a recording. Both give snapshots, so the same screens serve."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from cases.messages import msg
from cases.model import FloatArray
from controlroom.history import History
from controlroom.recording.file import DELETED, DISK_FULL
from controlroom.recording.reader import RecordedHistory, Recording
from controlroom.recording.recorder import Recorder
from controlroom.recording.wording import take_over_notice
from controlroom.run import Run
from ems.flow.result import Flow
from ems.interface.scan import LogEntry
from ems.records import Record
from ems.snapshot import Snapshot
from telemetry.field.blocks import STEP_S
from telemetry.scenarios.scenario import Scenario
from telemetry.simulation import Pending


class Truth(NamedTuple):
    """For the instructor alone."""

    flow: Flow
    bar_frequency_hz: FloatArray
    pending: tuple[Pending, ...]
    faults: tuple[tuple[str, str], ...]  # what to repair, and what is wrong with it


class Moment(NamedTuple):
    snapshot: Snapshot
    history: History
    scenario: Scenario
    path: Path | None
    end_s: float | None
    bookmarks: tuple[tuple[float, str], ...]
    summary: Record | None = None  # of a drill
    truth: Truth | None = None  # of a live run
    markers: tuple[LogEntry, ...] = ()  # of a whole recording
    problem: str = ""
    took_ms: dict[str, float] = {}  # each application, in the last scan


def recorder_of(source: object) -> Recorder | None:
    """A source that records has a `recorder`."""
    return getattr(source, "recorder", None)


def recording_problem(recorder: Recorder | None) -> str:
    if recorder is None or not (cause := recorder.problem):
        return ""
    if cause == DELETED:
        return msg("Nothing is being recorded, since the file has been deleted.")
    if cause == DISK_FULL:
        return msg("Recording is held up ({cause}). It catches up by itself once the disk has room.", cause=cause)
    return msg("Recording is held up ({cause}). It catches up by itself as soon as it can.", cause=cause)


class Live:
    step_s = STEP_S

    def __init__(self, run: Run) -> None:
        self.run = run
        self.origin_notice = run.origin_notice
        run.is_paced = True

    @property
    def recorder(self) -> Recorder | None:
        return self.run.recorder

    @property
    def is_over(self) -> bool:
        return self.run.simulator.is_over

    def step(self) -> bool:
        return self.run.step()

    def moment(self) -> Moment:
        run = self.run
        simulator = self.run.simulator
        recorder = self.run.recorder
        field = simulator.field
        scenario = simulator.scenario
        return Moment(
            simulator.snapshot,
            run.history,
            scenario,
            path=recorder.path if recorder else None,
            end_s=scenario.duration_s,
            bookmarks=tuple(run.bookmarks),
            summary=simulator.summary() if scenario.drill else None,
            truth=Truth(field.flow, field.bar_frequency_hz, tuple(simulator.pending), simulator.world.faults()),
            problem=recording_problem(recorder),
            took_ms=run.took_ms,
        )

    def close(self) -> None:
        self.run.close()

    def discard(self) -> None:
        """It was built, and then not wanted."""
        if self.recorder:
            self.recorder.discard()


class Replay:
    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.step_s = recording.about.scan_s
        self.place = 0
        causes = {
            entry.group or -number: entry for number, entry in reversed(list(enumerate(recording.log(np.inf), 1)))
        }
        self.markers = tuple(
            entry for entry in reversed(causes.values()) if entry.group or entry.kind in ("state", "command")
        )
        self.bookmarks = tuple(recording.bookmarks())
        self.summary = recording.summary()
        self.missing = recording.missing
        self.origin_notice = take_over_notice(recording.about.take_overs)

    @property
    def time_s(self) -> float:
        return float(self.recording.times_s[self.place])

    @property
    def is_over(self) -> bool:
        return self.place == len(self.recording.times_s) - 1

    def step(self) -> bool:
        self.place += 1
        return True

    def seek(self, time_s: float) -> None:
        self.place = max(int(np.searchsorted(self.recording.times_s, time_s, side="right")) - 1, 0)

    def moment(self) -> Moment:
        recording = self.recording
        return Moment(
            recording.snapshot(self.time_s),
            RecordedHistory(recording, self.time_s),
            recording.scenario,
            path=recording.path,
            end_s=recording.duration_s,
            bookmarks=self.bookmarks,
            summary=self.summary if recording.scenario.drill else None,
            markers=self.markers,
        )

    def close(self) -> None:
        self.recording.close()

    discard = close
