"""The largest sudden loss of generation that each island can stand now, as far as frequency goes."""

import numpy as np

from cases.model import FloatArray
from ems.contingency.outages import Outages
from ems.contingency.ranking import Ranking
from ems.flow.result import Flow
from ems.frequency.conditions import Conditions
from ems.frequency.criteria import instant_band
from ems.frequency.fleet import Headroom
from ems.frequency.swing import Imbalances, swings
from ems.situation import unit_gain

TRIED_SHARES = np.concatenate([[0.0], np.geomspace(0.002, 1.0, 47)])  # of the island's load
MOST_ISLANDS = 8
LIKELY_DEFICIT_PER_MW = (0.8, 1.25)


def largest_loss_mw(flow: Flow, outages: Outages, ranking: Ranking, conditions: Conditions) -> FloatArray:
    """By island; NaN for the smallest if there are many. `ranking` is of `outages`, which are single ones.

    The loss is taken to be at the unit whose outage is worst now, so its inertia and its governor go with it.
    """
    grid = flow.network.grid
    topology = flow.network.topology
    found_mw = np.full(topology.island_count, np.nan)
    found_mw[:MOST_ISLANDS] = 0.0
    of_units = np.flatnonzero((outages.kind == "gen") & ~np.isnan(ranking.nadir_hz))
    unit = outages.changes.row[outages.changes.start[of_units]]
    unit_island = np.where(topology.gen_live, topology.island[topology.gen_bus], -1)
    point = flow.point
    headroom = Headroom.of(
        flow.network.derived_from_topology(unit_gain), flow.gen_p_mw, point.gen_p_min_mw, point.gen_p_max_mw
    )
    drawn_mw = np.maximum(flow.s_load_mva.real, 0)
    load_mw = topology.sum_by_island(topology.load_bus, drawn_mw)
    relief = topology.sum_by_island(topology.load_bus, drawn_mw * grid.loads.frequency_gain / grid.frequency_hz)

    for island in np.flatnonzero(load_mw[:MOST_ISLANDS] > 0).tolist():
        own = np.flatnonzero(unit_island[unit] == island)
        if not len(own):  # it has one machine, and goes dark with it
            continue
        worst = own[np.argmin(ranking.nadir_hz[of_units[own]])]
        members = unit_island == island
        members[unit[worst]] = False
        kinetic_mws = members @ grid.generators.kinetic_mws
        if kinetic_mws <= 0:
            continue
        tried_mw = TRIED_SHARES * load_mw[island]
        imbalances = Imbalances.of_one_island(tried_mw, conditions.error_hz[island], relief[island])
        error_hz = swings(grid, headroom, members[None], imbalances).error_hz
        beyond_hz = instant_band(grid).low_hz - error_hz.min(axis=1)
        if grid.rules.sustained_s:
            beyond_hz = np.maximum(beyond_hz, -grid.rules.emergency_hz - error_hz[:, -1])
        deficit_mw = np.interp(0.0, np.maximum.accumulate(np.maximum(beyond_hz, -1e3)), tried_mw)

        # The deficit differs a little from the MW lost, as voltages and losses change. The unit's own outage shows how.
        own_deficit_mw = -ranking.rocof_hz_per_s[of_units[worst]] * 2 * kinetic_mws / grid.frequency_hz
        deficit_per_mw = np.clip(own_deficit_mw / max(flow.gen_p_mw[unit[worst]], 1e-9), *LIKELY_DEFICIT_PER_MW)
        found_mw[island] = deficit_mw / deficit_per_mw
    return found_mw
