"""Which runs were recorded?"""

import time
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from dash import html

from cases.messages import msg
from controlroom.recording.library import listed
from controlroom.recording.schema import TakeOver
from controlroom.recording.wording import gravest
from controlroom.rooms.room import View
from dashboard.parts.text import dotted
from dashboard.parts.widgets import Props, duration, number_column, panel, table, text_column
from dashboard.subscription import Subscription
from ems.records import Record

TITLE = msg("Recordings")
REFRESH_S = 5


def layout() -> list[Any]:
    columns = [
        text_column("started", msg("Started"), width=140),
        text_column("title", msg("Run"), flex=2),
        text_column("case", msg("Grid"), flex=1),
        text_column("length", msg("Length"), width=80, type="rightAligned"),
        number_column("score", msg("Score"), ".1f", 64),
        number_column("size_mb", "MB", ".1f", 64),
        text_column("note", msg("Note"), flex=2),
        text_column("file", msg("File"), flex=2),
    ]
    return [
        panel(
            msg("Recordings"),
            table("recording-table", columns, msg("Nothing has been recorded yet")),
            html.Footer(id="recording-folder"),
        )
    ]


def frame(view: View, subscription: Subscription) -> Props:
    current = view.moment.path.name if view.moment.path else ""
    rows = _rows(view.folder, view.epoch, int(time.monotonic() / REFRESH_S))
    shown = [
        {**row, "note": msg("Being replayed") if view.is_replay else msg("This run")} if row["file"] == current else row
        for row in rows
    ]
    hint = msg("Choose one to replay it. They are kept in {folder}", folder=str(view.folder))
    return {"recording-table": {"rowData": shown}, "recording-folder": {"children": hint}}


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
                "title": entry["title"] or msg("Free run"),
                "length": duration(entry["duration_s"]),
            }
            row |= {"started": f"{datetime.fromisoformat(entry['started']).astimezone():%Y-%m-%d %H:%M}"}
            row |= {"note": entry["missing"] or _origin(entry["taken_over_at_s"], gravest(take_overs))}
        rows.append(row)
    return rows


def _origin(taken_s: float | None, doubtful: TakeOver | None) -> str:
    if doubtful:
        doubt = msg("Not the same run") if doubtful.distance else msg("From another version")
        return dotted(doubt, msg("Taken over at {time}", time=duration(doubtful.time_s)))
    return "" if taken_s is None else msg("Taken over at {time}", time=duration(taken_s))
