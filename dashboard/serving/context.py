"""What every route needs: the room, and a way to have it do something between two steps."""

import asyncio
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Depends
from starlette.requests import HTTPConnection

from controlroom.rooms.room import Room
from dashboard.oneline.layouts import Layouts
from ems.records import Record


async def _room(connection: HTTPConnection) -> Room:
    return connection.app.state.room


async def _layouts(connection: HTTPConnection) -> Layouts:
    return connection.app.state.layouts


def _with_role(role: str) -> Any:
    async def name_of(connection: HTTPConnection) -> str:
        person = connection.scope["person"]
        person.require(role)
        return person.name or role.capitalize()

    return Depends(name_of)


RoomOf = Annotated[Room, Depends(_room)]
LayoutsOf = Annotated[Layouts, Depends(_layouts)]
# The name of whoever asks, once their role has been checked.
Operator = Annotated[str, _with_role("operator")]
Instructor = Annotated[str, _with_role("instructor")]


async def done(room: Room, method: Callable[..., Any], *arguments: Any) -> Record:
    result = await asyncio.wrap_future(room.ask(method, *arguments))
    return {"result": result or "Done", "time_s": room.view.moment.snapshot.time_s}
