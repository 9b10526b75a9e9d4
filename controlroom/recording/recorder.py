"""Records a run. What is added goes to the file in order, without waiting, and what does not get there is told."""

import json
import logging
import weakref
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import msgspec

from controlroom.history import Sample
from controlroom.recording import state, stored
from controlroom.recording.compression import DICTIONARY_BYTES, compress
from controlroom.recording.container import Row
from controlroom.recording.file import DELETED, RecordingFile
from controlroom.recording.gaps import Gap, IncompleteRecordingError
from controlroom.recording.past import Past
from controlroom.recording.program import THIS_PROGRAM
from controlroom.recording.schema import About
from controlroom.recording.writer import SLOW_DISK, Entry, Writer
from controlroom.scoring.simulator import ScoredSimulator
from ems.records import Record
from ems.snapshot import Snapshot
from telemetry.scenarios.scenario import Scenario
from telemetry.simulation import Input

ABANDONED_CLOSE_S = 30.0

log = logging.getLogger("gridroom")


class Added(NamedTuple):
    """How much a recorder has been given, which marks a place in its run."""

    entries: int
    inputs: int


class Recorder:
    def __init__(
        self,
        path: Path,
        scenario: Scenario,
        snapshot: Snapshot,
        past: Past | None = None,
        is_outside: bool = False,
    ) -> None:
        """A run that takes over from a recording has that one's `past`."""
        self._like = past.dictionary if past else stored.frame_bytes(snapshot, single_precision=True)[:DICTIONARY_BYTES]
        self.about = About(
            case=snapshot.grid.name,
            title=str(scenario.drill.title) if scenario.drill else scenario.name,
            seed=int(scenario.seed),
            started=datetime.now(UTC).isoformat(timespec="seconds"),
            taken_over_at_s=snapshot.time_s if past else None,
            is_outside=is_outside,
            program=THIS_PROGRAM,
            take_overs=past.take_overs if past else (),
            scan_s=snapshot.grid.rules.scan_s,
        )
        header: list[Row] = [
            ("meta", ("about", json.dumps(msgspec.to_builtins(self.about)))),
            ("meta", ("dictionary", self._like)),
            ("meta", ("scenario", compress(stored.setup_bytes(scenario, snapshot.grid)))),
        ]
        self.path = path
        self.writer = Writer(RecordingFile(path, [*(past.rows if past else ()), *header]))
        self._input_count = 0
        self._taken_input_count = 0  # fewer only if inputs come after `finish`
        # For a program that drops its simulation, or ends, without closing it.
        self._closer = weakref.finalize(self, _close_abandoned, self.writer, path)

    @property
    def problem(self) -> str:
        """Why the file is falling behind the run, if it is."""
        return self.writer.problem

    @property
    def dropped(self) -> Gap | None:
        """What the file will never hold."""
        return self.writer.dropped

    @property
    def added(self) -> Added:
        return Added(self.writer.added, self._input_count)

    @property
    def is_closed(self) -> bool:
        return self.writer.is_closed

    @property
    def is_whole(self) -> bool:
        """Closed, with nothing missing."""
        writer = self.writer
        return writer.is_closed and writer.written == writer.added and not (writer.dropped or writer.is_deleted)

    def add_scan(self, snapshot: Snapshot, sample: Sample) -> None:
        time_s = sample.time_s
        log_rows = [stored.log_row(time_s, entry) for entry in snapshot.log]
        if self.writer.is_full:
            self.writer.drop_scan(time_s, log_rows)
            return
        rows: list[Row] = [
            ("frames", (time_s, compress(stored.frame_bytes(snapshot, single_precision=True), self._like))),
            ("samples", (time_s, stored.sample_bytes(sample))),
        ]
        self.writer.add(Entry(rows + log_rows, Gap(time_s, time_s, scans=1, log_entries=len(log_rows))))

    def add_checkpoint(self, run: ScoredSimulator) -> None:
        """A checkpoint is only a short cut, so none is kept while the disk is in trouble."""
        if not self.problem:
            values = (run.time_s, THIS_PROGRAM.source, compress(state.save(run)))
            self.writer.add(Entry([("checkpoints", values)]))
            self.add_summary(run.summary())

    def add_input(self, given: Input) -> None:
        self._add_urgently(stored.time_of(given), stored.input_row(given))

    def add_bookmark(self, time_s: float, label: str) -> None:
        self._add_urgently(time_s, ("bookmarks", (time_s, label)))

    def add_summary(self, summary: Record) -> None:
        self.writer.add(Entry(stored.summary_rows(summary)))

    def flush(self, within_s: float | None = None) -> bool:
        """Wait until the file has all that was added so far. False if the disk refuses, or the time runs out."""
        return self.wait_for(self.added, within_s)

    def wait_for(self, added: Added, within_s: float | None) -> bool:
        """The same, up to an earlier place."""
        return self.writer.wait_for(added.entries, within_s) and added.inputs <= self._taken_input_count

    def wait_for_room(self) -> None:
        """For a run with no clock to keep, which would rather wait for a slow disk than drop a scan."""
        if self.writer.is_full:
            self.flush()

    def finish(self) -> None:
        """Close the file in the background, once all is in it. `close` later says how that went."""
        self.writer.finish()

    def close(self, within_s: float | None = None) -> None:
        """Raises IncompleteRecordingError, once, if the file lacks anything."""
        if self._closer.detach():
            _close(self.writer, self.path, within_s)

    def discard(self) -> None:
        """Remove the file of a run that was prepared, and never began."""
        self._closer.detach()
        self.writer.close(None)
        self.writer.file.discard()

    def _add_urgently(self, time_s: float, row: Row) -> None:
        self._input_count += 1
        if self.writer.add(Entry([row], Gap(time_s, time_s, inputs=1))):
            self._taken_input_count += 1


def _close(writer: Writer, path: Path, within_s: float | None) -> None:
    writer.close(within_s)
    if writer.is_deleted:
        raise IncompleteRecordingError(f"the whole recording is missing, since {DELETED}", path)
    cause = writer.last_failure or SLOW_DISK
    if missing := writer.missing:
        raise IncompleteRecordingError(f"the run was not recorded whole, since {cause}. {missing}", path)
    if writer.written < writer.added:
        raise IncompleteRecordingError(f"every scan was recorded, but not the summary, since {cause}", path)
    if not writer.is_closed:
        log.warning("%s was not closed in time. It is whole, but keep any file named %s-* with it.", path, path.name)


def _close_abandoned(writer: Writer, path: Path) -> None:
    try:
        _close(writer, path, ABANDONED_CLOSE_S)
    except IncompleteRecordingError as error:
        log.error("%s", error)
