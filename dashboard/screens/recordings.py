"""Which runs were recorded?"""

import time
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from dash import html

from controlroom.recording.library import listed
from controlroom.recording.schema import TakeOver
from controlroom.recording.wording import gravest
from controlroom.rooms.room import View
from dashboard.parts.widgets import Props, duration, number_column, panel, table, text_column
from dashboard.subscription import Subscription
from ems.records import Record

TITLE = "Recordings"
REFRESH_S = 5


def layout() -> list[Any]:
    columns = [
        text_column("started", "Started", width=140),
        text_column("title", "Run", flex=2),
        text_column("case", "Grid", flex=1),
        text_column("length", "Length", width=80, type="rightAligned"),
        number_column("score", "Score", ".1f", 64),
        number_column("size_mb", "MB", ".1f", 64),
        text_column("note", "Note", flex=2),
        text_column("file", "File", flex=2),
    ]
    return [
        panel(
            "Recordings",
            table("recording-table", columns, "Nothing has been recorded yet"),
            html.Footer(id="recording-folder"),
        )
    ]


def frame(view: View, subscription: Subscription) -> Props:
    current = view.moment.path.name if view.moment.path else ""
    rows = _rows(view.folder, view.epoch, int(time.monotonic() / REFRESH_S))
    shown = [
        {**row, "note": "Being replayed" if view.is_replay else "This run"} if row["file"] == current else row
        for row in rows
    ]
    return {
        "recording-table": {"rowData": shown},
        "recording-folder": {"children": f"Choose one to replay it. They are kept in {view.folder}"},
    }


@lru_cache(maxsize=1)
def _rows(folder: Path, epoch: int, period: int) -> list[Record]:
    rows = []
    for entry in listed(folder):
        take_overs = entry.pop("take_overs", ())
        for unshown in ("program", "seed"):
            entry.pop(unshown, None)
        row = {**entry, "id": entry["file"], "note": entry.get("problem", ""), "style": "quiet" * ("problem" in entry)}
        if "problem" not in entry:
            row |= {
                "subject": f"recording:{entry['file']}",
                "title": entry["title"] or "Free run",
                "length": duration(entry["duration_s"]),
            }
            row |= {"started": f"{datetime.fromisoformat(entry['started']).astimezone():%Y-%m-%d %H:%M}"}
            row |= {"note": entry["missing"] or _origin(entry["taken_over_at_s"], gravest(take_overs))}
        rows.append(row)
    return rows


def _origin(taken_s: float | None, doubtful: TakeOver | None) -> str:
    if doubtful:
        doubt = "Not the same run" if doubtful.distance else "From another version"
        return f"{doubt} · Taken over at {duration(doubtful.time_s)}"
    return "" if taken_s is None else f"Taken over at {duration(taken_s)}"
