"""Small grids written out element by element. Buses are numbered from 1, and bus 1 has the slack."""

from pathlib import Path

from cases.errors import Findings
from cases.readers.draft import Draft

EQUIPMENT = Path(__file__).parent.parent / "cases" / "samples" / "equipment"
_BUS_COLUMNS = ("tap_bus", "regulated_bus")


def branch(start, end, x_pu, **columns):
    return "branch", (start, end), {"x_pu": x_pu, **columns}


def tap(start, end, x_pu, band, **columns):
    usual = {"is_transformer": True, "tap_step": 0.01, "v_low_pu": band[0], "v_high_pu": band[1]}
    return branch(start, end, x_pu, **usual | columns)


def shifter(start, end, x_pu, band=(float("nan"),) * 2, **columns):
    usual = {"is_transformer": True, "shift_step_deg": 1.0, "p_low_mw": band[0], "p_high_mw": band[1]}
    return branch(start, end, x_pu, **usual | columns)


def load(bus, p_mw, q_mvar=0.0, **columns):
    return "load", (bus,), {"p_mw": p_mw, "q_mvar": q_mvar, **columns}


def unit(bus, p_mw=0.0, q_range=(-300, 300), **columns):
    usual = {"p_mw": p_mw, "p_max_mw": 400.0, "q_min_mvar": q_range[0], "q_max_mvar": q_range[1]}
    return "gen", (bus,), usual | columns


def capacitor(bus, step_mvar, band, **columns):
    usual = {"step_mvar": step_mvar, "b_max_mvar": 100.0, "v_low_pu": band[0], "v_high_pu": band[1]}
    return "shunt", (bus,), usual | columns


def sketch(*elements, curves=None):
    draft = Draft(100.0, Findings("sketch"))
    for number in range(1, max(max(buses) for _, buses, _ in elements) + 1):
        draft.add_bus(number, base_kv=100.0)
    for kind, buses, given in (unit(1, q_range=(-2000, 2000), p_max_mw=3000.0, is_slack=True), *elements):
        columns = given | {name: given[name] - 1 for name in _BUS_COLUMNS if name in given}
        is_on = columns.pop("in_service", True)
        if kind == "branch":
            draft.add_branch(buses[0] - 1, buses[1] - 1, None, is_on, **columns)
        else:
            draft.add_device(kind, buses[0] - 1, draft.free_unit(kind, buses[0] - 1), is_on, **columns)
    draft.capability_curves = curves or {}
    return draft.grid("sketch", 60.0)
