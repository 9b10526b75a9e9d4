"""Whether a scan that was run again is the stored one, and if not, how far off it is."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cases.model import BoolArray
from controlroom.recording.schema import Distance
from ems.interface.scan import METERED, unit_of
from ems.records import Record
from ems.snapshot import Snapshot

# Scans are stored in single precision.
RELATIVE = 1e-6
ABSOLUTE = 1e-5


def distance_between(old: Snapshot, new: Snapshot) -> Distance | None:
    """None if they are the same in all that `first_difference` looks at."""
    if first_difference(old, new) is None:
        return None
    before = old.scan.value
    after = new.scan.value
    differs = _differs(before, after)
    is_read_in_both = np.isfinite(before) & np.isfinite(after)
    error = np.abs(np.subtract(before, after, out=np.zeros(len(before)), where=differs & is_read_in_both))
    largest = dict.fromkeys(("Hz", "pu", "MW", "Mvar"), 0.0)
    for kind, quantities in METERED.items():
        for quantity in quantities:
            unit = unit_of(quantity)
            largest[unit] = float(error[old.meters.of(kind, quantity)].max(initial=largest[unit]))
    return Distance(
        frequency_hz=largest["Hz"],
        voltage_pu=largest["pu"],
        p_mw=largest["MW"],
        q_mvar=largest["Mvar"],
        switches=tuple(old.grid.switchgear.switches.id[old.scan.closed != new.scan.closed]),
        unmatched_points=int((differs & ~is_read_in_both).sum()),
    )


def _differs(before: Any, after: Any) -> BoolArray:
    return ~np.isclose(before, after, RELATIVE, ABSOLUTE, equal_nan=True)


def first_difference(old: Snapshot, new: Snapshot) -> Record | None:
    grid = old.grid
    meters = old.meters
    arrays: list[tuple[Callable[[Snapshot], Any], Callable[[int], str]]] = [
        (lambda each: each.scan.closed, lambda row: grid.switchgear.switches.id[row]),
        (lambda each: each.scan.value, meters.id),
        (lambda each: each.assessment.value, lambda row: f"estimate of {meters.id(row)}"),
        (lambda each: each.security.ranking.opi, lambda row: f"OPI of {old.security.ranking.id[row]}"),
    ]
    for read, name in arrays:
        before = read(old)
        after = read(new)
        if before.shape != after.shape:
            return {"what": "the number of outages", "recorded": len(before), "rerun": len(after)}
        for row in np.flatnonzero(_differs(before, after))[:1].tolist():
            return {"what": name(row), "recorded": str(before[row]), "rerun": str(after[row])}
    words = {"system state": lambda each: each.state.name, "alarms": lambda each: [alarm.id for alarm in each.alarms]}
    return next(
        (
            {"what": what, "recorded": read(old), "rerun": read(new)}
            for what, read in words.items()
            if read(old) != read(new)
        ),
        None,
    )
