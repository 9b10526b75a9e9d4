"""Opens a recording. It is only ever read as data, and a damaged one gets a clear error."""

import json
import sqlite3
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property, lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from cases.errors import InputError
from cases.library import is_file
from cases.model import FloatArray, Grid
from controlroom.history import MAX_LOG, PointTrend, Sample, point_row, point_trend
from controlroom.recording import codec, state
from controlroom.recording.connection import ReadOnlyConnection
from controlroom.recording.gaps import GAP_KEY, Gap, total
from controlroom.recording.schema import APPLICATION_ID, FORMAT, TABLES, Row
from controlroom.scoring.simulator import ScoredSimulator
from ems.interface.commands import RefusedError
from ems.interface.scan import SCAN_S, LogEntry, Meters
from ems.network.admittance import Network
from ems.snapshot import Snapshot
from telemetry.field.blocks import STEP_S
from telemetry.scenarios.scenario import Scenario
from telemetry.simulation import Input

MAX_TREND_FRAMES = 150
_DAMAGE = (sqlite3.Error, zlib.error, struct.error, ValueError, TypeError, LookupError, AttributeError)
_DAMAGE += (RecursionError, StopIteration, OverflowError, AssertionError)  # type: ignore[assignment]


class Recording:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._network: Network | None = None
        self._point_row = lru_cache(2 * MAX_TREND_FRAMES)(lambda time_s: point_row(self.snapshot(time_s)))
        if not is_file(path):
            raise InputError("no such file", path)
        with self._reading("it is not a Gridroom recording, or it is damaged"), ExitStack() as on_failure:
            self._file = ReadOnlyConnection(path)
            on_failure.callback(self.close)
            self._check_format()
            self.about = dict(self.note("about"))
            ((last_s,),) = self._rows("SELECT max(time_s) FROM frames")
            if last_s is None:
                raise InputError("it holds no scan: it is damaged, or its run was cut off at the start", path)
            self.duration_s = float(last_s)
            on_failure.pop_all()

    def _check_format(self) -> None:
        if self._rows("PRAGMA application_id") != [(APPLICATION_ID,)]:
            raise InputError("it is not a Gridroom recording", self.path)
        if (version := self._rows("PRAGMA user_version")[0][0]) > FORMAT:
            raise InputError(
                f"it has format {version}, and this version of Gridroom reads up to {FORMAT}: upgrade", self.path
            )
        # A view in a table's place could run any query for any time.
        if set(self._rows("SELECT type, name FROM sqlite_master WHERE type != 'index'")) != {
            ("table", name) for name in TABLES
        }:
            raise InputError("it does not have a recording's tables", self.path)

    def close(self) -> None:
        self._file.close()

    @property
    def missing(self) -> Gap | None:
        """All that the file lacks of its run, because the disk did not take it."""
        return total(self.gaps)

    @cached_property
    def gaps(self) -> list[Gap]:
        with self._reading():
            if notes := self._rows("SELECT value FROM meta WHERE key GLOB ?", GAP_KEY + "*"):
                return sorted(gap for (text,) in notes if (gap := Gap.of_note(text)))
            # A recording that has no notes shows its gaps by its times, unless an outside source set those.
            times_s = [] if self.about.get("is_outside") else self.times_s.tolist()
            return [
                Gap(before_s + SCAN_S, after_s - SCAN_S, scans)
                for before_s, after_s in pairwise(times_s)
                if (scans := round((after_s - before_s) / SCAN_S) - 1) > 0
            ]

    def note(self, key: str) -> Any:
        with self._reading():
            return json.loads(self._meta(key) or "null")

    @cached_property
    def times_s(self) -> FloatArray:
        with self._reading():
            return np.array(
                self._rows("SELECT time_s FROM frames WHERE time_s <= ? ORDER BY time_s", self.duration_s), dtype=float
            )[:, 0]

    @cached_property
    def _stored(self) -> tuple[Scenario, Meters, bytes]:
        with self._reading():
            scenario, grid = codec.decode(codec.decompress(self._meta("scenario")))
            for each in (scenario.grid, grid):
                _check_positions(each)
            return scenario, Meters(grid), bytes(self._meta("dictionary"))

    @property
    def scenario(self) -> Scenario:
        return self._stored[0]

    @property
    def meters(self) -> Meters:
        return self._stored[1]

    def snapshot(self, time_s: float) -> Snapshot:
        """The last scan at or before a time."""
        with self._reading(f"the scan at {time_s:g} s is damaged"):
            ((data,),) = self._rows("SELECT data FROM frames WHERE time_s <= ? ORDER BY time_s DESC LIMIT 1", time_s)
            snapshot = codec.decode(codec.decompress(data, self._stored[2]), self.meters, self._network)
            self._network = snapshot.flow.network
            return snapshot

    def samples(self, since_s: float, until_s: float) -> list[Sample]:
        with self._reading():
            rows = self._rows("SELECT data FROM samples WHERE time_s BETWEEN ? AND ? ORDER BY time_s", since_s, until_s)
            return [Sample(*values) for values in json.loads(f"[{','.join(data for (data,) in rows)}]")]

    def log(self, until_s: float, limit: int = -1) -> list[LogEntry]:
        with self._reading():
            rows = self._rows("SELECT * FROM log WHERE scan_s <= ? ORDER BY rowid DESC LIMIT ?", until_s, limit)
            return [
                LogEntry(float(row[1]), str(row[2]), str(row[3]), str(row[4]), int(row[5]), str(row[6]))
                for row in reversed(rows)
            ]

    def points(self, places: list[int], since_s: float, until_s: float) -> PointTrend:
        shown = np.flatnonzero((self.times_s >= since_s) & (self.times_s <= until_s))
        shown = shown[shown % (len(shown) // MAX_TREND_FRAMES + 1) == 0]
        return point_trend([(time_s, self._point_row(time_s)) for time_s in self.times_s[shown].tolist()], places)

    def inputs(self) -> list[Input]:
        with self._reading():
            rows = self._rows("SELECT * FROM inputs ORDER BY rowid")
            return [Input(int(step), str(kind), json.loads(data), str(who)) for step, kind, data, who in rows]

    def bookmarks(self) -> list[tuple[float, str]]:
        with self._reading():
            return [
                (float(time_s), str(label)) for time_s, label in self._rows("SELECT * FROM bookmarks ORDER BY time_s")
            ]

    def require_field(self) -> None:
        if self.about.get("is_outside"):
            raise InputError(
                "it holds outside telemetry, so it can be replayed and exported but not run again", self.path
            )

    def simulator_at(self, time_s: float, with_last_inputs: bool = False) -> ScoredSimulator:
        """The run as it was at a scan: its last checkpoint, and the inputs since. Failing that, all from the start."""
        self.require_field()
        last_step = round(time_s / STEP_S)
        simulator = None
        with suppress(*_DAMAGE):
            ((data,),) = self._rows(
                "SELECT data FROM checkpoints WHERE step <= ? ORDER BY step DESC LIMIT 1", last_step
            )
            simulator = state.restore(self.scenario, codec.decompress(data))
        with self._reading():
            simulator = simulator or ScoredSimulator(self.scenario)
            inputs = self.inputs()
            last_step = max([last_step, *(each.step for each in inputs if with_last_inputs)])
            for _ in rerun(simulator, inputs, last_step):
                pass
            give(simulator, [each for each in inputs if with_last_inputs and each.step == last_step])
        return simulator

    def rows_until(self, time_s: float, with_last_inputs: bool = False) -> list[Row]:
        """What a run that takes over at a scan keeps of this one."""
        step = round(time_s / STEP_S)
        limits = {
            "frames": ("time_s", time_s),
            "samples": ("time_s", time_s),
            "log": ("scan_s", time_s),
            "bookmarks": ("time_s", time_s),
        }
        limits |= {"checkpoints": ("step", step), "inputs": ("step", np.inf if with_last_inputs else step - 1)}
        with self._reading():
            rows: list[Row] = [("meta", ("dictionary", self._stored[2]))]
            rows += [gap.note() for gap in self.gaps if gap.to_s < time_s]
            for table, (column, limit) in limits.items():
                rows += [
                    (table, row)
                    for row in self._rows(f"SELECT * FROM {table} WHERE {column} <= ? ORDER BY rowid", limit)
                ]
            return rows

    def _meta(self, key: str) -> Any:
        return next((value for (value,) in self._rows("SELECT value FROM meta WHERE key = ?", key)), None)

    def _rows(self, query: str, *values: Any) -> list[Any]:
        return self._file.rows(query, values)

    @contextmanager
    def _reading(self, cause: str = "the recording is damaged") -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"{cause} ({str(error)[:120]})", self.path) from None


class RecordedHistory:
    """A recording's history as it stood at one moment."""

    def __init__(self, recording: Recording, time_s: float) -> None:
        self.recording = recording
        self.time_s = time_s

    def samples(self, since_s: float) -> list[Sample]:
        return self.recording.samples(since_s, self.time_s)

    def log(self) -> list[LogEntry]:
        return self.recording.log(self.time_s, MAX_LOG)

    def points(self, places: list[int], since_s: float) -> PointTrend:
        return self.recording.points(places, since_s, self.time_s)


def rerun(simulator: ScoredSimulator, inputs: list[Input], last_step: int) -> Iterator[Snapshot]:
    """Step a run on, giving it its recorded inputs, and yield each scan."""
    by_step: dict[int, list[Input]] = {}
    for each in inputs:
        by_step.setdefault(each.step, []).append(each)
    while simulator.field.step_count < last_step:
        give(simulator, by_step.get(simulator.field.step_count, []))
        if simulator.step():
            yield simulator.snapshot


def give(simulator: ScoredSimulator, inputs: list[Input]) -> None:
    for each in inputs:
        with suppress(RefusedError):  # as it was the first time
            simulator.apply(each)


def _check_positions(grid: Grid) -> None:
    gear = grid.switchgear
    buses = len(grid.buses)
    switches = gear.switches
    tables = (grid.generators, grid.loads, grid.shunts)
    ranges = [
        (each, buses)
        for each in (grid.branches.from_bus, grid.branches.to_bus, switches.bus, *(table.bus for table in tables))
    ]
    ranges += [
        (switches.node_a, gear.node_count),
        (switches.node_b, gear.node_count),
        (grid.generators.regulated_bus + 1, buses + 1),
    ]
    ranges += [(breakers, len(switches)) for _, breakers in gear.breakers_by_kind()]
    ranges += [(np.array(interface.branches), len(grid.branches)) for interface in grid.interfaces]
    fits = all(len(breakers) == len(grid.table(kind)) for kind, breakers in gear.breakers_by_kind())
    if (
        not fits
        or gear.node_count > buses + 2 * len(switches)
        or any(((each < 0) | (each >= size)).any() for each, size in ranges)
    ):
        raise ValueError("its grid refers to equipment that it does not have")
