"""The control room: one source, one clock, and the view that every client is shown."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any, NamedTuple

from cases.errors import InputError
from cases.messages import joined, message_of, msg
from controlroom.recording.library import size_warning
from controlroom.recording.wording import bookmark_label
from controlroom.rooms.answers import once_recorded
from controlroom.rooms.new_sources import begun, replayed, taken_over
from controlroom.rooms.orders import ORDER_WITHIN_S, in_background
from controlroom.rooms.outside import ONLY_MONITORS, Outside
from controlroom.rooms.pacer import Pacer
from controlroom.rooms.retired import RetiredRecordings
from controlroom.rooms.sources import Live, Moment, Replay, recorder_of, recording_problem
from controlroom.run import Run
from ems.interface.commands import Command, RefusedError, parse
from telemetry.scenarios.scenario import Scenario
from telemetry.simulation import Input

SLOWEST = 1.0
FASTEST = 60.0
STALLED_AFTER_S = 6.0
CONFLICT_WITHIN_S = 60.0
CLOSE_WITHIN_S = 60.0
STEP_SHARE_OF_CLOSE = 0.3  # of the time allowed, spent waiting for a step to end; the rest is the recordings'
END_RECORDED_WITHIN_S = 2.0


Source = Live | Replay | Outside


class View(NamedTuple):
    """`version` rises with every change, and `epoch` with every new source."""

    version: int
    epoch: int
    moment: Moment
    is_replay: bool
    is_over: bool
    is_paused: bool
    speed: float
    achieved_speed: float
    problem: str
    folder: Path  # of recordings
    published_at: float  # by the wall clock


class Room:
    """Read `view` from any thread. Call every other method through `ask`, so that it runs between two steps."""

    def __init__(self, source: Source, folder: Path, speed: float = 1.0) -> None:
        self.source = source
        self.folder = folder
        self.pacer = Pacer(self._step, after_tick=self._publish_if_notices_changed)
        self.pacer.speed = speed
        self._version = 0
        self._epoch = 0
        self._retired = RetiredRecordings()
        self._changing_source = threading.Lock()
        self._followers: list[Callable[[View], None]] = []
        self._has_started = False
        self._is_closed = False
        self._adopt(source, self._waits_for_briefing(source), size_warning(folder))

    def start(self) -> None:
        self._has_started = True
        self.pacer.start()

    def close(self, within_s: float = CLOSE_WITHIN_S) -> None:
        """Returns in time even if the clock or the disk is stuck. Raises IncompleteRecordingError."""
        if self._is_closed:
            return
        self._is_closed = True
        deadline = time.monotonic() + within_s
        is_between_steps = self.pacer.stop(STEP_SHARE_OF_CLOSE * within_s)
        try:
            self._retire(self.source, is_between_steps)
        finally:
            self._retired.close(deadline - time.monotonic())

    def ask(self, method: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        """Have a method called. If its turn has not come within 5 s it never is, and a RefusedError says so.

        So wait for the Future with no timeout of your own. An input is in the recording before it is answered.
        """
        if method in (self.begin, self.replay, self.take_over):  # these build first, and take their turn after
            return in_background(lambda: method(*arguments), "New source")

        def order() -> Any:
            try:
                return method(*arguments)
            finally:
                self._publish()

        return self.pacer.submit(lambda: once_recorded(order, recorder_of(self.source)))

    def follow(self, follower: Callable[[View], None]) -> None:
        """Hand each view over as it is published. That is on the clock's thread, so a follower must not wait."""
        self._followers.append(follower)

    @property
    def stalled_s(self) -> float:
        """For how long the clock has been stuck in one step; 0 if it has not."""
        waited_s = time.monotonic() - self.pacer.ticked_at
        return waited_s if waited_s > STALLED_AFTER_S else 0.0

    @property
    def run(self) -> Run:
        if isinstance(self.source, Outside):
            raise RefusedError(ONLY_MONITORS)
        if isinstance(self.source, Replay):
            raise RefusedError(msg("this is a replay; take over from here to act"))
        return self.source.run

    def give(self, kind: str, data: Any, who: str) -> str:
        if isinstance(self.source, Outside):
            outcome = self.source.give(kind, data, who)
            if self.source.recorder:
                self.source.recorder.add_input(Input(self.source.step_count, kind, data, who))
            return outcome
        if self.run.simulator.is_over:
            raise RefusedError(msg("the run has ended"))
        device = self._device_of(data) if kind == "command" else ""
        other, at_s, did = self._last_commands.get(device, (who, 0.0, ""))
        ago_s = self.run.simulator.time_s - at_s
        notes = []
        if other != who and ago_s < CONFLICT_WITHIN_S:
            notes.append(
                msg("Note that {who} commanded this {ago_s:.0f} s ago: {outcome}", who=other, ago_s=ago_s, outcome=did)
            )
        try:
            outcome = self.run.give(kind, data, who)
        except RefusedError as refusal:
            raise RefusedError(joined(". ", [message_of(refusal), *notes])) from None
        if device:
            self._last_commands[device] = who, self.run.simulator.time_s, outcome
        return joined(". ", [outcome, *notes]) if notes else outcome

    def _device_of(self, data: Any) -> str:
        """A breaker counts as the element that it switches."""
        grid = self.run.simulator.grid
        command = parse(Command, data, grid)
        if not command.KINDS:
            return ""
        element = command.element(grid)
        return grid.switchgear.switches.element[element.row] if element.kind == "breaker" else element.id

    def receive_scan(self, source_s: float, values: dict[str, float], closed: dict[str, bool]) -> str:
        if not isinstance(self.source, Outside):
            raise RefusedError(msg("this room runs its own field; start it with --outside to post scans"))
        return self.source.receive(source_s, values, closed)

    def set_clock(self, is_paused: bool | None, speed: float | None) -> None:
        if isinstance(self.source, Outside):
            raise RefusedError(msg("an outside source runs in real time"))
        if is_paused is False and self.source.is_over:
            raise RefusedError(
                msg("the recording is at its end") if isinstance(self.source, Replay) else msg("the run has ended")
            )
        self.pacer.is_paused = self.pacer.is_paused if is_paused is None else is_paused
        self.pacer.speed = speed or self.pacer.speed
        self.pacer.reset()

    def step_scan(self) -> None:
        self.set_clock(True, None)
        time_s = self.view.moment.snapshot.time_s
        while self.view.moment.snapshot.time_s == time_s and self._step():
            pass

    def begin(self, scenario: Scenario) -> None:
        self._may_change_source()
        self._change_source(lambda: begun(scenario, self.folder), is_paused=False)

    def replay(self, path: Path) -> None:
        self._may_change_source()
        self._change_source(lambda: replayed(path, recorder_of(self.source)), is_paused=True)

    def seek(self, time_s: float) -> None:
        if not isinstance(self.source, Replay):
            raise RefusedError(msg("only a replay can seek; a live run can backtrack"))
        self.source.seek(time_s)

    def bookmark(self, label: str) -> None:
        self.run.bookmark(label or bookmark_label(len(self.run.bookmarks) + 1))

    def take_over(self, time_s: float | None) -> None:
        """Go on live from an earlier scan, in a new recording. The old one stays as it is."""
        view = self.view
        recorder = recorder_of(self.source)
        self._change_source(lambda: taken_over(view.moment, time_s, view.is_replay, self.folder, recorder), True)

    def _may_change_source(self) -> None:
        if isinstance(self.source, Outside):
            raise RefusedError(msg("this room monitors an outside source, and stays with it"))

    def _change_source(self, build: Callable[[], Live | Replay], is_paused: bool) -> None:
        """Builds on the caller's thread, while the present source runs on. Only the swap takes the clock's time."""
        asked_at = time.monotonic()
        self._between_steps(self._retired.require_room)  # a stuck clock refuses now, not after a long build
        if not self._changing_source.acquire(timeout=max(asked_at + ORDER_WITHIN_S - time.monotonic(), 0)):
            raise RefusedError(msg("another run or replay is still being prepared"))
        try:
            source = build()
            is_paused = is_paused or self._waits_for_briefing(source)
            warning = size_warning(self.folder)
            try:
                self._between_steps(lambda: self._replace(source, is_paused, warning))
            except RefusedError:
                source.discard()
                raise
        finally:
            self._changing_source.release()

    def _between_steps(self, action: Callable[[], None]) -> None:
        if self._has_started and not self.pacer.is_calling:
            self.pacer.submit(action).result()
        else:
            action()

    def _replace(self, source: Source, is_paused: bool, warning: str) -> None:
        self._retire(self.source, is_between_steps=True)
        self._adopt(source, is_paused, warning)

    def _retire(self, source: Source, is_between_steps: bool) -> None:
        """Never waits for the disk. A run that is stuck in a step has no summary to give."""
        if (recorder := recorder_of(source)) is None:
            source.close()
            return
        self._retired.add(recorder)
        if isinstance(source, Live) and is_between_steps:
            source.run.finish()
        else:
            recorder.finish()

    def _adopt(self, source: Source, is_paused: bool, warning: str) -> None:
        self.source = source
        self.pacer.is_paused = is_paused
        self._epoch = self._epoch + 1
        self._last_commands: dict[str, tuple[str, float, str]] = {}
        self._problem = warning
        self.pacer.reset()
        self._publish()

    @staticmethod
    def _waits_for_briefing(source: Source) -> bool:
        drill = source.run.simulator.scenario.drill if isinstance(source, Live) else None
        return bool(drill and drill.level != "demo")

    def _step(self) -> float:
        if self.source.is_over:
            self.pacer.is_paused = True
            return 0.0
        try:
            is_scan = self.source.step()
            self.pacer.is_paused |= self.source.is_over
            if self.source.is_over and (recorder := recorder_of(self.source)):
                recorder.flush(END_RECORDED_WITHIN_S)  # the debrief, which is offered now, is read from the file
            if is_scan or self.source.is_over:
                self._publish()
        except Exception as error:
            logging.getLogger("gridroom").exception("The simulation stopped")
            self.pacer.is_paused = True
            self._problem = msg("The simulation stopped on an error, and is paused: {error}", error=repr(error))
            self._publish()
            return 0.0
        return self.source.step_s

    def _notices(self) -> tuple[str, ...]:
        """What people must know about the recordings: the present one's trouble, what may be lost, and its origin."""
        source = self.source
        recorder = recorder_of(self.source)
        gap = source.missing if isinstance(source, Replay) else recorder and recorder.dropped
        origin = "" if isinstance(source, Outside) else source.origin_notice
        return recording_problem(recorder), gap.text if gap else "", self._retired.notice(), origin

    def _publish_if_notices_changed(self) -> None:
        """A disk can fill, or be cleared, while the room is paused."""
        if self._notices() != self._shown_notices:
            self._publish()

    def _publish(self) -> None:
        pacer = self.pacer
        notices = self._notices()
        self._shown_notices = notices
        try:
            moment = self.source.moment()
        except InputError as error:  # one damaged scan of a replay
            if not self._version:
                raise
            moment = self.view.moment._replace(problem=message_of(error))
            pacer.is_paused = True
        self._version += 1
        self.view: View = View(
            version=self._version,
            epoch=self._epoch,
            moment=moment,
            is_replay=isinstance(self.source, Replay),
            is_over=self.source.is_over,
            is_paused=pacer.is_paused,
            speed=pacer.speed,
            achieved_speed=pacer.achieved_speed,
            problem=joined(" ", filter(None, dict.fromkeys([moment.problem, *notices, self._problem]))),
            folder=self.folder,
            published_at=time.time(),
        )
        for follower in self._followers:
            follower(self.view)
