"""The Study screen's parts. Buttons carry a `data-study` request, which assets/study.js sends."""

from collections.abc import Mapping
from typing import Any

from dash import dcc, html

from cases.messages import msg, msg_in
from cases.readers.text import MEGABYTE
from cases.readers.yaml_document import MAX_SIZE_MB
from dashboard.parts.widgets import button, dropdown, graph, number_column, panel, table, text_column
from dashboard.study.form import FORMS
from ems.records import Record
from ems.study.matrix import LEAST, PEAK

TABS = {
    "compare": msg("Compare"),
    "adviser": msg("Adviser"),
    "conditions": msg("Conditions"),
    "transfer": msg("Transfer limit"),
}
TABS |= {"sensitivity": msg("Sensitivities")}
LAYERS = {"after": msg("After"), "before": msg("Before"), "relief": msg("What relieves"), "sites": msg("Sites")}
TABLES = {
    "contingencies": msg("N-1 ranking"),
    "branches": msg("Flows"),
    "buses": msg("Voltages"),
    "generators": msg("Units"),
}
CHARTS = {
    "relief": msg("Relief"),
    "sites": msg("Compensator sites"),
    "dp_dx": msg("dP/dX map"),
    "coupling": msg("Coupling map"),
}


def ask(label: str, style: str = "", props: Record | None = None, **request: Any) -> html.Button:
    return button(label, style, data_study=request, **(props or {}))


def switch(name: str, labels: Mapping[str, str], chosen: str) -> list[html.Button]:
    return [
        ask(label, props={"aria_pressed": str(value == chosen).lower()}, do="show", view={name: value})
        for value, label in labels.items()
    ]


def layout() -> list[Any]:
    bar = [
        html.Strong(msg("Study · not live")),
        html.Span(msg("Copying…"), id="study-origin"),
        html.Span(id="study-live", className="note"),
        ask(msg("Copy live now"), props={"id": "study-copy"}, do="copy"),
        ask(msg("Undo"), props={"id": "study-undo"}, do="undo"),
        ask(msg("Save"), do="save"),
        button(msg("Open"), id="study-open"),
    ]
    stage = html.Div(html.Div(id="study-line", className="one-line", tabIndex=0), className="stage")
    diagram = panel(
        msg("Study one-line"),
        stage,
        html.Footer(id="study-legend"),
        _form(),
        tools=[_choice("study-layers"), button(msg("Fit"), id="study-fit")],
    )
    panes = {"compare": _compare(), "adviser": _adviser(), "conditions": _conditions(), "transfer": _transfer()}
    panes["sensitivity"] = _sensitivity()
    results = html.Section(
        [
            html.Header(_choice("study-tabs")),
            *(html.Div(parts, id=f"study-{name}", className="fill", hidden=True) for name, parts in panes.items()),
        ],
        className="panel",
    )
    side = [html.Section(html.Div(id="study-changes"), className="panel fit"), results]
    stores = [dcc.Store(f"study-{name}") for name in ("request", "key", "drawing")]
    body = html.Div([diagram, html.Div(side, className="side")], className="study-body")
    limit = {"data-limit": MAX_SIZE_MB * MEGABYTE}
    return [html.Div([html.Header(bar), body, _confirmation(), *stores], id="study", **limit)]  # type: ignore[arg-type]


def _confirmation() -> html.Dialog:
    """assets/study.js fills it from a proposal."""
    labelled: dict[str, Any] = {"aria-labelledby": "study-orders-title"}
    parts = [
        html.Header(
            [
                html.H2(msg("Send to the live system?"), id="study-orders-title"),
                button(msg("Cancel"), id="study-cancel"),
            ]
        ),
        html.Div(id="study-orders-shown", className="study-list"),
        html.Footer(
            [html.Span(id="study-orders-result", role="alert"), button(msg("Confirm"), "primary", id="study-confirm")]
        ),
    ]
    return html.Dialog(parts, id="study-orders", **labelled)


def _choice(name: str) -> html.Div:
    return html.Div(id=name, className="choice")


def _entry(name: str, label: str, value: str = "", **props: Any) -> html.Label:
    box = dcc.Input(id=name, type="text", value=value, className="narrow", maxLength=20, **props)
    return html.Label([label, box], className="label")


def _form() -> html.Div:
    verbs = [{"label": form.label, "value": verb} for verb, form in FORMS.items()]
    fields = [
        html.Div(dropdown(verbs, "open", id="study-verb", className="picker", clearable=False, searchable=False)),
        html.Div(
            dropdown([], id="study-subject", className="picker", placeholder=msg("Choose, or click the one-line")),
            id="study-subject-box",
        ),
        html.Div(
            dropdown([], [], id="study-others", className="picker", multi=True), id="study-others-box", hidden=True
        ),
        html.Div(dcc.Input(id="study-value", type="text", value="", maxLength=4000), id="study-value-box", hidden=True),
        ask(msg("Apply"), "primary", {"id": "study-apply"}, do="change"),
    ]
    return html.Div(fields, id="study-form")


def _compare() -> list[Any]:
    def pair(key: str, title: str, form: str, width: int = 66) -> Record:
        before = number_column(f"before_{key}", msg("Before"), form, width)
        after = number_column(f"after_{key}", msg("After"), form, max(width, 64))
        return {"headerName": title, "children": [before, after]}

    def change(form: str) -> Record:
        return number_column("change", msg("Change"), form, 72)

    columns = {
        "contingencies": [
            text_column("kind", msg("Class after"), width=92),
            pair("rank", msg("Rank"), "d", 56),
            pair("opi", "OPI", ".1f", 56),
            pair("max_loading_pct", msg("% of rating B"), ".0f", 56),
        ],
        "branches": [
            pair("p_from_mw", "MW", ",.1f"),
            change("+,.1f"),
            pair("loading_pct", msg("% of rating A"), ".0f"),
        ],
        "buses": [pair("vm_pu", msg("Voltage, pu"), ".3f"), change("+.3f")],
        "generators": [pair("p_mw", "MW", ",.1f"), change("+,.1f"), pair("q_mvar", "Mvar", ",.0f")],
    }
    tables = [
        html.Div(
            table(
                f"study-{name}-table",
                [
                    text_column("name", msg("Loss of") if name == "contingencies" else msg("Name"), flex=1, width=110),
                    *more,
                ],
                msg("No solution"),
                groupHeaderHeight=22,
            ),
            id=f"study-{name}-view",
            className="fill",
        )
        for name, more in columns.items()
    ]
    return [html.Div(id="study-summary"), html.Div(_choice("study-tables"), className="toolbar"), *tables]


def _adviser() -> list[Any]:
    tools = [
        ask(msg("Advise on live"), "primary", {"id": "study-advise-live"}, do="advise", live=True),
        ask(msg("Advise on this study"), do="advise"),
        _entry("study-within", msg("Minutes to ramp"), "10"),
    ]
    return [html.Div(tools, className="toolbar"), html.Div(id="study-advice", className="study-list")]


def _conditions() -> list[Any]:
    tools = [
        _entry("study-least", msg("Least %"), f"{100 * LEAST:g}"),
        _entry("study-peak", msg("Peak %"), f"{100 * PEAK:g}"),
        _entry("study-swing", "± MW", placeholder=msg_in("left empty", "auto")),
        ask(msg("Solve"), "primary", do="matrix"),
        ask(msg("Export CSV"), do="export"),
    ]
    wraps: Record = {"wrapText": True, "autoHeight": True, "cellClass": "wraps"}
    columns = [
        text_column("condition", msg("Condition"), flex=1, width=128, **wraps),
        text_column("changes", msg("Changes"), width=66),
        number_column("losses_mw", msg("Loss MW"), ",.1f", 68),
        number_column("max_loading_pct", msg("% of A"), width=58),
        number_column("min_voltage_pu", msg("Min pu"), ".3f", 56),
        number_column("insecure_outages", msg_in("outages", "Insecure"), width=70),
        text_column("note", msg("Worst problem"), flex=1.3, width=120, **wraps),
    ]
    note = msg("Demand is in % of the copy's. The areas are those chosen under Transfer limit.")
    empty = msg("Solve for least and peak demand, each way of transfer, with and without the changes")
    return [
        html.Div(tools, className="toolbar"),
        table("study-matrix", columns, empty),
        html.Footer(note, id="study-matrix-note", className="note"),
    ]


def _transfer() -> list[Any]:
    tools = [
        dropdown([], id="study-areas", className="picker", clearable=False, placeholder=msg("One area only")),
        ask(msg("Find the limit"), "primary", do="transfer"),
    ]
    return [html.Div(tools, className="toolbar"), html.Div(id="study-limits", className="study-list")]


def _sensitivity() -> list[Any]:
    relief = [
        text_column("name", msg("Control"), flex=1),
        text_column("action", msg("Move"), flex=1),
        number_column("relief_mw", msg("MW off the line"), ",.2f", 110),
    ]
    sites = [
        number_column("rank", "#", width=36),
        text_column("name", msg("Line"), flex=1),
        number_column("sensitivity_pu", msg("Per X, pu"), "+.3f", 78),
        number_column("effect_mw", msg("MW for 10%"), ",.3f", 88),
        text_column("compensation", msg("Make it"), width=84),
        text_column("twin", msg("Redundant with"), flex=1),
    ]
    line = dropdown([], id="study-target", className="picker medium", placeholder=msg("Losses"))
    return [
        html.Div([_choice("study-charts"), html.Div([msg("To lower"), line], className="label")], className="toolbar"),
        html.Div(table("study-relief-table", relief, msg("Choose a line")), id="study-relief-view", className="fill"),
        html.Div(table("study-sites-table", sites, msg("No site matters")), id="study-sites-view", className="fill"),
        html.Div(graph("study-map"), id="study-map-view", className="fill"),
        html.Footer(id="study-chart-note", className="note"),
    ]
