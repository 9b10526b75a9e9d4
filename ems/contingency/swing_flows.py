"""Flows in the first seconds of a large imbalance, when inertia and the fastest governors carry more than their share.

    flow(t) = settled flow + PTDF · (injections(t) - settled injections)

A flow that passes its rating only then is still an emergency on the screens, so it is judged as the alarms judge it.
"""

from typing import Any

import numpy as np

from cases.model import FloatArray, IntArray
from ems.contingency import ranking as rank
from ems.contingency.detail import in_detail, in_detail_blocks
from ems.contingency.kernels.findings import OVERLOAD
from ems.contingency.kernels.post_outage import SHARES
from ems.contingency.nadir import FirstSeconds
from ems.contingency.ranking import Ranking
from ems.frequency.kernel import SAMPLE_EVERY_S, SAMPLES
from ems.network.dc import DcModel

# An outage is followed if it unbalances this share of an island's load, on the branches that settle above this loading.
LARGE_SHARE = 0.005
LOADED_PCT = 70.0


def swing_overloads(first: FirstSeconds, ranking: Ranking) -> list[Any]:
    """The violations of branches that are within their ratings now, and again once the governors have settled."""
    screening = first.screening
    listed = screening.parts
    is_large = first.is_live & (listed["mode"] == SHARES) & (np.abs(first.deficit_mw) > LARGE_SHARE * listed["load_mw"])
    is_large &= (screening.is_followed_up & ~screening.is_meshed & (ranking.max_loading_pct > LOADED_PCT))[first.outage]
    parts = np.flatnonzero(is_large)
    outages = np.unique(first.outage[parts])
    return [
        _overloads(first, block, parts[np.isin(first.outage[parts], block)])
        for block in in_detail_blocks(screening, outages)
    ]


def _overloads(first: FirstSeconds, outages: IntArray, parts: IntArray) -> Any:
    screening = first.screening
    rules = screening.grid.rules
    settled = in_detail(screening, outages).found
    per_mva = 100 * np.sqrt(screening.watch.loading_scale)
    settled_pct = settled.loading_mva * per_mva
    is_watched = (settled_pct > LOADED_PCT) & (settled_pct <= 100) & (screening.flow.loading_mva * per_mva <= 100)
    watched = np.flatnonzero(is_watched.any(axis=0))
    shift_mw = _shifts_mw(first, outages, parts, watched)

    place, column = np.nonzero(is_watched[:, watched])
    branch = watched[column]
    mva = settled.loading_mva[place, branch, None]
    p_mw = settled.p_from_mw[place, branch, None]
    mvar_squared = np.maximum(mva**2 - p_mw**2, 0)
    scale = np.minimum(mva / np.maximum(np.abs(p_mw), 1e-9), 1.0)  # a line above 1 pu carries less current than its MW
    loading_pct = np.sqrt((scale * (p_mw + shift_mw[place, :, column])) ** 2 + mvar_squared) * per_mva[branch, None]

    peak_pct = loading_pct.max(axis=1)
    beyond_s = np.count_nonzero(loading_pct > 100, axis=1) * SAMPLE_EVERY_S
    is_alarm = (peak_pct > 100 + rules.loading_deadband_pct) | (beyond_s > rules.alarm_delay_s)
    records = np.zeros(np.count_nonzero(is_alarm), dtype=rank.VIOLATION)
    records["outage"] = outages[place[is_alarm]]
    records["row"] = branch[is_alarm]
    records["value"] = peak_pct[is_alarm]
    records["limit"] = 100.0
    records["kind"] = OVERLOAD
    records["change"] = rank.NEW
    records["monitored"] = screening.monitored.branches[branch[is_alarm]]
    records["moment"] = rank.FIRST_SECONDS
    return records


def _shifts_mw(first: FirstSeconds, outages: IntArray, parts: IntArray, branches: IntArray) -> FloatArray:
    """By outage, sample and branch."""
    network = first.screening.network
    factors = network.derived(DcModel).shift_factors(branches)[:, network.topology.gen_bus]
    shift_mw = np.zeros((len(outages), SAMPLES, len(branches)))
    for rows, found in first.swings_of(parts, with_units=True):
        np.add.at(shift_mw, np.searchsorted(outages, first.outage[rows]), found.extra_mw @ factors.T)
    return shift_mw
