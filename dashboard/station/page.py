"""The Station screen's parts, and what each frame sets in them."""

from functools import lru_cache
from typing import Any

import numpy as np
from dash import html

from cases.errors import InputError
from cases.messages import msg, msg_in
from cases.model import Grid
from controlroom.rooms.room import View
from dashboard.oneline.switchgear import end_id
from dashboard.parts import freshness
from dashboard.parts.islands import Palette
from dashboard.parts.rows import log_rows
from dashboard.parts.text import dotted
from dashboard.parts.widgets import Props, button, clock, dropdown, panel, sentence_column, table, text_column
from dashboard.station.captions import station_label
from dashboard.station.values import DEAD, EARTHED, station_values
from dashboard.station.yard import Yard, yard_of
from dashboard.subscription import Subscription
from ems.records import Record
from ems.snapshot import Snapshot

TITLE = msg("Station")
MOST_EVENTS = 50
SEARCHED_ENTRIES = 2000  # the latest of the log


def layout() -> list[Any]:
    modes = [
        button(msg("Operate"), id="station-operate", aria_pressed="true"),
        button(msg("Inject faults"), id="station-inject", aria_pressed="false"),
    ]
    zoom = [
        button("+", data_zoom="in", title=msg("Zoom in")),
        button("−", data_zoom="out", title=msg("Zoom out")),
        button(msg("Fit"), data_zoom="to fit", title=msg("Zoom to fit")),
    ]
    tools = [
        html.Span(id="station-remark", className="note diagram-remark"),
        dropdown(id="find-station", placeholder=msg("Find a station"), className="picker", options=[]),
        html.Div(modes, id="station-modes", className="choice"),
        html.Div(zoom, className="choice"),
    ]
    header = html.Header([html.H2(TITLE, id="station-title"), html.Div(tools, className="tools")])
    more = [button(msg("◀ More bays"), data_pan="-1"), button(msg("More bays ▶"), data_pan="1")]
    stage = html.Div([html.Div(id="station-line", className="one-line", tabIndex=0), *more], className="stage")
    events = [text_column("time", "", width=72), sentence_column("text", "")]
    side = [
        panel(msg("This station"), html.Div(id="station-facts", className="prose"), name="fit"),
        panel(msg("Events here"), table("station-events", events, msg("Nothing has happened here"), headerHeight=0)),
    ]
    return [html.Section([header, stage, _legend()], className="panel"), html.Div(side, className="side")]


def _legend() -> html.Footer:
    states = {"live": msg_in("of a section", "live"), "dead": DEAD, "earthed": EARTHED}
    samples = [html.Span(word, className=f"sample {state}") for state, word in states.items()]
    signs = msg("■ closed  □ open · % of rating A · L locked out  ? suspect  ~ stale  M manual")
    return html.Footer([*samples, signs])


def frame(view: View, subscription: Subscription) -> Props:
    snapshot = view.moment.snapshot
    yard = _chosen(snapshot.grid, subscription.station)
    drawn = station_values(snapshot, yard, Palette(view.moment).by_number())
    return {
        "station-line": {"station": drawn | {"asked": subscription.station}},
        "station-title": {"children": _title(yard)},
        "station-remark": {"children": drawn["remark"] or _silence(snapshot, yard)},
        "station-modes": {"hidden": view.is_replay},
        "station-facts": {"children": _facts(yard)},
        "station-events": {"rowData": _events(view, yard)},
    }


@lru_cache(maxsize=64)
def _chosen(grid: Grid, element_id: str) -> Yard:
    """With none chosen, or one of another grid, the station that has most switches."""
    try:
        return yard_of(grid, element_id or _largest(grid))
    except InputError:
        return yard_of(grid, _largest(grid))


def _largest(grid: Grid) -> str:
    return grid.buses.id[np.bincount(grid.switchgear.switches.bus, minlength=1).argmax()]


def _title(yard: Yard) -> str:
    buses = yard.grid.buses
    base_kv = buses.base_kv[yard.station]
    return dotted(buses.name[yard.station], f"{base_kv:g} kV" if base_kv else "")


def _silence(snapshot: Snapshot, yard: Yard) -> str:
    if not freshness.is_silent(snapshot, np.array([yard.station]))[0]:
        return ""
    return msg("STALE: last heard at {time}", time=clock(snapshot.grid, snapshot.scan.stamp_s[yard.station]))


def _facts(yard: Yard) -> list[Any]:
    grid = yard.grid
    buses = grid.buses
    station = yard.station
    whole = button(msg("Bus {number}…", number=int(buses.number[station])), id="station-bus", data_choose=yard.id)
    facts: list[Any] = [
        html.P([html.Span(dotted(buses.substation[station], grid.area_name(buses.area[station]))), whole]),
        html.P(_assumption(yard), id="station-assumed", className="note"),
    ]
    for title, stations in ((msg("Other voltage levels"), yard.other_levels), (msg("Neighbours"), yard.neighbours)):
        if stations:
            facts += [html.H4(title), html.Div([_link(yard, each) for each in stations], className="station-links")]
    return facts


def _link(yard: Yard, station: int) -> html.Button:
    return button(station_label(yard.grid, station, yard.station), data_station=yard.grid.buses.id[station])


def _assumption(yard: Yard) -> str:
    gear = yard.grid.switchgear
    is_assumed = gear.switches.is_assumed[yard.switches]
    if (group := yard.grid.buses.group[yard.station]) >= 0 and yard.station not in gear.arrangements:
        return msg("This is a point inside {name}, and no real station.", name=yard.grid.groups.name[group])
    if gear.terminal_nodes is None:
        return msg("These bays are assumed. This recording has no earth switches or outgoing disconnectors.")
    if yard.station not in gear.arrangements:
        return msg("These bays are assumed: the grid's file gives no switchgear here, so each is a standard bay.")
    if is_assumed.any():
        return msg("The switches marked * are assumed. The rest are as the grid's file gives them.")
    return msg("Switchgear as in the grid's file.")


def _events(view: View, yard: Yard) -> list[Record]:
    here = _ids_in(yard)
    is_dead = not view.moment.snapshot.shown_flow.bar_vm_pu[yard.station]  # a blackout names only its first station
    recent = view.moment.history.log()[-SEARCHED_ENTRIES:]
    entries = [entry for entry in recent if entry.element in here or (is_dead and entry.kind == "blackout")]
    rows = log_rows(view.moment.snapshot, entries[-MOST_EVENTS:])
    return [{"id": row["id"], "time": row["time"][:8], "text": row["text"], "subject": row["element"]} for row in rows]


@lru_cache(maxsize=32)
def _ids_in(yard: Yard) -> frozenset[str]:
    grid = yard.grid
    ids = {*grid.switchgear.switches.id[yard.switches], *(bar.id for bar in yard.bars), yard.id}
    for feeder in yard.feeders:
        for kind, row in ((feeder.kind, feeder.row), grid.whole_of(feeder.kind, feeder.row)):
            ids.add(grid.table(kind).id[row])
        ids.add(end_id(grid, feeder.terminal))
    return frozenset(ids)
