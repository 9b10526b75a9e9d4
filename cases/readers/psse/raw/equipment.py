"""Buses, loads, shunts, machines and lines."""

import math

from cases.errors import InputError
from cases.messages import msg
from cases.readers.draft import Draft, Row
from cases.readers.psse.raw.controls import add_shunt_control
from cases.readers.psse.raw.records import Record

LOAD_BUS = 1
SWING_BUS = 3
ISOLATED_BUS = 4
NO_LIMIT = 9999.0
ASSUMED_POWER_FACTOR = 0.9


def add_bus(draft: Draft, record: Record) -> None:
    if record["I"] < 1:
        raise InputError(f"bus number {record['I']} is not positive")
    bus = draft.add_bus(
        record["I"],
        name=record["NAME"],
        base_kv=max(record["BASKV"], 0.0),
        area=record["AREA"],
        zone=record["ZONE"],
        owner=record["OWNER"],
        vm_pu=record["VM"] if record["VM"] > 0 else 1.0,
        va_deg=record["VA"],
        v_min_pu=max(record["NVLO"], 0.0),
        v_max_pu=record["NVHI"] if record["NVHI"] > 0 else math.inf,
    )
    if not LOAD_BUS <= abs(record["IDE"]) <= ISOLATED_BUS:
        raise InputError(f"bus type {record['IDE']} is not 1 to 4")
    if record["IDE"] == ISOLATED_BUS:
        draft.isolated.add(bus)
    if record["GL"] or record["BL"]:
        draft.add_device("shunt", bus, "1", True, g_mw=record["GL"], b_mvar=record["BL"])


def add_load(draft: Draft, record: Record) -> None:
    """S = (PL + jQL) + (IP + jIQ) V + (YP - jYQ) V², less any distributed generation."""
    is_generating = record["DGENF"] == 1 and bool(record["DGENP"] or record["DGENQ"])
    row = draft.add_device("load", draft.bus(record["I"]), record["ID"], record["STATUS"] > 0)
    for letter, column, sign in (("P", "p_mw", 1), ("Q", "q_mvar", -1)):
        current = record[f"I{letter}"]
        impedance = sign * record[f"Y{letter}"]
        generated = record[f"DGEN{letter}"] if is_generating else 0.0
        row[column] = record[f"{letter}L"] - generated + current + impedance
        if current or impedance:
            # Parts that cancel at 1 pu still need a total to be shares of.
            total = row[column] if abs(row[column]) > 1e-6 else 1e-6
            row[column] = total
            row[f"{column[0]}_current_share"] = current / total
            row[f"{column[0]}_impedance_share"] = impedance / total
            row["v_nominal_pu"] = 1.0
    if is_generating:
        draft.assume("distributed generation is netted from its load, and is shed with it", row["id"])


def add_fixed_shunt(draft: Draft, record: Record) -> None:
    bus = draft.bus(record["I"])
    draft.add_device("shunt", bus, record["ID"], record["STATUS"] > 0, g_mw=record["GL"], b_mvar=record["BL"])


def add_switched_shunt(draft: Draft, record: Record) -> Row:
    bus = draft.bus(record["I"])
    unit = draft.free_unit("shunt", bus) if f"shunt:{abs(record['I'])}:{record['ID']}" in draft.by_id else record["ID"]
    blocks = [(record[f"N{k}"], record[f"B{k}"]) for k in range(1, 9) if record[f"S{k}"] and record[f"N{k}"] > 0]
    row = draft.add_device(
        "shunt",
        bus,
        unit,
        record["STAT"] > 0,
        is_switched=True,
        switched_id=record["ID"],
        b_mvar=record["BINIT"],
        b_min_mvar=sum(count * min(size, 0) for count, size in blocks),
        b_max_mvar=sum(count * max(size, 0) for count, size in blocks),
    )
    add_shunt_control(draft, row, record, {abs(size) for _, size in blocks if size})
    return row


def remote_control(draft: Draft, bus: int, record: Record, field: str) -> Row:
    held = draft.bus(record[field]) if record[field] else bus
    return {"regulated_bus": -1 if held == bus else held, "regulation_share": max(record["RMPCT"] / 100, 0.001)}


def add_generator(draft: Draft, record: Record, bus_types: dict[int, int]) -> None:
    bus = draft.bus(record["I"])
    p_mw = record["PG"]
    bus_type = bus_types[abs(record["I"])]
    is_on = record["STAT"] > 0
    q_min = record["QB"]
    q_max = record["QT"]
    if record["WMOD"] in (2, 3) and 0 < abs(record["WPF"]) <= 1:  # limits from the power factor
        q_max = p_mw * math.tan(math.acos(record["WPF"]))
        q_min, q_max = (q_max, q_max) if record["WMOD"] == 3 else (-abs(q_max), abs(q_max))
    if is_on and (q_max < q_min or record["VS"] <= 0):
        raise InputError(f"QT {q_max:g} is below QB {q_min:g}" if q_max < q_min else "VS must be positive")
    is_fixed = q_min == q_max and bus_type != SWING_BUS
    row = draft.add_device(
        "gen",
        bus,
        record["ID"],
        is_on and bus_type != LOAD_BUS,
        kind="wind" if record["WMOD"] in (1, 2, 3) else "steam",
        p_mw=p_mw,
        q_mvar=q_max if is_fixed else record["QG"],
        p_min_mw=min(p_mw, 0.0) if record["PB"] <= -NO_LIMIT else record["PB"],
        p_max_mw=record["PT"],
        q_min_mvar=min(q_min, q_max),
        q_max_mvar=q_max,
        is_slack=bus_type == SWING_BUS,
        regulates=not is_fixed,
        v_set_pu=record["VS"] if record["VS"] > 0 else 1.0,
        machine_mva=max(record["MBASE"] or draft.base_mva, 0.0),
        **remote_control(draft, bus, record, "IREG"),
    )
    # A swing bus holds its own voltage, and no one else does.
    if SWING_BUS in (bus_type, bus_types.get(record["IREG"])):
        row["regulated_bus"] = -1
    if record["PT"] >= NO_LIMIT:
        row["rating_mw"] = max(row["machine_mva"], abs(p_mw))
        draft.assume("a unit with no limit PT is rated at MBASE, or at its output if that is more", row["id"])
    if is_on and bus_type == LOAD_BUS:
        draft.assume("a unit at a bus of type 1 is out of service", row["id"])
    if row["kind"] == "wind":
        draft.assume("a renewable machine (WMOD 1 to 3) is a wind plant", row["id"])


def add_induction_machine(draft: Draft, record: Record) -> Row:
    bus = draft.bus(record["I"])
    q_mvar = abs(record["PSET"]) * math.tan(math.acos(ASSUMED_POWER_FACTOR))
    name = msg("Induction machine {place}", place=str(abs(record["I"])))
    row = draft.add_device(
        "load", bus, f"M{record['ID']}", record["STAT"] > 0, name=name, p_mw=record["PSET"], q_mvar=q_mvar
    )
    draft.assume(f"an induction machine is a constant load of PSET at power factor {ASSUMED_POWER_FACTOR}", row["id"])
    return row


def ratings(record: Record) -> Row:
    return {f"rating_{letter}_mva": max(record[f"RATE{k}"], 0.0) for k, letter in enumerate("abc", start=1)}


def add_line(draft: Draft, record: Record, jumper_pu: float) -> None:
    """PSS/E joins the ends of one with no resistance and a reactance up to THRSHZ."""
    shunts = {"b_pu": "B", "g_from_pu": "GI", "b_from_pu": "BI", "g_to_pu": "GJ", "b_to_pu": "BJ"}
    draft.add_branch(
        draft.bus(record["I"]),
        draft.bus(record["J"]),
        record["CKT"],
        record["ST"] > 0,
        name=record["NAME"],
        r_pu=record["R"],
        x_pu=0.0 if record["R"] == 0 and abs(record["X"]) <= jumper_pu else record["X"],
        **{column: record[field] for column, field in shunts.items()},
        **ratings(record),
    )
