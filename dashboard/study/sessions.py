"""Each browser tab's study, kept on the server under a key that only that tab knows."""

import asyncio
import secrets
import threading
from collections import OrderedDict
from typing import NamedTuple

from cases.errors import InputError
from cases.messages import msg
from controlroom.rooms.room import View
from controlroom.studies.study_file import Study
from dashboard.parts.widgets import clock
from dashboard.study.freshness import Stamp
from ems.records import Record
from ems.study.sandbox import Sandbox

MAX_SESSIONS = 16
MAX_UNDO = 20


class Sheet(NamedTuple):
    """One state of a study, and the answers that were asked for in it. The server never solves it."""

    study: Study
    origin: str
    matrix: tuple[Record, ...] = ()
    transfers: tuple[Record, ...] = ()

    @classmethod
    def of_view(cls, view: View) -> "Sheet":
        snapshot = view.moment.snapshot
        scenario = view.moment.scenario
        if not snapshot.situation.islands:
            raise InputError(msg("nothing is energised, so there is nothing to study"))
        study = Study("", scenario.case or snapshot.grid.name, Sandbox.of_snapshot(snapshot), time_s=snapshot.time_s)
        time = clock(snapshot.grid, snapshot.time_s)
        source = msg("the replay") if view.is_replay else msg("live")
        if snapshot.is_stale("estimator"):
            return cls(study, msg("Copy of {source}, from a stale estimate, at {time}", source=source, time=time))
        return cls(study, msg("Copy of {source} at {time}", source=source, time=time))

    @classmethod
    def of_file(cls, study: Study, file_name: str) -> "Sheet":
        title = study.title or file_name
        if study.time_s is None:
            return cls(study, msg("{title}, saved as its case has it", title=title))
        return cls(study, msg("{title}, saved at {time}", title=title, time=clock(study.start.grid, study.time_s)))


class Advice(NamedTuple):
    sheet: Sheet
    report: Record
    is_live: bool
    stamp: Stamp | None  # None if it must not be sent


class Papers(NamedTuple):
    """All that a session holds. A request makes new ones, so one that is cancelled or refused leaves no trace."""

    sheets: tuple[Sheet, ...]
    advice: Advice | None = None

    @property
    def sheet(self) -> Sheet:
        return self.sheets[-1]

    def added(self, sheet: Sheet) -> "Papers":
        return self._replace(sheets=(*self.sheets[-MAX_UNDO:], sheet))

    def amended(self, sheet: Sheet) -> "Papers":
        return self._replace(sheets=(*self.sheets[:-1], sheet))

    def undone(self) -> "Papers":
        return self._replace(sheets=self.sheets[:-1] or self.sheets)


class StudySession:
    def __init__(self, sheet: Sheet) -> None:
        self.key = secrets.token_urlsafe(16)
        self.lock = asyncio.Lock()  # a duplicated tab has the same key
        self.papers = Papers((sheet,))


class StudySessions:
    """Beyond the limit, the study that was used longest ago is dropped."""

    def __init__(self) -> None:
        self._sessions: OrderedDict[str, StudySession] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: str) -> StudySession | None:
        with self._lock:
            if key in self._sessions:
                self._sessions.move_to_end(key)
            return self._sessions.get(key)

    def keep(self, session: StudySession) -> None:
        with self._lock:
            self._sessions[session.key] = session
            if len(self._sessions) > MAX_SESSIONS:
                self._sessions.popitem(last=False)


SESSIONS = StudySessions()
