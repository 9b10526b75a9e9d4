"""Is the system safe, what is the worst that could happen next, what is frequency doing, and what should I do?"""

from itertools import pairwise
from typing import Any

import numpy as np
from dash import html

from cases.ids import find
from cases.messages import msg, msg_in
from controlroom.rooms.room import View
from dashboard.oneline.values import VOLTAGE_BANDS_PU, picture_after, picture_of, quality_marks, values
from dashboard.parts import figures, terms
from dashboard.parts.rows import advice_text, alarm_rows, contingency_rows, log_rows, shedding_entries
from dashboard.parts.text import dotted, spaced
from dashboard.parts.widgets import (
    Props,
    button,
    dropdown,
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
from ems.contingency.wording import effect_clause
from ems.records import megawatts
from ems.situation import Island
from ems.snapshot import Snapshot

TITLE = msg("Overview")
TREND_S = 300
MAX_CONTINGENCIES = 120
MODE_WORDS = {"manual": msg("manual mode"), "advise": msg("advise mode"), "auto": msg("auto mode")}
LEGEND = msg("MW and % of rating · ■ closed  □ open · ! beyond limit  ? suspect  ~ stale  M manual")


def layout() -> list[Any]:
    return [_diagram_panel(), html.Div(_side_panels(), className="side")]


def _diagram_panel() -> html.Section:
    layers = [
        button(label, data_layer=layer, aria_pressed=str(layer == "loading").lower())
        for layer, label in (("loading", msg("Loading")), ("voltage", msg("Voltage")), ("islands", msg("Islands")))
    ]
    diagram_tools = [
        dropdown(id="find-element", placeholder=msg("Find equipment"), className="picker", options=[]),
        html.Div(layers, className="choice"),
        html.Div(
            [
                button("+", data_zoom="in", title=msg("Zoom in")),
                button("−", data_zoom="out", title=msg("Zoom out")),
                button(msg("Fit"), data_zoom="to fit", title=msg("Zoom to fit")),
            ],
            className="choice",
        ),
    ]
    drawing_tools = [
        post_button(msg("Undo all moves"), "layout", {}, id="reset-layout"),
        button(msg("Arrange"), id="arrange"),
        button(msg("Export SVG"), id="save-svg"),
    ]
    preview = html.Div(
        [html.Span(id="preview-text"), button(msg("Back to live"), data_end_preview="")], id="preview-bar", hidden=True
    )
    diagram = html.Div([html.Div(id="one-line", className="one-line", tabIndex=0), preview], className="stage")
    footer = html.Footer([*_legends(), html.Div(drawing_tools, className="tools")], className="legend")
    return panel(msg("One-line"), diagram, footer, tools=diagram_tools, name="diagram-panel")


def _legends() -> list[html.Span]:
    """One for each layer; the style sheet shows the chosen one's."""
    low, *_, high = VOLTAGE_BANDS_PU
    bands = [f"< {low}", *(f"{a} – {b}" for a, b in pairwise(VOLTAGE_BANDS_PU)), f"> {high}"]
    swatches = [html.Span(band, className=f"swatch volts{number}") for number, band in enumerate(bands)]
    return [
        html.Span(LEGEND, className="for-loading"),
        html.Span([msg("Bus voltage, pu"), *swatches], className="for-voltage"),
        html.Span(msg("Each island has its own colour, and the smaller ones broken bars"), className="for-islands"),
    ]


def _side_panels() -> list[html.Section]:
    contingency_columns = [
        number_column("rank", "#", width=34),
        text_column("name", msg("Loss of"), flex=1.35, width=140),
        text_column("outcome", msg("Result"), flex=2, width=120),
        number_column("delta_f_hz", "Δf Hz", "+.2f", 52, meaning=terms.DELTA_F),
        number_column("opi", "OPI", ".1f", 52, meaning=terms.OPI),
    ]
    alarm_columns = [
        text_column("time", msg("Time"), width=74),
        text_column("sign", "", width=25, minWidth=25, tooltipField="priority"),
        sentence_column("text", msg("Alarm")),
    ]
    shedding_columns = [text_column("time", "", width=72), sentence_column("text", "")]
    return [
        panel(
            msg("Worst outages"),
            table("contingency-list", contingency_columns, msg("Nothing is energised"), selects=True),
            tools=[html.Span(id="contingency-count", className="note")],
        ),
        panel(
            msg("Frequency"),
            graph("frequency-trend"),
            tools=[html.Span([term("ROCOF", terms.ROCOF), " ", html.Span(id="rocof-note")], className="note")],
        ),
        panel(
            msg("Alarms"),
            table("alarm-list", alarm_columns, msg("No alarms"), selects=True, headerHeight=0),
            tools=[
                html.Span(id="flood-note", className="note warning"),
                button(msg("Acknowledge page"), data_acknowledge="alarm-list"),
            ],
        ),
        panel(
            msg("Load shedding"),
            table("shedding-list", shedding_columns, msg("No load has a contract"), headerHeight=0),
            tools=[
                html.Span(id="shedding-note", className="note"),
                post_button(msg("Accept advice"), "commands", {"accept_advice": True}, id="accept-advice"),
            ],
        ),
    ]


def frame(view: View, subscription: Subscription) -> Props:
    snapshot = view.moment.snapshot
    history = view.moment.history
    grid = snapshot.grid
    log = history.log()[-400:]
    islands = snapshot.situation.islands
    advice = advice_text(snapshot)
    trend = figures.live_frequency(grid, history.samples(snapshot.time_s - TREND_S), log, snapshot.time_s, TREND_S)
    shed = msg("{p_mw:,.0f} MW off", p_mw=snapshot.situation.shed_mw.sum())
    return {
        **_diagram(snapshot, subscription.outage),
        "contingency-list": {"rowData": contingency_rows(snapshot, MAX_CONTINGENCIES)},
        "contingency-count": {"children": _insecure_count(snapshot)},
        "frequency-trend": {"figure": trend},
        "rocof-note": {"children": _rocof_note(islands)},
        "alarm-list": {"rowData": alarm_rows(snapshot, with_details=False)},
        "flood-note": {"children": msg("Alarm flood") if snapshot.is_flood else ""},
        "shedding-list": {"rowData": _shedding_rows(snapshot, advice, log_rows(snapshot, shedding_entries(log)[-20:]))},
        "shedding-note": {"children": dotted(MODE_WORDS[snapshot.shedding.settings.mode], shed)},
        "accept-advice": {"disabled": not advice or view.is_replay, "className": "primary" if advice else ""},
    }


def _insecure_count(snapshot: Snapshot) -> str:
    ranking = snapshot.security.ranking
    insecure = int(ranking.is_insecure.sum())
    left_over = snapshot.security.left_over
    share = msg("{insecure} of {outages:,} insecure", insecure=insecure, outages=len(ranking))
    return dotted(
        spaced("▲" if insecure else "", share),
        msg("{outages:,} waiting", outages=left_over) if left_over else "",
        msg("STALE") if snapshot.is_stale("contingencies") else "",
    )


def _rocof_note(islands: tuple[Island, ...]) -> str:
    if not islands or not islands[0].has_frequency:
        return "–"
    return f"{islands[0].rocof_hz_per_s:+z.2f} Hz/s" if islands[0].has_live_frequency else msg("STALE")


def _diagram(snapshot: Snapshot, outage: str) -> Props:
    grid = snapshot.grid
    flow = snapshot.flow
    after = outage_in_full(flow, outage, snapshot.conditions) if outage else None
    if after is None:
        return {
            "one-line": {"diagram": values(grid, picture_of(flow), quality_marks(snapshot))},
            "preview-bar": {"hidden": True},
        }
    if after.severity[0] == NO_SOLUTION:
        picture = picture_of(flow)
        shown = msg("There are no flows to show, so these are the present ones.")
    else:
        picture = picture_after(flow, after, flow.network.topology.breakers_of(find(grid, outage)))
        shown = msg("Loading is against rating B.")
    text = spaced(msg("PREVIEW, NOT LIVE: {effect}.", effect=effect_clause(grid, after, 0)), shown)
    diagram = {**values(grid, picture), "preview": after.id[0]}
    return {"one-line": {"diagram": diagram}, "preview-bar": {"hidden": False}, "preview-text": {"children": text}}


def _shedding_rows(snapshot: Snapshot, advice: str, taken: list[Any]) -> list[Any]:
    """What is advised, what has been done, and who is next."""
    scheme = snapshot.shedding
    loads = snapshot.grid.loads
    rows = (
        [
            {
                "id": "advice",
                "time": msg_in("advice", "Advised"),
                "text": advice,
                "style": "medium unacknowledged",
                "subject": "advice",
            }
        ]
        if advice
        else []
    )
    rows += [
        {"id": row["id"], "time": row["time"][:8], "text": row["text"], "subject": row["element"]} for row in taken
    ]
    ready = np.flatnonzero(scheme.available_mw > 0.05)
    order = np.argsort(-scheme.score[ready] if scheme.is_armed else loads.price_usd_per_mwh[ready], kind="stable")
    for place, row in enumerate(ready[order][:8].tolist(), start=1):
        power = megawatts(scheme.available_mw[row])
        text = msg(
            "{load}: {power} at {price:g} USD/MWh",
            load=loads.name[row],
            power=power,
            price=loads.price_usd_per_mwh[row],
        )
        merit = msg("Merit {place}", place=place)
        rows.append({"id": loads.id[row], "time": merit, "text": text, "style": "quiet", "subject": loads.id[row]})
    return rows
