"""Stations of every usual arrangement and of none, and a reader of their drawings that knows only the SVG."""

import re
import xml.etree.ElementTree as ElementTree
from itertools import count, pairwise

import numpy as np

from cases.ids import branch_ids, device_ids
from cases.model import Arrangement, Branches, Buses, Generators, Loads, Section, Shunts, Switch
from cases.switchgear.assembly import assemble
from cases.switchgear.patterns import breaker_and_a_half, ring

KINDS = {"b": "breaker", "d": "disconnector", "s": "switch"}
NUMBER = r"-?[\d.]+"


def circuits(size):
    """The terminals at bus 1 of `around`."""
    devices = ["gen:1:1", "load:1:1", "shunt:1:1"][: size - 1]
    return [f"branch:1-{far}:1:from" for far in range(2, size - len(devices) + 2)] + devices


def around(arrangement, size):
    """A grid whose bus 1 has this arrangement, and `size` circuits."""
    names = circuits(size)
    far = np.arange(1, 1 + sum(name.startswith("branch") for name in names))
    numbers = np.arange(1, len(far) + 2)
    buses = Buses(id=[f"bus:{number}" for number in numbers], number=numbers, base_kv=230.0)
    ends = {"from_bus": 0, "to_bus": far, "is_transformer": far % 3 == 0}
    branches = Branches(id=branch_ids([1] * len(far), far + 1), x_pu=0.02, rating_a_mva=300.0, **ends)
    units = np.array([1] + [0] * ("gen:1:1" in names))
    limits = {"p_max_mw": 2000.0, "q_min_mvar": -900.0, "q_max_mvar": 900.0}
    generators = Generators(id=device_ids("gen", units + 1), bus=units, p_mw=50.0, is_slack=units == 1, **limits)
    at = np.append(far, [0] * ("load:1:1" in names)).astype(int)
    loads = Loads(id=device_ids("load", at + 1), bus=at, p_mw=20.0, q_mvar=5.0)
    shunts = Shunts(id=[name for name in names if name.startswith("shunt")], bus=0, b_mvar=10.0)
    stations = {} if arrangement is None else {0: arrangement}
    return assemble("around", 100.0, buses, branches, generators, loads, shunts, stations)


class Builder:
    def __init__(self, bars):
        self.node = count(len(bars)).__next__
        self.sections = tuple(Section(node, label) for node, label in enumerate(bars))
        self.switches = []
        self.terminals = {}

    def chain(self, start, kinds, end=None, closed=True):
        """A switch for each letter. Returns the last node."""
        nodes = [start, *(self.node() for _ in kinds[1:]), self.node() if end is None else end]
        for kind, (a, b) in zip(kinds, pairwise(nodes), strict=True):
            self.switches.append(Switch(a, b, KINDS[kind], closed, f"Q{len(self.switches) + 1}"))
        return nodes[-1]

    def feed(self, name, node):
        self.terminals[name] = node
        self.switches.append(Switch(node, node, "earth", False))
        return node

    def selected(self, bars, chosen):
        node = self.node()
        for bar in bars:
            self.chain(bar, "d", node, closed=bar == bars[chosen % len(bars)])
        return node

    def arrangement(self):
        return Arrangement(tuple(self.switches), self.terminals, self.sections)


def usual(pattern, size):
    names = circuits(size)
    if pattern == "standard":
        return around(None, size)
    if pattern == "ring":
        return around(ring(names), size)
    if pattern == "breaker and a half":
        return around(breaker_and_a_half([names[k : k + 2] for k in range(0, size, 2)]), size)
    bars, links = {
        "straight": (["A"], []),
        "bypass": (["A"], []),
        "sectionalised": (["A1", "A2", "A3"], [(0, 1), (1, 2)]),
        "double bar": (["A", "B"], [(0, 1)]),
        "double bar in sections": (["A1", "B1", "A2", "B2"], [(0, 1), (2, 3), (0, 2), (1, 3)]),
        "double breaker": (["A", "B"], []),
        "transfer bus": (["Main", "Transfer"], [(0, 1)]),
        "double bar and transfer": (["A", "B", "T"], [(0, 1), (0, 2)]),
    }[pattern]
    yard = Builder(bars)
    for start, end in links:
        yard.chain(start, "dbd", end)
    for place, name in enumerate(names):
        if pattern == "straight":
            yard.terminals[name] = 0
        elif pattern == "double breaker":
            yard.feed(name, yard.chain(yard.chain(1, "dbd", yard.chain(0, "dbd")), "d"))
        elif pattern.startswith("double bar"):
            first = 2 * (2 * place // size) if len(bars) == 4 else 0
            yard.feed(name, yard.chain(yard.selected([first, first + 1], place), "bd"))
        else:
            yard.feed(name, yard.chain(place % 3 if pattern == "sectionalised" else 0, "dbd"))
        if pattern == "bypass" or "transfer" in pattern:
            yard.chain(len(bars) - 1, "d", yard.terminals[name], closed=False)
    return around(yard.arrangement(), size)


PATTERNS = ["standard", "straight", "bypass", "sectionalised", "double bar", "double bar in sections"]
PATTERNS += ["double breaker", "transfer bus", "double bar and transfer", "ring", "breaker and a half"]


def random_station(seed):
    """Chains of switches between any two nodes, with loops, dead ends, loose parts and earth switches anywhere."""
    random = np.random.default_rng(seed)
    bars = int(random.integers(1, 7))
    size = int(random.integers(1, 9))
    yard = Builder([f"B{bar}" for bar in range(bars)])
    nodes = [*range(bars), *(yard.node() for _ in range(random.integers(0, 7)))]

    def kinds():
        return random.choice(list(KINDS), random.integers(1, 4))

    for _ in range(random.integers(0, 6) * (bars > 1)):
        start, end = random.choice(bars, 2, replace=False).tolist()
        yard.chain(start, kinds(), end)
    for _ in range(random.integers(0, 9)):
        start, end = random.choice(nodes, 2).tolist()
        nodes.append(yard.chain(start, kinds(), end if random.random() < 0.7 else None))
    for name in circuits(size):
        node = int(random.choice(nodes))
        yard.terminals[name] = node if random.random() < 0.3 else yard.chain(node, kinds())
    anywhere = [*nodes, *(switch.b for switch in yard.switches)]
    yard.switches += [Switch(node, node, "earth", False) for node in random.choice(anywhere, size).tolist()]
    return around(yard.arrangement(), size)


class Drawn:
    """Wires, contacts and symbols, from their coordinates."""

    def __init__(self, svg):
        self.root = ElementTree.fromstring(svg)
        self.wires = []  # left, top, right, bottom
        self.contacts = []  # each switch's or circuit's id, and the points at which it is joined
        self.bars = {}  # a point on each, by id
        self.symbols = []  # boxes, of texts too
        for group in self.root:
            self._read(group)
        self.wires = np.array(self.wires)

    def _read(self, group):
        kind = group.get("data-kind")
        paths = {each.get("class").split()[0]: each.get("d") for each in group if each.tag.endswith("path")}
        if kind in ("node", "bus"):
            runs = [_numbers(run) for name in ("wire", "bar") for run in paths.get(name, "").split("M")[1:]]
            self.wires += [(min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)) for x0, y0, x1, y1 in runs]
            if kind == "bus":
                self.bars[group.get("data-id")] = runs[-1][:2]
                self.symbols += map(_text_box, group.iterfind("{*}text"))
        elif kind in ("branch", "gen", "load", "shunt"):
            self.contacts.append((group.get("data-id"), [_numbers(paths["wire"])[:2]]))
            self.symbols.append(_numbers(group.get("data-box")))
        else:
            x, y, angle_deg = _numbers(group.find("{*}g").get("transform"))
            way = np.array([np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))])
            ends = [(x, y) - 0.9 * way, (x, y) + (2.2 if kind == "earth" else 0.9) * way]
            self.contacts.append((group.get("data-id"), ends[: 1 if kind == "earth" else 2]))
            corners = np.array([end + side * 0.8 * way[::-1] for end in ends for side in (-1, 1)])
            self.symbols.append([*corners.min(axis=0), *corners.max(axis=0)])
            self.symbols += [_text_box(text) for text in group.iterfind("{*}text") if text.get("class") != "sign"]

    def wires_at(self, point):
        wires = self.wires
        return np.flatnonzero(((wires[:, :2] <= np.add(point, 0.02)) & (np.add(point, -0.02) <= wires[:, 2:])).all(1))


def _numbers(text):
    return [float(number) for number in re.findall(NUMBER, text)]


def _text_box(text):
    """A reading is taken to be as wide as "1234 MW"."""
    styles = text.get("class").split()
    size = 1.06 if {"label", "through"} & set(styles) else 1.33
    width = 0.6 * size * len(text.text or "1234 MW")
    left = float(text.get("x")) - width * (1 if "end" in styles else 0.5 if "middle" in styles else 0)
    baseline = float(text.get("y"))
    return [left, baseline - 0.75 * size, left + width, baseline]
