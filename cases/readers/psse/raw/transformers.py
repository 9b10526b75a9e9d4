"""Transformers. PSS/E has an ideal ratio on each side of the impedance, and the magnetising branch at the first bus:

    bus I ──┬── t1 : 1 ── Z ── 1 : t2 ── bus J       which is the ratio t1 / t2 ahead of the impedance Z t2².
            Y

Three windings are three such branches, each with t2 = 1, that meet at a star bus.
"""

import math

import numpy as np

from cases.errors import InputError
from cases.messages import msg
from cases.readers.draft import Draft, Row
from cases.readers.psse.raw.controls import ANGLE_CONTROLS, add_phase_shifter, add_tap_changer
from cases.readers.psse.raw.equipment import ratings
from cases.readers.psse.raw.records import Record

Corrections = dict[int, list[tuple[float, complex]]]
_WINDING_OUT = {2: 1, 3: 2, 4: 0}  # by STAT


def add_spare_bus(draft: Draft, record: Record) -> None:
    """An export that leaves out isolated buses still names one at a winding that is out of service."""
    if record["K"] and (place := _WINDING_OUT.get(record["STAT"])) is not None:
        number = abs(record["IJK"[place]])
        nominal_kv = record["windings"][place]["NOMV"]
        if number and number not in draft.position:
            near = draft.buses[draft.bus(record["IJK"[place - 1]])]
            bus = draft.add_bus(number, **near | {"name": "", "base_kv": max(nominal_kv, 0.0)})
            draft.isolated.add(bus)
            draft.assume("an isolated bus for an unused winding whose own is not in the file", f"bus:{number}")


def add_transformer(draft: Draft, record: Record, tables: Corrections) -> list[Row]:
    """Its branch, or its three in the order of the windings."""
    for code, highest in (("CW", 3), ("CZ", 3), ("CM", 2)):
        if not 1 <= record[code] <= highest:
            raise InputError(f"{code} must be from 1 to {highest}, not {record[code]}")
    buses = [draft.bus(record[end]) for end in "IJK"[: len(record["windings"])]]
    if len(set(buses)) < len(buses):
        raise InputError("two windings are at the same bus")
    windings = [_Winding(draft, record["CW"], *each) for each in zip(record["windings"], buses, strict=True)]
    magnetising = _magnetising_pu(draft, record, windings[0])
    if len(windings) == 2:
        first, second = windings
        z_pu = _impedance_pu(draft, record, "12") * first.correction(tables)
        rows = [first.add_branch(record, second.bus, record["STAT"] > 0, z_pu, second.ratio)]
        rows[0] |= {"name": record["NAME"], "g_from_pu": magnetising.real, "b_from_pu": magnetising.imag}
        return rows
    rows = _add_star(draft, record, windings, tables)
    rows[0] |= {"g_from_pu": magnetising.real, "b_from_pu": magnetising.imag}
    return rows


def _add_star(draft: Draft, record: Record, windings: list["_Winding"], tables: Corrections) -> list[Row]:
    factors = np.array([winding.correction(tables) for winding in windings])
    # ZCOD says whether the tables correct each winding's impedance or those between the buses.
    between = np.array([_impedance_pu(draft, record, pair) for pair in ("12", "23", "31")])
    between *= factors if record["ZCOD"] else 1
    legs = (between.sum() / 2 - np.roll(between, -1)) * (1 if record["ZCOD"] else factors)
    name = record["NAME"] or msg("Transformer {place}", place="-".join(str(abs(record[end])) for end in "IJK"))
    stored = {"vm_pu": max(record["impedance"]["VMSTAR"], 0.0) or 1.0, "va_deg": record["impedance"]["ANSTAR"]}
    # At the lowest voltage, a subsystem of the higher ones does not take the star for one of its own buses.
    stored["base_kv"] = min(draft.buses[winding.bus]["base_kv"] for winding in windings)
    star = draft.add_bus(
        None,
        **draft.buses[windings[0].bus]
        | stored
        | {"name": msg("{name} star", name=name), "v_min_pu": 0.0, "v_max_pu": 2.0},
    )
    draft.assume("a three-winding transformer's windings meet at a new bus", draft.buses[star]["id"])
    rows = []
    for place, winding in enumerate(windings):
        is_on = record["STAT"] > 0 and _WINDING_OUT.get(record["STAT"]) != place
        rows.append(winding.add_branch(record, star, is_on, complex(legs[place]), 1.0))
        rows[-1]["name"] = msg("{name} winding {number}", name=name, number=place + 1)
    draft.add_transformer_group(rows, star, record["CKT"], name)
    return rows


class _Winding:
    def __init__(self, draft: Draft, code: int, record: Record, bus: int) -> None:
        self.draft = draft
        self.record = record
        self.bus = bus
        base_kv = draft.buses[bus]["base_kv"]
        if not base_kv and code == 2 and record["WINDV"] is not None:
            raise InputError(f"CW 2 gives kV, but {draft.buses[bus]['id']} has no base voltage")
        # A NOMV of 0 means the bus's base voltage.
        self.nominal_pu = record["NOMV"] / base_kv if record["NOMV"] > 0 and base_kv else 1.0
        self.to_pu = {1: 1.0, 2: 1 / (base_kv or 1), 3: self.nominal_pu}[code]
        self.code = code
        self.ratio = self._in_pu("WINDV", 1.0)
        if not 0.01 <= self.ratio <= 100:
            raise InputError(f"WINDV gives the ratio {self.ratio:g}; is CW {code} right?", "", record["line"])

    def _in_pu(self, field: str, default_pu: float) -> float:
        if self.record[field] is None:
            return default_pu * (self.nominal_pu if self.code == 3 else 1)
        return float(self.record[field] * self.to_pu)

    def correction(self, tables: Corrections) -> complex:
        number = self.record["TAB"]
        if number and number not in tables:
            raise InputError(f"there is no impedance correction table {number}", "", self.record["line"])
        if not tables.get(number):
            return 1
        places, factors = zip(*tables[number], strict=True)
        is_by_angle = abs(self.record["COD"]) in ANGLE_CONTROLS or places[0] < 0.5 or places[-1] > 1.5
        at = self.record["ANG"] if is_by_angle else self.ratio / (self.nominal_pu if self.code > 1 else 1)
        return complex(np.interp(at, places, factors))

    def add_branch(self, transformer: Record, end: int, is_on: bool, z_pu: complex, far_ratio: float) -> Row:
        draft = self.draft
        record = self.record
        z_pu = z_pu * far_ratio**2
        row = draft.add_branch(
            self.bus,
            end,
            transformer["CKT"],
            is_on,
            is_transformer=True,
            r_pu=z_pu.real,
            x_pu=z_pu.imag,
            ratio=self.ratio / far_ratio,
            shift_deg=record["ANG"],
            **ratings(record),
        )
        code = abs(record["COD"])
        if code in ANGLE_CONTROLS:
            add_phase_shifter(draft, row, record)
        elif code:
            ratio_min = self._in_pu("RMI", 0.9) / far_ratio
            ratio_max = self._in_pu("RMA", 1.1) / far_ratio
            add_tap_changer(draft, row, record, ratio_min, ratio_max)
        if code and record["TAB"]:
            draft.assume("a transformer keeps the impedance of its stored tap or angle as that moves", row["id"])
        return row


def _pair_mva(draft: Draft, record: Record, pair: str) -> float:
    mva = record["impedance"][f"SBASE{pair}"] or draft.base_mva
    if mva < 0:
        raise InputError(f"SBASE{pair[0]}-{pair[1]} is negative", "", record["impedance"]["line"])
    return float(mva)


def _impedance_pu(draft: Draft, record: Record, pair: str) -> complex:
    """CZ 1: per unit on the system's base. 2: on the pair's own. 3: load loss in W, and |Z| on the pair's base."""
    r = record["impedance"][f"R{pair}"]
    x = record["impedance"][f"X{pair}"]
    if record["CZ"] == 1:
        return complex(r, x)
    mva = _pair_mva(draft, record, pair)
    if record["CZ"] == 3:
        r /= 1e6 * mva
        if abs(x) < abs(r):
            raise InputError("with CZ 3, the load loss is more than |Z| allows", "", record["impedance"]["line"])
        x = math.copysign(math.sqrt(x**2 - r**2), x)
    return complex(r, x) * draft.base_mva / mva


def _magnetising_pu(draft: Draft, record: Record, first: _Winding) -> complex:
    """CM 1: G and B on the system's base. 2: no-load loss in W, and exciting current on SBASE1-2 and NOMV1."""
    if record["CM"] == 1:
        return complex(record["MAG1"], record["MAG2"])
    g = record["MAG1"] / 1e6 / draft.base_mva
    y = record["MAG2"] * _pair_mva(draft, record, "12") / draft.base_mva
    return complex(g, -math.sqrt(max(y**2 - g**2, 0))) / first.nominal_pu**2
