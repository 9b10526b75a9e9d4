"""Node-breaker data, reduced to what the switchgear layer holds: a breaker per terminal, and one or two bars."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from cases.errors import InputError
from cases.messages import msg
from cases.names import bus_name
from cases.readers.draft import Draft, Row
from cases.readers.psse.raw.records import Record

BREAKER = 2
MAX_SWITCHES_SEARCHED = 200  # for a coupler, at one bus
_KINDS = {"L": "load", "F": "shunt", "S": "shunt", "M": "gen", "I": "load"}
# The elements that a terminal record may mean, by TYPE, the bus, the other buses in rising order, and the id.
Aliases = dict[tuple[object, ...], Row]


class _Terminal(NamedTuple):
    node: int
    row: Row
    column: str  # the one that holds its bus


def add_substation(draft: Draft, record: Record, aliases: Aliases) -> None:
    bus_of = {node["NI"]: draft.bus(node["I"]) for node in record["nodes"]}
    if record["LATI"] or record["LONG"]:
        draft.coordinates |= {draft.buses[bus]["number"]: (record["LONG"], record["LATI"]) for bus in bus_of.values()}
    is_live = {node["NI"]: node["STATUS"] > 0 for node in record["nodes"]}
    closed: dict[int, list[Record]] = defaultdict(list)
    terminals: dict[int, list[_Terminal]] = defaultdict(list)
    for switch in record["switches"]:
        with draft.findings.checking(switch["line"]):
            start, end = (_node_bus(bus_of, switch[node]) for node in ("NI", "NJ"))
            is_closed = switch["STATUS"] > 0 and is_live[switch["NI"]] and is_live[switch["NJ"]]
            if start != end:
                draft.add_branch(start, end, None, is_closed, name=switch["NAME"])
            elif is_closed:
                closed[start].append(switch)
    for entry in record["terminals"]:
        with draft.findings.checking(entry["line"]):
            bus = _node_bus(bus_of, entry["NI"])
            if row := _element(draft, entry, aliases):
                column = next((name for name in ("bus", "from_bus", "to_bus") if row.get(name) == bus), "")
                if not column:
                    raise InputError(f"{row['id']} is not at the bus of node {entry['NI']}")
                terminals[bus].append(_Terminal(entry["NI"], row, column))
    for bus, at_bus in terminals.items():
        main, *others = _groups(at_bus, closed[bus])
        for group in others:
            _split_off(draft, bus, group)
        if second := _second_bar(main, closed[bus]):
            draft.double_busbars[bus] = [terminal.row["id"] for terminal in second]
    draft.assume(
        "a substation's switches become a breaker per terminal, on one bar or two", record["NAME"] or record["IS"]
    )


def _node_bus(bus_of: dict[int, int], node: int) -> int:
    if node not in bus_of:
        raise InputError(f"this substation has no node {node}")
    return bus_of[node]


def _element(draft: Draft, entry: Record, aliases: Aliases) -> Row | None:
    kind = entry["TYPE"].upper()
    number = entry["I"]
    unit = entry["ID"]
    if row := aliases.get((kind, number, *sorted(entry[end] for end in "JK" if end in entry), unit)):
        return row
    if kind in ("B", "2"):
        ids = [f"branch:{number}-{entry['J']}:{unit}", f"branch:{entry['J']}-{number}:{unit}"]
    elif kind in _KINDS or kind == "3":
        own_id = f"M{unit}" if kind == "I" else unit  # an induction machine is a load with an M before its id
        ids = [f"{_KINDS.get(kind, 'branch')}:{number}:{own_id}"]
    else:
        draft.assume("a converter stays on the main bar of its bus, whatever its node", f"bus:{number}")
        return None
    for element_id in ids:
        if element_id in draft.by_id:
            return draft.by_id[element_id]
    raise InputError(f"this terminal names {ids[0]}, which is not in the file")


def _groups(terminals: list[_Terminal], switches: Iterable[Record]) -> list[list[_Terminal]]:
    """The terminals that these switches join, the largest group first."""
    leader: dict[int, int] = {}

    def root(node: int) -> int:
        while (above := leader.get(node, node)) != node:
            leader[node] = leader.get(above, above)
            node = leader[node]
        return node

    for switch in switches:
        leader[root(switch["NI"])] = root(switch["NJ"])
    groups = defaultdict(list)
    for terminal in terminals:
        groups[root(terminal.node)].append(terminal)
    return sorted(groups.values(), key=len, reverse=True)


def _split_off(draft: Draft, bus: int, group: list[_Terminal]) -> None:
    """What open switches part from the rest of its bus gets a bus of its own, behind an open tie."""
    if all(terminal.column == "bus" for terminal in group) and len(group) == 1:
        group[0].row["in_service"] = False
    elif any(terminal.row["in_service"] for terminal in group):
        name = draft.buses[bus]["name"] or bus_name(draft.buses[bus]["id"])
        section = draft.add_bus(None, **draft.buses[bus] | {"name": msg("{name} section", name=name)})
        draft.add_branch(bus, section, None, False, name=msg("{name} section tie", name=name))
        for terminal in group:
            terminal.row[terminal.column] = section
        draft.assume("a part of a bus behind open switches is a new bus with an open tie", draft.buses[section]["id"])


def _second_bar(terminals: list[_Terminal], closed: list[Record]) -> list[_Terminal]:
    """The terminals beyond the bus coupler: the breaker, away from any terminal, that parts them most evenly."""
    if len(closed) > MAX_SWITCHES_SEARCHED:
        return []
    ends = {terminal.node for terminal in terminals}
    sides = []
    for switch in closed:
        if switch["TYPE"] == BREAKER and ends.isdisjoint((switch["NI"], switch["NJ"])):
            sides += _groups(terminals, (other for other in closed if other is not switch))[1:]
    best = max(sides, key=len, default=[])
    # A feeder's own breaker also parts one terminal from the rest, but is never the only one to do so.
    return best if len(best) > 1 or len(sides) == 1 else []
