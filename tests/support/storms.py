"""Seeded storms on any grid: lines fault in turn, units and a busbar are lost, and protection does the rest."""

import numpy as np

from tests.support.grids import case, solve
from tests.support.runs import LIVELY, scenario

CALM_S = 10.0  # before the first blow
STORM_S = 50.0
DURATION_S = 120.0


def storm(name, seed):
    grid = case(name)
    flow = solve(grid)
    topology = flow.network.topology
    random = np.random.default_rng(seed)
    scale = np.log2(len(grid.buses)) * random.uniform(0.2, 1.0)
    aim = random.uniform(0, 1.5)

    def drawn(table, weights, count):
        """Equipment that carries more is struck more often, so that a storm starts cascades."""
        weights = np.where(weights > 0, weights**aim, 0.0)
        count = min(round(float(count)), np.count_nonzero(weights) // 3)
        return table.id[random.choice(len(table), count, replace=False, p=weights / weights.sum())]

    lines = drawn(grid.branches, flow.loading_mva * topology.branch_live, 1.2 * scale)
    events = [{"fault": line, "permanent": bool(random.random() < 0.7)} for line in lines]
    events += [{"trip": unit} for unit in drawn(grid.generators, flow.gen_p_mw.clip(min=0), 0.2 * scale)]
    through_mva = np.bincount(grid.branches.from_bus, flow.loading_mva, len(grid.buses))
    events += [{"trip": bus} for bus in drawn(grid.buses, through_mva, random.random() < 0.3)]
    for load in drawn(grid.loads, grid.loads.p_mw.clip(min=0), 0.3 * scale):
        step_mw = float(grid.loads.p_mw[grid.loads.position[load]] * random.uniform(0.1, 0.6))
        events.append({"load_step": load, "p_mw": step_mw, "q_mvar": step_mw / 2})
    for event in events:
        event["at_s"] = round(CALM_S + STORM_S * random.random(), 1)
    if len(lines) and random.random() < 0.3:
        events.append({"at_s": 0, "stuck_breaker": lines[0]})
    return scenario(grid, *events, duration_s=DURATION_S, seed=seed, **LIVELY, shedding={"mode": "advise"})
