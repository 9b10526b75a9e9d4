"""The Study screen as it is to look, worked out in a worker."""

import zlib

from cases.model import Grid
from dashboard.parts.text import as_json, dotted, utf8
from dashboard.parts.widgets import Props
from dashboard.study import form, influence, proposals, results
from dashboard.study.page import LAYERS, TABS, switch
from dashboard.study.picking import picked
from dashboard.study.requests import Fields, Shown
from dashboard.study.sessions import Advice, Sheet
from dashboard.study.solved import Solved
from ems.records import Record


def screen_json(
    sheet: Sheet, advice: Advice | None, can_undo: bool, shown: Shown, clicked: str, fields: Fields, language: str
) -> bytes:
    """The props of whatever is in view, and the one-line. `clicked` is an element's id, or nothing."""
    solved = Solved(sheet)
    entered = picked(solved, shown, clicked, fields)
    line = solved.after.grid.branches.position.get(fields.target or "")
    diagram, legend = _diagram(solved, shown, line)
    props = _frame(solved, shown, fields) | _pane(solved, advice, shown, line) | entered
    props["study-undo"] = {"disabled": not can_undo}
    props["study-legend"] = {"children": legend}
    return as_json({"props": props, "diagram": diagram}, language)


def _frame(sheet: Solved, shown: Shown, fields: Fields) -> Props:
    grid = sheet.after.grid
    areas = fields.area_pair(grid)
    return {
        "study-origin": {"children": dotted(sheet.origin, grid.title or grid.name)},
        "study-changes": {"children": results.changes(sheet)},
        "study-tabs": {"children": switch("tab", TABS, shown.tab)},
        "study-layers": {"children": switch("layer", LAYERS, shown.layer)},
        "study-areas": {"options": form.area_pairs(grid), "value": areas and f"{areas[0]}>{areas[1]}"},
        **{f"study-{name}": {"hidden": name != shown.tab} for name in TABS},
    }


def _pane(sheet: Solved, advice: Advice | None, shown: Shown, line: int | None) -> Props:
    match shown.tab:
        case "compare":
            return results.compared(sheet, shown.table)
        case "adviser":
            return {"study-advice": {"children": proposals.advice(advice)}}
        case "conditions":
            return {"study-matrix": {"rowData": results.matrix_rows(sheet)}}
        case "transfer":
            return {"study-limits": {"children": results.limits(sheet)}}
        case "sensitivity":
            return influence.pane(sheet, shown.chart, line)


def _diagram(sheet: Solved, shown: Shown, line: int | None) -> tuple[Record, str]:
    values, legend = influence.diagram(sheet, shown.layer, line)
    side = "before" if shown.layer == "before" else "after"
    return {"values": values, "side": side, "drawing": _drawing_key(getattr(sheet, side).grid)}, legend


def _drawing_key(grid: Grid) -> int:
    return zlib.crc32(utf8(" ".join([grid.name, *grid.switchgear.switches.id])))
