"""What would each outage do, and how much does the method matter?"""

from typing import Any

import numpy as np
from dash import dcc, html

from cases.messages import capitalised, counted, joined, msg, msg_in
from cases.model import FloatArray, Grid
from controlroom.rooms.room import View
from dashboard.parts import figures, terms
from dashboard.parts.rows import CLASS_WORDS, contingency_rows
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
from ems.contingency.preview import methods_compared, outage_in_full
from ems.contingency.ranking import NOT_RANKED, Ranking
from ems.contingency.report import islands_of
from ems.contingency.wording import effect_clause
from ems.flow.status import FAILURE_TEXT
from ems.records import Record, plain, records
from ems.snapshot import Snapshot

TITLE = msg("Contingencies")
MAX_ROWS = 5000
MAX_PICKUPS = 12
METHOD_TITLES = {
    "ac-sharing": msg("AC, shared"),
    "sharing": msg("Linear, shared"),
    "ac": msg("AC, slack"),
    "linear": msg("Linear, slack"),
}
STATUS_WORDS = (msg("solved"), msg("islanded"), msg("unbalanced"), msg("diverged"), msg("not applicable"))
CHANGE_WORDS = {
    "new": msg_in("violation", "new"),
    "worsened": msg_in("violation", "worsened"),
    "present": msg_in("violation", "present"),
}


def _ranked_columns() -> list[Record]:
    return [
        number_column("rank", "#", width=44),
        text_column("name", msg("Loss of"), flex=1, width=125, filter=True),
        text_column("kind", msg("Class"), width=108, filter=True),
        number_column("opi", "OPI", ".2f", 60, meaning=terms.OPI),
        number_column("delta_f_hz", "Δf Hz", "+.2f", 62, meaning=terms.DELTA_F),
        text_column("worst", msg("Worst element"), flex=1, width=125, filter=True),
        number_column("loading_pct", msg("Loading %"), width=82),
        number_column("lost_load_mw", msg("Lost MW"), width=74),
        number_column("shift", msg("Shift"), "d", 54, meaning=terms.SHIFT),
        text_column("method", msg("Method"), width=88),
        number_column("age_s", msg("Age s"), width=56),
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
            {"headerName": title, "children": [*columns, number_column(f"{method} loading", msg("Max %"), width=58)]}
        )
    return compared


def layout() -> list[Any]:
    views = [
        button(text, data_subscription={"comparing": on}, aria_pressed=str(not on).lower())
        for text, on in ((msg("Ranking"), False), (msg("Compare methods"), True))
    ]
    share = dcc.Checklist([{"label": msg("Renewables share"), "value": "share"}], [], id="renewables-share")
    tools = [
        html.Div(share, id="share-switch", hidden=True),
        search_box("outage-filter", msg("Filter")),
        html.Div(views, className="choice"),
        download(msg("Export CSV"), "contingencies.csv"),
    ]
    violations = [
        text_column("name", msg("Limit broken"), flex=1),
        text_column("value", msg("Value"), width=84, type="rightAligned"),
        text_column("limit", msg("Limit"), width=84, type="rightAligned"),
        text_column("change", msg("Change"), width=84),
    ]
    return [
        panel(
            msg("Outages"),
            html.Div(
                table("contingency-table", _ranked_columns(), msg("Nothing is energised"), selects=True),
                id="ranking-view",
                className="fill",
            ),
            html.Div(
                table("comparison-table", _compared_columns(), " ", selects=True, groupHeaderHeight=24),
                id="comparison-view",
                className="fill",
                hidden=True,
            ),
            html.Footer(id="contingency-note"),
            html.Footer(id="comparison-note", hidden=True),
            tools=tools,
        ),
        html.Div(
            [
                panel(
                    msg("Chosen outage"),
                    html.Div(id="outage-summary", className="prose"),
                    table("violation-table", violations, msg("No limit is broken")),
                ),
                panel(msg("Who picks up"), graph("pickup-chart")),
            ],
            className="side",
        ),
    ]


def frame(view: View, subscription: Subscription) -> Props:
    snapshot = view.moment.snapshot
    ranking = view.moment.snapshot.security.ranking
    is_comparing = subscription.comparing and bool(snapshot.situation.islands)
    chosen = subscription.outage or (ranking.id[ranking.order[0]] if len(ranking) else "")
    # The comparison can take longer than a scan, so the page asks for it apart from the frames.
    share = str(subscription.renewables_share).lower()
    route = f"previews/methods?renewables_share={share}&run={view.epoch}&time_s={snapshot.time_s}"
    props: Props = {
        "ranking-view": {"hidden": is_comparing},
        "comparison-view": {"hidden": not is_comparing, "comparison": route if is_comparing else ""},
        "share-switch": {"hidden": not is_comparing},
        "comparison-note": {"hidden": not is_comparing},
        "contingency-note": {"hidden": is_comparing},
        **_detail(snapshot, outage_in_full(snapshot.flow, chosen, snapshot.conditions) if chosen else None),
    }
    if not is_comparing:
        rows = contingency_rows(snapshot, MAX_ROWS)
        props["contingency-table"] = {"rowData": rows}
        note = _note(snapshot, rows, msg("Sorted by class, then by OPI, the overload performance index."))
        if left_over := snapshot.security.left_over:
            waiting = msg("Left for the next scan, and greyed with their last results: {outages:,}.", outages=left_over)
            note = spaced(note, waiting)
        props["contingency-note"]["children"] = note
    return props


def comparison(snapshot: Snapshot, renewables_share: bool) -> Props:
    rows = _compared(snapshot, renewables_share) if snapshot.situation.islands else []
    note = _note(snapshot, rows, msg("Shared: every governor and load takes part. Slack: one unit takes it all."))
    when = msg("Compared at {time}.", time=clock(snapshot.grid, snapshot.time_s))
    return {"comparison-table": {"rowData": rows}, "comparison-note": {"children": spaced(when, note)}}


def _note(snapshot: Snapshot, rows: list[Record], explanation: str) -> str:
    count = len(snapshot.security.ranking)
    part = msg("Showing the worst {shown:,} of {outages:,} outages.", shown=len(rows), outages=count)
    return spaced(part if len(rows) < count else "", explanation, msg("Loading is against rating B."))


def _compared(snapshot: Snapshot, renewables_share: bool) -> list[Record]:
    rankings = methods_compared(snapshot.flow, renewables_share)
    lead = rankings["ac-sharing"]
    columns: dict[str, Any] = {"id": lead.id[lead.order], "name": lead.name[lead.order]}
    columns["style"] = np.where(lead.is_insecure[lead.order], "medium", "")
    for method, each in rankings.items():
        rank = np.where(each.severity == NOT_RANKED, np.nan, each.rank)
        for name, values in (
            ("rank", rank),
            ("opi", each.opi),
            ("df", each.delta_f_hz),
            ("loading", each.max_loading_pct),
        ):
            columns[f"{method} {name}"] = plain(values[lead.order], 2)
    return records(**columns)


def _detail(snapshot: Snapshot, after: Ranking | None) -> Props:
    grid = snapshot.grid
    if after is None or after.detail is None:
        return _without_numbers(msg("Choose an outage."), [])
    effect = joined("", [capitalised(effect_clause(grid, after, 0)), "."])
    failure = after.failure_of(0)
    status = FAILURE_TEXT[failure] if failure else STATUS_WORDS[after.status[0]]
    lines = [
        html.P(html.Strong(effect)),
        html.P(dotted(CLASS_WORDS[after.severity[0]], status, msg("full AC with sharing")), className="note"),
        *(html.P(_part_text(grid, island)) for island in islands_of(grid, after, 0)[:4]),
    ]
    digits = {"%": 1, "MW": 0, "Hz": 2, "pu": 3}
    violations = [
        {
            "id": f"{each.id}/{each.kind}/{number}",
            "name": each.name,
            "change": CHANGE_WORDS[each.change],
            "style": "" if each.change == "present" else "medium",
        }
        | {key: f"{getattr(each, key):.{digits[each.unit]}f} {each.unit}" for key in ("value", "limit")}
        for number, each in enumerate(after.violations_of(grid, 0)[:200])
    ]
    if failure:
        return _without_numbers(lines, [{"id": "unknown", "name": msg("Not known")}])
    return {
        "outage-summary": {"children": lines},
        "violation-table": {"rowData": violations},
        "pickup-chart": {"figure": _pickup_chart(grid, after.id[0], after.detail.gen_p_mw[0] - snapshot.flow.gen_p_mw)},
    }


def _part_text(grid: Grid, island: Record) -> str:
    facts: list[str] = [counted("{count} bus", "{count} buses", island["buses"])]
    if not island["energised"]:
        facts.append(msg_in("part of a grid", "dead"))
    elif island["delta_f_hz"] is not None:
        facts.append(f"{island['delta_f_hz']:+.2f} Hz")
    facts.append(msg("{p_mw:,.0f} MW of load lost", p_mw=island["lost_load_mw"]))
    bus = grid.buses.name[grid.buses.position[island["bus"]]]
    return msg("Part with {bus}: {facts}", bus=bus, facts=joined(", ", facts))


def _without_numbers(summary: Any, rows: list[Record]) -> Props:
    return {
        "outage-summary": {"children": summary},
        "violation-table": {"rowData": rows},
        "pickup-chart": {"figure": figures.figure([], "", xaxis={"visible": False}, yaxis={"visible": False})},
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
        "marker": {"color": figures.LINES[0]},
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
