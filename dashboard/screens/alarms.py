"""What needs attention, and what happened in which order?"""

from typing import Any

from dash import html

from controlroom.rooms.room import View
from dashboard.parts.rows import alarm_rows, log_rows
from dashboard.parts.widgets import Props, button, download, panel, post_button, search_box, table, text_column
from dashboard.subscription import Subscription

TITLE = "Alarms"
MAX_LOG_ROWS = 2000


def layout() -> list[Any]:
    alarms = [
        text_column("time", "Time", width=76),
        text_column("priority", "Priority", width=90),
        text_column("text", "Alarm", flex=4),
        text_column("state", "State", flex=1, width=120),
    ]
    events = [
        text_column("time", "Time", width=88),
        text_column("kind", "Kind", width=90),
        text_column("text", "Event", flex=1),
        text_column("who", "By", width=140),
    ]
    tools = [
        html.Span(id="alarm-counts", className="note"),
        button("Acknowledge page", data_acknowledge="alarm-table"),
        post_button("Acknowledge all", "commands", {"acknowledge": "all"}),
    ]
    hint = html.Footer("Choose an alarm to acknowledge it, shelve it or see its place on the one-line.")
    log_tools = [search_box("event-filter", "Search"), download("Export CSV", "log.csv")]
    summary = panel("Alarm summary", table("alarm-table", alarms, "No alarms"), hint, tools=tools)
    return [
        html.Div(
            [
                summary,
                panel("Sequence of events", table("event-table", events, "Nothing has happened yet"), tools=log_tools),
            ],
            className="side",
        )
    ]


def frame(view: View, subscription: Subscription) -> Props:
    snapshot = view.moment.snapshot
    states = [alarm.state for alarm in snapshot.alarms]
    counts = " · ".join(
        f"{states.count(state)} {state}" for state in ("unacknowledged", "returned", "acknowledged", "shelved")
    )
    return {
        "alarm-table": {
            "rowData": [{**row, "subject": f"alarm:{row['alarm']}"} for row in alarm_rows(snapshot, with_details=True)]
        },
        "alarm-counts": {"children": "Alarm flood: over 10 in 10 minutes · " * snapshot.is_flood + counts},
        "event-table": {"rowData": log_rows(snapshot, view.moment.history.log()[-MAX_LOG_ROWS:])},
    }
