"""Element ids: making them, and finding what a user typed."""

from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

from cases.errors import InputError, nearest, quoted
from cases.model import Grid

ELEMENT_KINDS = ("bus", "branch", "gen", "load", "shunt")
SWITCH_KINDS = ("breaker", "coupler", "disconnector")


class Element(NamedTuple):
    """One row of one table."""

    kind: str
    row: int
    id: str
    name: str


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


def spellings(text: str) -> list[str]:
    """The ids that `text` may mean: as typed, with circuit 1 added, and with a branch's ends swapped."""
    kind, _, rest = text.strip().partition(":")
    place, _, circuit = rest.partition(":")
    kind = kind.lower()
    places = [place, "-".join(reversed(place.split("-")))]
    return [f"{kind}:{rest}"] + [f"{kind}:{ends}:{(circuit or '1').upper()}" for ends in places]


def is_swapped(text: str, branch_id: str) -> bool:
    """Whether `text` names this branch from its other end."""
    return branch_id not in spellings(text)[:2]


def find(grid: Grid, text: str, kinds: Collection[str] = ELEMENT_KINDS + SWITCH_KINDS) -> Element:
    """The element that `text` names. Raises InputError, with the nearest valid id, if there is none."""
    for spelling in spellings(text):
        kind = spelling.partition(":")[0]
        table = grid.table(kind)
        if kind in kinds and spelling in table.position:
            row = table.position[spelling]
            return Element(kind, row, spelling, table.name[row])
    if kind not in kinds and kind in ELEMENT_KINDS + SWITCH_KINDS:
        raise InputError(f"{quoted(text)} is a {kind}, but a {' or '.join(kinds)} is needed here")
    valid = grid.table(kind).id if kind in kinds else [name for each in kinds for name in grid.table(each).id]
    raise InputError(f"{grid.name} has no {quoted(text)}{nearest(spellings(text)[kind != 'bus'], valid)}")
