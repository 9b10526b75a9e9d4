"""What needs attention, and what happened in which order?"""

from typing import Any

from dash import html

from cases.messages import counted, msg
from controlroom.rooms.room import View
from dashboard.parts.rows import alarm_rows, log_rows
from dashboard.parts.text import dotted
from dashboard.parts.widgets import Props, button, download, panel, post_button, search_box, table, text_column
from dashboard.subscription import Subscription

TITLE = msg("Alarms")
MAX_LOG_ROWS = 2000


def layout() -> list[Any]:
    alarms = [
        text_column("time", msg("Time"), width=76),
        text_column("priority", msg("Priority"), width=90),
        text_column("text", msg("Alarm"), flex=4),
        text_column("state", msg("State"), flex=1, width=120),
    ]
    events = [
        text_column("time", msg("Time"), width=88),
        text_column("kind", msg("Kind"), width=90),
        text_column("text", msg("Event"), flex=1),
        text_column("who", msg("By"), width=140),
    ]
    tools = [
        html.Span(id="alarm-counts", className="note"),
        button(msg("Acknowledge page"), data_acknowledge="alarm-table"),
        post_button(msg("Acknowledge all"), "commands", {"acknowledge": "all"}),
    ]
    hint = html.Footer(msg("Choose an alarm to acknowledge it, shelve it or see its place on the one-line."))
    log_tools = [search_box("event-filter", msg("Search")), download(msg("Export CSV"), "log.csv")]
    summary = panel(msg("Alarm summary"), table("alarm-table", alarms, msg("No alarms")), hint, tools=tools)
    return [
        html.Div(
            [
                summary,
                panel(
                    msg("Sequence of events"),
                    table("event-table", events, msg("Nothing has happened yet")),
                    tools=log_tools,
                ),
            ],
            className="side",
        )
    ]


def frame(view: View, subscription: Subscription) -> Props:
    snapshot = view.moment.snapshot
    states = [alarm.state for alarm in snapshot.alarms]
    counts = dotted(
        msg("Alarm flood: over 10 in 10 minutes") if snapshot.is_flood else "",
        counted("{count} unacknowledged", "{count} unacknowledged", states.count("unacknowledged")),
        counted("{count} returned", "{count} returned", states.count("returned")),
        counted("{count} acknowledged", "{count} acknowledged", states.count("acknowledged")),
        counted("{count} shelved", "{count} shelved", states.count("shelved")),
    )
    return {
        "alarm-table": {
            "rowData": [{**row, "subject": f"alarm:{row['alarm']}"} for row in alarm_rows(snapshot, with_details=True)]
        },
        "alarm-counts": {"children": counts},
        "event-table": {"rowData": log_rows(snapshot, view.moment.history.log()[-MAX_LOG_ROWS:])},
    }
