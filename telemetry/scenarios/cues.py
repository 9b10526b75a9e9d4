"""An event or a command, with when it is to happen."""

from typing import Any, NamedTuple

from pydantic import Field

from cases.errors import InputError
from cases.messages import msg
from cases.model import Condition, Grid
from cases.readers.case_file import ConditionEntry
from cases.rules import Strict
from cases.validation import validated
from ems.interface.commands import Action, Command, parse, verbs
from telemetry.scenarios.events import Event

LONGEST_S = 7 * 86_400
MAX_EVENTS = 10_000


class Cue(NamedTuple):
    """An action, and when: at a time, or once a condition has held for a delay, though not before that time."""

    action: Action
    at_s: float = 0.0
    when: Condition | None = None
    after_s: float = 0.0

    def data(self) -> dict[str, Any]:
        timing: dict[str, Any] = {"at_s": self.at_s}
        if self.when:
            test = (
                {"open": self.when.subject}
                if self.when.test == "open"
                else {"point": self.when.subject, self.when.test: self.when.value}
            )
            timing |= {"when": test, "after_s": self.after_s}
        return timing | self.action.data()


class _Timing(Strict):
    at_s: float | None = Field(None, ge=0, le=LONGEST_S)
    when: ConditionEntry | None = None
    after_s: float = Field(0.0, ge=0, le=LONGEST_S)


def parse_cue(data: Any, grid: Grid, family: type[Action] | None = None, needs_time: bool = True) -> Cue:
    """One entry of `events`. With no `family`, an operator's command may stand there as well as an event."""
    entry = dict(data) if isinstance(data, dict) else data
    timing_keys = (
        {key: entry.pop(key) for key in _Timing.model_fields if key in entry} if isinstance(entry, dict) else {}
    )
    if family is None:
        keys = set(entry) if isinstance(entry, dict) else set()
        family = Command if keys & set(verbs(Command)) and not keys & set(verbs(Event)) else Event
    action = parse(family, entry, grid)
    timing = validated(_Timing, timing_keys)
    if needs_time and timing.at_s is None and timing.when is None:
        raise InputError(msg("it needs `at_s` or `when`"))
    return Cue(action, timing.at_s or 0.0, timing.when.resolved(grid) if timing.when else None, timing.after_s)
