"""Runs a recording's inputs again, and reports the first scan that comes out differently."""

from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np

from controlroom.recording.reader import Recording, rerun
from controlroom.scoring.simulator import ScoredSimulator
from ems.records import Record
from ems.snapshot import Snapshot
from telemetry.field.blocks import STEP_S

# Scans are stored in single precision.
RELATIVE = 1e-6
ABSOLUTE = 1e-5


def verify(recording: Recording, progress: Callable[[int, int], None] | None = None) -> Record:
    recording.require_field()
    run = ScoredSimulator(recording.scenario)
    recorded = set(recording.times_s.tolist())
    count = 0
    for again in chain([run.snapshot], rerun(run, recording.inputs(), round(recording.duration_s / STEP_S))):
        if again.time_s in recorded:
            count += 1
            if difference := _difference(recording.snapshot(again.time_s), again):
                return {"status": "different", "scans": count, "difference": {"at_s": again.time_s, **difference}}
            if progress:
                progress(count, len(recorded))
    return {"status": "identical", "scans": count, "difference": None}


def _difference(old: Snapshot, new: Snapshot) -> Record | None:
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
        for row in np.flatnonzero(~np.isclose(before, after, RELATIVE, ABSOLUTE, equal_nan=True))[:1].tolist():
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
