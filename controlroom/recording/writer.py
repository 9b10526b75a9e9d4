"""Takes rows to a recording's file on a thread of its own, so that the scan never waits for the disk.

Rows are written in the order in which they came. What the disk refuses waits in memory, and is tried again.
"""

import logging
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

from cases.messages import msg
from controlroom.recording.container import WAL, Row
from controlroom.recording.file import WRITE_ERRORS, RecordingFile, cause_of
from controlroom.recording.gaps import Gap, total

# Beyond these, scans and then their log entries are dropped. Inputs always wait.
MAX_WAITING_SCANS = 300
MAX_WAITING_LOG_ENTRIES = 100_000
MAX_BATCH = 64  # entries in one transaction
RETRY_EVERY_S = 0.5
FOLD_EVERY_S = 1.0
SLOW_AFTER_S = 10.0
SLOW_DISK = msg("the disk is slow to answer")

log = logging.getLogger("gridroom")


@dataclass
class Entry:
    """Rows that are written together or not at all."""

    rows: list[Row]
    content: Gap | None = None  # what the file lacks for as long as this waits
    dropped: Gap | None = None  # the part of that which was not kept, and is written as a gap
    added_at: float = field(default_factory=time.monotonic)

    @property
    def is_input(self) -> bool:
        return bool(self.content and self.content.inputs)

    @property
    def kept_scans(self) -> int:
        return self.content.scans if self.content and not self.dropped else 0


class Writer:
    """Any thread may call it."""

    def __init__(self, file: RecordingFile) -> None:
        self.file = file
        self.added = 0  # entries
        self.written = 0
        self.dropped: Gap | None = None  # every scan that was dropped, in sum
        self.is_closed = False
        self.is_deleted = False
        self.last_failure = ""
        self._changed = threading.Condition()
        self._waiting: deque[Entry] = deque()
        self._waiting_scans = 0
        self._waiting_log_entries = 0  # of dropped scans
        self._open_gap: Entry | None = None  # which the next dropped scan joins
        self._written_gaps: Gap | None = None
        self._is_failing = False  # the last try failed
        self._is_behind = False  # and has not been made up for
        self._is_finishing = False
        self._is_last_try = False
        self._thread = threading.Thread(target=self._write_all, name="Recording", daemon=True)
        self._thread.start()

    @property
    def problem(self) -> str:
        """Why rows are not reaching the file, if they are not."""
        with self._changed:
            if self._is_failing:
                return self.last_failure
            is_slow = self._waiting and time.monotonic() - self._waiting[0].added_at > SLOW_AFTER_S
            return SLOW_DISK if is_slow or self.is_full else ""

    @property
    def is_full(self) -> bool:
        return self._waiting_scans >= MAX_WAITING_SCANS

    @property
    def _unwritten(self) -> Gap | None:
        with self._changed:
            return total(entry.content for entry in self._waiting)

    @property
    def missing(self) -> Gap | None:
        """All that the file lacks at this moment."""
        with self._changed:
            return total([self._written_gaps, self._unwritten])

    def add(self, entry: Entry) -> bool:
        """False if it comes too late, after `finish`."""
        with self._changed:
            if self._is_finishing:
                return False
            if entry.kept_scans:
                self._open_gap = None
            self._waiting.append(entry)
            self._count(entry, +1)
            self.added += 1
            self._changed.notify_all()
        return True

    def drop_scan(self, time_s: float, log_rows: list[Row]) -> None:
        """Note a scan that has no room to wait. Its log entries are small, and are kept for much longer."""
        with self._changed:
            if self._is_finishing:
                return
            is_first = self.dropped is None
            if self._open_gap is None:
                self._open_gap = Entry([])
                self.add(self._open_gap)
            entry = self._open_gap
            kept_rows = log_rows[: max(MAX_WAITING_LOG_ENTRIES - self._waiting_log_entries, 0)]
            dropped = Gap(time_s, time_s, scans=1, log_entries=len(log_rows) - len(kept_rows))
            self._count(entry, -1)
            entry.rows += kept_rows
            entry.content = total([entry.content, dropped._replace(log_entries=len(log_rows))])
            entry.dropped = total([entry.dropped, dropped])
            self._count(entry, +1)
            self.dropped = total([self.dropped, dropped])
        if is_first:
            log.warning("%s: too much waits to be recorded, so scans are dropped from %g s on", self.file.path, time_s)

    def wait_for(self, count: int, within_s: float | None = None) -> bool:
        """Until so many entries are in the file. False if the time runs out, and at once if the disk refuses them."""
        with self._changed:
            self._changed.wait_for(lambda: self.written >= count or self._is_failing or self.is_closed, within_s)
            return self.written >= count

    def finish(self) -> None:
        """Take no more rows, and close the file once the last is in it, however long that takes."""
        with self._changed:
            self._is_finishing = True
            self._changed.notify_all()

    def close(self, within_s: float | None) -> None:
        """Finish now: what the disk still refuses is given up."""
        with self._changed:
            self._is_finishing = True
            self._is_last_try = True
            self._changed.notify_all()
            if threading.current_thread() is not self._thread:  # as it can be, in a garbage collection
                self._changed.wait_for(lambda: self.is_closed, within_s)

    def _count(self, entry: Entry, sign: int) -> None:
        self._waiting_scans += sign * entry.kept_scans
        if entry.dropped:
            self._waiting_log_entries += sign * len(entry.rows)

    def _write_all(self) -> None:
        try:
            self._write_until_finished()
            self.is_deleted = self.file.is_deleted
            if not self.file.close():
                path = self.file.path
                log.warning(
                    "%s could not be made one file; is it open elsewhere? Keep %s%s with it.", path, path.name, WAL
                )
        except Exception as error:
            log.exception("%s: recording stopped", self.file.path)
            self._fail(error)
        finally:
            with self._changed:
                self.is_closed = True
                self._changed.notify_all()

    def _write_until_finished(self) -> None:
        batch_size = MAX_BATCH
        fold_at: float | None = None
        while True:
            with self._changed:
                wait_s = None if fold_at is None else fold_at - time.monotonic()
                self._changed.wait_for(lambda: self._waiting or self._is_finishing, wait_s)
                is_last_try = self._is_last_try
                if self._is_finishing and not self._waiting:
                    return
                has_rows = bool(self._waiting)
            if not has_rows:
                self.file.fold()
                fold_at = None
            elif self._write(batch_size):
                batch_size = min(2 * batch_size, MAX_BATCH)
                fold_at = fold_at or time.monotonic() + FOLD_EVERY_S
            elif batch_size > 1:
                batch_size = 1  # as much as fits
            elif is_last_try:
                if not self.file.leave_wal():
                    return
            else:
                with self._changed:
                    self._changed.wait_for(lambda: self._is_last_try, RETRY_EVERY_S)

    def _write(self, batch_size: int) -> bool:
        with self._changed:
            batch = list(islice(self._waiting, batch_size))
            if any(entry is self._open_gap for entry in batch):
                self._open_gap = None
            # After a failure the file says what it lacks, until it has caught up.
            behind = islice(self._waiting, len(batch), None) if self._is_behind else ()
            lacking = total(entry.content for entry in behind)
        rows = [row for entry in batch for row in (*(entry.dropped.rows() if entry.dropped else ()), *entry.rows)]
        is_urgent = any(entry.is_input for entry in batch)
        try:
            self._append(rows, is_urgent, lacking)
        except WRITE_ERRORS as error:
            if batch_size == 1:
                self._note_what_is_lacking()
                self._fail(error)
            return False
        with self._changed:
            for entry in batch:
                self._count(self._waiting.popleft(), -1)
                self._written_gaps = total([self._written_gaps, entry.dropped])
            self.written += len(batch)
            self._is_failing = False
            self._is_behind = lacking is not None
            self._changed.notify_all()
        return True

    def _append(self, rows: list[Row], is_urgent: bool, lacking: Gap | None) -> None:
        try:
            self.file.append(rows, is_urgent, lacking)
        except WRITE_ERRORS:
            self.file.fold()  # the log then starts again from its beginning, in room that it already has
            self.file.append(rows, is_urgent, lacking)

    def _note_what_is_lacking(self) -> None:
        """For whoever opens the file, should the run end before it has caught up."""
        with suppress(*WRITE_ERRORS):
            self.file.append([], True, self._unwritten)
            self.file.fold()

    def _fail(self, error: Exception) -> None:
        cause = cause_of(error)
        if not self._is_behind and not self._is_last_try:
            log.warning("%s: recording is held up: %s", self.file.path, cause)
        with self._changed:
            self.last_failure = cause
            self._is_failing = True
            self._is_behind = True
            self._changed.notify_all()
