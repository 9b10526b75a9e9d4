"""Is generation keeping up with load, in each island and area, and what is each unit doing?"""

from typing import Any

import numpy as np
from dash import html

from cases.messages import msg
from controlroom.rooms.room import View
from dashboard.parts import figures, terms
from dashboard.parts.rows import unit_status
from dashboard.parts.text import spaced
from dashboard.parts.widgets import Props, graph, number_column, panel, table, text_column
from dashboard.parts.words import UNIT_KINDS
from dashboard.subscription import Subscription
from ems.interface.scan import GOOD, RUNNING, TRIPPED
from ems.records import Record, plain, records
from ems.situation import Island
from ems.snapshot import Snapshot

TITLE = msg("Frequency")
TREND_S = 600
MIX_S = 3600
CONTROL_WORDS = np.array(["", msg("Weather"), msg("Capped"), "AGC", msg("Set point")], dtype=object)


def layout() -> list[Any]:
    islands = [
        text_column("name", msg("Island"), flex=1, width=110),
        number_column("frequency_hz", "Hz", ".3f", 64),
        number_column("rocof_hz_per_s", "ROCOF Hz/s", "+.3f", 94, meaning=terms.ROCOF),
        number_column("load_mw", msg("Load MW"), width=76),
        number_column("inertia_gws", msg("Inertia GW·s"), ".1f", 94, meaning=terms.INERTIA),
        number_column("reserve_mw", msg("Reserve MW"), width=92, meaning=terms.RESERVE),
        number_column("largest_unit_mw", msg("Largest MW"), width=88),
    ]
    areas = [
        text_column("name", msg("Area"), flex=1, width=110),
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
            table("island-table", islands, msg("Total blackout")),
            tools=[html.Span(msg("Choose one to steer it"), className="note")],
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
            tools=[html.Span(msg("Choose one to control it"), className="note")],
        ),
    ]
    return [html.Div(plots, className="side"), html.Div(tables, className="side tables")]


def frame(view: View, subscription: Subscription) -> Props:
    snapshot = view.moment.snapshot
    history = view.moment.history
    grid = snapshot.grid
    now_s = snapshot.time_s
    islands = snapshot.situation.islands
    samples = history.samples(now_s - MIX_S)
    stale = "stale" * snapshot.is_stale("agc")
    recent = [each for each in samples if each.time_s >= now_s - TREND_S]
    thinned = samples[:: -1 - len(samples) // 200][::-1]
    bars = {island.name: grid.buses.id[island.bar] for island in islands}
    island_rows = [_island_row(each, bars[each.name]) for each in islands]
    area_rows = [
        {
            **each._asdict(),
            "id": each.name,
            "ace_mw": each.ace_mw if snapshot.has_live_ace(each) else None,
            "style": stale,
            "subject": bars.get(each.name) if each.area is None else f"area:{each.area}",
        }
        for each in snapshot.areas
    ]
    agc_note = msg("On, with economic dispatch") if snapshot.agc_is_on else msg("Off in this run")
    return {
        "island-trend": {"figure": figures.live_frequency(grid, recent, history.log()[-400:], now_s, TREND_S)},
        "ace-trend": {
            "figure": figures.series_figure(grid, recent, "ace_mw", "MW", figures.window(grid, now_s, TREND_S))
        },
        "mix-trend": {
            "figure": figures.series_figure(
                grid, thinned, "mix_mw", "MW", figures.window(grid, now_s, MIX_S), stacked=True
            )
        },
        "island-table": {"rowData": island_rows},
        "area-table": {"rowData": area_rows},
        "agc-note": {"children": msg("STALE") if stale else agc_note},
        "unit-table": {"rowData": _unit_rows(snapshot)},
    }


def _island_row(island: Island, bus: str) -> Record:
    row = island.report() | {"id": island.name, "inertia_gws": island.inertia_mws / 1000, "subject": bus}
    if not island.has_live_frequency:
        return row | {"name": spaced("~", island.name), "rocof_hz_per_s": None, "style": "stale"}
    return row | {"style": "medium" if island.reserve_mw < island.largest_unit_mw else ""}


def _unit_rows(snapshot: Snapshot) -> list[Record]:
    units = snapshot.grid.generators
    plant = snapshot.scan.plant
    flow = snapshot.flow
    is_running = plant.unit_status == RUNNING
    is_silent = snapshot.scan.station_quality[units.bus] != GOOD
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
        status=[unit_status(snapshot, row) for row in range(len(units))],
        control=CONTROL_WORDS[np.select(controls, range(len(controls)), len(controls))],
        p_mw=plain(flow.gen_p_mw, 0),
        target_mw=plain(np.where(is_running, plant.target_mw, np.nan), 0),
        p_max_mw=plain(plant.p_max_mw, 0),
        q_mvar=plain(flow.gen_q_mvar, 0),
        reserve_mw=plain(snapshot.situation.unit_reserve_mw, 0),
        style=np.select([is_silent, plant.unit_status == TRIPPED, ~is_running], ["stale", "high", "quiet"], ""),
    )
