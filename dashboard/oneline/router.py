"""Routes wires between bars on the lattice, each by its cheapest way around the others.

A channel of horizontal tracks lies above each row, and one below the last. Each crossing of a slot and a track is two
nodes, one for running down and one for running across, so that a bend has a price and two wires can cross.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from cases.model import FloatArray, IntArray, RecordArray
from dashboard.oneline.geometry import DOWN, UP

TRACKS = 5  # in a channel
VERTICAL, HORIZONTAL = range(2)  # the two layers of nodes
PASSES = 3

# What each feature of a wire costs.
TRACK_SLOT = (1.02, 1.15, 1.0, 1.15, 1.02)  # the cost of one slot on each; alternate tracks fill first
TRACK_STEP = 0.1
PAST_ROW = 2.2
BEND = 2.0
CROSSING = 4.0
SHARED = 300.0  # a node that another wire runs along
OFF_CENTRE = 1e-3  # for each slot, which only breaks ties
DETOUR = 25.0  # the search looks no farther than this beyond the direct way, unless it finds nothing
SAME_ROW = 1.5  # in rows: the direct way out of a row and back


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
    def __init__(self, bars: RecordArray, title_slots: IntArray) -> None:
        """The bars must leave slot 0 free. One slot beyond the last bar is free too."""
        self.bars = bars
        self.tracks = (bars["row"].max() + 2) * TRACKS
        self.slots = bars["last"].max() + 3
        self.shape = (2, self.tracks, self.slots)  # of the nodes, in their two layers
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
            wire = self._cheapest(start, end)
            wires[number] = wire
            self._wires[wire.nodes] += 1
            self.free[start].remove(wire.start)
            self.free[end].remove(wire.end)
        return [wires[number] for number in range(len(ends))]

    def bends(self, wire: Wire) -> list[tuple[int, int]]:
        """The slot and track of each."""
        layer, track, slot = np.unravel_index(wire.nodes, self.shape)
        turns = np.flatnonzero(np.diff(layer))
        return list(zip(slot[turns].tolist(), track[turns].tolist(), strict=True))

    def is_crossed(self, tap: Tap) -> bool:
        """Whether a wire runs across the channel just beside a tap."""
        channel = tap.row + 1 if tap.side == DOWN else tap.row
        horizontal = self._wires.reshape(self.shape)[HORIZONTAL]
        return bool(horizontal[channel * TRACKS : (channel + 1) * TRACKS, tap.slot : tap.slot + 2].any())

    def _cheapest(self, start: int, end: int) -> Wire:
        toll = self._tolls()
        self._graph.data = self._lengths + toll[self._graph.indices]
        start_taps = sorted(self.free[start])
        end_taps = sorted(self.free[end])
        if start == end:  # a branch between the two bars of one station
            start_taps = start_taps[:1]
            end_taps = end_taps[1:]
        start_taps = [tap for tap in start_taps if toll[self._node(tap)] < SHARED] or start_taps
        sources = [self._node(tap) for tap in start_taps]
        targets = [self._node(tap) for tap in end_taps]
        for limit in (self._distance(start, end) + DETOUR, np.inf):
            cost, before, _ = dijkstra(
                self._graph, indices=sources, return_predecessors=True, limit=limit, min_only=True
            )
            if np.isfinite(cost[targets]).any():
                break
        both = self.bars[[start, end]]
        centre = np.mean([both["first"], both["last"]]) + 0.5
        off_centre = np.abs(centre - np.array([tap.slot for tap in end_taps]))
        best = int(np.argmin(cost[targets] + OFF_CENTRE * off_centre))
        nodes = _path_to(targets[best], before)
        return Wire(start_taps[sources.index(nodes[0])], end_taps[best], nodes)

    def _tolls(self) -> FloatArray:
        """By node, the cost of the wires that run along it, and of those that cross it in the other layer."""
        along = self._wires.reshape(2, -1)
        crossing = along[[HORIZONTAL, VERTICAL]]
        return (SHARED * along + CROSSING * crossing).ravel()

    def _node(self, tap: Tap) -> int:
        """The vertical node on the track next to a tap."""
        track_below = (tap.row + 1) * TRACKS
        track = track_below - 1 if tap.side == UP else track_below
        return track * self.slots + tap.slot

    def _distance(self, start: int, end: int) -> float:
        one = self.bars[start]
        other = self.bars[end]
        rows = abs(one["row"] - other["row"]) or SAME_ROW
        gap = max(one["first"], other["first"]) - min(one["last"], other["last"])
        return PAST_ROW * rows + max(gap, 0)

    def _lattice(self) -> csr_array:
        """The cost of each step between two nodes. There is none through a bar."""
        vertical, horizontal = np.arange(np.prod(self.shape), dtype=np.int32).reshape(self.shape)
        step_down = np.full((self.tracks - 1, self.slots), TRACK_STEP)
        step_down[TRACKS - 1 :: TRACKS] = PAST_ROW
        for first, last, row in self.bars.tolist():
            step_down[(row + 1) * TRACKS - 1, first : last + 1] = np.inf
        step_across = np.resize(TRACK_SLOT, self.tracks)[:, None]
        steps = [
            _steps(vertical[:-1], vertical[1:], step_down),
            _steps(horizontal[:, :-1], horizontal[:, 1:], step_across),
            _steps(vertical, horizontal, BEND),
        ]
        tails, heads, costs = map(np.concatenate, zip(*steps, strict=True))
        both_ways = (np.concatenate([tails, heads]), np.concatenate([heads, tails]))
        nodes = vertical.size + horizontal.size
        return csr_array((np.tile(costs, 2), both_ways), shape=(nodes, nodes))


def _steps(tails: IntArray, heads: IntArray, cost: Any) -> tuple[IntArray, IntArray, FloatArray]:
    """As flat lists, without those of infinite cost."""
    costs = np.broadcast_to(cost, tails.shape)
    is_open = np.isfinite(costs)
    return tails[is_open], heads[is_open], costs[is_open]


def _path_to(target: int, before: IntArray) -> IntArray:
    nodes = [target]
    while before[nodes[-1]] >= 0:
        nodes.append(before[nodes[-1]])
    return np.array(nodes[::-1])
