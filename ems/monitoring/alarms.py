"""The life of an alarm, after ISA-18.2."""

from collections.abc import Iterable
from typing import NamedTuple

from cases.messages import msg
from ems.interface.commands import RefusedError
from ems.interface.scan import LogEntry
from ems.monitoring.finding import HIGH, LOW, MEDIUM, PRIORITIES, Finding
from ems.records import Record

FLOOD_COUNT = 10
FLOOD_S = 600.0
MAX_PAST = 500  # alarms that are over and still wait to be acknowledged; the log keeps those that drop off
MAX_DETAILS = 200
_EVENT_PRIORITY = {"blackout": HIGH, "collapse": HIGH, "trip": HIGH, "relay": HIGH, "message": LOW, "failure": MEDIUM}


class Alarm(NamedTuple):
    id: str
    element: str
    priority: int
    text: str
    raised_s: float
    is_active: bool = True
    is_acknowledged: bool = False
    is_event: bool = False  # it happened once, and has no "returned"
    shelved_until_s: float = 0.0
    shelf_reason: str = ""
    details: tuple[str, ...] = ()  # its consequences, which raise no alarms of their own

    @property
    def state(self) -> str:
        if self.shelved_until_s:
            return "shelved"
        if self.is_acknowledged:
            return "acknowledged"
        return "unacknowledged" if self.is_active or self.is_event else "returned"

    def report(self) -> Record:
        return {
            "id": self.id,
            "at_s": self.raised_s,
            "element": self.element,
            "priority": PRIORITIES[self.priority],
            "state": self.state,
            "text": self.text,
            "details": list(self.details),
        }


class Alarms:
    def __init__(self) -> None:
        self.by_id: dict[str, Alarm] = {}
        self.raised_s: list[float] = []
        self.known_gravity: dict[str, float] = {}  # by alarm: the least since it was acknowledged

    @property
    def is_flood(self) -> bool:
        return len(self.raised_s) > FLOOD_COUNT

    def listed(self) -> tuple[Alarm, ...]:
        """Those that need attention first; then by priority, and the newest first."""
        order = ("unacknowledged", "returned", "acknowledged", "shelved")
        return tuple(
            sorted(self.by_id.values(), key=lambda alarm: (order.index(alarm.state), alarm.priority, -alarm.raised_s))
        )

    def update(
        self, time_s: float, findings: list[Finding], events: Iterable[LogEntry]
    ) -> tuple[list[Alarm], list[LogEntry]]:
        """The alarms that this scan raises, and lines for the log."""
        raised = self._from_events(events)
        log = []
        holding = {finding.id for finding in findings}
        for alarm in list(self.by_id.values()):
            if alarm.is_active and alarm.id not in holding:
                alarm = alarm._replace(is_active=False)
                log.append(
                    LogEntry(time_s, "alarm", alarm.element, msg("Returned to normal: {alarm}", alarm=alarm.text))
                )
            if 0 < alarm.shelved_until_s <= time_s:
                alarm = alarm._replace(shelved_until_s=0.0, shelf_reason="", is_acknowledged=not alarm.is_active)
            self._keep(alarm)
        for finding in findings:
            old = self.by_id.get(finding.id)
            is_much_worse = self._is_much_worse(old, finding)
            is_same = old and old.is_active and old.priority <= finding.priority and not is_much_worse
            if old and (old.shelved_until_s or is_same):
                # Until someone has seen it, an alarm that has eased keeps the words and priority of its worst.
                if old.priority == finding.priority or old.is_acknowledged or old.shelved_until_s:
                    old = old._replace(text=finding.text, element=finding.element, priority=finding.priority)
                self._keep(old._replace(is_active=True))
            else:
                raised.append(Alarm(finding.id, finding.element, finding.priority, finding.text, time_s))
                log.append(LogEntry(time_s, "alarm", finding.element, finding.text))
                self._keep(raised[-1])
        self.known_gravity = {each: gravity for each, gravity in self.known_gravity.items() if each in holding}
        past = sorted((alarm for alarm in self.by_id.values() if not alarm.is_active), key=lambda alarm: alarm.raised_s)
        for alarm in past[:-MAX_PAST]:
            del self.by_id[alarm.id]
        self.raised_s = [at_s for at_s in self.raised_s if at_s > time_s - FLOOD_S] + [time_s] * len(raised)
        return raised, log

    def acknowledge(self, ids: Iterable[str] | None) -> int:
        waiting = [alarm for alarm in self.by_id.values() if alarm.state in ("unacknowledged", "returned")]
        wanted = None if ids is None else set(ids)
        chosen = [alarm for alarm in waiting if wanted is None or alarm.id in wanted]
        if not chosen and wanted:
            raise RefusedError(msg("no such alarm is waiting to be acknowledged"))
        for alarm in chosen:
            self._keep(alarm._replace(is_acknowledged=True))
        return len(chosen)

    def shelve(self, alarm_id: str, time_s: float, for_s: float, reason: str) -> Alarm:
        if alarm_id not in self.by_id:
            raise RefusedError(msg("that alarm is no longer on the list"))
        alarm = self.by_id[alarm_id]
        self._keep(
            alarm._replace(shelved_until_s=time_s + for_s if for_s else 0.0, shelf_reason=reason, is_acknowledged=False)
        )
        return alarm

    def _is_much_worse(self, old: Alarm | None, finding: Finding) -> bool:
        known = self.known_gravity.get(finding.id, finding.gravity) if old and old.is_acknowledged else finding.gravity
        is_much_worse = finding.gravity >= known + 1
        self.known_gravity[finding.id] = finding.gravity if is_much_worse else min(known, finding.gravity)
        return is_much_worse

    def _from_events(self, events: Iterable[LogEntry]) -> list[Alarm]:
        raised: dict[str, None] = {}
        for event in events:
            cause = self.by_id.get(alarm_id := f"event:{event.group}")
            priority = _EVENT_PRIORITY.get(event.kind)
            if cause and event.kind == "collapse":  # it gives the total so far, and heads a group of its own
                earlier = (*cause.details, cause.text)[-MAX_DETAILS:]
                self._keep(cause._replace(text=event.text, element=event.element, details=earlier))
            elif cause:
                details = (*cause.details, event.text)[:MAX_DETAILS]
                self._keep(
                    cause._replace(details=details, priority=min(cause.priority, LOW if priority is None else priority))
                )
            elif priority is not None and event.group:
                self._keep(
                    Alarm(alarm_id, event.element, priority, event.text, event.time_s, is_active=False, is_event=True)
                )
                raised[alarm_id] = None
        return [self.by_id[alarm_id] for alarm_id in raised]

    def _keep(self, alarm: Alarm) -> None:
        if alarm.is_acknowledged and not alarm.is_active and not alarm.shelved_until_s:
            self.by_id.pop(alarm.id, None)
        else:
            self.by_id[alarm.id] = alarm
