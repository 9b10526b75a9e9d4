"""Puts the routes, the stream and the Dash page together as one ASGI application."""

import gc
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from dash import Dash
from fastapi import FastAPI, Request, Response, WebSocket
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException

from cases.errors import InputError
from cases.messages import message_of
from controlroom.jobs.pool import Pool
from controlroom.jobs.task import FullError, JobError
from controlroom.rooms.orders import BusyError
from controlroom.rooms.room import Room
from dashboard import callbacks, shell, station, study
from dashboard.api import acting, files, looking_ahead, preparing, previews, reading
from dashboard.locales import ENGLISH, LANGUAGES
from dashboard.oneline.layouts import Layouts
from dashboard.parts.text import as_json
from dashboard.serving import errands, join
from dashboard.serving.access import Access, ForbiddenError
from dashboard.serving.gate import Gate
from dashboard.serving.language import page_language, script_catalogue
from dashboard.serving.refusal import Refusal, refused
from dashboard.stream.frames import Frames
from dashboard.stream.push import Audience
from ems.interface.commands import RefusedError
from telemetry.warm_up import STEPS

STATUS_OF_ERROR: dict[type[Exception], int] = {
    ForbiddenError: 403,
    InputError: 422,
    RefusedError: 409,
    BusyError: 429,
    FullError: 429,
    JobError: 503,
}


class _Page(Dash):
    def serve_layout(self) -> Response:
        return Response(as_json(self.get_layout(), page_language()), media_type="application/json")


def create_app(room: Room, access: Access) -> Gate:
    api = FastAPIOffline(
        title="Gridroom",
        version=version("gridroom"),
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
        lifespan=_with_workers,
    )
    api.state.room = room
    api.state.layouts = Layouts(room.folder.parent / "layouts")
    audience = Audience(room, Frames(room, api.state.layouts, secrets.token_hex(4)))
    api.state.access = access
    api.include_router(join.router)
    for router in (
        reading.router,
        looking_ahead.router,
        acting.router,
        preparing.router,
        files.router,
        previews.router,
        station.router,
        study.router,
        errands.router,
    ):
        api.include_router(router, prefix="/api/v1", responses={status: {"model": Refusal} for status in (401, 422)})
    for kind in (*STATUS_OF_ERROR, RequestValidationError, HTTPException):
        api.add_exception_handler(kind, _refusal)

    @api.get("/healthz", tags=["Read"])
    async def healthz() -> Any:
        """200 while the clock can move; 503 if it is stuck."""
        return JSONResponse({"status": "stalled"}, 503) if room.stalled_s else {"status": "ok"}

    @api.get("/languages/{language}", include_in_schema=False)
    def catalogue(language: str) -> JSONResponse:
        is_translated = language in LANGUAGES and language != ENGLISH
        return JSONResponse(script_catalogue(language) if is_translated else {})

    @api.websocket("/frames")
    async def frames_socket(socket: WebSocket) -> None:
        await audience.stream(socket)

    # Dash would answer these with its page.
    @api.get("/api/{path:path}", include_in_schema=False)
    async def no_such_route(path: str) -> JSONResponse:
        return JSONResponse({"detail": "there is no such route for GET; see /docs"}, 404)

    page = _Page(
        __name__,
        server=api,  # type: ignore[arg-type]
        assets_folder=str(Path(__file__).parent / "assets"),
        requests_pathname_prefix=access.prefix + "/",
        routes_pathname_prefix="/",
        title="Gridroom",
        update_title=None,
        suppress_callback_exceptions=True,
        add_log_handler=False,
    )
    page.layout = shell.layout()
    callbacks.register(page, room)
    return Gate(api, access)


@asynccontextmanager
async def _with_workers(api: FastAPI) -> AsyncIterator[None]:
    gc.freeze()  # or each full collection would hold up the frames while it walked through every library
    pool = Pool(prepare=_prepare_worker)
    api.state.errands = errands.Errands(pool)
    api.state.look_ahead = looking_ahead.SharedLookAhead()
    try:
        yield
    finally:
        pool.close()


def _prepare_worker() -> None:
    """To find this function a worker imports every screen. Then it loads the solvers."""
    for step in STEPS.values():
        step()


async def _refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return refused(error.status_code, error.detail, error.headers)
    if isinstance(error, RequestValidationError):
        causes = (f"{'.'.join(map(str, fault['loc'][1:])) or 'body'}: {fault['msg']}" for fault in error.errors()[:10])
        return refused(422, "; ".join(causes))
    status = next(status for kind, status in STATUS_OF_ERROR.items() if isinstance(error, kind))
    return refused(status, message_of(error))
