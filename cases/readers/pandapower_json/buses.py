"""Buses, with their places on the map and the angles from which a power flow starts."""

import json
import math
from collections import defaultdict
from typing import Any

from cases.readers.draft import Draft
from cases.readers.pandapower_json.network import Network, name_of


def add_buses(network: Network) -> dict[int, str]:
    """Returns the names of the zones that the file gives as text, by the numbers that they are given."""
    from pandapower.pypower.idx_bus import BASE_KV

    draft = network.draft
    buses = list(network.elements("bus"))
    stored = {each["index"]: each for each in network.elements("res_bus")}
    zones = dict.fromkeys(bus.get("zone", 1) for bus in buses)
    last_number = max((int(zone) for zone in zones if not isinstance(zone, str)), default=0)
    zone_names = dict(enumerate((zone for zone in zones if isinstance(zone, str)), last_number + 1))
    number_of_zone = {name: number for number, name in zone_names.items()}
    for bus in buses:
        result = stored.get(bus["index"], {})
        zone = bus.get("zone", 1)
        position = draft.add_bus(
            int(bus["index"]),
            name=name_of(bus),
            base_kv=float(bus["vn_kv"]),
            zone=number_of_zone[zone] if isinstance(zone, str) else int(zone),
            vm_pu=result.get("vm_pu") or 1.0,
            va_deg=result.get("va_degree", 0.0),
            v_min_pu=bus.get("min_vm_pu", 0.9),
            v_max_pu=bus.get("max_vm_pu", 1.1),
        )
        network.position[int(network.ppc["lookups"]["bus"][bus["index"]])] = position
        if not bus["in_service"]:
            draft.isolated.add(position)
        if bus.get("geo"):
            _locate(draft, int(bus["index"]), bus["geo"])
    for row, values in enumerate(network.ppc["bus"]):
        if row not in network.position:
            network.position[row] = draft.add_bus(None, base_kv=values[BASE_KV], v_min_pu=0.0, v_max_pu=2.0)
            draft.assume("a new bus for a star point or a ward", draft.buses[-1]["id"])
    return zone_names


def _locate(draft: Draft, number: int, geo_json: Any) -> None:
    try:
        east, north = map(float, json.loads(geo_json)["coordinates"][:2])
    except (ValueError, TypeError, KeyError, RecursionError):
        east = math.nan
        north = math.nan
    if abs(east) + abs(north) < 1e9:
        draft.coordinates[number] = east, north
    else:
        draft.assume("a bus whose `geo` is not a point is drawn among its neighbours", f"bus:{number}")


def guess_angles(network: Network) -> None:
    """A bus with no stored result starts at a neighbour's angle, less any phase shift: 150° is too far to solve."""
    draft = network.draft
    near = defaultdict(list)
    for branch in draft.rows["branch"]:
        if branch["in_service"] and branch.get("from_closed", True) and branch.get("to_closed", True):
            near[branch["from_bus"]].append((branch["to_bus"], -branch.get("shift_deg", 0.0)))
            near[branch["to_bus"]].append((branch["from_bus"], branch.get("shift_deg", 0.0)))
    results = (each for each in network.elements("res_bus") if "va_degree" in each and each["index"] in draft.position)
    known = [network.bus(each["index"]) for each in results]
    known = known or [unit["bus"] for unit in draft.rows["gen"] if unit.get("is_slack") and unit["in_service"]]
    seen = set(known)
    for bus in known:
        for other, shift_deg in near[bus]:
            if other not in seen:
                draft.buses[other]["va_deg"] = draft.buses[bus]["va_deg"] + shift_deg
                seen.add(other)
                known.append(other)
