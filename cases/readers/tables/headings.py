"""What each column of a time series stands for, and its unit, going by its heading."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from cases.errors import Findings, InputError, nearest, quoted
from cases.ids import find
from cases.model import Grid

# Each unit's size, in MW, in MWh, or as a share.
UNITS = {"mw": 1.0, "kw": 1e-3, "gw": 1e3, "mwh": 1.0, "kwh": 1e-3, "gwh": 1e3, "pu": 1.0, "%": 0.01}
KINDS = {
    "wind": r"wind|[eé]oli",
    "solar": r"solar|solaire|\bpv\b|photovolta|fotovolta",
    "load": r"\bload|load\b|demand|(?<![a-z])last\b|netzlast|verbrauch|consum|consommation|\bcarga",
}
_UNIT = re.compile(r"(?<![a-z0-9])([kmg]wh?|p\.?u\.?|%)(?![a-z0-9])")
_ELEMENT = re.compile(r"(?:load|gen|bus):[^\s/\[(]+", re.IGNORECASE)
_AREA = re.compile(r"\barea[ :]?([0-9]{1,9})\b")
_OTHER = re.compile(r"residu|\bnet (load|demand)|pump|price|preis|speed|m/s|direction|capacity|curtail|mvar|error|/m")
_FORECAST = re.compile(r"forecast|prognos|pr[eé]vision|day.?ahead|intraday|schedul")
_TOTAL = re.compile(r"total|gesamt|system")
_PART = re.compile(r"(on|off).?shore")


class Target(NamedTuple):
    """The loads, or the wind or solar plants, of the system, of an area or bus, or one element."""

    kind: str
    area: int | None = None
    element: str = ""

    def __str__(self) -> str:
        return self.element or (f"system {self.kind}" if self.area is None else f"{self.kind} of area {self.area}")


def unit_of(name: str) -> str | None:
    match = _UNIT.search(name.lower())
    return match[1].replace(".", "") if match else None


def targets(
    names: Mapping[int, str], chosen: Mapping[str, str], grid: Grid | None, line: int, findings: Findings
) -> dict[Target, list[int]]:
    """The columns whose sum each target follows. `chosen` maps headings to targets, and outranks the rest."""
    found: dict[Target, list[int]] = {}
    stated: dict[Target, list[int]] = {}
    unclaimed = dict(names)
    for name, text in chosen.items():
        with findings.checking(line):
            place = _column(names, name)
            unclaimed.pop(place, None)
            if text.lower() != "skip":
                if (target := _target(text, grid)) is None:
                    raise InputError(f"{quoted(text)} is not load, wind, solar, area:N/load, an element's id or skip")
                stated.setdefault(target, []).append(place)
    for place, name in unclaimed.items():
        with findings.checking(line):
            if (target := _target(name, grid)) and target not in stated:
                found.setdefault(target, []).append(place)
    for target, places in found.items():
        with findings.checking(line):
            stated[target] = _among(target, {place: names[place].lower() for place in places}, names)
    if not stated and not findings.problems:
        if len(unclaimed) == 1 and not _OTHER.search(next(iter(unclaimed.values())).lower()):
            findings.assume(f"the one column of values, {quoted(*unclaimed.values())}, is the system's load")
            return {Target("load"): list(unclaimed)}
        cause = "no heading names load, wind, solar, an area or an element; set --profile-option columns=HEADING=load"
        findings.complain(cause, line)
    used = {place for places in stated.values() for place in places}
    findings.skip("columns", [quoted(name) for place, name in names.items() if place not in used and name])
    return stated


def _column(names: Mapping[int, str], name: str) -> int:
    """The column with this heading, or the only one that has it as a part."""
    exact = [place for place, each in names.items() if each.lower() == name.lower()]
    places = exact or [place for place, each in names.items() if name.lower() in each.lower()]
    if len(places) != 1:
        how_many = "more than one column" if places else "no column"
        raise InputError(f"{how_many} is headed {quoted(name)}{'' if places else nearest(name, names.values())}")
    return places[0]


def _target(name: str, grid: Grid | None) -> Target | None:
    words = name.lower().replace("_", " ")
    if _OTHER.search(words):
        return None
    if match := _ELEMENT.match(name):
        return _element(re.sub(r"_([kmg]wh?|pu)$", "", match[0], flags=re.IGNORECASE), grid)
    area = int(match[1]) if (match := _AREA.search(words)) else None
    if grid is not None and area is None:
        for number, title in sorted(grid.area_names.items(), key=lambda item: -len(item[1])):
            title = title.lower().replace("_", " ")
            if title and title in words and (named := re.search(rf"(?<!\w){re.escape(title)}(?!\w)", words)):
                area = number
                words = words[: named.start()] + words[named.end() :]
                break
    if grid is not None and area is not None and area not in grid.buses.area:
        raise InputError(f"{grid.name} has no area {area}, which {quoted(name)} names")
    kind = next((kind for kind, pattern in KINDS.items() if re.search(pattern, words)), None)
    if kind is None and area is not None and not re.search(r"\w", _UNIT.sub("", _AREA.sub("", words))):
        kind = "load"
    return Target(kind, area) if kind else None


def _element(text: str, grid: Grid | None) -> Target:
    if grid is None:
        return Target("wind" if text.lower().startswith("gen") else "load", element=text)
    element = find(grid, text, ("load", "gen", "bus"))
    kind = grid.generators.kind[element.row] if element.kind == "gen" else "load"
    if kind not in KINDS:
        raise InputError(f"{element.id} is a {kind} unit, but only wind and solar plants follow a series")
    return Target(kind, element=element.id)


def _among(target: Target, rivals: dict[int, str], names: Mapping[int, str]) -> list[int]:
    """What happened outranks a forecast, and a total its parts. Onshore and offshore wind add up."""
    rivals = {place: name for place, name in rivals.items() if not _FORECAST.search(name)} or rivals
    rivals = {place: name for place, name in rivals.items() if _TOTAL.search(name)} or rivals
    parts = {match[1] for name in rivals.values() if (match := _PART.search(name))}
    if len(rivals) > 1 and len(parts) != len(rivals):
        first, second = (names[place] for place in list(rivals)[:2])
        raise InputError(
            f"both {quoted(first)} and {quoted(second)} could be the {target}; "
            f"choose with --profile-option columns=HEADING={target.element or target.kind}"
        )
    return list(rivals)
