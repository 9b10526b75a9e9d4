"""What a layout is given, and the sizes of the symbols that it leaves room for."""

from typing import NamedTuple

UP = -1
DOWN = 1
WIRE = -1  # in place of a switch

STEP = 3.5  # from one node to the next, with a switch between them
SWITCH_REACH = 0.9  # from the middle of a switch to either of its contacts
EARTH_LEAD = 0.8  # from a node to its earth switch
EARTH_REACH = 3.9  # from a node to the far side of its earth switch's symbol
BESIDE_SWITCH = 1.3  # from the middle of a switch to its texts


class Edge(NamedTuple):
    """An earth switch has the same node at both ends."""

    a: int
    b: int
    switch: int

    def beyond(self, node: int) -> int:
        return self.b if node == self.a else self.a


class Bar(NamedTuple):
    is_busbar: bool  # and not a place in a ring
    label_width: float


class Captions(NamedTuple):
    """The widths of a switch's texts; 0 for one that it does not have."""

    label: float
    flow: float


class Circuit(NamedTuple):
    """A terminal, with the size of the symbol and the texts at its end."""

    node: int
    side: int  # UP or DOWN, where it has the choice
    width: float
    height: float


class Graph(NamedTuple):
    """Nodes, switches and terminals keep the grid's numbers."""

    bars: dict[int, Bar]  # by node
    switches: list[Edge]
    earths: list[Edge]
    captions: dict[int, Captions]  # by switch
    circuits: dict[int, Circuit]  # by terminal
