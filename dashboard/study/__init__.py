"""The Study screen: a private copy of a moment, to change, compare and ask advice on."""

from typing import Literal

from fastapi import APIRouter, HTTPException, Response

from dashboard.oneline.layouts import one_line_svg
from dashboard.parts.widgets import Props, clock
from dashboard.study.callbacks import register
from dashboard.study.desk import DESKS
from dashboard.study.page import layout
from dashboard.study.requests import wiring
from dashboard.wish import Wish
from telemetry.live.room import View

__all__ = ["TITLE", "frame", "layout", "register", "router"]

TITLE = "Study"
router = APIRouter()


def frame(view: View, wish: Wish) -> Props:
    """A study stands still, so a frame only says how far the room has moved on."""
    snapshot, room = view.moment.snapshot, "The replay" if view.is_replay else "Live"
    text = f"{room} is at {clock(snapshot.grid, snapshot.time_s)}"
    return {
        "study-live": {"children": text, "data-wiring": wiring(view)},
        "study-copy": {"children": "Copy the replay now" if view.is_replay else "Copy live now"},
        "study-advise-live": {"hidden": view.is_replay},
    }


@router.get("/studies/{key}/{side}.svg", include_in_schema=False)
def study_one_line(key: str, side: Literal["before", "after"]) -> Response:
    if (desk := DESKS.get(key)) is None:
        raise HTTPException(404, "there is no such study")
    grid = getattr(desk.sheet, side).grid
    return Response(one_line_svg(grid), media_type="image/svg+xml", headers={"Cache-Control": "no-store"})
