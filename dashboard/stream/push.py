"""Pushes to browsers over a WebSocket of our own.

A client gets its next frame only after it has answered the last. So a slow one gets fewer frames, holds up no other,
and never has a queue.
"""

import asyncio
import time
from contextlib import suppress

from fastapi import WebSocket, WebSocketDisconnect
from pydantic import ValidationError

from dashboard.stream.frames import Frames
from dashboard.subscription import Subscription

POLL_S = 0.02
SHORTEST_GAP_S = 0.4  # trends cannot usefully be redrawn faster
HEARTBEAT_S = 1.0


class _Client:
    def __init__(self) -> None:
        self.subscription = Subscription()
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
    sent: tuple[int, Subscription] | None = None
    sent_at = beat_at = 0.0
    try:
        while not listener.done():
            view = room.view
            subscription = client.subscription
            waited_s = time.monotonic() - sent_at
            is_news = (
                sent is None
                or subscription != sent[1]
                or (view.version != sent[0] and (waited_s > SHORTEST_GAP_S or view.is_paused))
            )
            if client.is_ready and (is_news or (room.stalled_s and waited_s > HEARTBEAT_S)):
                client.is_ready = False
                sent = (view.version, subscription)
                sent_at = time.monotonic()
                await socket.send_text(await frames.shared(view, subscription))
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
