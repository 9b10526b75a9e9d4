"""The parts that each outage leaves: which split off, and the load and generation lost with them."""

from typing import Any

import numpy as np

from cases.model import BoolArray, FloatArray
from cases.sums import sum_by
from ems.contingency.changes import MOVE_LOAD, TRIP_UNIT
from ems.contingency.kernels.post_outage import DEAD, SHARES, SHEDS, TRIPS
from ems.contingency.ranking import ISLAND
from ems.contingency.setup import Screening


class Parts:
    """Sums, by outage, over the parts that it leaves. An outage's largest part comes first."""

    def __init__(self, screening: Screening) -> None:
        base = screening.base
        changes = screening.outages.changes
        count = len(screening.outages)
        parts = screening.parts
        outage = parts["outage"].copy()
        mode = parts["mode"].copy()
        slack_lambda = parts["slack_lambda"].copy()

        def total(values: Any, owner: Any = outage) -> FloatArray:
            return sum_by(owner, values, count)

        dead_mw = parts["load_mw"] * (mode == DEAD)
        shed_mw = parts["load_mw"] * slack_lambda.clip(min=0) * (mode == SHEDS)
        delta_f_hz = np.where(mode == SHARES, 0.0 - slack_lambda, np.nan)
        # A cleared busbar, or the loose end of a line, is no island.
        is_island = parts["bars"] > parts["cleared"]
        home = base.island[parts["first_bus"]]
        pieces = np.bincount(
            (outage * (base.island_count + 1) + home)[is_island], minlength=count * (base.island_count + 1)
        )
        self.is_split = pieces.reshape(count, base.island_count + 1).max(axis=1, initial=0) > 1

        # The largest island afterwards is the largest live part of the largest island now, unless that is untouched.
        main = np.flatnonzero((home == 1) & (mode != DEAD))[::-1]
        self.main_delta_f_hz = np.where(screening.options.shares & (total(home == 1) == 0), 0.0, np.nan)
        self.main_delta_f_hz[outage[main]] = delta_f_hz[main]
        self.main_part = np.full(count, -1)
        self.main_part[outage[main]] = main
        is_cut = (mode == SHEDS) | (mode == TRIPS)
        self.is_unbalanced = np.where(
            self.is_split, np.append(is_cut, False)[self.main_part], total(is_cut | (dead_mw > 0) & is_island) > 0
        )

        owner = np.repeat(np.arange(count), np.diff(changes.start))
        dropped = np.flatnonzero((changes.action == MOVE_LOAD) & (changes.factor == 0) & (changes.add_mw == 0))
        tripped = np.flatnonzero(changes.action == TRIP_UNIT)
        own_mw = total(base.loads["p_mw"][changes.row[dropped]].clip(min=0), owner[dropped])
        self.shed_mw = total(shed_mw)
        self.lost_load_mw = total(dead_mw + shed_mw) + own_mw
        self.lost_generation_mw = total(
            parts["generation_mw"] * np.select([mode == DEAD, mode == TRIPS], [1, -slack_lambda])
        )
        self.lost_generation_mw += total(base.units["p_mw"][changes.row[tripped]], owner[tripped])

        is_single = (np.diff(changes.start) == 1)[outage]
        is_own_feeder = (is_single | (screening.outages.kind == "branch")[outage]) & self.is_split[outage]
        is_own_feeder &= parts["units"] == 0
        has_several = is_own_feeder & (parts["loads"] > 1)
        is_own_feeder &= _load_buses(screening, parts, has_several & is_single) <= 1
        is_own_feeder &= ~has_several | is_single | (parts["bars"] - parts["cleared"] == 1)
        self.loses_others_load = total(is_cut | ((dead_mw > 0) & ~is_own_feeder)) > 0
        self.loses_others_load |= (own_mw > 0) & screening.outages.takes_others_load

        self.islands = np.zeros(len(parts), dtype=ISLAND)
        columns = (
            outage,
            screening.network.topology.bar_of_bus[parts["first_bus"]],
            parts["bars"],
            mode == DEAD,
            delta_f_hz,
        )
        for name, values in zip(ISLAND.names or (), (*columns, dead_mw + shed_mw), strict=True):
            self.islands[name] = values


def _load_buses(screening: Screening, parts: Any, asked: BoolArray) -> Any:
    """For the asked parts, each behind one bridge, how many buses have load; 1 for the others."""
    graph = screening.base.graph
    changes = screening.outages.changes
    counts = np.ones(len(parts), dtype=np.intp)
    has_load = np.zeros(len(graph.preorder), dtype=bool)
    has_load[screening.base.loads["bus"][screening.base.loads["p_mw"] > 0]] = True
    before = np.concatenate([[0], np.cumsum(has_load[graph.preorder])])
    bridge = changes.row[changes.start[parts["outage"][asked]]]
    behind = before[graph.cut_end[bridge]] - before[graph.cut_start[bridge]]
    in_island = np.bincount(screening.base.island, has_load)[screening.base.island[graph.from_bus[bridge]]]
    counts[asked] = np.where(parts["label"][asked] > screening.base.island_count, behind, in_island - behind)
    return counts
