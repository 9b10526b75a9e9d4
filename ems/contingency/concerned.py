"""The island that an outage disturbs most, and how far its frequency would move once the governors have settled.

A ranking's `delta_f_hz` is that of the largest island, which an outage in another one does not move at all.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cases.model import FloatArray, IntArray
from ems.contingency.ac import solve_ac
from ems.contingency.linear import solve_linear
from ems.contingency.live import outages_of
from ems.contingency.parts import Parts
from ems.contingency.ranking import MAIN_ISLAND, Ranking
from ems.contingency.setup import Options, Screening
from ems.flow.result import Flow

NEW_ISLAND = -1
AC_UP_TO = 50_000  # outages times buses; beyond it, the linear method serves


class Concerned(NamedTuple):
    """By outage."""

    island: IntArray  # its number now, or NEW_ISLAND if the outage would split it off
    delta_f_hz: FloatArray


@lru_cache(maxsize=16)
def islands_concerned(flow: Flow, ranking: Ranking) -> Concerned:
    """`ranking` is of single outages from `flow`."""
    if not len(ranking):
        return Concerned(np.zeros(0, dtype=np.intp), np.zeros(0))
    topology = flow.network.topology
    is_elsewhere = ranking.nadir_bar != MAIN_ISLAND
    island = np.where(is_elsewhere, topology.island[topology.bus_of_bar[ranking.nadir_bar]].clip(min=0), 0)
    delta_f_hz = np.where(is_elsewhere, np.nan, ranking.delta_f_hz)
    is_known = ~is_elsewhere

    parts = ranking.islands
    for outage, bar, _, _, part_delta_f_hz, _ in parts[parts["bar"] == ranking.nadir_bar[parts["outage"]]].tolist():
        delta_f_hz[outage] = part_delta_f_hz
        is_known[outage] = True
        own = ranking.records_of(parts, outage)
        is_largest_part = own["bar"][np.argmax(own["bars"] * ~own["is_dead"])] == bar
        if not is_largest_part:
            island[outage] = NEW_ISLAND

    if not is_known.all():
        rows = np.flatnonzero(~is_known)
        delta_f_hz[rows] = _solved_again_hz(flow, ranking.id[rows].tolist(), ranking.nadir_bar[rows].tolist())
    return Concerned(island, delta_f_hz)


def _solved_again_hz(flow: Flow, outage_ids: list[str], bars: list[int]) -> list[float]:
    """A ranking keeps its parts only for the outages that split something."""
    outages = flow.network.derived(outages_of)
    outages = outages.take(np.flatnonzero(np.isin(outages.id, outage_ids)))
    if not len(outages):
        return [np.nan] * len(bars)
    is_ac = len(outages) * flow.network.topology.bus_count <= AC_UP_TO
    screening = Screening(flow, outages, Options("ac-sharing" if is_ac else "sharing"), None)
    solve = solve_ac if is_ac else solve_linear
    solve(screening)
    parts = Parts(screening).islands
    by_part = dict(zip(zip(outages.id[parts["outage"]], parts["bar"], strict=True), parts["delta_f_hz"], strict=True))
    return [by_part.get(part, np.nan) for part in zip(outage_ids, bars, strict=True)]
