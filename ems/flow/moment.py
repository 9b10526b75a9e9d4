"""A solved state as a grid of its own, for export."""

from dataclasses import replace

import numpy as np

from cases.model import Grid
from ems.flow.result import Flow


def grid_at(flow: Flow) -> Grid:
    """A case whose power flow is this one. Each island's reference machine becomes a slack."""
    grid = flow.network.grid
    topology = flow.network.topology
    point = flow.point
    bars = topology.bus_of_bar
    units = grid.generators
    gear = grid.switchgear
    held = np.where(units.regulated_bus < 0, topology.gen_bus, bars[units.regulated_bus])
    vm_pu = np.where(flow.solved, flow.vm_pu, 1.0)
    is_slack = np.isin(np.arange(len(units)), topology.slack_unit)
    outputs = {"p_mw": flow.gen_p_mw, "q_mvar": flow.gen_q_mvar, "v_set_pu": vm_pu[held], "is_slack": is_slack}
    demand = {
        "p_mw": flow.s_load_mva.real,
        "q_mvar": flow.s_load_mva.imag,
        "v_nominal_pu": np.full(len(grid.loads), np.nan),
    }
    return grid.changed(
        buses=replace(grid.buses, vm_pu=vm_pu[bars], va_deg=np.degrees(flow.state.va[bars])),
        branches=replace(
            grid.branches,
            ratio=point.ratio,
            x_pu=point.x_pu,
            shift_deg=point.shift_deg,
            in_service=topology.from_on & topology.to_on,
            from_closed=np.ones(len(grid.branches), dtype=bool),
            to_closed=np.ones(len(grid.branches), dtype=bool),
        ),
        generators=replace(units, in_service=topology.gen_on, **outputs),
        loads=replace(grid.loads, in_service=topology.load_on, **demand),
        shunts=replace(grid.shunts, b_mvar=point.shunt_b_mvar, in_service=topology.shunt_on),
        switchgear=replace(gear, switches=replace(gear.switches, closed=point.closed)),
    )
