"""The island that an outage disturbs most, and how far its frequency would move once the governors have settled.

A ranking's `delta_f_hz` is that of the largest island, which an outage in another one does not move at all.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cases.model import FloatArray, IntArray
from ems.contingency.ranking import MAIN_ISLAND, Ranking
from ems.flow.result import Flow

NEW_ISLAND = -1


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
    delta_f_hz = np.where(is_elsewhere, ranking.island_delta_f_hz, ranking.delta_f_hz)

    parts = ranking.islands
    for outage in parts["outage"][parts["bar"] == ranking.nadir_bar[parts["outage"]]].tolist():
        own = ranking.records_of(parts, outage)
        is_largest_part = own["bar"][np.argmax(own["bars"] * ~own["is_dead"])] == ranking.nadir_bar[outage]
        if not is_largest_part:
            island[outage] = NEW_ISLAND
    return Concerned(island, delta_f_hz)
