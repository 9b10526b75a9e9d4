"""One bay's shape. Its longest run of switches is straight, and each further run stands to the right of what is there.

Room is kept by bands: band 2n is level n, and band 2n + 1 lies between that level and the next. The bands beyond the
first and the last level hold the ends of the circuits.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import inf
from typing import NamedTuple

from dashboard.station.layout.bays import Bay
from dashboard.station.layout.graph import BESIDE_SWITCH, EARTH_REACH, WIRE, Graph
from dashboard.station.layout.levels import Levels

CLEARANCE = 0.9  # on either side of a wire
NEAR_ENDS = -1  # the band of the circuits that turn back
TO_A_BAR = 1e6  # what it adds to a run's length if it ends on one


class Stem(NamedTuple):
    """An upright wire. It has a switch in it, or leads to a terminal, or neither."""

    near: int | None  # its node, or None for a circuit's end
    far: int | None
    near_level: int
    far_level: int
    switch: int = WIRE
    switch_level: int = 0  # the switch is between this level and the next
    terminal: int = -1


class Extent(NamedTuple):
    left: float
    right: float


class Shape:
    """Not `is_sound` if the wires of two nodes would run into each other, which they cannot when it is spread out."""

    def __init__(self, graph: Graph, levels: Levels, depth: int, is_spread: bool) -> None:
        self.graph = graph
        self.bay: Bay = levels.bay
        self.depth = depth
        self.level = levels.of_nodes(depth, is_spread)
        self.is_sound = True
        self.x: dict[Stem, float] = {}
        self.spans: dict[int, Extent] = {}  # by node
        self._taken: dict[int, Extent] = {}  # by band
        self._rightmost: dict[int, int] = {}  # the node, by level
        self._inward: dict[int | None, list[Stem]] = defaultdict(list)
        self._outward: dict[int | None, list[Stem]] = defaultdict(list)
        for stem in self._stems(levels):
            self._outward[stem.near].append(stem)
            self._inward[stem.far].append(stem)
        self._run_out = self._run_lengths(levels.order[::-1], is_outward=True)
        self._run_in = self._run_lengths(levels.order, is_outward=False)
        self._place_all(levels.order)

    def extent(self, bands: Iterable[int]) -> Extent | None:
        taken = [self._taken[band] for band in bands if band in self._taken]
        return Extent(min(each.left for each in taken), max(each.right for each in taken)) if taken else None

    def _stems(self, levels: Levels) -> Iterator[Stem]:
        level = self.level | {bar: self.depth if bar in levels.far_bars else 0 for bar in self.bay.bars}
        for edge in self.bay.edges:
            near, far = sorted(edge[:2], key=level.__getitem__)
            is_by_far_bars = far in levels.by_far_bars or far in levels.far_bars
            switch_level = level[far] - 1 if is_by_far_bars else level[near]
            yield Stem(near, far, level[near], level[far], edge.switch, switch_level)
        for terminal, node in self.bay.terminals.items():
            if node in levels.turning_back:
                yield Stem(None, node, 0, level[node], terminal=terminal)
            else:
                yield Stem(node, None, level[node], self.depth, terminal=terminal)

    def _run_lengths(self, order: list[int], is_outward: bool) -> dict[Stem, float]:
        """Of the longest run that begins with each stem."""
        onward = self._outward if is_outward else self._inward
        lengths: dict[Stem, float] = {}
        for node in order:
            for stem in onward[node]:
                end = stem.far if is_outward else stem.near
                rest = [lengths[each] for each in onward[end]] if end in self.level else []
                lengths[stem] = 1 + max(rest, default=TO_A_BAR * (end in self.bay.bars))
        return lengths

    def _place_all(self, order: list[int]) -> None:
        """The latest node goes on first, so that a branch is finished before the next one stands beside it."""
        fed = [node for node in order if self._from_bars(node)] or order
        forks = [node for node in fed if len(self._from_bars(node)) > 1 and self.level[node] == 1]
        first = max(forks or fed, key=lambda node: max(map(self._run_out.__getitem__, self._outward[node]), default=0))
        for stem in self._from_bars(first) if forks else ():
            self._place([stem])  # selectors, with the rest of the bay under their middle
        waiting = [first]
        while waiting:
            if not (run := self._next_run(waiting[-1])):
                waiting.pop()
                continue
            ends = dict.fromkeys(node for stem in run for node in (stem.near, stem.far) if node is not None)
            waiting += [node for node in ends if node in self.level and node not in self.spans]
            self._place(run)
        if first not in self.spans:  # it has nothing but an earth switch
            self._place_node(first, 0.0)

    def _from_bars(self, node: int) -> list[Stem]:
        return [stem for stem in self._inward[node] if stem.near in self.bay.bars]

    def _next_run(self, node: int) -> list[Stem]:
        """From a node, as far as one can go straight. Empty if all its stems have their places."""
        runs = [self._run_from(node, is_outward) for is_outward in (False, True)]
        if node not in self.spans:
            return runs[0][::-1] + runs[1]
        return runs[1] or runs[0]

    def _run_from(self, start: int, is_outward: bool) -> list[Stem]:
        onward = self._outward if is_outward else self._inward
        lengths = self._run_out if is_outward else self._run_in
        run: list[Stem] = []
        node: int | None = start
        while free := [stem for stem in onward[node] if stem not in self.x]:
            run.append(max(free, key=lengths.__getitem__))
            node = run[-1].far if is_outward else run[-1].near
            if node not in self.level or node in self.spans:
                break
        return run

    def _place(self, run: list[Stem]) -> None:
        nodes = [node for stem in run for node in (stem.near, stem.far) if node is not None and node in self.level]
        needs = [need for stem in run for need in self._needs(stem)]
        needs += [(2 * self.level[node], self._node_room(node)) for node in nodes if node not in self.spans]
        middles = [sum(self.spans[node]) / 2 for node in nodes if node in self.spans]
        clear = [self._taken[band].right - room.left for band, room in needs if band in self._taken]
        x = round(max([*middles, *clear], default=0.0), 2)
        for band, room in needs:
            self._take(band, x, room)
        for node in nodes:
            self._place_node(node, x)
        self.x |= dict.fromkeys(run, x)
        for stem in run:  # a flow's two lines reach to where an earth switch on the next level would be
            if stem.switch != WIRE and (flow := self.graph.captions[stem.switch].flow):
                self._take(2 * stem.switch_level, x, Extent(0.0, flow))
                self._take(2 * stem.switch_level + 2, x, Extent(0.0, flow))

    def _place_node(self, node: int, x: float) -> None:
        level = self.level[node]
        span = self.spans.get(node)
        if span is None:
            self.spans[node] = Extent(x, x)
            self._rightmost[level] = node
            self._take(2 * level, x, self._node_room(node))
        elif x > span.right:
            self.is_sound &= self._rightmost[level] == node
            self.spans[node] = Extent(span.left, x)
            self._take(2 * level, x, Extent(0.0, CLEARANCE))

    def _node_room(self, node: int) -> Extent:
        """An earth switch lies to the left of its node."""
        return Extent(-CLEARANCE - EARTH_REACH * (node in self.bay.earths), CLEARANCE)

    def _needs(self, stem: Stem) -> Iterator[tuple[int, Extent]]:
        for band in range(2 * stem.near_level + 1, 2 * stem.far_level):
            yield band, Extent(-CLEARANCE, CLEARANCE)
        if stem.switch != WIRE:
            label, flow = self.graph.captions[stem.switch]
            yield 2 * stem.switch_level + 1, Extent(-BESIDE_SWITCH - label - 0.3, BESIDE_SWITCH + flow + 0.3)
        if stem.terminal >= 0:
            half = self.graph.circuits[stem.terminal].width / 2
            yield NEAR_ENDS if stem.near is None else 2 * self.depth + 1, Extent(-half, half)

    def _take(self, band: int, x: float, room: Extent) -> None:
        left, right = self._taken.get(band, (inf, -inf))
        self._taken[band] = Extent(min(left, x + room.left), max(right, x + room.right))


def shapes_of(graph: Graph, bays: list[Levels]) -> list[Shape]:
    """Bays that stand side by side, and so share a depth."""
    spread: set[Levels] = set()
    while True:
        depth = max((each.least_depth(each in spread) for each in bays), default=0)
        shapes = [Shape(graph, each, depth, each in spread) for each in bays]
        tangled = {each for each, shape in zip(bays, shapes, strict=True) if not shape.is_sound}
        if not tangled:
            return shapes
        spread |= tangled
