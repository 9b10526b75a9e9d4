"""Which outages split the grid. That is decided on the graph, never by a small divisor."""

from typing import Any, NamedTuple

import numpy as np

from cases.model import IntArray
from ems.kernels.lanes import helper, kernel
from ems.network.admittance import Network


class Graph(NamedTuple):
    """The branches at each bus, and for a bridge the buses behind it: `preorder[cut_start : cut_end]`."""

    from_bus: IntArray
    to_bus: IntArray
    start: IntArray
    branch: IntArray
    preorder: IntArray
    cut_start: IntArray
    cut_end: IntArray


def graph_of(network: Network) -> Graph:
    topology = network.topology
    count = topology.bus_count
    live = np.flatnonzero(topology.branch_live)
    ends = np.concatenate([topology.from_bus[live], topology.to_bus[live]])
    start = np.concatenate([[0], np.cumsum(np.bincount(ends, minlength=count))])
    branch = np.tile(live, 2)[np.argsort(ends, kind="stable")]
    cuts = np.zeros((2, len(topology.from_bus)), dtype=np.intp)
    graph = Graph(topology.from_bus, topology.to_bus, start, branch, np.zeros(count, dtype=np.intp), *cuts)
    _find_bridges(graph, start.copy(), *np.full((3, count), -1))
    return graph


@kernel
def _find_bridges(graph: Graph, next_edge: Any, number: Any, low: Any, arrived_by: Any) -> None:
    """Tarjan's search: a tree edge is a bridge if nothing below it reaches back above it."""
    visited = 0
    for root in range(len(number)):
        bus = root if number[root] < 0 else -1
        while bus >= 0:
            if number[bus] < 0:
                number[bus] = visited
                low[bus] = visited
                graph.preorder[visited] = bus
                visited += 1
            descending = next_edge[bus] < graph.start[bus + 1]
            branch = graph.branch[next_edge[bus]] if descending else arrived_by[bus]
            if branch < 0:
                break
            other = graph.from_bus[branch] + graph.to_bus[branch] - bus
            if not descending:
                if low[bus] > number[other]:
                    graph.cut_start[branch] = number[bus]
                    graph.cut_end[branch] = visited
                if low[bus] < low[other]:
                    low[other] = low[bus]
                bus = other
                continue
            next_edge[bus] += 1
            if number[other] < 0:
                arrived_by[other] = branch
                bus = other
            elif branch != arrived_by[bus] and number[other] < low[bus]:
                low[bus] = number[other]


@helper
def flood(graph: Graph, is_open: Any, label: Any, seed: int, new: int, stack: Any) -> None:
    """Give the label `new` to every bus that `seed` still reaches."""
    label[seed] = new
    stack[0] = seed
    size = 1
    while size:
        size -= 1
        bus = stack[size]
        for edge in range(graph.start[bus], graph.start[bus + 1]):
            branch = graph.branch[edge]
            other = graph.from_bus[branch] + graph.to_bus[branch] - bus
            if not is_open[branch] and label[other] != new:
                label[other] = new
                stack[size] = other
                size += 1
