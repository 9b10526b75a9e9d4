"""Each browser tab's study, kept on the server under a key that only that tab knows."""

import secrets
import threading
from collections import OrderedDict
from functools import cached_property
from typing import NamedTuple

from cases.errors import InputError
from ems.records import Record
from ems.study.comparison import comparison
from ems.study.sandbox import Sandbox
from ems.study.sensitivity import Sensitivities
from ems.study.verdict import Verdict
from telemetry.live.room import View
from telemetry.studies.study_file import Study

MAX_DESKS = 16
MAX_UNDO = 20


class Sheet:
    """One state of a study, and whatever has been worked out for it."""

    def __init__(self, study: Study, origin: str, earlier: "Sheet | None" = None) -> None:
        self.study, self.origin = study, origin
        self.before: Verdict = (
            earlier.before if earlier and earlier.study.start is study.start else Verdict(study.start)
        )
        self.after = Verdict(study.end) if study.changes else self.before
        self.matrix: list[Record] = []
        self.transfers: list[Record] = []

    @classmethod
    def of_view(cls, view: View) -> "Sheet":
        snapshot, scenario = view.moment.snapshot, view.moment.scenario
        if not snapshot.situation.islands:
            raise InputError("nothing is energised, so there is nothing to study")
        study = Study("", scenario.case or snapshot.grid.name, Sandbox.of_snapshot(snapshot), time_s=snapshot.time_s)
        stale = ", from a stale estimate," if snapshot.is_stale("estimator") else ""
        return cls(study, f"Copy of {'the replay' if view.is_replay else 'live'}{stale}")

    @cached_property
    def comparison(self) -> Record:
        return comparison(self.before, self.after)

    @cached_property
    def sensitivities(self) -> Sensitivities:
        return Sensitivities(self.after.flow, droop=True)


class Advice(NamedTuple):
    sheet: Sheet
    report: Record
    is_live: bool
    stamp: Record | None  # of the live moment that it is for; None if it must not be sent


class Desk:
    def __init__(self, sheet: Sheet) -> None:
        self.key, self.lock = secrets.token_urlsafe(16), threading.Lock()
        self.sheets = [sheet]
        self.advice: Advice | None = None

    @property
    def sheet(self) -> Sheet:
        return self.sheets[-1]

    def turn_to(self, study: Study, origin: str | None = None) -> None:
        self.add(Sheet(study, origin or self.sheet.origin, self.sheet))

    def add(self, sheet: Sheet) -> None:
        self.sheets = [*self.sheets[-MAX_UNDO:], sheet]


class Desks:
    """Beyond the limit, the study that was used longest ago is dropped."""

    def __init__(self) -> None:
        self._desks: OrderedDict[str, Desk] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: str) -> Desk | None:
        with self._lock:
            if key in self._desks:
                self._desks.move_to_end(key)
            return self._desks.get(key)

    def open(self, sheet: Sheet) -> Desk:
        desk = Desk(sheet)
        with self._lock:
            self._desks[desk.key] = desk
            if len(self._desks) > MAX_DESKS:
                self._desks.popitem(last=False)
        return desk


DESKS = Desks()
