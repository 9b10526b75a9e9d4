"""Requests whose work is done in the worker processes. One that waits holds no thread.

A script simply waits for its answer, and cancels by hanging up. A page sends `Prefer: respond-async`: if the answer is
not ready at once it gets 202 and a job to follow, since a browser has only six connections for all of its tabs.
"""

import asyncio
import secrets
from collections.abc import Awaitable, Callable, Coroutine, Hashable
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from pydantic import BaseModel, Field
from starlette.requests import ClientDisconnect

from cases.errors import InputError
from cases.messages import msg
from cases.model import Grid
from controlroom.jobs.pool import Pool
from controlroom.jobs.task import FullError, Lane, Result, Task
from controlroom.jobs.turns import Ticket
from dashboard.serving.language import shown_beside
from dashboard.serving.refusal import Refusal
from ems.records import Record

HELD_S = 0.25  # that a page's request waits for the answer, before it is told the progress instead
LEFT_AFTER_S = 90.0  # with no word from a page. One that closes says so, and a hidden one may wake only once a minute.
MAX_FOLLOWED = 500
# On a grid of up to this many buses, a table or one screening takes milliseconds, where a new worker takes seconds.
SMALL_GRID_BUSES = 150
CANCELLED = 204
REFUSALS: dict[int | str, dict[str, Any]] = {429: {"model": Refusal}, 503: {"model": Refusal}}


class JobState(BaseModel):
    id: str
    title: str
    place: int = Field(description="In the queue, from 1; 0 once the work has begun.")
    share: float | None = Field(description="That is done, from 0 to 1, if the work can tell.")


class Errand:
    """One request, on its way through the workers."""

    def __init__(self, pool: Pool, person: Hashable, short_cut: asyncio.Lock) -> None:
        self.pool = pool
        self.person = person
        self.short_cut = short_cut
        self.ticket: Ticket | None = None
        self.is_committed = False

    async def run(
        self, title: str, lane: Lane, function: Callable[..., Result], *arguments: Any, **options: Any
    ) -> Result:
        """Takes the arguments of `Task`."""
        try:
            task = await asyncio.to_thread(lambda: Task(title, lane, function, *arguments, **options))
        except RecursionError:
            raise InputError(msg("the request is nested too deeply")) from None
        self.ticket = self.pool.submit(task, self.person)
        return await asyncio.wrap_future(self.ticket)

    async def of_scan(
        self, grid: Grid, title: str, lane: Lane, function: Callable[..., Result], *arguments: Any
    ) -> Result:
        """For work that grows only with the grid, and whose result the next scan makes old.

        Until a worker is ready, a small grid's is done in the server, for one request at a time.
        """
        if len(grid.buses) <= SMALL_GRID_BUSES and self.pool.is_starting and not self.short_cut.locked():
            async with self.short_cut:
                return await asyncio.to_thread(function, *arguments)
        return await self.run(title, lane, function, *arguments, is_kept=False)

    def commit(self) -> None:
        """Call this before changing anything. A cancel then comes too late, and is given the true answer."""
        self.is_committed = True


async def _errand(request: Request) -> Errand:
    return request.state.errand


ErrandOf = Annotated[Errand, Depends(_errand)]


class _Underway:
    def __init__(self, errand: Errand, answer: Coroutine[Any, Any, Response]) -> None:
        self.id = secrets.token_urlsafe(16)
        self.errand = errand
        self.answer = asyncio.create_task(answer)
        # A refusal that nobody stayed for is no fault to log.
        self.answer.add_done_callback(lambda answer: answer.cancelled() or answer.exception())
        self.lease: asyncio.TimerHandle | None = None

    def cancel(self) -> None:
        if not self.errand.is_committed:
            self.answer.cancel()

    def response(self) -> Response:
        return Response(status_code=CANCELLED) if self.answer.cancelled() else self.answer.result()

    def state(self) -> Record:
        ticket = self.errand.ticket
        title, place, share = self.errand.pool.progress(ticket) if ticket else (msg("Working"), 0, None)
        return JobState(id=self.id, title=title, place=place, share=share).model_dump() | shown_beside(title)


class Errands:
    """Those that pages are following, each under an id that only its page knows."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self._followed: dict[str, _Underway] = {}
        self._short_cut = asyncio.Lock()

    async def serve(self, request: Request, handler: Callable[[Request], Coroutine[Any, Any, Response]]) -> Response:
        try:
            await request.body()  # so that the next message from the client can only be its leaving
        except ClientDisconnect:
            return Response(status_code=CANCELLED)
        is_followed = "respond-async" in request.headers.get("prefer", "")
        if is_followed and len(self._followed) >= MAX_FOLLOWED:
            raise FullError(
                msg("{limit} requests are under way, which is the limit; ask again in a moment", limit=MAX_FOLLOWED)
            )
        person = request.client and request.client.host, request.scope["person"]
        request.state.errand = Errand(self.pool, person, self._short_cut)
        underway = _Underway(request.state.errand, handler(request))
        if not is_followed:
            return await _waited_for(underway, request.receive())
        self._followed[underway.id] = underway
        return await self.news_of(underway)

    def find(self, job: str) -> _Underway:
        if job not in self._followed:
            raise HTTPException(
                404,
                msg("there is no such job: one that is not followed for {wait_s:g} s is dropped", wait_s=LEFT_AFTER_S),
            )
        return self._followed[job]

    async def news_of(self, underway: _Underway) -> Response:
        if underway.lease:
            underway.lease.cancel()
        underway.lease = asyncio.get_running_loop().call_later(LEFT_AFTER_S, self._drop, underway)
        await asyncio.wait([underway.answer], timeout=HELD_S)
        if not underway.answer.done():
            return JSONResponse(underway.state(), 202, {"Cache-Control": "no-store"})
        self._drop(underway)
        return underway.response()

    def _drop(self, underway: _Underway) -> None:
        self._followed.pop(underway.id, None)
        underway.cancel()
        if underway.lease:
            underway.lease.cancel()


async def _waited_for(underway: _Underway, hanging_up: Awaitable[Any]) -> Response:
    hung_up = asyncio.ensure_future(hanging_up)
    try:
        await asyncio.wait([underway.answer, hung_up], return_when=asyncio.FIRST_COMPLETED)
    finally:
        hung_up.cancel()
        underway.cancel()
    await asyncio.wait([underway.answer])
    return underway.response()


class ErrandRoute(APIRoute):
    """The class of any route that takes an `ErrandOf`."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def as_errand(request: Request) -> Response:
            return await request.app.state.errands.serve(request, handler)

        return as_errand


router = APIRouter(
    tags=["Jobs"],
    default_response_class=Response,
    responses={
        200: {"description": "The answer to the request that began the job"},
        202: {"model": JobState, "description": "Still under way"},
        CANCELLED: {"description": "Cancelled"},
        404: {"model": Refusal},
    },
)


@router.get("/jobs/{job}")
async def follow_job(request: Request, job: str) -> Response:
    """The progress of a request that was sent with `Prefer: respond-async`, and in the end its answer."""
    errands = request.app.state.errands
    return await errands.news_of(errands.find(job))


@router.delete("/jobs/{job}")
async def cancel_job(request: Request, job: str) -> Response:
    """Cancel it. If that comes too late, this gives its answer."""
    errands = request.app.state.errands
    underway = errands.find(job)
    underway.cancel()
    return await errands.news_of(underway)
