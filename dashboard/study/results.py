"""A study's results as the props of its screen: the comparison, advice, conditions and transfer limits."""

from typing import Any

from dash import html

from cases.model import Grid
from dashboard.parts.rows import CLASS_WORDS
from dashboard.parts.widgets import Props, button, clock, duration
from dashboard.study.form import name_of
from dashboard.study.page import TABLES, ask, switch
from dashboard.study.sessions import Advice
from dashboard.study.solved import Solved
from ems.contingency.ranking import CLASSES
from ems.records import Record

MAX_ROWS = 1000
MAX_PROBLEMS = 3
_FIGURES = (
    ("Losses, MW", "losses_mw", ",.1f"),
    ("Loading, %", "max_loading_pct", ".0f"),
    ("Lowest pu", "min_voltage_pu", ".3f"),
    ("Limits broken", "violations", "d"),
    ("Insecure outages", "insecure_outages", "d"),
    ("N-1 loading, %", "outage_loading_pct", ".0f"),
)
_EFFECTS = {
    "secure": "Makes it secure",
    "clears_present": "Ends the violation; not N-1 secure",
    "partial": "Helps only",
}
_CHANGED = {"branches": "p_from_mw", "buses": "vm_pu", "generators": "p_mw"}


def changes(sheet: Solved) -> list[Any]:
    chips = [
        html.Span(
            [text, ask("×", props={"aria_label": f"Remove: {text}"}, do="remove", number=number)], className="chip"
        )
        for number, text in enumerate(sheet.study.texts())
    ]
    return [html.H2("Changes"), *(chips or [html.Span("None yet. Make one under the one-line.", className="note")])]


def figures(before: Record, after: Record) -> html.Div:
    cells = []
    for label, key, form in _FIGURES:
        old, new = ("–" if side[key] is None else format(side[key], form) for side in (before, after))
        is_bad = (after[key] or 0) > {"d": 0, ".0f": 100}.get(form, float("inf"))
        value = [html.Span(f"{old} → ", className="was")] * (old != new) + [
            html.Span(new, className="warning" * is_bad)
        ]
        cells.append(html.Div([html.Div(label, className="label"), html.Div(value)]))
    return html.Div(cells, className="study-figures")


def problems(found: list[Record], count: int, prefix: str = "") -> list[Any]:
    more = f" ({count - MAX_PROBLEMS} more)" if count > MAX_PROBLEMS else ""
    shown = found[:MAX_PROBLEMS]
    return [html.P(f"{prefix}{each['text']}{more * (each is shown[-1])}", className="problem") for each in shown]


def compared(sheet: Solved, name: str) -> Props:
    report = sheet.comparison
    after = sheet.comparison["after"]
    notes = [
        f"{each['id']} carries {each['p_from_mw']:,.1f} MW, not {each['wanted_mw']:,.1f}: "
        + each["status"].replace("_", " ")
        for each in report["holds"]
        if each["status"] != "held"
    ]
    if beyond_mw := after["unbalanced_mw"]:
        notes.append(
            f"The units would be {abs(beyond_mw):,.0f} MW {'above' if beyond_mw > 0 else 'below'} their limits"
        )
    if (after["islands"] or 0) > 1:
        notes.append(f"The system is in {after['islands']} islands")
    summary = [figures(report["before"], after), *(html.P(note, className="problem") for note in notes)]
    summary += problems(report["problems"], _count(after))
    return {
        "study-summary": {"children": summary},
        "study-tables": {"children": switch("table", TABLES, name)},
        f"study-{name}-table": {"rowData": _rows(sheet, name)[:MAX_ROWS]},
        **{f"study-{each}-view": {"hidden": each != name} for each in TABLES},
    }


def _count(summary: Record) -> int:
    return (summary["violations"] or 0) + (summary["insecure_outages"] or 0)


def _rows(sheet: Solved, name: str) -> list[Record]:
    rows = sheet.comparison[name]
    if name == "contingencies":
        words = dict(zip(CLASSES, CLASS_WORDS, strict=True))
        return [
            row | {"kind": words.get(row["after_class"], "–"), "style": "medium" * (row["after_class"] in CLASSES[:2])}
            for row in rows
        ]
    broken = {each.id for each in sheet.after.present}
    key = _CHANGED[name]
    found = []
    for row in rows:
        old = row[f"before_{key}"]
        new = row[f"after_{key}"]
        change = None if new is None else round(new - (old or 0.0), 3 if name == "buses" else 1) + 0.0
        found.append(row | {"change": change, "style": "high" * (row["id"] in broken)})
    return sorted(found, key=lambda row: (not row["style"], -abs(row["change"] or 0)))


def advice(given: Advice | None) -> list[Any]:
    if given is None:
        text = "The adviser looks for the cheapest way to end a violation, now or after any single outage."
        return [html.P(text + " Only advice on live can be sent as commands.", className="note")]
    report = given.report
    study = given.sheet.study
    what = f"live at {clock(study.start.grid, study.time_s or 0)}" if given.is_live else "the study"
    if report["outage"]:
        what += f", loss of {name_of(study.end.grid, report['outage'])} only"
    parts: list[Any] = [html.P([html.Strong(f"For {what}: "), report["message"]])]
    lines = problems(report["problems"], _count(report["before"]))
    for line, problem in zip(lines, report["problems"], strict=False):
        if problem["outage"] and len(report["problems"]) > 1:
            line.children = [line.children, ask("Only this", do="advise", name=problem["outage"], live=given.is_live)]
    parts += lines
    for number, each in enumerate(report["proposals"]):
        tools = [ask("Try in the study", do="try", number=number)]
        if given.stamp and each["commands"]:
            tools.append(
                button("Send as commands", "primary", data_orders=given.stamp | {"commands": each["commands"]})
            )
        wait = f"in {duration(each['takes_s'])} min" if each["takes_s"] >= 1 else "at once"
        verdict = f"{_EFFECTS[each['effect']]} · {each['cost_usd_per_h']:,.0f} USD/h · {wait}"
        card = [
            html.Header([html.H3(f"{number + 1}. {each['title']}"), html.Div(tools, className="choice")]),
            html.P(verdict, className="verdict"),
            html.Ul([html.Li(step) for step in each["steps"]]),
            *([html.P(each["caution"], className="warning")] if each["caution"] else []),
            figures(report["before"], each["after"]),
            *problems(each["remaining"], _count(each["after"]), "Still: "),
        ]
        parts.append(html.Article(card))
    return parts


def matrix_rows(sheet: Solved) -> list[Record]:
    rows = []
    for number, row in enumerate(sheet.matrix):
        labels = [str(row[axis]) for axis in list(row)[: list(row).index("changes")]]
        style = "high" if row["violations"] or row["status"] != "converged" else "medium" * bool(row["note"])
        condition = ", ".join(labels)
        rows.append(row | {"id": str(number), "condition": condition[:1].upper() + condition[1:], "style": style})
    return rows


def limits(sheet: Solved) -> list[Any]:
    text = "Raises one area's units and lowers the other's until a limit would break, now or after any single outage."
    return [_limit(sheet.after.grid, each) for each in sheet.transfers] or [html.P(text, className="note")]


def _limit(grid: Grid, found: Record) -> html.Article:
    sender = grid.area_name(found["from_area"])
    tools = []
    lines = [html.P("No transfer is secure." if found["limited_by"] else "There is no solution.", className="warning")]
    if found["limit_mw"] is not None:
        text = f"{sender} can export {found['limit_mw']:,.0f} MW; it exports {found['present_mw']:,.0f} MW now."
        lines = [html.P(text, className="verdict")]
        change = {key: found[key] for key in ("from_area", "to_area")} | {"transfer_mw": int(found["extra_mw"])}
        tools = [ask("Try in the study", do="add", change=change)]
    if found["status"] == "insecure_now":
        lines.append(html.P("The present transfer is not secure.", className="warning"))
    if found["limited_by"]:
        lines.append(html.P(f"Limited by: {found['limited_by']['text']}."))
    if ignored := found["ignored_outages"]:
        lines.append(html.P(f"Left out: {len(ignored)} outages that cut off load at any transfer.", className="note"))
    title = html.H3(f"{sender} → {grid.area_name(found['to_area'])}")
    return html.Article([html.Header([title, *tools]), *lines])
