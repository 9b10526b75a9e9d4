"""Commands that the control centre holds until a unit has synchronised: the `then` of a `start`."""

from typing import NamedTuple

from cases.messages import counted
from cases.model import Grid
from ems.interface.commands import Command, Start, parse
from ems.interface.scan import RUNNING, STARTING, LogEntry, Scan
from ems.records import Record

UPSETS = ("trip", "relay", "collapse", "blackout")  # kinds of event, after which earlier plans no longer fit


class Held(NamedTuple):
    unit: int
    since_s: float
    command: Record
    who: str


class FollowUps:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.held: list[Held] = []

    def note(self, command: Command, time_s: float, who: str) -> None:
        """Of a command that was carried out. It takes the place of those held for the same subject."""
        if self.held and (command.KINDS or command.verb() == "schedule"):
            self.held = [each for each in self.held if not self._is_replaced(each, command)]
        if isinstance(command, Start):
            unit = self._unit_of(command)
            self.held += [Held(unit, time_s, each, who) for each in command.then]

    def _unit_of(self, start: Start) -> int:
        """For a DC link, its first converter."""
        element = start.element(self.grid)
        return self.grid.members(*self.grid.whole_of(element.kind, element.row))[0][1]

    def _is_replaced(self, held: Held, command: Command) -> bool:
        if isinstance(command, Start) and self._unit_of(command) == held.unit:
            return True
        verb, subject = next(iter(held.command.items()))
        return bool(subject == command.subject and (command.KINDS or verb == command.verb()))

    def take_due(self, scan: Scan) -> tuple[list[tuple[Command, str]], list[LogEntry]]:
        """The commands whose unit reports that it runs, and a line for each unit whose start has come to nothing."""
        units = self.grid.generators
        status = scan.plant.unit_status
        stamp_s = scan.stamp_s[units.bus]
        if upset := self._upset(scan):
            return [], [upset]
        waiting = []
        due = []
        dropped = []
        for each in self.held:
            if stamp_s[each.unit] <= each.since_s or status[each.unit] == STARTING:
                waiting.append(each)
            elif status[each.unit] == RUNNING:
                due.append((parse(Command, each.command, self.grid), each.who))
            else:
                dropped.append(each.unit)
        self.held = waiting
        return due, [self._dropped(unit, dropped.count(unit), scan.time_s) for unit in sorted(set(dropped))]

    def _upset(self, scan: Scan) -> LogEntry | None:
        """Drops whatever was decided before protection acted."""
        latest_s = max((event.time_s for event in scan.events if event.kind in UPSETS), default=-1.0)
        count = sum(each.since_s < latest_s for each in self.held)
        if not count:
            return None
        self.held = [each for each in self.held if each.since_s >= latest_s]
        text = counted(
            "Protection has acted, so {count} command that waited for a unit's start was dropped",
            "Protection has acted, so {count} commands that waited for a unit's start were dropped",
            count,
        )
        return LogEntry(scan.time_s, "unit", "", text)

    def _dropped(self, unit: int, count: int, time_s: float) -> LogEntry:
        units = self.grid.generators
        text = counted(
            "{name} did not synchronise, so {count} command that waited for it was dropped",
            "{name} did not synchronise, so {count} commands that waited for it were dropped",
            count,
            name=units.name[unit],
        )
        return LogEntry(time_s, "unit", units.id[unit], text)
