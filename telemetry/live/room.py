"""The control room: one source, one clock, and the view that every client is shown."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from cases.errors import InputError
from ems.commands import Command, RefusedError, parse
from telemetry.live.outside import ONLY_MONITORS, Outside
from telemetry.live.pacer import Pacer
from telemetry.live.sources import Live, Moment, Replay
from telemetry.recording.library import new_path, size_warning
from telemetry.recording.reader import Recording
from telemetry.run import Run
from telemetry.scenarios.scenario import Scenario

SLOWEST, FASTEST = 1.0, 60.0
STALLED_AFTER_S = 6.0
CONFLICT_WITHIN_S = 60.0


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
        self.source, self.folder, self.pacer = source, folder, Pacer(self._step)
        self.pacer.speed, self._version, self._epoch = speed, 0, 0
        self._adopt(source, is_paused=self._waits_for_briefing(source))

    def start(self) -> None:
        self.pacer.start()

    def close(self) -> None:
        self.pacer.stop()
        self.source.close()

    def ask(self, method: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        def request() -> Any:
            try:
                return method(*arguments)
            finally:
                self._publish()

        return self.pacer.submit(request)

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
            raise RefusedError("this is a replay; take over from here to act")
        return self.source.run

    def give(self, kind: str, data: Any, who: str) -> str:
        if isinstance(self.source, Outside):
            return self.source.give(kind, data, who)
        if self.run.simulation.is_over:
            raise RefusedError("the run has ended")
        device = self._device_of(data) if kind == "command" else ""
        other, at_s, did = self._last_commands.get(device, (who, 0.0, ""))
        ago_s = self.run.simulation.time_s - at_s
        note = (
            f". Note that {other} commanded this {ago_s:.0f} s ago: {did}"
            if other != who and ago_s < CONFLICT_WITHIN_S
            else ""
        )
        try:
            outcome = self.run.give(kind, data, who)
        except RefusedError as refusal:
            raise RefusedError(f"{refusal}{note}") from None
        if device:
            self._last_commands[device] = who, self.run.simulation.time_s, outcome
        return outcome + note

    def _device_of(self, data: Any) -> str:
        """A breaker counts as the element that it switches."""
        grid = self.run.simulation.grid
        command = parse(Command, data, grid)
        if not command.KINDS:
            return ""
        element = command.element(grid)
        return grid.switchgear.switches.element[element.row] if element.kind == "breaker" else element.id

    def receive_scan(self, source_s: float, values: dict[str, float], closed: dict[str, bool]) -> str:
        if not isinstance(self.source, Outside):
            raise RefusedError("this room runs its own field; start it with --outside to post scans")
        return self.source.receive(source_s, values, closed)

    def set_clock(self, is_paused: bool | None, speed: float | None) -> None:
        if isinstance(self.source, Outside):
            raise RefusedError("an outside source runs in real time")
        if is_paused is False and self.source.is_over:
            raise RefusedError(
                "the recording is at its end" if isinstance(self.source, Replay) else "the run has ended"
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
        source = Live(Run.start(scenario, new_path(self.folder, scenario.name or scenario.grid.name)))
        self._replace(source, self._waits_for_briefing(source))

    def replay(self, path: Path) -> None:
        self._may_change_source()
        source = Replay(Recording(path))
        source.moment()  # a damaged file must fail here, while the present source still stands
        self._replace(source, is_paused=True)

    def seek(self, time_s: float) -> None:
        if not isinstance(self.source, Replay):
            raise RefusedError("only a replay can seek; a live run can backtrack")
        self.source.seek(time_s)

    def bookmark(self, label: str) -> None:
        self.run.bookmark(label or f"Bookmark {len(self.run.bookmarks) + 1}")

    def take_over(self, time_s: float | None) -> None:
        """Go on live from an earlier scan, in a new recording. The old one stays as it is."""
        moment = self.view.moment
        if moment.path is None:
            raise RefusedError("this run is not being recorded, so it cannot go back")
        with closing(Recording(moment.path)) as recording:
            wanted_s = moment.snapshot.time_s if time_s is None else time_s
            if wanted_s > recording.duration_s:
                raise RefusedError(f"the run has only reached {recording.duration_s:.0f} s")
            time_s = float(recording.times_s[recording.times_s <= wanted_s][-1])
            resume = isinstance(self.source, Replay) and time_s == recording.duration_s
            run = Run.take_over(
                recording, time_s, new_path(self.folder, moment.scenario.name or moment.scenario.grid.name), resume
            )
        self._replace(Live(run), is_paused=True)

    def _may_change_source(self) -> None:
        if isinstance(self.source, Outside):
            raise RefusedError("this room monitors an outside source, and stays with it")

    def _replace(self, source: Source, is_paused: bool) -> None:
        self.source.close()
        self._adopt(source, is_paused)

    def _adopt(self, source: Source, is_paused: bool) -> None:
        self.source, self.pacer.is_paused, self._epoch = source, is_paused, self._epoch + 1
        self._last_commands: dict[str, tuple[str, float, str]] = {}
        self._problem = size_warning(self.folder)
        self.pacer.reset()
        self._publish()

    @staticmethod
    def _waits_for_briefing(source: Source) -> bool:
        drill = source.run.simulation.scenario.drill if isinstance(source, Live) else None
        return bool(drill and drill.level != "demo")

    def _step(self) -> float:
        if self.source.is_over:
            self.pacer.is_paused = True
            return 0.0
        try:
            is_scan = self.source.step()
            self.pacer.is_paused |= self.source.is_over
            if is_scan or self.source.is_over:
                self._publish()
        except Exception as error:
            logging.getLogger("gridroom").exception("The simulation stopped")
            self.pacer.is_paused, self._problem = True, f"The simulation stopped on an error, and is paused: {error!r}"
            self._publish()
            return 0.0
        return self.source.step_s

    def _publish(self) -> None:
        pacer = self.pacer
        try:
            moment = self.source.moment()
        except InputError as error:  # one damaged scan of a replay
            if not self._version:
                raise
            moment, pacer.is_paused = self.view.moment._replace(problem=str(error)), True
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
            problem=moment.problem or self._problem,
            folder=self.folder,
            published_at=time.time(),
        )
