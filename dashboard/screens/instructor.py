"""The instructor's station: the truth beside the trainee's view, faults to inject, and going back."""

from typing import Any

import numpy as np
from dash import dcc, html

from cases.messages import msg, msg_in
from controlroom.rooms.room import View
from dashboard.dialog.event_form import event_text, form
from dashboard.oneline.values import legend, live_values, picture_of, values
from dashboard.parts.islands import Palette
from dashboard.parts.widgets import Props, button, download, duration, panel, table, text_column
from dashboard.subscription import Subscription

TITLE = msg("Instructor")


def layout() -> list[Any]:
    def diagram(title: str, name: str) -> html.Section:
        stage = html.Div(html.Div(id=name, className="one-line", tabIndex=0), className="stage")
        notes = [
            html.Span(id=f"{name}-remark", className="note diagram-remark"),
            html.Span(id=f"{name}-note", className="note"),
        ]
        return panel(title, stage, html.Footer(legend("a")), tools=notes)

    agenda = [text_column("when", msg("When"), width=76), text_column("text", msg("Event"), flex=1)]
    moments = [text_column("when", msg_in("elapsed", "Time"), width=64), text_column("text", msg("Moment"), flex=1)]
    back = [
        dcc.Input(id="backtrack-s", type="text", placeholder=msg("Time, s"), className="narrow"),
        button(msg("Go back"), id="backtrack"),
    ]
    return [
        diagram(msg("The truth"), "true-line"),
        diagram(msg("What the trainee sees"), "trainee-line"),
        html.Div(
            [
                panel(
                    msg("Inject"),
                    *form(),
                    tools=[
                        button(msg("Choose a drill"), data_then="drills"),
                        download(msg("Save as a drill"), "drill.yaml"),
                    ],
                ),
                panel(
                    msg("Pending and in force"),
                    table("agenda-table", agenda, msg("Nothing is pending")),
                    html.Footer(msg("Choose one to edit, cancel or repair it.")),
                ),
                panel(
                    msg("Bookmarks"),
                    table("bookmark-table", moments, msg("No bookmarks yet")),
                    html.Footer(back, className="toolbar"),
                    tools=[button(msg("Bookmark now"), data_post="bookmarks", data_body={})],
                ),
            ],
            className="desk",
        ),
    ]


def frame(view: View, subscription: Subscription) -> Props:
    moment = view.moment
    snapshot = view.moment.snapshot
    grid = snapshot.grid
    truth = moment.truth
    summary = moment.summary
    marks = [(0.0, msg("The start")), *moment.bookmarks]
    score = msg("score so far {score:.0f}", score=summary["score"]) if summary and "score" in summary else ""
    palette = Palette(moment)
    seen = live_values(snapshot, palette.by_number())
    props: Props = {
        "trainee-line": {"diagram": seen},
        "trainee-line-remark": {"children": seen["remark"]},
        "trainee-line-note": {"children": score},
        "bookmark-table": {
            "rowData": [
                {"id": str(k), "when": duration(at_s), "text": text, "subject": f"moment:{at_s}"}
                for k, (at_s, text) in enumerate(marks)
            ]
        },
    }
    if truth is None:
        note = {"children": msg("A replay holds only what the control room saw")}
        return props | {"true-line": props["trainee-line"], "true-line-note": note, "agenda-table": {"rowData": []}}
    error_mw = np.abs(truth.flow.s_from_mva.real - snapshot.shown_flow.s_from_mva.real).max(initial=0)
    agenda: list[dict[str, Any]] = [
        {"id": f"fault{k}", "when": msg("In force"), "text": text, "style": "medium", "subject": f"repair:{what}"}
        for k, (what, text) in enumerate(truth.faults)
    ]
    for number, cue, _ in sorted(truth.pending, key=lambda each: each.cue.at_s)[:200]:
        when = msg("If…") if cue.when else duration(cue.at_s)
        agenda.append({"id": f"cue{number}", "when": when, "text": event_text(cue.data()), "pending": number})
    agreement = msg("the trainee's flows are within {error_mw:,.0f} MW of these", error_mw=error_mw)
    true_colours = palette.by_number(truth.flow.network.topology)
    return props | {
        "true-line": {"diagram": values(grid, picture_of(truth.flow), colours=true_colours)},
        "true-line-note": {"children": agreement},
        "agenda-table": {"rowData": agenda},
    }
