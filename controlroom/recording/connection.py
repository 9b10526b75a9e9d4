"""Queries a recording without ever changing it: a closed one, a live one, or one left by a kill, in any folder."""

import shutil
import sqlite3
import threading
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cases.errors import InputError
from controlroom.recording.container import JOURNAL, WAL, side_file, sqlite_uri

# How SQLite says that it would have to write first: to undo a scan that a kill cut short, or to index the log.
NEEDS_TO_WRITE = ("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_IOERR_SHM")


class ReadOnlyConnection:
    """Any thread may use it."""

    def __init__(self, path: Path) -> None:
        self._path = path.resolve()
        self._lock = threading.Lock()
        self._scratch: TemporaryDirectory[str] | None = None
        self._kept: sqlite3.Connection | None = None
        has_wal = side_file(self._path, WAL).exists()
        try:
            self._kept = _connect(self._path, "mode=ro")
        except sqlite3.Error as error:
            if not error.sqlite_errorname.startswith(NEEDS_TO_WRITE):
                raise
            self._kept = _connect(self._private_copy(path), "mode=rw")
        else:
            if has_wal:  # it may be live, and its recorder can tidy it only while nobody has it open
                self._kept.close()
                self._kept = None

    def rows(self, query: str, values: tuple[Any, ...]) -> list[Any]:
        with self._lock:
            if self._kept:
                return self._kept.execute(query, values).fetchall()
            with closing(_connect(self._path, "mode=ro")) as connection:
                return connection.execute(query, values).fetchall()

    def close(self) -> None:
        with self._lock:
            if self._kept:
                self._kept.close()
            if self._scratch:
                self._scratch.cleanup()

    def _private_copy(self, named: Path) -> Path:
        try:
            self._scratch = TemporaryDirectory(prefix="gridroom-", ignore_cleanup_errors=True)
            copy = Path(self._scratch.name) / "recording"
            shutil.copyfile(self._path, copy)
            for ending in (WAL, JOURNAL):
                if side_file(self._path, ending).exists():
                    shutil.copyfile(side_file(self._path, ending), side_file(copy, ending))
        except OSError as error:
            self.close()
            raise InputError(f"cannot be read: {error.strerror}", named) from None
        return copy


def _connect(path: Path, options: str) -> sqlite3.Connection:
    connection = sqlite3.connect(sqlite_uri(path, options), uri=True, check_same_thread=False)
    try:
        connection.executescript("PRAGMA trusted_schema = OFF; PRAGMA query_only = ON; PRAGMA schema_version")
    except sqlite3.Error:
        connection.close()
        raise
    return connection
