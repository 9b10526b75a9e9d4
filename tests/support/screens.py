"""What the screens show, as plain data."""

import orjson

from controlroom.rooms.room import Room
from controlroom.rooms.sources import Live
from controlroom.run import Run
from dashboard.dialog.outlook import outlook
from dashboard.oneline.layouts import Layouts
from dashboard.oneline.values import first_places
from dashboard.parts.text import in_language
from dashboard.stream.frames import Frames
from dashboard.subscription import Subscription
from tests.support.runs import LIVELY, scenario


class Screens:
    """A room on a lively run."""

    def __init__(self, folder, *events, grid="new-england", scans=3, **settings):
        self.path = folder / "run.sqlite"
        self.room = Room(Live(Run.start(scenario(grid, *events, **LIVELY | settings), self.path)), folder)
        self.frames = Frames(self.room, Layouts(folder), "test")
        self.step(scans)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.room.close()

    @property
    def snapshot(self):
        return self.room.view.moment.snapshot

    @property
    def simulator(self):
        return self.room.source.run.simulator

    def step(self, scans=1):
        for _ in range(scans):
            self.room.step_scan()
        self.room._publish()

    def props(self, screen="overview", **subscription):
        frame = self.frames.frame(self.room.view, Subscription(screen=screen, **subscription))
        props = orjson.loads(frame)["props"]
        assert "could not be updated" not in props["problem-bar"]["children"], props["problem-bar"]
        return props

    def rows(self, screen, table, **subscription):
        return {row["id"]: row for row in self.props(screen, **subscription)[table]["rowData"]}

    def drawn(self, element_id, **subscription):
        """Its classes on the one-line, its value, and its loading if it is a branch."""
        grid = self.snapshot.grid
        diagram = self.props(**subscription)["one-line"]["diagram"]
        kind = element_id.partition(":")[0]
        row = grid.table(kind).position[element_id]
        first = first_places(grid)
        loading = diagram["texts"][first["loading"] + row] if kind == "branch" else None
        return diagram["classes"][first[kind] + row].split(), diagram["texts"][first[kind] + row], loading

    def preview(self, route, **body):
        return in_language(outlook(self.snapshot, route, body), "en")


def words(value):
    """All the text in some components."""
    if isinstance(value, dict):
        return words(value.get("props", value).get("children", ""))
    return " ".join(map(words, value)) if isinstance(value, list) else value or ""
