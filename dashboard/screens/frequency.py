"""Is generation keeping up with load, in each island and area, and what is each unit doing?"""

from typing import Any

import numpy as np
from dash import html

from cases.messages import msg
from controlroom.rooms.room import View
from dashboard.parts import figures, freshness, terms
from dashboard.parts.islands import Palette
from dashboard.parts.outages import TWO_LINE_HEADER_PX
from dashboard.parts.rows import unit_status
from dashboard.parts.text import dotted, spaced
from dashboard.parts.widgets import Props, graph, number_column, panel, table, text_column
from dashboard.parts.words import UNIT_KINDS
from dashboard.subscription import Subscription
from ems.interface.scan import RUNNING, TRIPPED
from ems.records import Record, plain, records
from ems.snapshot import Snapshot

TITLE = msg("Frequency")
TREND_S = 600
MIX_S = 3600
CONTROL_WORDS = np.array(["", msg("Weather"), msg("Capped"), "AGC", msg("Set point")], dtype=object)


def layout() -> list[Any]:
    islands = [
        text_column("name", msg("Island"), flex=1, width=110, cellClass="of-island"),
        number_column("frequency_hz", "Hz", ".3f", 60),
        number_column("rocof_hz_per_s", "ROCOF Hz/s", "+.3f", 64, meaning=terms.ROCOF),
        number_column("load_mw", msg("Load MW"), width=56),
        number_column("inertia_gws", msg("Inertia GW·s"), ".1f", 62, meaning=terms.INERTIA),
        number_column("reserve_mw", msg("Reserve MW"), width=68, meaning=terms.RESERVE),
        number_column("largest_unit_mw", msg("Largest unit MW"), width=76),
        number_column("largest_loss_mw", msg("Can stand loss of MW"), width=90, meaning=terms.LARGEST_LOSS),
    ]
    areas = [
        text_column("name", msg("Area"), flex=1, width=110, cellClass="of-island"),
        number_column("ace_mw", "ACE MW", "+,.0f", 74, meaning=terms.ACE),
        number_column("export_mw", msg("Export MW"), width=86),
        number_column("schedule_mw", msg("Schedule MW"), width=98),
        number_column("target_hz", msg("Target Hz"), ".2f", 78),
        number_column("room_up_mw", msg("Room up"), width=74),
        number_column("room_down_mw", msg("Room down"), width=90),
    ]
    units = [
        text_column("name", msg("Unit"), flex=1, width=120),
        text_column("kind", msg("Kind"), width=64),
        text_column("status", msg("Status"), width=116),
        text_column("control", msg("Control"), width=80),
        number_column("p_mw", "MW", width=54),
        number_column("target_mw", msg("Target"), width=60),
        number_column("p_max_mw", msg("Max"), width=54),
        number_column("q_mvar", "Mvar", width=54),
        number_column("reserve_mw", msg("Reserve"), width=70, meaning=terms.RESERVE),
    ]
    plots = [
        panel(msg("Frequency"), graph("island-trend")),
        panel(msg("ACE (area control error)"), graph("ace-trend"), meaning=terms.ACE),
        panel(msg("Generation mix"), graph("mix-trend")),
    ]
    tables = [
        panel(
            msg("Islands"),
            table("island-table", islands, msg("Total blackout"), headerHeight=TWO_LINE_HEADER_PX),
            tools=[html.Span(id="island-note", className="note")],
        ),
        panel(
            "AGC",
            table("area-table", areas, msg("Total blackout")),
            tools=[html.Span(id="agc-note", className="note")],
            meaning=terms.AGC,
        ),
        panel(
            msg("Units"),
            table("unit-table", units, msg("No units")),
            tools=[html.Span(id="unit-note", className="note")],
        ),
    ]
    return [html.Div(plots, className="side"), html.Div(tables, className="side tables")]


def frame(view: View, subscription: Subscription) -> Props:
    snapshot = view.moment.snapshot
    history = view.moment.history
    grid = snapshot.grid
    now_s = snapshot.time_s
    palette = Palette(view.moment)
    samples = history.samples(now_s - MIX_S)
    recent = [each for each in samples if each.time_s >= now_s - TREND_S]
    thinned = samples[:: -1 - len(samples) // 200][::-1]
    doubt = freshness.remark(freshness.of_readings(snapshot))
    of_agc = freshness.of_application(snapshot, "agc")
    agc_mode = msg("On, with economic dispatch") if snapshot.agc_is_on else msg("Off in this run")
    agc_note = dotted("" if of_agc == freshness.STALE else agc_mode, freshness.remark(of_agc))
    trend = figures.live_frequency(grid, recent, history.log()[-400:], now_s, TREND_S, palette.of)
    return {
        "island-trend": {"figure": trend},
        "ace-trend": {"figure": figures.ace_figure(grid, recent, figures.window(grid, now_s, TREND_S), palette.of)},
        "mix-trend": {"figure": figures.mix_figure(grid, thinned, figures.window(grid, now_s, MIX_S))},
        "island-table": {"rowData": _island_rows(snapshot, palette)},
        "island-note": {"children": dotted(msg("Choose one to steer it"), doubt)},
        "area-table": {"rowData": _area_rows(snapshot, palette, of_agc)},
        "agc-note": {"children": agc_note},
        "unit-table": {"rowData": _unit_rows(snapshot)},
        "unit-note": {"children": dotted(msg("Choose one to control it"), doubt)},
    }


def _island_rows(snapshot: Snapshot, palette: Palette) -> list[Record]:
    islands = snapshot.situation.islands
    of_readings = freshness.of_readings(snapshot)
    rows = []
    for island, report, colour in zip(islands, snapshot.island_reports(), palette.by_number(), strict=True):
        row = report | {"id": island.name, "inertia_gws": island.inertia_mws / 1000}
        row["subject"] = snapshot.grid.buses.id[island.bar]
        stands_mw = np.inf if report["largest_loss_mw"] is None else report["largest_loss_mw"]
        is_short = bool(min(island.reserve_mw, stands_mw) < island.largest_unit_mw)
        style = f"{'medium' * is_short} {of_readings}".strip()
        if not island.has_live_frequency:
            row["rocof_hz_per_s"] = None
        if not island.has_live_frequency or of_readings == freshness.STALE:
            row["name"] = spaced("~", island.name)
            style = freshness.STALE
        rows.append(row | {"style": f"{style} island{colour}" if len(islands) > 1 else style})
    return rows


def _area_rows(snapshot: Snapshot, palette: Palette, style: str) -> list[Record]:
    """In a split, each island is its own area."""
    islands = snapshot.situation.islands
    buses = {island.name: snapshot.grid.buses.id[island.bar] for island in islands}
    colours = dict(zip(buses, palette.by_number(), strict=False)) if len(islands) > 1 else {}
    return [
        {
            **each._asdict(),
            "id": each.name,
            "ace_mw": each.ace_mw if snapshot.has_live_ace(each) else None,
            "style": f"{style} island{colours[each.name]}" if each.area is None and each.name in colours else style,
            "subject": buses.get(each.name) if each.area is None else f"area:{each.area}",
        }
        for each in snapshot.areas
    ]


def _unit_rows(snapshot: Snapshot) -> list[Record]:
    units = snapshot.grid.generators
    plant = snapshot.scan.plant
    flow = snapshot.shown_flow
    of_readings = freshness.of_readings(snapshot)
    is_running = plant.unit_status == RUNNING
    is_stale = freshness.is_silent(snapshot, units.bus) | (of_readings == freshness.STALE)
    controls = [
        ~is_running,
        units.follows_weather & np.isinf(plant.target_mw),
        units.follows_weather,
        plant.on_agc & snapshot.agc_is_on,
    ]
    return records(
        id=units.id,
        subject=units.id,
        name=units.name,
        kind=[UNIT_KINDS[kind] for kind in units.kind],
        status=[spaced("~" * bool(is_stale[row]), unit_status(snapshot, row)) for row in range(len(units))],
        control=CONTROL_WORDS[np.select(controls, range(len(controls)), len(controls))],
        p_mw=plain(flow.gen_p_mw, 0),
        target_mw=plain(np.where(is_running, plant.target_mw, np.nan), 0),
        p_max_mw=plain(plant.p_max_mw, 0),
        q_mvar=plain(flow.gen_q_mvar, 0),
        reserve_mw=plain(snapshot.situation.unit_reserve_mw, 0),
        style=np.select([is_stale, plant.unit_status == TRIPPED, ~is_running], ["stale", "high", "quiet"], of_readings),
    )
