"""The Study screen: a private copy of a moment, to change, compare and ask advice on."""

from controlroom.rooms.room import View
from dashboard.parts.widgets import Props, clock
from dashboard.study.answering import wiring
from dashboard.study.callbacks import register
from dashboard.study.page import layout
from dashboard.study.routes import router
from dashboard.subscription import Subscription

__all__ = ["TITLE", "frame", "layout", "register", "router"]

TITLE = "Study"


def frame(view: View, subscription: Subscription) -> Props:
    """A study stands still, so a frame only says how far the room has moved on."""
    snapshot = view.moment.snapshot
    room = "The replay" if view.is_replay else "Live"
    text = f"{room} is at {clock(snapshot.grid, snapshot.time_s)}"
    return {
        "study-live": {"children": text, "data-wiring": wiring(view)},
        "study-copy": {"children": "Copy the replay now" if view.is_replay else "Copy live now"},
        "study-advise-live": {"hidden": view.is_replay},
    }
