"""Names whatever a pandapower file holds that the grid has no place for."""

from cases.readers.pandapower_json.network import Network

_READ = {"bus", "line", "trafo", "trafo3w", "impedance", "switch", "ext_grid", "gen", "sgen", "storage", "poly_cost"}
_READ |= {"load", "motor", "ward", "xward", "asymmetric_load", "asymmetric_sgen", "shunt"}
_READ |= {"dcline", "vsc", "bus_dc", "line_dc", "svc", "ssc", "tcsc"}
_READ |= {"q_capability_curve_table", "trafo_characteristic_table", "shunt_characteristic_table"}
# What is skipped, the tables that may hold it, and its columns.
_COLUMNS = (
    ("short-circuit data", ("ext_grid", "gen", "sgen"), ("s_sc_max_mva", "s_sc_min_mva", "xdss_pu", "k")),
    ("zero-sequence data", ("line", "trafo", "trafo3w"), ("r0_ohm_per_km", "vk0_percent", "vk0_hv_percent")),
    ("the range of a second tap changer, which stays as stored", ("trafo",), ("tap2_pos",)),
    ("the limits that an optimal power flow puts on loads", ("load",), ("min_p_mw", "max_p_mw")),
    ("the limits that an optimal power flow puts on a unit's voltage", ("gen",), ("min_vm_pu", "max_vm_pu")),
)
_RATED = ("line", "trafo", "trafo3w")


def note_what_is_unused(network: Network) -> None:
    net = network.net
    findings = network.findings
    filled = [name for name, table in net.items() if hasattr(table, "columns") and len(table)]
    findings.skip("tables", [name for name in filled if name not in _READ and not name.startswith(("res_", "_"))])
    for what, tables, columns in _COLUMNS:
        findings.skip(what, [name for name in tables if net[name].filter(items=columns).notna().any(axis=None)])
    limited = [
        f"{table} {each['index']}"
        for table in _RATED
        for each in network.elements(table)
        if each.get("max_loading_percent", 100) not in (0, 100)
    ]
    findings.skip("max_loading_percent, so that the limit is the whole rating", limited)
    has_temperatures = net.line.filter(items=["temperature_degree_celsius"]).notna().any(axis=None)
    if has_temperatures and not network.options["consider_line_temperature"]:
        findings.skip("the temperatures of lines, as user_pf_options does not set consider_line_temperature")
