"""The SQLite file of a run that is being recorded.

While it is open it has a write-ahead log, so that no reader can hold up the writer and no power cut can corrupt it.
The log is folded into the file as the run goes on. Closing leaves one ordinary file.
"""

import atexit
import errno
import os
import shutil
import sqlite3
import threading
import time
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from cases.errors import InputError
from cases.messages import msg
from controlroom.recording.container import APPLICATION_ID, SIDE_FILES, WAL, WAL_INDEX, Row, side_file
from controlroom.recording.gaps import GAP_AT_END_KEY, Gap, note_of_end
from controlroom.recording.output import draft_beside, is_recording, is_side_file
from controlroom.recording.schema import FORMAT, TABLES

PAGE_BYTES = 4096
LOCK_WAIT_S = 0.25
LOCK_RETRY_S = 0.02
KEPT_WAL_BYTES = 8 << 20  # a log that a reader has made long shrinks to this afterwards
ZEROS = bytes(1 << 20)
DISK_FULL = msg("the disk is full")
DELETED = msg("its file has been deleted")
WRITE_ERRORS = (OSError, sqlite3.Error)


class RecordingFile:
    """Use it from one thread at a time."""

    def __init__(self, path: Path, first_rows: Iterable[Row]) -> None:
        """Make a new file. If `first_rows` cannot be written, none is left."""
        try:
            _require_free(path)
            path.parent.mkdir(parents=True, exist_ok=True)
            # Closing any handle on a file drops the process's locks on it, so this one outlives SQLite's.
            self._handle = open(path, "ab", buffering=0, opener=_exclusively)  # noqa: SIM115
        except OSError as error:
            raise InputError(msg("cannot record here: {reason}", reason=cause_of(error)), path) from None
        self.path = path.resolve()
        atexit.register(self._remove_unfinished)  # copying a long run's past takes seconds, in which Ctrl-C may come
        try:
            self._remove_side_files()  # of a deleted recording that had this name
            self._create(first_rows)
        except WRITE_ERRORS as error:
            self.discard()
            raise InputError(msg("cannot record here: {reason}", reason=cause_of(error)), path) from None
        finally:
            atexit.unregister(self._remove_unfinished)

    def _remove_unfinished(self) -> None:
        """From another thread, so it leaves the connection alone."""
        with suppress(OSError):
            self.path.unlink()
            self._remove_side_files()

    def _create(self, first_rows: Iterable[Row]) -> None:
        self.connection = sqlite3.connect(self.path, LOCK_WAIT_S, isolation_level=None, check_same_thread=False)
        execute = self.connection.execute
        execute(f"PRAGMA page_size = {PAGE_BYTES}")
        execute("PRAGMA fullfsync = ON")  # without it macOS leaves data in the drive's own cache
        execute("PRAGMA synchronous = FULL")
        with self.connection:
            execute("BEGIN")
            execute(f"PRAGMA application_id = {APPLICATION_ID}")
            execute(f"PRAGMA user_version = {FORMAT}")
            for name, columns in TABLES.items():
                execute(f"CREATE TABLE {name} ({columns})")
            self._insert([("meta", (GAP_AT_END_KEY, note_of_end(None))), *first_rows])
        # A file system that cannot have the log keeps the rollback journal, which is as safe.
        self._has_wal = execute("PRAGMA journal_mode = WAL").fetchone() == ("wal",)
        execute(f"PRAGMA journal_size_limit = {KEPT_WAL_BYTES}")
        execute("SELECT count(*) FROM meta").fetchall()  # opens the log, before any reader can

    @property
    def is_deleted(self) -> bool:
        return os.fstat(self._handle.fileno()).st_nlink == 0 and not self._is_in_place()

    def append(self, rows: Iterable[Row], is_urgent: bool, lacking: Gap | None) -> None:
        """One transaction. It outlasts a kill at once; a power cut if it is urgent, or else after the next `fold`."""
        if self.is_deleted:
            raise OSError(DELETED)
        execute = self.connection.execute
        execute(f"PRAGMA synchronous = {'FULL' if is_urgent or not self._has_wal else 'NORMAL'}")
        with self.connection:
            execute("BEGIN IMMEDIATE")
            self._insert(rows)
            execute("UPDATE meta SET value = ?1 WHERE key = ?2 AND value != ?1", (note_of_end(lacking), GAP_AT_END_KEY))
            if self._has_wal:
                self._reserve(execute("PRAGMA page_count").fetchone()[0] * PAGE_BYTES)

    def fold(self) -> None:
        """Sync the log, and move as much of it into the file as readers allow. If that fails the log still has it."""
        with suppress(sqlite3.Error):
            self.connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def leave_wal(self) -> bool:
        """Fold the log in and remove it, which frees its room. False if there is none, or another has the file open."""
        if self.is_deleted:
            return False
        execute = self.connection.execute
        give_up_at = time.monotonic() + LOCK_WAIT_S
        while self._has_wal and time.monotonic() < give_up_at:
            try:
                execute("PRAGMA synchronous = FULL")
                # The change itself is a few bytes of one sector, so it needs no journal, and none of its syncs.
                self._has_wal = execute("PRAGMA journal_mode = MEMORY").fetchone() == ("wal",)
                execute("PRAGMA journal_mode = DELETE").fetchall()
            except sqlite3.Error:
                threading.Event().wait(LOCK_RETRY_S)
            else:
                return not self._has_wal
        return False

    def close(self) -> bool:
        """False if the log has to stay beside the file."""
        try:
            if self.is_deleted:
                self.connection.close()
                return True
            return not self._has_wal or self.leave_wal() or self._replace_with_copy()
        finally:
            self.connection.close()
            self._handle.close()

    def discard(self) -> None:
        """Remove a file that this object made, and that holds no run."""
        if hasattr(self, "connection"):
            self.connection.close()
        self._handle.close()
        with suppress(OSError):
            self.path.unlink()
            self._remove_side_files()

    def _insert(self, rows: Iterable[Row]) -> None:
        for table, values in rows:
            slots = ", ".join("?" * len(values))
            self.connection.execute(f"INSERT OR REPLACE INTO {table} VALUES ({slots})", [*map(_storable, values)])

    def _reserve(self, size_bytes: int) -> None:
        """Take room in the file before the log commits to it, so that the log can be folded in on a full disk too."""
        while (lacking_bytes := size_bytes - os.fstat(self._handle.fileno()).st_size) > 0:
            self._handle.write(ZEROS[:lacking_bytes])

    def _replace_with_copy(self) -> bool:
        """Give the name to a whole copy, and let whoever is reading keep the old file. Windows does not allow it.

        The copy matches the log page for page, so it is sound even if the power fails before the log is removed.
        """
        draft = draft_beside(self.path)
        try:
            with closing(sqlite3.connect(draft, isolation_level=None)) as copy:
                copy.execute("PRAGMA fullfsync = ON")
                self.connection.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE").fetchall()
            if not self._is_in_place():
                return False
            self.connection.close()
            self._handle.close()
            shutil.copymode(self.path, draft)
            draft.replace(self.path)
            for ending in (WAL, WAL_INDEX):
                side_file(self.path, ending).unlink(missing_ok=True)
        except WRITE_ERRORS:
            return False
        finally:
            with suppress(OSError):
                draft.unlink()
        return True

    def _is_in_place(self) -> bool:
        try:
            return os.path.samestat(self.path.stat(), os.fstat(self._handle.fileno()))
        except OSError:
            return False

    def _remove_side_files(self) -> None:
        for ending in SIDE_FILES:
            side_file(self.path, ending).unlink(missing_ok=True)


def cause_of(error: Exception) -> str:
    """Why a write failed, in words for the person who has to mend it."""
    code = getattr(error, "sqlite_errorname", "")
    if code == "SQLITE_FULL" or getattr(error, "errno", None) == errno.ENOSPC:
        return DISK_FULL
    if code.startswith("SQLITE_BUSY"):
        return msg("another program has locked its file")
    if code.startswith("SQLITE_IOERR") or getattr(error, "errno", None) in (errno.EFBIG, errno.EDQUOT):
        return msg("the disk refuses to take more")
    return str(getattr(error, "strerror", None) or error)


def _require_free(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError("this file exists already, and a recording is never overwritten", path)
    if is_side_file(path):
        raise InputError("this name belongs to the recording beside it; choose another", path)
    for ending in SIDE_FILES:
        if is_recording(other := side_file(path, ending)):
            raise InputError(f"it needs the name of the recording {other.name} for itself; choose another", path)


def _exclusively(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_EXCL, 0o666)


def _storable(value: Any) -> Any:
    """JSON can carry half a character, which SQLite would refuse, and with it every later row."""
    return value.encode(errors="replace").decode() if isinstance(value, str) else value
