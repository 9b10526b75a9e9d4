"""Units, loads and shunts."""

import math
from typing import Any

from cases.messages import msg
from cases.readers.draft import Row
from cases.readers.powsybl.controls import add_shunt_control
from cases.readers.powsybl.reading import Reading
from cases.readers.powsybl.tables import End, Record, end_of
from cases.readers.powsybl.units import Unit, held_kv, is_plausible, or_zero, unbounded


def add_injections(reading: Reading, units: dict[str, Unit]) -> None:
    tables = reading.tables
    for unit in units.values():
        if unit.kind != "dc_link":
            add_unit(reading, unit, **_active_power(reading, unit))
    model = _load_model(reading, units)
    for load in tables.rows("loads"):
        power = {"p_mw": load["p0"], "q_mvar": load["q0"]}
        reading.add_device("load", end_of(load), name=reading.names[load["id"]], **power, **model)
    for shunt in tables.rows("shunt_compensators"):
        _add_shunt(reading, shunt)
    for bus, end in {end.bus: end for end in tables.ends() if end.bus}.items():
        _add_mismatch(reading, tables.by_id("buses")[bus], end)


def _load_model(reading: Reading, units: dict[str, Unit]) -> dict[str, float]:
    """With constant power, a slight fall of load would black out a grid whose voltage is about to run away.

    No nominal voltage is given, so a power flow still finds the file's demand.
    """
    if not any(unit.had_no_rest for unit in units.values()):
        return {}
    reading.draft.findings.assume(
        msg("in a run, loads' MW vary with voltage and their Mvar with its square, as the grid is barely stable")
    )
    return {"p_current_share": 1.0, "q_impedance_share": 1.0}


def add_unit(reading: Reading, unit: Unit, **active_power: Any) -> Row:
    """Its reactive limits are those at its starting output."""
    nominal_kv = held_kv(reading.tables, unit)
    q_min_mvar, q_max_mvar = unit.limits_mvar(unit.p_mw)
    row = reading.add_device(
        "gen",
        unit.end,
        not unit.is_stopped,
        name=reading.names[unit.id],
        kind=unit.kind,
        p_mw=0.0 if unit.is_stopped else unit.p_mw,
        q_mvar=unit.q_mvar,
        q_min_mvar=q_min_mvar,
        q_max_mvar=q_max_mvar,
        is_slack=unit.is_slack,
        regulates=unit.regulates or unit.is_stopped,
        regulation_share=unit.share,
        v_set_pu=unit.target_kv / nominal_kv if is_plausible(unit.target_kv, nominal_kv) else 1.0,
        **active_power,
    )
    if unit.regulates and unit.held_bus not in ("", unit.end.bus):
        reading.hold(row, "regulated_bus", unit.held_bus)
    if unit.had_no_rest:  # it was only its limit that kept it from the file's set point
        row["unlimited_v_set_pu"] = unit.record["target_v"] / nominal_kv
    if len(unit.curve) > 1:
        reading.draft.capability_curves[row["id"]] = unit.curve
    return row


def _active_power(reading: Reading, unit: Unit) -> dict[str, Any]:
    if unit.kind == "svc":
        return {"on_agc": False}
    record = unit.record
    takes_part = reading.tables.extension("activePowerControl").get(unit.id, {}).get("participate", True)
    columns = {
        "p_min_mw": unbounded(record["min_p"]),
        "p_max_mw": unbounded(record["max_p"]),
        "machine_mva": or_zero(record.get("rated_s", 0.0)),
        "on_agc": takes_part and not (unit.is_idle and unit.end.is_connected),
    }
    if unit.kind == "steam":
        reading.draft.assume(
            msg("a steam turbine, for units that are not hydro, wind or solar"), reading.names[unit.id]
        )
    if unit.kind == "battery":
        reading.draft.assume(msg("batteries never run empty, as the file gives no capacity"), reading.names[unit.id])
    return columns


def _add_shunt(reading: Reading, shunt: Record) -> None:
    mva_per_siemens = reading.tables.level_kv(shunt["voltage_level_id"]) ** 2
    power = {"g_mw": or_zero(shunt["g"]) * mva_per_siemens, "b_mvar": shunt["b"] * mva_per_siemens}
    add_shunt_control(
        reading, reading.add_device("shunt", end_of(shunt), name=reading.names[shunt["id"]], **power), shunt
    )


def _add_mismatch(reading: Reading, bus: Record, end: End) -> None:
    """What a state estimator left over at a bus, which the file gives as a fictitious injection."""
    power = {"p_mw": or_zero(bus["fictitious_p0"]), "q_mvar": or_zero(bus["fictitious_q0"])}
    if any(power.values()):
        name = msg("{name} mismatch", name=reading.draft.buses[reading.bus_at(end)]["name"])
        busbars = reading.tables.of("busbar_sections", bus["id"], "bus_id")
        reading.add_device("load", end_of(busbars[0]) if busbars else end, name=name, **power)


def add_boundary_injection(reading: Reading, line: Record, bus: int) -> complex:
    """The grid beyond draws a fixed power, which is returned. An SVC stands for its hold on the voltage, if any."""
    draft = reading.draft
    name = msg("{name} exchange", name=reading.names[line["id"]])
    drawn_mva = complex(line["p0"], line["q0"])
    if generation := reading.tables.by_id("boundary_lines_generation").get(line["id"]):
        nominal_kv = draft.buses[bus]["base_kv"]
        regulates = generation["voltage_regulator_on"] and is_plausible(generation["target_v"], nominal_kv)
        drawn_mva -= complex(or_zero(generation["target_p"]), 0.0 if regulates else or_zero(generation["target_q"]))
        if regulates:
            holding = {"v_set_pu": generation["target_v"] / nominal_kv, "q_min_mvar": -math.inf, "q_max_mvar": math.inf}
            draft.add_device("gen", bus, "1", True, name=name, kind="svc", on_agc=False, **holding)
            draft.assume(msg("a boundary that holds its voltage is an SVC with no reactive limit"), name)
    power = {"p_mw": drawn_mva.real, "q_mvar": drawn_mva.imag, "frequency_gain": 0.0, "contract_pct": 0.0}
    draft.add_device("load", bus, "1", True, name=name, **power)
    draft.assume(msg("the grid beyond a boundary line is a load, which is negative for an import"), name)
    return drawn_mva
