"""Is the system safe, what is the worst that could happen next, what is frequency doing, and what should I do?"""

from itertools import pairwise
from typing import Any

import numpy as np
from dash import html

from cases.messages import joined, msg, msg_in
from controlroom.rooms.room import View
from dashboard.oneline.values import VOLTAGE_BANDS_PU, legend, live_values, picture_after, picture_of, values
from dashboard.parts import freshness, terms
from dashboard.parts.frequency_trend import frequency_trend, trend_pane
from dashboard.parts.islands import Palette, island_label
from dashboard.parts.outages import (
    TWO_LINE_HEADER_PX,
    after_agc_column,
    chosen_outage,
    contingency_rows,
    frequency_columns,
    largest_loss_note,
    topology_without,
)
from dashboard.parts.rows import advice_reason, advice_text, alarm_rows, log_rows, shedding_entries
from dashboard.parts.text import dotted, spaced
from dashboard.parts.widgets import (
    PATCHED,
    Props,
    button,
    dropdown,
    in_slots,
    number_column,
    panel,
    post_button,
    sentence_list,
    table,
    term,
    text_column,
)
from dashboard.subscription import Subscription
from ems.contingency.ranking import NO_SOLUTION
from ems.contingency.wording import effect_clause
from ems.records import Record, megawatts
from ems.snapshot import Snapshot

TITLE = msg("Overview")
TREND_S = 300
MAX_CONTINGENCIES = 120
MODE_WORDS = {"manual": msg("manual mode"), "advise": msg("advise mode"), "auto": msg("auto mode")}
SIGNS = msg("■ closed  □ open · ? suspect  ~ stale  M manual")
MAX_ISLANDS_NAMED = 4
WIDE_LIST_PX = 560
SAVED_PADDING_PX = 6  # in each cell of the list of outages, by assets/layout.css


def layout() -> list[Any]:
    return [_diagram_panel(), html.Div(_side_panels(), className="side")]


def _diagram_panel() -> html.Section:
    layers = [
        button(label, data_layer=layer, aria_pressed=str(layer == "loading").lower())
        for layer, label in (("loading", msg("Loading")), ("voltage", msg("Voltage")), ("islands", msg("Islands")))
    ]
    diagram_tools = [
        html.Span(id="diagram-remark", className="note diagram-remark"),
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
        html.Span(id="loading-legend", className="for-loading", title=terms.RATINGS),
        html.Span([msg("Bus voltage, pu"), *swatches], className="for-voltage"),
        html.Span(id="island-legend", className="for-islands"),
    ]


def _side_panels() -> list[html.Section]:
    contingency_columns = [
        number_column("rank", "#", width=28),
        text_column("name", msg("Loss of"), flex=1, width=100),
        text_column("outcome", msg("Result"), flex=2, width=150),
        *frequency_columns(SAVED_PADDING_PX, hide=True, context={"fromWidthPx": WIDE_LIST_PX}),
        after_agc_column(SAVED_PADDING_PX),
        number_column("opi", "OPI", ".1f", 40, meaning=terms.OPI),
    ]
    return [
        panel(
            msg("Worst outages"),
            table(
                "contingency-list",
                contingency_columns,
                msg("Nothing is energised"),
                selects=True,
                slots=True,
                headerHeight=TWO_LINE_HEADER_PX,
            ),
            html.Footer(id="largest-loss-note", **PATCHED),
            tools=[html.Span(id="contingency-count", className="note", **PATCHED)],
        ),
        panel(
            msg("Frequency"),
            trend_pane("frequency-trend"),
            tools=[
                html.Span([term("ROCOF", terms.ROCOF), " ", html.Span(id="rocof-note", **PATCHED)], className="note")
            ],
        ),
        panel(
            msg("Alarms"),
            sentence_list("alarm-list", msg("Alarms"), msg("No alarms")),
            tools=[
                html.Span(id="flood-note", className="note warning"),
                button(msg("Acknowledge page"), data_acknowledge="alarm-list"),
            ],
        ),
        panel(
            msg("Load shedding"),
            sentence_list("shedding-list", msg("Load shedding"), msg("No load has a contract")),
            tools=[
                html.Span(id="shedding-note", className="note", **PATCHED),
                post_button(msg("Accept advice"), "commands", {"accept_advice": True}, id="accept-advice"),
            ],
        ),
    ]


def frame(view: View, subscription: Subscription) -> Props:
    snapshot = view.moment.snapshot
    history = view.moment.history
    grid = snapshot.grid
    log = history.log()[-400:]
    palette = Palette(view.moment)
    advice = advice_text(snapshot)
    samples = history.samples(snapshot.time_s - TREND_S)
    trend = frequency_trend(grid, samples, log, snapshot.time_s, TREND_S, palette.of)
    shed = msg("{p_mw:,.0f} MW off", p_mw=snapshot.situation.shed_mw.sum())
    doubt = freshness.remark(freshness.of_application(snapshot, "shedding"))
    return {
        **_diagram(snapshot, palette, subscription.outage),
        "island-legend": {"children": _island_legend(snapshot, palette)},
        "contingency-list": {"rowData": in_slots(contingency_rows(snapshot, palette, MAX_CONTINGENCIES))},
        "contingency-count": {"children": _insecure_count(snapshot)},
        "largest-loss-note": {"children": largest_loss_note(snapshot, palette)},
        "frequency-trend": {"trend": trend},
        "rocof-note": {"children": _rocof_note(snapshot, palette)},
        "alarm-list": {"rowData": alarm_rows(snapshot, with_details=False)},
        "flood-note": {"children": msg("Alarm flood") if snapshot.is_flood else ""},
        "shedding-list": {"rowData": _shedding_rows(snapshot, log_rows(snapshot, shedding_entries(log)[-20:]))},
        "shedding-note": {"children": dotted(doubt, MODE_WORDS[snapshot.shedding.settings.mode], shed)},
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
        freshness.remark(freshness.of_application(snapshot, "contingencies")),
    )


def _rocof_note(snapshot: Snapshot, palette: Palette) -> Any:
    """In a split, of the island with load whose frequency is moving fastest."""
    islands = snapshot.situation.islands
    if not islands or not islands[0].has_frequency:
        return "–"
    watched = [number for number, each in enumerate(islands) if each.has_live_frequency and each.load_mw > 0] or [0]
    number = max(watched, key=lambda number: abs(islands[number].rocof_hz_per_s))
    island = islands[number]
    reading = f"{island.rocof_hz_per_s:+z.2f} Hz/s" if island.has_live_frequency else msg("STALE")
    return reading if len(islands) == 1 else [reading, " ", island_label(island.name, palette.by_number()[number])]


def _island_legend(snapshot: Snapshot, palette: Palette) -> list[Any]:
    islands = list(zip(snapshot.situation.islands, palette.by_number(), strict=True))
    parts = [part for each, colour in islands[:MAX_ISLANDS_NAMED] for part in (island_label(each.name, colour), "   ")]
    if len(islands) > MAX_ISLANDS_NAMED:
        parts.append(msg("and {count} more", count=len(islands) - MAX_ISLANDS_NAMED))
    return parts


def _diagram(snapshot: Snapshot, palette: Palette, outage: str) -> Props:
    grid = snapshot.grid
    flow = snapshot.flow
    after = chosen_outage(snapshot, outage)
    if after is None:
        drawn = live_values(snapshot, palette.by_number())
        return {
            "one-line": {"diagram": drawn},
            "diagram-remark": {"children": drawn["remark"]},
            "loading-legend": {"children": dotted(legend("a"), SIGNS)},
            "preview-bar": {"hidden": True},
        }
    topology = flow.network.topology
    if after.severity[0] == NO_SOLUTION:
        picture = picture_of(flow)
        shown = msg("There are no flows to show, so these are the present ones.")
    else:
        topology = topology_without(topology, after.id[0])
        picture = picture_after(flow, after, topology)
        shown = msg("Loading is against rating B.")
    effect = msg("PREVIEW, NOT LIVE: {effect}.", effect=effect_clause(grid, after, 0))
    remark = freshness.remark(freshness.of_estimate(snapshot))
    drawn = values(grid, picture, colours=palette.by_number(topology))
    return {
        "one-line": {"diagram": drawn | {"preview": after.id[0], "remark": remark}},
        "diagram-remark": {"children": remark},
        "loading-legend": {"children": dotted(legend(picture.rating), SIGNS)},
        "preview-bar": {"hidden": False},
        "preview-text": {"children": spaced(effect, shown, freshness.old_estimate_warning(snapshot))},
    }


def _shedding_rows(snapshot: Snapshot, taken: list[Record]) -> list[Record]:
    """What is advised and why, what has been done, and who is next."""
    stale = " stale" * (freshness.of_application(snapshot, "shedding") == freshness.STALE)
    advice = advice_text(snapshot)
    text = spaced(joined("", [advice, "."]) if advice else "", advice_reason(snapshot))
    rows = []
    if text and not advice and not snapshot.shedding.is_short:
        rows.append({"id": "advice", "time": msg_in("advice", "Wait"), "text": text, "style": "quiet" + stale})
    elif text:
        heading = msg_in("advice", "Advised")
        style = "medium unacknowledged" + stale
        rows.append({"id": "advice", "time": heading, "text": text, "style": style, "subject": "advice"})
    rows += [
        {"id": row["id"], "time": row["time"][:8], "text": row["text"], "subject": row["element"]} for row in taken
    ]
    return rows + _next_in_merit(snapshot, stale)


def _next_in_merit(snapshot: Snapshot, stale: str) -> list[Record]:
    scheme = snapshot.shedding
    loads = snapshot.grid.loads
    ready = np.flatnonzero(scheme.available_mw > 0.05)
    if not len(ready) and not np.isnan(loads.price_usd_per_mwh).all():
        text = msg("No contracted load is ready to shed: each is off, resting or without supply.")
        return [{"id": "none", "time": "", "text": text, "style": "quiet" + stale}]
    order = np.argsort(-scheme.score[ready] if scheme.is_armed else loads.price_usd_per_mwh[ready], kind="stable")
    is_silent = freshness.is_silent(snapshot, loads.bus)
    rows = []
    for place, row in enumerate(ready[order][:8].tolist(), start=1):
        text = msg(
            "{load}: {power} at {price:g} USD/MWh",
            load=loads.name[row],
            power=megawatts(scheme.available_mw[row]),
            price=loads.price_usd_per_mwh[row],
        )
        is_stale = bool(stale or is_silent[row])
        rows.append(
            {
                "id": loads.id[row],
                "time": msg("Merit {place}", place=place),
                "text": spaced("~" * is_stale, text),
                "style": "quiet" + " stale" * is_stale,
                "subject": loads.id[row],
            }
        )
    return rows
