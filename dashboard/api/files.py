"""Routes that give files. The functions that write them run in the worker processes."""

import asyncio
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from fastapi import APIRouter, Response

from cases.matpower_writer import matpower_text
from cases.messages import msg
from cases.model import Grid
from cases.spreadsheet import csv_text
from controlroom.jobs.progress import report as report_progress
from controlroom.jobs.task import Lane
from controlroom.recording.reader import Recording
from controlroom.training.debrief import Attempt, baseline_policies, baselines, debrief_of
from controlroom.training.improvised import drill_file
from dashboard.parts.text import utf8
from dashboard.parts.widgets import clock
from dashboard.report import report_html
from dashboard.screens.drills import can_debrief
from dashboard.serving.context import Instructor, LayoutsOf, RoomOf
from dashboard.serving.drawing import drawing
from dashboard.serving.errands import REFUSALS, ErrandOf, ErrandRoute
from dashboard.serving.refusal import Refusal
from dashboard.subscription import Language
from ems.contingency.report import contingency_csv, live_report
from ems.flow.moment import grid_at
from ems.interface.commands import RefusedError
from ems.interface.scan import LogEntry
from ems.snapshot import Snapshot
from telemetry.scada.iec104.points import point_list

router = APIRouter(
    tags=["Files"],
    default_response_class=Response,
    route_class=ErrandRoute,
    responses={409: {"model": Refusal}, **REFUSALS},
)
EXPORTING = msg("Writing the file")
DEBRIEFING = msg("Preparing the debrief")
BASELINES_LIMIT_S = 3600.0  # they run the whole drill twice


def attachment(text: str, name: str, kind: str) -> Response:
    return Response(utf8(text), media_type=kind, headers={"Content-Disposition": f'attachment; filename="{name}"'})


@router.get("/one-line.svg")
async def one_line(room: RoomOf, layouts: LayoutsOf, errand: ErrandOf) -> Response:
    """The diagram without its values, which the page fills in."""
    grid = room.view.moment.snapshot.grid
    return await drawing(errand, grid, await asyncio.to_thread(layouts.usable_moves, grid))


@router.get("/contingencies.csv")
async def contingencies_csv(room: RoomOf, errand: ErrandOf) -> Response:
    snapshot = room.view.moment.snapshot
    text = await errand.of_scan(snapshot.grid, EXPORTING, Lane.BRIEF, _contingencies_text, snapshot)
    return attachment(text, "contingencies.csv", "text/csv")


def _contingencies_text(snapshot: Snapshot) -> str:
    return contingency_csv(live_report(snapshot.grid, snapshot.security.ranking, snapshot.time_s), ("age_s",))


@router.get("/log.csv")
async def log_csv(room: RoomOf, errand: ErrandOf) -> Response:
    """The whole sequence of events."""
    moment = room.view.moment
    grid = moment.snapshot.grid
    time_s = moment.snapshot.time_s
    if moment.path and not moment.problem:
        text = await errand.run(EXPORTING, Lane.BRIEF, _recorded_log_text, grid, moment.path, time_s, is_kept=False)
    else:
        log = await asyncio.to_thread(moment.history.log)
        text = await errand.run(EXPORTING, Lane.BRIEF, _log_text, grid, log, is_kept=False)
    return attachment(text, "events.csv", "text/csv")


def _recorded_log_text(grid: Grid, path: Path, until_s: float) -> str:
    with closing(Recording(path)) as recording:
        return _log_text(grid, recording.log(until_s))


def _log_text(grid: Grid, log: Sequence[LogEntry]) -> str:
    rows = ({"time": clock(grid, entry.time_s), **entry._asdict()} for entry in log)
    return csv_text(("time_s", "time", "kind", "element", "text", "who"), rows)


@router.get("/report.html")
async def report(room: RoomOf, errand: ErrandOf, save: bool = False, language: Language = "en") -> Response:
    """The debrief of a finished or replayed run."""
    view = room.view
    path = view.moment.path
    scenario = view.moment.scenario
    if not can_debrief(view) or path is None:
        raise RefusedError(msg("the debrief comes when the run has ended, or in its replay"))
    others: tuple[Attempt, ...] = ()
    if baseline_policies(scenario):  # a job of their own, so that they are run once for every language and attempt
        others = await errand.run(
            DEBRIEFING, Lane.LONG, baselines, scenario, report_progress, limit_s=BASELINES_LIMIT_S
        )
    page = await errand.run(DEBRIEFING, Lane.BRIEF, _report_text, path, others, language, is_kept=False)
    return attachment(page, "debrief.html", "text/html") if save else Response(utf8(page), media_type="text/html")


def _report_text(path: Path, others: tuple[Attempt, ...], language: str) -> str:
    with closing(Recording(path)) as recording:
        return report_html(debrief_of(recording, others), language)


@router.get("/drill.yaml")
async def drill(room: RoomOf, who: Instructor) -> Response:
    """What has been improvised so far, as a drill file."""
    return attachment(
        await asyncio.wrap_future(room.ask(lambda: drill_file(room.run))), "drill.yaml", "application/yaml"
    )


@router.get("/case.m")
async def matpower(room: RoomOf, errand: ErrandOf) -> Response:
    """This moment of the run or replay, as a MATPOWER case."""
    snapshot = room.view.moment.snapshot
    text = await errand.of_scan(snapshot.grid, EXPORTING, Lane.BRIEF, _matpower_text, snapshot)
    return attachment(text, "moment.m", "text/plain")


def _matpower_text(snapshot: Snapshot) -> str:
    return matpower_text(grid_at(snapshot.flow))


@router.get("/iec104.csv")
async def iec104_points(room: RoomOf, errand: ErrandOf) -> Response:
    """The IEC 60870-5-104 point list."""
    text = await errand.run(EXPORTING, Lane.BRIEF, point_list, room.view.moment.snapshot.grid)
    return attachment(text, "iec104.csv", "text/csv")
