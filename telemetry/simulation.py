"""Joins the field to the EMS. A run is a function of its scenario and its timed inputs; no clock steers it."""

from typing import Any, NamedTuple

import numpy as np

from cases.messages import message_of, msg
from ems.control.contracts import PERIOD_S
from ems.cycle import Controls, Ems
from ems.interface.commands import AcceptAdvice, Action, Command, RefusedError, parse
from ems.interface.scan import RUNNING, LogEntry
from ems.own_commands import in_control_centre
from ems.records import Record
from ems.snapshot import Snapshot
from telemetry.field.blocks import STEP_S
from telemetry.field.conditions import holds
from telemetry.field.interface import Field
from telemetry.field.long_term.model import LongTermField
from telemetry.follow_ups import FollowUps
from telemetry.operations import is_for_the_field, operate
from telemetry.scenarios.cues import MAX_EVENTS, Cue, parse_cue
from telemetry.scenarios.events import Event
from telemetry.scenarios.scenario import Scenario
from telemetry.stopwatch import Stopwatch
from telemetry.tally import Tally
from telemetry.world import World

STEPS_PER_FAST_SCAN = round(PERIOD_S / STEP_S)


class Pending(NamedTuple):
    number: int
    cue: Cue
    met_s: float | None = None  # since when its condition has held


OPERATOR = msg("Operator")
FIELD = msg("Field")


class Input(NamedTuple):
    """Something from outside, given after `step` steps: a "command", an "event", or the "cancel" of a pending one."""

    step: int
    kind: str
    data: Any
    who: str


class Simulator:
    def __init__(self, scenario: Scenario, model: type[Field] = LongTermField) -> None:
        self.scenario = scenario
        settings = scenario.settings
        case = scenario.grid.changed(rules=settings.rules_over(scenario.grid.rules))
        self.field = model(case, scenario.series or settings.profile, settings.noise, scenario.seed)
        self.grid = self.field.grid
        self.stopwatch = Stopwatch()
        self.ems = Ems(self.grid, settings.agc, settings.shedding, self.stopwatch)
        self.world = World(self.field, self.ems.meters, settings.protection, settings.noise, scenario.seed)
        self.tally = Tally(self.field)
        self.follow_ups = FollowUps(self.grid)
        self.pending = [Pending(number, cue) for number, cue in enumerate(scenario.cues)]
        self.cue_count = len(self.pending)
        self._scan()  # before any event, so that the EMS starts from the case as it is
        self._run_cues()

    @property
    def snapshot(self) -> Snapshot:
        return self.ems.snapshot

    @property
    def time_s(self) -> float:
        return self.field.time_s

    @property
    def is_over(self) -> bool:
        return self.scenario.duration_s is not None and self.time_s >= self.scenario.duration_s - 1e-9

    def summary(self) -> Record:
        return self.tally.summary(self.field, self.ems)

    def apply(self, given: Input) -> str:
        """Raises InputError if the input makes no sense, and RefusedError if it cannot be carried out now."""
        if given.kind == "command":
            return self.operator_command(parse(Command, given.data, self.grid), given.who)
        if given.kind == "event":
            return self.inject(parse_cue(given.data, self.grid, Event, needs_time=False))
        return self.cancel(given.data)

    def advance(self) -> Snapshot:
        """Run to the end of the next scan."""
        while not self.step():
            pass
        return self.snapshot

    def step(self) -> bool:
        """One step of the field. True if it ended with a scan."""
        with self.stopwatch(FIELD):
            self.world.step()
        if self.pending:
            self._run_cues()
        self.world.feed.transducers.sample()
        self.tally.add_step(self.field)
        if self.field.step_count % STEPS_PER_FAST_SCAN == 0:
            order_share = self.ems.fast_cycle(self.world.feed.fast_scan())
            if order_share is not None and np.count_nonzero(order_share):
                self.world.shed_by_merit(order_share)
        if is_scan := self.field.step_count % round(self.grid.rules.scan_s / STEP_S) == 0:
            self._scan()
        return is_scan

    def operator_command(self, command: Command, who: str) -> str:
        """One that a person gave, rather than the scenario or the EMS."""
        return self.command(command, who)

    def take_note(self, snapshot: Snapshot) -> None:
        """Of each scan, before the EMS's controls act on it."""
        self.tally.add_scan(snapshot)

    def command(self, command: Command, who: str = OPERATOR) -> str:
        """Carry out a command now, and say what it did. Raises RefusedError, having changed nothing but the log."""
        element = command.element(self.grid).id if command.KINDS else ""
        try:
            outcome = self._carry_out(command)
        except RefusedError as refusal:
            text = msg("Refused {verb}: {reason}", verb=command.verb(), reason=message_of(refusal))
            self.ems.log.append(LogEntry(self.time_s, "command", element, text, who=who, verb=command.verb()))
            raise
        self.ems.log.append(LogEntry(self.time_s, "command", element, outcome, who=who, verb=command.verb()))
        self.follow_ups.note(command, self.time_s, who)
        self.ems.show_changes()
        return outcome

    def inject(self, cue: Cue) -> str:
        """Make an event happen now, or queue it for its time or condition."""
        if cue.when is None and cue.at_s <= self.time_s:
            self._perform(cue.action, msg("Instructor"))
            return msg("Done")
        if len(self.pending) >= MAX_EVENTS:
            raise RefusedError(msg("{count:,} events are pending already", count=MAX_EVENTS))
        self.pending.append(Pending(self.cue_count, cue))
        self.cue_count += 1
        return msg("Queued")

    def cancel(self, number: int) -> str:
        if all(each.number != number for each in self.pending):
            raise RefusedError(msg("that event is no longer pending"))
        self.pending = [each for each in self.pending if each.number != number]
        return msg("Cancelled")

    def _carry_out(self, command: Command) -> str:
        if is_for_the_field(command):
            return operate(command, self.world)
        if isinstance(command, AcceptAdvice):
            return self._accept_advice()
        return in_control_centre(command, self.ems, self.time_s)

    def _accept_advice(self) -> str:
        advised_mw = self.ems.shedding.advised_mw.copy()
        if not advised_mw.any():
            raise RefusedError(msg("the scheme advises nothing now"))
        self.world.shed_by_merit(self.ems.shedding.take_advice())
        p_mw = advised_mw.sum()
        if p_mw > 0:
            return msg("Advice accepted: shed {p_mw:,.1f} MW", p_mw=p_mw)
        return msg("Advice accepted: restore {p_mw:,.1f} MW", p_mw=abs(p_mw))

    def _perform(self, action: Action, who: str) -> None:
        if isinstance(action, Event):
            action.happen(self.world)
            self.ems.stalled = set(self.world.stalled)
            self.tally.events.append((self.time_s, action.data()))
        elif isinstance(action, Command):
            self.command(action, who)

    def _run_cues(self) -> None:
        time_s = self.time_s + 1e-9
        due: list[Pending] = []
        waiting: list[Pending] = []
        for each in self.pending:
            if each.cue.when and each.cue.at_s <= time_s:
                met_s = self.time_s if each.met_s is None else each.met_s
                each = each._replace(met_s=met_s if holds(self.field, each.cue.when) else None)
                is_due = each.met_s is not None and each.met_s + each.cue.after_s <= time_s
            else:
                is_due = each.cue.at_s <= time_s
            (due if is_due else waiting).append(each)
        self.pending = waiting
        for each in due:
            try:
                self._perform(each.cue.action, msg("Script"))
            except RefusedError as refusal:
                self.tally.refusals.append(
                    {"at_s": self.time_s, "event": each.cue.action.data(), "reason": message_of(refusal)}
                )

    def _scan(self) -> None:
        snapshot, controls = self.ems.cycle(self.world.scan())
        self.take_note(snapshot)
        self._apply(controls)
        if self.follow_ups.held:
            self._follow_up(snapshot)

    def _follow_up(self, snapshot: Snapshot) -> None:
        due, notes = self.follow_ups.take_due(snapshot.scan)
        self.ems.log += notes
        for command, who in due:
            try:
                self.command(command, who)
            except RefusedError:
                continue  # it is in the log

    def _apply(self, controls: Controls) -> None:
        units = self.field.units
        if controls.target_mw is not None:
            obeys = ~np.isnan(controls.target_mw) & units.on_agc & (units.status == RUNNING)
            units.target_mw[obeys] = controls.target_mw[obeys]
        for command in controls.commands:
            try:
                self.command(command, msg("Reserve monitor"))
            except RefusedError:
                continue  # it is in the log
