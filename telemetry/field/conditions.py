"""Tests a condition against the true state."""

from cases.model import Condition
from ems.flow.metering import condition_holds, is_open
from telemetry.field.interface import Field


def holds(field: Field, condition: Condition) -> bool:
    if condition.test == "open":
        return field.flow.network.derived_from_topology(is_open, condition.subject)
    return condition_holds(condition, field.flow, field.bar_frequency_hz)
