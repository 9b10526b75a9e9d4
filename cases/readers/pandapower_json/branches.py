"""Lines, transformers and impedances, and the switches between buses and at the ends of branches."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from cases.errors import InputError
from cases.model import Arrangement, Section, Switch
from cases.readers.draft import Row
from cases.readers.pandapower_json.network import Element, Network, name_of

WINDINGS = ("hv", "mv", "lv")
_TABLE_OF_SWITCH = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_KIND_OF_SWITCH = {"": "breaker", "CB": "breaker", "DS": "disconnector", "LBS": "switch", "LS": "switch"}
_BAR = 0  # the node of an arrangement that is its bus


class _Branch(NamedTuple):
    """One row of pandapower's branch matrix."""

    table: str
    element: Element
    winding: int
    matrix_row: int
    start: int
    end: int


def add_branches(network: Network) -> dict[int, Row]:
    """Returns each by its row in pandapower's branch matrix.

    Circuits that have an open end are numbered last, after the switches that join the same two buses.
    """
    switches_at = _end_switches(network)
    rows = {}
    waiting = []
    for branch in _branches(network):
        ends = [switches_at.get((branch.table, branch.element["index"], bus), []) for bus in (branch.start, branch.end)]
        has_open_switch = any(not switch["closed"] for end in ends for switch in end)
        if has_open_switch or _is_energised_from_one_end(network, branch):
            waiting.append(branch)
        else:
            rows[branch.matrix_row] = (branch, _add_branch(network, branch))
    for switch in network.elements("switch"):
        if switch["et"] == "b":
            _add_bus_switch(network, switch)
    for branch in waiting:
        rows[branch.matrix_row] = (branch, row := _add_branch(network, branch))
        row["in_service"] &= not network.options["neglect_open_switch_branches"]

    for _, (branch, row) in sorted(rows.items()):
        network.rows.setdefault((branch.table, branch.element["index"]), []).append(row)
    for transformer in network.elements("trafo3w"):
        windings = network.rows["trafo3w", transformer["index"]]
        network.draft.add_transformer_group(windings, windings[0]["to_bus"], None, name_of(transformer))
    _arrange(network, switches_at)
    return {matrix_row: row for matrix_row, (_, row) in rows.items()}


def _branches(network: Network) -> list[_Branch]:
    from pandapower.pypower.idx_brch import F_BUS, T_BUS

    found = []
    for table, (first, last) in network.ppc["lookups"]["branch"].items():
        elements = list(network.elements(table))
        for matrix_row in range(first, last):
            winding, place = divmod(matrix_row - first, len(elements))
            start, end = (
                network.position[int(network.ppc["branch"][matrix_row, side].real)] for side in (F_BUS, T_BUS)
            )
            found.append(_Branch(table, elements[place], winding, matrix_row, start, end))
    return found


def _is_energised_from_one_end(network: Network, branch: _Branch) -> bool:
    """As pandapower has a line to a bus that is out of service."""
    dead_ends = network.draft.isolated & {branch.start, branch.end}
    return branch.table == "line" and branch.element["in_service"] and len(dead_ends) == 1


def _add_branch(network: Network, branch: _Branch) -> Row:
    from pandapower.pypower import idx_brch as column

    draft = network.draft
    values = network.ppc["branch"][branch.matrix_row].real
    if values[column.BR_R_ASYM] or values[column.BR_X_ASYM]:
        raise InputError(f"{branch.table} {branch.element['index']} has an impedance that depends on the direction")
    ratio = values[column.TAP] or 1.0
    row = draft.add_branch(
        branch.start,
        branch.end,
        None,
        bool(values[column.BR_STATUS]),
        name=name_of(branch.element),
        is_transformer=branch.table.startswith("trafo"),
        r_pu=values[column.BR_R],
        x_pu=values[column.BR_X],
        b_pu=values[column.BR_B],
        g_from_pu=values[column.BR_G] / 2 / ratio**2,
        g_to_pu=(values[column.BR_G] + values[column.BR_G_ASYM]) / 2,
        b_to_pu=values[column.BR_B_ASYM] / 2,
        ratio=ratio,
        shift_deg=values[column.SHIFT],
        rating_a_mva=_rating_mva(branch.element, branch.winding, draft.buses[branch.start]["base_kv"]),
    )
    if _is_energised_from_one_end(network, branch):
        row |= {"in_service": True, "from_closed" if branch.start in draft.isolated else "to_closed": False}
    return row


def _rating_mva(element: Element, winding: int, base_kv: float) -> float:
    if "rft_pu" in element:  # an impedance, whose sn_mva is only the base of its per-unit values
        return 0.0
    own_mva = element.get("sn_mva", element.get(f"sn_{WINDINGS[winding]}_mva", 0.0))
    if most_ka := element.get("max_i_ka", element.get("in_ka")):
        own_mva = math.sqrt(3) * base_kv * most_ka
    rating_mva = own_mva * element.get("parallel", 1) * element.get("df", 1.0)
    return float(rating_mva) if 0 < rating_mva < 1e6 else 0.0


def _kind_of(network: Network, switch: Element) -> str:
    word = str(switch.get("type", "")).strip().upper()
    if word not in _KIND_OF_SWITCH:
        network.draft.assume("a switch of no known type is a breaker", f"switch {switch['index']}")
    return _KIND_OF_SWITCH.get(word, "breaker")


def _add_bus_switch(network: Network, switch: Element) -> None:
    draft = network.draft
    start = network.bus(switch["bus"])
    end = network.bus(switch["element"])
    is_closed = bool(switch["closed"])
    columns: dict[str, Any] = {"name": name_of(switch)}
    columns["rating_a_mva"] = _rating_mva(switch, 0, draft.buses[start]["base_kv"])
    if start == end:
        network.findings.skip("a switch from a bus to itself", [f"switch {switch['index']}"])
    elif (z_ohm := switch.get("z_ohm", 0.0)) > 0:
        rx_ratio = network.options["switch_rx_ratio"]
        x_pu = z_ohm / network.base_ohm(start) / math.hypot(1, rx_ratio)
        row = draft.add_branch(start, end, None, is_closed, r_pu=rx_ratio * x_pu, x_pu=x_pu, **columns)
        draft.assume("a switch that has an impedance is a line", row["id"])
    else:
        draft.add_switch(start, end, None, is_closed, _kind_of(network, switch), **columns)


def _end_switches(network: Network) -> dict[tuple[str, int, int], list[Element]]:
    """By the table and index of a line or a transformer, and the position of the bus."""
    found = defaultdict(list)
    for switch in network.elements("switch"):
        if switch["et"] != "b":
            table = _TABLE_OF_SWITCH.get(switch["et"], str(switch["et"]))
            found[table, switch["element"], network.bus(switch["bus"])].append(switch)
    return found


def _arrange(network: Network, switches_at: dict[tuple[str, int, int], list[Element]]) -> None:
    """Several switches at one end are in series. An end that has none gets a standard bay."""
    bays: dict[int, list[Switch]] = defaultdict(list)
    terminals: dict[int, dict[str, int]] = defaultdict(dict)
    for (table, index, bus), switches in switches_at.items():
        rows = network.rows.get((table, index), [])
        names = [f"{row['id']}:{end}" for row in rows for end in ("from", "to") if row[f"{end}_bus"] == bus]
        if not names:
            first = switches[0]
            network.findings.complain(f"switch {first['index']}: no {table} {index} ends at bus {first['bus']}")
            continue
        node = _BAR
        for switch in switches:
            beyond = len(bays[bus]) + 1
            bays[bus].append(Switch(node, beyond, _kind_of(network, switch), bool(switch["closed"]), name_of(switch)))
            node = beyond
        terminals[bus][names[0]] = node
    for bus, bay_switches in bays.items():
        network.draft.arrange(bus, Arrangement(tuple(bay_switches), terminals[bus], (Section(_BAR),)))
