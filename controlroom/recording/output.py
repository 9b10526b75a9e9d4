"""Writes a file that the user has named: never in place of a recording, and either whole or not at all."""

import errno
import os
import secrets
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from cases.errors import InputError
from controlroom.recording.container import APPLICATION_ID, SIDE_FILES, sqlite_uri

APPLICATION_ID_OFFSET = 68  # in SQLite's header
# How a write-ahead log starts, in either byte order, and a rollback journal.
SIDE_FILE_MARKS = (bytes.fromhex("377f0682"), bytes.fromhex("377f0683"), bytes.fromhex("d9d505f920a163d7"))
STANDARD_OUTPUT = 1
STANDARD_ERROR = 2


def is_recording(path: Path) -> bool:
    """By its content, whatever its name and however damaged the rest. Raises OSError if it cannot be read."""
    if not path.is_file():
        return False
    try:
        # Closing a handle of our own would drop the locks of a recorder in this process. SQLite takes care not to.
        with closing(sqlite3.connect(sqlite_uri(path, "immutable=1"), uri=True)) as file:
            file.execute("PRAGMA writable_schema = ON")  # lets it read the header of a file that is cut short
            return file.execute("PRAGMA application_id").fetchone() == (APPLICATION_ID,)
    except sqlite3.Error:
        return _header(path)[APPLICATION_ID_OFFSET:] == APPLICATION_ID.to_bytes(4, "big")


def is_side_file(path: Path) -> bool:
    """Whether SQLite would take a file of this name for part of a recording."""
    for ending in SIDE_FILES:
        owner = path.name[: -len(ending)]
        if owner and path.name.lower().endswith(ending) and is_recording(path.with_name(owner)):
            return True
    return False


def check_output(path: Path | None) -> None:
    """Refuse an output that cannot or must not be written. Call it before long work, to save the wait."""
    if path is None:
        return
    with _explained(path, "cannot be written"):
        target = _followed(path)
        if is_side_file(path) or is_side_file(target) or is_recording(path) or _starts_as_side_file(path):
            raise InputError("that would overwrite a recording; choose another name", path)
        if path.is_dir():
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        if path.exists() and not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        if not path.exists():
            target.parent.stat()


@contextmanager
def output_file(path: Path) -> Iterator[BinaryIO]:
    """What is written takes the name only once it is whole and on the disk. Until then any older file stands."""
    check_output(path)
    if _is_stream(path):
        with _explained(path, "could not be finished"), path.open("ab") as file:
            yield file
        return
    target = _followed(path)
    draft = draft_beside(target)
    with _explained(path, "cannot be written"):
        file = draft.open("xb")
    try:
        with _explained(path, "could not be finished, and is left as it was"):
            with file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            check_output(path)  # a run may have begun to record there meanwhile
            with suppress(OSError):
                shutil.copymode(target, draft)
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_output(path: Path, text: str) -> None:
    with output_file(path) as file:
        file.write(text.encode(errors="replace"))


def draft_beside(path: Path) -> Path:
    """In the same folder, since only there is a rename atomic."""
    return path.with_name(f"gridroom-{secrets.token_hex(6)}.partial")


def _followed(path: Path) -> Path:
    """Where the links lead. `Path.resolve` would raise an error of another kind on a loop."""
    return Path(os.path.realpath(path))


def _header(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(APPLICATION_ID_OFFSET + 4)


def _starts_as_side_file(path: Path) -> bool:
    return path.is_file() and _header(path).startswith(SIDE_FILE_MARKS)


def _is_stream(path: Path) -> bool:
    """A pipe, a device, or the file that our own output goes to. These are written to, not replaced."""
    if not path.exists():
        return False
    for descriptor in (STANDARD_OUTPUT, STANDARD_ERROR):
        with suppress(OSError):
            if path.is_symlink() and os.path.samestat(path.stat(), os.fstat(descriptor)):
                return True
    return not path.is_file()


@contextmanager
def _explained(path: Path, outcome: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{outcome}: {error.strerror or error}", path) from None
