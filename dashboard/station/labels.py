"""Short labels. A file often repeats the station's and the bay's names in each, which the drawing says already."""

import re
from collections import defaultdict
from itertools import takewhile

import numpy as np

from cases.switchgear.merging import components
from dashboard.parts.text import legible
from dashboard.station.yard import Yard

SHORT_LETTERS = 7  # labels that are no longer than this stay whole
MOST_LETTERS = 14
_WORD = re.compile(r"[^-_/ ]+[-_/ ]*")


def cut(text: str, letters: int) -> str:
    """In the middle, since like names mostly differ at their ends."""
    kept = letters // 2
    return text if len(text) <= letters else f"{text[: letters - kept - 1]}…{text[-kept:]}"


def bar_labels(yard: Yard) -> dict[int, str]:
    """By node."""
    labels = {bar.node: legible(bar.label) for bar in yard.bars}
    long = {node: label for node, label in labels.items() if len(label) > MOST_LETTERS}
    backwards = [label[::-1] for label in _without_shared_start(list(long.values()))]
    labels |= zip(long, (label[::-1] for label in _without_shared_start(backwards)), strict=True)
    return {node: cut(label, MOST_LETTERS) for node, label in labels.items()}


def switch_labels(yard: Yard) -> dict[int, str]:
    """By row. In a station that a file gave, a switch that it did not give has a star."""
    gear = yard.grid.switchgear
    switches = gear.switches
    labels = {row: legible(switches.label[row]) for row in yard.switches.tolist()}
    for rows in (list(labels), *_by_bay(yard)):
        labelled = [row for row in rows if labels[row]]
        if any(len(labels[row]) > SHORT_LETTERS for row in labelled):
            labels |= zip(labelled, _without_shared_start([labels[row] for row in labelled]), strict=True)
    star = "*" * (yard.station in gear.arrangements)
    return {row: cut(label, MOST_LETTERS) + star * bool(switches.is_assumed[row]) for row, label in labels.items()}


def _by_bay(yard: Yard) -> list[list[int]]:
    """The switches that hang together once the bars are taken away."""
    switches = yard.grid.switchgear.switches
    ends = np.array([switches.node_a[yard.switches], switches.node_b[yard.switches]])
    is_inner = np.isin(ends, yard.nodes)
    places = np.searchsorted(yard.nodes, ends)
    bay = components(len(yard.nodes), *places[:, is_inner.all(axis=0)]) if yard.nodes else places
    rows = defaultdict(list)
    for side, column in zip(*np.nonzero([is_inner[0], is_inner[1] & ~is_inner[0]]), strict=True):
        rows[bay[places[side, column]]].append(int(yard.switches[column]))
    return list(rows.values())


def _without_shared_start(labels: list[str]) -> list[str]:
    """Each keeps its last word at least."""
    if len(labels) < 2:
        return labels
    words = [_WORD.findall(label) for label in labels]
    columns = zip(*(each[:-1] for each in words), strict=False)
    shared = len(list(takewhile(lambda column: len(set(column)) == 1, columns)))
    return ["".join(each[shared:]) for each in words] if shared else labels
