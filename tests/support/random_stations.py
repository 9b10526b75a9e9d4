"""Grids whose stations have random arrangements."""

import numpy as np

from cases.ids import terminal_names
from cases.model import Arrangement, Section, Switch
from cases.switchgear.assembly import reassembled
from cases.switchgear.merging import home_bars
from cases.switchgear.patterns import breaker_and_a_half, ring
from tests.support.grids import edited, random_grid


def with_random_stations(seed):
    """Rings, diameters, double bars and circuits with no breaker. Some start with a shared breaker open."""
    grid = random_grid(seed)
    grid = edited(grid, "generators", q_min_mvar=-200.0, q_max_mvar=400.0)
    random = np.random.default_rng(seed)
    names = np.array(terminal_names(grid), dtype=object)
    stations = {}
    for bus in range(len(grid.buses)):
        terminals = random.permutation(names[home_bars(grid) == bus]).tolist()
        if len(terminals) >= 3:
            stations[bus] = random.choice([_ring, _diameters, _double_bar, _sectioned_bar])(terminals, random)
    return reassembled(grid, stations)


def _with_one_open(arrangement, random):
    switches = list(arrangement.switches)
    if random.random() < 0.6:
        place = random.choice([place for place, each in enumerate(switches) if each.kind == "breaker"])
        switches[place] = switches[place]._replace(closed=False)
    return Arrangement(tuple(switches), arrangement.terminals, arrangement.sections)


def _ring(terminals, random):
    return _with_one_open(ring(terminals), random)


def _diameters(terminals, random):
    return _with_one_open(breaker_and_a_half([terminals[k : k + 2] for k in range(0, len(terminals), 2)]), random)


def _double_bar(terminals, random):
    return [name.removesuffix(":from").removesuffix(":to") for name in terminals[::2]]


def _sectioned_bar(terminals, random):
    """Three sections in a row. A circuit has a breaker, only a disconnector, or no switch at all."""
    switches = [Switch(0, 1), Switch(1, 2)]
    nodes = {}
    for node, name in enumerate(terminals, start=3):
        section = int(random.integers(3))
        kind = random.choice(["breaker", "breaker", "breaker", "disconnector", ""])
        nodes[name] = node if kind else section
        switches += [Switch(section, node, str(kind))] if kind else []
    return Arrangement(tuple(switches), nodes, tuple(map(Section, range(3))))
