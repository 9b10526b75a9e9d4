"""Which drill, what is asked of me, and how did I do?"""

from functools import cache
from typing import Any

from dash import html

from controlroom.rooms.room import View
from controlroom.training.catalogue import drill_catalogue
from dashboard.parts.widgets import Props, button, download, duration, panel, post_button, table, text_column
from dashboard.subscription import Subscription

TITLE = "Drills"


def layout() -> list[Any]:
    columns = [
        text_column("title", "Drill", flex=1),
        text_column("level", "Level", width=70),
        text_column("length", "Length", width=64),
    ]
    debrief = html.Iframe(id="debrief", title="Debrief", sandbox="allow-scripts", hidden=True)
    tools = [download("Save report", "report.html", id="report-link", hidden=True)]
    return [
        panel(
            "Drills",
            table("drill-table", columns, "No drills"),
            html.Footer("Choose one to read its briefing and load it."),
        ),
        panel(
            "Briefing and debrief",
            html.Div(id="briefing", className="prose scroll"),
            html.Div(debrief, id="debrief-view", hidden=True),
            tools=tools,
        ),
    ]


@cache
def _rows() -> list[Any]:
    return [
        {**each, "id": each["name"], "subject": f"drill:{each['name']}", "length": duration(each["duration_s"])}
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
        demo = post_button("Watch the five-minute demo", "session", {"drill": "demo"}, "primary", data_then="overview")
        return [
            html.H3("No drill is loaded"),
            html.P("Choose a drill on the left. You can run it alone, or with an instructor in another browser."),
            demo,
        ]
    parts = [html.H3(drill.title), *(html.P(text) for text in drill.briefing.split("\n\n"))]
    if drill.objectives:
        parts += [html.H4("Objectives"), html.Ul([html.Li(objective.text) for objective in drill.objectives])]
    parts += [
        html.Details([html.Summary(f"Hint {number}"), html.P(hint)]) for number, hint in enumerate(drill.hints, start=1)
    ]
    if view.is_paused and not view.is_over:
        return [
            *parts,
            post_button(
                "Start the clock", "clock", {"paused": False}, "primary", data_then="overview", id="start-drill"
            ),
        ]
    return [*parts, button("Go to the overview", data_then="overview")]
