"""Pushes to browsers over a WebSocket of our own.

A client gets its next frame only after it has answered the last. So a slow one gets fewer frames, holds up no other,
and never has a queue.
"""

import asyncio
import time
from contextlib import suppress
from typing import NamedTuple

from fastapi import WebSocket, WebSocketDisconnect
from pydantic import ValidationError

from controlroom.rooms.room import View
from dashboard.stream.frames import Frames
from dashboard.subscription import Subscription

POLL_S = 0.02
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


async def stream(socket: WebSocket, frames: Frames) -> None:
    await socket.accept()
    await socket.send_json({"person": socket.scope["person"]._asdict()})
    client = _Client()
    room = frames.room
    listener = asyncio.create_task(client.listen(socket))
    beat_at = 0.0
    try:
        while not listener.done():
            view = room.view
            now_s = time.monotonic()
            shows_stall = room.stalled_s and now_s - client.sent_at > HEARTBEAT_S
            if client.is_ready and (client.is_due(view, now_s) or shows_stall):
                client.note_sent(view, now_s)
                await socket.send_text(await frames.shared(view, client.subscription))
                beat_at = time.monotonic()
            elif client.is_ready and time.monotonic() - beat_at > HEARTBEAT_S:
                client.is_ready = False
                beat_at = time.monotonic()
                await socket.send_text("{}")
            await asyncio.sleep(POLL_S)
    except (WebSocketDisconnect, RuntimeError):
        return
    finally:
        listener.cancel()
