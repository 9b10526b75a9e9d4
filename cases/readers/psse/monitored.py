"""PSS/E .mon files: the branches, interfaces and voltages that a study watches."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cases.errors import InputError, quoted
from cases.model import Grid, Interface
from cases.readers.psse.statements import Statement, StatementFile, Subsystems, inside, ties
from cases.study import Monitored


def read_monitored(path: Path, grid: Grid, subsystems: Subsystems, rating: str, warnings: list[str]) -> Monitored:
    file = StatementFile(path, grid, warnings)
    reader = _Reader(grid, subsystems, rating)
    file.apply(reader.handle)
    reader.close()
    file.raise_problems()
    return replace(reader.monitored, interfaces=tuple(reader.interfaces))


class _Reader:
    def __init__(self, grid: Grid, subsystems: Subsystems, rating: str) -> None:
        self.grid = grid
        self.subsystems = subsystems
        self.rating = rating
        self.monitored = Monitored.nothing(grid)
        self.interfaces: list[Interface] = []
        self.in_block = False
        self.interface: tuple[str, float] | None = None
        self.members: list[tuple[int, int]] = []

    def handle(self, statement: Statement) -> None:
        if statement.accept("END"):
            self.close()
            return
        is_monitor = statement.accept("MONITOR")
        if statement.accept("VOLTAGE"):
            self.voltage(statement)
        elif statement.accept("INTERFACE"):
            self.open_interface(statement)
        elif statement.accept("ALL"):
            statement.expect("BRANCHES", "LINES")
            self.monitored.branches[:] = True
        elif statement.accept("TIES"):
            statement.expect("FROM")
            near = statement.selection(self.subsystems)
            self.add(ties(self.grid, near, statement.selection(self.subsystems) if statement.accept("TO") else None))
        elif statement.accept("BRANCHES", "LINES"):
            if statement.accept("IN"):
                self.monitored.branches[inside(self.grid, statement.selection(self.subsystems))] = True
            else:
                self.close()
                self.in_block = True
        elif statement.accept("BRANCH", "LINE") or (self.in_block and not is_monitor):
            self.add(statement.branches())
        else:
            raise InputError(f"unknown statement {quoted(' '.join([is_monitor, statement.peek()]).strip())}")

    def add(self, branches: list[tuple[int, int]]) -> None:
        if self.interface:
            self.members += [(row, sign) for row, sign in branches if sign]
        else:
            self.monitored.branches[[row for row, _ in branches]] = True

    def open_interface(self, statement: Statement) -> None:
        self.close()
        self.in_block = True
        self.interface = (statement.word("the interface's name"), 0.0)
        limits_mw = []
        if statement.accept("RATING"):
            limits_mw.append(statement.number("a rating"))
            while statement.words and not statement.accept("MW"):
                limits_mw.append(statement.number("a rating"))
            self.interface = (self.interface[0], limits_mw[min("abc".index(self.rating), len(limits_mw) - 1)])

    def close(self) -> None:
        if self.interface:
            name, limit_mw = self.interface
            rows = tuple(row for row, _ in self.members)
            signs = tuple(sign for _, sign in self.members)
            # With no rating of its own, an interface has the sum of its branches' ratings.
            limit_mw = limit_mw or float(self.grid.branches.rating_mva(self.rating)[list(rows)].sum()) or np.inf
            self.interfaces.append(Interface(name, rows, signs, limit_mw))
        self.in_block = False
        self.interface = None
        self.members = []

    def voltage(self, statement: Statement) -> None:
        test = statement.expect("RANGE", "DEVIATION", "LIMIT")
        watched = self.monitored
        buses = statement.selection(self.subsystems)
        if test == "LIMIT":
            statement.accept("NORMAL", "EMERGENCY")
            first = self.grid.buses.v_min_pu[buses]
            second = self.grid.buses.v_max_pu[buses]
        else:
            first = np.array(statement.number("a voltage in pu"))
            second = np.array(statement.number("a voltage in pu") if statement.words else np.inf)
        # A bus that is named twice keeps the tighter limit.
        if test == "DEVIATION":
            watched.drop_pu[buses] = np.minimum(watched.drop_pu[buses], np.abs(first))
            watched.rise_pu[buses] = np.minimum(watched.rise_pu[buses], np.abs(second))
        elif np.any(first > second):
            raise InputError("the lower voltage must come first")
        else:
            watched.v_min_pu[buses] = np.maximum(watched.v_min_pu[buses], first)
            watched.v_max_pu[buses] = np.minimum(watched.v_max_pu[buses], second)
