"""Faults on busbars, and breakers that stick, ranked apart from the single outages that decide the system's state."""

import zlib

import numpy as np

from cases.messages import joined, msg
from controlroom.rooms.room import View
from dashboard.parts import freshness, terms
from dashboard.parts.outages import CLASS_STYLES, MAX_OUTCOMES, METHOD_WORDS, outcome_of
from dashboard.parts.rows import CLASS_WORDS
from dashboard.parts.text import spaced
from dashboard.parts.widgets import Props, clock, number_column, text_column
from ems.contingency.faults import taken_out
from ems.contingency.preview import station_faults
from ems.records import Record, plain, records
from ems.snapshot import Snapshot

MAX_ROWS = 2000
MOST_NAMED = 8
REFRESH_S = 10.0


def columns() -> list[Record]:
    return [
        number_column("rank", "#", width=40),
        text_column("name", msg("Loss of"), flex=2, width=200, filter=True, tooltipField="name"),
        text_column("kind", msg("Class"), width=96, filter=True),
        number_column("opi", "OPI", ".2f", 52, meaning=terms.OPI),
        text_column("outcome", msg("Outcome"), flex=1, width=150, tooltipField="outcome"),
        number_column("lost_load_mw", msg("Lost MW"), width=70),
        text_column("method", msg("Method"), width=64),
    ]


def route(view: View) -> str:
    """It changes with any switching, and otherwise now and then."""
    snapshot = view.moment.snapshot
    switching = zlib.crc32(snapshot.flow.point.closed.tobytes())
    return f"previews/station-faults?run={view.epoch}&time_s={snapshot.time_s // REFRESH_S}&switching={switching}"


def table_props(snapshot: Snapshot) -> Props:
    if not snapshot.flow.network.topology.island_count:
        return {"comparison-table": {"rowData": []}, "comparison-note": {"children": ""}}
    grid = snapshot.grid
    ranking = station_faults(snapshot.flow, None if snapshot.is_raw else snapshot.conditions)
    rows = ranking.order[:MAX_ROWS]
    has_ratings = (grid.branches.rating_a_mva > 0).any()
    listed = records(
        id=ranking.id[rows],
        rank=ranking.rank[rows],
        name=ranking.name[rows],
        kind=CLASS_WORDS[ranking.severity[rows]],
        style=CLASS_STYLES[ranking.severity[rows]] + " stale" * bool(freshness.of_estimate(snapshot)),
        opi=plain(np.where(has_ratings, ranking.opi[rows], np.nan), 2),
        outcome=[outcome_of(grid, ranking, row) if k < MAX_OUTCOMES else "" for k, row in enumerate(rows.tolist())],
        lost_load_mw=plain(ranking.lost_load_mw[rows], 1),
        method=METHOD_WORDS[(ranking.method[rows] == "ac-sharing").astype(int)],
    )
    when = freshness.old_estimate_warning(snapshot) or msg("Ranked at {time}.", time=clock(grid, snapshot.time_s))
    part = msg("Showing the worst {shown:,} of {outages:,} outages.", shown=len(rows), outages=len(ranking))
    scope = msg("These do not change the system's state. A stuck breaker that only clears its bar is that bar's row.")
    note = spaced(when, part if len(rows) < len(ranking) else "", scope)
    return {"comparison-table": {"rowData": listed}, "comparison-note": {"children": note}}


def what_goes_with_it(snapshot: Snapshot, outage_id: str) -> str:
    """Empty for an element that goes alone."""
    lost = taken_out(snapshot.flow.network.topology, outage_id)
    if [each.id for each in lost] == [outage_id]:
        return ""
    if not lost:
        return msg("Protection disconnects no circuit.")
    names = [each.name for each in lost[:MOST_NAMED]]
    if len(lost) > MOST_NAMED:
        names.append(msg("and {count} more", count=len(lost) - MOST_NAMED))
    return msg("Protection disconnects {names}.", names=joined(", ", names))
