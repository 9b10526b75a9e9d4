"""The parts that screens are built from."""

import json
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import dash_ag_grid as dag
from dash import dcc, html

from cases.messages import msg
from cases.model import Grid
from dashboard.parts.text import Restyled
from ems.records import Record

Props = dict[str, dict[str, Any]]  # what to set, by component id
# Marks an empty element that frames fill with text and plain HTML. assets/patch.js sets its props, and Dash never may.
PATCHED: Record = {"data-patched": ""}
_FITTED = {"function": "fitted(params)"}  # see assets/actions.js
_LONE_LINE_BREAK = re.compile(r"(?<!\n)\n(?!\n)")
# The libraries' own texts, under their keys.
_DROPDOWN_TEXTS: Any = {
    "select_all": msg("Select All"),
    "deselect_all": msg("Deselect All"),
    "selected_count": msg("{number} selected", number="{num_selected}"),
    "search": msg("Search"),
    "clear_search": msg("Clear search"),
    "clear_selection": msg("Clear selection"),
    "no_options_found": msg("No options found"),
}
_FILTER_TEXTS = {
    "filterOoo": msg("Filter..."),
    "contains": msg("Contains"),
    "notContains": msg("Does not contain"),
    "equals": msg("Equals"),
    "notEqual": msg("Does not equal"),
    "startsWith": msg("Begins with"),
    "endsWith": msg("Ends with"),
    "blank": msg("Blank"),
    "notBlank": msg("Not blank"),
    "andCondition": msg("AND"),
    "orCondition": msg("OR"),
    "noMatchingRows": msg("No Matching Rows"),
}


def clock(grid: Grid, time_s: float) -> str:
    """The simulated time of day."""
    seconds = int(grid.start_hour * 3600 + time_s) % 86_400
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def duration(seconds: float) -> str:
    whole = int(seconds)
    return (
        f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}" if whole >= 3600 else f"{whole // 60}:{whole % 60:02}"
    )


def panel(
    title: str, *content: Any, tools: Sequence[Any] = (), name: str = "", meaning: str = "", **props: Any
) -> html.Section:
    header = html.Header([html.H2(term(title, meaning)), html.Div(list(tools), className="tools")])
    return html.Section([header, *content], className=f"panel {name}".strip(), **props)


def tile(label: str | html.Span, value: str, unit: str = "", style: str = "", meaning: str = "") -> html.Div:
    reading = html.Div([value, html.Small(unit)], className="reading")
    heading = html.Div(term(label, meaning), className="label")
    return html.Div([heading, reading], className=f"tile {style}".strip())


def term(text: str | html.Span, meaning: str) -> html.Abbr | html.Span | str:
    return html.Abbr(text, title=meaning) if meaning else text


def paragraphs(text: str) -> html.P:
    """A blank line parts two paragraphs, and any other line break is a space."""
    return html.P(Restyled(text, partial(_LONE_LINE_BREAK.sub, " ")), className="paragraphs")


def definitions(meanings: Mapping[str, Any], style: str = "") -> html.Dl:
    parts = [part for name, meaning in meanings.items() for part in (html.Dt(name), html.Dd(meaning))]
    return html.Dl(parts, className=style)


def button(label: str, style: str = "", **props: Any) -> html.Button:
    """Keys that start with `data_` say what the page does on a click: see assets/actions.js."""
    attributes: Record = {}
    for key, value in props.items():
        name = key.replace("_", "-") if key.startswith(("data_", "aria_")) else key
        attributes[name] = json.dumps(value) if isinstance(value, dict) else value
    return html.Button(label, className=style, **attributes)


def post_button(label: str, route: str, body: Record, style: str = "", **props: Any) -> html.Button:
    return button(label, style, data_post=route, data_body=body, **props)


def choice(label: str, route: str, options: Sequence[tuple[str, Record, bool]], **props: Any) -> html.Div:
    """Buttons of which one is in force. The server's state marks it, so every browser agrees."""
    buttons = [post_button(text, route, body, aria_pressed=str(is_chosen).lower()) for text, body, is_chosen in options]
    return html.Div([html.Span(label, className="label"), *buttons] if label else buttons, className="choice", **props)


def dropdown(options: Any = None, value: Any = None, **props: Any) -> dcc.Dropdown:
    return dcc.Dropdown(options or [], value, labels=_DROPDOWN_TEXTS, **props)


def download(label: str, route: str, **props: Any) -> html.A:
    return html.A(label, href=f"api/v1/{route}", download="", className="button", **props)


def text_column(field: str, title: str, flex: float = 0, width: int = 90, meaning: str = "", **more: Any) -> Record:
    size = (
        {"flex": flex, "minWidth": width, "tooltipField": field, "valueFormatter": _FITTED}
        if flex
        else {"width": width}
    )
    explained = {"headerTooltip": meaning, "headerClass": "term"} if meaning else {}
    return {"field": field, "headerName": title, **explained, **size, **more}


def sentence_column(field: str, title: str) -> Record:
    """Wraps, so that a message is never cut short."""
    return {"field": field, "headerName": title, "flex": 1, "wrapText": True, "autoHeight": True}


def number_column(field: str, title: str, form: str = ",.0f", width: int = 80, **more: Any) -> Record:
    """`form` is a d3 format. A value that does not exist shows as a dash."""
    formatter = {"function": f"params.value == null ? '–' : d3.format('{form}')(params.value)"}
    kind: Record = {"type": "rightAligned", "cellDataType": "number", "valueFormatter": formatter}
    column = text_column(field, title, width=width, **kind, **more)
    return column | {"headerClass": ["ag-right-aligned-header", column.get("headerClass", "plain")]}


def stale_apart(column: Record) -> Record:
    """For a column whose cell can be stale when the rest of its row is not. The row's `stale_fields` then names it."""
    rule = "params.data && params.data.stale_fields.includes(params.colDef.field)"
    return column | {"cellClassRules": {"stale": rule}}


def table(
    table_id: str,
    columns: list[Record],
    empty: str,
    selects: bool = False,
    filters: bool = False,
    slots: bool = False,
    **options: Any,
) -> html.Div:
    """Rows have an `id`, so sorting, selection and scrolling survive updates. A row's `style` is its class.

    Clicking a row that has a `subject` opens that subject's dialog. assets/tables.js hands the rows to the grid.
    With `slots` the rows come from `in_slots`, and a new order changes only texts. That suits a ranking, as building
    a row costs far more than filling one.
    """
    selection = (
        {"rowSelection": {"mode": "singleRow", "checkboxes": False, "enableClickSelection": True}} if selects else {}
    )
    grid = dag.AgGrid(
        id=table_id,
        columnDefs=columns,
        rowData=[],
        getRowId="params.data.slot" if slots else "params.data.id",
        defaultColDef={
            "sortable": True,
            "resizable": True,
            "suppressMovable": True,
            "filter": filters,
            "cellDataType": False,
            "wrapHeaderText": "headerHeight" in options,
        },
        eventListeners={
            "rowClicked": ["rowChosen(params)"],
            "cellKeyDown": ["rowKey(params)"],
            "columnResized": ["refit(params)"],
            "gridSizeChanged": ["showSpareColumns(params)"],
        },
        dashGridOptions={
            "rowHeight": 24,
            "headerHeight": 26,
            "rowBuffer": 2,
            # Dash's own handlers would copy rows back into its store, where nothing reads them.
            "onRowDataUpdated": None,
            "onSelectionChanged": None,
            "animateRows": False,
            "tooltipShowDelay": 400,
            "suppressScrollOnNewData": True,
            "localeText": {"noRowsToShow": empty, **_FILTER_TEXTS},
            "context": {"table": table_id},
            **selection,
            **options,
        },
        style={"height": "100%"},
    )
    return html.Div(grid, className="table")


def in_slots(rows: list[Record]) -> list[Record]:
    return [row | {"slot": str(slot)} for slot, row in enumerate(rows)]


def sentence_list(list_id: str, label: str, empty: str) -> html.Div:
    """Takes `rowData` as a table does, and shows each row's `time`, `sign` and `text`: see assets/lists.js."""
    texts: Record = {"aria-label": label, "data-note": empty}
    return html.Div(id=list_id, className="list", role="listbox", tabIndex=0, **texts)


def graph(graph_id: str) -> html.Div:
    blank = {
        "layout": {
            "paper_bgcolor": "rgba(0,0,0,0)",
            "plot_bgcolor": "rgba(0,0,0,0)",
            "xaxis": {"visible": False},
            "yaxis": {"visible": False},
        }
    }
    config: Any = {"displayModeBar": False, "doubleClick": False, "showTips": False}  # assets/charts.js ends a zoom
    plot = dcc.Graph(graph_id, figure=blank, responsive=True, config=config, style={"height": "100%"})
    return html.Div(plot, className="graph")


def search_box(box_id: str, placeholder: str) -> dcc.Input:
    return dcc.Input(id=box_id, type="text", placeholder=placeholder, debounce=0.2, className="search", maxLength=80)
