"""The form that makes one change: a verb, what it acts on, and a value."""

from itertools import permutations
from typing import NamedTuple

from cases.errors import InputError, quoted
from cases.messages import counted, joined, msg
from cases.model import Grid
from controlroom.studies.study_file import change_of_line
from dashboard.locales import ENGLISH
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
    "open": Form(msg("Open"), (*_SWITCHED, "bus", "breaker")),
    "close": Form(msg("Close or start"), (*_SWITCHED, "breaker")),
    "split": Form(msg("Split a bus"), ("bus",), others=msg("On the second bar")),
    "set_point": Form(msg("Set output"), ("gen",), "p_mw", "MW"),
    "scale_load": Form(msg("Scale load"), hint=msg("% of now")),
    "transfer_mw": Form(msg("Change a transfer"), hint=msg("MW more")),
    "add_line": Form(msg("Add a line"), ("bus",), hint="R X B (pu) MVA", others=msg("To bus")),
    "hold": Form(msg("Hold a flow"), ("branch",), "p_mw", msg("MW at its from end")),
    "set_reactance": Form(msg("Set reactance"), ("branch",), "x_pu", "pu"),
    "set_shift": Form(msg("Set phase shift"), ("branch",), "shift_deg", msg("degrees")),
    "set_voltage": Form(msg("Set voltage"), ("gen",), "v_pu", "pu"),
    "step": Form(msg("Step tap or shunt"), ("shunt", "branch"), "by", msg("steps, + raises")),
    "shed": Form(msg("Shed load"), ("load",), "p_mw", "MW"),
    "typed": Form(msg("Type a change"), hint=msg("as in a study file, such as a line by its design")),
}


def area_pairs(grid: Grid) -> list[Record]:
    pairs = list(permutations(areas_of(grid)[:30], 2))
    return [{"label": joined(" → ", map(grid.area_name, (a, b))), "value": f"{a}>{b}"} for a, b in pairs]


def subjects(grid: Grid, verb: str, search: str | None, chosen: str | None, language: str = ENGLISH) -> list[Record]:
    if verb == "transfer_mw":
        return area_pairs(grid)
    if verb == "scale_load":
        areas = [{"label": grid.area_name(area), "value": str(area)} for area in areas_of(grid)[:MAX_OPTIONS]]
        loads = element_options(grid, ("load",), search, [chosen], language)
        return [{"label": msg("Everywhere"), "value": "all"}, *areas, *loads]
    return element_options(grid, FORMS[verb].kinds, search, [chosen], language)


def others(
    grid: Grid, verb: str, subject: str | None, search: str | None, chosen: list[str], language: str = ENGLISH
) -> list[Record]:
    if verb != "split":
        return element_options(grid, ("bus",) * (verb == "add_line"), search, list(chosen), language)
    row = grid.buses.position.get(subject or "")
    if row is None:
        return []
    feeders = grid.feeders_of(grid.station_of_bar[row])
    return [{"label": name_of(grid, each), "value": each} for each in feeders]


def name_of(grid: Grid, element_id: str) -> str:
    table = grid.table(element_id.partition(":")[0])
    return table.name[table.position[element_id]]


def change_of(verb: str, subject: str | None, more: list[str], value: str) -> Record:
    if verb == "typed":
        return change_of_line(value)
    if verb not in FORMS or not subject:
        raise InputError(msg("choose what to change, from the list or on the one-line"))
    form = FORMS[verb]
    if verb == "scale_load":
        where = {} if subject == "all" else {"load" if ":" in subject else "area": subject}
        return {verb: _numbers(value, form, 1)[0] / 100, **where}
    if verb == "transfer_mw":
        start, _, end = subject.partition(">")
        return {verb: _numbers(value, form, 1)[0], "from_area": start, "to_area": end}
    if verb == "add_line":
        if len(more) != 1:
            raise InputError(msg("choose one bus for the line's other end"))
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
        raise InputError(
            counted(
                "give a number ({hint}), not {text}",
                "give {count} numbers with spaces between ({hint}), not {text}",
                count,
                hint=form.hint,
                text=quoted(text),
            )
        )
    return numbers
