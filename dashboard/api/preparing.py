"""Routes that change the room after long work: reading a user's files, and moving a station."""

import asyncio
from typing import Any

from fastapi import APIRouter

from cases.library import BUNDLED
from dashboard.api import schemas
from dashboard.api.context import Instructor, LayoutsOf, Operator, RoomOf, done
from telemetry.scenarios.uploads import examined

router = APIRouter(tags=["Act"], responses={status: {"model": schemas.Refusal} for status in (400, 403, 409, 413, 429)})


@router.post("/upload", response_model=schemas.Uploaded)
async def upload(room: RoomOf, who: Instructor, body: schemas.Upload) -> Any:
    """Check a user's own files, and with `start` begin a run on them."""
    files, running = {each.name: each.base64 for each in body.files}, room.view.moment.scenario.case
    reports, scenario = await asyncio.to_thread(
        examined, files, running if running in BUNDLED else BUNDLED[0], body.profile_options
    )
    if body.start:
        await done(room, room.begin, scenario)
    return {"files": reports}


@router.post("/layout", response_model=schemas.Done)
async def layout(room: RoomOf, who: Operator, layouts: LayoutsOf, body: schemas.Move) -> Any:
    """Move a station on the one-line, for everyone and for later runs. With no `bus`, undo every move."""
    grid = room.view.moment.snapshot.grid
    result = await asyncio.to_thread(
        lambda: layouts.move(grid, body.bus, body.dx, body.dy) if body.bus else layouts.reset(grid)
    )
    return await done(room, lambda: result)
