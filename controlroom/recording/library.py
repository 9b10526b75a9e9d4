"""The user's folder of recordings. Nothing here is ever overwritten or deleted."""

import os
import re
from contextlib import closing, suppress
from datetime import datetime
from itertools import count
from pathlib import Path

import msgspec
from platformdirs import user_data_path

from cases.errors import InputError
from cases.messages import authored, msg
from controlroom.recording.reader import Recording
from ems.records import Record

SUFFIX = ".sqlite"
LARGE_MB = 2000
MAX_LISTED = 200


def recordings_folder() -> Path:
    return Path(os.environ.get("GRIDROOM_DATA") or user_data_path("gridroom", appauthor=False)) / "recordings"


def new_path(folder: Path, name: str) -> Path:
    stem = f"{datetime.now():%Y-%m-%d-%H%M%S}-{re.sub(r'[^A-Za-z0-9_-]', '', name)[:40]}"
    names = (f"{stem}{f'-{attempt}' if attempt > 1 else ''}{SUFFIX}" for attempt in count(1))
    return next(folder / each for each in names if not os.path.lexists(folder / each))


def size_warning(folder: Path) -> str:
    size_mb = sum(status.st_size for status in _files(folder).values()) / 1e6
    return (
        msg(
            "Recordings take {size_gb:.1f} GB in {folder}. Delete those that you no longer need.",
            size_gb=size_mb / 1000,
            folder=str(folder),
        )
        if size_mb > LARGE_MB
        else ""
    )


def listed(folder: Path) -> list[Record]:
    """The newest first."""
    entries = []
    files = _files(folder)
    for path in sorted(files, key=lambda path: files[path].st_mtime, reverse=True)[:MAX_LISTED]:
        entry: Record = {"file": path.name, "size_mb": files[path].st_size / 1e6}
        try:
            with closing(Recording(path)) as recording:
                summary = recording.note("summary") or {}
                score = summary.get("score") if summary.get("is_finished") else None
                entry |= {**msgspec.structs.asdict(recording.about), "duration_s": recording.duration_s, "score": score}
                entry["missing"] = recording.missing.text if recording.missing else ""
                entry["title"] = authored(recording.about.title)
        except InputError as error:
            entry["problem"] = error.problems[0].cause
        entries.append(entry)
    return entries


def _files(folder: Path) -> dict[Path, os.stat_result]:
    files = {}
    for path in folder.glob(f"*{SUFFIX}"):
        with suppress(OSError):  # deleted this moment, or a link to nothing
            files[path] = path.stat()
    return files
