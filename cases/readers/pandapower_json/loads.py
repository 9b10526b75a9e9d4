"""Loads and shunts. What else draws power at a bus is the rest of pandapower's own sums."""

import numpy as np

from cases.errors import InputError
from cases.readers.pandapower_json.network import Element, Network, name_of
from cases.readers.pandapower_json.units import scaled_mva

SMALL_MVA = 1e-9
_SUMMED = ("motor", "ward", "asymmetric_load", "asymmetric_sgen")


def add_loads(network: Network) -> None:
    from pandapower.pypower.idx_bus import PD, QD

    draft = network.draft
    for load in network.elements("load"):
        bus = network.bus(load["bus"])
        power = scaled_mva(load)
        shares = {
            f"{part}_{word}_share": load.get(f"const_{letter}_{part}_percent", 0.0) / 100
            for part in "pq"
            for letter, word in (("i", "current"), ("z", "impedance"))
            if network.options["voltage_depend_loads"]
        }
        row = draft.add_device("load", bus, draft.free_unit("load", bus), bool(load["in_service"]), **shares)
        row |= {"name": name_of(load), "p_mw": power.real, "q_mvar": power.imag}
        row |= {"v_nominal_pu": 1.0} if any(shares.values()) else {}

    rest_mva = network.ppc["bus"][:, PD] + 1j * network.ppc["bus"][:, QD]
    for table, sign in (("load", 1), ("sgen", -1), ("storage", 1)):
        for element in network.elements(table):
            rest_mva[network.ppc["lookups"]["bus"][element["bus"]]] -= (
                sign * scaled_mva(element) * element["in_service"]
            )
    for place in np.flatnonzero(np.abs(rest_mva) > SMALL_MVA).tolist():
        bus = network.position[place]
        power = complex(rest_mva[place])
        row = draft.add_device("load", bus, draft.free_unit("load", bus), True, p_mw=power.real, q_mvar=power.imag)
        draft.assume("a bus's motors, wards and asymmetric elements are one constant load", row["id"])
    idle = [
        f"{table} {each['index']}" for table in _SUMMED for each in network.elements(table) if not each["in_service"]
    ]
    network.findings.skip("motors, wards and asymmetric elements that are out of service", idle)


def add_shunts(network: Network) -> None:
    """At each bus, those in service come first."""
    from pandapower.pypower.idx_bus import BS, GS

    draft = network.draft
    shunts = list(network.elements("shunt"))
    rest_mva = network.ppc["bus"][:, GS] + 1j * network.ppc["bus"][:, BS]
    for shunt in shunts:
        if shunt["in_service"]:
            rest_mva[network.ppc["lookups"]["bus"][shunt["bus"]]] -= _add_shunt(network, shunt)
    for place in np.flatnonzero(np.abs(rest_mva) > SMALL_MVA).tolist():
        bus = network.position[place]
        power = complex(rest_mva[place])
        draft.add_device("shunt", bus, draft.free_unit("shunt", bus), True, g_mw=power.real, b_mvar=power.imag)
    for shunt in shunts:
        if not shunt["in_service"]:
            _add_shunt(network, shunt)


def _add_shunt(network: Network, shunt: Element) -> complex:
    """Returns the MW that it takes and the Mvar that it gives, at 1 pu."""
    draft = network.draft
    bus = network.bus(shunt["bus"])
    base_kv = draft.buses[bus]["base_kv"]
    scale = (base_kv / shunt.get("vn_kv", base_kv)) ** 2
    last_step = max(shunt.get("max_step", 1), 1)
    now_mva, last_mva = (scale * _at_step_mva(network, shunt, step) for step in (shunt["step"], last_step))
    columns = {"name": name_of(shunt), "g_mw": now_mva.real, "b_mvar": now_mva.imag}
    row = draft.add_device("shunt", bus, draft.free_unit("shunt", bus), bool(shunt["in_service"]), **columns)
    settings_mvar = (0.0, now_mva.imag, last_mva.imag)
    steps = {"step_mvar": abs(last_mva.imag) / last_step, "b_min_mvar": min(settings_mvar)}
    steps["b_max_mvar"] = max(settings_mvar)
    if last_step > 1 or not shunt["step"]:
        row |= steps | {"is_switched": True, "is_automatic": False}
    network.shunt_steps[row["id"]] = steps
    network.rows["shunt", shunt["index"]] = [row]
    return now_mva


def _at_step_mva(network: Network, shunt: Element, step: float) -> complex:
    if not shunt.get("step_dependency_table"):
        return complex(shunt["p_mw"], -shunt["q_mvar"]) * step
    table = network.net["shunt_characteristic_table"]
    own = table[table["id_characteristic"] == shunt.get("id_characteristic_table")].sort_values("step")
    if own.empty:
        raise InputError(f"shunt {shunt['index']} has no rows in shunt_characteristic_table")
    p_mw, q_mvar = (np.interp(step, own["step"].astype(float), own[key].astype(float)) for key in ("p_mw", "q_mvar"))
    return complex(p_mw, -q_mvar)
