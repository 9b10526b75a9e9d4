"""The whole state of a simulation as data, and back.

A simulation is a tree of parts whose attributes are plain values. Walking that tree, rather than listing its state,
means that a new relay or controller is saved without anyone having to remember it. It also means that
the result is a short cut for the exact source that wrote it, and no part of the schema.
"""

from collections.abc import Iterator
from typing import Any

from cases.model import Grid, Table
from cases.rules import Rules
from cases.time_series import TimeSeries
from controlroom.recording.codec import decode, encode, is_value
from controlroom.scoring.simulator import ScoredSimulator
from ems.interface.scan import Meters
from telemetry.scenarios.drill import Drill
from telemetry.scenarios.scenario import Scenario
from telemetry.stopwatch import Stopwatch

_CONSTANT = (Grid, Table, Rules, Meters, Scenario, TimeSeries, Drill, Stopwatch)


def save(simulator: ScoredSimulator) -> bytes:
    return encode({path: getattr(part, name) for path, part, name in _attributes(simulator, "", set())})


def restore(scenario: Scenario, data: bytes) -> ScoredSimulator:
    """Raises ValueError if the state has other parts than this simulation."""
    simulator = ScoredSimulator(scenario)
    saved = decode(data, simulator.ems.meters)
    attributes = list(_attributes(simulator, "", set()))
    if set(saved) != {path for path, _, _ in attributes}:
        raise ValueError("the saved state has other parts than this simulation")
    for path, part, name in attributes:
        setattr(part, name, saved[path])
    return simulator


def _is_part(value: Any) -> bool:
    return type(value).__module__.startswith(("ems.", "telemetry.", "controlroom.")) and not is_value(type(value))


def _attributes(part: Any, path: str, seen: set[int]) -> Iterator[tuple[str, Any, str]]:
    seen.add(id(part))
    for name, value in list(vars(part).items()):
        if isinstance(value, _CONSTANT) or id(value) in seen:
            continue
        if _is_part(value):
            yield from _attributes(value, f"{path}{name}.", seen)
        elif isinstance(value, list) and value and _is_part(value[0]):
            for place, item in enumerate(value):
                yield from _attributes(item, f"{path}{name}.{place}.", seen)
        else:
            yield path + name, part, name
