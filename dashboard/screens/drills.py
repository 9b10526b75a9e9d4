"""Which drill, what is asked of me, and how did I do?"""

from functools import cache
from typing import Any

from dash import html

from cases.messages import msg, msg_in
from controlroom.rooms.room import View
from controlroom.training.catalogue import drill_catalogue
from dashboard.parts.widgets import (
    Props,
    button,
    download,
    duration,
    panel,
    paragraphs,
    post_button,
    table,
    text_column,
)
from dashboard.subscription import Subscription

TITLE = msg("Drills")
LEVEL_WORDS = {
    "demo": msg_in("level", "demo"),
    "easy": msg_in("level", "easy"),
    "medium": msg_in("level", "medium"),
    "hard": msg_in("level", "hard"),
}


def layout() -> list[Any]:
    columns = [
        text_column("title", msg("Drill"), flex=1),
        text_column("level", msg("Level"), width=70),
        text_column("length", msg("Length"), width=64),
    ]
    # Never hidden by itself: Chromium does not lay out a sandboxed page that arrives just as its frame is shown.
    debrief = html.Iframe(id="debrief", title=msg("Debrief"), sandbox="allow-scripts")
    tools = [download(msg("Save report"), "report.html", id="report-link", hidden=True)]
    return [
        panel(
            msg("Drills"),
            table("drill-table", columns, msg("No drills")),
            html.Footer(msg("Choose one to read its briefing and load it.")),
        ),
        panel(
            msg("Briefing and debrief"),
            html.Div(id="briefing", className="prose scroll"),
            html.Div(debrief, id="debrief-view", hidden=True),
            tools=tools,
        ),
    ]


@cache
def _rows() -> list[Any]:
    return [
        {
            "id": each["name"],
            "subject": f"drill:{each['name']}",
            "title": each["title"],
            "level": LEVEL_WORDS[each["level"]],
            "length": duration(each["duration_s"]),
        }
        for each in drill_catalogue()
    ]


def frame(view: View, subscription: Subscription) -> Props:
    has_debrief = can_debrief(view)
    report = f"report.html?language={subscription.language}"
    return {
        "drill-table": {"rowData": _rows()},
        "briefing": {"children": briefing(view), "hidden": has_debrief},
        "debrief-view": {"hidden": not has_debrief, "debrief": f"{report}&run={view.epoch}" if has_debrief else ""},
        "report-link": {"hidden": not has_debrief, "href": f"api/v1/{report}&save=true"},
    }


def can_debrief(view: View) -> bool:
    """Not while a drill is running, since the debrief gives its solution away."""
    return view.moment.path is not None and (view.is_over or view.is_replay)


def briefing(view: View) -> list[Any]:
    drill = view.moment.scenario.drill
    if drill is None:
        demo = post_button(
            msg("Watch the five-minute demo"), "session", {"drill": "demo"}, "primary", data_then="overview"
        )
        return [
            html.H3(msg("No drill is loaded")),
            html.P(msg("Choose a drill on the left. You can run it alone, or with an instructor in another browser.")),
            demo,
        ]
    parts = [html.H3(drill.title), paragraphs(drill.briefing)]
    if drill.objectives:
        parts += [html.H4(msg("Objectives")), html.Ul([html.Li(objective.text) for objective in drill.objectives])]
    parts += [
        html.Details([html.Summary(msg("Hint {number}", number=number)), html.P(hint)])
        for number, hint in enumerate(drill.hints, start=1)
    ]
    if view.is_paused and not view.is_over:
        return [
            *parts,
            post_button(
                msg("Start the clock"), "clock", {"paused": False}, "primary", data_then="overview", id="start-drill"
            ),
        ]
    return [*parts, button(msg("Go to the overview"), data_then="overview")]
