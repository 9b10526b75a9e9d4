"""Tests a condition against the true state."""

from cases.ids import find
from cases.model import Condition
from cases.points import find_point
from ems.flow.metering import point_value
from telemetry.field.interface import Field


def holds(field: Field, condition: Condition) -> bool:
    if condition.test == "open":
        return not field.closed[field.topology.breakers_of(find(field.grid, condition.subject))].all()
    value = point_value(field.flow, field.bar_frequency_hz, find_point(field.grid, condition.subject))
    return value > condition.value if condition.test == "above" else value < condition.value
