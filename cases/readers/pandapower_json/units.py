"""External grids, generators, static generators and storage."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from cases.messages import msg
from cases.model import Generators
from cases.readers.draft import Row
from cases.readers.matpower_costs import marginal_cost
from cases.readers.pandapower_json.network import Element, Network, name_of

_KINDS = {"pv": "solar", "solar": "solar", "wp": "wind", "wt": "wind", "wind": "wind", "hydro": "hydro", "gas": "gas"}
NO_LIMIT = 1e9  # pandapower's stand-in for none
POLYNOMIAL = 2  # MATPOWER's number for this model of cost


def add_units(network: Network) -> None:
    for grid in network.elements("ext_grid"):
        bus = network.bus(grid["bus"])
        if grid["in_service"]:
            network.draft.buses[bus]["va_deg"] = grid.get("va_degree", 0.0)
        row = add_unit(network, grid, bus, 0.0, is_slack=True, p_min_mw=limit(grid, "min_p_mw", -math.inf))
        network.rows["ext_grid", grid["index"]] = [row]
    for unit in network.elements("gen"):
        p_mw = unit["p_mw"] * unit.get("scaling", 1.0)
        row = add_unit(network, unit, network.bus(unit["bus"]), p_mw, is_slack=bool(unit.get("slack")))
        network.rows["gen", unit["index"]] = [row]
    _share_the_slack(network)
    for unit in network.elements("sgen"):
        network.rows["sgen", unit["index"]] = [_add_static_generator(network, unit)]
    for unit in network.elements("storage"):
        network.rows["storage", unit["index"]] = [_add_storage(network, unit)]
    for ward in network.elements("xward"):
        bus = network.rows["xward", ward["index"]][0]["to_bus"]
        add_unit(network, ward, bus, 0.0, kind="dc_link", p_max_mw=0.0, name=name_of(ward) or f"Ward {ward['index']}")
    _add_capability_curves(network)
    _add_costs(network)


def limit(element: Element, column: str, otherwise: float) -> float:
    value = element.get(column, math.inf)
    return float(value) if abs(value) < NO_LIMIT else otherwise


def scaled_mva(element: Element) -> complex:
    return complex(element["p_mw"], element.get("q_mvar", 0.0)) * float(element.get("scaling", 1.0))


def add_unit(network: Network, element: Element, bus: int, p_mw: float, **columns: Any) -> Row:
    words = f"{element.get('type', '')}".lower()
    size_mw = math.inf if "max_p_mw" in element else max(element.get("sn_mva", math.inf), p_mw)
    given = {
        "name": name_of(element),
        "kind": next((kind for start, kind in _KINDS.items() if words.startswith(start)), "steam"),
        "p_min_mw": limit(element, "min_p_mw", min(p_mw, 0.0)),
        "p_max_mw": limit(element, "max_p_mw", size_mw),
        "q_min_mvar": limit(element, "min_q_mvar", -math.inf),
        "q_max_mvar": limit(element, "max_q_mvar", math.inf),
        "machine_mva": element.get("sn_mva", 0.0),
        "v_set_pu": element.get("vm_pu", 1.0),
    }
    unit = network.draft.free_unit("gen", bus)
    return network.draft.add_device("gen", bus, unit, bool(element["in_service"]), p_mw=p_mw, **given | columns)


def _share_the_slack(network: Network) -> None:
    """In pandapower every external grid keeps its angle. Here an island has one slack, and the others keep their MW."""
    units = [(*key, rows[0]) for key, rows in network.rows.items() if key[0] in ("ext_grid", "gen")]
    slacks = [row for _, _, row in units if row["is_slack"] and row["in_service"]]
    if len(slacks) < 2 and not network.options["distributed_slack"]:
        return
    results = {table: network.results(table) for table in ("ext_grid", "gen")}
    if not any(results.values()):
        network.findings.assume("pandapower finds no solution, so an island's first external grid is its only slack")
        return
    network.findings.assume(
        "the slack is shared as pandapower shares it; after that, an island's first external grid is its slack"
    )
    for table, index, row in units:
        result = results[table][index]
        if row["in_service"] and "p_mw" in result and (row["is_slack"] or network.options["distributed_slack"]):
            row["p_mw"] = result["p_mw"]
        if row in slacks and not row["q_min_mvar"] <= result.get("q_mvar", 0.0) <= row["q_max_mvar"]:
            row |= {"q_min_mvar": -math.inf, "q_max_mvar": math.inf}
            network.draft.assume("no reactive limits for a slack that pandapower takes beyond its own", row["id"])


def _add_static_generator(network: Network, unit: Element) -> Row:
    power = scaled_mva(unit)
    p_mw = power.real
    most_mw = limit(unit, "max_p_mw", max(abs(p_mw), unit.get("sn_mva", 0.0)))
    row = add_unit(network, unit, network.bus(unit["bus"]), p_mw, q_mvar=power.imag, regulates=False, p_max_mw=most_mw)
    if row["kind"] == "steam":
        row |= {"kind": "dc_link", "name": row["name"] or msg("Static generator {place}", place=str(unit["index"]))}
        if math.isinf(limit(unit, "max_p_mw", math.inf)):
            row |= {"p_min_mw": limit(unit, "min_p_mw", p_mw), "p_max_mw": p_mw}
        network.draft.assume("a static generator of no known type keeps its MW, whatever the frequency", row["id"])
    if p_mw > row["p_max_mw"]:
        row["p_max_mw"] = p_mw
        network.draft.assume("a static generator that gives more than its max_p_mw is rated at its output", row["id"])
    return row


def _add_storage(network: Network, unit: Element) -> Row:
    """pandapower counts storage as a load, so its limits change places and signs."""
    power = -scaled_mva(unit)
    stated_mw = [abs(limit(unit, column, 0.0)) for column in ("min_p_mw", "max_p_mw")]
    size_mw = max(abs(power.real), unit.get("sn_mva") or max(stated_mw))
    columns: dict[str, Any] = {"kind": "battery", "regulates": False, "q_mvar": power.imag}
    columns["p_min_mw"] = -limit(unit, "max_p_mw", size_mw)
    columns["p_max_mw"] = -limit(unit, "min_p_mw", -size_mw)
    columns["q_min_mvar"] = -limit(unit, "max_q_mvar", math.inf)
    columns["q_max_mvar"] = -limit(unit, "min_q_mvar", -math.inf)
    row = add_unit(network, unit, network.bus(unit["bus"]), power.real, **columns)

    # Only what lies above min_e_mwh can be used.
    full_mwh = limit(unit, "max_e_mwh", 0.0)
    empty_mwh = unit.get("min_e_mwh", 0.0)
    charge_pct = unit.get("soc_percent")
    if full_mwh > empty_mwh:
        row["energy_mwh"] = full_mwh - empty_mwh
        if charge_pct is not None:
            charge_pct = (charge_pct * full_mwh - 100 * empty_mwh) / row["energy_mwh"]
    else:
        network.draft.assume("storage with no max_e_mwh keeps its charge", row["id"])
    if charge_pct is None:
        network.draft.assume("storage with no soc_percent is half full", row["id"])
    else:
        row["charge_pct"] = min(max(charge_pct, 0.0), 100.0)
    if not size_mw:
        network.draft.assume("idle storage with no limits and no sn_mva is rated 0 MW", row["id"])
    return row


def _add_capability_curves(network: Network) -> None:
    """pandapower joins a curve's points by straight lines, whatever its `curve_style`."""
    curves = defaultdict(list)
    for point in network.elements("q_capability_curve_table"):
        curves[point["id_q_capability_curve"]].append(
            tuple(float(point[key]) for key in ("p_mw", "q_min_mvar", "q_max_mvar"))
        )
    for table in ("gen", "sgen"):
        for unit in network.elements(table):
            if not unit.get("reactive_capability_curve"):
                continue
            [row] = network.rows[table, unit["index"]]
            points = sorted(curves.get(unit.get("id_q_capability_characteristic"), ()))
            if not points or any(least_mvar > most_mvar for _, least_mvar, most_mvar in points):
                network.findings.complain(f"{table} {unit['index']} has no valid curve in q_capability_curve_table")
                continue
            p_mw, least_mvar, most_mvar = zip(*points, strict=True)
            row["q_min_mvar"] = float(np.interp(row["p_mw"], p_mw, least_mvar))
            row["q_max_mvar"] = float(np.interp(row["p_mw"], p_mw, most_mvar))
            network.draft.capability_curves[row["id"]] = tuple(points)


def _add_costs(network: Network) -> None:
    """As with MATPOWER's, dispatch uses them only if a case file says so."""
    unused = []
    for cost in network.elements("poly_cost"):
        rows = network.rows.get((cost["et"], cost["element"])) if cost["et"] in ("ext_grid", "gen", "sgen") else None
        if not rows or cost.get("cq1_eur_per_mvar") or cost.get("cq2_eur_per_mvar2"):
            unused.append(f"poly_cost {cost['index']}")
        if rows:
            terms = [cost.get(key, 0.0) for key in ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")]
            rating_mw = Generators.of_rows(rows).base_mw[0]
            first, rise = marginal_cost(np.array([POLYNOMIAL, 0, 0, len(terms), *terms]), rating_mw)
            rows[0] |= {"file_cost_usd_per_mwh": first, "file_cost_rise_usd_per_mwh": rise}
    network.findings.skip("the costs of Mvar, and of loads, storage and DC lines", unused)
