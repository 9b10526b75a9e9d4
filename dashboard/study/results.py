"""A study's results as the props of its screen: the comparison, advice, conditions and transfer limits."""

from typing import Any

from dash import html

from cases.messages import capitalised, counted, joined, msg, msg_in
from cases.model import Grid
from dashboard.parts.rows import CLASS_WORDS
from dashboard.parts.widgets import Props
from dashboard.study.page import TABLES, ask, switch
from dashboard.study.solved import Solved
from ems.contingency.ranking import CLASSES
from ems.records import Record

MAX_ROWS = 1000
MAX_PROBLEMS = 3
_FIGURES = (
    (msg("Losses, MW"), "losses_mw", ",.1f"),
    (msg("Flow, % of A"), "max_loading_pct", ".0f"),
    (msg("Lowest pu"), "min_voltage_pu", ".3f"),
    (msg("Limits broken"), "violations", "d"),
    (msg("Insecure outages"), "insecure_outages", "d"),
    (msg("N-1, % of B"), "outage_loading_pct", ".0f"),
)
_NOT_HELD = {
    "at_limit": msg_in("compensator", "at limit"),
    "not_reached": msg_in("compensator", "not reached"),
    "radial": msg_in("compensator", "radial"),
    "out_of_service": msg_in("compensator", "out of service"),
}
_USUAL_DEMANDS = {"least": msg_in("demand", "least"), "peak": msg_in("demand", "peak")}
_SIDES = {"with": msg_in("the changes", "with"), "without": msg_in("the changes", "without")}
_CHANGED = {"branches": "p_from_mw", "buses": "vm_pu", "generators": "p_mw"}


def changes(sheet: Solved) -> list[Any]:
    chips = [
        html.Span(
            [text, ask("×", props={"aria_label": msg("Remove: {change}", change=text)}, do="remove", number=number)],
            className="chip",
        )
        for number, text in enumerate(sheet.study.texts())
    ]
    return [
        html.H2(msg("Changes")),
        *(chips or [html.Span(msg("None yet. Make one under the one-line."), className="note")]),
    ]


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


def problems(found: list[Record], count: int) -> list[Any]:
    texts = [each["text"] for each in found[:MAX_PROBLEMS]]
    if texts and count > MAX_PROBLEMS:
        texts[-1] = msg("{problem} ({others} more)", problem=texts[-1], others=count - MAX_PROBLEMS)
    return [html.P(text, className="problem") for text in texts]


def compared(sheet: Solved, name: str) -> Props:
    report = sheet.comparison
    after = sheet.comparison["after"]
    notes = [
        msg(
            "{branch} carries {p_mw:,.1f} MW, not {wanted_mw:,.1f}: {cause}",
            branch=each["id"],
            p_mw=each["p_from_mw"],
            wanted_mw=each["wanted_mw"],
            cause=_NOT_HELD[each["status"]],
        )
        for each in report["holds"]
        if each["status"] != "held"
    ]
    beyond_mw = after["unbalanced_mw"] or 0
    if beyond_mw > 0:
        notes.append(msg("The units would be {p_mw:,.0f} MW above their limits", p_mw=beyond_mw))
    if beyond_mw < 0:
        notes.append(msg("The units would be {p_mw:,.0f} MW below their limits", p_mw=-beyond_mw))
    if (after["islands"] or 0) > 1:
        notes.append(msg("The system is in {islands} islands", islands=after["islands"]))
    summary = [figures(report["before"], after), *(html.P(note, className="problem") for note in notes)]
    summary += problems(report["problems"], problem_count(after))
    return {
        "study-summary": {"children": summary},
        "study-tables": {"children": switch("table", TABLES, name)},
        f"study-{name}-table": {"rowData": _rows(sheet, name)[:MAX_ROWS]},
        **{f"study-{each}-view": {"hidden": each != name} for each in TABLES},
    }


def problem_count(summary: Record) -> int:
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


def matrix_rows(sheet: Solved) -> list[Record]:
    rows = []
    for number, row in enumerate(sheet.matrix):
        labels = [row[axis] for axis in list(row)[: list(row).index("changes")]]
        if not sheet.study.conditions:  # a study's own labels stay as they are
            labels = [_USUAL_DEMANDS.get(label, label) for label in labels]
        style = "high" if row["violations"] or row["status"] != "converged" else "medium" * bool(row["note"])
        words = {"condition": capitalised(joined(", ", labels)), "changes": _SIDES[row["changes"]]}
        rows.append(row | words | {"id": str(number), "style": style})
    return rows


def limits(sheet: Solved) -> list[Any]:
    text = msg(
        "Raises one area's units and lowers the other's until a limit would break, now or after any single outage."
    )
    return [_limit(sheet.after.grid, each) for each in sheet.transfers] or [html.P(text, className="note")]


def _limit(grid: Grid, found: Record) -> html.Article:
    sender = grid.area_name(found["from_area"])
    tools = []
    lines = [
        html.P(
            msg("No transfer is secure.") if found["limited_by"] else msg("There is no solution."), className="warning"
        )
    ]
    if found["limit_mw"] is not None:
        text = msg(
            "{area} can export {limit_mw:,.0f} MW; it exports {present_mw:,.0f} MW now.",
            area=sender,
            limit_mw=found["limit_mw"],
            present_mw=found["present_mw"],
        )
        lines = [html.P(text, className="verdict")]
        change = {key: found[key] for key in ("from_area", "to_area")} | {"transfer_mw": int(found["extra_mw"])}
        tools = [ask(msg("Try in the study"), do="add", change=change)]
    if found["status"] == "insecure_now":
        lines.append(html.P(msg("The present transfer is not secure."), className="warning"))
    if found["limited_by"]:
        lines.append(html.P(msg("Limited by: {problem}.", problem=found["limited_by"]["text"])))
    if ignored := found["ignored_outages"]:
        left_out = counted(
            "Left out: {count} outage that cuts off load at any transfer.",
            "Left out: {count} outages that cut off load at any transfer.",
            len(ignored),
        )
        lines.append(html.P(left_out, className="note"))
    title = html.H3(joined(" → ", [sender, grid.area_name(found["to_area"])]))
    return html.Article([html.Header([title, *tools]), *lines])
