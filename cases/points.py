"""Points: `id/quantity`, such as `bus:5/vm_pu`."""

from typing import NamedTuple

from cases.errors import InputError, nearest, quoted
from cases.ids import Element, find, is_swapped
from cases.model import Grid

QUANTITIES = {
    "bus": ("vm_pu", "p_mw", "q_mvar", "frequency_hz"),
    "branch": ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar", "loading_pct"),
    "gen": ("p_mw", "q_mvar"),
    "load": ("p_mw", "q_mvar"),
}


class Point(NamedTuple):
    element: Element
    quantity: str

    @property
    def id(self) -> str:
        return f"{self.element.id}/{self.quantity}"


def find_point(grid: Grid, text: str) -> Point:
    """The point that `text` names. With a branch's ends swapped, "from" is the end that was typed first."""
    name, slash, quantity = text.strip().rpartition("/")
    if not slash:
        raise InputError(f"{quoted(text)} is not a point; write id/quantity, as in bus:5/vm_pu")
    element = find(grid, name, tuple(QUANTITIES))
    quantity = quantity.strip().lower()
    valid = QUANTITIES[element.kind]
    if quantity not in valid:
        raise InputError(f"a {element.kind} has no quantity {quoted(quantity)}{nearest(quantity, valid)}")
    if is_swapped(name, element.id):
        quantity = quantity.replace("_from_", "_to_") if "_from_" in quantity else quantity.replace("_to_", "_from_")
    return Point(element, quantity)
