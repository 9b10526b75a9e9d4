"""Routes that only read."""

import asyncio
from collections.abc import Callable
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Query, Response, WebSocket, WebSocketDisconnect
from pydantic import BaseModel

from cases.errors import InputError
from cases.messages import msg
from cases.points import find_point
from controlroom.history import KEPT_S
from controlroom.jobs.task import Lane
from controlroom.rooms.room import View
from dashboard.api import schemas
from dashboard.parts.points import point_names
from dashboard.serving.context import RoomOf
from dashboard.serving.errands import REFUSALS, Errand, ErrandOf, ErrandRoute
from ems.contingency.report import live_report
from ems.flow.report import flow_report
from ems.interface.scan import QUALITIES
from ems.records import Record, plain, records
from ems.snapshot import Snapshot

router = APIRouter(tags=["Read"], route_class=ErrandRoute)
STREAM_POLL_S = 0.02
Limit = Annotated[int, Query(ge=1, le=1_000_000)]
Since = Annotated[float, Query(ge=0, le=1e9, allow_inf_nan=False)]


def state_of(view: View) -> Record:
    snapshot = view.moment.snapshot
    return {
        "case": snapshot.grid.name,
        "time_s": snapshot.time_s,
        "state": snapshot.state.name,
        "causes": snapshot.state.causes,
        "islands": snapshot.island_reports(),
        "unserved_mw": snapshot.situation.unserved_mw,
        "stale": snapshot.stale,
        "paused": view.is_paused,
        "speed": view.speed,
        "achieved_speed": view.achieved_speed,
        "replay": view.is_replay,
        "finished": view.is_over,
        "problem": view.problem,
    }


def alarms_of(snapshot: Snapshot) -> list[Record]:
    return [alarm.report() for alarm in snapshot.alarms]


async def _table(
    view: View, errand: Errand, model: type[BaseModel], make: Callable[..., Record], *options: Any
) -> Response:
    """An answer with a row for each element. On a large grid, making and checking it takes as long as a scan."""
    snapshot = view.moment.snapshot
    text = await errand.of_scan(
        snapshot.grid, msg("Reading the scan"), Lane.BRIEF, _checked_json, model, make, snapshot, *options
    )
    return Response(text, media_type="application/json")


def _checked_json(model: type[BaseModel], make: Callable[..., Record], *arguments: Any) -> str:
    return model.model_validate(make(*arguments)).model_dump_json(by_alias=True)


@router.get("/state", response_model=schemas.State)
def state(room: RoomOf) -> Any:
    """The system state with its causes, each island, and the clock."""
    return state_of(room.view)


@router.get("/contingencies", response_model=schemas.Contingencies, responses=REFUSALS)
async def contingencies(room: RoomOf, errand: ErrandOf, limit: Limit = 5000) -> Response:
    """The ranked outages, the worst first."""
    return await _table(room.view, errand, schemas.Contingencies, _contingencies, limit)


def _contingencies(snapshot: Snapshot, limit: int) -> Record:
    ranking = snapshot.security.ranking
    entries = live_report(snapshot.grid, ranking, snapshot.time_s, limit)
    return {"time_s": snapshot.time_s, "count": len(ranking), "contingencies": entries}


@router.get("/alarms", response_model=schemas.Alarms)
def alarms(room: RoomOf) -> Any:
    """The alarm list, those that need attention first."""
    snapshot = room.view.moment.snapshot
    return {"time_s": snapshot.time_s, "flood": snapshot.is_flood, "alarms": alarms_of(snapshot)}


@router.get("/flow", response_model=schemas.Flow, responses=REFUSALS)
async def flow(room: RoomOf, errand: ErrandOf) -> Response:
    """The estimated power flow, with the keys of `gridroom flow --json`."""
    return await _table(room.view, errand, schemas.Flow, _flow)


def _flow(snapshot: Snapshot) -> Record:
    return flow_report(snapshot.flow)


@router.get("/points", response_model=schemas.Points, responses=REFUSALS)
async def points(room: RoomOf, errand: ErrandOf) -> Response:
    """Every metered point: its reading, its estimate and its quality."""
    return await _table(room.view, errand, schemas.Points, _points)


def _points(snapshot: Snapshot) -> Record:
    names = point_names(snapshot.meters)
    fit = snapshot.assessment
    qualities = [QUALITIES[quality] for quality in snapshot.quality.tolist()]
    listed = records(
        point=names.id, name=names.name, measured=snapshot.scan.value, estimated=fit.value, quality=qualities
    )
    return {"time_s": snapshot.time_s, "points": listed}


@router.get("/history", response_model=schemas.History)
def history(room: RoomOf, point: Annotated[str, Query(max_length=200)], since_s: Since = 0) -> Any:
    """One point over up to the last hour."""
    moment = room.view.moment
    found = find_point(moment.snapshot.grid, point).id
    place = point_names(moment.snapshot.meters).place.get(found)
    if place is None:
        raise InputError(f"{found} is computed, not metered, so it has no history")
    trend = moment.history.points([place], max(since_s, moment.snapshot.time_s - KEPT_S))
    columns = {
        "time_s": trend.time_s,
        "measured": plain(trend.measured[:, 0], 5),
        "estimated": plain(trend.estimated[:, 0], 5),
    }
    return {
        "point": found,
        "samples": records(**columns, quality=[QUALITIES[int(each)] for each in trend.quality[:, 0]]),
    }


@router.get("/log", response_model=schemas.Log)
def log(room: RoomOf, since_s: Since = 0) -> Any:
    """The sequence of events, with who did what."""
    return {"log": [entry._asdict() for entry in room.view.moment.history.log() if entry.time_s >= since_s]}


@router.websocket("/stream")
async def stream(socket: WebSocket, room: RoomOf) -> None:
    """The state and the alarms after every change. A client that reads slowly gets the latest, and misses the rest."""
    await socket.accept()
    closing = asyncio.create_task(socket.receive())
    sent = 0
    try:
        while not closing.done():
            if (view := room.view).version != sent:
                sent = view.version
                message = {**state_of(view), "published_at": view.published_at}
                await socket.send_text(
                    orjson.dumps(message | {"alarms": alarms_of(view.moment.snapshot)}, float).decode()
                )
            await asyncio.sleep(STREAM_POLL_S)
    except (WebSocketDisconnect, RuntimeError):
        return
    finally:
        closing.cancel()
