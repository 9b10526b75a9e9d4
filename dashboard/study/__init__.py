"""The Study screen: a private copy of a moment, to change, compare and ask advice on."""

from cases.messages import msg
from controlroom.rooms.room import View
from dashboard.parts.widgets import Props, clock
from dashboard.study.callbacks import register
from dashboard.study.freshness import wiring
from dashboard.study.page import layout
from dashboard.study.routes import router
from dashboard.subscription import Subscription

__all__ = ["TITLE", "frame", "layout", "register", "router"]

TITLE = msg("Study")


def frame(view: View, subscription: Subscription) -> Props:
    """A study stands still, so a frame only says how far the room has moved on."""
    snapshot = view.moment.snapshot
    time = clock(snapshot.grid, snapshot.time_s)
    text = msg("The replay is at {time}", time=time) if view.is_replay else msg("Live is at {time}", time=time)
    return {
        "study-live": {"children": text, "data-wiring": wiring(view)},
        "study-copy": {"children": msg("Copy the replay now") if view.is_replay else msg("Copy live now")},
        "study-advise-live": {"hidden": view.is_replay},
    }
