"""Tells one Gridroom from another, for recordings and for clusters. It imports nothing slow."""

import hashlib
from pathlib import Path

_COMPUTING_PACKAGES = ("cases", "ems", "telemetry", "controlroom")


def _source_digest() -> str:
    """The version number would not do: it is the same for every commit between two releases."""
    root = Path(__file__).parents[1]
    sources = (path for package in _COMPUTING_PACKAGES for path in (root / package).rglob("*.py"))
    # Hidden files are an editor's, or a notebook's checkpoints.
    names = sorted(name for path in sources if "/." not in (name := path.relative_to(root).as_posix()))
    digest = hashlib.sha256()
    for name in names:
        digest.update(name.encode())
        digest.update((root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


EDITION = _source_digest()
