"""What a drop-down list offers as the user types. The server filters, since a grid can have 100,000 elements."""

from collections.abc import Sequence

import numpy as np

from cases.model import SWITCH_KINDS, Grid
from cases.names import name_of
from dashboard.locales import ENGLISH
from dashboard.parts.points import matching_points, point_names
from dashboard.parts.text import said, spaced
from ems.interface.scan import Meters
from ems.records import Record

MAX_OPTIONS = 200


def element_options(
    grid: Grid, kinds: Sequence[str], search: str | None, chosen: Sequence[str | None], language: str = ENGLISH
) -> list[Record]:
    """`search` is in `language`."""
    words = (search or "").lower().split()

    def matches(element_id: str, name: str) -> bool:
        searched = f"{said(name, language)} ({element_id})".lower()
        return all(word in searched for word in words)

    options = list[Record]()
    for kind in kinds:
        table = grid.table(kind)
        rows = np.flatnonzero(table.kind == kind).tolist() if kind in SWITCH_KINDS else range(len(table))
        for row in rows:
            element_id = table.id[row]
            if element_id not in chosen and len(options) >= MAX_OPTIONS:
                continue
            name = name_of(grid, kind, row)
            if element_id in chosen or matches(element_id, name):
                options.append({"label": spaced(name, f"({element_id})"), "value": element_id, "search": search or ""})
    return options


def point_options(meters: Meters, search: str | None, chosen: Sequence[str], language: str) -> list[Record]:
    names = point_names(meters)
    places = [names.place[each] for each in chosen if each in names.place]
    places += matching_points(meters, search or "", language)[:MAX_OPTIONS].tolist()
    return [
        {"label": names.name[place], "value": names.id[place], "search": search or ""}
        for place in dict.fromkeys(places)
    ]
