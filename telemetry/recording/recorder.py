"""Writes a run to its file. Each scan is one transaction, so a kill or a full disk costs at most that scan."""

import json
import sqlite3
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from cases.errors import InputError
from ems.snapshot import Snapshot
from telemetry.history import Sample
from telemetry.recording import codec, state
from telemetry.scenarios.scenario import Scenario
from telemetry.simulation import Input, Simulation

FORMAT = 1
APPLICATION_ID = 0x47524944  # "GRID"
MAX_WAITING_SCANS = 300  # held in memory while the disk refuses them; inputs are always held
TABLES = {
    "meta": "key TEXT PRIMARY KEY, value BLOB",
    "frames": "time_s REAL PRIMARY KEY, data BLOB",
    "samples": "time_s REAL PRIMARY KEY, data TEXT",
    "log": "scan_s REAL, time_s REAL, kind TEXT, element TEXT, text TEXT, cause INTEGER, who TEXT",
    "inputs": "step INTEGER, kind TEXT, data TEXT, who TEXT",
    "checkpoints": "step INTEGER PRIMARY KEY, data BLOB",
    "bookmarks": "time_s REAL, label TEXT",
}
Row = tuple[str, tuple[Any, ...]]


class Recorder:
    def __init__(
        self,
        path: Path,
        scenario: Scenario,
        snapshot: Snapshot,
        earlier: list[Row] | None = None,
        is_outside: bool = False,
    ) -> None:
        """`earlier` holds another recording's rows, up to the moment at which this run takes over from it."""
        self.path, self.problem = path, ""
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch(exist_ok=False)
            self._file = sqlite3.connect(path, check_same_thread=False)
            # A rollback journal keeps the recording in one file, and survives a kill without waiting for the disk.
            settings = (
                f"PRAGMA synchronous = OFF; PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT};"
            )
            self._file.executescript(
                settings + "".join(f"CREATE TABLE {name} ({columns});" for name, columns in TABLES.items())
            )
        except FileExistsError:
            raise InputError("this file exists already, and a recording is never overwritten", path) from None
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"cannot record here: {getattr(error, 'strerror', None) or error}", path) from None
        self._waiting: list[Row] = list(earlier or [])
        carried = {values[0]: values[1] for table, values in self._waiting if table == "meta"}
        self._like = carried.get("dictionary") or codec.encode(snapshot, single_precision=True)[:32_000]
        drill = scenario.drill
        about = {"case": snapshot.grid.name, "title": drill.title if drill else scenario.name, "seed": scenario.seed}
        about |= {
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "taken_over_at_s": snapshot.time_s if earlier else None,
        }
        self.note("about", about | {"is_outside": is_outside})
        self._waiting.append(("meta", ("dictionary", self._like)))
        # The grid as it ran is kept beside the one that was given, so a replay depends on no later physics.
        self._waiting.append(("meta", ("scenario", codec.compress(codec.encode((scenario, snapshot.grid))))))
        self.flush()

    def add_scan(self, snapshot: Snapshot, sample: Sample) -> None:
        rows = self._waiting
        if not self.problem or sum(table == "frames" for table, _ in rows) < MAX_WAITING_SCANS:
            frame = codec.compress(codec.encode(snapshot, single_precision=True), self._like)
            rows += [
                ("frames", (sample.time_s, frame)),
                ("samples", (sample.time_s, json.dumps(sample, separators=(",", ":")))),
            ]
            rows += [("log", (sample.time_s, *entry)) for entry in snapshot.log]
        self.flush()

    def add_checkpoint(self, run: Simulation) -> None:
        if not self.problem:
            self._waiting.append(("checkpoints", (run.field.step_count, codec.compress(state.save(run)))))
            self.note("summary", run.summary())
            self.flush()

    def add_input(self, given: Input) -> None:
        self._waiting.append(("inputs", (given.step, given.kind, json.dumps(given.data), given.who)))
        self.flush()

    def add_bookmark(self, time_s: float, label: str) -> None:
        self._waiting.append(("bookmarks", (time_s, label)))
        self.flush()

    def note(self, key: str, value: Any) -> None:
        self._waiting.append(("meta", (key, json.dumps(value))))

    def flush(self) -> None:
        try:
            with self._file:
                for table, values in self._waiting:
                    self._file.execute(
                        f"INSERT OR REPLACE INTO {table} VALUES ({', '.join('?' * len(values))})", values
                    )
        except sqlite3.Error as error:
            self.problem = str(error)
        else:
            self._waiting, self.problem = [], ""

    def close(self) -> None:
        self.flush()
        self._file.close()
