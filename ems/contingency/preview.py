"""One outage in full, the methods side by side, and faults in stations, for a state that the EMS has already solved."""

from functools import lru_cache

import numpy as np

from cases.errors import InputError
from cases.model import Grid
from ems.contingency.faults import fault_named
from ems.contingency.live import AC_BUDGET, CONFIRMED, outages_of
from ems.contingency.outages import Outages, distinct_station_faults, listed_outages
from ems.contingency.ranking import Ranking
from ems.contingency.screen import METHODS, screen
from ems.contingency.setup import Options
from ems.flow.result import Flow
from ems.frequency.conditions import Conditions
from ems.network.topology import Topology


@lru_cache(maxsize=8)
def outage_in_full(flow: Flow, element_id: str, conditions: Conditions | None = None) -> Ranking | None:
    """By `ac-sharing`, with detail. None if the grid has no such element, or nothing is energised."""
    topology = flow.network.topology
    try:
        outage = fault_named(topology.grid, element_id)
    except InputError:
        return None
    return (
        screen(flow, listed_outages(topology, [outage]), Options("ac-sharing", conditions=conditions, detail=True))
        if topology.island_count
        else None
    )


def station_faults(flow: Flow, conditions: Conditions | None) -> Ranking:
    """Busbar faults and stuck breakers by `ac-sharing`; on a large grid, only the worst, and the rest by `sharing`."""
    outages = _station_faults(flow.network.grid, flow.point.closed.tobytes())
    most = max(AC_BUDGET // flow.network.topology.bus_count, CONFIRMED)
    if len(outages) <= most:
        return screen(flow, outages, Options("ac-sharing", conditions=conditions))
    linear = screen(flow, outages, Options("sharing", conditions=conditions, follows_up=False))
    worst = np.sort(linear.order[:most])
    in_ac = screen(flow, outages.take(worst), Options("ac-sharing", conditions=conditions))
    return linear.updated(worst, in_ac, np.arange(len(worst)))


@lru_cache(maxsize=2)
def _station_faults(grid: Grid, closed: bytes) -> Outages:
    """A worker is given a new topology with every scan, though the switches seldom move."""
    return distinct_station_faults(Topology(grid, np.frombuffer(closed, dtype=bool)))


@lru_cache(maxsize=2)
def methods_compared(flow: Flow, renewables_share: bool) -> dict[str, Ranking]:
    """Each method on the same outages: all of them, or on a large grid the worst by `sharing`."""
    outages = flow.network.derived_from_topology(outages_of)
    most = max(AC_BUDGET // 4 // flow.network.topology.bus_count, CONFIRMED)
    if len(outages) > most:
        outages = outages.take(
            screen(flow, outages, Options("sharing", renewables_share=renewables_share)).order[:most]
        )
    return {method: screen(flow, outages, Options(method, renewables_share=renewables_share)) for method in METHODS}
