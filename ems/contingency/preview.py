"""One outage in full, and the methods side by side, for a state that the EMS has already solved."""

from functools import lru_cache

from cases.errors import InputError
from ems.contingency.faults import fault_named
from ems.contingency.live import AC_BUDGET, outages_of
from ems.contingency.outages import listed_outages
from ems.contingency.ranking import Ranking
from ems.contingency.screen import METHODS, screen
from ems.contingency.setup import Options
from ems.flow.result import Flow
from ems.frequency.conditions import Conditions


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


@lru_cache(maxsize=2)
def methods_compared(flow: Flow, renewables_share: bool) -> dict[str, Ranking]:
    """Each method on the same outages: all of them, or on a large grid the worst by `sharing`."""
    outages = flow.network.derived(outages_of)
    most = max(AC_BUDGET // 4 // flow.network.topology.bus_count, 24)
    if len(outages) > most:
        outages = outages.take(
            screen(flow, outages, Options("sharing", renewables_share=renewables_share)).order[:most]
        )
    return {method: screen(flow, outages, Options(method, renewables_share=renewables_share)) for method in METHODS}
