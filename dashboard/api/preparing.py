"""Routes that change the room after long work: reading a grid or a user's files, and moving a station."""

import asyncio
from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Response

from cases.errors import InputError, nearest, quoted
from cases.ids import find
from cases.library import BUNDLED, load_case, matpower_cases
from cases.messages import joined, msg
from controlroom.jobs.progress import report
from controlroom.jobs.task import Lane
from controlroom.recording.library import SUFFIX
from controlroom.rooms.orders import BusyError
from controlroom.rooms.room import Room
from dashboard.api import schemas
from dashboard.oneline.layouts import dragged
from dashboard.serving.context import Instructor, LayoutsOf, Operator, RoomOf, done
from dashboard.serving.errands import REFUSALS, ErrandOf, ErrandRoute
from dashboard.serving.language import with_shown
from dashboard.serving.refusal import Refusal
from ems.records import Record
from telemetry.scenarios.scenario import Scenario, bundled_drills, load_scenario
from telemetry.scenarios.uploads import examined

router = APIRouter(
    tags=["Act"],
    route_class=ErrandRoute,
    responses={**{status: {"model": Refusal} for status in (400, 403, 409, 413)}, **REFUSALS},
)


@router.post("/session", response_model=schemas.Done)
async def session(room: RoomOf, who: Instructor, errand: ErrandOf, body: schemas.Session) -> Any:
    """Switch to another grid, drill or recording. Names only: no route reads a path that a client gives."""
    given = body.model_dump(exclude_none=True)
    if len(given) != 1:
        raise InputError("give exactly one of `case`, `drill` and `recording`")
    ((kind, name),) = given.items()
    recordings = {path.name: path for path in room.folder.glob(f"*{SUFFIX}")}
    known: Any = {"case": [*BUNDLED, *matpower_cases()], "drill": bundled_drills(), "recording": recordings}[kind]
    if name not in known:
        raise InputError(joined("", [_not_found(kind, quoted(name)), nearest(name, known)]))
    if kind == "recording":
        errand.commit()
        return await done(room, room.replay, recordings[name])
    if kind == "drill" or name in BUNDLED:  # read in less time than a worker takes to start
        scenario = await asyncio.to_thread(_named_scenario, kind, name)
    else:
        scenario = await errand.run(msg("Reading the files"), Lane.BRIEF, _named_scenario, kind, name, is_kept=False)
    errand.commit()
    return await done(room, room.begin, scenario)


def _not_found(kind: str, name: str) -> str:
    return {
        "case": msg("there is no case {name}", name=name),
        "drill": msg("there is no drill {name}", name=name),
        "recording": msg("there is no recording {name}", name=name),
    }[kind]


def _named_scenario(kind: str, name: str) -> Scenario:
    return load_scenario(name) if kind == "drill" else Scenario(load_case(name), case=name)


@router.post("/upload", response_model=schemas.Uploaded)
async def upload(room: RoomOf, who: Instructor, errand: ErrandOf, body: schemas.Upload) -> Any:
    """Check a user's own files, and with `start` begin a run on them."""
    files = {each.name: each.base64 for each in body.files}
    running = room.view.moment.scenario.case
    case = running if running in BUNDLED else BUNDLED[0]
    reports, scenario = await errand.run(
        msg("Reading the files"), Lane.BRIEF, examined, files, case, body.profile_options, report
    )
    if body.start:
        errand.commit()
        await done(room, room.begin, scenario)
    return with_shown({"files": reports}, reports)


@router.post("/layout", response_model=schemas.Done)
async def layout(room: RoomOf, who: Operator, layouts: LayoutsOf, errand: ErrandOf, body: schemas.Move) -> Any:
    """Move a station on the one-line, for everyone and for later runs. With no `bus`, undo every move."""
    grid = room.view.moment.snapshot.grid
    if not body.bus:
        errand.commit()
        await asyncio.to_thread(layouts.reset, grid)
        return _saved(room, msg("The layout is the case's own again"))
    bus = find(grid, body.bus, ["bus"])
    is_saved = False
    while not is_saved:  # if another's move was saved meanwhile, this one is made again on top of it
        before = await asyncio.to_thread(layouts.moves, grid)
        after = await errand.run(
            msg("Moving the station"), Lane.BRIEF, dragged, grid, before, bus.row, body.dx, body.dy
        )
        errand.commit()
        is_saved = await asyncio.to_thread(layouts.replace, grid, before, after)
    return _saved(room, msg("{bus} moved, and the layout saved", bus=bus.name))


def _saved(room: Room, result: str) -> Record | Response:
    """The layout is saved already, so a stuck clock must not make this a refusal. A new view redraws every page."""
    with suppress(BusyError):
        room.ask(lambda: None)
    return with_shown({"result": result, "time_s": room.view.moment.snapshot.time_s}, result)
