"""PSS/E .sub files. A subsystem is the union of its lines; inside JOIN, lines of different kinds intersect."""

from pathlib import Path

import numpy as np

from cases.errors import InputError, quoted
from cases.model import BoolArray, Grid
from cases.readers.psse.statements import SELECTORS, Statement, StatementFile, Subsystems


def read_subsystems(path: Path, grid: Grid, warnings: list[str]) -> Subsystems:
    file = StatementFile(path, grid, warnings)
    reader = _Reader(grid)
    file.apply(reader.handle)
    reader.close()
    file.raise_problems()
    return reader.subsystems


class _Reader:
    def __init__(self, grid: Grid) -> None:
        self.subsystems: Subsystems = {}
        self.name: str | None = None
        self.join: dict[str, BoolArray] | None = None
        self.chosen, self.skipped = np.zeros((2, len(grid.buses)), dtype=bool)

    def handle(self, statement: Statement) -> None:
        if statement.accept("END"):
            self.close_join() if self.join is not None else self.close()
        elif statement.accept("SUBSYSTEM", "SYSTEM"):
            self.close()
            self.name = statement.word("the subsystem's name").upper()
            if self.name in self.subsystems:
                raise InputError(f"subsystem {quoted(self.name)} is defined twice")
        elif statement.peek() not in (*SELECTORS, "JOIN", "SKIP"):
            raise InputError(f"unknown statement {quoted(statement.peek())}")
        elif self.name is None:
            raise InputError("this line is outside any SUBSYSTEM")
        elif statement.accept("JOIN"):
            self.join = {}
            del statement.words[-1:]  # the group's optional name
        elif statement.accept("SKIP"):
            self.skipped |= statement.selection({})
        while self.name is not None and statement.peek() in SELECTORS:
            kind = statement.peek()[:2]
            buses = statement.selection({})
            if self.join is None:
                self.chosen |= buses
            else:
                self.join[kind] = buses | self.join.get(kind, False)

    def close_join(self) -> None:
        if self.join:
            self.chosen |= np.logical_and.reduce(list(self.join.values()))
        self.join = None

    def close(self) -> None:
        self.close_join()
        if self.name is not None:
            self.subsystems[self.name] = self.chosen & ~self.skipped
        self.name = None
        self.chosen[:] = False
        self.skipped[:] = False
