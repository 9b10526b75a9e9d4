"""DC links and FACTS devices, at the outputs that their schedules give. DC values are in kV, kA and ohms."""

import cmath
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cases.errors import InputError
from cases.messages import msg
from cases.readers.converter_settings import CONVERTER_START_S
from cases.readers.draft import Draft, Row
from cases.readers.psse.raw.equipment import remote_control
from cases.readers.psse.raw.records import Record

BRIDGE_GAIN = 3 * math.sqrt(2) / math.pi  # DC volts per AC volt of a six-pulse bridge at no load


class _CannotCarry(Exception):
    """No current gives a DC link's schedule at its voltage."""


def _add_injection(
    draft: Draft, bus: int, name: str, is_on: bool, p_mw: float, q_mvar: float, letter: str = "D"
) -> Row:
    return draft.add_device(
        "gen",
        bus,
        draft.free_unit("gen", bus, letter),
        is_on,
        name=msg("{name} at {bus}", name=name, bus=draft.buses[bus]["number"]),
        kind="dc_link",
        regulates=False,
        on_agc=False,
        start_s=CONVERTER_START_S,
        **dict.fromkeys(("p_mw", "p_min_mw", "p_max_mw"), p_mw),
        **dict.fromkeys(("q_mvar", "q_min_mvar", "q_max_mvar"), q_mvar),
    )


def _add_link(draft: Draft, ends: list[Row], record: Record, **columns: Any) -> None:
    """Its losses are fitted to its ends' outputs once those are final."""
    is_on = all(end["in_service"] for end in ends)
    for end in ends:
        end["in_service"] = is_on
    link = draft.add_dc_link(ends, msg("DC link {place}", place=record["NAME"]), **columns)
    if not math.isfinite(columns.get("p_max_mw", math.inf)):
        draft.assume("a DC link with no rating is limited only by its DC circuit", link["id"])


def _loss_per_mw(ohms: float, kv: float) -> float:
    """R I² = (R / V²) P²"""
    return max(ohms, 0.0) / kv**2 if kv > 0 else 0.0


def _current_ka(power_mw: float, kv: float, ohms: float) -> float:
    """The root of P = (V + R I) I."""
    if kv <= 0 or kv**2 + 4 * ohms * power_mw < 0:
        raise _CannotCarry
    return 2 * power_mw / (kv + math.sqrt(kv**2 + 4 * ohms * power_mw))


def _add_bridge(draft: Draft, end: Record, name: str, is_on: bool, dc_kv: float, ka: float) -> Row:
    """A line-commutated converter; `ka` is positive in a rectifier. With firing or extinction angle a and overlap u:

    Vd = N (gain E cos a - 3 Xc I / π ∓ 2 Rc I),    cos(a + u) = cos a - √2 Xc I / E,
    tan φ = (2u + sin 2a - sin 2(a + u)) / (cos 2a - cos 2(a + u))
    """
    bus = draft.bus(end["IB"])
    if not ka:
        return _add_injection(draft, bus, name, is_on, 0.0, 0.0)
    if min(end["N"], end["EBAS"], end["TR"], end["TAP"]) <= 0 or end["XC"] < 0:
        raise InputError("a converter's bridges, base voltage, ratio and tap must be positive", "", end["line"])
    ac_kv = draft.buses[bus]["vm_pu"] * end["EBAS"] * end["TR"] / end["TAP"]
    bridge_kv = dc_kv / end["N"] + 2 * end["RC"] * ka
    cosine = (bridge_kv + 3 / math.pi * end["XC"] * abs(ka)) / (BRIDGE_GAIN * ac_kv)
    # Outside its range of angles, the tap changer would move.
    least, most = sorted(min(max(math.radians(end[limit]), 0.0), 1.5) for limit in ("ANGMN", "ANGMX"))
    angle = min(max(math.acos(min(max(cosine, 0.0), 1.0)), least), most)
    ac_kv *= max(cosine, 1e-6) / math.cos(angle)
    last = math.acos(max(math.cos(angle) - math.sqrt(2) * end["XC"] * abs(ka) / ac_kv, -1.0))
    rise = math.cos(2 * angle) - math.cos(2 * last)
    tangent = (2 * (last - angle) + math.sin(2 * angle) - math.sin(2 * last)) / rise if rise > 1e-9 else math.tan(angle)
    p_mw = dc_kv * ka
    return _add_injection(draft, bus, name, is_on, -p_mw, -abs(p_mw) * tangent)


def add_two_terminal(draft: Draft, record: Record) -> list[Row]:
    """VSCHD is held RCOMP ohms from the inverter. SETVL is MW, at the inverter if negative, or with MDC 2 amperes."""
    ka = 0.0
    is_on = record["MDC"] in (1, 2)
    ohms = record["RDC"]
    if record["MDC"] == 1:
        ohms_from_inverter = ohms if record["SETVL"] > 0 else 0.0  # to the end at which the MW are set
        ka = _current_ka(abs(record["SETVL"]), record["VSCHD"], ohms_from_inverter - record["RCOMP"])
    elif is_on:
        ka = abs(record["SETVL"]) / 1000
    inverter_kv = record["VSCHD"] - record["RCOMP"] * ka
    name = msg("DC link {place}", place=record["NAME"])
    rectifier, inverter = record["ends"]
    rectifier_kv = inverter_kv + ohms * ka
    rows = [
        _add_bridge(draft, rectifier, name, is_on, rectifier_kv, ka),
        _add_bridge(draft, inverter, name, is_on, inverter_kv, -ka),
    ]
    _add_link(draft, rows, record, loss_per_mw=_loss_per_mw(ohms, rectifier_kv))
    return rows


def add_multi_terminal(draft: Draft, record: Record) -> list[Row]:
    """One converter of each pole holds its voltage. The others draw their MW, or with MDC 2 their amperes."""
    ends = record["dc_converter"]
    is_on = record["MDC"] in (1, 2)
    kv, ka = _dc_flow(record) if is_on and ends else np.zeros((2, len(ends)))
    name = msg("DC link {place}", place=record["NAME"])
    rows = [_add_bridge(draft, end, name, is_on, float(kv[k]), float(ka[k])) for k, end in enumerate(ends)]
    if len(rows) > 1:
        # The largest rectifier is the from end. The one that holds the voltage takes up changes, as the to end.
        start, *others = sorted(range(len(rows)), key=lambda k: rows[k]["p_mw"])
        far = max(others, key=lambda k: (ends[k]["IB"] == record["VCONV"], rows[k]["p_mw"]))
        order = [start, far, *sorted(set(others) - {far})]
        sent_mw = sum(max(-row["p_mw"], 0.0) for row in rows)
        loss_mw = max(-sum(row["p_mw"] for row in rows), 0.0)
        _add_link(draft, [rows[k] for k in order], record, loss_per_mw=loss_mw / sent_mw**2 if sent_mw else 0.0)
    return rows


def _dc_flow(record: Record) -> np.ndarray:
    """Each converter's DC voltage, and the current that it feeds into the DC network."""
    node = {bus["IDC"]: place for place, bus in enumerate(record["dc_bus"])}
    node_of_ac = {bus["IB"]: place for place, bus in enumerate(record["dc_bus"])}
    conductance = np.zeros((len(record["dc_bus"]),) * 2)
    try:
        at = np.array([node_of_ac[end["IB"]] for end in record["dc_converter"]])
        for line in record["dc_line"]:
            pair = [node[abs(line["IDC"])], node[abs(line["JDC"])]]
            conductance[np.ix_(pair, pair)] += np.array([[1, -1], [-1, 1]]) / max(line["RDC"], 1e-6)
    except KeyError as error:
        raise InputError(f"this DC link's DC buses do not include bus {error.args[0]}") from None
    holds = np.array([end["IB"] in (record["VCONV"], record["VCONVN"]) for end in record["dc_converter"]])
    setting = np.array([end["SETVL"] for end in record["dc_converter"]])
    if not holds.any() or not setting[holds].all():
        raise InputError("VCONV must name a converter, whose SETVL is its voltage")
    system = conductance.copy()
    system[at[holds]] = np.eye(len(system))[at[holds]]
    inverse = np.linalg.pinv(system)
    kv = np.full(len(system), np.abs(setting[holds]).max())
    for _ in range(100):
        given = np.zeros(len(system))
        given[at] = np.where(holds, np.abs(setting), setting / (kv[at] if record["MDC"] == 1 else 1000))
        before = kv
        kv = inverse @ given
        if kv[at].min() <= 1e-6:
            break
        if np.allclose(kv, before, rtol=1e-10):
            return np.array([kv[at], (conductance @ kv)[at]])
    raise _CannotCarry


def add_vsc(draft: Draft, record: Record) -> list[Row]:
    """The end of TYPE 2 feeds DCSET MW to its bus. The end of TYPE 1 holds DCSET kV and makes up every loss."""
    ends = record["ends"]
    is_on = record["MDC"] > 0 and all(end["TYPE"] for end in ends)
    p_mw = {1: 0.0, 2: 0.0}
    if is_on:
        if sorted(end["TYPE"] for end in ends) != [1, 2]:
            raise InputError("one converter must be of TYPE 1 and the other of TYPE 2")
        holder, feeder = sorted(ends, key=lambda end: end["TYPE"])
        ka = 0.0
        for _ in range(10):  # the loss depends a little on the current
            ka = _current_ka(feeder["DCSET"] + _loss_mw(feeder, ka), holder["DCSET"], -record["RDC"])
        p_mw = {1: -holder["DCSET"] * ka - _loss_mw(holder, ka), 2: feeder["DCSET"]}
    rows = []
    for end in ends:
        bus = draft.bus(end["IB"])
        mw = p_mw.get(end["TYPE"], 0.0)
        if is_on and not (end["ACSET"] > 0 if end["MODE"] == 1 else 0 < abs(end["ACSET"]) <= 1):
            raise InputError(f"ACSET cannot be {end['ACSET']:g} in MODE {end['MODE']}", "", end["line"])
        q_mvar = mw * math.tan(math.acos(end["ACSET"])) if is_on and end["MODE"] != 1 else 0.0
        rows.append(_add_injection(draft, bus, f"DC link {record['NAME']}", is_on, mw, q_mvar))
        if is_on and end["MODE"] == 1:
            _regulate(draft, rows[-1], end, end["ACSET"], *sorted((end["MINQ"], end["MAXQ"])))
    rating_mw = min(end.get("SMAX") or math.inf for end in ends)
    _add_link(
        draft, rows, record, is_vsc=True, p_min_mw=-abs(rating_mw), p_max_mw=abs(rating_mw), **_vsc_losses(record)
    )
    return rows


def _vsc_losses(record: Record) -> dict[str, float]:
    """ALOSS is in kW, and BLOSS in kW for each ampere."""
    ends = record["ends"]
    kv = next((end["DCSET"] for end in ends if end["TYPE"] == 1), 0.0)
    return {
        "loss_mw": sum(_loss_mw(end, 0.0) for end in ends),
        "loss_share": max(sum(end["BLOSS"] for end in ends), 0.0) / kv if kv > 0 else 0.0,
        "loss_per_mw": _loss_per_mw(record["RDC"], kv),
    }


def _loss_mw(end: Record, ka: float) -> float:
    return float(max(end["ALOSS"] + end["BLOSS"] * 1000 * abs(ka), end["MINLOSS"]) / 1000)


def _regulate(draft: Draft, row: Row, record: Record, v_set_pu: float, q_min_mvar: float, q_max_mvar: float) -> None:
    row |= {"regulates": True, "v_set_pu": v_set_pu, "q_min_mvar": q_min_mvar, "q_max_mvar": q_max_mvar}
    row |= remote_control(draft, row["bus"], record, "REMOT")


def add_facts(draft: Draft, record: Record) -> list[Row]:
    """The shunt element holds a voltage. A series element delivers PDES and QDES to bus J."""
    bus = draft.bus(record["I"])
    name = f"FACTS {record['NAME']}"
    is_on = record["MODE"] > 0
    rows = []
    drawn_mw = 0.0
    drawn_mvar = 0.0
    if record["J"]:
        far = draft.bus(record["J"])
        if record["MODE"] == 2:  # bypassed
            draft.add_branch(bus, far, None, True, name=msg("{name} bypass", name=name))
        else:
            near_v, far_v = (
                cmath.rect(draft.buses[each]["vm_pu"], math.radians(draft.buses[each]["va_deg"])) for each in (bus, far)
            )
            drawn_mw = record["PDES"]
            drawn_mvar = (complex(record["PDES"], record["QDES"]) * near_v / far_v).imag
            rows.append(_add_injection(draft, far, name, is_on, record["PDES"], record["QDES"], "F"))
    rows.append(_add_injection(draft, bus, name, is_on, -drawn_mw, -drawn_mvar, "F"))
    if len(rows) == 1:
        rows[0]["kind"] = "svc"
    else:
        for row in rows:
            draft.assume("a FACTS device's series element is a pair of constant injections, of kind dc_link", row["id"])
    if record["SHMX"] > 0 and record["VSET"] > 0:
        limit_mvar = record["SHMX"]
        if len(rows) == 1:  # solved files have SHMX at their own voltage, and an SVC's limits are at 1 pu
            limit_mvar /= (draft.buses[bus]["vm_pu"] or 1.0) ** 2
        _regulate(draft, rows[-1], record, record["VSET"], -drawn_mvar - limit_mvar, -drawn_mvar + limit_mvar)
    return rows


SECTIONS: dict[str, Callable[[Draft, Record], list[Row]]] = {
    "two_terminal_dc": add_two_terminal,
    "vsc_dc": add_vsc,
    "multi_terminal_dc": add_multi_terminal,
    "facts": add_facts,
}


def add_converters(draft: Draft, record: Record, section: str) -> list[Row]:
    try:
        rows = SECTIONS[section](draft, record)
    except _CannotCarry:
        rows = SECTIONS[section](draft, record | {"MDC": 0})
        draft.assume("a DC link that cannot carry its schedule at its voltage is blocked", record["NAME"])
    return rows
