"""The screens. Each module has a TITLE, a `layout()`, and a `frame(view, subscription)` that says what to set in it.

To add one, write its module and list it here.
"""

from types import ModuleType

from dashboard import study
from dashboard.screens import (
    alarms,
    contingencies,
    drills,
    frequency,
    grids,
    instructor,
    overview,
    recordings,
    shedding,
    telemetry,
    trends,
)

SCREENS: dict[str, ModuleType] = {
    "overview": overview,
    "contingencies": contingencies,
    "frequency": frequency,
    "shedding": shedding,
    "alarms": alarms,
    "telemetry": telemetry,
    "trends": trends,
    "study": study,
    "drills": drills,
    "recordings": recordings,
    "grids": grids,
    "instructor": instructor,
}
