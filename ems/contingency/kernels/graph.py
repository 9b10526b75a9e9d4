"""Which outages split the grid. That is decided on the graph, never by a small divisor."""

from typing import Any, NamedTuple

import numpy as np

from cases.model import IntArray
from ems.kernels.marks import helper, kernel
from ems.network.admittance import Network

NONE = -1


class Graph(NamedTuple):
    """The branches at each bus, and for a bridge the buses behind it: `preorder[cut_start : cut_end]`."""

    from_bus: IntArray
    to_bus: IntArray
    start: IntArray  # the branches at a bus are branch[start[bus] : start[bus + 1]]
    branch: IntArray
    preorder: IntArray
    cut_start: IntArray
    cut_end: IntArray  # 0 for a branch that is no bridge


def graph_of(network: Network) -> Graph:
    topology = network.topology
    count = topology.bus_count
    live = np.flatnonzero(topology.branch_live)
    ends = np.concatenate([topology.from_bus[live], topology.to_bus[live]])
    graph = Graph(
        from_bus=topology.from_bus,
        to_bus=topology.to_bus,
        start=np.concatenate([[0], np.cumsum(np.bincount(ends, minlength=count))]),
        branch=np.tile(live, 2)[np.argsort(ends, kind="stable")],
        preorder=np.zeros(count, dtype=np.intp),
        cut_start=np.zeros(len(topology.from_bus), dtype=np.intp),
        cut_end=np.zeros(len(topology.from_bus), dtype=np.intp),
    )
    number, low, arrived_by = np.full((3, count), NONE)
    _find_bridges(graph, graph.start.copy(), number, low, arrived_by)
    return graph


@kernel
def _find_bridges(graph: Graph, next_edge: Any, number: Any, low: Any, arrived_by: Any) -> None:
    """Tarjan's depth-first search. A bus's `number` is its place in the order of visits.

    Its `low` is the least number that its subtree reaches. The branch to it is a bridge if low[bus] > number[parent].
    """
    visited = 0
    for root in range(len(number)):
        if number[root] != NONE:
            continue
        bus = root
        while True:
            if number[bus] == NONE:
                number[bus] = visited
                low[bus] = visited
                graph.preorder[visited] = bus
                visited += 1
            if next_edge[bus] < graph.start[bus + 1]:
                branch = graph.branch[next_edge[bus]]
                next_edge[bus] += 1
                neighbour = far_end(graph, branch, bus)
                if number[neighbour] == NONE:
                    arrived_by[neighbour] = branch
                    bus = neighbour
                elif branch != arrived_by[bus] and number[neighbour] < low[bus]:
                    low[bus] = number[neighbour]
            elif bus == root:
                break
            else:
                branch = arrived_by[bus]
                parent = far_end(graph, branch, bus)
                if low[bus] > number[parent]:
                    graph.cut_start[branch] = number[bus]
                    graph.cut_end[branch] = visited
                if low[bus] < low[parent]:
                    low[parent] = low[bus]
                bus = parent


@helper
def far_end(graph: Graph, branch: int, bus: int) -> int:
    return graph.to_bus[branch] if graph.from_bus[branch] == bus else graph.from_bus[branch]
