"""Routes that change the room. A body that makes no sense gets 422, and an order that is refused gets 409."""

from typing import Annotated, Any

from fastapi import APIRouter, Body

from dashboard.api import schemas
from dashboard.dialog.event_form import parsed
from dashboard.serving.context import Instructor, Operator, RoomOf, done
from dashboard.serving.refusal import Refusal
from ems.interface.commands import Action, Command, verbs
from telemetry.scenarios.cues import parse_cue
from telemetry.scenarios.events import Event

router = APIRouter(tags=["Act"], responses={status: {"model": Refusal} for status in (400, 403, 409, 413, 429)})
AnyObject = Annotated[dict[str, Any], Body()]


def _one_of(family: type[Action], **more: Any) -> dict[str, Any]:
    """The request body's schema. It is checked by `parse`, whose messages are better than a union's."""
    options = []
    for kind in verbs(family).values():
        schema = kind.model_json_schema()
        inner = schema.pop("$defs", {})
        properties = {
            name: inner[spec["$ref"].rpartition("/")[2]] if "$ref" in spec else spec
            for name, spec in schema["properties"].items()
        }
        options.append({**schema, "properties": properties | more})
    return {"requestBody": {"content": {"application/json": {"schema": {"oneOf": options}}}}}


_TIMING = {
    "at_s": {"type": "number", "minimum": 0},
    "when": {"type": "object"},
    "after_s": {"type": "number", "minimum": 0},
}


@router.post("/commands", response_model=schemas.Done, openapi_extra=_one_of(Command))
async def command(room: RoomOf, who: Operator, body: AnyObject) -> Any:
    """An operator's command, such as `{"shed": "load:3", "p_mw": 50}` or `{"acknowledge": "all"}`."""
    return await done(room, room.give, "command", body, who)


@router.post("/events", response_model=schemas.Done, openapi_extra=_one_of(Event, **_TIMING))
async def event(room: RoomOf, who: Instructor, body: AnyObject) -> Any:
    """An instructor's event, as in a scenario file. With no `at_s` or `when` it happens now."""
    return await done(room, room.give, "event", body, who)


@router.post("/events/line", response_model=schemas.Done)
async def event_line(room: RoomOf, who: Instructor, body: schemas.EventLine) -> Any:
    """The same, written in YAML, and optionally in place of a pending event."""
    data = parsed(body.line)
    parse_cue(data, room.view.moment.snapshot.grid, Event, needs_time=False)  # a bad edit must not cancel anything

    def replace() -> str:
        if body.replaces is not None:
            room.give("cancel", body.replaces, who)
        return room.give("event", data, who)

    return await done(room, replace)


@router.delete("/events/{number}", response_model=schemas.Done)
async def cancel_event(room: RoomOf, who: Instructor, number: int) -> Any:
    """Cancel a pending event."""
    return await done(room, room.give, "cancel", number, who)


@router.post("/clock", response_model=schemas.Done)
async def clock(room: RoomOf, who: Instructor, body: schemas.Clock) -> Any:
    """Pause, run, step, change speed, or seek in a replay."""

    def change() -> None:
        if body.seek_s is not None:
            room.seek(body.seek_s)
        room.set_clock(body.paused, body.speed)
        if body.step:
            room.step_scan()

    return await done(room, change)


@router.post("/bookmarks", response_model=schemas.Done)
async def bookmark(room: RoomOf, who: Instructor, body: schemas.Bookmark) -> Any:
    """Mark this moment."""
    return await done(room, room.bookmark, body.label)


@router.post("/take-over", response_model=schemas.Done)
async def take_over(room: RoomOf, who: Instructor, body: schemas.TakeOver) -> Any:
    """Backtrack a live run, or turn a moment of a replay into one. The earlier recording is kept."""
    return await done(room, room.take_over, body.time_s)


@router.post("/alarms/acknowledge", response_model=schemas.Done)
async def acknowledge(room: RoomOf, who: Operator, body: schemas.Acknowledgement) -> Any:
    """Acknowledge the alarms with these ids, or all of them."""
    return await done(room, room.give, "command", {"acknowledge": "all" if body.ids is None else body.ids}, who)


@router.post("/scans", response_model=schemas.Done)
async def scan(room: RoomOf, who: Instructor, body: schemas.Scan) -> Any:
    """One scan of outside telemetry, for a room started with `--outside`. A late or duplicate one gets 409."""
    return await done(room, room.receive_scan, body.time_s, body.values, body.closed)
