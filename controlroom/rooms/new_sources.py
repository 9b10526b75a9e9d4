"""Builds the source that a room is to change to. That can take long, so it is not for the clock's thread."""

from contextlib import ExitStack, closing
from pathlib import Path

from cases.messages import msg
from controlroom.recording.library import new_path
from controlroom.recording.reader import Recording
from controlroom.recording.recorder import Recorder
from controlroom.rooms.sources import Live, Moment, Replay
from controlroom.run import Run
from ems.interface.commands import RefusedError
from telemetry.scenarios.scenario import Scenario

CATCH_UP_WITHIN_S = 10.0


def begun(scenario: Scenario, folder: Path) -> Live:
    return Live(Run.start(scenario, _new_path(folder, scenario)))


def replayed(path: Path, present: Recorder | None) -> Replay:
    """`present` is the recorder of the room's present run, whose file this may be."""
    with ExitStack() as on_failure:
        source = Replay(on_failure.enter_context(closing(_opened(path, present))))
        source.moment()  # a damaged file must fail here, while the present source still stands
        on_failure.pop_all()
    return source


def taken_over(moment: Moment, time_s: float | None, is_replay: bool, folder: Path, present: Recorder | None) -> Live:
    """A live run from the last scan at or before a time; by default, from the moment itself."""
    if moment.path is None:
        raise RefusedError(msg("this run is not being recorded, so it cannot go back"))
    wanted_s = moment.snapshot.time_s if time_s is None else time_s
    with closing(_opened(moment.path, present)) as recording:
        if recording.duration_s < wanted_s <= moment.snapshot.time_s:
            raise RefusedError(
                msg(
                    "the recording is held up, and has only reached {duration_s:.0f} s", duration_s=recording.duration_s
                )
            )
        if wanted_s > recording.duration_s:
            raise RefusedError(msg("the run has only reached {duration_s:.0f} s", duration_s=recording.duration_s))
        if any(gap.scans and gap.from_s <= wanted_s <= gap.to_s for gap in recording.gaps):
            raise RefusedError(msg("the recording has a gap at {wanted_s:.0f} s", wanted_s=wanted_s))
        scan_s = float(recording.times_s[recording.times_s <= wanted_s][-1])
        resume = is_replay and scan_s == recording.duration_s
        return Live(Run.take_over(recording, scan_s, _new_path(folder, moment.scenario), resume))


def _new_path(folder: Path, scenario: Scenario) -> Path:
    return new_path(folder, scenario.name or scenario.grid.name)


def _opened(path: Path, present: Recorder | None) -> Recording:
    if present and present.path == path:
        present.flush(CATCH_UP_WITHIN_S)
    return Recording(path)
