"""Who would be shed next and why, who is off, and what does it cost?"""

from typing import Any

import numpy as np
from dash import html

from controlroom.rooms.room import View
from dashboard.parts import figures
from dashboard.parts.rows import advice_text, is_shedding, log_rows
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

TITLE = "Shedding"
TREND_S = 300
MAX_AREA_BUTTONS = 12
FORMULA = (
    "Score = (slope + error + voltage) / (price × wear). "
    "Loads with a positive score are shed from the top. Choose one to act by hand."
)


def layout() -> list[Any]:
    merit = [
        text_column("name", "Load", flex=1, width=115),
        number_column("price", "USD/MWh", width=80),
        number_column("available_mw", "Ready MW", width=82),
        number_column("trend", "Slope", ".1f", 58),
        number_column("error", "Error", ".1f", 58),
        number_column("voltage", "Voltage", ".1f", 66),
        number_column("score", "Score", ".3f", 62),
        number_column("advised_mw", "Advised", "+,.0f", 68),
        number_column("off_mw", "Off MW", width=74),
        number_column("time_off_s", "Off s", width=54),
        number_column("paid_usd", "Paid USD", width=76),
    ]
    stages = [
        text_column("name", "Stage", flex=1, width=130),
        text_column("setting", "Setting", width=118),
        number_column("pct", "% load", ".1f", 60),
        text_column("state", "State", width=110),
    ]
    actions = [text_column("time", "Time", width=84), sentence_column("text", "Action")]
    accept = post_button("Accept advice", "commands", {"accept_advice": True}, id="accept-merit-advice")
    scheme = [html.Div(id="shedding-tiles", className="tiles"), html.Div(id="shedding-settings", className="toolbar")]
    main = [
        panel(
            "Merit-list scheme",
            *scheme,
            tools=[html.Span(id="shedding-advice", className="note warning"), accept],
            name="fit",
        ),
        panel(
            "Merit list",
            table("merit-table", merit, "No loads"),
            html.Footer(FORMULA),
            tools=[html.Div(id="area-buttons", className="tools")],
        ),
    ]
    side = [
        panel("Estimated deficit and load off", graph("deficit-trend")),
        panel("Relay stages", table("stage-table", stages, "No stages are set")),
        panel("Actions taken", table("shedding-log", actions, "No load has been shed")),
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
    tiles = [
        tile(
            "Scheme",
            "Stale" if snapshot.is_stale("shedding") else "Armed" if scheme.is_armed else "Watching",
            style="alert" * scheme.is_armed,
        ),
        tile("Estimated deficit", f"{round(scheme.deficit_mw):,}", "MW"),
        tile("Arms above", f"{scheme.arming_mw:,.0f}", "MW"),
        tile("Off by merit", f"{shed_mw[MERIT]:,.0f}", "MW"),
        tile("By hand", f"{shed_mw[BY_HAND]:,.0f}", "MW"),
        tile("By relays", f"{max(relay_mw, 0):,.0f}", "MW", "emergency" if relay_mw > 1e-3 else ""),
        tile("Paid", f"{scheme.paid_usd.sum():,.0f}", "USD"),
    ]
    options: list[tuple[str, str, dict[Any, str]]] = [
        ("Mode", "mode", {"manual": "Manual", "advise": "Advise", "auto": "Auto"}),
        ("Score", "score", {"frequency": "Frequency", "voltage": "Voltage", "cost": "Cost"}),
        ("Loads", "partial", {True: "In part", False: "Whole"}),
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
        figures.line("Deficit", at, [each.deficit_mw for each in samples]),
        figures.line("Load off", at, [each.unserved_mw for each in samples], 1),
    ]
    areas = np.unique(grid.buses.area[grid.loads.bus]).tolist()[:MAX_AREA_BUTTONS]
    return {
        "shedding-tiles": {"children": tiles},
        "shedding-settings": {"children": settings},
        "shedding-advice": {"children": advice},
        "accept-merit-advice": {"disabled": not advice or view.is_replay, "className": "primary" if advice else ""},
        "area-buttons": {
            "children": [
                html.Span("By area", className="note"),
                *(button(f"{grid.area_name(area)}…", data_subject=f"area:{area}") for area in areas),
            ]
        },
        "merit-table": {"rowData": _merit_rows(snapshot)},
        "deficit-trend": {"figure": figures.figure(traces, "MW", figures.window(grid, snapshot.time_s, TREND_S))},
        "stage-table": {"rowData": _stage_rows(snapshot, view.moment.scenario.settings.protection)},
        "shedding-log": {"rowData": log_rows(snapshot, list(filter(is_shedding, history.log()))[-200:])},
    }


def _merit_rows(snapshot: Snapshot) -> list[Record]:
    scheme = snapshot.shedding
    loads = snapshot.grid.loads
    off_mw = snapshot.situation.shed_mw.sum(axis=0)
    has_contract = ~np.isnan(loads.price_usd_per_mwh)
    rows = np.argsort(
        np.where(has_contract, -scheme.score if scheme.is_armed else loads.price_usd_per_mwh, np.inf), kind="stable"
    )

    def contracted(values: Any, digits: int) -> Any:
        return plain(np.where(has_contract, values, np.nan)[rows], digits)

    return records(
        id=loads.id[rows],
        subject=loads.id[rows],
        name=(loads.name + np.where(scheme.is_resting, " (resting)", "").astype(object))[rows],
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
        style=np.select([off_mw > 1e-3, ~has_contract], ["medium", "quiet"], "")[rows],
    )


def _stage_rows(snapshot: Snapshot, has_protection: bool) -> list[Record]:
    rules = snapshot.grid.rules
    plant = snapshot.scan.plant
    rows = []
    by_frequency = [(f"{hz:g} Hz, {rules.frequency_stage_s:g} s", pct) for hz, pct in rules.frequency_stages]
    by_voltage = [(f"{pu:g} pu, {delay_s:g} s", pct) for pu, delay_s, pct in rules.voltage_stages]
    for title, layer, stages in (
        ("Under-frequency", UNDER_FREQUENCY, by_frequency),
        ("Under-voltage", UNDER_VOLTAGE, by_voltage),
    ):
        below = 0.0
        for number, (setting, pct) in enumerate(stages, start=1):
            off_mw = (plant.off_share[layer] - below).clip(0, pct / 100) @ plant.demand_mw.clip(min=0)
            below += pct / 100
            state = f"■ {off_mw:,.0f} MW off" if off_mw > 1e-3 else "Ready" if has_protection else "Out of service"
            rows.append(
                {
                    "id": (name := f"{title} {number}"),
                    "name": name,
                    "setting": setting,
                    "pct": pct,
                    "state": state,
                    "style": "high" if off_mw > 1e-3 else "",
                }
            )
    return rows
