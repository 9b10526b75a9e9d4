"""The form that makes one change: a verb, what it acts on, and a value."""

from itertools import permutations
from typing import NamedTuple

from cases.errors import InputError, quoted
from cases.model import Grid
from controlroom.studies.study_file import change_of_line
from dashboard.parts.options import MAX_OPTIONS, element_options
from ems.interface.commands import SWITCHABLE
from ems.records import Record
from ems.study.matrix import areas_of

_SWITCHED = tuple(kind for kind in SWITCHABLE if kind != "breaker")


class Form(NamedTuple):
    label: str
    kinds: tuple[str, ...] = ()
    key: str = ""  # that the value sets
    hint: str = ""
    others: str = ""  # what the second list asks for


FORMS = {
    "open": Form("Open", (*_SWITCHED, "bus", "breaker")),
    "close": Form("Close or start", (*_SWITCHED, "breaker")),
    "split": Form("Split a bus", ("bus",), others="On the second bar"),
    "set_point": Form("Set output", ("gen",), "p_mw", "MW"),
    "scale_load": Form("Scale load", hint="% of now"),
    "transfer_mw": Form("Change a transfer", hint="MW more"),
    "add_line": Form("Add a line", ("bus",), hint="R X B (pu) MVA", others="To bus"),
    "hold": Form("Hold a flow", ("branch",), "p_mw", "MW at its from end"),
    "set_reactance": Form("Set reactance", ("branch",), "x_pu", "pu"),
    "set_shift": Form("Set phase shift", ("branch",), "shift_deg", "degrees"),
    "set_voltage": Form("Set voltage", ("gen",), "v_pu", "pu"),
    "step": Form("Step tap or shunt", ("shunt", "branch"), "by", "steps, + raises"),
    "shed": Form("Shed load", ("load",), "p_mw", "MW"),
    "typed": Form("Type a change", hint="as in a study file, such as a line by its design"),
}


def area_pairs(grid: Grid) -> list[Record]:
    pairs = list(permutations(areas_of(grid)[:30], 2))
    return [{"label": f"{grid.area_name(a)} → {grid.area_name(b)}", "value": f"{a}>{b}"} for a, b in pairs]


def subjects(grid: Grid, verb: str, search: str | None, chosen: str | None) -> list[Record]:
    if verb == "transfer_mw":
        return area_pairs(grid)
    if verb == "scale_load":
        areas = [{"label": grid.area_name(area), "value": str(area)} for area in areas_of(grid)[:MAX_OPTIONS]]
        return [{"label": "Everywhere", "value": "all"}, *areas, *element_options(grid, ("load",), search, [chosen])]
    return element_options(grid, FORMS[verb].kinds, search, [chosen])


def others(grid: Grid, verb: str, subject: str | None, search: str | None, chosen: list[str]) -> list[Record]:
    if verb != "split":
        return element_options(grid, ("bus",) * (verb == "add_line"), search, list(chosen))
    switches = grid.switchgear.switches
    row = grid.buses.position.get(subject or "")
    if row is None:
        return []
    feeders = switches.element[(switches.bus == grid.station_of_bar[row]) & (switches.kind == "breaker")]
    return [{"label": name_of(grid, each), "value": each} for each in feeders]


def name_of(grid: Grid, element_id: str) -> str:
    table = grid.table(element_id.partition(":")[0])
    return table.name[table.position[element_id]]


def change_of(verb: str, subject: str | None, more: list[str], value: str) -> Record:
    if verb == "typed":
        return change_of_line(value)
    if verb not in FORMS or not subject:
        raise InputError("choose what to change, from the list or on the one-line")
    form = FORMS[verb]
    if verb == "scale_load":
        where = {} if subject == "all" else {"load" if ":" in subject else "area": subject}
        return {verb: _numbers(value, form, 1)[0] / 100, **where}
    if verb == "transfer_mw":
        start, _, end = subject.partition(">")
        return {verb: _numbers(value, form, 1)[0], "from_area": start, "to_area": end}
    if verb == "add_line":
        if len(more) != 1:
            raise InputError("choose one bus for the line's other end")
        constants = zip(("r_pu", "x_pu", "b_pu", "rating_mva"), _numbers(value, form, 4), strict=True)
        return {verb: subject, "to": more[0], **dict(constants)}
    if verb == "split":
        return {verb: subject, "move": more}
    return {verb: subject} | ({form.key: _numbers(value, form, 1)[0]} if form.key else {})


def number(text: str | None, what: str) -> float:
    return _numbers(text or "", Form("", hint=what), 1)[0]


def _numbers(text: str, form: Form, count: int) -> list[float]:
    try:
        numbers = [float(word.rstrip(",%")) for word in text.split()]
    except ValueError:
        numbers = []
    if len(numbers) != count:
        wanted = "a number" if count == 1 else f"{count} numbers with spaces between"
        raise InputError(f"give {wanted} ({form.hint}), not {quoted(text)}")
    return numbers
