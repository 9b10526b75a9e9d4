"""The route that assets/station.js uses. It is not for scripts."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from dashboard.serving.context import RoomOf
from dashboard.serving.language import page_language
from dashboard.station.drawing import station_svg
from dashboard.station.yard import yard_of

router = APIRouter(include_in_schema=False)


@router.get("/station.svg")
def station(room: RoomOf, of: Annotated[str, Query(max_length=300)]) -> Response:
    """A station is drawn in less time than a large grid takes to reach a worker."""
    svg = station_svg(yard_of(room.view.moment.snapshot.grid, of), page_language())
    return Response(svg, media_type="image/svg+xml", headers={"Cache-Control": "no-store"})
