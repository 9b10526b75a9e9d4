"""What the monitors hand to the alarms and to the classifier."""

from typing import NamedTuple

PRIORITIES = ("high", "medium", "low")
HIGH, MEDIUM, LOW = range(3)
# What a finding means for the state of the system.
BROKEN = "broken"
AT_RISK = "at_risk"
NOTED = "noted"


class Finding(NamedTuple):
    """Something abnormal that holds now. Its id stays the same for as long as it does."""

    id: str
    element: str
    priority: int
    text: str
    meaning: str = NOTED
    gravity: float = 0.0  # on a scale on which 1 more is much worse, so that an acknowledged alarm sounds again
