"""Opens a recording. It is only ever read as data, and a damaged one gets a clear error."""

import json
import sqlite3
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from functools import cached_property, lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from cases.errors import InputError
from cases.library import is_file
from cases.messages import msg
from cases.model import FloatArray, Grid
from controlroom.history import MAX_LOG, PointTrend, Sample, point_row, point_trend
from controlroom.recording import format1, format2, schema, stored
from controlroom.recording.compression import decompress
from controlroom.recording.connection import ReadOnlyConnection
from controlroom.recording.container import APPLICATION_ID, Row
from controlroom.recording.gaps import GAP_KEY, Gap, total
from controlroom.recording.program import THIS_PROGRAM
from controlroom.recording.schema import FORMAT, TABLES
from controlroom.recording.texts import with_messages
from controlroom.recording.wording import bookmark_label
from ems.interface.scan import LogEntry, Meters
from ems.network.admittance import Network
from ems.snapshot import Snapshot
from telemetry.field.blocks import STEP_S
from telemetry.scenarios.scenario import Scenario
from telemetry.simulation import Input

MAX_TREND_FRAMES = 150
DAMAGE = (
    *(sqlite3.Error, zlib.error, struct.error, msgspec.MsgspecError),
    *(ValueError, TypeError, LookupError, AttributeError, RecursionError, StopIteration, OverflowError, AssertionError),
)
IS_DAMAGED = msg("the recording is damaged")
# Each reads its own blocks into the schema's records.
_FORMATS = {1: format1, 2: format2}


class Recording:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._network: Network | None = None
        self._point_row = lru_cache(2 * MAX_TREND_FRAMES)(lambda time_s: point_row(self.snapshot(time_s)))
        if not is_file(path):
            raise InputError(msg("no such file"), path)
        with self.reading(msg("it is not a Gridroom recording, or it is damaged")), ExitStack() as on_failure:
            self._file = ReadOnlyConnection(path)
            on_failure.callback(self.close)
            self.format = self._checked_format()
            self._blocks = _FORMATS[self.format]
            self.about = msgspec.convert(self.note("about"), schema.About)
            datetime.fromisoformat(self.about.started)  # the list of recordings relies on it
            ((last_s,),) = self._rows("SELECT max(time_s) FROM frames")
            if last_s is None:
                raise InputError(msg("it holds no scan: it is damaged, or its run was cut off at the start"), path)
            self.duration_s = float(last_s)
            on_failure.pop_all()

    def _checked_format(self) -> int:
        if self._rows("PRAGMA application_id") != [(APPLICATION_ID,)]:
            raise InputError(msg("it is not a Gridroom recording"), self.path)
        if (version := self._rows("PRAGMA user_version")[0][0]) > FORMAT:
            raise InputError(
                msg(
                    "it has format {version}, and this version of Gridroom reads up to {latest}: upgrade",
                    version=version,
                    latest=FORMAT,
                ),
                self.path,
            )
        # A view in a table's place could run any query for any time.
        if set(self._rows("SELECT type, name FROM sqlite_master WHERE type != 'index'")) != {
            ("table", name) for name in TABLES
        }:
            raise InputError(msg("it does not have a recording's tables"), self.path)
        return version

    def close(self) -> None:
        self._file.close()

    @property
    def missing(self) -> Gap | None:
        """All that the file lacks of its run, because the disk did not take it."""
        return total(self.gaps)

    @cached_property
    def gaps(self) -> list[Gap]:
        with self.reading():
            if notes := self._rows("SELECT value FROM meta WHERE key GLOB ?", GAP_KEY + "*"):
                return sorted(gap for (text,) in notes if (gap := Gap.of_note(text)))
            # A recording that has no notes shows its gaps by its times, unless an outside source set those.
            times_s = [] if self.about.is_outside else self.times_s.tolist()
            scan_s = self.about.scan_s
            return [
                Gap(before_s + scan_s, after_s - scan_s, scans)
                for before_s, after_s in pairwise(times_s)
                if (scans := round((after_s - before_s) / scan_s) - 1) > 0
            ]

    def note(self, key: str) -> Any:
        with self.reading():
            return json.loads(self._meta(key) or "null")

    def summary(self) -> Any:
        """Of the run as far as the file holds one, or None."""
        with self.reading():
            return with_messages(self.note("summary"), self._blocks.summary_messages(self._meta("summary messages")))

    @cached_property
    def times_s(self) -> FloatArray:
        with self.reading():
            return np.array(
                self._rows("SELECT time_s FROM frames WHERE time_s <= ? ORDER BY time_s", self.duration_s), dtype=float
            )[:, 0]

    @cached_property
    def _setup(self) -> tuple[Scenario, Meters]:
        with self.reading():
            setup = self._blocks.read_setup(decompress(self._meta("scenario")))
            scenario = stored.load(setup.scenario)
            grid = stored.load(setup.grid)
            for each in (scenario.grid, grid):
                _check_positions(each)
            return scenario, Meters(grid)

    @property
    def scenario(self) -> Scenario:
        return self._setup[0]

    @property
    def meters(self) -> Meters:
        return self._setup[1]

    @cached_property
    def dictionary(self) -> bytes:
        """That its frames are compressed with."""
        with self.reading():
            return bytes(memoryview(self._meta("dictionary")))

    def frame(self, time_s: float) -> schema.Frame:
        """The last scan at or before a time."""
        with self.reading(msg("the scan at {time_s:g} s is damaged", time_s=time_s)):
            ((data,),) = self._rows("SELECT data FROM frames WHERE time_s <= ? ORDER BY time_s DESC LIMIT 1", time_s)
            return self._blocks.read_frame(decompress(data, self.dictionary))

    def snapshot(self, time_s: float) -> Snapshot:
        """The same, as the screens take it."""
        meters = self.meters
        with self.reading(msg("the scan at {time_s:g} s is damaged", time_s=time_s)):
            snapshot = stored.load_snapshot(self.frame(time_s), meters, self._network)
            self._network = snapshot.flow.network
            return snapshot

    def samples(self, since_s: float, until_s: float) -> list[Sample]:
        with self.reading():
            rows = self._rows("SELECT data FROM samples WHERE time_s BETWEEN ? AND ? ORDER BY time_s", since_s, until_s)
            return [stored.load(self._blocks.read_sample(data)) for (data,) in rows]

    def log(self, until_s: float, limit: int = -1) -> list[LogEntry]:
        with self.reading():
            rows = self._rows("SELECT * FROM log WHERE scan_s <= ? ORDER BY rowid DESC LIMIT ?", until_s, limit)
            return [stored.load(self._blocks.read_log_entry(row)) for row in reversed(rows)]

    def log_rows(self, until_s: float) -> list[Row]:
        """In today's format."""
        with self.reading():
            rows = self._rows("SELECT * FROM log WHERE scan_s <= ? ORDER BY rowid", until_s)
            return [stored.log_row(float(row[0]), stored.load(self._blocks.read_log_entry(row))) for row in rows]

    def points(self, places: list[int], since_s: float, until_s: float) -> PointTrend:
        shown = np.flatnonzero((self.times_s >= since_s) & (self.times_s <= until_s))
        shown = shown[shown % (len(shown) // MAX_TREND_FRAMES + 1) == 0]
        return point_trend([(time_s, self._point_row(time_s)) for time_s in self.times_s[shown].tolist()], places)

    def inputs(self) -> list[Input]:
        with self.reading():
            return [
                Input(round(float(time_s) / STEP_S), str(kind), json.loads(data), str(who))
                for time_s, kind, data, who in self._rows(self._blocks.INPUTS)
            ]

    def bookmarks(self) -> list[tuple[float, str]]:
        with self.reading():
            rows = self._rows("SELECT * FROM bookmarks ORDER BY time_s")
            usual = {label: label for label in map(bookmark_label, range(1, len(rows) + 1))}
            return [(float(time_s), usual.get(label, str(label))) for time_s, label in rows]

    def require_field(self) -> None:
        if self.about.is_outside:
            raise InputError(
                msg("it holds outside telemetry, so it can be replayed and exported but not run again"), self.path
            )

    def program_at(self, time_s: float) -> schema.Program | None:
        """What made a scan. Up to a take-over, that is whatever made the earlier recording."""
        later = (each.recorded_by for each in self.about.take_overs if each.time_s >= time_s)
        return next(later, self.about.program)

    def checkpoint(self, until_s: float) -> bytes | None:
        """The last that this very source wrote."""
        if self.format == 1:
            return None
        query = "SELECT data FROM checkpoints WHERE time_s <= ? AND source = ? ORDER BY time_s DESC LIMIT 1"
        return next((decompress(data) for (data,) in self._rows(query, until_s, THIS_PROGRAM.source)), None)

    def rows_until(self, table: str, time_s: float) -> list[Row]:
        """A table's rows up to a scan, as they are stored."""
        with self.reading():
            rows = self._rows(f"SELECT * FROM {table} WHERE time_s <= ? ORDER BY rowid", time_s)
        if any(len(row) != len(TABLES[table].split(",")) for row in rows):
            raise InputError(msg("it does not have a recording's tables"), self.path)
        return [(table, row) for row in rows]

    def _meta(self, key: str) -> Any:
        return next((value for (value,) in self._rows("SELECT value FROM meta WHERE key = ?", key)), None)

    def _rows(self, query: str, *values: Any) -> list[Any]:
        return self._file.rows(query, values)

    @contextmanager
    def reading(self, cause: str = IS_DAMAGED) -> Iterator[None]:
        """Turns whatever a damaged file leads to into a clear error."""
        try:
            yield
        except InputError:
            raise
        except DAMAGE as error:
            raise InputError(msg("{cause} ({detail})", cause=cause, detail=str(error)[:120]), self.path) from None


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
        (gear.node_of_terminal, gear.node_count),
        (gear.sections.node, gear.node_count),
        (gear.sections.bus, buses),
        *((each, len(grid.generators)) for each in (grid.dc_links.from_gen, grid.dc_links.to_gen)),
    ]
    held = (grid.generators.regulated_bus, grid.shunts.regulated_bus, grid.branches.tap_bus)
    optional = [(each, buses) for each in held] + [(grid.generators.dc_link, len(grid.dc_links))]
    optional += [(table.group, len(grid.groups)) for table in (grid.buses, grid.branches)]
    ranges += [(each + 1, size + 1) for each, size in optional]
    ranges += [(breakers, len(switches)) for _, breakers in gear.switches_by_kind()]
    ranges += [(np.array(interface.branches), len(grid.branches)) for interface in grid.interfaces]
    fits = all(len(breakers) == len(grid.table(kind)) for kind, breakers in gear.switches_by_kind())
    fits &= len(gear.node_of_terminal) == len(gear.switch_of_terminal)
    if (
        not fits
        or gear.node_count > buses + len(gear.sections) + 3 * len(switches)
        or any(((each < 0) | (each >= size)).any() for each, size in ranges)
    ):
        raise ValueError("its grid refers to equipment that it does not have")
