"""Tap changers and phase shifters, and the controllers that move them and the switched shunts."""

from collections.abc import Iterable
from typing import Any

from cases.readers.draft import Row
from cases.readers.pandapower_json.branches import WINDINGS
from cases.readers.pandapower_json.document import Controller
from cases.readers.pandapower_json.network import Element, Network

SMALLEST_RANGE = 1e-9  # of a ratio, or in degrees
MOST_PU = 2.0
RATIO_PER_DEGREE = 0.0175  # that moves the voltage as far


def add_tap_changers(network: Network, branches: dict[int, Row]) -> None:
    """Each stays where it is unless it has a controller, or is stepped by hand."""
    from pandapower.pypower.idx_brch import SHIFT, TAP

    steps_of = {
        row["id"]: steps
        for table in ("trafo", "trafo3w")
        for element in network.elements(table)
        if (steps := element.get("tap_max", 0) - element.get("tap_min", 0)) > 0
        for row in network.rows[table, element["index"]]
    }
    if not steps_of:
        return
    try:
        ends = [network.branches_with_taps_at(column) for column in ("tap_min", "tap_max")]
    except (ValueError, KeyError, IndexError, UserWarning):
        network.findings.skip("the ranges of the tap changers, as pandapower cannot work out their end positions")
        return
    for matrix_row, row in branches.items():
        if steps := steps_of.get(row["id"]):
            ratios = sorted(end[matrix_row, TAP] or 1.0 for end in ends)
            shifts_deg = sorted(end[matrix_row, SHIFT] for end in ends)
            _set_range(network, row, steps, ratios, shifts_deg)


def _set_range(network: Network, row: Row, steps: float, ratios: list[float], shifts_deg: list[float]) -> None:
    ratio_span = ratios[1] - ratios[0]
    shift_span_deg = shifts_deg[1] - shifts_deg[0]
    if ratio_span > SMALLEST_RANGE and shift_span_deg > SMALLEST_RANGE:
        network.draft.assume(
            "a tap that changes both ratio and angle moves only the one that it changes more", row["id"]
        )
    if ratio_span > max(RATIO_PER_DEGREE * shift_span_deg, SMALLEST_RANGE):
        row |= {"tap_step": ratio_span / steps, "ratio_min": ratios[0], "ratio_max": ratios[1]}
        row["tap_is_automatic"] = False
    elif shift_span_deg > SMALLEST_RANGE:
        row |= {
            "shift_step_deg": shift_span_deg / steps,
            "shift_min_deg": shifts_deg[0],
            "shift_max_deg": shifts_deg[1],
        }
        row["tap_is_automatic"] = False


def add_controllers(network: Network, controllers: Iterable[Controller]) -> None:
    unused = []
    for controller in controllers:
        apply = _CONTROLLERS.get(controller.kind)
        if apply is None or not apply(network, controller):
            unused.append(f"{controller.kind} {controller.row}")
    network.findings.skip("controllers that are not of a tap changer's or a switched shunt's voltage", unused)


def _band(settings: dict[str, Any]) -> Element:
    """Empty if the settings give none."""
    given = {name: value for name, value in settings.items() if type(value) in (int, float) and 0 <= value < MOST_PU}
    if {"vm_lower_pu", "vm_upper_pu"} <= given.keys():
        low_pu, high_pu = sorted((given["vm_lower_pu"], given["vm_upper_pu"]))
        return {"v_low_pu": low_pu, "v_high_pu": high_pu}
    if {"vm_set_pu", "tol"} <= given.keys():
        return {"v_low_pu": given["vm_set_pu"] - given["tol"], "v_high_pu": given["vm_set_pu"] + given["tol"]}
    return {}


def _rows_of(network: Network, table: Any, indices: Any) -> list[list[Row]]:
    """A controller may have one element or a list of them."""
    listed = indices if isinstance(indices, list) else [indices]
    return [network.rows.get((str(table), index), []) for index in listed if isinstance(index, int)]


def _control_taps(network: Network, controller: Controller) -> bool:
    settings = controller.settings
    table = settings.get("element", settings.get("trafotable"))
    side = settings.get("side")
    band = _band(settings)
    is_used = False
    for windings in _rows_of(network, table, settings.get("element_index", settings.get("tid"))):
        tapped = next((row for row in windings if row.get("tap_step")), None)
        if tapped is None or not band or side not in WINDINGS:
            continue
        # Each transformer, and each winding, runs from its higher voltage to its lower.
        held = (
            windings[0]["from_bus"]
            if side == "hv"
            else windings[min(WINDINGS.index(side), len(windings) - 1)]["to_bus"]
        )
        is_upstream = side == "hv" or (tapped is not windings[0] and held != tapped["to_bus"])
        tapped |= band | {"tap_is_automatic": controller.in_service, "tap_holds_from": is_upstream}
        tapped["tap_is_continuous"] = controller.kind == "ContinuousTapControl"
        tapped["tap_bus"] = -1 if held in (tapped["from_bus"], tapped["to_bus"]) else held
        is_used = True
    return is_used


def _control_shunts(network: Network, controller: Controller) -> bool:
    settings = controller.settings
    band = _band(settings)
    shunts = [row for rows in _rows_of(network, "shunt", settings.get("shunt_index")) for row in rows if band]
    for shunt in shunts:
        held = settings.get("controlled_bus")
        held = network.bus(held) if isinstance(held, int) else shunt["bus"]
        shunt |= band | network.shunt_steps[shunt["id"]] | {"is_switched": True, "is_automatic": controller.in_service}
        shunt["regulated_bus"] = -1 if held == shunt["bus"] else held
    return bool(shunts)


_CONTROLLERS = {
    "DiscreteTapControl": _control_taps,
    "ContinuousTapControl": _control_taps,
    "DiscreteShuntController": _control_shunts,
}
