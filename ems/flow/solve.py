"""The power flow of a whole network, island by island."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cases.capability import reactive_range_mvar
from cases.model import BoolArray, FloatArray
from ems.flow import compiled
from ems.flow.equations import LARGEST_LIMIT, CommonTerms, Equations, Response, State, assemble, single_slack
from ems.flow.repeated import solved_again
from ems.flow.result import Flow
from ems.flow.status import CONVERGED
from ems.flow.stiffening import Solver, by_stiffening
from ems.network.admittance import Network
from ems.network.dc import DcModel
from ems.network.operating_point import OperatingPoint

MAX_CURVE_ROUNDS = 4
CURVE_TOLERANCE_MVAR = 0.005


def power_flow(
    network: Network,
    point: OperatingPoint,
    *,
    q_limits: bool = True,
    response: Response | None = None,
    droop: bool = False,
    keeps_shares: bool = False,
    start: Flow | State | None = None,
    solver: Solver = compiled.solve,
    tolerance_pu: float = 1e-9,
) -> Flow:
    """Solve every energised island. One that fails gets a named status and leaves the others alone."""
    grid = network.grid
    if isinstance(start, Flow):
        start = carried_over(start, network)
    is_routine = solver is compiled.solve and network.topology.island_count and not grid.capability_curves
    if start and is_routine:
        again = solved_again(network, point, response, (q_limits, droop, keeps_shares), start, tolerance_pu)
        if again:
            return again

    def solved(output_mw: FloatArray, guess: Flow | State | None) -> Flow:
        terms = assemble(network, point, response, q_limits, droop, keeps_shares=keeps_shares, output_mw=output_mw)
        return _solve_islands(network, point, response, *terms, guess, solver, tolerance_pu)

    output_mw = point.gen_p_mw
    flow = solved(output_mw, start)
    # Units that take up the imbalance move along their capability curves.
    for _ in range(MAX_CURVE_ROUNDS if q_limits and grid.capability_curves else 0):
        reached_mw = np.where(flow.solved[network.topology.gen_bus], flow.gen_p_mw, output_mw)
        used_mvar = reactive_range_mvar(grid, output_mw)
        if np.allclose(used_mvar, reactive_range_mvar(grid, reached_mw), rtol=0, atol=CURVE_TOLERANCE_MVAR):
            break
        output_mw = reached_mw
        again = solved(output_mw, flow)
        flow = replace(again, work=flow.work + again.work)
    return flow


def _solve_islands(
    network: Network,
    point: OperatingPoint,
    response: Response | None,
    equations: Equations,
    common: CommonTerms,
    start: Flow | State | None,
    solver: Solver,
    tolerance_pu: float,
) -> Flow:
    topology = network.topology
    state = carried_over(start, network) if isinstance(start, Flow) else start or _stored_state(network, common)
    state = state._replace(limit_status=state.limit_status * equations.regulates * (equations.q_max < LARGEST_LIMIT))
    tolerance_pu = max(tolerance_pu, network.rounding_pu)
    statuses = []
    slack_lambda = np.zeros(topology.island_count)
    work = 0
    for island in range(topology.island_count):
        inside = topology.island == island
        eq = equations._replace(live=inside * 1.0, reference=equations.reference * inside)
        attempts = []
        for guess in _guesses(network, point, eq, common, state):
            attempts.append(solver(network, eq, common, guess, tolerance_pu))
            if attempts[-1].status == CONVERGED:
                break
        else:
            if last_resort := by_stiffening(solver, network, eq, common, guess, tolerance_pu):
                attempts.append(last_resort)
        status, reached, _ = attempts[-1] if attempts[-1].status == CONVERGED else attempts[0]
        slack_lambda[island] = reached.slack_lambda if status == CONVERGED else 0.0
        state = reached._replace(slack_lambda=0.0)
        statuses.append(status)
        work += sum(attempt.work for attempt in attempts)
    return Flow(
        network,
        point,
        response or network.derived_from_topology(single_slack),
        tuple(statuses),
        state,
        slack_lambda,
        work,
    )


def carried_over(start: Flow, network: Network) -> State:
    """An earlier solution on the buses of `network`. A bus that was dead takes a live neighbour's voltage."""
    old = start.network.topology
    new = network.topology
    if old is new and start.status == CONVERGED:
        return start.state
    was = old.bus_of_bar[new.bar_of_bus]
    vm = start.state.vm[was]
    va = start.state.va[was]
    known = start.solved[was] & new.is_bar
    near = np.concatenate([new.from_bus[new.branch_on], new.to_bus[new.branch_on]])
    far = np.concatenate([new.to_bus[new.branch_on], new.from_bus[new.branch_on]])
    vm[~known] = 1.0
    va[~known] = 0.0
    while (edge := known[near] & ~known[far]).any():
        vm[far[edge]] = vm[near[edge]]
        va[far[edge]] = va[near[edge]]
        known[far[edge]] = True
    return State(vm, va, start.state.limit_status[was] * (start.solved[was] & new.is_bar))


def _stored_state(network: Network, common: CommonTerms) -> State:
    """A unit that is stored at a reactive limit, short of the remote voltage that it holds, starts at that limit."""
    topology = network.topology
    buses = network.grid.buses
    units = network.grid.generators
    bars = topology.bar_of_bus.copy()
    for loose, fed in ((topology.from_bus, topology.to_bus), (topology.to_bus, topology.from_bus)):
        is_loose = ~topology.is_bar[loose] & ~network.grid.branches.is_transformer
        bars[loose[is_loose]] = bars[fed[is_loose]]  # a line's open end is at the voltage of its other
    vm = buses.vm_pu[bars].clip(min=0.5)
    on = topology.gen_live & units.regulates
    error = vm[common.target] - common.v_set

    def pinned(limit: FloatArray) -> BoolArray:
        free = topology.sum_by_bus(topology.gen_bus, on & ~np.isclose(units.q_mvar, limit, atol=0.01))
        return (topology.sum_by_bus(topology.gen_bus, on * 1.0) > 0) & (free == 0)

    remote = common.target != np.arange(len(bars))
    low_mvar, high_mvar = reactive_range_mvar(network.grid, units.p_mw)
    limit_status = remote * (1.0 * (pinned(high_mvar) & (error < -1e-4)) - (pinned(low_mvar) & (error > 1e-4)))
    held = common.target[topology.gen_bus[on & (limit_status[topology.gen_bus] == 0)]]
    vm[held] = common.v_set[held]
    return State(vm, np.radians(buses.va_deg[bars]), limit_status)


def _guesses(
    network: Network, point: OperatingPoint, eq: Equations, common: CommonTerms, state: State
) -> Iterator[State]:
    """The state at hand; failing that, set-point voltages with the angles of a DC power flow."""
    yield state
    topology = network.topology
    dc = network.derived(DcModel)
    inside = eq.live > 0
    demand = topology.sum_by_bus(common.load_bus, eq.demand_p)
    injection = (topology.sum_by_bus(common.unit_bus, eq.unit_p) - demand) * inside
    # The surplus is mostly losses, which are spread over the network rather than drawn at the slack.
    injection -= injection.sum() * inside / inside.sum()
    injection += dc.incidence.T @ (dc.susceptance * np.radians(point.shift_deg))
    va = dc.angles_rad(injection) + state.va[np.argmax(eq.reference)]
    vm = np.where(eq.regulates > 0, common.v_set, 1.0)
    yield State(np.where(inside, vm, state.vm), np.where(inside, va, state.va), state.limit_status * ~inside)
