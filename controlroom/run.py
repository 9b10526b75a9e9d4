"""A simulation with its recording and its history. Headless and live runs both go through this."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from cases.messages import message_of, msg
from controlroom.history import RecentHistory, Sample, sample_of
from controlroom.recording.past import past_of
from controlroom.recording.reader import RecordedHistory, Recording
from controlroom.recording.recorder import Recorder
from controlroom.recording.rerun import rerun_to
from controlroom.recording.wording import take_over_notice
from controlroom.scoring.simulator import ScoredSimulator
from ems.interface.commands import RefusedError
from telemetry.field.blocks import STEP_S
from telemetry.field.conditions import holds
from telemetry.scenarios.scenario import Scenario
from telemetry.simulation import Input

POLICIES = ("none", "reference")
CHECKPOINT_EVERY_S = 120
ACKNOWLEDGE_EVERY_S = 10


class Run:
    def __init__(self, simulator: ScoredSimulator, recorder: Recorder | None) -> None:
        self.simulator = simulator
        self.recorder = recorder
        self.history = RecentHistory(simulator.ems.meters)
        self.bookmarks: list[tuple[float, str]] = []
        self.commands: list[tuple[float, Any]] = []  # that were carried out
        self.sample = sample_of(simulator.snapshot)
        self.took_ms: dict[str, float] = {}
        # A paced run never waits for the disk. In any other, what a call has done is in the file when it returns.
        self.is_paced = False

    @classmethod
    def start(cls, scenario: Scenario, record: Path | None) -> "Run":
        simulator = ScoredSimulator(scenario)
        run = cls(simulator, Recorder(record, scenario, simulator.snapshot) if record else None)
        run._keep_scan()
        run._wait_for_disk()
        return run

    @classmethod
    def take_over(cls, recording: Recording, time_s: float, record: Path, resume: bool = False) -> "Run":
        """Go on from a recorded scan, in a new file. To `resume` keeps the inputs that were given after it."""
        simulator, arrival = rerun_to(recording, time_s, resume)
        run = cls(simulator, None)
        run.history.continue_from(RecordedHistory(recording, time_s))
        run.bookmarks = [bookmark for bookmark in recording.bookmarks() if bookmark[0] <= time_s]
        given = (
            each for each in recording.inputs() if each.kind == "command" and each.step < simulator.field.step_count
        )
        run.commands = [(round(each.step * STEP_S, 6), each.data) for each in given]
        # Last, so that a recording which proves to be damaged leaves no new file.
        run.recorder = Recorder(record, recording.scenario, simulator.snapshot, past_of(recording, arrival, resume))
        return run

    @property
    def origin_notice(self) -> str:
        """What people must know if it goes on from another version's recording, or from a moment that it missed."""
        return take_over_notice(self.recorder.about.take_overs) if self.recorder else ""

    def step(self) -> bool:
        is_scan = self._step()
        self._wait_for_disk()
        return is_scan

    def give(self, kind: str, data: Any, who: str) -> str:
        """Apply an input now, and record it. A refused one is recorded too, since it is in the log."""
        given = Input(self.simulator.field.step_count, kind, data, who)
        try:
            outcome = self.simulator.apply(given)
        except RefusedError:
            self._keep_input(given)
            raise
        self._keep_input(given)
        if kind == "command":
            self.commands.append((self.simulator.time_s, data))
        return outcome

    def bookmark(self, label: str) -> None:
        self.bookmarks.append((self.simulator.snapshot.time_s, label))
        if self.recorder:
            self.recorder.add_bookmark(*self.bookmarks[-1])
            self._wait_for_disk()

    def to_end(self, policy: str = "none", each_scan: Callable[[Sample], None] | None = None) -> None:
        """Run headless. The reference operator gives the solution, and acknowledges alarms every ten seconds."""
        simulator = self.simulator
        script = dict(enumerate(simulator.scenario.solution if policy == "reference" else ()))
        met_s: dict[int, float] = {}
        while not simulator.is_over:
            if not self._step():
                continue
            if self.recorder:
                self.recorder.wait_for_room()
            if each_scan:
                each_scan(self.sample)
            now_s = simulator.time_s
            due = []
            for number, cue in list(script.items()):
                if cue.at_s <= now_s and (cue.when is None or holds(simulator.field, cue.when)):
                    if met_s.setdefault(number, now_s) + cue.after_s <= now_s:
                        due.append(script.pop(number).action.data())
                else:
                    met_s.pop(number, None)
            is_waiting = any(alarm.state in ("unacknowledged", "returned") for alarm in simulator.snapshot.alarms)
            if policy == "reference" and is_waiting and simulator.grid.rules.is_due(ACKNOWLEDGE_EVERY_S, now_s):
                due.append({"acknowledge": "all"})
            for command in due:
                try:
                    self.give("command", command, msg("Reference"))
                except RefusedError as refusal:
                    simulator.tally.refusals.append({"at_s": now_s, "event": command, "reason": message_of(refusal)})
        self._wait_for_disk()

    def finish(self) -> None:
        """End the recording, without waiting for it to be written."""
        if self.recorder:
            self.recorder.add_summary(self.simulator.summary())
            self.recorder.finish()

    def close(self) -> None:
        """Raises IncompleteRecordingError, which says what is missing, if the run could not be recorded whole."""
        try:
            self.finish()
        finally:
            if self.recorder:
                self.recorder.close()

    def _step(self) -> bool:
        if is_scan := self.simulator.step():
            self._keep_scan()
        if self.recorder and self.simulator.is_over:
            self.recorder.add_summary(self.simulator.summary())
        return is_scan

    def _wait_for_disk(self) -> None:
        if self.recorder and not self.is_paced:
            self.recorder.flush()

    def _keep_scan(self) -> None:
        self.sample = sample_of(self.simulator.snapshot)
        self.history.add(self.simulator.snapshot, self.sample)
        if self.recorder:
            with self.simulator.stopwatch(msg("Recording")):
                self.recorder.add_scan(self.simulator.snapshot, self.sample)
                if self.sample.time_s and self.simulator.grid.rules.is_due(CHECKPOINT_EVERY_S, self.sample.time_s):
                    self.recorder.add_checkpoint(self.simulator)
        self.took_ms = self.simulator.stopwatch.lap_ms()

    def _keep_input(self, given: Input) -> None:
        if self.recorder:
            self.recorder.add_input(given)
            self._wait_for_disk()
