"""A bay is whatever hangs together once the bars are taken away: a feeder, a coupler, or a whole diameter."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf

from dashboard.station.layout.graph import WIRE, Edge, Graph


@dataclass(eq=False)
class Bay:
    """No edge joins two bars or a node to itself, no terminal is on a bar, and a node has one earth switch at most."""

    nodes: list[int]  # without its bars
    edges: list[Edge] = field(default_factory=list)
    earths: dict[int, int] = field(default_factory=dict)  # the switch at each node that has one
    terminals: dict[int, int] = field(default_factory=dict)  # each one's node
    bars: set[int] = field(default_factory=set)

    def edges_by_node(self) -> dict[int, list[Edge]]:
        return _by_node(self.edges)

    @property
    def is_link(self) -> bool:
        """It is one chain of switches from a bar to another, with no circuit."""
        at = self.edges_by_node()
        is_chain = len(self.edges) == len(self.nodes) + 1 and all(len(at[node]) == 2 for node in self.nodes)
        return is_chain and len(self.bars) == 2 and not self.terminals

    def chain_from(self, bar: int) -> Iterator[tuple[Edge, int]]:
        """Of a link: each edge, with the node that lies beyond it."""
        at = self.edges_by_node()
        edge = at[bar][0]
        node = edge.beyond(bar)
        while node not in self.bars:
            yield edge, node
            edge = next(each for each in at[node] if each is not edge)
            node = edge.beyond(node)
        yield edge, node


def bays_of(graph: Graph) -> tuple[list[Bay], dict[int, int]]:
    """Also the node that each bend is a part of. A bend is an extra node, below 0, at the end of a plain wire."""
    edges: list[Edge] = []
    node_of_bend: dict[int, int] = {}

    def bend_from(node: int) -> int:
        bend = -1 - len(node_of_bend)
        node_of_bend[bend] = node
        edges.append(Edge(node, bend, WIRE))
        return bend

    for a, b, switch in graph.switches:
        needs_bend = a == b or (a in graph.bars and b in graph.bars)
        edges.append(Edge(a, bend_from(b) if needs_bend else b, switch))
    terminals = {
        terminal: bend_from(circuit.node) if circuit.node in graph.bars else circuit.node
        for terminal, circuit in graph.circuits.items()
    }
    earths: dict[int, int] = {}
    for node, _, switch in graph.earths:
        earths[bend_from(node) if node in graph.bars or node in earths else node] = switch

    at = _by_node(edges)
    bay_of: dict[int, Bay] = {}
    for start in (*terminals.values(), *at, *earths):
        if start not in bay_of and start not in graph.bars:
            bay = _grown(start, at, graph)
            bay_of |= dict.fromkeys(bay.nodes, bay)
    for edge in edges:
        bay_of[edge.b if edge.a in graph.bars else edge.a].edges.append(edge)
    for node, switch in earths.items():
        bay_of[node].earths[node] = switch
    for terminal, node in terminals.items():
        bay_of[node].terminals[terminal] = node
    return sorted(dict.fromkeys(bay_of.values()), key=_first_switch), node_of_bend


def _first_switch(bay: Bay) -> float:
    """Bays keep the order in which their switches were given."""
    return min((edge.switch for edge in bay.edges if edge.switch != WIRE), default=inf)


def _by_node(edges: list[Edge]) -> dict[int, list[Edge]]:
    at = defaultdict(list)
    for edge in edges:
        at[edge.a].append(edge)
        at[edge.b].append(edge)
    return at


def _grown(start: int, at: dict[int, list[Edge]], graph: Graph) -> Bay:
    bay = Bay([start])
    seen = {start}
    for node in bay.nodes:  # grows as it goes
        for other in (edge.beyond(node) for edge in at.get(node, ())):
            if other in graph.bars:
                bay.bars.add(other)
            elif other not in seen:
                seen.add(other)
                bay.nodes.append(other)
    return bay
