"""Element ids: making them, and finding what a user typed."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import permutations
from typing import NamedTuple

import numpy as np

from cases.errors import InputError, nearest, quoted
from cases.model import SWITCH_KINDS, Grid
from cases.names import end_name, name_of

ELEMENT_KINDS = ("bus", "branch", "gen", "load", "shunt")
# A group's id starts with "transformer" or "branch".
WHOLE_KINDS = ("group", "dclink")
ALL_KINDS = (*ELEMENT_KINDS, *WHOLE_KINDS, "section", *SWITCH_KINDS)
_WORDS = {"group": "whole transformer or line", "dclink": "DC link", "earth": "earth switch"}
MOST_PLACES = 3  # the buses in an id, which may be typed in any order


class Element(NamedTuple):
    """One row of one table."""

    kind: str
    row: int
    id: str
    name: str

    @classmethod
    def at(cls, grid: Grid, kind: str, row: int) -> "Element":
        return cls(kind, row, grid.table(kind).id[row], name_of(grid, kind, row))

    @classmethod
    def switch(cls, grid: Grid, row: int) -> "Element":
        return cls.at(grid, grid.switchgear.switches.kind[row], row)


def device_ids(kind: str, bus_numbers: Iterable[int]) -> list[str]:
    """Ids that count 1, 2, ... among the devices at each bus."""
    seen: Counter[int] = Counter()
    ids = []
    for number in bus_numbers:
        seen[number] += 1
        ids.append(f"{kind}:{number}:{seen[number]}")
    return ids


def branch_ids(from_numbers: Iterable[int], to_numbers: Iterable[int]) -> list[str]:
    """Ids that count 1, 2, ... among the branches between two buses, in either direction."""
    seen: Counter[tuple[int, int]] = Counter()
    ids = []
    for start, end in zip(from_numbers, to_numbers, strict=True):
        pair = (min(start, end), max(start, end))
        seen[pair] += 1
        ids.append(f"branch:{start}-{end}:{seen[pair]}")
    return ids


def terminal_names(grid: Grid) -> list[str]:
    """In the order that `Switchgear` numbers them."""
    ends = [grid.branches.id + ":from", grid.branches.id + ":to"]
    return [name for names in (*ends, grid.generators.id, grid.loads.id, grid.shunts.id) for name in names]


def spellings(text: str) -> list[str]:
    """The ids that `text` may mean: as typed, with circuit 1 added, and with a branch's ends swapped."""
    kind, _, rest = text.strip().partition(":")
    place, _, circuit = rest.partition(":")
    kind = kind.lower()
    buses = place.split("-")
    places = ["-".join(order) for order in permutations(buses)] if len(buses) <= MOST_PLACES else [place]
    return [f"{kind}:{rest}"] + [f"{kind}:{ends}:{(circuit or '1').upper()}" for ends in places]


def is_swapped(text: str, branch_id: str) -> bool:
    """Whether `text` names this branch from its other end."""
    return branch_id not in spellings(text)[:2]


def find(grid: Grid, text: str, kinds: Collection[str] = ALL_KINDS) -> Element:
    """The element that `text` names. Raises InputError, with the nearest valid id, if there is none."""
    for spelling in spellings(text):
        kind = _kind_of(grid, spelling)
        if kind in kinds and (row := grid.table(kind).position.get(spelling)) is not None:
            return Element(kind, row, spelling, name_of(grid, kind, row))
    if kind in SWITCH_KINDS and kind in kinds and (switch := _otherwise_named(grid, spellings(text)[0])):
        return switch
    if kind not in kinds and kind in ALL_KINDS:
        needed = " or ".join(_WORDS.get(each, each) for each in kinds)
        raise InputError(f"{quoted(text)} is a {_WORDS.get(kind, kind)}, but a {needed} is needed here")
    valid = grid.table(kind).id if kind in kinds else [name for each in kinds for name in grid.table(each).id]
    if kind in SWITCH_KINDS and kind in kinds:
        valid = valid[grid.switchgear.switches.kind == kind]
    raise InputError(f"{grid.name} has no {quoted(text)}{nearest(spellings(text)[kind != 'bus'], valid)}")


def _kind_of(grid: Grid, element_id: str) -> str:
    prefix = element_id.partition(":")[0]
    return "group" if prefix == "transformer" or element_id in grid.groups.position else prefix


def _otherwise_named(grid: Grid, switch_id: str) -> Element | None:
    """A switch with its element's `:1` left out, an end with no breaker of its own, or a switch by its label."""
    switches = grid.switchgear.switches
    kind, _, rest = switch_id.partition(":")
    in_full = re.sub(r"^(\w+:(?:branch|gen|load|shunt):[\d-]+)(?=$|:(?:from|to|line|A|B)\b)", r"\1:1", switch_id)
    for spelling in (switch_id, in_full):
        if spelling in switches.position:
            return Element.switch(grid, switches.position[spelling])
        if kind == "breaker" and (end := _shared_end(grid, spelling)):
            return end
    number, _, label = rest.partition(":")
    here = np.flatnonzero(switches.bus == grid.buses.position.get(f"bus:{number}", -1)).tolist()
    rows = [
        row for row in here if switches.kind[row] == kind and label and switches.label[row].upper() == label.upper()
    ]
    return Element.switch(grid, rows[0]) if len(rows) == 1 else None


def _shared_end(grid: Grid, breaker_id: str) -> Element | None:
    """`breaker:` before a terminal that has no breaker of its own names that end of the circuit.

    Its row is that of the terminal's own switch.
    """
    name = breaker_id.removeprefix("breaker:")
    element_id = name.removesuffix(":from").removesuffix(":to")
    kind = element_id.partition(":")[0]
    if kind not in ELEMENT_KINDS[1:] or (kind == "branch") == (name == element_id):
        return None
    table = grid.table(kind)
    if (row := table.position.get(element_id)) is None:
        return None
    gear = grid.switchgear
    switch = int(gear.switch_of_terminal[gear.terminals_of(kind, row)[name.endswith(":to")]])
    return Element("breaker", switch, breaker_id, end_name(table.name[row], grid.buses.name[gear.switches.bus[switch]]))
