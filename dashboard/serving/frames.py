"""Frames: the whole latest state of one screen. They are never deltas, so a browser can miss any number of them."""

import logging
import threading
from typing import Any

import orjson

from dashboard import shell
from dashboard.dialog.facts import dialog_frame
from dashboard.oneline.layouts import Layouts
from dashboard.screens import SCREENS
from dashboard.wish import Wish
from telemetry.live.room import Room, View

MAX_CACHED = 64


class Frames:
    """Builds each frame once, however many browsers want it."""

    def __init__(self, room: Room, layouts: Layouts, server_id: str) -> None:
        self.room, self.layouts, self.server_id = room, layouts, server_id
        self._cache: dict[tuple[Any, ...], str] = {}
        self._version, self._lock = 0, threading.Lock()

    def frame(self, view: View, wish: Wish) -> str:
        key = (view.version, wish, stalled_s := round(self.room.stalled_s))
        with self._lock:
            if view.version > self._version or len(self._cache) > MAX_CACHED:
                self._cache, self._version = {}, view.version
            if key not in self._cache:
                self._cache[key] = orjson.dumps(
                    self._content(view, wish, stalled_s), _plain, orjson.OPT_SERIALIZE_NUMPY
                ).decode()
            return self._cache[key]

    def _content(self, view: View, wish: Wish, stalled_s: float) -> dict[str, Any]:
        props, snapshot = shell.frame(view, stalled_s), view.moment.snapshot
        try:
            props |= SCREENS.get(wish.screen, SCREENS["overview"]).frame(view, wish)
            props |= dialog_frame(view, wish.subject) if wish.subject else {}
        except Exception as error:  # the banner must go on, and say that this screen has not
            logging.getLogger("gridroom").exception("A screen could not be drawn")
            props["problem-bar"] = {
                "children": f"STALE: this screen could not be updated ({error!r}).",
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


def _plain(value: Any) -> Any:
    if hasattr(value, "to_plotly_json"):
        return value.to_plotly_json()
    return value.item() if hasattr(value, "item") else list(value)
