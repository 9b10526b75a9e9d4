"""Answers the requests that a stopping server cuts short."""

import asyncio

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cases.messages import msg
from dashboard.serving.refusal import refused

STOPPING = msg("the server is stopping, and has cut this request short")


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
                await refused(503, STOPPING)(scope, receive, send)
            raise

    return guarded
