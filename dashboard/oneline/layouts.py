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
from cases.messages import msg
from cases.model import Grid
from cases.readers.yaml_document import Document
from cases.rules import Strict
from dashboard.locales import ENGLISH
from dashboard.oneline.drawing import svg_of
from dashboard.oneline.geometry import Bar, Geometry, Moved, branch_ends, with_links_as_lines
from dashboard.oneline.given import given_geometry
from dashboard.oneline.routed import routed_bars, routed_geometry
from dashboard.oneline.stations import map_geometry
from dashboard.parts.text import utf8

FORMAT = 1
ONE_SHEET_UP_TO = 250  # buses; above this each station has its own diagram
# That a sheet has room for; a reduced equivalent has more.
LINKS_PER_BUS = 2.0
FEW_LINKS = 120

Moves = tuple[tuple[int, tuple[float, float, float]], ...]  # each moved bar, after its bus's number


def geometry_of(grid: Grid, moved: Moved) -> Geometry:
    return _method_for(grid)(with_links_as_lines(grid), moved)


def has_own_layout(grid: Grid) -> bool:
    return set(grid.buses.number.tolist()) <= set(grid.layout)


def _method_for(grid: Grid) -> Callable[[Grid, Moved], Geometry]:
    numbers = set(grid.buses.number.tolist())
    if has_own_layout(grid):
        return given_geometry
    is_sparse = len(set(branch_ends(grid))) <= max(LINKS_PER_BUS * len(numbers), FEW_LINKS)
    return routed_geometry if is_sparse and len(numbers) <= ONE_SHEET_UP_TO else map_geometry


def dragged(grid: Grid, moves: Moves, bar_row: int, dx: float, dy: float) -> Moves:
    """The moves, with that of one more station."""
    moved = dict(moves)
    row = int(grid.station_of_bar[bar_row])
    dx = round(dx)
    dy = round(dy)
    number = int(grid.buses.number[row])
    is_routed = _method_for(grid) is routed_geometry
    laid_out = with_links_as_lines(grid)
    geometry = Geometry(routed_bars(laid_out, moved)) if is_routed else geometry_of(grid, moved)  # routing is slow
    left, right, y = geometry.bars[row]
    # On a map a station moves whole, so only its latest move counts.
    together = next((each.buses for each in geometry.stations if row in each.buses), [row])
    moved = {each: bar for each, bar in moved.items() if each not in grid.buses.number[together]}
    moved[number] = Bar(left + dx, right + dx, y + dy)
    if is_routed:  # save the free place that it takes
        moved[number] = routed_bars(laid_out, moved)[row]
    return _in_order(moved)


def one_line_svg(grid: Grid, moves: Moves = (), language: str = ENGLISH) -> str:
    return svg_of(grid, geometry_of(grid, dict(moves)), language)


def _in_order(moved: Moved) -> Moves:
    return tuple(sorted(moved.items()))


class _LayoutFile(Strict):
    format: int
    layout: Moved


class Layouts:
    """The saved moves. It draws nothing, so its lock is never held for long."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.version = 0
        self._lock = threading.RLock()

    def moves(self, grid: Grid) -> Moves:
        with self._lock:
            if not (path := self.path(grid)).is_file():
                return ()
            document = Document(path)
        document.require_format(FORMAT)
        entries = document.validated(_LayoutFile, document.data)
        document.raise_problems()
        return _in_order(entries.layout) if entries else ()

    def usable_moves(self, grid: Grid) -> Moves:
        try:
            return self.moves(grid)
        except InputError as error:
            logging.getLogger("gridroom").warning("The saved layout is not used: %s", error)
            return ()

    def replace(self, grid: Grid, before: Moves, after: Moves) -> bool:
        """Saves nothing, and returns False, if the saved moves are no longer `before`."""
        with self._lock:
            is_unchanged = self.moves(grid) == before
            if is_unchanged:
                self._save(grid, after)
        return is_unchanged

    def reset(self, grid: Grid) -> None:
        with self._lock:
            self._save(grid, ())

    def path(self, grid: Grid) -> Path:
        return self.folder / f"{re.sub(r'[^A-Za-z0-9_-]', '', grid.name)[:40]}-{_fingerprint(grid)}.yaml"

    def _save(self, grid: Grid, moves: Moves) -> None:
        content = {"format": FORMAT, "layout": {number: list(bar) for number, bar in moves}}
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            (draft := self.path(grid).with_suffix(".new")).write_text(yaml.safe_dump(content, default_flow_style=None))
            draft.replace(self.path(grid))
        except OSError as error:
            raise InputError(msg("the layout cannot be saved: {cause}", cause=error.strerror), self.folder) from None
        self.version += 1


@lru_cache(maxsize=2)
def _fingerprint(grid: Grid) -> str:
    return hashlib.sha256(utf8(" ".join([*grid.buses.id, *grid.branches.id]))).hexdigest()[:10]
