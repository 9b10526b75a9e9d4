"""Routes that give files."""

import asyncio
from contextlib import closing

from fastapi import APIRouter, Response

from cases.matpower_writer import matpower_text
from cases.spreadsheet import csv_text
from dashboard.api import schemas
from dashboard.api.context import Instructor, LayoutsOf, RoomOf
from dashboard.parts.widgets import clock
from dashboard.report import report_html
from dashboard.screens.drills import can_debrief
from dashboard.wish import Language
from ems.commands import RefusedError
from ems.contingency.report import contingency_csv, contingency_report
from ems.flow.moment import grid_at
from telemetry.live.iec104 import point_list
from telemetry.recording.reader import Recording
from telemetry.training.debrief import debrief_of
from telemetry.training.improvised import drill_file

router = APIRouter(tags=["Files"], default_response_class=Response, responses={409: {"model": schemas.Refusal}})


def attachment(text: str, name: str, kind: str) -> Response:
    return Response(text, media_type=kind, headers={"Content-Disposition": f'attachment; filename="{name}"'})


@router.get("/one-line.svg")
def one_line(room: RoomOf, layouts: LayoutsOf) -> Response:
    """The diagram without its values, which the page fills in."""
    return Response(layouts.svg(room.view.moment.snapshot.grid), media_type="image/svg+xml")


@router.get("/contingencies.csv")
def contingencies_csv(room: RoomOf) -> Response:
    snapshot = room.view.moment.snapshot
    return attachment(
        contingency_csv(contingency_report(snapshot.grid, snapshot.security.ranking)), "contingencies.csv", "text/csv"
    )


@router.get("/log.csv")
def log_csv(room: RoomOf) -> Response:
    """The whole sequence of events."""
    moment = room.view.moment
    log = moment.history.log()
    if moment.path and not moment.problem:
        with closing(Recording(moment.path)) as recording:
            log = recording.log(moment.snapshot.time_s)
    rows = ({"time": clock(moment.snapshot.grid, entry.time_s), **entry._asdict()} for entry in log)
    return attachment(csv_text(("time_s", "time", "kind", "element", "text", "who"), rows), "events.csv", "text/csv")


@router.get("/report.html")
def report(room: RoomOf, save: bool = False, language: Language = "en") -> Response:
    """The debrief of a finished or replayed run."""
    view = room.view
    if not can_debrief(view) or view.moment.path is None:
        raise RefusedError("the debrief comes when the run has ended, or in its replay")
    with closing(Recording(view.moment.path)) as recording:
        page = report_html(debrief_of(recording, view.moment.scenario), language)
    return attachment(page, "debrief.html", "text/html") if save else Response(page, media_type="text/html")


@router.get("/drill.yaml")
async def drill(room: RoomOf, who: Instructor) -> Response:
    """What has been improvised so far, as a drill file."""
    return attachment(
        await asyncio.wrap_future(room.ask(lambda: drill_file(room.run))), "drill.yaml", "application/yaml"
    )


@router.get("/case.m")
def matpower(room: RoomOf) -> Response:
    """This moment of the run or replay, as a MATPOWER case."""
    return attachment(matpower_text(grid_at(room.view.moment.snapshot.flow)), "moment.m", "text/plain")


@router.get("/iec104.csv")
def iec104_points(room: RoomOf) -> Response:
    """The IEC 60870-5-104 point list."""
    return attachment(point_list(room.view.moment.snapshot.grid), "iec104.csv", "text/csv")
