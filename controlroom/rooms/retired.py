"""The recordings of runs that a room has left. One that the disk holds up goes on trying, in the background."""

import time
from collections.abc import Iterable

from cases.errors import Problem
from cases.messages import msg
from controlroom.recording.gaps import IncompleteRecordingError
from controlroom.recording.recorder import Recorder
from ems.interface.commands import RefusedError

MAX_HELD_UP = 8  # each keeps its waiting scans in memory


class RetiredRecordings:
    def __init__(self) -> None:
        self._recorders: tuple[Recorder, ...] = ()

    def add(self, recorder: Recorder) -> None:
        self._recorders = (*(each for each in self._recorders if not each.is_whole), recorder)

    def require_room(self) -> None:
        if len(self._held_up()) >= MAX_HELD_UP:
            raise RefusedError(msg("{count} earlier recordings are still waiting for the disk", count=MAX_HELD_UP))

    def notice(self) -> str:
        if not (held_up := self._held_up()):
            return ""
        names = ", ".join(recorder.path.name for recorder in held_up)
        return msg("An earlier recording is held up ({names}). It is finished once the disk takes it.", names=names)

    def close(self, within_s: float) -> None:
        """Raises one IncompleteRecordingError for all that lack something."""
        recorders = self._recorders
        self._recorders = ()
        if problems := list(_closing(recorders, time.monotonic() + within_s)):
            raise IncompleteRecordingError(problems)

    def _held_up(self) -> list[Recorder]:
        return [recorder for recorder in self._recorders if recorder.problem and not recorder.is_closed]


def _closing(recorders: tuple[Recorder, ...], deadline: float) -> Iterable[Problem]:
    for recorder in reversed(recorders):  # the latest run has first call on the time
        try:
            recorder.close(max(deadline - time.monotonic(), 0))
        except IncompleteRecordingError as error:
            yield from error.problems
