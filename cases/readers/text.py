"""The one place where a user's file becomes text."""

import codecs
from pathlib import Path

from cases.errors import InputError
from cases.messages import msg

MEGABYTE = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit_mb: int) -> bytes:
    try:
        if not path.is_file():
            raise InputError(msg("this is not a file") if path.exists() else msg("no such file"), path)
        if path.stat().st_size > limit_mb * MEGABYTE:
            raise InputError(msg("the file is over the limit of {limit_mb} MB", limit_mb=limit_mb), path)
        return path.read_bytes()
    except OSError as error:
        raise InputError(msg("cannot be read: {strerror}", strerror=error.strerror), path) from None


def read_text(path: Path, limit_mb: int) -> str:
    """A file's text with plain newlines, whether it was saved as UTF-8, UTF-16 or Windows-1252."""
    return decoded(read_bytes(path, limit_mb), path)


def decoded(data: bytes, path: Path | str) -> str:
    """The same for bytes at hand, such as a member of an archive. `path` is for messages."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"broken {encoding} text at byte {error.start}", path) from None
        text = _legacy_text(data)
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").replace("\xa0", " ")
    text = text.rstrip("\x1a")  # DOS end-of-file mark
    if "\0" in text:
        raise InputError(msg("this is a binary file, not text"), path, line_at(text, text.index("\0")))
    if not text.strip():
        raise InputError(msg("the file is empty"), path, 1)
    return text


def is_legacy_text(path: Path, limit_mb: int) -> bool:
    """True for a file that is taken to be Windows-1252, for want of any sign of its code page."""
    data = read_bytes(path, limit_mb)
    try:
        data.decode(_encoding(data))
    except UnicodeDecodeError:
        return not data.startswith(b"PK")  # a workbook
    return False


def _legacy_text(data: bytes) -> str:
    """Windows-1252, or UTF-8 into which a few such letters were pasted."""
    text = data.decode("utf-8", errors="surrogateescape")
    stray_count = len(text) - len(text.encode("utf-8", errors="ignore").decode())
    if len(text) - len(text.encode("ascii", errors="ignore")) < 2 * stray_count:
        return data.decode("cp1252", errors="replace")
    return text.translate({0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)})


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: every other byte of Latin text is zero.
    head = data[:400]
    for encoding, zeros, letters in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if zeros.count(0) > 0.8 * len(zeros) and 0 not in letters:
            return encoding
    return "utf-8"
