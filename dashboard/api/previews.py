"""What the page has worked out for it on the latest scan. These routes are not for scripts, and change nothing."""

import asyncio
from typing import Any

from fastapi import APIRouter, Response

from cases.messages import msg
from cases.rules import Strict
from controlroom.island_colours import Colouring
from controlroom.jobs.task import Lane
from dashboard.dialog.outlook import outlook
from dashboard.parts import station_faults
from dashboard.parts.islands import Palette
from dashboard.parts.text import as_json
from dashboard.screens.contingencies import comparison
from dashboard.serving.context import RoomOf
from dashboard.serving.errands import ErrandOf, ErrandRoute
from dashboard.serving.language import page_language
from ems.records import Record
from ems.snapshot import Snapshot

router = APIRouter(route_class=ErrandRoute, include_in_schema=False)


class Order(Strict):
    route: str
    body: dict[str, Any]


@router.post("/previews/order")
async def order(room: RoomOf, errand: ErrandOf, order: Order) -> Response:
    """The consequence of the order in a dialog."""
    moment = room.view.moment
    snapshot = moment.snapshot
    colouring = await asyncio.to_thread(lambda: Palette(moment).colouring)
    shown = await errand.of_scan(
        snapshot.grid,
        msg("Finding the consequence"),
        Lane.URGENT,
        _outlook_json,
        snapshot,
        order.route,
        order.body,
        colouring,
        page_language(),
    )
    return Response(shown, media_type="application/json")


def _outlook_json(snapshot: Snapshot, route: str, body: Record, colouring: Colouring, language: str) -> bytes:
    return as_json(outlook(snapshot, route, body, colouring), language)


@router.get("/previews/methods")
async def methods(room: RoomOf, errand: ErrandOf, renewables_share: bool = False) -> Response:
    """The props of the contingency screen's comparison."""
    snapshot = room.view.moment.snapshot
    shown = await errand.of_scan(
        snapshot.grid,
        msg("Comparing the methods"),
        Lane.BRIEF,
        _comparison_json,
        snapshot,
        renewables_share,
        page_language(),
    )
    return Response(shown, media_type="application/json")


@router.get("/previews/station-faults")
async def faults_in_stations(room: RoomOf, errand: ErrandOf) -> Response:
    """The props of the contingency screen's table of them."""
    snapshot = room.view.moment.snapshot
    title = msg("Ranking faults in stations")
    shown = await errand.of_scan(snapshot.grid, title, Lane.BRIEF, _station_faults_json, snapshot, page_language())
    return Response(shown, media_type="application/json")


def _station_faults_json(snapshot: Snapshot, language: str) -> bytes:
    return as_json(station_faults.table_props(snapshot), language)


def _comparison_json(snapshot: Snapshot, renewables_share: bool, language: str) -> bytes:
    return as_json(comparison(snapshot, renewables_share), language)
