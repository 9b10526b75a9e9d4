"""Switches that move more than once between two scans, which the scans' positions alone would hide."""

from collections import Counter

import numpy as np

from cases.model import BoolArray
from ems.interface.scan import SwitchMove


class Pulses:
    def __init__(self, closed: BoolArray) -> None:
        self.closed = closed.copy()
        self.moves: list[SwitchMove] = []

    def note(self, time_s: float, closed: BoolArray) -> None:
        if closed.tobytes() == self.closed.tobytes():
            return
        for row in np.flatnonzero(closed != self.closed).tolist():
            self.closed[row] = closed[row]
            self.moves.append(SwitchMove(time_s, row, bool(closed[row])))

    def take(self) -> list[SwitchMove]:
        """Every move of each switch that has moved more than once since this was last called."""
        if not self.moves:
            return []
        counts = Counter(move.row for move in self.moves)
        repeated = [move for move in self.moves if counts[move.row] > 1]
        self.moves = []
        return repeated
