"""Tap changers, phase shifters and switched shunts."""

import math

import numpy as np

from cases.messages import msg
from cases.readers.draft import Row
from cases.readers.powsybl.reading import Reading
from cases.readers.powsybl.tables import SIDE_WORDS, Record, end_of
from cases.readers.powsybl.units import is_plausible, or_zero

UNEVEN = 0.05  # of a step: a larger difference between steps is worth a note
ANY_VOLTAGE = {"v_low_pu": 0.0, "v_high_pu": 2.0}


def add_tap_changers(reading: Reading, row: Row, transformer: Record, side: str) -> None:
    """`side` is that of a three-winding transformer's winding, and otherwise empty."""
    holds_voltage = False
    holds_flow = False
    if found := _changer(reading, row, "ratio", transformer, side):
        holds_voltage = _add_ratio_changer(reading, row, transformer, side, *found)
    if found := _changer(reading, row, "phase", transformer, side):
        holds_flow = _add_phase_shifter(reading, row, side, *found)
    row |= {"tap_is_automatic": holds_voltage or holds_flow, "rests_at_start": True}
    if holds_flow and not holds_voltage:
        row |= ANY_VOLTAGE


def _changer(
    reading: Reading, row: Row, kind: str, transformer: Record, side: str
) -> tuple[Record, dict[int, Record]] | None:
    """With its steps by position. One that has a single step is no more than a fixed ratio."""
    changers, steps = (
        [each for each in reading.tables.of(table, transformer["id"]) if each["side"] == SIDE_WORDS[side]]
        for table in (f"{kind}_tap_changers", f"{kind}_tap_changer_steps")
    )
    if len(steps) < 2:
        return None
    varying = ("r", "x", "rho") if kind == "phase" else ("r", "x")
    if any(step[key] != steps[0][key] for step in steps for key in varying):
        reading.skip(msg("the change of impedance from tap to tap, and of a phase shifter's ratio"), row["name"])
    return changers[0], {step["position"]: step for step in steps}


def _even_steps(reading: Reading, row: Row, settings: list[float]) -> tuple[float, float, float]:
    """The lowest setting, the highest, and the step."""
    gaps = np.diff(sorted(settings))
    if np.ptp(gaps) > UNEVEN * gaps.mean():
        reading.draft.assume(msg("equal steps over the file's range, where its own are unequal"), row["name"])
    return min(settings), max(settings), float(gaps.mean())


def _band(reading: Reading, control: Record) -> dict[str, float]:
    """Empty if it has no bus to hold, or no plausible target."""
    bus = control["regulating_bus_id"]
    if not bus or not is_plausible(control["target_v"], kv := reading.tables.bus_kv(bus)):
        return {}
    half_kv = or_zero(control["target_deadband"]) / 2
    return {"v_low_pu": max(control["target_v"] - half_kv, 0) / kv, "v_high_pu": (control["target_v"] + half_kv) / kv}


def _is_automatic(reading: Reading, row: Row, is_on: bool, band: dict[str, float]) -> bool:
    if is_on and not band:
        reading.draft.assume(
            msg("regulators with no plausible set point or bus to hold stay where they are"), row["name"]
        )
    return is_on and bool(band)


def _add_ratio_changer(
    reading: Reading, row: Row, transformer: Record, side: str, changer: Record, steps: dict[int, Record]
) -> bool:
    ratios = [row["ratio"] * steps[changer["tap"]]["rho"] / step["rho"] for step in steps.values() if step["rho"] > 0]
    if len(ratios) < 2:
        return False
    row["ratio_min"], row["ratio_max"], row["tap_step"] = _even_steps(reading, row, ratios)
    band = _band(reading, changer)
    row |= band
    held = changer["regulating_bus_id"]
    own = [end_of(transformer, each).bus for each in side or "12"]
    if band and held in own:
        row["tap_holds_from"] = held == own[0]
    elif band:
        reading.hold(row, "tap_bus", held)
        held_kv = reading.tables.bus_kv(held)
        levels = [end_of(transformer, each).level for each in ("123" if side else "12")]
        nearest = min(levels, key=lambda level: abs(math.log(reading.tables.level_kv(level) / held_kv)))
        row["tap_holds_from"] = nearest == end_of(transformer, side or "1").level
    return _is_automatic(reading, row, changer["regulating"] and changer["oltc"], band)


def _add_phase_shifter(reading: Reading, row: Row, side: str, changer: Record, steps: dict[int, Record]) -> bool:
    shifts_deg = [0.0 - step["alpha"] for step in steps.values()]
    row["shift_min_deg"], row["shift_max_deg"], row["shift_step_deg"] = _even_steps(reading, row, shifts_deg)
    if not changer["regulating"]:
        return False
    signs = {SIDE_WORDS[side]: 1} if side else {"ONE": 1, "TWO": -1}
    if changer["regulation_mode"] != "ACTIVE_POWER_CONTROL" or changer["regulated_side"] not in signs:
        reading.skip(
            msg("the control of phase shifters that limit a current, or hold another branch's MW"), row["name"]
        )
        return False
    target_mw = signs[changer["regulated_side"]] * changer["regulation_value"]
    half_mw = or_zero(changer["target_deadband"]) / 2
    row |= {"p_low_mw": target_mw - half_mw, "p_high_mw": target_mw + half_mw}
    return True


def add_shunt_control(reading: Reading, row: Row, shunt: Record) -> None:
    """One section that no regulator switches is a fixed shunt."""
    tables = reading.tables
    if shunt["max_section_count"] <= 1 and not shunt["voltage_regulation_on"] and shunt["section_count"]:
        return
    if shunt["model_type"] == "LINEAR":
        count = shunt["max_section_count"]
        highest_s = count * tables.by_id("linear_shunt_compensator_sections")[shunt["id"]]["b_per_section"]
        siemens = [0.0, highest_s]
    else:
        siemens = [0.0, *(each["b"] for each in tables.of("non_linear_shunt_compensator_sections", shunt["id"]))]
        count = 1
    if len(siemens) < 2 or count < 1:
        return
    mvar_per_siemens = tables.level_kv(shunt["voltage_level_id"]) ** 2
    row["b_min_mvar"], row["b_max_mvar"], gap_mvar = _even_steps(reading, row, [b * mvar_per_siemens for b in siemens])
    band = _band(reading, shunt)
    row |= band | {"step_mvar": gap_mvar / count, "is_switched": True, "rests_at_start": True}
    row["is_automatic"] = _is_automatic(reading, row, shunt["voltage_regulation_on"], band)
    if band and shunt["regulating_bus_id"] != shunt["bus_id"]:
        reading.hold(row, "regulated_bus", shunt["regulating_bus_id"])
