"""The screens. Each module has a TITLE, a `layout()`, and a `frame(view, subscription)` that says what to set in it.

To add one, write its module and list it in a group of the menu.
"""

from types import ModuleType
from typing import NamedTuple

from cases.messages import msg_in
from dashboard import station, study
from dashboard.screens import (
    alarms,
    contingencies,
    drills,
    frequency,
    grids,
    instructor,
    look_ahead,
    overview,
    recordings,
    shedding,
    telemetry,
    trends,
)


class Group(NamedTuple):
    """The screens for one kind of task, by their addresses."""

    title: str
    screens: dict[str, ModuleType]


# Where the page is too narrow for them all, groups fold into lists, from the last. The first never does.
MENU = {
    "monitor": Group(
        msg_in("menu", "Monitor"),
        {
            "overview": overview,
            "station": station,
            "contingencies": contingencies,
            "frequency": frequency,
            "shedding": shedding,
            "alarms": alarms,
            "telemetry": telemetry,
            "trends": trends,
        },
    ),
    "analyse": Group(msg_in("menu", "Analyse"), {"look-ahead": look_ahead, "study": study}),
    "train": Group(msg_in("menu", "Train"), {"drills": drills, "instructor": instructor, "recordings": recordings}),
    "set-up": Group(msg_in("menu", "Set up"), {"grids": grids}),
}
SCREENS = {name: screen for group in MENU.values() for name, screen in group.screens.items()}
# A screen keeps its key wherever it moves in the menu.
KEYS = {
    "overview": "1",
    "contingencies": "2",
    "frequency": "3",
    "shedding": "4",
    "alarms": "5",
    "telemetry": "6",
    "trends": "7",
    "study": "8",
    "drills": "9",
    "look-ahead": "l",
    "station": "b",
}
