"""A study, and the YAML file that keeps it: a case, perhaps a copied moment of it, changes and conditions."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from cases.errors import InputError, nearest, quoted
from cases.library import load_case
from cases.model import Grid
from cases.readers.yaml_document import Document
from cases.rules import Strict
from ems.interface.commands import parse
from ems.network.operating_point import OperatingPoint
from ems.records import Record
from ems.study.changes import MAX_CHANGES, Change, with_changes
from ems.study.matrix import Conditions, check_size
from ems.study.sandbox import Sandbox

FORMAT = 1
# JSON leaves these as they are, and YAML then refuses them, or reads them as line breaks.
_NOT_IN_YAML = re.compile("[\x7f-\x9f\u2028\u2029\ufffe\uffff]")
MAX_TITLE = 120
MAX_LINE = 4000
_KIND_OF = {"closed": "breaker", "ratio": "branch", "shift_deg": "branch", "x_pu": "branch", "holds": "branch"}
_KIND_OF |= {"vm_pu": "bus", "va_rad": "bus", "follows": "gen", "v_offset_pu": "gen"}
_POSITIVE = ("ratio", "gen_v_set_pu", "load_v_pu")
Value = Annotated[float, Field(ge=-1e9, le=1e9)]


@dataclass(frozen=True, eq=False)
class Study:
    """`time_s` is that of the copied moment; None for a case as its file has it."""

    title: str
    case: str
    start: Sandbox
    changes: tuple[Record, ...] = ()
    conditions: Conditions | None = None
    time_s: float | None = None

    @cached_property
    def end(self) -> Sandbox:
        return with_changes(self.start, self.changes)

    def with_more(self, changes: Sequence[Any]) -> "Study":
        """Raises InputError for a change that cannot be made after the present ones."""
        if len(self.changes) + len(changes) > MAX_CHANGES:
            raise InputError(f"a study can hold at most {MAX_CHANGES:,} changes")
        box = self.end
        added = []
        for data in changes:
            change = parse(Change, data, box.grid)
            box = change.applied(box)
            added.append(change.data())
        study = replace(self, changes=(*self.changes, *added))
        study.__dict__["end"] = box
        return study

    def texts(self) -> list[str]:
        grid = self.end.grid
        return [parse(Change, change, grid).text(grid) for change in self.changes]


class _Moment(Strict):
    time_s: float = Field(0.0, ge=0, le=1e10)
    frees_slack: bool = False
    values: dict[str, dict[str, bool | Value]] = {}


class _StudyFile(Strict):
    format: int
    case: str
    title: Annotated[str, Field(max_length=MAX_TITLE, coerce_numbers_to_str=True)] = ""
    balance: Literal["shared", "slack"] = "shared"
    changes: list[Any] | None = Field(None, max_length=MAX_CHANGES)
    conditions: dict[str | int, dict[str | int, Annotated[list[Any], Field(max_length=MAX_CHANGES)]]] | None = None
    moment: _Moment | None = None


def change_of_line(text: str) -> Record:
    """A change as it is typed: `set_point: gen:2, p_mw: 120`, with or without braces."""
    if len(text) > MAX_LINE:
        raise InputError(f"a change can have at most {MAX_LINE:,} characters")
    text = text.strip()
    try:
        return Document(Path("change"), text if text.startswith("{") else f"{{{text}}}").data
    except InputError as error:
        raise InputError(error.problems[0].cause) from None


def is_study_file(path: Path) -> bool:
    """A study names its `case`, where a case file names its `base`."""
    return path.suffix.lower() in (".yaml", ".yml") and "case" in Document(path).data


def read_study(path: Path, text: str | None = None, grid_for: Callable[[str], Grid] | None = None) -> Study:
    """With `text` and `grid_for`, no file is opened: that is how an upload is read."""
    document = Document(path, text)
    document.require_format(FORMAT)
    given = document.validated(_StudyFile, document.data)
    document.raise_problems()
    assert given is not None
    with document.checking("case"):
        grid = grid_for(given.case) if grid_for else load_case(given.case, path.parent)
    document.raise_problems()
    start = _restored(grid, given.moment, document) if given.moment else Sandbox.of_case(grid, given.balance)
    study = Study(given.title, given.case, start.changed(balance=given.balance))
    for number, change in enumerate(given.changes or ()):
        with document.checking("changes", number):
            study = study.with_more([change])

    conditions: dict[str, dict[str, list[Record]]] = {}
    for axis, labels in (given.conditions or {}).items():
        conditions[str(axis)] = {str(label): [] for label in labels}
        for label, steps in labels.items():
            for number, step in enumerate(steps):
                with document.checking("conditions", axis, label, number):
                    conditions[str(axis)][str(label)].append(parse(Change, step, grid).data())
    with document.checking("conditions"):
        check_size(conditions)
    document.raise_problems()
    return replace(study, conditions=conditions or None, time_s=given.moment.time_s if given.moment else None)


def study_text(study: Study) -> str:
    """JSON is valid YAML, and keeps any text as text."""

    def shown(value: Any) -> str:
        return _NOT_IN_YAML.sub(lambda found: f"\\u{ord(found[0]):04x}", json.dumps(value, ensure_ascii=False))

    lines = [f"format: {FORMAT}", f"title: {shown(study.title)}", f"case: {shown(study.case)}"]
    lines += [f"balance: {study.start.balance}", "changes:", *(f"  - {shown(each)}" for each in study.changes)]
    lines += ["conditions:"] * bool(study.conditions)
    for axis, labels in (study.conditions or {}).items():
        lines += [f"  {shown(axis)}:", *(f"    {shown(label)}: {shown(steps)}" for label, steps in labels.items())]
    if study.time_s is not None:
        box = study.start
        lines += [
            "moment:",
            f"  time_s: {shown(study.time_s)}",
            f"  frees_slack: {shown(box.frees_slack)}",
            "  values:",
        ]
        usual = _arrays(_plain_case(box.grid))
        for name, values in _arrays(box).items():
            rows = np.flatnonzero((values != usual[name]) & np.isfinite(values))
            differing = dict(zip(_table(box.grid, name).id[rows], values[rows].tolist(), strict=True))
            lines.append(f"    {name}: {shown(differing)}")
    return "\n".join(lines) + "\n"


def _plain_case(grid: Grid) -> Sandbox:
    """What a saved moment's values differ from. It is not solved, so it is the same in every version."""
    nothing = np.zeros(len(grid.generators))
    guess = grid.buses.vm_pu, np.radians(grid.buses.va_deg)
    return Sandbox(grid, OperatingPoint.of(grid), *guess, grid.generators.on_agc, nothing)


def _table(grid: Grid, name: str) -> Any:
    return grid.table(_KIND_OF.get(name, name.partition("_")[0]))


def _arrays(box: Sandbox) -> dict[str, Any]:
    holds_mw = np.full(len(box.grid.branches), np.nan)
    holds_mw[list(box.holds)] = list(box.holds.values())
    arrays = {spec.name: getattr(box.point, spec.name) for spec in fields(box.point)}
    return (
        arrays
        | {name: getattr(box, name) for name in ("vm_pu", "va_rad", "follows", "v_offset_pu")}
        | {"holds": holds_mw}
    )


def _restored(grid: Grid, moment: _Moment, document: Document) -> Sandbox:
    arrays = {name: values.copy() for name, values in _arrays(_plain_case(grid)).items()}
    for name, given in moment.values.items():
        place = ("moment", "values", name)
        if name not in arrays:
            document.complain(f"unknown quantity {quoted(name)}{nearest(name, arrays)}", *place)
            continue
        position = _table(grid, name).position
        for element_id, value in given.items():
            if element_id not in position:
                document.complain(f"{grid.name} has no {quoted(element_id)}; is the moment of another case?", *place)
                break
            if name in _POSITIVE and value < 1e-3:
                document.complain(f"`{name}` of {element_id} must be at least 0.001", *place, element_id)
            arrays[name][position[element_id]] = value
    if (np.hypot(grid.branches.r_pu, arrays["x_pu"]) < 1e-12).any():
        document.complain("`x_pu` leaves a branch with no impedance", "moment", "values", "x_pu")
    document.raise_problems()
    holds_mw = arrays.pop("holds")
    holds = {row: float(holds_mw[row]) for row in np.flatnonzero(~np.isnan(holds_mw)).tolist()}
    point = OperatingPoint(**{spec.name: arrays.pop(spec.name) for spec in fields(OperatingPoint)})
    return Sandbox(grid, point, holds=holds, frees_slack=moment.frees_slack, **arrays)
