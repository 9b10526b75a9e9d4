"""Is the system safe, what is the worst that could happen next, what is frequency doing, and what should I do?"""

from itertools import pairwise
from typing import Any

import numpy as np
from dash import dcc, html

from cases.ids import find
from controlroom.rooms.room import View
from dashboard.oneline.values import VOLTAGE_BANDS_PU, picture_after, picture_of, quality_marks, values
from dashboard.parts import figures
from dashboard.parts.rows import advice_text, alarm_rows, contingency_rows, is_shedding, log_rows
from dashboard.parts.widgets import (
    Props,
    button,
    graph,
    number_column,
    panel,
    post_button,
    sentence_column,
    table,
    term,
    text_column,
)
from dashboard.subscription import Subscription
from ems.contingency.preview import outage_in_full
from ems.contingency.ranking import NO_SOLUTION
from ems.contingency.wording import outcome
from ems.records import megawatts
from ems.situation import Island
from ems.snapshot import Snapshot

TITLE = "Overview"
TREND_S = 300
MAX_CONTINGENCIES = 120
LEGEND = "MW and % of rating · ■ closed  □ open · ! beyond limit  ? suspect  ~ stale  M manual"


def layout() -> list[Any]:
    return [_diagram_panel(), html.Div(_side_panels(), className="side")]


def _diagram_panel() -> html.Section:
    layers = [
        button(name, data_layer=name.lower(), aria_pressed=str(name == "Loading").lower())
        for name in ("Loading", "Voltage", "Islands")
    ]
    diagram_tools = [
        dcc.Dropdown(id="find-element", placeholder="Find equipment", className="picker", options=[]),
        html.Div(layers, className="choice"),
        html.Div(
            [
                button(sign, data_zoom=way, title=f"Zoom {way}")
                for sign, way in (("+", "in"), ("−", "out"), ("Fit", "to fit"))
            ],
            className="choice",
        ),
    ]
    drawing_tools = [
        post_button("Undo all moves", "layout", {}, id="reset-layout"),
        button("Arrange", id="arrange"),
        button("Export SVG", id="save-svg"),
    ]
    preview = html.Div(
        [html.Span(id="preview-text"), button("Back to live", data_end_preview="")], id="preview-bar", hidden=True
    )
    diagram = html.Div([html.Div(id="one-line", className="one-line", tabIndex=0), preview], className="stage")
    footer = html.Footer([*_legends(), html.Div(drawing_tools, className="tools")], className="legend")
    return panel("One-line", diagram, footer, tools=diagram_tools, name="diagram-panel")


def _legends() -> list[html.Span]:
    """One for each layer; the style sheet shows the chosen one's."""
    low, *_, high = VOLTAGE_BANDS_PU
    bands = [f"< {low}", *(f"{a} – {b}" for a, b in pairwise(VOLTAGE_BANDS_PU)), f"> {high}"]
    swatches = [html.Span(band, className=f"swatch volts{number}") for number, band in enumerate(bands)]
    return [
        html.Span(LEGEND, className="for-loading"),
        html.Span(["Bus voltage, pu", *swatches], className="for-voltage"),
        html.Span("Each island has its own colour, and the smaller ones broken bars", className="for-islands"),
    ]


def _side_panels() -> list[html.Section]:
    contingency_columns = [
        number_column("rank", "#", width=34),
        text_column("name", "Loss of", flex=1.35, width=140),
        text_column("outcome", "Result", flex=2, width=120),
        number_column("delta_f_hz", "Δf Hz", "+.2f", 52),
        number_column("opi", "OPI", ".1f", 52),
    ]
    alarm_columns = [
        text_column("time", "Time", width=74),
        text_column(
            "priority",
            "",
            width=25,
            minWidth=25,
            valueFormatter={"function": "params.value[0]"},
            tooltipField="priority",
        ),
        sentence_column("text", "Alarm"),
    ]
    shedding_columns = [text_column("time", "", width=72), sentence_column("text", "")]
    return [
        panel(
            "Worst outages",
            table("contingency-list", contingency_columns, "Nothing is energised", selects=True),
            tools=[html.Span(id="contingency-count", className="note")],
        ),
        panel(
            "Frequency",
            graph("frequency-trend"),
            tools=[html.Span([term("ROCOF"), " ", html.Span(id="rocof-note")], className="note")],
        ),
        panel(
            "Alarms",
            table("alarm-list", alarm_columns, "No alarms", selects=True, headerHeight=0),
            tools=[
                html.Span(id="flood-note", className="note warning"),
                button("Acknowledge page", data_acknowledge="alarm-list"),
            ],
        ),
        panel(
            "Load shedding",
            table("shedding-list", shedding_columns, "No load has a contract", headerHeight=0),
            tools=[
                html.Span(id="shedding-note", className="note"),
                post_button("Accept advice", "commands", {"accept_advice": True}, id="accept-advice"),
            ],
        ),
    ]


def frame(view: View, subscription: Subscription) -> Props:
    snapshot = view.moment.snapshot
    history = view.moment.history
    grid = snapshot.grid
    ranking = snapshot.security.ranking
    log = history.log()[-400:]
    islands = snapshot.situation.islands
    advice = advice_text(snapshot)
    trend = figures.live_frequency(grid, history.samples(snapshot.time_s - TREND_S), log, snapshot.time_s, TREND_S)
    insecure = ranking.is_insecure.sum()
    count = f"{'▲ ' if insecure else ''}{insecure} of {len(ranking):,} insecure"
    if left_over := snapshot.security.left_over:
        count += f" · {left_over:,} waiting"
    return {
        **_diagram(snapshot, subscription.outage),
        "contingency-list": {"rowData": contingency_rows(snapshot, MAX_CONTINGENCIES)},
        "contingency-count": {"children": count + " · STALE" * snapshot.is_stale("contingencies")},
        "frequency-trend": {"figure": trend},
        "rocof-note": {"children": _rocof_note(islands)},
        "alarm-list": {"rowData": alarm_rows(snapshot, with_details=False)},
        "flood-note": {"children": "Alarm flood" * snapshot.is_flood},
        "shedding-list": {
            "rowData": _shedding_rows(snapshot, advice, log_rows(snapshot, list(filter(is_shedding, log))[-20:]))
        },
        "shedding-note": {
            "children": f"{snapshot.shedding.settings.mode} mode · {snapshot.situation.shed_mw.sum():,.0f} MW off"
        },
        "accept-advice": {"disabled": not advice or view.is_replay, "className": "primary" if advice else ""},
    }


def _rocof_note(islands: tuple[Island, ...]) -> str:
    if not islands or not islands[0].has_frequency:
        return "–"
    return f"{islands[0].rocof_hz_per_s:+z.2f} Hz/s" if islands[0].has_live_frequency else "STALE"


def _diagram(snapshot: Snapshot, outage: str) -> Props:
    grid = snapshot.grid
    flow = snapshot.flow
    after = outage_in_full(flow, outage) if outage else None
    if after is None:
        return {
            "one-line": {"diagram": values(grid, picture_of(flow), quality_marks(snapshot))},
            "preview-bar": {"hidden": True},
        }
    if after.severity[0] == NO_SOLUTION:
        picture = picture_of(flow)
        shown = "There are no flows to show, so these are the present ones."
    else:
        picture = picture_after(flow, after, flow.network.topology.breakers_of(find(grid, outage)))
        shown = "Loading is against rating B."
    text = f"PREVIEW, NOT LIVE: losing {after.name[0]} would {outcome(grid, after, 0)}. {shown}"
    diagram = {**values(grid, picture), "preview": after.id[0]}
    return {"one-line": {"diagram": diagram}, "preview-bar": {"hidden": False}, "preview-text": {"children": text}}


def _shedding_rows(snapshot: Snapshot, advice: str, taken: list[Any]) -> list[Any]:
    """What is advised, what has been done, and who is next."""
    scheme = snapshot.shedding
    loads = snapshot.grid.loads
    rows = (
        [{"id": "advice", "time": "Advised", "text": advice, "style": "medium unacknowledged", "subject": "advice"}]
        if advice
        else []
    )
    rows += [
        {"id": row["id"], "time": row["time"][:8], "text": row["text"], "subject": row["element"]} for row in taken
    ]
    ready = np.flatnonzero(scheme.available_mw > 0.05)
    order = np.argsort(-scheme.score[ready] if scheme.is_armed else loads.price_usd_per_mwh[ready], kind="stable")
    for place, row in enumerate(ready[order][:8].tolist(), start=1):
        text = f"{loads.name[row]}: {megawatts(scheme.available_mw[row])} at {loads.price_usd_per_mwh[row]:g} USD/MWh"
        rows.append(
            {"id": loads.id[row], "time": f"Merit {place}", "text": text, "style": "quiet", "subject": loads.id[row]}
        )
    return rows
