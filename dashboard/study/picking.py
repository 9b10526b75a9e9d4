"""What a click on the study's one-line puts into the form, or makes the line to be relieved."""

import numpy as np

from cases.errors import InputError
from cases.ids import Element, find
from dashboard.parts.options import element_options
from dashboard.parts.widgets import Props
from dashboard.study import form
from dashboard.study.requests import Fields, Shown
from dashboard.study.solved import Solved

_USUAL_VERB = {"bus": "split", "gen": "set_point", "load": "scale_load"}


def picked(sheet: Solved, shown: Shown, clicked: str, fields: Fields) -> Props:
    """The entries to fill in. `fields.target` is brought up to date too."""
    grid = sheet.after.grid
    element = None
    if clicked:
        try:
            element = find(grid, clicked)
        except InputError:  # the drawing was of an earlier state
            return {}
    if element and (element.kind != "branch" or shown.layer not in ("relief", "sites")):
        return _entries(sheet, element, fields)
    wants_line = shown.layer == "relief" or (shown.tab, shown.chart) == ("sensitivity", "relief")
    if element or (wants_line and fields.target not in grid.branches.position and len(grid.branches)):
        fields.target = element.id if element else _heaviest_line(sheet)
        options = element_options(grid, ("branch",), None, [fields.target])
        return {"study-target": {"options": options, "value": fields.target}}
    return {}


def _entries(sheet: Solved, element: Element, fields: Fields) -> Props:
    grid = sheet.after.grid
    verb = fields.verb
    if fields.subject and fields.subject != element.id and verb in ("split", "add_line"):
        options = form.others(grid, verb, fields.subject, None, [element.id])
        if any(each["value"] == element.id for each in options):
            chosen = {*(fields.others or ())} ^ {element.id} if verb == "split" else {element.id}
            return {"study-others": {"options": options, "value": sorted(chosen)}}
    box = sheet.after.box
    is_on = element.kind == "bus" or box.topology.connections_of(element).all()
    if not is_on:
        verb = "close"
    elif verb in ("open", "close") or verb not in form.FORMS or element.kind not in form.FORMS[verb].kinds:
        verb = "open" if verb == "open" else _USUAL_VERB.get(element.kind, "open")
    return {
        "study-verb": {"value": verb},
        "study-subject": {"options": form.subjects(grid, verb, None, element.id), "value": element.id},
        "study-others": {"value": []},
    }


def _heaviest_line(sheet: Solved) -> str:
    flow = sheet.after.flow
    branches = sheet.after.grid.branches
    size = np.nan_to_num(flow.loading_pct()) if branches.rating_a_mva.any() else flow.loading_mva
    return branches.id[np.argmax(size * ~branches.is_transformer)]
