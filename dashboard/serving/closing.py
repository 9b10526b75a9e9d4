"""Answers the requests that a stopping server cuts short."""

import asyncio

from fastapi.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

STOPPING = "the server is stopping, and has cut this request short"


def saying_when_cut_short(app: ASGIApp) -> ASGIApp:
    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        has_answered = False

        async def noting(message: Message) -> None:
            nonlocal has_answered
            has_answered = True
            await send(message)

        try:
            await app(scope, receive, noting)
        except asyncio.CancelledError:
            if scope["type"] == "http" and not has_answered:
                await JSONResponse({"detail": STOPPING}, 503)(scope, receive, send)
            raise

    return guarded
