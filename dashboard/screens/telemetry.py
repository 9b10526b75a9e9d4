"""Can the measurements be trusted, and does the estimator see the whole grid?"""

from typing import Any

import numpy as np
from dash import html

from cases.messages import msg, msg_in
from controlroom.rooms.room import View
from dashboard.parts import freshness, terms
from dashboard.parts.points import matching_points, point_names
from dashboard.parts.rows import QUALITY_WORDS
from dashboard.parts.text import spaced
from dashboard.parts.widgets import Props, number_column, panel, search_box, stale_apart, table, text_column, tile
from dashboard.subscription import Subscription
from ems.cycle import TITLES
from ems.interface.scan import FAILED, GOOD, MANUAL, STALE, SUSPECT
from ems.records import Record, plain, records
from ems.snapshot import Snapshot

TITLE = msg("Telemetry")
MAX_ROWS = 600

QUALITY_STYLES = np.array(["", "suspect", "stale", "stale", "manual"])
OUT_OF_SCAN = msg("~ Out of scan")
RTU_WORDS = np.array([msg("Answering"), msg("~ Late"), msg("~ Not answering")], dtype=object)
SEEN_WORDS = np.array([msg("? Assumed"), msg("Yes")], dtype=object)


def layout() -> list[Any]:
    points = [
        text_column("name", msg("Point"), flex=1, width=180),
        text_column("quality", msg("Quality"), width=150),
        number_column("measured", msg("Measured"), ",.4r", 86),
        stale_apart(number_column("estimated", msg("Estimated"), ",.4r", 86)),
        text_column("unit", msg_in("of measure", "Unit"), width=52),
        stale_apart(number_column("residual", msg("Residual σ"), "+.1f", 88, meaning=terms.RESIDUAL)),
    ]
    stations = [
        text_column("name", msg("Station"), flex=1),
        text_column("rtu", "RTU", width=120, meaning=terms.RTU),
        number_column("age_s", msg("Age s"), width=56),
        stale_apart(text_column("seen", msg("Observable"), width=96)),
    ]
    applications = [
        text_column("name", msg("Application"), width=156),
        text_column("state", msg("State"), flex=1),
        number_column("took_ms", msg("Time ms"), ",.1f", 66),
        number_column("age_s", msg("Age s"), width=52),
    ]
    main = [
        panel(msg("State estimator"), html.Div(id="estimator-tiles", className="tiles"), name="fit"),
        panel(
            msg("Measured against estimated"),
            table("point-table", points, msg("No point matches")),
            html.Footer(id="point-note"),
            tools=[search_box("point-filter", msg("Search"))],
        ),
    ]
    side = [
        panel(msg("Applications"), table("application-table", applications, ""), name="short"),
        panel(msg("Stations"), table("station-table", stations, "")),
    ]
    return [html.Div(main, className="side"), html.Div(side, className="side")]


def frame(view: View, subscription: Subscription) -> Props:
    snapshot = view.moment.snapshot
    fit = snapshot.assessment
    scan = snapshot.scan
    of_estimate = freshness.of_estimate(snapshot)
    is_stale = bool(of_estimate)
    counts = {
        msg("Suspect meters"): fit.is_suspect.sum(),
        msg("Suspect breakers"): len(fit.wrong_switches),
        msg("Unobservable buses"): (~fit.bar_seen).sum(),
    }
    tiles = [
        tile(
            msg("Estimate"), msg_in("estimate", "Stale") if is_stale else msg("Current"), style="emergency" * is_stale
        ),
        tile(
            msg("Fit, χ²"),
            f"{fit.objective:,.0f}",
            msg("of {limit:,.0f} allowed", limit=fit.chi_square_limit),
            of_estimate,
        ),
        tile(
            msg("Meters in scan"),
            f"{np.count_nonzero(scan.quality == GOOD):,}",
            msg("of {meters:,}", meters=len(scan.quality)),
        ),
        *(tile(label, f"{count:,}", style=of_estimate or "alert" * bool(count)) for label, count in counts.items()),
    ]
    matching = matching_points(snapshot.meters, subscription.point_filter, subscription.language)
    applications = [
        {
            "id": name,
            "name": TITLES[name],
            "age_s": snapshot.time_s - health.done_s,
            "took_ms": view.moment.took_ms.get(name) if health.done_s == snapshot.time_s else None,
        }
        | _application_state(snapshot, name)
        for name, health in snapshot.health.items()
    ]
    applications += [
        {"id": name, "name": name, "took_ms": ms, "age_s": 0} | _service_state(view, name)
        for name, ms in view.moment.took_ms.items()
        if name not in TITLES
    ]
    note = spaced(
        msg(
            "Showing {shown:,} of {points:,} points, doubtful ones first.",
            shown=min(len(matching), MAX_ROWS),
            points=len(matching),
        ),
        msg("Choose one to take it out of scan, enter it by hand or trend it."),
    )
    return {
        "estimator-tiles": {"children": tiles},
        "point-table": {"rowData": _point_rows(snapshot, matching)},
        "point-note": {"children": note},
        "station-table": {"rowData": _station_rows(snapshot)},
        "application-table": {"rowData": applications},
    }


def _application_state(snapshot: Snapshot, name: str) -> Record:
    if error := snapshot.health[name].error:
        return {"state": msg("■ Stalled: {cause}", cause=error), "style": "high"}
    if snapshot.health[name].done_s < snapshot.time_s:
        return {"state": msg("■ Stopped: no estimate"), "style": "high"}
    if name == "agc" and not snapshot.agc_is_on:
        return {"state": msg("Off in this run"), "style": "quiet"}
    if name == "agc" and snapshot.situation.has_stale_frequency:
        return {"state": msg("~ Holding"), "style": "stale"}
    rests_on = freshness.of_application(snapshot, name)
    if rests_on == freshness.STALE:
        return {"state": msg("~ No new values"), "style": "stale"}
    if rests_on == freshness.RAW:
        return {"state": msg("▲ On raw values"), "style": "medium"}
    return {"state": msg("Running"), "style": ""}


def _service_state(view: View, name: str) -> Record:
    if name == msg("Recording") and view.moment.problem:
        return {"state": msg("■ Held up"), "style": "high"}
    return {"state": msg("Running"), "style": ""}


def _point_rows(snapshot: Snapshot, matching: Any) -> list[Record]:
    names = point_names(snapshot.meters)
    fit = snapshot.assessment
    quality = snapshot.quality
    urgency = np.select([quality == SUSPECT, quality == MANUAL, quality == STALE, quality == FAILED], range(4), 4)
    rows = matching[np.argsort(urgency[matching], kind="stable")][:MAX_ROWS]
    digits = np.where(np.isin(names.unit[rows], ("pu", "Hz")) | (snapshot.meters.sigma[rows] < 0.02), 1000.0, 10.0)
    is_out = (quality == FAILED) & (snapshot.scan.station_quality[snapshot.meters.station] == GOOD)
    stale_fields = ["estimated", "residual"] if freshness.of_estimate(snapshot) else []
    words = [_quality_text(quality[row], is_out[row], fit.is_critical[row]) for row in rows.tolist()]
    return records(
        id=names.id[rows],
        subject=names.id[rows],
        name=names.name[rows],
        quality=words,
        measured=(snapshot.scan.value[rows] * digits).round() / digits,
        estimated=(fit.value[rows] * digits).round() / digits,
        unit=names.unit[rows],
        residual=plain(fit.normalised[rows], 1),
        style=QUALITY_STYLES[quality[rows]],
        stale_fields=[stale_fields] * len(rows),
    )


def _quality_text(quality: int, is_out_of_scan: bool, is_critical: bool) -> str:
    words = OUT_OF_SCAN if is_out_of_scan else QUALITY_WORDS[quality]
    return msg("{quality}, critical", quality=words) if is_critical else words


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
        rtu=RTU_WORDS[np.select([quality == STALE, quality == FAILED], [1, 2], 0)],
        age_s=scan.time_s - scan.stamp_s[rows],
        seen=SEEN_WORDS[seen[rows].astype(int)],
        style=np.select([quality != GOOD, ~seen[rows]], ["stale", "suspect"], ""),
        stale_fields=[["seen"] if freshness.of_estimate(snapshot) else []] * len(rows),
    )
