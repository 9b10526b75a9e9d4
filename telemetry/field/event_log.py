"""The field's sequence of events, with what protection does grouped under its cause."""

import numpy as np

from ems.interface.scan import LogEntry

QUIET_BEFORE_NEW_CAUSE_S = 5.0
PROTECTION_KINDS = ("trip", "relay", "collapse", "blackout")


class EventLog:
    def __init__(self) -> None:
        self.entries: list[LogEntry] = []  # that the feed has not yet taken
        self.group = 0
        self.group_kind = ""
        self.last_grouped_s = -np.inf

    def add(self, time_s: float, kind: str, element: str, text: str, is_cause: bool = False, group: int = 0) -> int:
        """What protection does soon after a cause joins its group, unless it is given one. Returns the group, or 0."""
        if is_cause or kind in PROTECTION_KINDS:
            if not group and (is_cause or self._is_news(time_s, kind)):
                self.group += 1
                self.group_kind = kind
            group = group or self.group
            self.last_grouped_s = time_s
        self.entries.append(LogEntry(time_s, kind, element, text, group))
        return group

    def take(self) -> list[LogEntry]:
        entries = self.entries
        self.entries = []
        return entries

    def _is_news(self, time_s: float, kind: str) -> bool:
        """Lost load is too important to hide under the trip that led to it."""
        is_graver = kind in ("collapse", "blackout") or (kind == "relay" and self.group_kind != "relay")
        return is_graver or time_s - self.last_grouped_s > QUIET_BEFORE_NEW_CAUSE_S
