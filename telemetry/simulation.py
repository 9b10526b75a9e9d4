"""Joins the field to the EMS. A run is a function of its scenario and its timed inputs; no clock steers it."""

from typing import Any, NamedTuple

import numpy as np

from ems.commands import Action, Command, RefusedError, parse
from ems.control.shedding import PERIOD_S
from ems.cycle import Controls, Ems
from ems.records import Record
from ems.scada import RUNNING, SCAN_S, LogEntry
from ems.snapshot import Snapshot
from telemetry.feed import Feed
from telemetry.field.conditions import holds
from telemetry.field.field import Field
from telemetry.field.relays import RELAYS, Overload
from telemetry.field.sequencer import Sequencer
from telemetry.field.switching import Switching
from telemetry.operations import operate, shed_by_merit
from telemetry.scenarios.cues import MAX_EVENTS, Cue, parse_cue
from telemetry.scenarios.events import Event
from telemetry.scenarios.scenario import Scenario
from telemetry.scenarios.settings import STEP_S
from telemetry.stopwatch import Stopwatch
from telemetry.tally import Tally
from telemetry.training.judge import Judge

STEPS_PER_SCAN, STEPS_PER_FAST_SCAN = round(SCAN_S / STEP_S), round(PERIOD_S / STEP_S)
SMALLEST_LOGGED_SHARE = 0.02  # of a load: the scheme's smaller corrections are added up until they reach it


class Pending(NamedTuple):
    number: int
    cue: Cue
    met_s: float | None = None  # since when its condition has held


class Input(NamedTuple):
    """Something from outside, given after `step` steps: a "command", an "event", or the "cancel" of a pending one."""

    step: int
    kind: str
    data: Any
    who: str


class Simulation:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, settings = scenario, scenario.settings
        case = scenario.grid.changed(rules=scenario.grid.rules.overridden_by(settings.rules))
        self.field = Field(case, settings, scenario.seed, scenario.series)
        self.grid = self.field.grid
        self.switching = Switching(self.field, settings.protection)
        self.sequencer = Sequencer(self.field, self.switching)
        self.relays = [relay(self.field, self.switching) for relay in RELAYS if settings.protection]
        self.stopwatch = Stopwatch()
        self.ems = Ems(self.grid, settings.agc, settings.shedding, self.stopwatch)
        self.feed = Feed(self.field, self.ems.meters, settings.noise, scenario.seed)
        self.tally = Tally(self.field)
        self.judge = Judge(scenario.drill)
        self.pending = [Pending(number, cue) for number, cue in enumerate(scenario.cues)]
        self.cue_count = len(self.pending)
        self.merit_moves_mw = np.zeros(len(self.grid.loads))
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
        summary = self.tally.summary(self.field, self.ems)
        return summary | self.judge.verdict(summary, self.tally.seconds_in, self.is_over)

    def apply(self, given: Input) -> str:
        """Raises InputError if the input makes no sense, and RefusedError if it cannot be carried out now."""
        if given.kind == "command":
            with self.judge.watching(self.field, self.snapshot, command := parse(Command, given.data, self.grid)):
                return self.command(command, given.who)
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
        with self.stopwatch("Field"):
            elapsed_s = self.field.step()
            self.switching.advance()
            self.sequencer.advance()
            for relay in self.relays if elapsed_s else ():
                relay.advance(elapsed_s)
        self._run_cues()
        self.feed.sample()
        self.tally.add_step(self.field)
        if self.field.step_count % STEPS_PER_FAST_SCAN == 0:
            orders_mw = self.ems.fast_cycle(self.feed.fast_scan())
            if orders_mw is not None and orders_mw.any():
                shed_by_merit(self, orders_mw)
        if is_scan := self.field.step_count % STEPS_PER_SCAN == 0:
            self._scan()
        return is_scan

    def command(self, command: Command, who: str = "Operator") -> str:
        """Carry out a command now, and say what it did. Raises RefusedError, having changed nothing but the log."""
        element = command.element(self.grid).id if command.KINDS else ""
        try:
            outcome = operate(command, self)
        except RefusedError as refusal:
            self.ems.log.append(
                LogEntry(self.time_s, "command", element, f"Refused {command.verb()}: {refusal}", who=who)
            )
            raise
        self.ems.log.append(LogEntry(self.time_s, "command", element, outcome, who=who))
        self.ems.show_changes()
        return outcome

    def inject(self, cue: Cue) -> str:
        """Make an event happen now, or queue it for its time or condition."""
        if cue.when is None and cue.at_s <= self.time_s:
            self._perform(cue.action, "Instructor")
            return "Done"
        if len(self.pending) >= MAX_EVENTS:
            raise RefusedError(f"{MAX_EVENTS:,} events are pending already")
        self.pending.append(Pending(self.cue_count, cue))
        self.cue_count += 1
        return "Queued"

    def cancel(self, number: int) -> str:
        if all(each.number != number for each in self.pending):
            raise RefusedError("that event is no longer pending")
        self.pending = [each for each in self.pending if each.number != number]
        return "Cancelled"

    def _perform(self, action: Action, who: str) -> None:
        if isinstance(action, Event):
            action.happen(self)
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
                self._perform(each.cue.action, "Script")
            except RefusedError as refusal:
                self.tally.refusals.append(
                    {"at_s": self.time_s, "event": each.cue.action.data(), "reason": str(refusal)}
                )

    def _scan(self) -> None:
        self._log_merit_moves()
        overload: Any = next((relay for relay in self.relays if isinstance(relay, Overload)), None)
        trip_in_s = overload.trip_in_s() if overload else np.full(len(self.grid.branches), np.inf)
        snapshot, controls = self.ems.cycle(self.feed.scan(trip_in_s))
        self.tally.add_scan(snapshot)
        self.judge.add_scan(self.field, snapshot)
        self._apply(controls)

    def _apply(self, controls: Controls) -> None:
        units = self.field.units
        if controls.target_mw is not None:
            obeys = ~np.isnan(controls.target_mw) & units.on_agc & (units.status == RUNNING)
            units.target_mw[obeys] = controls.target_mw[obeys]
        for command in controls.commands:
            try:
                self.command(command, "Reserve monitor")
            except RefusedError:
                continue  # it is in the log

    def _log_merit_moves(self) -> None:
        demand, loads, moves_mw = self.field.demand, self.grid.loads, self.merit_moves_mw
        is_over = (demand.off_share.sum(axis=0) == 0) & (np.abs(moves_mw) > 1e-6)
        for row in np.flatnonzero((np.abs(moves_mw) > SMALLEST_LOGGED_SHARE * np.abs(demand.wanted_mw)) | is_over):
            kind, done = ("shed", "shed") if moves_mw[row] > 0 else ("restore", "restored")
            self.field.log(
                kind, loads.id[row], f"{loads.name[row]}: {abs(moves_mw[row]):,.1f} MW {done} by the merit list"
            )
            moves_mw[row] = 0
