"""What a drop-down list offers as the user types. The server filters, since a grid can have 100,000 elements."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice

import numpy as np

from cases.errors import InputError
from cases.ids import find
from cases.messages import msg_in
from cases.model import SWITCH_KINDS, Grid
from cases.names import name_of
from dashboard.locales import ENGLISH
from dashboard.parts.points import matching_points, point_names
from dashboard.parts.text import dotted, said, spaced
from ems.interface.scan import Meters
from ems.records import Record

MAX_OPTIONS = 200
# Each circuit has several of these, so they are offered only to a search that names their kind or their label.
_MINOR_KINDS = {
    "disconnector": msg_in("to search for", "disconnector"),
    "switch": msg_in("to search for", "switch"),
    "earth": msg_in("to search for", "earth"),
}
SHORTEST_KIND = 3  # letters


def element_options(
    grid: Grid, kinds: Sequence[str], search: str | None, chosen: Sequence[str | None], language: str = ENGLISH
) -> list[Record]:
    """`search` is in `language`. Equipment comes before switches."""
    words = (search or "").lower().split()
    found: dict[str, str] = {}  # names, by id
    for element_id in filter(None, chosen):
        with suppress(InputError):
            found[element_id] = find(grid, element_id, kinds).name
    for kind in sorted(kinds, key=lambda kind: (kind in SWITCH_KINDS, kind in _MINOR_KINDS)):
        if len(found) < MAX_OPTIONS:
            rows = islice(_matching(grid, kind, words, language), MAX_OPTIONS - len(found))
            found |= {grid.table(kind).id[row]: name_of(grid, kind, row) for row in rows}
    return [_option(spaced(name, f"({element_id})"), element_id, search) for element_id, name in found.items()]


def _matching(grid: Grid, kind: str, words: list[str], language: str) -> Iterator[int]:
    ids = grid.table(kind).id
    searched = _searched_texts(grid, language)
    for row in _candidates(grid, kind, words, language):
        if ids[row] not in searched:
            searched[ids[row]] = f"{said(name_of(grid, kind, row), language)} ({ids[row]})".lower()
        if all(word in searched[ids[row]] for word in words):
            yield row


@lru_cache(maxsize=4)
def _searched_texts(grid: Grid, language: str) -> dict[str, str]:
    """By id, filled as searches go: naming every breaker of a large grid is too slow to do at each key."""
    return {}


def _candidates(grid: Grid, kind: str, words: list[str], language: str) -> Sequence[int]:
    table = grid.table(kind)
    if kind not in SWITCH_KINDS:
        return range(len(table))
    rows = np.flatnonzero(table.kind == kind)
    if kind not in _MINOR_KINDS:
        return rows.tolist()
    stems = [word.partition(":")[0] for word in words if len(word) >= SHORTEST_KIND]
    if any(name.startswith(stem) for name in (kind, said(_MINOR_KINDS[kind], language)) for stem in stems):
        return rows.tolist()
    return [row for row in rows[table.label[rows] != ""].tolist() if table.label[row].lower() in words]


def station_options(grid: Grid, search: str | None, language: str = ENGLISH) -> list[Record]:
    """By number, name, substation or voltage. One whose number or name is just what was typed comes first."""
    buses = grid.buses
    wanted = (search or "").lower().strip()
    exact: list[Record] = []
    others: list[Record] = []
    for row in np.unique(grid.station_of_bar).tolist():
        name = said(buses.name[row], language).lower()
        voltage = f"{buses.base_kv[row]:g} kV" if buses.base_kv[row] else ""
        searched = f"{name} {buses.substation[row]} {voltage} {buses.id[row]}".lower()
        listed = exact if wanted in (name, str(buses.number[row]), buses.id[row]) else others
        if len(listed) < MAX_OPTIONS and all(word in searched for word in wanted.split()):
            listed.append(
                _option(spaced(dotted(buses.name[row], voltage), f"({buses.id[row]})"), buses.id[row], search)
            )
    return [*exact, *others][:MAX_OPTIONS]


def _option(label: str, value: str, search: str | None) -> Record:
    """The list filters again by what was typed, so each option carries that."""
    return {"label": label, "value": value, "search": search or ""}


def point_options(meters: Meters, search: str | None, chosen: Sequence[str], language: str) -> list[Record]:
    names = point_names(meters)
    places = [names.place[each] for each in chosen if each in names.place]
    places += matching_points(meters, search or "", language)[:MAX_OPTIONS].tolist()
    return [_option(names.name[place], names.id[place], search) for place in dict.fromkeys(places)]
