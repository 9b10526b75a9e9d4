"""Routes that look ahead: one for scripts, and one that all the pages share."""

import asyncio
import time
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from cases.messages import msg
from controlroom.jobs import progress
from controlroom.jobs.task import Lane
from controlroom.looking_ahead import knowledge_of
from controlroom.rooms.outside import Outside
from controlroom.rooms.room import Room, View
from controlroom.rooms.sources import Replay
from dashboard.locales import ENGLISH
from dashboard.parts.text import as_json
from dashboard.screens import look_ahead as screen
from dashboard.serving.context import RoomOf
from dashboard.serving.errands import REFUSALS, Errand, ErrandOf, ErrandRoute
from dashboard.serving.language import page_language
from ems.look_ahead.forecast import Knowledge
from ems.look_ahead.report import MAX_MINUTES, MAX_SAMPLES, MINUTES, SAMPLES, look_ahead
from ems.records import Record
from ems.snapshot import Snapshot

router = APIRouter(tags=["Read"], route_class=ErrandRoute)
REST_S = 5.0  # between two look-aheads for the pages, so that a fast clock does not keep a worker busy for good


class Time(BaseModel):
    at_s: float
    insecure_probability: float
    short_probability: float
    cause: str | None = Field(description="The likeliest, of whichever is more probable.")
    insecure_cause: str | None
    short_cause: str | None
    outage: str | None = Field(description="The id of the outage that `insecure_cause` names.")
    solved_samples: int


class Band(BaseModel):
    quantity: str
    at_s: float
    p5: float | None
    p25: float | None
    p50: float | None
    p75: float | None
    p95: float | None


class UnitStart(BaseModel):
    id: str
    name: str
    probability: float
    at_s: float


class LookAhead(BaseModel):
    case: str
    time_s: float
    minutes: int
    samples: int
    seed: int
    forecast: str
    warnings: list[str]
    rating: Literal["b"]
    is_stale: bool = Field(description="It had to start from a stale estimate.")
    island_count: int
    insecure_probability: float = Field(description="At one or more of the times.")
    short_probability: float
    times: list[Time]
    fans: list[Band]
    starts: list[UnitStart]
    outages: int
    watched_outages: int


def _work(snapshot: Snapshot, knowledge: Knowledge, minutes: int, samples: int, seed: int) -> Record:
    return look_ahead(snapshot, knowledge, minutes, samples, seed, lambda done, total: progress.report(done / total))


async def _worked_out(room: Room, view: View, errand: Errand, lane: Lane, *options: int) -> Record:
    moment = view.moment
    source = room.source
    is_outside = source.recording.about.is_outside if isinstance(source, Replay) else isinstance(source, Outside)
    snapshot = moment.snapshot
    knowledge = await asyncio.to_thread(knowledge_of, moment.scenario, moment.history, snapshot.time_s, is_outside)
    return await errand.run(msg("Looking ahead"), lane, _work, snapshot, knowledge, *options)


@router.get("/look-ahead", response_model=LookAhead, responses=REFUSALS)
async def look_ahead_from_now(
    room: RoomOf,
    errand: ErrandOf,
    minutes: Annotated[int, Query(ge=1, le=MAX_MINUTES)] = MINUTES,
    samples: Annotated[int, Query(ge=1, le=MAX_SAMPLES)] = SAMPLES,
    seed: Annotated[int, Query(ge=0, lt=2**63)] = 0,
) -> Response:
    """The chance of being insecure or short of reserve, from the latest scan on and with nobody acting."""
    lane = Lane.BRIEF if minutes * samples <= MINUTES * SAMPLES else Lane.LONG
    report = await _worked_out(room, room.view, errand, lane, minutes, samples, seed)
    return Response(as_json(report, ENGLISH), media_type="application/json")


class SharedLookAhead:
    """The pages' look-ahead. One is worked out at a time, and all who were waiting for it get that one."""

    def __init__(self) -> None:
        self.turn = asyncio.Lock()
        self.begun = 0  # how many have been
        self.finished_at = -REST_S
        self.latest: tuple[int, View, Record] | None = None  # with its number

    async def get(self, room: Room, errand: Errand) -> tuple[View, Record]:
        wanted = screen.occasion(room.view)
        begun_before = self.begun
        async with self.turn:
            if self.latest:
                number, view, report = self.latest
                if number > begun_before or screen.occasion(view) == wanted:
                    return view, report
                if view.epoch == room.view.epoch:
                    await asyncio.sleep(self.finished_at + REST_S - time.monotonic())
            self.begun += 1
            view = room.view
            report = await _worked_out(room, view, errand, Lane.BRIEF, MINUTES, SAMPLES, 0)
            self.latest = self.begun, view, report
            self.finished_at = time.monotonic()
            return view, report


@router.get("/previews/look-ahead", include_in_schema=False)
async def look_ahead_for_page(request: Request, room: RoomOf, errand: ErrandOf) -> Response:
    view, report = await request.app.state.look_ahead.get(room, errand)
    language = page_language()
    shown = await asyncio.to_thread(lambda: as_json(screen.pane(view, report), language))
    return Response(shown, media_type="application/json")
