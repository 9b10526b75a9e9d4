"""Routes wires between bars on the lattice, each by its cheapest way around the others.

A channel of horizontal tracks lies above each row, and one below the last. Each crossing of a slot and a track is two
nodes, one for running down and one for running across, so that a bend has a price and two wires can cross.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from cases.model import IntArray
from dashboard.oneline.geometry import DOWN, UP

TRACKS = 5
TRACK_SLOT = (1.02, 1.15, 1.0, 1.15, 1.02)  # the cost of one slot on each; alternate tracks fill first
TRACK_STEP = 0.1
PAST_ROW = 2.2
BEND = 2.0
CROSSING = 4.0
SHARED = 300.0
DETOUR = 25.0  # that is looked at first
PASSES = 3


class Tap(NamedTuple):
    """A place on a bar for one wire or device."""

    slot: int
    row: int
    side: int


class Wire(NamedTuple):
    start: Tap
    end: Tap
    nodes: IntArray


class Router:
    def __init__(self, bars: IntArray, title_slots: IntArray) -> None:
        """`bars` has each one's first slot, last slot and row. Slot 0, and one beyond the last, are left free."""
        self.bars = bars
        self.shape = (2, (bars[:, 2].max() + 2) * TRACKS, bars[:, 1].max() + 3)  # down or across, track, slot
        self.free: list[set[Tap]] = [
            {Tap(slot, row, DOWN) for slot in range(first, last + 1)}
            | {Tap(slot, row, UP) for slot in range(first + title, last + 1)}
            for (first, last, row), title in zip(bars.tolist(), title_slots.tolist(), strict=True)
        ]
        self._graph = self._lattice()
        self._lengths = self._graph.data.copy()
        self._wires = np.zeros(self._graph.shape[0])  # on each node

    def route(self, ends: list[tuple[int, int]]) -> list[Wire]:
        """The shortest first. Then each is taken up and laid again, now that all the others are there."""
        order = sorted(range(len(ends)), key=lambda number: self._distance(*ends[number]))
        wires: dict[int, Wire] = {}
        for number in order * PASSES:
            start, end = ends[number]
            if old := wires.get(number):
                self._wires[old.nodes] -= 1
                self.free[start].add(old.start)
                self.free[end].add(old.end)
            wires[number] = wire = self._cheapest(start, end)
            self._wires[wire.nodes] += 1
            self.free[start].remove(wire.start)
            self.free[end].remove(wire.end)
        return [wires[number] for number in range(len(ends))]

    def bends(self, wire: Wire) -> list[tuple[int, int]]:
        """The slot and track of each."""
        way, track, slot = np.unravel_index(wire.nodes, self.shape)
        turns = np.flatnonzero(np.diff(way))
        return list(zip(slot[turns].tolist(), track[turns].tolist(), strict=True))

    def is_crossed(self, tap: Tap) -> bool:
        """Whether a wire runs across the channel just beside a tap."""
        channel = (tap.row + (tap.side == DOWN)) * TRACKS
        return bool(self._wires.reshape(self.shape)[1, channel : channel + TRACKS, tap.slot : tap.slot + 2].any())

    def _cheapest(self, start: int, end: int) -> Wire:
        on_node = self._wires.reshape(2, -1)
        toll = (SHARED * on_node + CROSSING * on_node[::-1]).ravel()
        self._graph.data = self._lengths + toll[self._graph.indices]
        starts, ends = (sorted(self.free[bar]) for bar in (start, end))
        if start == end:  # a branch between the two bars of one station
            starts = starts[:1]
            ends = ends[1:]
        starts = [tap for tap in starts if toll[self._node(tap)] < SHARED] or starts
        sources, targets = ([self._node(tap) for tap in taps] for taps in (starts, ends))
        for limit in (self._distance(start, end) + DETOUR, np.inf):
            cost, before, _ = dijkstra(
                self._graph, indices=sources, return_predecessors=True, limit=limit, min_only=True
            )
            if np.isfinite(cost[targets]).any():
                break
        middle = (self.bars[[start, end], :2].mean() + 0.5) - np.array([tap.slot for tap in ends])
        best = int(np.argmin(cost[targets] + 1e-3 * np.abs(middle)))
        nodes = [targets[best]]
        while before[nodes[-1]] >= 0:
            nodes.append(before[nodes[-1]])
        return Wire(starts[sources.index(nodes[-1])], ends[best], np.array(nodes[::-1]))

    def _node(self, tap: Tap) -> int:
        return ((tap.row + 1) * TRACKS - (tap.side == UP)) * self.shape[2] + tap.slot

    def _distance(self, start: int, end: int) -> float:
        (first, last, row) = self.bars[start]
        (other_first, other_last, other_row) = self.bars[end]
        return PAST_ROW * (abs(row - other_row) or 1.5) + max(max(first, other_first) - min(last, other_last), 0)

    def _lattice(self) -> csr_array:
        down, across = np.arange(np.prod(self.shape), dtype=np.int32).reshape(self.shape)
        downwards = np.full((len(down) - 1, down.shape[1]), TRACK_STEP)
        downwards[TRACKS - 1 :: TRACKS] = PAST_ROW
        for first, last, row in self.bars.tolist():
            downwards[(row + 1) * TRACKS - 1, first : last + 1] = np.inf
        links: list[tuple[Any, Any, Any]] = [
            (down[:-1], down[1:], downwards),
            (across[:, :-1], across[:, 1:], np.resize(TRACK_SLOT, len(across))[:, None]),
            (down, across, BEND),
        ]
        a, b, cost = (
            np.concatenate([np.broadcast_to(link[k], link[0].shape).ravel() for link in links]) for k in range(3)
        )
        a, b, cost = (values[np.isfinite(cost)] for values in (a, b, cost))
        return csr_array((np.tile(cost, 2), (np.r_[a, b], np.r_[b, a])), shape=(2 * down.size,) * 2)
