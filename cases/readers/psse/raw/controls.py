"""What tap changers, phase shifters and switched shunts hold. One whose control is not read moves only by hand."""

from cases.readers.draft import Draft, Row
from cases.readers.psse.raw.records import Record

LOCKED, STEPPED, CONTINUOUS = range(3)  # MODSW; the higher modes follow another device
# COD. A negative one is the same control, turned off.
VOLTAGE_CONTROL = 1
ASYMMETRIC_CONTROL = 5
ANGLE_CONTROLS = (3, ASYMMETRIC_CONTROL)
USUAL_STEPS = 32
_NO_BAND = "a regulator whose band is reversed or empty moves only by hand"
_NO_RANGE = "a transformer whose control has no range of taps or angles stays as stored"


def add_shunt_control(draft: Draft, row: Row, record: Record, block_mvar: set[float]) -> None:
    mode = record["MODSW"]
    row |= {"step_mvar": min(block_mvar, default=0.0), "is_automatic": False, "is_continuous": mode == CONTINUOUS}
    if not block_mvar or mode == LOCKED:
        return
    if mode not in (STEPPED, CONTINUOUS):
        draft.findings.skip("a shunt's control of another device (MODSW 3 to 6); it moves only by hand", [row["id"]])
        return
    held = _hold_voltage(draft, row, record["SWREM"] or record["I"], record["VSWLO"], record["VSWHI"])
    if held is not None:
        row |= {"is_automatic": True, "regulated_bus": -1 if held == row["bus"] else held}
    if len(block_mvar) > 1 and mode == STEPPED:
        draft.assume("a switched shunt with unequal blocks moves in steps of its smallest", row["id"])


def add_tap_changer(draft: Draft, row: Row, winding: Record, ratio_min: float, ratio_max: float) -> None:
    """A negative CONT puts a remote bus on this winding's side, which is the branch's from end."""
    code = winding["COD"]
    if winding["NTP"] < 2 or not 0.01 <= ratio_min < ratio_max:
        if code > 0:
            draft.assume(_NO_RANGE, row["id"])
        return
    named = draft.position.get(abs(winding["CONT"]), -1)
    is_remote = named not in (row["from_bus"], row["to_bus"])
    row |= {
        "tap_step": (ratio_max - ratio_min) / (winding["NTP"] - 1),
        "ratio_min": ratio_min,
        "ratio_max": ratio_max,
        "tap_holds_from": winding["CONT"] < 0 if is_remote else named == row["from_bus"],
        "tap_bus": named if is_remote else -1,
        "tap_is_automatic": False,
    }
    if code == VOLTAGE_CONTROL:
        row["tap_is_automatic"] = _hold_voltage(draft, row, winding["CONT"], winding["VMI"], winding["VMA"]) is not None
    elif code > 0:
        draft.findings.skip("a tap's control of Mvar or of a DC line (COD 2 or 4); it moves only by hand", [row["id"]])
    elif code == -VOLTAGE_CONTROL and 0 <= winding["VMI"] <= winding["VMA"]:
        row |= {"v_low_pu": winding["VMI"], "v_high_pu": winding["VMA"]}


def add_phase_shifter(draft: Draft, row: Row, winding: Record) -> None:
    """RMA and RMI are in degrees, and VMA and VMI in MW. The angle moves smoothly; NTP gives the operator's steps."""
    low_deg = winding["RMI"]
    high_deg = winding["RMA"]
    is_on = winding["COD"] > 0
    if low_deg is None or high_deg is None or not -180 <= low_deg < high_deg <= 180:
        if is_on:
            draft.assume(_NO_RANGE, row["id"])
        return
    steps = winding["NTP"] - 1 if winding["NTP"] > 1 else USUAL_STEPS
    row |= {"shift_step_deg": (high_deg - low_deg) / steps, "shift_min_deg": low_deg, "shift_max_deg": high_deg}
    row |= {"tap_is_continuous": True, "tap_is_automatic": is_on}
    if winding["VMI"] <= winding["VMA"]:
        row |= {"p_low_mw": winding["VMI"], "p_high_mw": winding["VMA"]}
        row["rests_at_start"] = _is_solved_at(draft, row["from_bus"]) or _is_solved_at(draft, row["to_bus"])
    elif is_on:
        draft.assume(_NO_BAND, row["id"])
    if abs(winding["COD"]) == ASYMMETRIC_CONTROL:
        draft.assume("an asymmetric phase shifter (COD 5) keeps its ratio as its angle moves", row["id"])


def _hold_voltage(draft: Draft, row: Row, number: int, low_pu: float, high_pu: float) -> int | None:
    """The position of the bus that it holds, or None if it can hold none."""
    bus = draft.position.get(abs(number))
    if bus is None:
        draft.assume("a regulator that names no bus of the file moves only by hand", row["id"])
        return None
    if not 0 <= low_pu <= high_pu or high_pu == 0:
        draft.assume(_NO_BAND, row["id"])
        return None
    row |= {"v_low_pu": low_pu, "v_high_pu": high_pu, "rests_at_start": _is_solved_at(draft, bus)}
    return bus


def _is_solved_at(draft: Draft, bus: int) -> bool:
    """A file that was never solved has no angles."""
    return bool(draft.buses[bus]["va_deg"])
