"""The EMS: one scan in, one snapshot and its controls out."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from cases.messages import message_of, msg
from cases.model import FloatArray, Grid
from ems.contingency.live import LiveScreen, Security
from ems.control.agc import Agc, AreaControl
from ems.control.commitment import Commitment
from ems.control.island_watch import IslandWatch
from ems.control.shedding import SheddingScheme, SheddingView
from ems.estimation.demand import DemandEstimator
from ems.estimation.phase import bar_angle_deg
from ems.estimation.raw import has_raw_values, raw_flow
from ems.estimation.state_estimator import Assessment, NoEstimateError, StateEstimator
from ems.flow.result import Flow
from ems.frequency.conditions import Conditions
from ems.interface.commands import Command, SheddingSettings
from ems.interface.scan import FAILED, MANUAL, FastScan, LogEntry, Meters, Scan
from ems.monitoring.alarms import Alarms
from ems.monitoring.finding import HIGH, Finding
from ems.monitoring.insecurity import Insecurity
from ems.monitoring.limits import Limits
from ems.monitoring.state import STATE_WORDS, Classifier, SystemState
from ems.monitoring.telemetry_health import telemetry_findings
from ems.situation import Situation, situation
from ems.snapshot import APPLICATIONS, TITLES, Health, Snapshot

Stopwatch = Callable[[str], AbstractContextManager[None]]  # lent by the caller, since the EMS has no clock


class Controls(NamedTuple):
    target_mw: FloatArray | None  # by unit; NaN for no change
    commands: list[Command]


class StalledError(Exception):
    """An application that an instructor has stopped."""


class Ems:
    def __init__(self, grid: Grid, agc_is_on: bool, shedding: SheddingSettings, timed: Stopwatch) -> None:
        self.timed = timed
        self.grid = grid
        self.meters = Meters(grid)
        self.state_estimator = StateEstimator(grid, self.meters)
        self.demand = DemandEstimator(grid)
        self.island_watch = IslandWatch(grid, self.meters)
        self.screen = LiveScreen()
        self.limits = Limits(grid)
        self.insecurity = Insecurity(grid)
        self.alarms = Alarms()
        self.classifier = Classifier()
        self.agc = Agc(grid, agc_is_on)
        self.commitment = Commitment(grid)
        self.shedding = SheddingScheme(grid, shedding, agc_is_on)
        self.health = dict.fromkeys(APPLICATIONS, Health())
        self.fast_error = ""  # of any fast cycle since the last scan
        self.stalled: set[str] = set()
        self.entered: dict[int, float | None] = {}  # by meter: a value entered by hand, or None if out of scan
        self.findings: list[Finding] = []
        self.notices: list[Finding] = []  # from whoever feeds the scans
        self.log: list[LogEntry] = []
        self.snapshot: Any = None  # until the first cycle

    def cycle(self, scan: Scan) -> tuple[Snapshot, Controls]:
        scan = self._with_entries(scan)
        last = self.snapshot
        time_s = scan.time_s
        run = partial(self.run, time_s)

        estimate = run("estimator", self.state_estimator.update, scan)  # topology, state estimate, power flow
        flow, assessment = estimate or (last.flow, last.assessment)
        if estimate:
            self._follow_estimate(flow, scan, assessment)
        is_raw = not estimate and has_raw_values(self.meters, scan, assessment)
        shown = raw_flow(self.meters, scan, flow, assessment, last.shown_flow.network) if is_raw else flow
        scan = self._with_inferences(scan, flow)
        now = self._situation(shown, scan)

        fresh_security = run("contingencies", self._screen, flow, scan, now) if estimate else None
        security = fresh_security or last.security
        run("limits", self._check_limits, shown, scan, now, security, is_raw)
        state = self.classifier.classify(time_s, now, scan.plant.off_share, self.findings, bool(fresh_security))

        control = run("agc", self._control, shown, scan, now, security) if estimate or is_raw else None
        areas, controls = control or (last.areas, Controls(None, []))
        shedding = self._follow_shedding(shown, scan, now) or last.shedding

        doubts = telemetry_findings(self.meters, scan, estimate and assessment)
        findings = self.findings + self.classifier.split(self.grid, now) + doubts + self._failures() + self.notices
        raised, alarm_log = self.alarms.update(time_s, findings, scan.events)

        self.snapshot = Snapshot(
            self.meters,
            scan,
            flow,
            assessment,
            now,
            security,
            state,
            alarms=self.alarms.listed(),
            is_flood=self.alarms.is_flood,
            raised=tuple(raised),
            log=self._take_log(time_s, [*scan.events, *alarm_log], state),
            areas=areas,
            agc_is_on=self.agc.is_on,
            shedding=shedding,
            health=dict(self.health),
            is_raw=is_raw,
        )
        return self.snapshot, controls

    def show_changes(self) -> None:
        """What an operator does in the room itself shows at once, even while the clock is paused."""
        scheme = self.shedding
        advice = {"advised_mw": scheme.advised_mw.copy(), "reason": scheme.reason}
        shedding = replace(self.snapshot.shedding, settings=scheme.settings, **advice)
        self.snapshot = replace(self.snapshot, alarms=self.alarms.listed(), shedding=shedding)

    def fast_cycle(self, fast: FastScan) -> FloatArray | None:
        """Between scans: the share that the shedding scheme takes off each load."""
        state = self.island_watch.read(fast, self.entered)
        order_share = self.run(fast.time_s, "shedding", self.shedding.update, state, self.demand.demand_mw)
        if order_share is None:
            self.fast_error = self.health["shedding"].error
        return order_share

    def run(self, time_s: float, name: str, application: Callable[..., Any], *inputs: Any) -> Any:
        """An application's result, or None if it fails: that becomes an alarm, and the others go on."""
        try:
            if name in self.stalled:
                raise StalledError(msg("it is not responding"))
            with self.timed(name):
                result = application(*inputs)
        except Exception as error:
            if self.snapshot is None:  # there is no earlier result to go on with
                raise
            is_expected = isinstance(error, NoEstimateError | StalledError)
            is_known = self.health[name].error or self.snapshot.health[name].error
            if not is_expected and not is_known:
                logging.getLogger("gridroom").exception("%s failed", TITLES[name])
            self.health[name] = self.health[name]._replace(error=message_of(error) if is_expected else repr(error))
            return None
        self.health[name] = Health(time_s)
        return result

    def _follow_estimate(self, flow: Flow, scan: Scan, assessment: Assessment) -> None:
        self.demand.update(flow, scan, assessment.value[self.meters.of("bus", "frequency_hz")])
        self.island_watch.follow(flow, scan, assessment.bad_scans > 0)

    def _with_inferences(self, scan: Scan, flow: Flow) -> Scan:
        """The scan, with what no one meter reads: demand, the islands' phase, and the recorder's trace."""
        earlier_deg = self.snapshot.scan.plant.angle_deg if self.snapshot else None
        angle_deg = bar_angle_deg(flow, scan, self.meters, earlier_deg)
        plant = scan.plant._replace(demand_mw=self.demand.demand_mw, angle_deg=angle_deg)
        trace_hz = self.island_watch.take_trace_hz()
        return replace(scan, plant=plant, frequency_trace_hz=trace_hz if len(trace_hz) else scan.frequency_trace_hz)

    def _follow_shedding(self, flow: Flow, scan: Scan, now: Situation) -> SheddingView | None:
        """The scheme is well only if its fast loop has been, all the way since the last scan."""
        view = self.run(scan.time_s, "shedding", self.shedding.follow, flow, scan, now)
        if self.fast_error:
            self.health["shedding"] = self.snapshot.health["shedding"]._replace(error=self.fast_error)
            self.fast_error = ""
        return view

    def _situation(self, flow: Flow, scan: Scan) -> Situation:
        now = situation(flow, scan, self.meters, self.snapshot and self.snapshot.situation)
        return replace(now, cold_share=self.demand.cold.cold_share, load_nominal_pu=self.demand.nominal_pu)

    def _screen(self, flow: Flow, scan: Scan, now: Situation) -> Security:
        return self.screen.update(flow, scan.time_s, Conditions.metered(flow, scan, now, self.agc.is_on))

    def _check_limits(self, flow: Flow, scan: Scan, now: Situation, security: Security, is_raw: bool) -> None:
        findings = self.limits.check(flow, scan, now)
        if is_raw:
            findings = [each._replace(text=msg("{text} (raw)", text=each.text)) for each in findings]
        self.findings = findings + self.insecurity.check(security, scan.time_s)

    def _control(
        self, flow: Flow, scan: Scan, now: Situation, security: Security
    ) -> tuple[tuple[AreaControl, ...], Controls]:
        areas, target_mw = self.agc.update(flow, scan, now)
        commands = self.commitment.update(flow, scan, now, security.largest_loss_mw) if self.agc.is_on else []
        return areas, Controls(target_mw, commands)

    def _take_log(self, time_s: float, entries: list[LogEntry], state: SystemState) -> tuple[LogEntry, ...]:
        log = sorted([*self.log, *entries], key=lambda entry: entry.time_s)
        self.log = []
        if self.snapshot and self.snapshot.state.name != state.name:
            text = msg("System state {state}: {cause}", state=STATE_WORDS[state.name], cause=state.causes[0])
            log.append(LogEntry(time_s, "state", "", text))
        return tuple(log)

    def _failures(self) -> list[Finding]:
        return [
            Finding(
                f"system/{name}",
                "",
                HIGH,
                msg(
                    "{application} stalled, its results are stale: {reason}",
                    application=TITLES[name],
                    reason=health.error,
                ),
            )
            for name, health in self.health.items()
            if health.error
        ]

    def _with_entries(self, scan: Scan) -> Scan:
        if not self.entered:
            return scan
        value = scan.value.copy()
        quality = scan.quality.copy()
        for place, entered in self.entered.items():
            value[place], quality[place] = (value[place], FAILED) if entered is None else (entered, MANUAL)
        return replace(scan, value=value, quality=quality)
