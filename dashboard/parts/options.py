"""What a drop-down list offers as the user types. The server filters, since a grid can have 100,000 elements."""

from collections.abc import Sequence

from cases.model import Grid
from dashboard.parts.points import point_names
from ems.interface.scan import Meters
from ems.records import Record

MAX_OPTIONS = 200


def element_options(grid: Grid, kinds: Sequence[str], search: str | None, chosen: Sequence[str | None]) -> list[Record]:
    words = (search or "").lower().split()
    options = list[Record]()
    for kind in kinds:
        table = grid.table(kind)
        for element_id, name in zip(table.id, table.name, strict=True):
            label = f"{name} ({element_id})"
            is_wanted = len(options) < MAX_OPTIONS and all(word in label.lower() for word in words)
            if element_id.startswith(kind) and (is_wanted or element_id in chosen):  # switches share one table
                options.append({"label": label, "value": element_id, "search": search or ""})
    return options


def point_options(meters: Meters, search: str | None, chosen: Sequence[str]) -> list[Record]:
    names = point_names(meters)
    places = [names.place[each] for each in chosen if each in names.place]
    places += names.matching(search or "")[:MAX_OPTIONS].tolist()
    return [
        {"label": names.name[place], "value": names.id[place], "search": search or ""}
        for place in dict.fromkeys(places)
    ]
