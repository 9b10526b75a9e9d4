"""Pushes to browsers over a WebSocket of our own.

A client gets its next frame only after it has answered the last. So a slow one gets fewer frames, holds up no other,
and never has a queue. Nothing polls: a client sleeps until it answers, a view falls due, or one of its waits ends.
"""

import asyncio
import time
from contextlib import suppress
from typing import NamedTuple

from fastapi import WebSocket, WebSocketDisconnect
from pydantic import ValidationError

from controlroom.rooms.room import Room, View
from dashboard.stream.frames import Frames
from dashboard.subscription import Subscription

SHORTEST_GAP_S = 0.4  # trends cannot usefully be redrawn faster
HEARTBEAT_S = 1.0


class _Shown(NamedTuple):
    version: int
    time_s: float


class _Client:
    def __init__(self) -> None:
        self.subscription = Subscription()
        self.is_ready = False
        self.shown: _Shown | None = None
        self.shown_subscription = self.subscription
        self.sent_at = 0.0
        self.scan_sent_at = 0.0
        self.beat_at = 0.0
        self.has_news = asyncio.Event()

    def is_due(self, view: View, now_s: float) -> bool:
        """Other changes do not count against a new scan, so nobody's command can delay it on another's screen."""
        if self.shown is None or self.subscription != self.shown_subscription:
            return True
        is_new_scan = view.moment.snapshot.time_s != self.shown.time_s
        waited_s = now_s - (self.scan_sent_at if is_new_scan else self.sent_at)
        return view.version != self.shown.version and (waited_s > SHORTEST_GAP_S or view.is_paused)

    def note_sent(self, view: View, now_s: float) -> None:
        time_s = view.moment.snapshot.time_s
        if self.shown is None or self.shown.time_s != time_s:
            self.scan_sent_at = now_s
        self.sent_at = now_s
        self.shown = _Shown(view.version, time_s)
        self.shown_subscription = self.subscription
        self.is_ready = False

    async def rest(self, now_s: float) -> None:
        """Until there is news, or one of its waits ends."""
        ends_at = (self.scan_sent_at + SHORTEST_GAP_S, self.sent_at + SHORTEST_GAP_S, self.beat_at + HEARTBEAT_S)
        left_s = min((end_at - now_s for end_at in ends_at if end_at >= now_s), default=HEARTBEAT_S)
        with suppress(TimeoutError):
            async with asyncio.timeout(left_s):
                await self.has_news.wait()
        self.has_news.clear()

    async def listen(self, socket: WebSocket) -> None:
        with suppress(WebSocketDisconnect, ValidationError, RuntimeError, KeyError):
            while True:
                subscription = Subscription.model_validate_json(await socket.receive_text())
                # The truth and the pending events are only ever in that screen's frames.
                is_allowed = subscription.screen != "instructor" or socket.scope["person"].may("instructor")
                self.subscription = (
                    subscription if is_allowed else subscription.model_copy(update={"screen": "overview"})
                )
                self.is_ready = True
                self.has_news.set()


class Audience:
    """The browsers that are connected."""

    def __init__(self, room: Room, frames: Frames) -> None:
        self._room = room
        self._frames = frames
        self._clients: dict[_Client, asyncio.AbstractEventLoop] = {}
        room.follow(self._wake_those_due)

    def _wake_those_due(self, view: View) -> None:
        """On the clock's thread. Most scans of a fast clock are due to nobody, and so cost next to nothing."""
        now_s = time.monotonic()
        for client, loop in self._clients.copy().items():
            if client.is_ready and client.is_due(view, now_s):
                with suppress(RuntimeError):  # the server is stopping, and its loop has closed
                    loop.call_soon_threadsafe(client.has_news.set)

    async def stream(self, socket: WebSocket) -> None:
        await socket.accept()
        await socket.send_json({"person": socket.scope["person"]._asdict()})
        client = _Client()
        listener = asyncio.create_task(client.listen(socket))
        listener.add_done_callback(lambda _: client.has_news.set())
        self._clients[client] = asyncio.get_running_loop()
        try:
            while not listener.done():
                now_s = time.monotonic()
                if client.is_ready:
                    await self._send_what_is_due(socket, client, now_s)
                await client.rest(now_s)
        except (WebSocketDisconnect, RuntimeError):
            return
        finally:
            del self._clients[client]
            listener.cancel()

    async def _send_what_is_due(self, socket: WebSocket, client: _Client, now_s: float) -> None:
        view = self._room.view
        shows_stall = self._room.stalled_s and now_s - client.sent_at > HEARTBEAT_S
        if client.is_due(view, now_s) or shows_stall:
            client.note_sent(view, now_s)
            await socket.send_text(await self._frames.shared(view, client.subscription))
            client.beat_at = time.monotonic()
        elif now_s - client.beat_at > HEARTBEAT_S:
            client.is_ready = False
            client.beat_at = now_s
            await socket.send_text("{}")
