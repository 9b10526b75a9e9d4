"""What a contingency study takes out, and what it watches."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cases.ids import WHOLE_KINDS, Element
from cases.model import BoolArray, FloatArray, Grid, Interface


class OutageChange(NamedTuple):
    """Removes an element or, for a unit or load, sets its MW to MW · factor + add_mw."""

    kind: str
    row: int
    is_removal: bool = True
    factor: float = 0.0
    add_mw: float = 0.0
    is_fault: bool = False  # protection decides what goes with it


class NamedOutage(NamedTuple):
    id: str
    name: str
    kind: str
    changes: tuple[OutageChange, ...]

    @classmethod
    def of(cls, element: Element) -> "NamedOutage":
        kind = "branch" if element.kind in WHOLE_KINDS else element.kind
        return cls(element.id, element.name, kind, (OutageChange(element.kind, element.row, is_fault=True),))


@dataclass(frozen=True, eq=False)
class Monitored:
    """Limits after an outage, by row of the grid's tables. An infinite limit is not watched."""

    branches: BoolArray
    v_min_pu: FloatArray
    v_max_pu: FloatArray
    drop_pu: FloatArray
    rise_pu: FloatArray
    interfaces: tuple[Interface, ...]

    @classmethod
    def everything(cls, grid: Grid) -> "Monitored":
        buses = grid.buses
        none = np.full(len(grid.buses), np.inf)
        drop_pu = np.full(len(buses), grid.rules.voltage_drop_pu or np.inf)
        return cls(
            np.ones(len(grid.branches), dtype=bool), buses.v_min_pu, buses.v_max_pu, drop_pu, none, grid.interfaces
        )

    @classmethod
    def nothing(cls, grid: Grid) -> "Monitored":
        v_max_pu, drop_pu, rise_pu = np.full((3, len(grid.buses)), np.inf)
        return cls(np.zeros(len(grid.branches), dtype=bool), -v_max_pu, v_max_pu, drop_pu, rise_pu, ())
