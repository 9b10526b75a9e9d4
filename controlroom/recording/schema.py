"""What marks a file as a recording, its tables, and the files that SQLite keeps beside it."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import quote

FORMAT = 1
APPLICATION_ID = 0x47524944  # "GRID"
TABLES = {
    "meta": "key TEXT PRIMARY KEY, value BLOB",
    "frames": "time_s REAL PRIMARY KEY, data BLOB",
    "samples": "time_s REAL PRIMARY KEY, data TEXT",
    "log": "scan_s REAL, time_s REAL, kind TEXT, element TEXT, text TEXT, cause INTEGER, who TEXT",
    "inputs": "step INTEGER, kind TEXT, data TEXT, who TEXT",
    "checkpoints": "step INTEGER PRIMARY KEY, data BLOB",
    "bookmarks": "time_s REAL, label TEXT",
}
Row = tuple[str, tuple[Any, ...]]  # a table, and the values for its columns

# The write-ahead log, its index and the rollback journal. They exist while a run is recorded, and after a kill.
WAL = "-wal"
WAL_INDEX = "-shm"
JOURNAL = "-journal"
SIDE_FILES = (WAL, WAL_INDEX, JOURNAL)


def side_file(path: Path, ending: str) -> Path:
    return path.with_name(path.name + ending)


def sqlite_uri(path: Path, options: str) -> str:
    """Unlike `Path.as_uri`, this names a Windows share in a way that SQLite accepts."""
    name = path.absolute().as_posix()
    rooted = name if name.startswith("/") else "/" + name
    return f"file://{quote(os.fsencode(rooted))}?{options}"
