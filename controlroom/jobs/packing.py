"""Values to bytes and back, between this program and its own workers. No file or client ever supplies these bytes.

Solvers' caches stay behind: they are large, some cannot be copied, and the scan may be adding to them.
"""

import hashlib
import io
import pickle
from dataclasses import fields
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

from cases.model import Grid, Table
from controlroom.recording import format2, stored
from ems.interface.scan import Meters
from ems.snapshot import Snapshot
from ems.study.sandbox import Sandbox

# The first that keeps an array read-only. The solvers would be compiled again for one that had become writable.
PROTOCOL = 5
GRIDS_KEPT = 8

_bytes_of_grid: WeakKeyDictionary[Grid, bytes] = WeakKeyDictionary()


def pack(value: Any) -> bytes:
    stream = io.BytesIO()
    _Packer(stream, value).dump(value)
    return stream.getvalue()


def unpack(data: bytes) -> Any:
    return pickle.loads(data)


def fingerprint(value: Any) -> bytes:
    """Values with the same fingerprint are equal."""
    return hashlib.sha256(pack(value)).digest()


class _Packer(pickle.Pickler):
    def __init__(self, stream: io.BytesIO, whole: Any) -> None:
        super().__init__(stream, PROTOCOL)
        self.whole = whole

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Grid):
            return (Grid, _fields_of(value)) if value is self.whole else (_grid, (_packed_grid(value),))
        if isinstance(value, Table):
            return type(value), _fields_of(value)
        if isinstance(value, Snapshot):
            return _snapshot, (value.grid, _packed_snapshot(value))
        if isinstance(value, Sandbox):
            return Sandbox, _fields_of(value.changed(near=None))
        return NotImplemented


def _fields_of(value: Any) -> tuple[Any, ...]:
    return tuple(getattr(value, spec.name) for spec in fields(value))


def _packed_grid(grid: Grid) -> bytes:
    if grid not in _bytes_of_grid:
        _bytes_of_grid[grid] = pack(grid)
    return _bytes_of_grid[grid]


@lru_cache(maxsize=GRIDS_KEPT)
def _grid(data: bytes) -> Grid:
    """The same object each time, so that whatever has been worked out for a grid is found again."""
    grid = unpack(data)
    _bytes_of_grid[grid] = data
    return grid


@lru_cache(maxsize=1)
def _packed_snapshot(snapshot: Snapshot) -> bytes:
    return stored.frame_bytes(snapshot)


def _snapshot(grid: Grid, data: bytes) -> Snapshot:
    return stored.load_snapshot(format2.read_frame(data), _meters(grid))


_meters = lru_cache(maxsize=1)(Meters)
