"""Who would be shed next and why, who is off, and what does it cost?"""

from typing import Any

import numpy as np
from dash import html

from cases.messages import joined, msg, msg_in
from controlroom.rooms.room import View
from dashboard.parts import figures, freshness
from dashboard.parts.rows import advice_reason, advice_text, log_rows, shedding_entries
from dashboard.parts.text import spaced
from dashboard.parts.widgets import (
    Props,
    button,
    choice,
    graph,
    number_column,
    panel,
    post_button,
    sentence_column,
    table,
    text_column,
    tile,
)
from dashboard.subscription import Subscription
from ems.interface.scan import BY_HAND, MERIT, UNDER_FREQUENCY, UNDER_VOLTAGE
from ems.records import Record, plain, records
from ems.snapshot import Snapshot

TITLE = msg("Shedding")
TREND_S = 300
MAX_AREA_BUTTONS = 12
FORMULA = msg(
    "Score = (slope + error + voltage) / (price × wear). "
    "Loads with a positive score are shed from the top. Choose one to act by hand."
)


def layout() -> list[Any]:
    merit = [
        text_column("name", msg("Load"), flex=1, width=115),
        number_column("price", "USD/MWh", width=80),
        number_column("available_mw", msg("Ready MW"), width=82),
        number_column("trend", msg("Slope"), ".1f", 58),
        number_column("error", msg("Error"), ".1f", 58),
        number_column("voltage", msg("Voltage"), ".1f", 66),
        number_column("score", msg("Score"), ".3f", 62),
        number_column("advised_mw", msg("Advised"), "+,.0f", 68),
        number_column("off_mw", msg("Off MW"), width=74),
        number_column("time_off_s", msg("Off s"), width=54),
        number_column("paid_usd", msg("Paid USD"), width=76),
    ]
    stages = [
        text_column("name", msg("Stage"), flex=1, width=130),
        text_column("setting", msg("Setting"), width=118),
        number_column("pct", msg("% load"), ".1f", 60),
        text_column("state", msg("State"), width=110),
    ]
    actions = [text_column("time", msg("Time"), width=84), sentence_column("text", msg("Action"))]
    accept = post_button(msg("Accept advice"), "commands", {"accept_advice": True}, id="accept-merit-advice")
    scheme = [
        html.Div(id="shedding-tiles", className="tiles"),
        html.Div(id="shedding-settings", className="toolbar"),
        html.P(id="shedding-reason"),
    ]
    main = [
        panel(
            msg("Merit-list scheme"),
            *scheme,
            tools=[html.Span(id="shedding-advice", className="note warning"), accept],
            name="fit",
        ),
        panel(
            msg("Merit list"),
            table("merit-table", merit, msg("No loads")),
            html.Footer(FORMULA),
            tools=[html.Div(id="area-buttons", className="tools")],
        ),
    ]
    side = [
        panel(msg("Estimated deficit and load off"), graph("deficit-trend")),
        panel(msg("Relay stages"), table("stage-table", stages, msg("No stages are set"))),
        panel(msg("Actions taken"), table("shedding-log", actions, msg("No load has been shed"))),
    ]
    return [html.Div(main, className="side"), html.Div(side, className="side")]


def frame(view: View, subscription: Subscription) -> Props:
    snapshot = view.moment.snapshot
    history = view.moment.history
    grid = snapshot.grid
    scheme = snapshot.shedding
    shed_mw = snapshot.situation.shed_mw.sum(axis=1)
    advice = advice_text(snapshot)
    relay_mw = shed_mw.sum() - shed_mw[MERIT] - shed_mw[BY_HAND]
    of_scheme = freshness.of_application(snapshot, "shedding")
    of_feeders = freshness.STALE if freshness.is_link_down(snapshot) else freshness.LIVE
    by_relays = of_feeders or ("emergency" if relay_mw > 1e-3 else "")
    tiles = [
        _scheme_tile(snapshot, of_scheme),
        tile(msg("Estimated deficit"), f"{round(scheme.deficit_mw):,}", "MW", of_scheme),
        tile(msg("Arms above"), f"{scheme.arming_mw:,.0f}", "MW", of_scheme),
        tile(msg("Off by merit"), f"{shed_mw[MERIT]:,.0f}", "MW", of_feeders),
        tile(msg("By hand"), f"{shed_mw[BY_HAND]:,.0f}", "MW", of_feeders),
        tile(msg("By relays"), f"{max(relay_mw, 0):,.0f}", "MW", by_relays),
        tile(msg("Paid"), f"{scheme.paid_usd.sum():,.0f}", "USD", freshness.STALE * (of_scheme == freshness.STALE)),
    ]
    is_urgent = bool(advice) or snapshot.shedding.is_short
    advice_style = "stale" if of_scheme == freshness.STALE else "warning" * is_urgent
    options: list[tuple[str, str, dict[Any, str]]] = [
        (msg("Mode"), "mode", {"manual": msg("Manual"), "advise": msg("Advise"), "auto": msg("Auto")}),
        (
            msg_in("criterion", "Score"),
            "score",
            {"frequency": msg("Frequency"), "voltage": msg("Voltage"), "cost": msg("Cost")},
        ),
        (msg("Loads"), "partial", {True: msg("In part"), False: msg("Whole")}),
    ]
    settings = [
        choice(
            label,
            "commands",
            [
                (text, {"shedding": {key: value}}, getattr(scheme.settings, key) == value)
                for value, text in words.items()
            ],
        )
        for label, key, words in options
    ]
    samples = history.samples(snapshot.time_s - TREND_S)
    at = figures.times(grid, [sample.time_s for sample in samples])
    traces = [
        figures.line(msg("Deficit"), at, [each.deficit_mw for each in samples]),
        figures.line(msg("Load off"), at, [each.unserved_mw for each in samples], 1),
    ]
    areas = np.unique(grid.buses.area[grid.loads.bus]).tolist()[:MAX_AREA_BUTTONS]
    return {
        "shedding-tiles": {"children": tiles},
        "shedding-settings": {"children": settings},
        "shedding-advice": {"children": advice, "className": f"note {advice_style}"},
        "shedding-reason": {"children": advice_reason(snapshot), "className": advice_style},
        "accept-merit-advice": {"disabled": not advice or view.is_replay, "className": "primary" if advice else ""},
        "area-buttons": {
            "children": [
                html.Span(msg("By area"), className="note"),
                *(button(joined("", [grid.area_name(area), "…"]), data_subject=f"area:{area}") for area in areas),
            ]
        },
        "merit-table": {"rowData": _merit_rows(snapshot)},
        "deficit-trend": {"figure": figures.figure(traces, "MW", figures.window(grid, snapshot.time_s, TREND_S))},
        "stage-table": {"rowData": _stage_rows(snapshot, view.moment.scenario.settings.protection)},
        "shedding-log": {"rowData": log_rows(snapshot, shedding_entries(history.log())[-200:])},
    }


def _scheme_tile(snapshot: Snapshot, of_scheme: str) -> html.Div:
    if of_scheme == freshness.STALE:
        return tile(msg("Scheme"), msg("Stale"), style="emergency")
    is_armed = snapshot.shedding.is_armed
    label = freshness.labelled(msg("Scheme"), of_scheme)
    return tile(label, msg("Armed") if is_armed else msg("Watching"), style="alert" * is_armed)


def _merit_rows(snapshot: Snapshot) -> list[Record]:
    scheme = snapshot.shedding
    loads = snapshot.grid.loads
    off_mw = snapshot.situation.shed_mw.sum(axis=0)
    has_contract = ~np.isnan(loads.price_usd_per_mwh)
    rows = np.argsort(
        np.where(has_contract, -scheme.score if scheme.is_armed else loads.price_usd_per_mwh, np.inf), kind="stable"
    )

    names = loads.name.copy()
    for row in np.flatnonzero(scheme.is_resting):
        names[row] = msg("{load} (resting)", load=names[row])
    is_silent = freshness.is_silent(snapshot, loads.bus)
    for row in np.flatnonzero(is_silent):
        names[row] = spaced("~", names[row])
    is_stale = is_silent | (freshness.of_application(snapshot, "shedding") == freshness.STALE)

    def contracted(values: Any, digits: int) -> Any:
        return plain(np.where(has_contract, values, np.nan)[rows], digits)

    return records(
        id=loads.id[rows],
        subject=loads.id[rows],
        name=names[rows],
        price=contracted(loads.price_usd_per_mwh, 0),
        available_mw=contracted(scheme.available_mw, 0),
        trend=contracted(scheme.usefulness.trend, 1),
        error=contracted(scheme.usefulness.error + scheme.usefulness.sign, 1),
        voltage=contracted(scheme.usefulness.voltage, 1),
        score=contracted(scheme.score, 3),
        advised_mw=contracted(np.where(scheme.advised_mw == 0, np.nan, scheme.advised_mw), 0),
        off_mw=plain(off_mw[rows], 0),
        time_off_s=contracted(scheme.time_off_s, 0),
        paid_usd=contracted(scheme.paid_usd, 0),
        style=np.select([is_stale, off_mw > 1e-3, ~has_contract], ["stale", "medium", "quiet"], "")[rows],
    )


def _stage_rows(snapshot: Snapshot, has_protection: bool) -> list[Record]:
    rules = snapshot.grid.rules
    plant = snapshot.scan.plant
    is_stale = freshness.is_link_down(snapshot)
    rows = []
    by_frequency = [(f"{hz:g} Hz, {rules.frequency_stage_s:g} s", pct) for hz, pct in rules.frequency_stages]
    by_voltage = [(f"{pu:g} pu, {delay_s:g} s", pct) for pu, delay_s, pct in rules.voltage_stages]
    for title, layer, stages in (
        (msg("Under-frequency"), UNDER_FREQUENCY, by_frequency),
        (msg("Under-voltage"), UNDER_VOLTAGE, by_voltage),
    ):
        below = 0.0
        for number, (setting, pct) in enumerate(stages, start=1):
            off_mw = (plant.off_share[layer] - below).clip(0, pct / 100) @ plant.demand_mw.clip(min=0)
            below += pct / 100
            state = msg("Ready") if has_protection else msg("Out of service")
            if off_mw > 1e-3:
                state = spaced("■", msg("{p_mw:,.0f} MW off", p_mw=off_mw))
            rows.append(
                {
                    "id": f"{layer}/{number}",
                    "name": msg("{relay} {stage}", relay=title, stage=number),
                    "setting": setting,
                    "pct": pct,
                    "state": spaced("~" * is_stale, state),
                    "style": "stale" if is_stale else "high" if off_mw > 1e-3 else "",
                }
            )
    return rows
