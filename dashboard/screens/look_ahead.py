"""Will the next hour be safe?"""

import zlib
from typing import Any, NamedTuple

from dash import html

from cases.messages import joined, msg
from cases.model import Grid
from controlroom.rooms.room import View
from dashboard.parts.fans import Charts
from dashboard.parts.text import spaced
from dashboard.parts.widgets import Props, clock, graph, panel, tile
from dashboard.subscription import Subscription
from ems.records import Record

TITLE = msg("Look ahead")
REFRESH_S = 120
POSSIBLE = 0.05
LIKELY = 0.5
MAX_STARTS = 4
CHARTS = {
    "probabilities": msg("Probability at each time"),
    "loading": msg("Worst loading after an outage"),
    "nadir": msg("Lowest frequency after an outage"),
    "load": msg("Load"),
    "weather": msg("Wind and sun"),
    "reserve": msg("Spinning reserve"),
}


class Occasion(NamedTuple):
    """A look-ahead stands until one of these changes."""

    run: int
    period: int
    switching: int


def occasion(view: View) -> Occasion:
    snapshot = view.moment.snapshot
    plant = snapshot.scan.plant
    settings = (snapshot.flow.point.closed, plant.unit_status, plant.on_agc, plant.off_share.round(2))
    modes = bytes([snapshot.agc_is_on, snapshot.is_stale("estimator")])
    switching = zlib.crc32(b"".join(each.tobytes() for each in settings) + modes)
    return Occasion(view.epoch, int(snapshot.time_s // REFRESH_S), switching)


def layout() -> list[Any]:
    answer = panel(
        msg("Will the next hour be safe, if nobody acts?"),
        html.Div(id="ahead-answer"),
        html.Footer(id="ahead-note"),
        tools=[html.Span(id="ahead-time", className="note"), html.Span(id="ahead-age", className="note")],
        name="ahead-summary",
    )
    charts = [panel(title, graph(f"ahead-{name}")) for name, title in CHARTS.items()]
    return [html.Div([answer, *charts], id="ahead")]


def frame(view: View, subscription: Subscription) -> Props:
    """It takes seconds, so the page asks for it apart from the frames."""
    now = occasion(view)
    return {"ahead": {"lookAhead": f"previews/look-ahead?run={now.run}&time_s={now.period}&switching={now.switching}"}}


def pane(view: View, report: Record) -> Record:
    """The props, and what the page needs to tell their age."""
    grid = view.moment.snapshot.grid
    charts = Charts(grid, report)
    props: Props = {
        "ahead-answer": {"children": _answer(grid, report)},
        "ahead-note": {"children": _note(grid, report)},
        "ahead-time": {"children": msg("From the scan of {time}", time=clock(grid, report["time_s"]))},
        **{f"ahead-{name}": {"figure": getattr(charts, name)()} for name in CHARTS},
    }
    ageing = {"time_s": report["time_s"], "lasts_s": 2 * REFRESH_S, "switching": str(occasion(view).switching)}
    return {"props": props, **ageing}


def _minute(grid: Grid, time_s: float) -> str:
    return clock(grid, time_s)[:5]


def _answer(grid: Grid, report: Record) -> list[Any]:
    if report["is_stale"]:
        reason = msg("There is no current estimate. The charts start from the last one, and may be far from the truth.")
        return [html.Div(msg("? Not known"), className="ahead-verdict alert"), html.P(reason, className="warning")]
    worst = max(report["insecure_probability"], report["short_probability"])
    verdict = html.Div(_verdict(grid, report), className="ahead-verdict" + " alert" * (worst >= POSSIBLE))
    insecure = _risk(grid, report, "insecure", msg("Insecure"), msg("Every sample stands every single outage."))
    if report["watched_outages"] < report["outages"]:
        insecure = _risk(grid, report, "insecure", msg("Insecure"), msg("Every sample stands the outages watched."))
    covered = msg("Reserve covers the largest unit in every sample.")
    if report["island_count"] > 1:
        covered = msg("The main system's reserve covers its largest unit. The other islands' is not followed.")
    short = _risk(grid, report, "short", msg("Short of reserve"), covered)
    return [verdict, insecure, short]


def _verdict(grid: Grid, report: Record) -> str:
    risks = [(row["at_s"], max(row["insecure_probability"], row["short_probability"])) for row in report["times"]]
    if risks[0][1]:
        clear_s = [at_s for place, (at_s, _) in enumerate(risks) if all(risk < LIKELY for _, risk in risks[place:])]
        if clear_s:
            return msg("▲ Not now, but likely to clear by {time}", time=_minute(grid, clear_s[0]))
        return msg("▲ No: it is at risk already")
    if likely_s := [at_s for at_s, risk in risks if risk >= LIKELY]:
        return msg("▲ No: likely to be at risk by {time}", time=_minute(grid, likely_s[0]))
    if max(report["insecure_probability"], report["short_probability"]) >= POSSIBLE:
        first_s = next(at_s for at_s, risk in risks if risk)
        return msg("△ Perhaps not: some risk from {time}", time=_minute(grid, first_s))
    return msg("● Yes, very likely")


def _risk(grid: Grid, report: Record, name: str, label: str, all_clear: str) -> html.Div:
    """The chance at some time in the hour, and the cause when it first comes near its highest."""
    key = f"{name}_probability"
    chance = report[key]
    highest = max(row[key] for row in report["times"])
    cause = all_clear
    if highest:
        row = next(row for row in report["times"] if row[key] >= min(highest, LIKELY))
        cause = msg("Likeliest, at {time}: {cause}.", time=_minute(grid, row["at_s"]), cause=row[f"{name}_cause"])
    meaning = msg("The share of the samples in which this is so at some time in the hour")
    reading = tile(label, f"{100 * chance:.0f}", "%", "alert" * (chance >= POSSIBLE), meaning)
    return html.Div([reading, html.P(cause)], id=f"ahead-{name}", className="ahead-risk")


def _note(grid: Grid, report: Record) -> str:
    starts = [
        msg(
            "{unit} by {time} ({chance:.0f}%)",
            unit=start["name"],
            time=_minute(grid, start["at_s"]),
            chance=100 * start["probability"],
        )
        for start in report["starts"][:MAX_STARTS]
    ]
    watched = msg(
        "The {watched:,} outages that matter most are watched, of {outages:,}.",
        watched=report["watched_outages"],
        outages=report["outages"],
    )
    return spaced(
        *report["warnings"],
        msg("Units that may come on line: {units}.", units=joined(", ", starts)) if starts else "",
        msg("Forecast: {basis}", basis=report["forecast"]),
        msg("The bands hold half and 90% of {samples:,} samples.", samples=report["samples"]),
        watched if report["watched_outages"] < report["outages"] else "",
    )
