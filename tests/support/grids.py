"""Small grids made for tests, and ways to solve them."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from cases.ids import branch_ids, device_ids, find
from cases.library import load_case
from cases.model import Branches, Buses, Generators, Loads, Shunts
from cases.switchgear.assembly import assemble
from ems.flow.solve import power_flow
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint

REFERENCE = Path(__file__).parent.parent / "reference"
case = cache(load_case)


def solve(grid, point=None, **options):
    point = point or OperatingPoint.of(grid)
    return power_flow(Network.of(grid, point), point, **options)


def opened(grid, *element_ids, point=None):
    point = point or OperatingPoint.of(grid)
    topology = Network.of(grid, point).topology
    for element_id in element_ids:
        point = point.with_value("closed", topology.switches_of(find(grid, element_id)), False)
    return point


def edited(grid, table, **columns):
    return grid.changed(**{table: replace(getattr(grid, table), **columns)})


def random_grid(seed, lossless=False):
    """A tree with chords: radial parts, parallel circuits, taps, a phase shifter, a series capacitor, unrated lines."""
    random = np.random.default_rng(seed)
    count = int(random.integers(4, 16))
    pairs = [(int(random.integers(max(bus - 4, 0), bus)), bus) for bus in range(1, count)]
    pairs += [tuple(random.choice(count, 2, replace=False).tolist()) for _ in range(random.integers(1, count))]
    pairs.append(pairs[-1])
    start, end = np.array(pairs).T
    size = len(pairs)
    x_pu = random.uniform(0.02, 0.08, size)
    x_pu[-1] *= -8 if seed % 3 == 0 else 1
    branches = Branches(
        id=branch_ids(start + 1, end + 1),
        from_bus=start,
        to_bus=end,
        x_pu=x_pu,
        r_pu=0.0 if lossless else np.abs(x_pu) * random.uniform(0, 0.2, size),
        b_pu=random.uniform(0, 0.05, size),
        ratio=np.where(random.random(size) < 0.2, random.uniform(0.98, 1.02, size), 1.0),
        shift_deg=np.where(random.random(size) < 0.1, 1.0, 0.0),
        is_transformer=random.random(size) < 0.3,
        rating_a_mva=np.where(random.random(size) < 0.8, random.uniform(20, 120, size), 0.0),
    )
    load_bus, unit_bus = (
        random.integers(0, count, count),
        np.append(0, random.integers(0, count, random.integers(2, 6))),
    )
    load_mw = random.uniform(3, 25, count)
    p_mw = load_mw.sum() * random.dirichlet(np.full(len(unit_bus), 4.0))
    generators = Generators(
        id=device_ids("gen", unit_bus + 1),
        bus=unit_bus,
        p_mw=p_mw,
        p_max_mw=p_mw * random.uniform(1.1, 3, len(p_mw)),
        p_min_mw=p_mw * random.uniform(0, 0.6, len(p_mw)),
        q_min_mvar=-random.uniform(5, 60, len(p_mw)),
        q_max_mvar=random.uniform(10, 80, len(p_mw)),
        v_set_pu=random.uniform(1.0, 1.02, count)[unit_bus],
        is_slack=unit_bus == 0,
    )
    loads = Loads(id=device_ids("load", load_bus + 1), bus=load_bus, p_mw=load_mw, q_mvar=load_mw * 0.2)
    buses = Buses(id=[f"bus:{number}" for number in range(1, count + 1)], number=np.arange(1, count + 1))
    shunts = Shunts(id=[f"shunt:{count}:1"], bus=count - 1, b_mvar=4.0)
    return assemble(f"random-{seed}", 100.0, buses, branches, generators, loads, shunts)
