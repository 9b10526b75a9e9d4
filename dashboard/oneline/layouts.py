"""Stations that a user has dragged. They are kept in the data folder, and come back with the same grid."""

import hashlib
import logging
import re
import threading
from functools import lru_cache
from pathlib import Path

import yaml

from cases.errors import InputError
from cases.ids import find
from cases.model import Grid
from cases.readers.yaml_document import Document
from cases.rules import Strict
from dashboard.oneline.drawing import geometry_of, one_line_svg
from dashboard.oneline.geometry import Geometry
from dashboard.oneline.placement import CELL_WIDTH, ROW_HEIGHT, Bar
from dashboard.oneline.stations import StationGeometry

FORMAT = 1
Moved = dict[int, tuple[float, float, float]]  # by bus number, as under `layout` in a case file


class _LayoutFile(Strict):
    format: int
    layout: Moved


class Layouts:
    def __init__(self, folder: Path) -> None:
        self.folder, self.version, self._lock = folder, 0, threading.Lock()

    def svg(self, grid: Grid) -> str:
        with self._lock:
            try:
                moved = self.moved(grid)
            except InputError as error:
                logging.getLogger("gridroom").warning("The saved layout is not used: %s", error)
                moved = {}
            return one_line_svg(grid, tuple(sorted(moved.items())))

    def moved(self, grid: Grid) -> Moved:
        if not (path := self.path(grid)).is_file():
            return {}
        document = Document(path)
        document.require_format(FORMAT)
        entries = document.validated(_LayoutFile, document.data)
        document.raise_problems()
        return entries.layout if entries else {}

    def move(self, grid: Grid, bus_id: str, dx: float, dy: float) -> str:
        """In an automatic layout a station snaps to a cell, and swaps with any that is there."""
        with self._lock:
            geometry = geometry_of(grid, moved := self.moved(grid))
            is_automatic = isinstance(geometry, Geometry) and geometry.is_automatic
            now = {int(grid.buses.number[station]): bar for station, bar in geometry.bars.items()}
            bus = find(grid, bus_id, ["bus"])
            old = now[number := int(grid.buses.number[bus.row])]
            step_x, step_y = (CELL_WIDTH, ROW_HEIGHT) if is_automatic else (1.0, 1.0)
            dx, dy = round(dx / step_x) * step_x, round(dy / step_y) * step_y
            new = Bar(old.left + dx, old.right + dx, old.y + dy)
            if isinstance(geometry, StationGeometry):  # only the latest move within a station counts
                root = geometry.root_of[grid.station_of_bar[bus.row]]
                inside = {grid.buses.number[each] for each, other in geometry.root_of.items() if other == root}
                moved = {each: bar for each, bar in moved.items() if each not in inside}
            moved |= {other: old for other, bar in now.items() if bar == new} | {number: new}
            self._save(grid, moved)
        return f"{bus.name} moved, and the layout saved"

    def reset(self, grid: Grid) -> str:
        with self._lock:
            self._save(grid, {})
        return "The layout is the case's own again"

    def path(self, grid: Grid) -> Path:
        return self.folder / f"{re.sub(r'[^A-Za-z0-9_-]', '', grid.name)[:40]}-{_fingerprint(grid)}.yaml"

    def _save(self, grid: Grid, moved: Moved) -> None:
        content = {"format": FORMAT, "layout": {number: list(bar) for number, bar in sorted(moved.items())}}
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            (draft := self.path(grid).with_suffix(".new")).write_text(yaml.safe_dump(content, default_flow_style=None))
            draft.replace(self.path(grid))
        except OSError as error:
            raise InputError(f"the layout cannot be saved: {error.strerror}", self.folder) from None
        self.version += 1


@lru_cache(maxsize=2)
def _fingerprint(grid: Grid) -> str:
    return hashlib.sha256(" ".join([*grid.buses.id, *grid.branches.id]).encode()).hexdigest()[:10]
