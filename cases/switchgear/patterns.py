"""Rings and breaker-and-a-half stations, from a list of their circuits.

    ring                 place 1 ─/─■─/─ place 2 ─/─■─/─ place 3 ─/─■─/─ back to place 1
    breaker and a half   bar A ─/─■─/─ place ─/─■─/─ place ─/─■─/─ bar B        for each diameter

Each breaker ■ has a disconnector / on either side. Each place feeds one circuit, through a disconnector of its own,
beyond which is its earth switch.
"""

from collections.abc import Sequence
from itertools import count, pairwise

from cases.model import Arrangement, Section, Switch

RING = "ring"
BREAKER_AND_A_HALF = "breaker_and_a_half"


def ring(terminals: Sequence[str]) -> Arrangement:
    yard = _Yard()
    places = [yard.circuit(terminal) for terminal in terminals]
    for number, (start, end) in enumerate(pairwise([*places, places[0]]), start=1):
        yard.breaker(start, end, f"R{number}")
    sections = [Section(node, str(number), is_busbar=False) for number, node in enumerate(places, start=1)]
    return yard.arrangement(sections, RING)


def breaker_and_a_half(diameters: Sequence[Sequence[str]]) -> Arrangement:
    """Each diameter lists its circuits from bar A to bar B. One with a single circuit has no middle breaker."""
    yard = _Yard()
    sections = [Section(yard.node(), letter) for letter in "AB"]
    for number, terminals in enumerate(diameters, start=1):
        stops = [sections[0].node, *map(yard.circuit, terminals), sections[1].node]
        letters = "AMB" if len(terminals) == 2 else "AB"
        for letter, (start, end) in zip(letters, pairwise(stops), strict=True):
            yard.breaker(start, end, f"{number}{letter}")
    for section in sections:
        yard.switches.append(Switch(section.node, section.node, "earth", False, section.label))
    return yard.arrangement(sections, BREAKER_AND_A_HALF)


class _Yard:
    def __init__(self) -> None:
        self.node = count().__next__
        self.switches: list[Switch] = []
        self.terminals: dict[str, int] = {}

    def circuit(self, terminal: str) -> int:
        """Returns its place."""
        place = self.node()
        end = self.node()
        self.terminals[terminal] = end
        self.switches += [Switch(place, end, "disconnector"), Switch(end, end, "earth", False)]
        return place

    def breaker(self, start: int, end: int, label: str) -> None:
        near = self.node()
        far = self.node()
        self.switches.append(Switch(start, near, "disconnector", label=f"{label}1"))
        self.switches.append(Switch(near, far, "breaker", label=label))
        self.switches.append(Switch(far, end, "disconnector", label=f"{label}2"))

    def arrangement(self, sections: list[Section], pattern: str) -> Arrangement:
        return Arrangement(tuple(self.switches), self.terminals, tuple(sections), pattern)
