"""How far from the bars each node of a bay lies. The near bars are level 0, and no switch joins two nodes of a level.

Nodes come in the order of their voltages in a network of equal resistors, between the near bars at 0 and the far bars,
or else the circuits, at 1. So a bypass lies beside the switches that it bypasses, whatever its length.
"""

from collections import Counter
from collections.abc import Collection

import numpy as np

from dashboard.station.layout.bays import Bay

LEAK = 1e-3  # from every node to 1, so that a dead end leads away from the bars too
MIDWAY = 0.5
DIGITS = 9  # to which two voltages must agree to count as equal


class Levels:
    """`far_bars` are those across from the near ones, if the bay runs between the two."""

    def __init__(self, bay: Bay, far_bars: Collection[int]) -> None:
        self.bay = bay
        self.far_bars = far_bars
        self._at = bay.edges_by_node()
        self._stem_of = self._spurs() if far_bars else {}
        voltage = self._voltages([node for node in bay.nodes if node not in self._stem_of])
        trunk = sorted(voltage, key=voltage.__getitem__)
        spurs = list(self._stem_of)[::-1]  # each after the node that it grows from
        for node in spurs:
            voltage[node] = voltage[self._stem_of[node]]
        # In the nearer half of a diameter a circuit turns back, and leaves across the near bars.
        self.turning_back = {node for node in bay.nodes if far_bars and voltage[node] < MIDWAY}
        self.by_far_bars = {node for node in trunk if far_bars and voltage[node] > MIDWAY}
        back = [node for node in spurs[::-1] if node in self.turning_back]
        self.order = [*back, *trunk, *(node for node in spurs if node not in self.turning_back)]

    def least_depth(self, is_spread: bool) -> int:
        """The level of the far bars, or of the circuits' ends."""
        return 1 + (len(self.order) if is_spread else max(self._steps_along(self.order).values()))

    def of_nodes(self, depth: int, is_spread: bool) -> dict[int, int]:
        """Spread out, each node has a level to itself."""
        if is_spread:
            return {node: place for place, node in enumerate(self.order, start=1)}
        level = self._steps_along(self.order)
        from_far = self._steps_along(self.order[::-1])
        level |= {node: depth - from_far[node] for node in self.by_far_bars}
        for node in reversed(self._stem_of):
            level[node] = level[self._stem_of[node]] + (-1 if node in self.turning_back else 1)
        return level

    def _steps_along(self, order: list[int]) -> dict[int, int]:
        steps: dict[int, int] = {}
        for node in order:
            steps[node] = 1 + max((steps.get(edge.beyond(node), 0) for edge in self._at[node]), default=0)
        return steps

    def _spurs(self) -> dict[int, int]:
        """The nodes that lead to no bar, the outermost first, each with the node that it grows from."""
        degree = Counter({node: len(self._at[node]) for node in self.bay.nodes})
        stem_of: dict[int, int] = {}
        ends = [node for node in self.bay.nodes if degree[node] == 1]
        for node in ends:  # grows as it goes
            stem = next(other for edge in self._at[node] if (other := edge.beyond(node)) not in stem_of)
            stem_of[node] = stem
            degree[stem] -= 1
            if degree[stem] == 1:
                ends.append(stem)
        return stem_of

    def _voltages(self, nodes: list[int]) -> dict[int, float]:
        place = {node: number for number, node in enumerate(nodes)}
        fed = np.zeros(len(nodes))
        if not self.far_bars:
            fed += LEAK + np.isin(nodes, list(self.bay.terminals.values()))
        conductance = np.diag(fed)
        if not self.bay.bars:
            conductance[-1, -1] += 1  # it hangs from the node that is furthest from its first circuit
        for node, row in place.items():
            for other in (edge.beyond(node) for edge in self._at[node]):
                conductance[row, row] += other not in self._stem_of
                fed[row] += other in self.far_bars
                if other in place:
                    conductance[row, place[other]] -= 1
        return dict(zip(nodes, np.linalg.solve(conductance, fed).round(DIGITS).tolist(), strict=True))
