"""A power flow with the keys that `gridroom flow --json` promises."""

from typing import Any

import numpy as np

from cases.names import switch_name
from ems.flow.link_report import link_records
from ems.flow.result import Flow
from ems.flow.status import CONVERGED, broadly
from ems.records import Record, records


def flow_report(flow: Flow) -> Record:
    """Open equipment carries zero. A dead bus has no voltage, and an unsolved island no values at all."""
    grid = flow.network.grid
    topology = flow.network.topology
    failed = topology.live & ~flow.solved
    bars = topology.bus_of_bar

    def known(values: Any, where: Any) -> Any:
        return np.where(where, values, np.nan)

    branch = ~(failed[topology.from_bus] & topology.branch_on)
    unit = ~(failed[topology.gen_bus] & topology.gen_on)
    return {
        "case": grid.name,
        "status": flow.status,
        "failure": flow.failure,
        "losses_mw": flow.losses_mw if flow.status == CONVERGED else None,
        "islands": [
            {
                "status": broadly(status),
                "failure": None if status == CONVERGED else status,
                "slack": grid.generators.id[slack],
                "buses": int((topology.island[bars] == island).sum()),
            }
            for island, (status, slack) in enumerate(zip(flow.island_status, topology.slack_unit, strict=True))
        ],
        "buses": records(
            id=grid.buses.id,
            name=grid.buses.name,
            vm_pu=known(flow.bar_vm_pu, flow.solved[bars]),
            va_deg=known(np.degrees(flow.state.va[bars]), flow.solved[bars]),
        ),
        "branches": records(
            id=grid.branches.id,
            name=grid.branches.name,
            in_service=topology.branch_on,
            p_from_mw=known(flow.s_from_mva.real, branch),
            q_from_mvar=known(flow.s_from_mva.imag, branch),
            p_to_mw=known(flow.s_to_mva.real, branch),
            q_to_mvar=known(flow.s_to_mva.imag, branch),
            loading_pct=known(flow.loading_pct(), branch),
        ),
        "generators": records(
            id=grid.generators.id,
            name=grid.generators.name,
            in_service=topology.gen_on,
            p_mw=known(flow.gen_p_mw, unit),
            q_mvar=known(flow.gen_q_mvar, unit),
        ),
        "dc_links": link_records(flow),
        "switches": _switch_records(flow),
    }


def _switch_records(flow: Flow) -> list[Record]:
    """The couplers, and the switches that a file gave. An assumed bay carries just what its circuit does."""
    grid = flow.network.grid
    topology = flow.network.topology
    switches = grid.switchgear.switches
    is_given = np.isin(switches.bus, list(grid.switchgear.arrangements)) & ~switches.is_assumed
    rows = np.flatnonzero(is_given | (switches.kind == "coupler"))
    if not len(rows):
        return []
    buses = topology.bus_of_node[switches.node_a[rows]]
    is_known = np.append(flow.solved | ~topology.live, True)[buses]
    s_mva = flow.switch_mva(np.isin(np.arange(topology.bus_count), buses))[rows]
    return records(
        id=switches.id[rows],
        name=[switch_name(grid, row) for row in rows.tolist()],
        closed=topology.closed[rows],
        p_mw=np.where(is_known, s_mva.real, np.nan),
        q_mvar=np.where(is_known, s_mva.imag, np.nan),
    )
