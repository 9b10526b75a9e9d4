"""Lines, tie lines, boundary lines and transformers. pypowsybl gives ohms and siemens, with the ratio at side 1."""

import cmath
import math
from typing import Any

from cases.messages import msg
from cases.readers.draft import Row
from cases.readers.powsybl.controls import add_tap_changers
from cases.readers.powsybl.injections import add_boundary_injection
from cases.readers.powsybl.limits import ratings
from cases.readers.powsybl.reading import BASE_MVA, Reading
from cases.readers.powsybl.tables import End, Record, end_of

STAR_LIMITS = {"v_min_pu": 0.0, "v_max_pu": 2.0}  # nothing is connected there, so its voltage does no harm


def add_branches(reading: Reading) -> None:
    adders = {
        "lines": _add_line,
        "tie_lines": _add_tie_line,
        "2_windings_transformers": _add_transformer,
        "3_windings_transformers": _add_three_windings,
        "boundary_lines": _add_boundary_line,
    }
    for table, add in adders.items():
        for record in reading.tables.rows(table):
            if not record.get("paired"):
                add(reading, record, reading.names[record["id"]])


def _line_columns(kv: tuple[float, float], z_ohm: complex, y_from_s: complex, y_to_s: complex) -> dict[str, float]:
    """Where its ends' nominal voltages differ, a ratio makes up for it."""
    from_ohm, to_ohm = (each**2 / BASE_MVA for each in kv)
    charging_s = max(min(y_from_s.imag, y_to_s.imag), 0.0)  # at each end
    return {
        "ratio": kv[1] / kv[0],
        "r_pu": z_ohm.real / to_ohm,
        "x_pu": z_ohm.imag / to_ohm,
        "b_pu": 2 * charging_s * to_ohm,
        "g_from_pu": y_from_s.real * from_ohm,
        "b_from_pu": (y_from_s.imag - charging_s) * from_ohm,
        "g_to_pu": y_to_s.real * to_ohm,
        "b_to_pu": (y_to_s.imag - charging_s) * to_ohm,
    }


def _winding_columns(record: Record, side: str, kv: tuple[float, float]) -> dict[str, Any]:
    """Its magnetising admittance is between the ratio and the impedance."""
    base_ohm = kv[1] ** 2 / BASE_MVA
    gain = record[f"rho{side}"] * kv[0] / kv[1]
    r, x, g, b = (record[f"{letter}{side}_at_current_tap"] for letter in "rxgb")
    return {
        "is_transformer": True,
        "ratio": 1 / gain if gain > 0 else math.nan,
        "shift_deg": 0.0 - record[f"alpha{side}"],
        "r_pu": r / base_ohm,
        "x_pu": x / base_ohm,
        "g_from_pu": g * base_ohm * gain**2,
        "b_from_pu": b * base_ohm * gain**2,
    }


def _kv(reading: Reading, start: End, finish: End) -> tuple[float, float]:
    return reading.tables.level_kv(start.level), reading.tables.level_kv(finish.level)


def _add_line(reading: Reading, line: Record, name: str) -> None:
    ends = end_of(line, "1"), end_of(line, "2")
    shunts = complex(line["g1"], line["b1"]), complex(line["g2"], line["b2"])
    columns = _line_columns(_kv(reading, *ends), complex(line["r"], line["x"]), *shunts)
    _add_between(reading, *ends, name, columns | ratings(reading, name, [(line, "1"), (line, "2")]))


def _add_tie_line(reading: Reading, tie: Record, name: str) -> None:
    """Two boundary lines in series. Each has its shunt at its own substation, so they make one pi section."""
    halves = [reading.tables.by_id("boundary_lines")[tie[f"boundary_line{side}_id"]] for side in "12"]
    start, finish = map(end_of, halves)
    z_ohm = sum(complex(half["r"], half["x"]) for half in halves)
    y_from_s, y_to_s = (complex(half["g"], half["b"]) for half in halves)
    columns = _line_columns(_kv(reading, start, finish), z_ohm, y_from_s, y_to_s)
    _add_between(reading, start, finish, name, columns | ratings(reading, name, [(half, "") for half in halves]))


def _add_boundary_line(reading: Reading, line: Record, name: str) -> None:
    """It ends at a bus of its own, where a load stands for the grid beyond."""
    end = end_of(line)
    boundary = reading.add_bus_beside(end, msg("{name} boundary", name=name), substation="")
    columns = _line_columns(_kv(reading, end, end), complex(line["r"], line["x"]), complex(line["g"], line["b"]), 0j)
    reading.add_branch(end, boundary, name=name, **columns, **ratings(reading, name, [(line, "")]))
    drawn_pu = add_boundary_injection(reading, line, boundary) / BASE_MVA
    vm_pu, va_deg = reading.voltage_at(end)
    near_pu = cmath.rect(vm_pu, math.radians(va_deg))
    far_pu = near_pu - complex(columns["r_pu"], columns["x_pu"]) * (drawn_pu / near_pu).conjugate()  # a first guess
    reading.draft.buses[boundary] |= {"vm_pu": abs(far_pu), "va_deg": math.degrees(cmath.phase(far_pu))}


def _add_transformer(reading: Reading, transformer: Record, name: str) -> None:
    ends = end_of(transformer, "1"), end_of(transformer, "2")
    columns = _winding_columns(transformer, "", _kv(reading, *ends))
    columns |= ratings(reading, name, [(transformer, "1"), (transformer, "2")])
    add_tap_changers(reading, _add_between(reading, *ends, name, columns), transformer, "")


def _add_three_windings(reading: Reading, transformer: Record, name: str) -> None:
    star_kv = transformer["rated_u0"]
    ends = {side: end_of(transformer, side) for side in "123"}
    star = reading.add_bus_beside(ends["1"], msg("{name} star", name=name), base_kv=star_kv, **STAR_LIMITS)
    windings = []
    for side, end in ends.items():
        columns = _winding_columns(transformer, side, (reading.tables.level_kv(end.level), star_kv))
        columns |= ratings(reading, name, [(transformer, side)])
        winding = reading.add_branch(end, star, name=msg("{name} winding {number}", name=name, number=side), **columns)
        add_tap_changers(reading, winding, transformer, side)
        windings.append(winding)
    fed, end = max(zip(windings, ends.values(), strict=True), key=lambda pair: pair[1].is_connected)
    vm_pu, va_deg = reading.voltage_at(end)
    reading.draft.buses[star] |= {"vm_pu": vm_pu / fed["ratio"], "va_deg": va_deg - fed["shift_deg"]}
    reading.draft.add_transformer_group(windings, star, None, name)


def _add_between(reading: Reading, start: End, finish: End, name: str, columns: dict[str, Any]) -> Row:
    """A branch with both ends at one bus number is two halves that trip as one. The first has its name and its taps."""
    draft = reading.draft
    if reading.bus_at(start) != reading.bus_at(finish):
        return reading.add_branch(start, finish, name=name, **columns)
    middle = reading.add_bus_beside(finish, msg("{name} midpoint", name=name), **STAR_LIMITS)
    end_b_pu = columns.get("b_pu", 0.0) / 2
    half = columns | {"r_pu": columns["r_pu"] / 2, "x_pu": columns["x_pu"] / 2, "b_pu": 0.0}
    near = half | {"b_from_pu": columns["b_from_pu"] + end_b_pu, "g_to_pu": 0.0, "b_to_pu": 0.0}
    far = half | {"b_to_pu": columns.get("b_to_pu", 0.0) + end_b_pu, "g_from_pu": 0.0, "b_from_pu": 0.0}
    first = reading.add_branch(start, middle, name=name, **near)
    far |= {"name": msg("{name} second half", name=name), "ratio": 1.0, "shift_deg": 0.0}
    second = reading.add_branch(middle, finish, **far)
    draft.add_group(f"{first['id'].rpartition(':')[0]}:&1", name, [first, second], [middle])
    draft.assume(msg("a branch with both ends in one voltage level is two halves that trip as one"), name)
    return first
