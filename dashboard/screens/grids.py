"""Which grid is running, on what assumptions, and how do I bring my own?"""

from functools import lru_cache
from typing import Any

from dash import html

from cases.check import grid_contents, grid_defaults
from cases.messages import msg
from cases.model import Grid
from cases.notes import by_verb
from controlroom.rooms.room import View
from dashboard.parts.widgets import Props, button, download, panel
from dashboard.subscription import Subscription

TITLE = msg("Your grid")
FORMATS = msg(
    "A grid (.m, .raw, .json, .yaml, .xiidm, .uct, or CGMES as a .zip or a folder), "
    "and if you have them its dynamics (.dyr), a profile (.csv or .xlsx) and a scenario (.yaml)."
)
OPTIONS_HINT = msg("Profile options, if a message asks for one: date_order=dmy")


def layout() -> list[Any]:
    drop = html.Div(
        [
            html.H3(msg("Drop files anywhere on this page")),
            html.P(FORMATS),
            button(msg("Choose files…"), id="choose-files"),
        ],
        id="drop-zone",
    )
    options = html.Div(id="profile-options", contentEditable="plaintext-only", role="textbox", title=OPTIONS_HINT)
    tools = [
        button(msg("Check again"), id="check-files"),
        button(msg("Start with these files"), "primary", id="start-files"),
    ]
    return [
        panel(
            msg("Bring your own"), drop, options, html.Div(id="upload-report", className="prose scroll"), tools=tools
        ),
        panel(
            msg("The running grid"),
            html.Div(id="grid-report", className="prose scroll"),
            tools=[download(msg("Export this moment as MATPOWER"), "case.m")],
        ),
    ]


def frame(view: View, subscription: Subscription) -> Props:
    return {"grid-report": {"children": _report(view.moment.snapshot.grid)}}


@lru_cache(maxsize=1)
def _report(grid: Grid) -> list[Any]:
    notes = by_verb([*grid.notes, *grid_defaults(grid)])
    sections = {msg("Read"): grid_contents(grid), msg("Assumed"): notes["assumed"], msg("Skipped"): notes["skipped"]}
    lists = [
        part
        for title, lines in sections.items()
        if lines
        for part in (html.H4(title), html.Ul([html.Li(line) for line in lines[:200]]))
    ]
    return [html.H3(grid.title or grid.name), *lists]
