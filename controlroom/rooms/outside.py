"""Outside telemetry: with no simulated field, posted scans drive the same EMS and the same screens."""

from pathlib import Path
from typing import Any

import numpy as np

from cases.errors import InputError, Problem
from cases.ids import find
from cases.messages import message_of, msg
from cases.model import FloatArray
from cases.names import switch_name
from cases.points import find_point
from cases.sums import sum_by
from controlroom.history import RecentHistory, sample_of
from controlroom.recording.recorder import Recorder
from controlroom.rooms.sources import Moment, recording_problem
from ems.cycle import Ems
from ems.estimation.plausibility import device_limits, finite, is_marker, wild_meters
from ems.flow.metering import meter_values
from ems.interface import commands as order
from ems.interface.commands import Command, RefusedError, SheddingSettings, parse
from ems.interface.scan import FAILED, GOOD, LAYERS, METERED, RUNNING, STALE, STOPPED, LogEntry, Plant, Scan
from ems.monitoring.finding import LOW, Finding
from ems.own_commands import in_control_centre
from ems.snapshot import Snapshot
from telemetry.field.blocks import STEP_S
from telemetry.field.start import fit_to_run, solved
from telemetry.scada.source_clock import SourceClock, Stamp
from telemetry.scenarios.scenario import Scenario
from telemetry.stopwatch import Stopwatch

MISSING_AFTER_SCANS = 3
NOTED_FOR_S = 30.0
LARGEST_KEPT = 1e30  # so that the wildest reading still fits a recording's single precision
ONLY_MONITORS = msg("this room only monitors, and has no field to act on")


class Outside:
    """Time here is the room's own clock. A scan's `time_s` is the source's, and only puts scans in order."""

    step_s = STEP_S
    is_over = False

    def __init__(self, scenario: Scenario, record: Path) -> None:
        self.scenario = scenario
        case = scenario.grid.changed(rules=scenario.settings.rules_over(scenario.grid.rules))
        flow = solved(case, None)
        grid = fit_to_run(case, flow, None)
        self.grid = grid
        self.ems = Ems(grid, False, SheddingSettings(mode="manual"), stopwatch := Stopwatch())
        self.stopwatch = stopwatch
        self.history = RecentHistory(self.ems.meters)
        meters = self.ems.meters
        self.step_count = 0
        self.heard_s = -np.inf
        self.clock = SourceClock(grid.rules.scan_s)
        self.value = meter_values(flow, np.zeros(len(grid.buses)))
        self.closed = flow.point.closed.copy()
        self.value[meters.of("bus", "frequency_hz")] = np.nan  # a case says nothing of it
        self.has_come = np.zeros(meters.count, dtype=bool)
        self.stamp_s = np.zeros(len(grid.buses))
        self.notes: dict[str, tuple[float, str]] = {}
        self.events: list[LogEntry] = []
        self.recorder: Recorder | None = None
        # The EMS starts from the case's own power flow, and is told at once that nothing has been measured.
        self._cycle(np.where(np.isnan(self.value), FAILED, GOOD))
        self.recorder = Recorder(record, scenario, self.snapshot, is_outside=True)
        self.value = np.full(meters.count, np.nan)
        self.step()

    @property
    def snapshot(self) -> Snapshot:
        return self.ems.snapshot

    @property
    def time_s(self) -> float:
        return round(self.step_count * STEP_S, 6)

    def step(self) -> bool:
        self.step_count += 1
        scan_s = self.grid.rules.scan_s
        is_silent = self.time_s - self.heard_s > MISSING_AFTER_SCANS * scan_s
        if is_due := is_silent and (self.step_count == 1 or self.time_s - self.snapshot.time_s >= scan_s):
            self._cycle(np.full(len(self.value), FAILED))
        return is_due

    def receive(self, source_s: float, values: dict[str, float], closed: dict[str, bool]) -> str:
        places, switches = self._resolved(values, closed)
        verdict = self.clock.judge(Stamp(source_s, self.time_s))
        if verdict.fault:
            self.notes[verdict.fault] = self.time_s, verdict.text
        if not verdict.is_taken:
            raise RefusedError(verdict.text)
        is_here = np.zeros(len(self.value), dtype=bool)
        is_here[list(places)] = True
        self.value = self.value.copy()
        self.value[list(places)] = np.clip(list(places.values()), -LARGEST_KEPT, LARGEST_KEPT)
        if (missing := np.count_nonzero(self.has_come & ~is_here)) > 0:
            self.notes["partial"] = (
                self.time_s,
                msg("A partial scan lacks {count:,} points that came before; they are stale", count=missing),
            )
        self.step_count += self.time_s <= self.snapshot.time_s  # each scan has a time of its own
        self._switch(switches)
        self.has_come |= is_here
        self.heard_s = self.time_s
        self._cycle(np.where(is_here, GOOD, np.where(self.has_come, STALE, FAILED)))
        error = self.snapshot.health["estimator"].error
        return (
            msg("Taken, but {reason}", reason=error)
            if error
            else msg("Estimated from {count:,} points", count=len(places))
        )

    def give(self, kind: str, data: Any, who: str) -> str:
        if kind != "command":
            raise RefusedError(ONLY_MONITORS)
        command = parse(Command, data, self.grid)
        outcome = in_control_centre(command, self.ems, self.time_s)
        self.ems.log.append(LogEntry(self.time_s, "command", "", outcome, who=who, verb=command.verb()))
        self.ems.show_changes()
        return outcome

    def moment(self) -> Moment:
        path = self.recorder.path if self.recorder else None
        return Moment(
            self.snapshot,
            self.history,
            self.scenario,
            path,
            end_s=None,
            bookmarks=(),
            problem=recording_problem(self.recorder),
            took_ms=self.took_ms,
        )

    def close(self) -> None:
        if self.recorder:
            self.recorder.close()

    def _resolved(self, values: dict[str, float], closed: dict[str, bool]) -> tuple[dict[int, float], dict[int, bool]]:
        switches: dict[int, bool] = {}
        places = {}
        problems = []
        topology = self.snapshot.flow.network.topology
        for name, value in [*values.items(), *closed.items()]:
            try:
                if name in closed:
                    element = find(self.grid, name, order.SWITCHABLE)
                    switches |= dict.fromkeys(topology.switches_of(element).tolist(), bool(value))
                elif (point := find_point(self.grid, name)).quantity in METERED[point.element.kind]:
                    places[self.ems.meters.place(point)] = value
                else:
                    raise InputError(msg("{point} is computed, not metered", point=point.id))
            except InputError as error:
                problems.append(Problem(message_of(error)))
            if len(problems) >= 10:
                break
        if problems:
            raise InputError(problems)
        return places, switches

    def _switch(self, positions: dict[int, bool]) -> None:
        switches = self.grid.switchgear.switches
        self.closed = self.closed.copy()
        for row, is_closed in positions.items():
            if self.closed[row] != is_closed:
                self.closed[row] = is_closed
                name = switch_name(self.grid, row)
                text = msg("{name} closed", name=name) if is_closed else msg("{name} opened", name=name)
                self.events.append(
                    LogEntry(
                        self.time_s,
                        "switch" if is_closed else "trip",
                        switches.element[row],
                        text,
                        0 if is_closed else self.step_count,
                    )
                )

    def _cycle(self, quality: Any) -> None:
        meters = self.ems.meters
        grid = self.grid
        heard, expected = (
            sum_by(meters.station, each, len(grid.buses))[grid.station_of_bar] > 0
            for each in (quality == GOOD, self.has_come)
        )
        self.stamp_s = np.where(heard, self.time_s, self.stamp_s)
        # A station that has never sent anything has no RTU to be missed.
        station_quality = np.where(heard | (~expected & heard.any()), GOOD, FAILED).astype(np.int8)
        self.ems.notices = [
            Finding(f"system/{kind}_scan", "", LOW, text)
            for kind, (at_s, text) in self.notes.items()
            if self.time_s - at_s < NOTED_FOR_S
        ]
        scan = Scan(
            self.time_s,
            self.value,
            quality.astype(np.int8),
            self.closed,
            self.stamp_s,
            station_quality,
            self._plant(quality),
            tuple(self.events),
            np.zeros(0),
        )
        self.events = []
        snapshot, _ = self.ems.cycle(scan)
        self.history.add(snapshot, sample := sample_of(snapshot))
        if self.recorder:
            self.recorder.add_scan(snapshot, sample)
        self.took_ms = self.stopwatch.lap_ms()

    def _believed(self, quality: Any) -> FloatArray:
        """The readings, with the last estimate in place of any that is missing, wild or known to be bad."""
        before = self.ems.snapshot
        value = finite(self.value)
        if before is None:
            return value
        limits = before.flow.network.derived_from_topology(device_limits)
        is_bad = is_marker(value) | wild_meters(before.meters, limits, value) | (before.assessment.bad_scans > 0)
        return np.where((quality == GOOD) & ~is_bad, value, before.assessment.value)

    def _plant(self, quality: Any) -> Plant:
        """What the case says of the plant, where an outside source says nothing."""
        grid = self.grid
        meters = self.ems.meters
        units = self.grid.generators
        value = self._believed(quality)
        p_mw = value[meters.of("gen", "p_mw")]
        zeros = np.zeros(len(units))
        return Plant(
            unit_status=np.where(self.closed[grid.switchgear.gen_switch], RUNNING, STOPPED),
            unit_wait_s=zeros,
            set_point_mw=p_mw,
            target_mw=np.where(units.follows_weather, np.inf, p_mw),
            p_min_mw=units.p_min_mw.copy(),
            p_max_mw=np.where(units.follows_weather, p_mw, units.p_max_mw),
            v_set_pu=units.v_set_pu.copy(),
            on_agc=zeros > 0,
            charge_pct=units.charge_pct.copy(),
            demand_mw=np.full(len(grid.loads), np.nan),
            off_share=np.zeros((len(LAYERS), len(grid.loads))),
            ratio=grid.branches.ratio,
            x_pu=grid.branches.x_pu,
            held_mw=np.full(len(grid.branches), np.nan),
            trip_in_s=np.full(len(grid.branches), np.inf),
            shunt_b_mvar=grid.shunts.b_mvar,
            angle_deg=np.full(len(grid.buses), np.nan),
            lockout=np.zeros(len(self.closed), dtype=np.int8),
        )
