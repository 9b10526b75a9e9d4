"""Sets a station's bays side by side along its bars, and turns levels into heights."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from dashboard.oneline.geometry import XY, Box, bounds
from dashboard.station.layout.bays import Bay, bays_of
from dashboard.station.layout.graph import DOWN, EARTH_LEAD, EARTH_REACH, STEP, SWITCH_REACH, UP, WIRE, Graph
from dashboard.station.layout.levels import Levels
from dashboard.station.layout.rows import Link, Plan, plan_of
from dashboard.station.layout.stems import NEAR_ENDS, Extent, Shape, Stem, shapes_of

ROW_PITCH = 2.6
LINKED_ROW_PITCH = 5.8  # with room for the texts of switches that lie in a row
LEAD = 1.0  # from the last node, or the outermost bar, to a circuit's end
OVERHANG = 2.0  # of a busbar, beyond its outermost bays
HALF_PITCH = 2.8  # that a bay keeps clear along the bars, so that those above and below alternate evenly
COMFORTABLE_WIDTH = 84.0  # a narrower station is eased out towards this
MOST_EASING = 9.0
TAP_CLEARANCE = 1.0
UNEVEN_BAYS = 3  # that one side of the bars may have more than the other
LINK_EARTH_WIDTH = 2.6
BAR_LABEL_GAP = 0.8

# The strips of the sheet, from the top. A station with all its bars together has nothing BETWEEN.
ABOVE, UPPER_BARS, BETWEEN, LOWER_BARS, BELOW = range(5)
BARS_STRIP = {UP: UPPER_BARS, DOWN: LOWER_BARS}
OUTER_STRIP = {UP: ABOVE, DOWN: BELOW}

Segment = tuple[XY, XY]


class PlacedSwitch(NamedTuple):
    middle: XY
    heading: XY  # from its `node_a` to its `node_b`, or to earth


class PlacedEnd(NamedTuple):
    start: XY  # where the station's wire stops
    side: int


class PlacedBar(NamedTuple):
    left: float
    right: float
    y: float
    label: XY  # the left end of its text


@dataclass
class Sheet:
    bars: dict[int, PlacedBar] = field(default_factory=dict)  # by node
    wires: dict[int, list[Segment]] = field(default_factory=lambda: defaultdict(list))  # by node
    switches: dict[int, PlacedSwitch] = field(default_factory=dict)
    ends: dict[int, PlacedEnd] = field(default_factory=dict)  # by terminal
    extent: Box = field(default=Box(0.0, 0.0, 1.0, 1.0))


class _Stand(NamedTuple):
    """How a bay stands: from the bars of which side, and which way."""

    bars: int
    way: int
    is_through: bool = False


def sheet_of(graph: Graph) -> Sheet:
    bays, node_of_bend = bays_of(graph)
    plan = plan_of(list(graph.bars), bays)
    stands = _stands(graph, plan)
    lower = {bar for row in plan.rows[DOWN] for bar in row}
    shapes: dict[Bay, Shape] = {}
    for stand in dict.fromkeys(stands.values()):
        levels = [Levels(bay, bay.bars & lower if stand.is_through else ()) for bay in stands if stands[bay] == stand]
        shapes |= {shape.bay: shape for shape in shapes_of(graph, levels)}
    tight = _Draughtsman(graph, plan, stands, shapes, node_of_bend, easing=0.0).sheet()
    spare = COMFORTABLE_WIDTH - (tight.extent.right - tight.extent.left)
    if spare <= 0:
        return tight
    easing = min(spare / max(len(stands), 1), MOST_EASING)
    return _Draughtsman(graph, plan, stands, shapes, node_of_bend, easing).sheet()


def _stands(graph: Graph, plan: Plan) -> dict[Bay, _Stand]:
    lower = {bar for row in plan.rows[DOWN] for bar in row}
    stands: dict[Bay, _Stand] = {}
    for bays in (step for step in plan.order if not isinstance(step, Link)):
        if not lower:
            stands |= {bay: _Stand(UP, way) for bay, way in _ways(graph, bays).items()}
            continue
        for bay in bays:
            side = DOWN if bay.bars & lower else UP
            stands[bay] = _Stand(UP, DOWN, is_through=True) if side == DOWN and bay.bars - lower else _Stand(side, side)
    return stands


def _ways(graph: Graph, bays: list[Bay]) -> dict[Bay, int]:
    """Each goes the way that its first circuit prefers, unless that side is much the fuller."""
    ways = {bay: next((graph.circuits[each].side for each in bay.terminals), DOWN) for bay in bays}
    for way in (UP, DOWN):
        feeders = [bay for bay in bays if bay.terminals and ways[bay] == way]
        excess = 2 * len(feeders) - sum(bool(bay.terminals) for bay in bays)
        if excess > UNEVEN_BAYS:
            ways |= dict.fromkeys(feeders[-(excess // 2) :], -way)
    return ways


class _Draughtsman:
    def __init__(
        self,
        graph: Graph,
        plan: Plan,
        stands: dict[Bay, _Stand],
        shapes: dict[Bay, Shape],
        node_of_bend: dict[int, int],
        easing: float,
    ) -> None:
        self.graph = graph
        self.plan = plan
        self.stands = stands
        self.shapes = shapes
        self.node_of_bend = node_of_bend
        self.easing = easing
        self._sheet = Sheet()
        self._node_a = {edge.switch: edge.a for edge in graph.switches}
        self._side_of = {bar: side for side, rows in plan.rows.items() for row in rows for bar in row}
        self._reached: dict[int, float] = {}  # by strip: how far to the right it is taken
        self._after_bays = dict.fromkeys((UP, DOWN), 0.0)  # by side: where a link may begin
        self._after_links: dict[int, float] = {}  # by side: where a bay may begin
        self._after_label: dict[int, float] = {}  # by bar that follows a link
        self._corners: list[XY] = []
        self._starts: dict[int, float] = {}  # of each bar that follows a link
        self._stops: dict[int, float] = {}  # of each bar that a link follows
        self._taps: dict[int, list[float]] = defaultdict(list)  # where wires meet or cross each side's bars
        self._find_heights()

    def _find_heights(self) -> None:
        pitch = LINKED_ROW_PITCH if any(isinstance(step, Link) for step in self.plan.order) else ROW_PITCH
        through = max((self.shapes[bay].depth for bay, stand in self.stands.items() if stand.is_through), default=2)
        self._bar_y: dict[int, float] = {}
        self._edge_y: dict[tuple[int, int], float] = {}  # of each side's outermost bar, either way
        top = 0.0
        for side, rows in self.plan.rows.items():
            self._bar_y |= {bar: top + place * pitch for place, row in enumerate(rows) for bar in row}
            self._edge_y[side, UP] = top
            self._edge_y[side, DOWN] = top + (len(rows) - 1) * pitch
            top = self._edge_y[side, DOWN] + through * STEP
        self._end_y = {}
        for way, side in ((UP, UP), (DOWN, DOWN if self.plan.rows[DOWN] else UP)):
            feeders = [bay for bay, stand in self.stands.items() if stand == _Stand(side, way) and bay.terminals]
            levels = max((max(self.shapes[bay].level.values()) for bay in feeders), default=0)
            self._end_y[way] = self._edge_y[side, way] + way * (levels * STEP + LEAD)

    def sheet(self) -> Sheet:
        for place, step in enumerate(self.plan.order):
            if isinstance(step, Link):
                self._add_link(step)
                continue
            for bay in self._interleaved(step, has_ties_first=place == 0 and len(self.plan.order) > 1):
                self._add_bay(bay)
        self._add_bars()
        self._sheet.extent = bounds(self._corners)
        return self._sheet

    def _interleaved(self, bays: list[Bay], has_ties_first: bool) -> list[Bay]:
        """Feeders that go up and down take turns. Couplers and earth switches are at the end of the bars."""
        share: dict[Bay, float] = {}
        for stand in dict.fromkeys(self.stands[bay] for bay in bays):
            feeders = [bay for bay in bays if bay.terminals and self.stands[bay] == stand]
            share |= {bay: (place + 0.5) / len(feeders) for place, bay in enumerate(feeders)}
        others = sorted((bay for bay in bays if not bay.terminals), key=lambda bay: len(bay.bars))
        feeders = sorted(share, key=share.__getitem__)
        return [*others[::-1], *feeders] if has_ties_first else [*feeders, *others]

    def _strips(self, bay: Bay) -> Iterator[tuple[int, Extent | None]]:
        shape = self.shapes[bay]
        stand = self.stands[bay]
        last = 2 * shape.depth
        for side, xs in self._taps_of(bay).items():
            middle = (min(xs) + max(xs)) / 2
            half = max(HALF_PITCH, max(xs) - middle + TAP_CLEARANCE)
            yield BARS_STRIP[side], Extent(middle - half, middle + half)
        if stand.is_through:
            yield ABOVE, shape.extent([NEAR_ENDS])
            yield BETWEEN, shape.extent(range(last))
            yield BELOW, shape.extent([last + 1])
        else:
            yield OUTER_STRIP[stand.way], shape.extent(range(last + 2))

    def _taps_of(self, bay: Bay) -> dict[int, list[float]]:
        """By side: where its wires meet or cross the bars."""
        shape = self.shapes[bay]
        stand = self.stands[bay]
        taps = {stand.bars: [x for stem, x in shape.x.items() if stem.near_level == 0] or [0.0]}
        if stand.is_through:
            taps[DOWN] = [x for stem, x in shape.x.items() if stem.far_level == shape.depth]
        return taps

    def _skirts(self, bay: Bay) -> dict[int, Extent]:
        """By side: its room next to the bars, where the texts of a link or of a section would be."""
        shape = self.shapes[bay]
        stand = self.stands[bay]
        last = 2 * shape.depth
        bands = {stand.bars: (1, 2), **({DOWN: (last - 2, last - 1)} if stand.is_through else {})}
        return {side: extent for side, each in bands.items() if (extent := shape.extent(each))}

    def _add_bay(self, bay: Bay) -> None:
        shape = self.shapes[bay]
        strips = {strip: extent for strip, extent in self._strips(bay) if extent}
        skirts = self._skirts(bay)
        clear = [self._reached[strip] - extent.left for strip, extent in strips.items() if strip in self._reached]
        clear += [self._after_links[side] - extent.left for side, extent in skirts.items() if side in self._after_links]
        left = max(clear, default=0.0) + self.easing
        self._reached |= {strip: left + extent.right for strip, extent in strips.items()}
        for side, extent in skirts.items():
            self._after_bays[side] = max(self._after_bays[side], left + extent.right + TAP_CLEARANCE)
        for side, xs in self._taps_of(bay).items():
            self._taps[side] += [left + x for x in xs]
        for node, span in shape.spans.items():
            y = self._y(bay, shape.level[node])
            self._add_wire(node, (left + span.left, y), (left + span.right, y))
            if node in bay.earths:
                self._add_earth(node, bay.earths[node], (left + span.left, y), (-1.0, 0.0))
        for stem, x in shape.x.items():
            self._add_stem(bay, stem, left + x)
        y = self._y(bay, 1)
        self._corners += [(left + x, y) for strip, extent in strips.items() for x in extent]

    def _y(self, bay: Bay, level: float) -> float:
        stand = self.stands[bay]
        return self._edge_y[stand.bars, stand.way] + stand.way * level * STEP

    def _add_stem(self, bay: Bay, stem: Stem, x: float) -> None:
        stand = self.stands[bay]

        def point(node: int | None, level: int, way: int) -> XY:
            return x, self._end_y[way] if node is None else self._bar_y.get(node, self._y(bay, level))

        near = point(stem.near, stem.near_level, -stand.way)
        far = point(stem.far, stem.far_level, stand.way)
        nodes = [node for node in (stem.near, stem.far) if node is not None]
        if stem.switch != WIRE:
            middle = x, self._y(bay, stem.switch_level + 0.5)
            self._add_switch(stem.switch, middle, (0.0, stand.way), {nodes[0]: near, nodes[1]: far})
            return
        self._add_wire(nodes[0], near, far)
        if stem.terminal >= 0:
            end = PlacedEnd(near, -stand.way) if stem.near is None else PlacedEnd(far, stand.way)
            self._sheet.ends[stem.terminal] = end
            self._corners.append((x, end.start[1] + end.side * self.graph.circuits[stem.terminal].height))

    def _add_link(self, link: Link) -> None:
        side = self._side_of[link.left]
        y = self._bar_y[link.left]
        x = max(self._after_bays[side], self._after_label.get(link.left, 0.0)) + self.easing / 2
        self._stops[link.left] = x
        self._taps[side].append(x - OVERHANG)
        before = link.left
        for edge, node in link.bay.chain_from(link.left):
            if edge.switch != WIRE:
                width = max(STEP, *(each + 0.6 for each in self.graph.captions[edge.switch]))
                self._add_switch(edge.switch, (x + width / 2, y), (1.0, 0.0), {before: (x, y), node: (x + width, y)})
                x += width
            if node in link.bay.earths:
                middle = x + LINK_EARTH_WIDTH / 2, y
                self._add_wire(node, (x, y), (x + LINK_EARTH_WIDTH, y))
                self._add_earth(node, link.bay.earths[node], middle, (0.0, 1.0))
                x += LINK_EARTH_WIDTH
            before = node
        self._starts[link.right] = x
        self._after_label[link.right] = x + self.graph.bars[link.right].label_width + BAR_LABEL_GAP
        self._after_links[side] = max(self._after_links.get(side, 0.0), self._after_label[link.right])
        self._taps[side].append(self._after_links[side])
        self._corners += [(x, y - EARTH_REACH), (x, y + EARTH_REACH)]

    def _add_bars(self) -> None:
        """A busbar runs the station's whole width, and a ring turns at its corners."""
        every = [x for taps in self._taps.values() for x in taps] or [0.0]
        for node, bar in self.graph.bars.items():
            y = self._bar_y[node]
            own = [x for wire in self._sheet.wires[node] for x, end_y in wire if end_y == y]
            first, last = (min(every) - OVERHANG, max(every) + OVERHANG)
            is_corner = bool(own) and not bar.is_busbar
            left = self._starts.get(node, min(own) if is_corner else first)
            right = self._stops.get(node, max(own) if is_corner else last)
            if node in self._starts:
                label = left + BAR_LABEL_GAP / 2, y - 1.3
            else:
                label = (min(every) if is_corner else first) - BAR_LABEL_GAP - bar.label_width, y
            self._sheet.bars[node] = PlacedBar(left, right, y, label)
            self._corners += [(label[0], y - 2), (max(right, label[0] + bar.label_width), y + 2)]

    def _add_switch(self, switch: int, middle: XY, way: XY, ends: dict[int, XY]) -> None:
        """`ends` are where its two nodes are, in the order of `way`."""
        for sign, (node, end) in zip((-1, 1), ends.items(), strict=True):
            self._add_wire(node, end, _moved(middle, way, sign * SWITCH_REACH))
        is_forward = next(iter(ends)) == self._node_a[switch]
        self._sheet.switches[switch] = PlacedSwitch(middle, way if is_forward else (-way[0], -way[1]))

    def _add_earth(self, node: int, switch: int, start: XY, way: XY) -> None:
        self._add_wire(node, start, _moved(start, way, EARTH_LEAD))
        self._sheet.switches[switch] = PlacedSwitch(_moved(start, way, EARTH_LEAD + SWITCH_REACH), way)

    def _add_wire(self, node: int, start: XY, end: XY) -> None:
        if start != end:
            self._sheet.wires[self.node_of_bend.get(node, node)].append((start, end))
        self._corners += [start, end]


def _moved(point: XY, way: XY, distance: float) -> XY:
    return point[0] + way[0] * distance, point[1] + way[1] * distance
