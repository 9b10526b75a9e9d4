"""Outages that part a bus. The kernels open only branches, so the breakers that would part it are made into some."""

from dataclasses import replace

import numpy as np

from cases.study import Monitored
from ems.contingency.changes import CLEAR_BUS, CLEAR_NODE, OPEN_BRANCH, OPEN_SWITCH, Changes
from ems.contingency.outages import Outages
from ems.flow.opened_up import opened_up
from ems.flow.result import Flow


def ready_for_kernels(flow: Flow, outages: Outages) -> tuple[Flow, Outages]:
    if not outages.reaches_into_stations:
        return opened_up(flow), outages
    changes = outages.changes
    is_switch = changes.action == OPEN_SWITCH
    is_node = changes.action == CLEAR_NODE
    breakers, place = np.unique(changes.row[is_switch], return_inverse=True)
    opened = opened_up(flow, tuple(breakers.tolist()))
    topology = opened.network.topology
    action = np.select([is_switch, is_node], [OPEN_BRANCH, CLEAR_BUS], changes.action)
    row = changes.row.copy()
    row[is_switch] = len(flow.network.grid.branches) + place
    row[is_node] = topology.bus_of_node[row[is_node]]
    # A bus is cleared once, however many of its nodes are named.
    owner = outages.owner
    cleared = np.flatnonzero(is_node)
    cleared = cleared[np.append(topology.is_bar & topology.live, False)[row[cleared]]]
    is_kept = ~is_node
    is_kept[cleared[np.unique(owner[cleared] * topology.bus_count + row[cleared], return_index=True)[1]]] = True
    start = np.concatenate([[0], np.cumsum(np.bincount(owner[is_kept], minlength=len(outages)))])
    kept = Changes(start, action[is_kept], row[is_kept], changes.factor[is_kept], changes.add_mw[is_kept])
    return opened, replace(outages, changes=kept)


def padded(monitored: Monitored, branch_count: int) -> Monitored:
    """A breaker has no rating to watch."""
    extra = branch_count - len(monitored.branches)
    return replace(monitored, branches=np.pad(monitored.branches, (0, extra))) if extra else monitored
