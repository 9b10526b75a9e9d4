"""Carries out a tab's request, with all the work in the worker processes. Nothing here changes the room."""

from collections.abc import Callable
from pathlib import PurePath
from typing import Any

import orjson

from cases.errors import InputError
from cases.messages import msg
from cases.spreadsheet import csv_text
from controlroom.jobs.progress import report
from controlroom.jobs.task import Lane
from controlroom.rooms.room import View
from controlroom.studies.study_file import Study, study_text
from dashboard.parts.text import cause_of
from dashboard.serving.errands import Errand
from dashboard.serving.language import page_language
from dashboard.study import editing, form
from dashboard.study.freshness import Stamp, why_out_of_date
from dashboard.study.requests import Fields, Request
from dashboard.study.sessions import MAX_SESSIONS, SESSIONS, Advice, Papers, Sheet, StudySession
from dashboard.study.showing import screen_json
from ems.records import Record
from ems.study.adviser.advice import advise
from ems.study.matrix import matrix, usual_conditions
from ems.study.transfer import transfer_limit

MAX_TRANSFERS_SHOWN = 6
EXPIRED = msg(
    "Your study has gone: the server keeps {limit}, and none over a restart. This is a new copy.", limit=MAX_SESSIONS
)
SOLVING = msg("Solving the study")


async def answer(errand: Errand, view: View, request: Request, fields: Fields) -> Record:
    reply: Record = {}
    session = SESSIONS.get(request.key)
    if request.do == "check":
        return {"out_of_date": _out_of_date(session.papers.advice if session else None, request, view)}
    try:
        if session is None:
            session = StudySession(Sheet.of_view(view))
            if request.key and request.do not in ("copy", "open"):
                reply["refusal"] = EXPIRED
                request = request.model_copy(update={"do": "show"})
        async with session.lock:
            reply |= await _Sitting(errand, view, request, fields).reply_at(session)
    except InputError as error:
        return {"refusal": cause_of(error)}
    SESSIONS.keep(session)
    return reply | {"key": session.key}


def _out_of_date(advice: Advice | None, request: Request, view: View) -> str:
    """A duplicated tab may have asked again, so the request says which advice it has on its screen."""
    proposals = advice.report["proposals"] if advice else []
    if not (advice and advice.stamp) or advice.stamp.time_s != request.time_s or request.number >= len(proposals):
        return msg("The server no longer has this advice.")
    return why_out_of_date(advice.stamp, proposals[request.number], view)


class _Sitting:
    """One request in a session."""

    def __init__(self, errand: Errand, view: View, request: Request, fields: Fields) -> None:
        self.errand = errand
        self.view = view
        self.request = request
        self.fields = fields

    async def reply_at(self, session: StudySession) -> Record:
        try:
            papers = await self._carried_out(session.papers)
            reply = {"file": await self._file(papers.sheet), "screen": await self._screen(papers)}
        except InputError as error:
            return {"refusal": cause_of(error), "screen": await self._screen(session.papers)}
        session.papers = papers
        return reply

    async def _carried_out(self, papers: Papers) -> Papers:
        request = self.request
        sheet = papers.sheet
        advice = papers.advice
        match request.do:
            case "copy":
                return papers.added(Sheet.of_view(self.view))
            case "undo":
                return papers.undone()
            case "change":
                return papers.added(await self._edited(sheet, editing.with_entered, self.fields))
            case "add":
                return papers.added(await self._edited(sheet, editing.with_more, [request.change]))
            case "remove":
                return papers.added(await self._edited(sheet, editing.without, request.number))
            case "try" if advice and request.number < len(advice.report["proposals"]):
                changes = advice.report["proposals"][request.number]["changes"]
                return papers.added(await self._edited(advice.sheet, editing.with_more, changes))
            case "open":
                return papers.added(await self._opened())
            case "advise":
                return papers._replace(advice=await self._advice(sheet))
            case "matrix" | "export" if request.do == "matrix" or not sheet.matrix:
                return papers.amended(await self._with_matrix(sheet))
            case "transfer":
                return papers.amended(await self._with_transfer(sheet))
        return papers

    async def _edited(self, sheet: Sheet, edit: Callable[[Study, Any], Study], argument: Any) -> Sheet:
        return Sheet(await self.errand.run(SOLVING, Lane.BRIEF, edit, sheet.study, argument), sheet.origin)

    async def _opened(self) -> Sheet:
        name = PurePath(self.request.name).name or "study.yaml"
        moment = self.view.moment
        given = name, self.request.contents, moment.snapshot.grid, moment.scenario.case
        study = await self.errand.run(msg("Reading the files"), Lane.BRIEF, editing.opened, *given)
        return Sheet.of_file(study, name)

    async def _advice(self, sheet: Sheet) -> Advice:
        view = self.view
        is_live = self.request.live
        subject = Sheet.of_view(view) if is_live else sheet
        outage = self.request.name or None
        within_s = 60 * form.number(self.fields.within, msg("minutes"))
        found = await self.errand.run(
            msg("Looking for remedies"), Lane.LONG, advise, subject.study.end, outage, within_s, report
        )
        can_send = is_live and not view.is_replay and not view.moment.snapshot.is_stale("estimator")
        return Advice(subject, found, is_live, Stamp.of(view) if can_send else None)

    async def _with_matrix(self, sheet: Sheet) -> Sheet:
        study = sheet.study
        fields = self.fields
        conditions = study.conditions
        if not conditions:
            least, peak = (form.number(text, msg("% of demand")) / 100 for text in (fields.least, fields.peak))
            swing_mw = form.number(fields.swing, "MW") if (fields.swing or "").strip() else None
            usual = study.start, least, peak, swing_mw, fields.area_pair(study.end.grid)
            conditions = await self.errand.run(SOLVING, Lane.BRIEF, usual_conditions, *usual)
        rows = await self.errand.run(
            msg("Solving the conditions"), Lane.LONG, matrix, study.start, study.changes, conditions, None, report
        )
        return sheet._replace(matrix=tuple(rows))

    async def _with_transfer(self, sheet: Sheet) -> Sheet:
        box = sheet.study.end
        areas = self.fields.area_pair(box.grid)
        if not areas:
            raise InputError(msg("this grid has one area, so there is no transfer to find"))
        found = await self.errand.run(
            msg("Finding the transfer limit"), Lane.LONG, transfer_limit, box, *areas, None, report
        )
        others = [each for each in sheet.transfers if (each["from_area"], each["to_area"]) != areas]
        return sheet._replace(transfers=(found, *others)[:MAX_TRANSFERS_SHOWN])

    async def _file(self, sheet: Sheet) -> Record | None:
        match self.request.do:
            case "save":
                text = await self.errand.run(msg("Writing the file"), Lane.BRIEF, study_text, sheet.study)
                return {"content": text, "filename": "study.yaml"}
            case "export":
                return {"content": csv_text(list(sheet.matrix[0]), sheet.matrix), "filename": "conditions.csv"}
        return None

    async def _screen(self, papers: Papers) -> orjson.Fragment:
        shown = self.request.view
        advice = papers.advice if shown.tab == "adviser" else None
        clicked = self.request.name if self.request.do == "pick" else ""
        given = papers.sheet, advice, len(papers.sheets) > 1, shown, clicked, self.fields, page_language()
        return orjson.Fragment(await self.errand.run(SOLVING, Lane.BRIEF, screen_json, *given))
