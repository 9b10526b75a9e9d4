"""The bay that a terminal gets when its file gives none.

bar A ──/──┬──■──/──┬── terminal          / is a disconnector, ■ the breaker, and ⏚ the earth switch
bar B ──/──┘        ⏚                     bar B is there only at a double-busbar station
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from cases.model import IntArray, Switches
from cases.switchgear.parts import Parts


def add_standard_bays(parts: Parts, second_bars: Mapping[int, tuple[int, Collection[str]]]) -> None:
    """For each terminal that has no bay yet. `second_bars` gives, by station, its bar B and the elements on it."""
    terminals = parts.terminals
    rows = np.flatnonzero(parts.node < 0)
    bus = terminals.bus[rows]
    bar_side, line_side, terminal_node = (parts.new_nodes(len(rows)) for _ in range(3))

    def add(kind: str, ending: str, among: Any, node_a: Any, node_b: IntArray, closed: Any) -> IntArray:
        chosen = rows[among]
        columns: dict[str, Any] = {"id": f"{kind}:" + terminals.name[chosen] + ending, "kind": kind, "is_assumed": True}
        columns |= {"node_a": node_a, "node_b": node_b[among], "bus": bus[among], "closed": closed}
        return parts.add(Switches(element=terminals.element[chosen], **columns))

    every = slice(None)
    parts.node[rows] = terminal_node
    parts.switch[rows] = add("breaker", "", every, bar_side, line_side, terminals.starts_closed[rows])
    for first, (second, on_second) in second_bars.items():
        here = np.flatnonzero(bus == first)
        is_on_second = np.array([element in on_second for element in terminals.element[rows[here]]], dtype=bool)
        add("disconnector", ":A", here, first, bar_side, ~is_on_second)
        add("disconnector", ":B", here, second, bar_side, is_on_second)
        coupler = {"id": f"coupler:{parts.buses.number[first]}", "kind": "coupler", "is_assumed": True}
        parts.add(Switches.of_rows([coupler | {"node_a": first, "node_b": second, "bus": first}]))
    has_one_bar = ~np.isin(bus, list(second_bars))
    add("disconnector", ":A", has_one_bar, bus[has_one_bar], bar_side, True)
    add("disconnector", ":line", every, line_side, terminal_node, True)
    add("earth", "", every, terminal_node, terminal_node, False)


def add_bar_earths(parts: Parts, bars: IntArray, stations: IntArray) -> None:
    columns: dict[str, Any] = {"id": "earth:" + parts.buses.id[bars], "kind": "earth", "closed": False}
    columns |= {"is_assumed": True, "element": parts.buses.id[bars]}
    parts.add(Switches(node_a=bars, node_b=bars, bus=stations, **columns))


def add_lone_switches(parts: Parts) -> None:
    """A branch that is just a switch has it at its from end, and nothing at its to end. Both ends share it."""
    terminals = parts.terminals
    branches = terminals.branches
    starts = np.flatnonzero(branches.switch_kind != "")
    ends = starts + len(branches)
    near, far = (np.where(parts.node[each] < 0, terminals.bus[each], parts.node[each]) for each in (starts, ends))
    kinds = branches.switch_kind[starts]
    parts.node[starts] = parts.new_nodes(len(starts))
    parts.node[ends] = far
    block = Switches(
        id=kinds + ":" + terminals.name[starts],
        name=branches.name[starts],
        kind=kinds,
        node_a=near,
        node_b=parts.node[starts],
        bus=terminals.bus[starts],
        element=branches.id[starts],
        closed=terminals.starts_closed[starts] & terminals.starts_closed[ends],
    )
    parts.switch[starts] = parts.add(block)
    parts.switch[ends] = parts.switch[starts]
