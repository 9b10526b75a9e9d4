"""What a tab can ask of its study, and the screen that it gets back. Nothing here changes the room."""

import base64
import zlib
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any, Literal

from pydantic import BaseModel, Field

from cases.errors import InputError, quoted
from cases.library import BUNDLED, load_case
from cases.model import Grid
from cases.readers.text import MEGABYTE
from cases.readers.yaml_document import MAX_SIZE_MB
from cases.spreadsheet import csv_text
from dashboard.parts.widgets import Props, clock
from dashboard.study import form, influence, results
from dashboard.study.desk import Advice, Desk, Sheet
from dashboard.study.page import LAYERS, TABS, switch
from ems.records import Record
from ems.study.adviser.advice import advise
from ems.study.matrix import matrix, usual_conditions
from ems.study.transfer import transfer_limit
from telemetry.live.room import View
from telemetry.studies.study_file import read_study, study_text

MAX_TRANSFERS_SHOWN = 6


class Shown(BaseModel):
    tab: Literal["compare", "adviser", "conditions", "transfer", "sensitivity"] = "compare"
    layer: Literal["after", "before", "relief", "sites"] = "after"
    table: Literal["contingencies", "branches", "buses", "generators"] = "contingencies"
    chart: Literal["relief", "sites", "dp_dx", "coupling"] = "relief"


class Request(BaseModel):
    do: Literal[
        "show",
        "pick",
        "copy",
        "undo",
        "change",
        "add",
        "remove",
        "save",
        "open",
        "advise",
        "try",
        "matrix",
        "export",
        "transfer",
    ]
    key: str = Field("", max_length=100)
    turn: int = 0
    view: Shown = Shown()
    number: int = Field(0, ge=0)
    live: bool = False
    change: dict[str, Any] = {}
    name: str = Field("", max_length=300)
    contents: str = ""


class Fields(BaseModel):
    """The screen's entries, each named after its component."""

    verb: str = "open"
    subject: str | None = None
    others: list[str] | None = None
    value: str | None = None
    within: str | None = None
    least: str | None = None
    peak: str | None = None
    swing: str | None = None
    areas: str | None = None
    target: str | None = None


def wiring(view: View) -> str:
    """Changes whenever a switch moves or another run begins, either of which makes advice out of date."""
    return f"{view.epoch}-{zlib.crc32(view.moment.snapshot.flow.point.closed.tobytes())}"


def carry_out(desk: Desk, request: Request, fields: Fields, view: View) -> Record | None:
    """Returns a file, if the request was for one."""
    sheet, study = desk.sheet, desk.sheet.study
    match request.do:
        case "copy":
            desk.add(Sheet.of_view(view))
        case "undo":
            desk.sheets = desk.sheets[:-1] or desk.sheets
        case "change":
            change = form.change_of(fields.verb, fields.subject, fields.others or [], fields.value or "")
            desk.turn_to(study.with_more([change]))
        case "add":
            desk.turn_to(study.with_more([request.change]))
        case "remove":
            kept = [each for number, each in enumerate(study.changes) if number != request.number]
            desk.turn_to(replace(study, changes=()).with_more(kept))
        case "save":
            return {"content": study_text(study), "filename": "study.yaml"}
        case "open":
            name = PurePath(request.name).name or "study.yaml"
            opened = read_study(Path(name), _text(request.contents, name), lambda case: _grid_for(case, view))
            desk.turn_to(opened, f"{opened.title or name}, saved")
        case "advise":
            subject = Sheet.of_view(view) if request.live else sheet
            report = advise(subject.after.box, request.name or None, 60 * form.number(fields.within, "minutes"))
            can_send = request.live and not view.is_replay and not view.moment.snapshot.is_stale("estimator")
            stamp = {"wiring": wiring(view), "time_s": view.moment.snapshot.time_s}
            desk.advice = Advice(subject, report, request.live, stamp if can_send else None)
        case "try" if desk.advice and request.number < len(desk.advice.report["proposals"]):
            given = desk.advice.sheet
            desk.turn_to(
                given.study.with_more(desk.advice.report["proposals"][request.number]["changes"]), given.origin
            )
        case "matrix" | "export":
            if request.do == "matrix" or not sheet.matrix:
                sheet.matrix = matrix(study.start, study.changes, study.conditions or _conditions(sheet, fields))
            if request.do == "export":
                return {"content": csv_text(list(sheet.matrix[0]), sheet.matrix), "filename": "conditions.csv"}
        case "transfer":
            if not (areas := _areas(sheet, fields)):
                raise InputError("this grid has one area, so there is no transfer to find")
            others = [each for each in sheet.transfers if (each["from_area"], each["to_area"]) != areas]
            sheet.transfers = [transfer_limit(study.end, *areas), *others][:MAX_TRANSFERS_SHOWN]
    return None


def screen(desk: Desk, shown: Shown, fields: Fields) -> tuple[Props, Record]:
    """The props of whatever is in view, and the one-line."""
    sheet, study = desk.sheet, desk.sheet.study
    grid, line = study.end.grid, study.end.grid.branches.position.get(fields.target or "")
    when = "as its case has it" if study.time_s is None else f"at {clock(grid, study.time_s)}"
    values, legend = influence.diagram(sheet, shown.layer, line)
    props: Props = {
        "study-origin": {"children": f"{sheet.origin} {when} · {grid.title or grid.name}"},
        "study-undo": {"disabled": len(desk.sheets) < 2},
        "study-changes": {"children": results.changes(sheet)},
        "study-legend": {"children": legend},
        "study-tabs": {"children": switch("tab", TABS, shown.tab)},
        "study-layers": {"children": switch("layer", LAYERS, shown.layer)},
        **{f"study-{name}": {"hidden": name != shown.tab} for name in TABS},
    }
    areas = _areas(sheet, fields)
    props["study-areas"] = {"options": form.area_pairs(grid), "value": areas and f"{areas[0]}>{areas[1]}"}
    match shown.tab:
        case "compare":
            props |= results.compared(sheet, shown.table)
        case "adviser":
            props["study-advice"] = {"children": results.advice(desk.advice)}
        case "conditions":
            props["study-matrix"] = {"rowData": results.matrix_rows(sheet)}
        case "transfer":
            props["study-limits"] = {"children": results.limits(sheet)}
        case "sensitivity":
            props |= influence.pane(sheet, shown.chart, line)
    drawn = study.start.grid if shown.layer == "before" else grid
    side = "before" if shown.layer == "before" else "after"
    return props, {"values": values, "source": f"api/v1/studies/{desk.key}/{side}.svg", "drawing": _drawing_key(drawn)}


def _drawing_key(grid: Grid) -> int:
    return zlib.crc32(" ".join([grid.name, *grid.switchgear.switches.id]).encode())


def _areas(sheet: Sheet, fields: Fields) -> tuple[int, int] | None:
    offered = [each["value"] for each in form.area_pairs(sheet.after.grid)]
    if not offered:
        return None
    start, end = (fields.areas if fields.areas in offered else offered[0]).split(">")  # type: ignore[union-attr]
    return int(start), int(end)


def _conditions(sheet: Sheet, fields: Fields) -> Any:
    least, peak = (form.number(text, "% of demand") / 100 for text in (fields.least, fields.peak))
    swing_mw = form.number(fields.swing, "MW") if (fields.swing or "").strip() else None
    return usual_conditions(sheet.study.start, least, peak, swing_mw, _areas(sheet, fields))


def _text(contents: str, name: str) -> str:
    if len(contents) > MAX_SIZE_MB * MEGABYTE * 4 // 3 + 200:
        raise InputError(f"the file is over the limit of {MAX_SIZE_MB} MB", name)
    try:
        return base64.b64decode(contents.partition(",")[2], validate=True).decode("utf-8-sig")
    except ValueError:
        raise InputError("this is not a study: it is not UTF-8 text", name) from None


def _grid_for(case: str, view: View) -> Grid:
    """An upload may name the room's own grid or a bundled one. It never makes the server open a path."""
    grid, own = view.moment.snapshot.grid, view.moment.scenario.case
    if PurePath(case).name in (PurePath(own).name, grid.name):
        return grid
    if case in BUNDLED:
        return load_case(case)
    raise InputError(f"this study is of {quoted(case)}; load that grid first")
