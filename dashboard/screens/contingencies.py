"""What would each outage do, and how much does the method matter?"""

from typing import Any

import numpy as np
from dash import dcc, html

from cases.messages import capitalised, counted, joined, msg, msg_in
from cases.model import FloatArray, Grid
from controlroom.island_colours import MAIN_COLOUR
from controlroom.rooms.room import View
from dashboard.parts import figures, freshness, station_faults, terms
from dashboard.parts.aftermath import moments, violation_rows
from dashboard.parts.islands import Palette, island_label
from dashboard.parts.outages import (
    TWO_LINE_HEADER_PX,
    after_agc_column,
    chosen_outage,
    contingency_rows,
    frequency_columns,
    largest_loss_note,
    name_of_island,
    once_apart,
)
from dashboard.parts.rows import CLASS_WORDS
from dashboard.parts.swing_figure import swing_figure
from dashboard.parts.text import dotted, spaced
from dashboard.parts.widgets import (
    Props,
    button,
    clock,
    download,
    graph,
    number_column,
    panel,
    search_box,
    table,
    text_column,
)
from dashboard.subscription import Subscription
from ems.contingency.concerned import NEW_ISLAND, islands_concerned
from ems.contingency.preview import methods_compared
from ems.contingency.ranking import NOT_RANKED, Ranking
from ems.contingency.report import islands_of
from ems.contingency.wording import effect_clause
from ems.flow.status import FAILURE_TEXT
from ems.records import Record, plain, records
from ems.snapshot import Snapshot

TITLE = msg("Contingencies")
MAX_ROWS = 5000
REMARK = "note stale-remark"  # with any text, it dims its panel's chart
MAX_PICKUPS = 8
METHOD_TITLES = {
    "ac-sharing": msg("AC, shared"),
    "sharing": msg("Linear, shared"),
    "ac": msg("AC, slack"),
    "linear": msg("Linear, slack"),
}
STATUS_WORDS = (msg("solved"), msg("islanded"), msg("unbalanced"), msg("diverged"), msg("not applicable"))


def _ranked_columns(is_split: bool = False) -> list[Record]:
    """In a split the island's name takes the room of two columns that matter less."""
    return [
        number_column("rank", "#", width=40),
        text_column("name", msg("Loss of"), flex=1, width=104, filter=True),
        text_column("kind", msg("Class"), width=96, filter=True),
        number_column("opi", "OPI", ".2f", 52, meaning=terms.OPI),
        text_column("island", msg("Island"), width=114, hide=not is_split, tooltipField="island"),
        *frequency_columns(),
        text_column("worst", msg("Worst element"), flex=1, width=96, filter=True),
        number_column("loading_pct", msg("Loading, % of B"), width=62, meaning=terms.RATINGS),
        after_agc_column(),
        number_column("lost_load_mw", msg("Lost MW"), width=50),
        number_column("shift", msg("Shift"), "d", 46, meaning=terms.SHIFT, hide=is_split),
        text_column("method", msg("Method"), width=58, hide=is_split),
        number_column("age_s", msg("Age s"), width=46),
    ]


def _compared_columns() -> list[Record]:
    compared = [text_column("name", msg("Loss of"), flex=1, width=120)]
    for method, title in METHOD_TITLES.items():
        columns = [
            number_column(f"{method} rank", "#", width=44),
            number_column(f"{method} opi", "OPI", ".2f", 58, meaning=terms.OPI),
        ]
        if "sharing" in method:
            columns.append(number_column(f"{method} df", "Δf Hz", "+.2f", 58, meaning=terms.DELTA_F))
        compared.append(
            {
                "headerName": title,
                "children": [
                    *columns,
                    number_column(f"{method} loading", msg("% of B"), width=58, meaning=terms.RATINGS),
                ],
            }
        )
    return compared


def layout() -> list[Any]:
    titles = {"": msg("Ranking"), "station_faults": msg("Station faults"), "comparing": msg("Compare methods")}
    views = [
        button(title, data_subscription={key: key == view for key in titles if key}, aria_pressed=str(not view).lower())
        for view, title in titles.items()
    ]
    share = dcc.Checklist([{"label": msg("Renewables share"), "value": "share"}], [], id="renewables-share")
    tools = [
        html.Div(share, id="share-switch", hidden=True),
        search_box("outage-filter", msg("Filter")),
        html.Div(views, className="choice"),
        download(msg("Export CSV"), "contingencies.csv"),
    ]
    violations = [
        text_column("name", msg("Limit broken"), flex=1, width=90),
        text_column("moment", msg("When"), width=96, tooltipField="moment"),
        text_column("value", msg("Value"), width=78, type="rightAligned"),
        text_column("limit", msg("Limit"), width=78, type="rightAligned"),
        text_column("change", msg("Change"), width=70),
    ]
    ranked = table(
        "contingency-table",
        _ranked_columns(),
        msg("Nothing is energised"),
        selects=True,
        headerHeight=TWO_LINE_HEADER_PX,
    )
    outages = panel(
        msg("Outages"),
        html.Div(ranked, id="ranking-view", className="fill"),
        html.Div(
            table("comparison-table", _compared_columns(), " ", selects=True, groupHeaderHeight=24),
            id="comparison-view",
            className="fill",
            hidden=True,
        ),
        html.Footer(id="contingency-largest-loss"),
        html.Footer(id="contingency-note"),
        html.Footer(id="comparison-note", hidden=True),
        tools=tools,
    )
    charts = [
        panel(
            msg("Predicted frequency"),
            graph("swing-chart"),
            tools=[html.Span(id="swing-island", className="note"), html.Span(id="swing-remark", className=REMARK)],
        ),
        panel(msg("Who picks up"), graph("pickup-chart"), tools=[html.Span(id="pickup-remark", className=REMARK)]),
    ]
    return [
        html.Div([outages, html.Div(charts, className="charts")], className="side"),
        panel(
            msg("Chosen outage"),
            html.Div(id="outage-summary", className="prose"),
            table("violation-table", violations, msg("No limit is broken")),
        ),
    ]


def frame(view: View, subscription: Subscription) -> Props:
    snapshot = view.moment.snapshot
    ranking = view.moment.snapshot.security.ranking
    is_comparing = subscription.comparing and bool(snapshot.situation.islands)
    is_on_request = is_comparing or subscription.station_faults
    worst = ranking.id[ranking.order[0]] if len(ranking) and not subscription.station_faults else ""
    chosen = subscription.outage or worst
    # The other two views can take longer than a scan, so the page asks for them apart from the frames.
    share = str(subscription.renewables_share).lower()
    route = f"previews/methods?renewables_share={share}&run={view.epoch}&time_s={snapshot.time_s}"
    if subscription.station_faults:
        route = station_faults.route(view)
    palette = Palette(view.moment)
    doubt = freshness.remark(freshness.of_estimate(snapshot))
    props: Props = {
        "ranking-view": {"hidden": is_on_request},
        "comparison-view": {"hidden": not is_on_request, "comparison": route if is_on_request else ""},
        "share-switch": {"hidden": not is_comparing},
        "comparison-note": {"hidden": not is_on_request},
        "contingency-note": {"hidden": is_on_request},
        "contingency-largest-loss": {"children": largest_loss_note(snapshot, palette)},
        "swing-remark": {"children": doubt},
        "pickup-remark": {"children": doubt},
        **_detail(snapshot, palette, chosen_outage(snapshot, chosen)),
    }
    if is_on_request:
        props["comparison-table"] = {"columnDefs": _compared_columns() if is_comparing else station_faults.columns()}
    else:
        rows = contingency_rows(snapshot, palette, MAX_ROWS)
        is_split = snapshot.flow.network.topology.island_count > 1
        props["contingency-table"] = {"rowData": rows, "columnDefs": _ranked_columns(is_split)}
        note = _note(snapshot, rows, msg("Sorted by class, then by OPI, the overload performance index."))
        if any("apart" in row["style"] for row in rows):
            note = spaced(note, msg("◇ is a part that would split off."))
        if freshness.of_application(snapshot, "contingencies"):
            done = clock(snapshot.grid, snapshot.health["contingencies"].done_s)
            note = spaced(msg("STALE: the last analysis was at {time}.", time=done), note)
        if left_over := snapshot.security.left_over:
            waiting = msg("Left for the next scan, and greyed with their last results: {outages:,}.", outages=left_over)
            note = spaced(note, waiting)
        props["contingency-note"]["children"] = note
    return props


def comparison(snapshot: Snapshot, renewables_share: bool) -> Props:
    rows = _compared(snapshot, renewables_share) if snapshot.flow.network.topology.island_count else []
    note = _note(snapshot, rows, msg("Shared: every governor and load takes part. Slack: one unit takes it all."))
    when = freshness.old_estimate_warning(snapshot) or msg(
        "Compared at {time}.", time=clock(snapshot.grid, snapshot.time_s)
    )
    return {"comparison-table": {"rowData": rows}, "comparison-note": {"children": spaced(when, note)}}


def _note(snapshot: Snapshot, rows: list[Record], explanation: str) -> str:
    count = len(snapshot.security.ranking)
    part = msg("Showing the worst {shown:,} of {outages:,} outages.", shown=len(rows), outages=count)
    return spaced(part if len(rows) < count else "", explanation, msg("Loading is against rating B."))


def _compared(snapshot: Snapshot, renewables_share: bool) -> list[Record]:
    rankings = methods_compared(snapshot.flow, renewables_share)
    lead = rankings["ac-sharing"]
    columns: dict[str, Any] = {"id": lead.id[lead.order], "name": lead.name[lead.order]}
    styles = np.where(lead.is_insecure[lead.order], "medium", "").astype(object)
    columns["style"] = styles + " stale" * bool(freshness.of_estimate(snapshot))
    for method, each in rankings.items():
        rank = np.where(each.severity == NOT_RANKED, np.nan, each.rank)
        for name, values in (
            ("rank", rank),
            ("opi", each.opi),
            ("df", islands_concerned(snapshot.flow, each).delta_f_hz),
            ("loading", each.max_loading_pct),
        ):
            columns[f"{method} {name}"] = plain(values[lead.order], 2)
    return records(**columns)


def _detail(snapshot: Snapshot, palette: Palette, after: Ranking | None) -> Props:
    grid = snapshot.grid
    if after is None or after.detail is None:
        return _without_numbers(msg("Choose an outage."), [])
    style = freshness.of_estimate(snapshot)
    effect = joined("", [capitalised(effect_clause(grid, after, 0)), "."])
    failure = after.failure_of(0)
    status = FAILURE_TEXT[failure] if failure else STATUS_WORDS[after.status[0]]
    lines: list[Any] = [html.P(freshness.old_estimate_warning(snapshot), className="warning")] if style else []
    lines += [
        html.P(html.Strong(effect)),
        *([html.P(lost)] if (lost := station_faults.what_goes_with_it(snapshot, after.id[0])) else []),
        html.P(dotted(CLASS_WORDS[after.severity[0]], status, msg("full AC with sharing")), className="note"),
        *(html.P(_part_text(grid, island)) for island in islands_of(grid, after, 0)[:4]),
    ]
    if failure:
        unknown = [{"id": "unknown", "name": msg("Not known"), "style": style}]
        return _without_numbers(lines, unknown, style, why=msg("Not known, since there is no solution"))

    assert after.detail.frequency_hz is not None
    curve_hz = after.detail.frequency_hz[0]
    concerned = islands_concerned(snapshot.flow, after)
    swing: Props = {"swing-chart": {"figure": figures.blank()}, "swing-island": {"children": ""}}
    if not np.isnan(curve_hz).any():
        name, colour = _name_and_colour(snapshot, palette, after, concerned.island[0])
        swing["swing-chart"]["figure"] = swing_figure(grid, curve_hz, name, colour, after.id[0])
        swing["swing-island"]["children"] = island_label(name, colour)
        if snapshot.flow.network.topology.island_count > 1 or len(after.islands):
            lines.append(html.P([msg("Island concerned"), ": ", island_label(name, colour)], className="note"))
    lines.append(moments(grid, after, concerned.delta_f_hz[0], snapshot.agc_is_on))
    return swing | {
        "outage-summary": {"children": lines, "className": f"prose {style}"},
        "violation-table": {"rowData": violation_rows(grid, after, style)},
        "pickup-chart": {"figure": _pickup_chart(grid, after.id[0], after.detail.gen_p_mw[0] - snapshot.flow.gen_p_mw)},
    }


def _name_and_colour(snapshot: Snapshot, palette: Palette, after: Ranking, island: int) -> tuple[str, int]:
    """A part that would split off has those that it would get."""
    topology = snapshot.flow.network.topology
    if island == NEW_ISLAND:
        topology, island = once_apart(topology, after.id[0], after.nadir_bar[0])
    if island < 0:
        return "", MAIN_COLOUR
    return name_of_island(topology, island), palette.by_number(topology)[island]


def _part_text(grid: Grid, island: Record) -> str:
    facts: list[str] = [counted("{count} bus", "{count} buses", island["buses"])]
    if not island["energised"]:
        facts.append(msg_in("part of a grid", "dead"))
    elif island["delta_f_hz"] is not None:
        facts.append(f"{island['delta_f_hz']:+.2f} Hz")
    facts.append(msg("{p_mw:,.0f} MW of load lost", p_mw=island["lost_load_mw"]))
    bus = grid.buses.name[grid.buses.position[island["bus"]]]
    return msg("Part with {bus}: {facts}", bus=bus, facts=joined(", ", facts))


def _without_numbers(summary: Any, rows: list[Record], style: str = "", why: str = "") -> Props:
    return {
        "outage-summary": {"children": summary, "className": f"prose {style}"},
        "violation-table": {"rowData": rows},
        "swing-chart": {"figure": figures.blank(why)},
        "swing-island": {"children": ""},
        "pickup-chart": {"figure": figures.blank(why)},
    }


def _pickup_chart(grid: Grid, outage: str, change_mw: FloatArray) -> Record:
    change_mw = np.nan_to_num(change_mw)
    rows = np.argsort(-np.abs(change_mw), kind="stable")[:MAX_PICKUPS]
    rows = rows[np.abs(change_mw[rows]) > 1e-3]
    rows = rows[np.argsort(change_mw[rows], kind="stable")]
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": list(range(len(rows))),
        "x": plain(change_mw[rows], 1),
        "marker": {"color": figures.MIX_COLOURS["steam"]},
        "constraintext": "none",
        "textfont": {"size": 10},
        "texttemplate": "%{x:+.1f}",
        "textposition": "auto",
        "textangle": 0,
        "hoverinfo": "skip",
        "cliponaxis": False,
    }
    y_axis = {
        "tickvals": bars["y"],
        "ticktext": [figures.label(name) for name in grid.generators.name[rows]],
        "showgrid": False,
    }
    x_axis = {
        "type": "linear",
        "tickformat": "",
        "title": {"text": msg("Change of output, MW")},
        "zeroline": True,
        "zerolinecolor": figures.INK,
    }
    return figures.figure(
        [bars], "", xaxis=x_axis, yaxis=y_axis, uirevision=outage, margin={"l": 48, "r": 40, "t": 6, "b": 22}
    )
