"""The long-term model's voltage collapse: where the network has no solution, load drops out until it has one."""

from collections.abc import Callable

import numpy as np

from cases.messages import msg
from cases.model import FloatArray
from ems.flow.equations import regulation
from ems.flow.result import Flow
from ems.network.topology import Topology
from telemetry.field.interface import Field
from telemetry.field.measurands import Measurands

# No machine holds on beyond these, with or without relays.
LOWEST_PU = 0.5
HIGHEST_PU = 1.5
ROUNDS = 8
ROUNDS_TO_REACH_ALL = 4
SHARE_PER_ROUND = 0.15
OVEREXCITED = msg("over-voltage, as the lines give more Mvar than the units can absorb")


def has_failing_voltage(measurands: Measurands) -> bool:
    return measurands.lowest_bus_pu <= LOWEST_PU or measurands.highest_bus_pu >= HIGHEST_PU


def ride_through(field: Field, flow: Flow, solve_again: Callable[[Flow], Flow]) -> tuple[Flow, dict[int, str]]:
    """The flow once enough load has dropped out, and the islands that this cannot save, each with its cause."""
    for attempt in range(ROUNDS):
        sagging = [island for island in _failing_islands(flow) if not _is_self_excited(flow, island)]
        if not sagging:
            break
        shares = [_stalling_share(field, flow.network.topology, island, attempt) for island in sagging]
        if not np.any(shares):
            break
        field.losses.drop_out(np.sum(shares, axis=0))
        flow = solve_again(flow)
    failing = _failing_islands(flow)
    return flow, {
        island: OVEREXCITED if _is_self_excited(flow, island) else msg("voltage collapse") for island in failing
    }


def _failing_islands(flow: Flow) -> list[int]:
    island = flow.network.topology.island
    is_outside = (island >= 0) & ((flow.vm_pu <= LOWEST_PU) | (flow.vm_pu >= HIGHEST_PU))
    return np.unique(island[is_outside]).tolist()


def _is_self_excited(flow: Flow, island: int) -> bool:
    """For a failing island: whether its units all absorb as much as they can, so that voltage runs away upwards."""
    topology = flow.network.topology
    regulates = flow.network.derived_from_topology(regulation, True).regulating & (
        topology.island[topology.gen_bus] == island
    )
    return bool((flow.state.limit_status[topology.gen_bus[regulates]] < 0).all())


def _stalling_share(field: Field, topology: Topology, island: int, attempt: int) -> FloatArray:
    """By load. Motors stall where the voltage was weakest, then ever more widely."""
    is_drawing = topology.load_on & (field.demand.wanted_mw * field.demand.on_share > 0)
    inside = is_drawing & (topology.island[topology.load_bus] == island)
    if not inside.any():
        return np.zeros(len(inside))
    vm_pu = field.flow.bar_vm_pu[field.grid.loads.bus]
    reach = min((attempt + 1) / ROUNDS_TO_REACH_ALL, 1)
    return SHARE_PER_ROUND * (inside & (vm_pu <= np.quantile(vm_pu[inside], reach)))
