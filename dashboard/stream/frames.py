"""Frames: the whole latest state of one screen. They are never deltas, so a browser can miss any number of them."""

import asyncio
import logging
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from cases.messages import msg
from controlroom.recording.wording import gravest, take_over_text
from controlroom.rooms.room import Room, View
from controlroom.rooms.sources import Replay, recorder_of
from dashboard import shell
from dashboard.dialog.facts import dialog_frame
from dashboard.oneline.layouts import Layouts
from dashboard.parts.text import as_json
from dashboard.screens import SCREENS
from dashboard.subscription import Subscription

MAX_CACHED = 64
MAX_BUILT_AT_ONCE = 64  # a browser waits for one at a time


class Frames:
    """Builds each frame once, however many browsers want it. A slow one holds up only those who want it."""

    def __init__(self, room: Room, layouts: Layouts, server_id: str) -> None:
        self.room = room
        self.layouts = layouts
        self.server_id = server_id
        self._builders = ThreadPoolExecutor(MAX_BUILT_AT_ONCE, "frame")  # that nothing else can use up
        self._frames: dict[tuple[Any, ...], asyncio.Future[str]] = {}
        self._version = 0

    async def shared(self, view: View, subscription: Subscription) -> str:
        if view.version > self._version or len(self._frames) > MAX_CACHED:
            self._frames = {}
            self._version = view.version
        key = (view.version, subscription, round(self.room.stalled_s))
        if key not in self._frames:
            self._frames[key] = asyncio.get_running_loop().run_in_executor(
                self._builders, self.frame, view, subscription
            )
        return await asyncio.shield(self._frames[key])  # one browser's leaving must not cancel another's frame

    def frame(self, view: View, subscription: Subscription) -> str:
        return as_json(self._content(view, subscription, round(self.room.stalled_s)), subscription.language).decode()

    def _calm_notice(self) -> str:
        """That the run was taken over from another version's recording, if it did reach the stored moment."""
        source = self.room.source
        recording = source.recording if isinstance(source, Replay) else recorder_of(source)
        take_over = gravest(recording.about.take_overs) if recording else None
        return take_over_text(take_over) if take_over and take_over.distance is None else ""

    def _content(self, view: View, subscription: Subscription, stalled_s: float) -> dict[str, Any]:
        props = shell.frame(view, stalled_s, self._calm_notice())
        snapshot = view.moment.snapshot
        try:
            props |= SCREENS.get(subscription.screen, SCREENS["overview"]).frame(view, subscription)
            props |= dialog_frame(view, subscription.subject) if subscription.subject else {}
        except Exception as error:  # the banner must go on, and say that this screen has not
            logging.getLogger("gridroom").exception("A screen could not be drawn")
            props["room"] = {"className": "is-stale"}
            props["problem-bar"] = {
                "children": msg("STALE: this screen could not be updated ({error}).", error=repr(error)),
                "className": "notice danger",
                "hidden": False,
            }
        sounding = min((alarm.priority for alarm in snapshot.alarms if alarm.state == "unacknowledged"), default=None)
        return {
            "props": props,
            "run": f"{self.server_id}-{view.epoch}",
            "drawing": f"{self.server_id}-{view.epoch}-{self.layouts.version}",
            "time_s": snapshot.time_s,
            "published_at": view.published_at,
            "sounding": None if view.is_replay else sounding,
            "is_free_run": view.moment.scenario.duration_s is None and not view.is_replay,
        }
