"""Gridroom's own case file: YAML that adds dynamics, contracts, switchgear and a drawing to another grid file."""

import math
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from cases.errors import InputError, nearest, quoted
from cases.ids import WHOLE_KINDS, find, spellings
from cases.model import Arrangement, Condition, Grid, Interface, RemedialScheme, Table
from cases.points import find_point
from cases.readers.case_links import LinkState, with_link_state, with_new_link
from cases.readers.case_stations import StationEntry, feeder_at
from cases.readers.converter_settings import with_converter_settings
from cases.readers.draft import FREQUENCY_NOTE
from cases.readers.psse.dyr import with_dynamics
from cases.readers.yaml_document import Document
from cases.rules import Positive, Rules, Strict
from cases.switchgear.assembly import reassembled, with_kind_names

FORMAT = 1
_SECTIONS = {"buses": "bus", "branches": "branch", "generators": "gen", "loads": "load", "shunts": "shunt"}
_SECTIONS |= {"dc_links": "dclink"}
# A link's entry may also say these of its converters.
_LINK_STATE = {"p_mw": {"default": 0.0}, "in_service": {"default": True}}
_TRIPPED = ("branch", "gen", "load", "shunt", "coupler", *WHOLE_KINDS)
Edits = dict[str, dict[str, Any]]
Coordinate = Annotated[float, Field(ge=-1e5, le=1e5)]
MapCoordinate = Annotated[float, Field(ge=-1e8, le=1e8)]


class ConditionEntry(Strict):
    """`{open: ID}`, or `{point: POINT}` with `above` or `below`."""

    open: str | None = None
    point: str | None = None
    above: float | None = None
    below: float | None = None

    @model_validator(mode="after")
    def _one_test(self) -> Self:
        tests = sum(test is not None for test in (self.open, self.above, self.below))
        if tests != 1 or (self.point is None) == (self.open is None):
            raise ValueError("a condition is {open: ID}, {point: POINT, above: X} or {point: POINT, below: X}")
        return self

    def resolved(self, grid: Grid) -> Condition:
        if self.open is not None:
            return Condition(find(grid, self.open, (*_TRIPPED, "breaker")).id, "open")
        test, value = ("below", self.below) if self.above is None else ("above", self.above)
        return Condition(find_point(grid, self.point or "").id, test, value or 0.0)


class _Scheme(Strict):
    when: list[ConditionEntry] = Field(min_length=1)
    delay_s: float = Field(0.0, ge=0)
    trip: list[str] = Field(min_length=1)


class _Interface(Strict):
    branches: list[str] = Field(min_length=1)
    limit_mw: Positive


class _CaseFile(Strict):
    format: int
    base: str
    dyr: str | None = None
    costs: Literal["dispatch", "file"] = "dispatch"
    title: str | None = None
    frequency_hz: Literal[50, 60] | None = None
    start_hour: float | None = Field(None, ge=0, lt=24)
    areas: dict[int, str] = {}
    rules: Rules = Rules()
    add: list[str] = []
    buses: Edits = {}
    branches: Edits = {}
    generators: Edits = {}
    loads: Edits = {}
    shunts: Edits = {}
    dc_links: Edits = {}
    double_busbars: dict[str, list[str]] = {}
    stations: dict[str, StationEntry] = {}
    interfaces: dict[str, _Interface] = {}
    schemes: dict[str, _Scheme] = {}
    layout: dict[int, tuple[Coordinate, Coordinate, Coordinate]] = {}
    coordinates: dict[int, tuple[MapCoordinate, MapCoordinate]] = {}


def read_case_file(path: Path, load_base: Callable[[str, Path], Grid]) -> Grid:
    document = Document(path)
    document.require_format(FORMAT)
    entries = document.validated(_CaseFile, document.data)
    document.raise_problems()
    assert entries is not None
    with document.checking("base"):
        grid = load_base(entries.base, path.parent)
    document.raise_problems()

    if entries.dyr is not None:
        with document.checking("dyr"):
            grid = with_dynamics(grid, path.parent / entries.dyr)
    if entries.costs == "file":
        with document.checking("costs"):
            grid = _with_file_costs(grid)
    for place, element_id in enumerate(entries.add):
        with document.checking("add", place):
            grid = _with_device(grid, element_id)
    unedited = grid
    for section in _SECTIONS:
        grid = grid.changed(**{section: _edited(grid, section, getattr(entries, section), document)})
    _check_ranges(grid, entries, document)
    grid = _with_link_states(grid, unedited, entries.dc_links, document)
    grid = _reassembled(grid, entries, document)
    grid = _with_details(grid, entries, document)
    document.raise_problems()
    return with_converter_settings(grid)


def _with_file_costs(grid: Grid) -> Grid:
    units = grid.generators
    has_cost = ~np.isnan(units.file_cost_usd_per_mwh)
    if not has_cost.any():
        raise InputError(f"{grid.name} has no costs of its own")
    units = replace(
        units,
        cost_usd_per_mwh=np.where(has_cost, units.file_cost_usd_per_mwh, units.cost_usd_per_mwh),
        cost_rise_usd_per_mwh=np.where(has_cost, units.file_cost_rise_usd_per_mwh, units.cost_rise_usd_per_mwh),
    )
    return grid.changed(generators=units)


def _with_device(grid: Grid, text: str) -> Grid:
    element_id = spellings(text)[1]
    kind, number, _ = element_id.split(":", 2)
    if kind == "dclink":
        return with_new_link(grid, text)
    if kind not in ("gen", "load", "shunt"):
        raise InputError(f"only a gen, load, shunt or dclink can be added, not {quoted(text)}")
    table = grid.table(kind)
    bus = find(grid, f"bus:{number}")
    if element_id in table.position:
        raise InputError(f"{element_id} exists already")
    section = next(section for section, each in _SECTIONS.items() if each == kind)
    return grid.changed(**{section: table.joined(type(table)(id=[element_id], bus=bus.row))})


def _edited(grid: Grid, section: str, edits: Edits, document: Document) -> Table:
    table = getattr(grid, section)
    specs = {spec.name: spec.metadata for spec in fields(table) if not spec.metadata.get("fixed")}
    columns = {name: getattr(table, name).copy() for name in specs}
    for key in sorted(edits, key=lambda key: key != "all"):
        with document.checking(section, key):
            rows = slice(None) if key == "all" else find(grid, key, [_SECTIONS[section]]).row
            for name, value in edits[key].items():
                if section == "dc_links" and name in _LINK_STATE:
                    continue
                with document.checking(section, key, name):
                    if name not in specs:
                        raise InputError(f"{section} have no attribute {quoted(name)}{nearest(name, specs)}")
                    columns[name][rows] = _checked(name, value, specs[name])
    edited = replace(table, **columns)
    if section == "branches":  # one that has been given an impedance or a ratio is no longer a tie
        is_tie = table.is_tie & (edited.r_pu == table.r_pu) & (edited.x_pu == table.x_pu)
        is_tie &= (edited.ratio == 1) & (edited.shift_deg == 0)
        return replace(edited, is_tie=is_tie, switch_kind=np.where(is_tie, table.switch_kind, ""))
    if section == "generators":
        unlimited_pu = np.where(edited.v_set_pu == table.v_set_pu, table.unlimited_v_set_pu, np.nan)
        return with_kind_names(table, replace(edited, unlimited_v_set_pu=unlimited_pu))
    return edited


def _with_link_states(grid: Grid, unedited: Grid, edits: Edits, document: Document) -> Grid:
    states = [LinkState()] * len(grid.dc_links)
    keys = list(grid.dc_links.id)  # where the file gives each link's MW
    for key in sorted(edits, key=lambda key: key != "all"):
        if key != "all" and not any(each in grid.dc_links.position for each in spellings(key)):
            continue  # it has been complained of
        rows = range(len(states)) if key == "all" else [find(grid, key, ["dclink"]).row]
        for name in (name for name in _LINK_STATE if name in edits[key]):
            with document.checking("dc_links", key, name):
                value = _checked(name, edits[key][name], _LINK_STATE[name])
                for row in rows:
                    states[row] = states[row]._replace(**{name: value})
                    keys[row] = key if name == "p_mw" else keys[row]
    for row, state in enumerate(states):
        with document.checking("dc_links", keys[row], "p_mw"):
            grid = with_link_state(grid, unedited, row, state)
    return grid


def _checked(name: str, value: Any, spec: Any) -> Any:
    wanted = type(spec["default"])
    if wanted is str and type(value) in (str, int):
        if value not in spec.get("choices", [value]):
            raise InputError(f"`{name}` must be one of {', '.join(spec['choices'])}, not {quoted(value)}")
        return str(value)
    if type(value) is not wanted and (type(value), wanted) != (int, float):
        words = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
        raise InputError(f"`{name}` must be {words[wanted]}, not {quoted(value)}")
    low = max(spec.get("low", -math.inf), -1e12)
    high = min(spec.get("high", math.inf), 1e12)
    if not (math.isfinite(value) and low <= value <= high):
        raise InputError(f"`{name}` must be from {low:g} to {high:g}, not {value:g}")
    return value


def _check_ranges(grid: Grid, entries: _CaseFile, document: Document) -> None:
    pairs = [("buses", "v_min_pu", "v_max_pu"), ("generators", "p_min_mw", "p_max_mw")]
    pairs += [("generators", "q_min_mvar", "q_max_mvar"), ("branches", "ratio_min", "ratio_max")]
    pairs += [("branches", "shift_min_deg", "shift_max_deg"), ("branches", "p_low_mw", "p_high_mw")]
    pairs += [
        ("shunts", "b_min_mvar", "b_max_mvar"),
        ("dc_links", "p_min_mw", "p_max_mw"),
        *((name, "v_low_pu", "v_high_pu") for name in ("branches", "shunts")),
    ]
    for section, low, high in pairs:
        table = getattr(grid, section)
        if any(low in edit or high in edit for edit in getattr(entries, section).values()):
            for element_id in table.id[getattr(table, low) > getattr(table, high)]:
                typed = next((key for key in getattr(entries, section) if element_id in spellings(key)), element_id)
                document.complain(f"{element_id} has `{low}` above `{high}`", section, typed)
    for element_id in grid.branches.id[(grid.branches.r_pu == 0) & (grid.branches.x_pu == 0)]:
        document.complain(f"{element_id} has no impedance", "branches", element_id)


def _reassembled(grid: Grid, entries: _CaseFile, document: Document) -> Grid:
    """Build the switchgear again, since devices, names and starting positions may all have changed."""
    stations: dict[int, Arrangement | list[str]] = {}
    for key, feeders in entries.double_busbars.items():
        with document.checking("double_busbars", key):
            bus = _first_bar(grid, key)
            stations[bus] = [feeder_at(grid, bus, text).id for text in feeders]
    for key, station in entries.stations.items():
        with document.checking("stations", key):
            if (bus := _first_bar(grid, key)) in stations:
                raise InputError(f"{grid.buses.id[bus]} has been given its switchgear already")
            stations[bus] = station.arrangement(grid, bus)
    return reassembled(grid.changed(name=document.path.stem), stations)


def _first_bar(grid: Grid, text: str) -> int:
    bus = find(grid, text, ["bus"])
    if grid.station_of_bar[bus.row] != bus.row:
        raise InputError(f"{bus.id} is a second bar already")
    return bus.row


def _with_details(grid: Grid, entries: _CaseFile, document: Document) -> Grid:
    interfaces = list(grid.interfaces)
    schemes = list(grid.schemes)
    for name, interface in entries.interfaces.items():
        with document.checking("interfaces", name):
            meters = [find_point(grid, f"{text}/p_from_mw") for text in interface.branches]
            signs = tuple(1 if meter.quantity == "p_from_mw" else -1 for meter in meters)
            interfaces.append(Interface(name, tuple(meter.element.row for meter in meters), signs, interface.limit_mw))
    for name, scheme in entries.schemes.items():
        with document.checking("schemes", name):
            targets = tuple(find(grid, text, _TRIPPED).id for text in scheme.trip)
            schemes.append(
                RemedialScheme(name, tuple(each.resolved(grid) for each in scheme.when), scheme.delay_s, targets)
            )
    for number, (left, right, _) in entries.layout.items():
        with document.checking("layout", number):
            find(grid, f"bus:{number}")
            if right - left < 2:
                raise InputError("a busbar is [left, right, y], and at least 2 wide")
    for number in entries.coordinates:
        with document.checking("coordinates", number):
            find(grid, f"bus:{number}")
    frequency_hz = float(entries.frequency_hz or grid.frequency_hz)
    rules = grid.rules if frequency_hz == grid.frequency_hz else Rules.for_frequency(frequency_hz)
    return grid.changed(
        title=entries.title or grid.title,
        notes=tuple(note for note in grid.notes if not (entries.frequency_hz and note == FREQUENCY_NOTE)),
        frequency_hz=frequency_hz,
        start_hour=grid.start_hour if entries.start_hour is None else entries.start_hour,
        area_names=grid.area_names | entries.areas,
        rules=rules.overridden_by(entries.rules),
        interfaces=tuple(interfaces),
        schemes=tuple(schemes),
        layout=grid.layout | entries.layout,
        coordinates=grid.coordinates | entries.coordinates,
    )
