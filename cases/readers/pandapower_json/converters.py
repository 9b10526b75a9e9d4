"""DC lines, voltage-source converters, SVCs, STATCOMs and series compensators."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from cases.errors import InputError
from cases.readers.converter_settings import CONVERTER_START_S, fit_losses
from cases.readers.draft import Row
from cases.readers.pandapower_json.network import Element, Network, name_of
from cases.readers.pandapower_json.units import add_unit, limit
from cases.switchgear.merging import components

_CONVERTER: dict[str, Any] = {"on_agc": False, "start_s": CONVERTER_START_S}


def add_converters(network: Network) -> None:
    for line in network.elements("dcline"):
        _add_dc_line(network, line)
    _add_dc_networks(network)
    for svc in network.elements("svc"):
        _add_svc(network, svc)
    for statcom in network.elements("ssc"):
        _add_statcom(network, statcom)
    for compensator in network.elements("tcsc"):
        _add_series_compensator(network, compensator)


def _add_link(network: Network, ends: list[Row], name: str, most_mw: float, **columns: Any) -> Row:
    is_on = all(end["in_service"] for end in ends)
    for end in ends:
        end |= {"kind": "dc_link", "in_service": is_on} | _CONVERTER
    return network.draft.add_dc_link(
        ends, name, **{"is_vsc": True, "p_min_mw": -most_mw, "p_max_mw": most_mw} | columns
    )


def _add_dc_line(network: Network, line: Element) -> None:
    sent_mw = abs(line["p_mw"])
    pair = (-sent_mw, sent_mw * (1 - line["loss_percent"] / 100) - line["loss_mw"])
    ends = []
    for end, p_mw in zip(("from", "to"), pair[:: 1 if line["p_mw"] > 0 else -1], strict=True):
        limits = {f"{side}_q_mvar": line[key] for side in ("min", "max") if (key := f"{side}_q_{end}_mvar") in line}
        element = line | limits | {"vm_pu": line[f"vm_{end}_pu"], "min_p_mw": p_mw, "max_p_mw": p_mw}
        ends.append(add_unit(network, element, network.bus(line[f"{end}_bus"]), p_mw))
    most_mw = abs(limit(line, "max_p_mw", math.inf))
    losses = {"loss_mw": line["loss_mw"], "loss_share": line["loss_percent"] / 100}
    _add_link(network, ends, name_of(line), most_mw, p_min_mw=limit(line, "min_p_mw", -most_mw), **losses)


def _solved(network: Network, table: str, element: Element) -> Element:
    result = network.results(table).get(element["index"])
    if result is None:
        raise InputError(f"{table} {element['index']} has no operating point, as pandapower finds no solution")
    return result


def _add_dc_networks(network: Network) -> None:
    """The converters on one DC network are one link, at the outputs that pandapower finds for them."""
    converters = list(network.elements("vsc"))
    idle = [f"vsc {each['index']}" for each in converters if not each["in_service"]]
    network.findings.skip("converters that are out of service", idle)
    if len(idle) == len(converters):
        return
    dc_buses = list(network.elements("bus_dc"))
    place = {bus["index"]: place for place, bus in enumerate(dc_buses)}
    lines = [line for line in network.elements("line_dc") if line["in_service"]]
    start, end = (np.array([place[line[key]] for line in lines], dtype=int) for key in ("from_bus_dc", "to_bus_dc"))
    part = components(len(place), start, end)
    by_part = defaultdict(list)
    for converter in converters:
        if converter["in_service"]:
            by_part[part[place[converter["bus_dc"]]]].append(converter)
    for number, members in by_part.items():
        ratings_mw = [
            line.get("max_i_ka", math.inf) * line.get("parallel", 1) * line.get("df", 1) * dc_buses[bus]["vn_kv"]
            for line, bus in zip(lines, start, strict=True)
            if part[bus] == number
        ]
        _add_dc_network(network, members, ratings_mw[0] if len(ratings_mw) == 1 else math.inf)


def _add_dc_network(network: Network, converters: list[Element], most_mw: float) -> None:
    ends = [_add_vsc(network, converter) for converter in converters]
    if len(ends) == 1:
        ends[0] |= {"kind": "svc"} | _CONVERTER
        return
    if len(ends) > 2:  # the one that holds the DC voltage takes up every change, as the to end
        holder = next((k for k, each in enumerate(converters) if each["control_mode_dc"] != "p_mw"), 1)
        ends.insert(1, ends.pop(holder))
    outputs_mw = [end["p_mw"] for end in ends]
    sent_mw = sum(max(-p_mw, 0.0) for p_mw in outputs_mw)
    idle_mw = sum(converter.get("pl_dc_mw", 0.0) for converter in converters)
    per_mw = max(-sum(outputs_mw) - idle_mw, 0.0) / sent_mw**2 if sent_mw else 0.0
    fit_losses(_add_link(network, ends, "", most_mw, loss_mw=idle_mw, loss_per_mw=per_mw), outputs_mw)


def _add_vsc(network: Network, converter: Element) -> Row:
    mode = converter["control_mode_ac"]
    if mode == "slack":
        raise InputError(f"vsc {converter['index']} is the slack of its AC network, which only a machine can be")
    result = _solved(network, "vsc", converter)
    p_mw = -result.get("p_mw", 0.0)
    holds_voltage = mode == "vm_pu" and bool(converter.get("controllable", True))
    columns = {"q_mvar": -result.get("q_mvar", 0.0), "regulates": holds_voltage, "p_min_mw": p_mw, "p_max_mw": p_mw}
    columns["v_set_pu"] = converter["control_value_ac"] if holds_voltage else 1.0
    return add_unit(network, converter, network.bus(converter["bus"]), p_mw, **columns)


def _susceptance_s(element: Element, angle_deg: float) -> float:
    """Of a capacitor beside a thyristor-controlled reactor that fires at the angle a; positive if capacitive.

    B = -1 / Xc - (2 (π - a) + sin 2a) / (π Xl),  where Xc < 0
    """
    angle = math.radians(angle_deg)
    return float(
        -1 / element["x_cvar_ohm"] - (2 * (math.pi - angle) + math.sin(2 * angle)) / (math.pi * element["x_l_ohm"])
    )


def _add_svc(network: Network, svc: Element) -> None:
    draft = network.draft
    bus = network.bus(svc["bus"])
    angles_deg = (
        svc["thyristor_firing_angle_degree"],
        svc.get("min_angle_degree", 90),
        svc.get("max_angle_degree", 180),
    )
    now_mvar, *range_mvar = (_susceptance_s(svc, angle) * draft.buses[bus]["base_kv"] ** 2 for angle in angles_deg)
    if svc["controllable"]:
        columns = {"v_set_pu": svc["set_vm_pu"], "q_min_mvar": min(range_mvar), "q_max_mvar": max(range_mvar)}
        add_unit(network, svc, bus, 0.0, kind="svc", p_max_mw=0.0, **columns | _CONVERTER)
    else:
        unit = draft.free_unit("shunt", bus)
        row = draft.add_device("shunt", bus, unit, bool(svc["in_service"]), name=name_of(svc), b_mvar=now_mvar)
        draft.assume("an SVC that is not controllable is a fixed shunt", row["id"])


def _add_statcom(network: Network, statcom: Element) -> None:
    """It has no limits in pandapower."""
    row = add_unit(network, statcom, network.bus(statcom["bus"]), 0.0, kind="svc", p_max_mw=0.0, **_CONVERTER)
    if statcom["controllable"]:
        row["v_set_pu"] = statcom["set_vm_pu"]
        return
    result = _solved(network, "ssc", statcom) if row["in_service"] else {}
    row |= {"regulates": False, "q_mvar": -result.get("q_mvar", 0.0)}
    network.draft.assume("a STATCOM that is not controllable gives constant Mvar", row["id"])


def _add_series_compensator(network: Network, compensator: Element) -> None:
    start = network.bus(compensator["from_bus"])
    end = network.bus(compensator["to_bus"])
    is_on = bool(compensator["in_service"])
    state = compensator | (_solved(network, "tcsc", compensator) if is_on and compensator["controllable"] else {})
    x_pu = -1 / _susceptance_s(compensator, state["thyristor_firing_angle_degree"]) / network.base_ohm(start)
    row = network.draft.add_branch(start, end, None, is_on, name=name_of(compensator), x_pu=x_pu)
    network.draft.assume("a series compensator keeps the reactance that it has in pandapower's power flow", row["id"])
