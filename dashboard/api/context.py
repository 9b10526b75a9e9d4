"""What every route needs: the room, and a way to have it do something between two steps."""

import asyncio
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Depends
from starlette.requests import HTTPConnection

from ems.records import Record
from telemetry.live.room import Room


async def _room(connection: HTTPConnection) -> Room:
    return connection.app.state.room


RoomOf = Annotated[Room, Depends(_room)]


async def done(room: Room, method: Callable[..., Any], *arguments: Any) -> Record:
    result = await asyncio.wrap_future(room.ask(method, *arguments))
    return {"result": result or "Done", "time_s": room.view.moment.snapshot.time_s}
