"""The public API hands out exact `str`, never a message: PyYAML refuses a subclass, and a pickle would need ours."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from cases.errors import InputError, Problem
from cases.messages import in_english
from cases.model import Grid, Table
from gridroom.result import Result

_originals: WeakKeyDictionary[Grid, Grid] = WeakKeyDictionary()


def plain(value: Any) -> Any:
    if isinstance(value, Result):
        return Result(in_english(value.to_dict()))
    if isinstance(value, Grid):
        return _plain_grid(value)
    return in_english(value)


@contextmanager
def plain_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        error.args = in_english(error.args)
        if isinstance(error, InputError):
            error.problems = [Problem(*in_english(tuple(problem))) for problem in error.problems]
        raise


def with_messages(grid: Grid) -> Grid:
    """For a grid that comes back from a user's program, so that its recording can be shown in any language."""
    return _originals.get(grid, grid)


def _plain_grid(grid: Grid) -> Grid:
    tables = {key: _plain_names(table) for key, table in vars(grid).items() if isinstance(table, Table)}
    gear = grid.switchgear
    switchgear = replace(gear, switches=_plain_names(gear.switches), sections=_plain_names(gear.sections))
    plain_grid = grid.changed(title=str(grid.title), notes=in_english(grid.notes), switchgear=switchgear, **tables)
    _originals[plain_grid] = grid
    return plain_grid


def _plain_names(table: Any) -> Any:
    return replace(table, name=np.array(list(map(str, table.name)), dtype=object))
