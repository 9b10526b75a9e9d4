"""Each grid's one-line, with the stations that a user has dragged. Those are kept in the data folder."""

import hashlib
import logging
import re
import threading
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import yaml

from cases.errors import InputError
from cases.ids import find
from cases.model import Grid
from cases.readers.yaml_document import Document
from cases.rules import Strict
from dashboard.oneline.drawing import svg_of
from dashboard.oneline.geometry import Bar, Geometry, Moved, branch_ends
from dashboard.oneline.given import given_geometry
from dashboard.oneline.routed import routed_bars, routed_geometry
from dashboard.oneline.stations import map_geometry

FORMAT = 1
ONE_SHEET_UP_TO = 250  # buses; above this each station has its own diagram
LINKS_PER_BUS, FEW_LINKS = 2.0, 120  # that a sheet has room for; a reduced equivalent has more


def geometry_of(grid: Grid, moved: Moved) -> Geometry:
    return _method_for(grid)(grid, moved)


def _method_for(grid: Grid) -> Callable[[Grid, Moved], Geometry]:
    numbers = set(grid.buses.number.tolist())
    if numbers <= set(grid.layout):
        return given_geometry
    is_sparse = len(set(branch_ends(grid))) <= max(LINKS_PER_BUS * len(numbers), FEW_LINKS)
    return routed_geometry if is_sparse and len(numbers) <= ONE_SHEET_UP_TO else map_geometry


def _dragged(grid: Grid, moved: Moved, row: int, dx: int, dy: int) -> Moved:
    number, is_routed = int(grid.buses.number[row]), _method_for(grid) is routed_geometry
    geometry = Geometry(routed_bars(grid, moved)) if is_routed else geometry_of(grid, moved)  # routing is slow
    left, right, y = geometry.bars[row]
    # On a map a station moves whole, so only its latest move counts.
    together = next((each.buses for each in geometry.stations if row in each.buses), [row])
    moved = {each: bar for each, bar in moved.items() if each not in grid.buses.number[together]}
    moved[number] = Bar(left + dx, right + dx, y + dy)
    if is_routed:  # save the free place that it takes
        moved[number] = routed_bars(grid, moved)[row]
    return moved


@lru_cache(maxsize=2)
def one_line_svg(grid: Grid, moved: tuple[tuple[int, tuple[float, float, float]], ...] = ()) -> str:
    return svg_of(grid, geometry_of(grid, dict(moved)))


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
        bus = find(grid, bus_id, ["bus"])
        row = int(grid.station_of_bar[bus.row])
        with self._lock:
            self._save(grid, _dragged(grid, self.moved(grid), row, round(dx), round(dy)))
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
