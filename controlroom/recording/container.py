"""What marks an SQLite file as a recording, and the files that SQLite keeps beside it."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import quote

APPLICATION_ID = 0x47524944  # "GRID"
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
