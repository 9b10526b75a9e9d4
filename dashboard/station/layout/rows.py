"""Which bars stand end to end in a row, which rows are above the bays and which below, and the order of the bays.

Sections of a busbar make a row, with the switches between them in line. So does each half of a ring. Bars between
which a bay selects lie together, and those at the two ends of a diameter lie apart.
"""

from collections import Counter, defaultdict
from itertools import combinations, islice, pairwise, product
from typing import NamedTuple

import numpy as np

from cases.switchgear.merging import components
from dashboard.station.layout.bays import Bay
from dashboard.station.layout.graph import DOWN, UP

MOST_TURNINGS = 64  # of rows end for end, in search of an order that suits every bay

Row = list[int]  # of bars, from the left


class Link(NamedTuple):
    """A bay that is drawn in line, between two sections of a row."""

    bay: Bay
    left: int
    right: int


class Plan(NamedTuple):
    rows: dict[int, list[Row]]  # those that are UP and DOWN, each from the top
    order: list[list[Bay] | Link]  # from the left: the bays of the same sections, or the step to a row's next section


def plan_of(bars: list[int], bays: list[Bay]) -> Plan:
    links = _links_in_line(bays)
    rows = _rows(bars, links)
    turnable = [place for place, row in enumerate(rows) if len(row) > 1][1:]
    for turns in islice(product((1, -1), repeat=len(turnable)), MOST_TURNINGS):
        way = dict(zip(turnable, turns, strict=True))
        turned = [row[:: way.get(place, 1)] for place, row in enumerate(rows)]
        if (order := _in_order(turned, bays, links)) is not None:
            return Plan(_by_side(turned, bays), order)
    return Plan(_by_side([[bar] for bar in bars], bays), [bays])  # a bar that has a row to itself suits any order


def _links_in_line(bays: list[Bay]) -> dict[frozenset[int], Bay]:
    """By their two bars. No other bay may touch two bars of one row."""
    bays_at: dict[int, set[Bay]] = defaultdict(set)
    for bay in bays:
        for bar in bay.bars:
            bays_at[bar].add(bay)
    links = {frozenset(bay.bars): bay for bay in bays if bay.is_link}
    links = {ends: bay for ends, bay in links.items() if len(set.intersection(*(bays_at[bar] for bar in ends))) == 1}
    for ends in _closing_rings(list(links)):
        del links[ends]

    chosen: dict[frozenset[int], Bay] = {}
    uses: Counter[int] = Counter()
    bays_of_row = dict(bays_at)  # by either end of a row so far
    other_end = {bar: bar for bar in bays_at}
    for ends, bay in links.items():
        a, b = ends
        if max(uses[a], uses[b]) < 2 and other_end[a] != b and bays_of_row[a] & bays_of_row[b] == {bay}:
            chosen[ends] = bay
            uses.update(ends)
            first = other_end[a]
            last = other_end[b]
            other_end |= {first: last, last: first}
            bays_of_row |= dict.fromkeys((first, last), bays_of_row[a] | bays_of_row[b])
    return chosen


def _neighbours(links: list[frozenset[int]]) -> dict[int, list[int]]:
    neighbours = defaultdict(list)
    for a, b in map(sorted, links):
        neighbours[a].append(b)
        neighbours[b].append(a)
    return neighbours


def _walk(start: int, neighbours: dict[int, list[int]], seen: set[int]) -> Row:
    row = [start]
    seen.add(start)
    while onward := [bar for bar in neighbours.get(row[-1], ()) if bar not in seen]:
        row.append(min(onward))
        seen.add(row[-1])
    return row


def _closing_rings(links: list[frozenset[int]]) -> list[frozenset[int]]:
    """The two links of each ring that join its upper half to its lower."""
    neighbours = _neighbours(links)
    seen: set[int] = set()
    closing = []
    for start in sorted(neighbours):
        ring = [] if start in seen else _walk(start, neighbours, seen)
        if len(ring) > 2 and start in neighbours[ring[-1]] and all(len(neighbours[bar]) == 2 for bar in ring):
            half = (len(ring) + 1) // 2
            closing += [frozenset((start, ring[-1])), frozenset(ring[half - 1 : half + 1])]
    return closing


def _rows(bars: list[int], links: dict[frozenset[int], Bay]) -> list[Row]:
    neighbours = _neighbours(list(links))
    seen: set[int] = set()
    ends = (bar for bar in bars if len(neighbours.get(bar, ())) < 2)
    return [_walk(bar, neighbours, seen) for bar in ends if bar not in seen]


def _in_order(rows: list[Row], bays: list[Bay], links: dict[frozenset[int], Bay]) -> list[list[Bay] | Link] | None:
    """Goes along all the rows at once. None if some bay's sections are never side by side."""
    in_line = set(links.values())
    waiting = [bay for bay in bays if bay not in in_line]
    steps = [list(pairwise(row)) for row in rows]  # that each row has still to take
    present = {row[0] for row in rows}
    order: list[list[Bay] | Link] = []
    while True:
        order.append([bay for bay in waiting if bay.bars <= present])
        waiting = [bay for bay in waiting if not bay.bars <= present]
        needed = {bar for bay in waiting for bar in bay.bars}
        free = [each for each in steps if each and each[0][0] not in needed]
        if not free:
            return None if waiting else order
        left, right = max(free, key=len).pop(0)
        present ^= {left, right}
        order.append(Link(links[frozenset((left, right))], left, right))


def _by_side(rows: list[Row], bays: list[Bay]) -> dict[int, list[Row]]:
    row_of = {bar: place for place, row in enumerate(rows) for bar in row}
    together: list[tuple[int, int]] = []
    for bay in (bay for bay in bays if bay.terminals):
        at = bay.edges_by_node()
        for node in bay.nodes:
            together += pairwise(row_of[bar] for edge in at[node] if (bar := edge.beyond(node)) in row_of)
    group = components(len(rows), *np.array(together, dtype=np.intp).reshape(-1, 2).T).tolist()

    apart: dict[int, list[int]] = defaultdict(list)
    for bay in sorted(bays, key=lambda bay: not bay.terminals):
        for a, b in combinations(sorted({group[row_of[bar]] for bar in bay.bars}), 2):
            apart[a].append(b)
            apart[b].append(a)
    side: dict[int, int] = {}
    for start in group:
        reached = [] if start in side else [start]
        side.setdefault(start, UP)
        for each in reached:  # grows as it goes
            found = {other: -side[each] for other in apart[each] if other not in side}
            side |= found
            reached += found
    return {way: [row for row, each in zip(rows, group, strict=True) if side[each] == way] for way in (UP, DOWN)}
