"""Can the measurements be trusted, and does the estimator see the whole grid?"""

from typing import Any

import numpy as np
from dash import html

from controlroom.rooms.room import View
from dashboard.parts.points import point_names
from dashboard.parts.rows import QUALITY_WORDS
from dashboard.parts.widgets import Props, number_column, panel, search_box, table, text_column, tile
from dashboard.subscription import Subscription
from ems.cycle import TITLES
from ems.interface.scan import FAILED, GOOD, MANUAL, STALE, SUSPECT
from ems.records import Record, plain, records
from ems.snapshot import Snapshot

TITLE = "Telemetry"
MAX_ROWS = 600

QUALITY_STYLES = np.array(["", "suspect", "stale", "stale", "manual"])


def layout() -> list[Any]:
    points = [
        text_column("name", "Point", flex=1, width=180),
        text_column("quality", "Quality", width=150),
        number_column("measured", "Measured", ",.4r", 86),
        number_column("estimated", "Estimated", ",.4r", 86),
        text_column("unit", "Unit", width=52),
        number_column("residual", "Residual σ", "+.1f", 88),
    ]
    stations = [
        text_column("name", "Station", flex=1),
        text_column("rtu", "RTU", width=120),
        number_column("age_s", "Age s", width=56),
        text_column("seen", "Observable", width=96),
    ]
    applications = [
        text_column("name", "Application", width=160),
        text_column("state", "State", flex=1),
        number_column("took_ms", "Time ms", ",.1f", 72),
        number_column("age_s", "Age s", width=56),
    ]
    main = [
        panel("State estimator", html.Div(id="estimator-tiles", className="tiles"), name="fit"),
        panel(
            "Measured against estimated",
            table("point-table", points, "No point matches"),
            html.Footer(id="point-note"),
            tools=[search_box("point-filter", "Search")],
        ),
    ]
    side = [
        panel("Applications", table("application-table", applications, ""), name="short"),
        panel("Stations", table("station-table", stations, "")),
    ]
    return [html.Div(main, className="side"), html.Div(side, className="side")]


def frame(view: View, subscription: Subscription) -> Props:
    snapshot = view.moment.snapshot
    fit = snapshot.assessment
    scan = snapshot.scan
    is_stale = snapshot.is_stale("estimator")
    counts = {
        "Suspect meters": fit.is_suspect.sum(),
        "Suspect breakers": len(fit.wrong_switches),
        "Unobservable buses": (~fit.bar_seen).sum(),
    }
    tiles = [
        tile("Estimate", "Stale" if is_stale else "Current", style="emergency" * is_stale),
        tile("Fit, χ²", f"{fit.objective:,.0f}", f"of {fit.chi_square_limit:,.0f} allowed"),
        tile("Meters in scan", f"{np.count_nonzero(scan.quality == GOOD):,}", f"of {len(scan.quality):,}"),
        *(tile(label, f"{count:,}", style="alert" * bool(count)) for label, count in counts.items()),
    ]
    matching = point_names(snapshot.meters).matching(subscription.point_filter)
    applications = [
        {
            "id": name,
            "name": TITLES[name],
            "age_s": snapshot.time_s - health.done_s,
            "took_ms": view.moment.took_ms.get(name),
        }
        | _application_state(snapshot, name)
        for name, health in snapshot.health.items()
    ]
    applications += [
        {"id": name, "name": name, "state": "Running", "took_ms": ms, "age_s": 0}
        for name, ms in view.moment.took_ms.items()
        if name not in TITLES
    ]
    shown = f"Showing {min(len(matching), MAX_ROWS):,} of {len(matching):,} points, doubtful ones first. "
    return {
        "estimator-tiles": {"children": tiles},
        "point-table": {"rowData": _point_rows(snapshot, matching)},
        "point-note": {"children": shown + "Choose one to take it out of scan, enter it by hand or trend it."},
        "station-table": {"rowData": _station_rows(snapshot)},
        "application-table": {"rowData": applications},
    }


def _application_state(snapshot: Snapshot, name: str) -> Record:
    if error := snapshot.health[name].error:
        return {"state": f"■ Stalled: {error}", "style": "high"}
    if name == "agc" and snapshot.situation.has_stale_frequency:
        return {"state": "~ Holding", "style": "stale"}
    return {"state": "Running", "style": ""}


def _point_rows(snapshot: Snapshot, matching: Any) -> list[Record]:
    names = point_names(snapshot.meters)
    fit = snapshot.assessment
    quality = snapshot.quality
    urgency = np.select([quality == SUSPECT, quality == MANUAL, quality == STALE, quality == FAILED], range(4), 4)
    rows = matching[np.argsort(urgency[matching], kind="stable")][:MAX_ROWS]
    digits = np.where(np.isin(names.unit[rows], ("pu", "Hz")) | (snapshot.meters.sigma[rows] < 0.02), 1000.0, 10.0)
    is_out = (quality == FAILED) & (snapshot.scan.station_quality[snapshot.meters.station] == GOOD)
    words = np.where(is_out, "~ Out of scan", QUALITY_WORDS[quality]) + np.where(
        fit.is_critical, ", critical", ""
    ).astype(object)
    return records(
        id=names.id[rows],
        subject=names.id[rows],
        name=names.name[rows],
        quality=words[rows],
        measured=(snapshot.scan.value[rows] * digits).round() / digits,
        estimated=(fit.value[rows] * digits).round() / digits,
        unit=names.unit[rows],
        residual=plain(fit.normalised[rows], 1),
        style=QUALITY_STYLES[quality[rows]],
    )


def _station_rows(snapshot: Snapshot) -> list[Record]:
    grid = snapshot.grid
    scan = snapshot.scan
    seen = snapshot.assessment.bar_seen
    rows = np.unique(grid.station_of_bar)
    rows = rows[np.argsort((scan.station_quality[rows] == GOOD) & seen[rows], kind="stable")][:MAX_ROWS]
    quality = scan.station_quality[rows]
    return records(
        id=grid.buses.id[rows],
        name=grid.buses.name[rows],
        rtu=np.select([quality == FAILED, quality == STALE], ["~ Not answering", "~ Late"], "Answering"),
        age_s=scan.time_s - scan.stamp_s[rows],
        seen=np.where(seen[rows], "Yes", "? Assumed"),
        style=np.select([quality != GOOD, ~seen[rows]], ["stale", "suspect"], ""),
    )
