"""What every route needs: the room, and a way to have it do something between two steps."""

import asyncio
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Depends, Response
from starlette.requests import HTTPConnection

from cases.messages import msg
from controlroom.rooms.room import Room
from dashboard.oneline.layouts import Layouts
from dashboard.serving.language import with_shown
from ems.records import Record

UNNAMED = {"operator": msg("Operator"), "instructor": msg("Instructor")}  # in the log


async def _room(connection: HTTPConnection) -> Room:
    return connection.app.state.room


async def _layouts(connection: HTTPConnection) -> Layouts:
    return connection.app.state.layouts


def _with_role(role: str) -> Any:
    async def name_of(connection: HTTPConnection) -> str:
        person = connection.scope["person"]
        person.require(role)
        return person.name or UNNAMED[role]

    return Depends(name_of)


RoomOf = Annotated[Room, Depends(_room)]
LayoutsOf = Annotated[Layouts, Depends(_layouts)]
# The name of whoever asks, once their role has been checked.
Operator = Annotated[str, _with_role("operator")]
Instructor = Annotated[str, _with_role("instructor")]


async def done(room: Room, method: Callable[..., Any], *arguments: Any) -> Record | Response:
    result = await asyncio.wrap_future(room.ask(method, *arguments)) or msg("Done")
    return with_shown({"result": result, "time_s": room.view.moment.snapshot.time_s}, result)
