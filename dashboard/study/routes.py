"""The routes that assets/study.js uses. They are not for scripts."""

from typing import Literal

from fastapi import APIRouter, HTTPException, Response
from pydantic import BaseModel

from cases.messages import msg
from dashboard.parts.text import as_json
from dashboard.serving.context import RoomOf
from dashboard.serving.drawing import drawing
from dashboard.serving.errands import ErrandOf, ErrandRoute
from dashboard.serving.language import page_language
from dashboard.study.answering import answer
from dashboard.study.requests import Fields, Request
from dashboard.study.sessions import SESSIONS

router = APIRouter(route_class=ErrandRoute, include_in_schema=False)


class Asked(BaseModel):
    request: Request
    fields: Fields = Fields()


@router.post("/studies")
async def study(room: RoomOf, errand: ErrandOf, asked: Asked) -> Response:
    reply = await answer(errand, room.view, asked.request, asked.fields)
    return Response(as_json(reply, page_language()), media_type="application/json")


@router.get("/studies/{key}/{side}.svg")
async def study_one_line(errand: ErrandOf, key: str, side: Literal["before", "after"]) -> Response:
    if (session := SESSIONS.get(key)) is None:
        raise HTTPException(404, msg("there is no such study"))
    study = session.papers.sheet.study
    return await drawing(errand, study.start.grid if side == "before" else study.end.grid)
