"""Lockout relays. They know what protection has done, and not whether the fault is still there."""

from collections.abc import Collection

import numpy as np

from cases.ids import Element, find
from cases.model import Grid, IntArray
from ems.interface.scan import AWAITS_RECLOSING, PROTECTION_LOCKOUT
from ems.network.admittance import Network
from telemetry.field.interface import Field


def is_a_transformer(grid: Grid, element: Element) -> bool:
    return any(kind == "branch" and grid.branches.is_transformer[row] for kind, row in grid.members(*element[:2]))


class Lockouts:
    """A lockout lasts until its element is repaired, or has been energised and has stayed in."""

    def __init__(self, field: Field) -> None:
        self.field = field
        self.reasons: dict[str, int] = {}  # by element, a position in LOCKOUTS

    def lock(self, element: Element, reason: int) -> None:
        self.reasons[element.id] = reason

    def follow_own_protection(self, element: Element) -> None:
        """A line may be tried again. A transformer, a busbar or a unit must be inspected first."""
        is_transformer = is_a_transformer(self.field.grid, element)
        if is_transformer or element.kind in ("bus", "section", "gen", "dclink"):
            self.reasons.setdefault(element.id, PROTECTION_LOCKOUT)

    def reset(self, element_id: str) -> None:
        """Of one element, or "all"."""
        self.reasons = {each: why for each, why in self.reasons.items() if element_id not in (each, "all")}

    def reset_energised(self) -> None:
        grid = self.field.grid
        is_live = self.field.topology.is_live
        self.reasons = {each: why for each, why in self.reasons.items() if not is_live(find(grid, each))}

    def by_switch(self, reclosing: Collection[str]) -> IntArray:
        """A busbar's lockout holds every breaker on it, even one that was open already."""
        codes = np.zeros(len(self.field.closed), dtype=np.int8)
        for element_id, reason in self.reasons.items():
            breakers = self.field.flow.network.derived_from_topology(_switches_of, element_id)
            codes[breakers] = np.maximum(codes[breakers], AWAITS_RECLOSING if element_id in reclosing else reason)
        return codes


def _switches_of(network: Network, element_id: str) -> IntArray:
    return network.topology.switches_of(find(network.grid, element_id))
