"""The files in a zip, in zips inside it, or in a folder. Nothing is unpacked to disk, or beyond the limits."""

import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from cases.errors import InputError
from cases.messages import msg
from cases.readers.text import MEGABYTE, read_bytes

MAX_FILE_MB = 200
MAX_UNPACKED_MB = 500
MAX_MEMBERS = 500
MAX_NESTING = 3  # zips, one inside the other
MAX_COMPRESSION = 200  # real grids shrink 10 to 40 times
XML_SUFFIXES = (".xml", ".xiidm", ".iidm", ".rdf")
UCTE_SUFFIXES = (".uct", ".ucte")
_WANTED = (".zip", *XML_SUFFIXES, *UCTE_SUFFIXES)
_DIRECTORY_ENTRY = b"PK\x01\x02"
_ENCRYPTED = 0x1  # among a member's flags
_LONGEST_NAME = 200  # in a message
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, OverflowError, NotImplementedError)


class Member(NamedTuple):
    name: str  # from the top of the archive, through any zips inside it; empty for a file on its own
    place: str  # as a message names it
    data: bytes


class Archive:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.members: list[Member] = []
        self.ignored: list[str] = []
        self._count = 0
        self._size = 0
        if not path.is_dir():
            self._add_file(path, "")
            return
        for file in sorted(self._files_in(path)):
            name = file.relative_to(path).as_posix()
            if self._is_wanted(name):
                self._add_file(file, name)

    def _files_in(self, folder: Path) -> Iterator[Path]:
        for parent, folders, files in os.walk(folder):
            folders[:] = [name for name in folders if not name.startswith(".")]
            self._allow(len(folders) + len(files), 0, "")
            yield from (Path(parent, name) for name in files)

    def _add_file(self, file: Path, name: str) -> None:
        data = read_bytes(file, MAX_FILE_MB)
        self._allow(0, len(data), name)
        self._add(name, file.suffix, data, 0)

    def _add(self, name: str, suffix: str, data: bytes, depth: int) -> None:
        place = self._place(name)
        if not data:
            raise InputError(msg("the file is empty"), place)
        if suffix.lower() != ".zip":
            self.members.append(Member(name, place, data))
            return
        if depth >= MAX_NESTING:
            raise InputError(msg("zips are nested over {limit} deep", limit=MAX_NESTING), place)
        # Counted in the bytes, because just opening a zip of a million members takes long.
        if data.count(_DIRECTORY_ENTRY) > MAX_MEMBERS:
            raise self._too_many()
        try:
            opened = zipfile.ZipFile(io.BytesIO(data))
        except _DAMAGE:
            raise InputError(msg("this is not a zip archive, or it is damaged or cut short"), place) from None
        self._allow(len(opened.infolist()), 0, name)
        entries = [(f"{name}/{each.filename}".lstrip("/"), each) for each in opened.infolist()]
        entries = [(inner, each) for inner, each in entries if not inner.endswith("/") and self._is_wanted(inner)]
        for inner, entry in entries:
            self._check(inner, entry)
        for inner, entry in entries:
            self._add(inner, PurePosixPath(inner).suffix, self._unpacked(opened, inner, entry), depth + 1)

    def _is_wanted(self, name: str) -> bool:
        path = PurePosixPath(name.replace("\\", "/"))
        if path.name.startswith(".") or "__MACOSX" in path.parts:  # a file manager's own
            return False
        is_wanted = path.suffix.lower() in _WANTED
        if not is_wanted:
            self.ignored.append(printable(name))
        return is_wanted

    def _check(self, name: str, entry: zipfile.ZipInfo) -> None:
        place = self._place(name)
        if entry.flag_bits & _ENCRYPTED:
            raise InputError(msg("it is encrypted; zip it again with no password"), place)
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others unpack without bound
            raise InputError(msg("its kind of compression is not read; zip it again in the usual way"), place)
        self._allow(0, entry.file_size, name)
        if entry.file_size > max(MAX_COMPRESSION * entry.compress_size, MEGABYTE):
            raise InputError(
                msg("it unpacks to over {limit} times its size, which no grid does", limit=MAX_COMPRESSION), place
            )

    def _unpacked(self, opened: zipfile.ZipFile, name: str, entry: zipfile.ZipInfo) -> bytes:
        try:
            with opened.open(entry) as stream:
                return stream.read(entry.file_size + 1)  # a bare read() would first unpack all that a false size hides
        except _DAMAGE:
            raise InputError(msg("it is damaged, and cannot be unpacked"), self._place(name)) from None

    def _allow(self, count: int, size: int, name: str) -> None:
        self._count += count
        self._size += size
        if self._count > MAX_MEMBERS:
            raise self._too_many()
        if self._size > MAX_UNPACKED_MB * MEGABYTE:
            raise InputError(
                msg("unpacked, the grid is over the limit of {limit_mb} MB", limit_mb=MAX_UNPACKED_MB),
                self._place(name),
            )

    def _too_many(self) -> InputError:
        return InputError(msg("it holds over the limit of {limit} files", limit=MAX_MEMBERS), self.path)

    def _place(self, name: str) -> str:
        return f"{self.path}/{printable(name)}" if name else str(self.path)


def printable(name: str) -> str:
    """A member's name can hold anything, such as a terminal's control codes."""
    return "".join(letter if letter.isprintable() else "?" for letter in name[-_LONGEST_NAME:])
