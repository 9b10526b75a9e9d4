"""Power flows at the edge: reactive limits that cycle, vanishing pivots, and each way to fail."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases.ids import branch_ids
from cases.model import Branches, Buses, Generators, Loads, Shunts
from cases.switchgear.assembly import assemble as assemble_grid
from ems.flow import compiled, readable
from ems.flow.equations import Response, State, assemble
from ems.flow.reactive_limits import Solved, consistent_statuses
from ems.flow.report import flow_report
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from tests.support.grids import case, edited, opened, random_grid, solve
from tests.support.runs import LIVELY, simulate

both_solvers = pytest.mark.parametrize("solver", [readable.solve, compiled.solve])


def small_grid(lines, load_mw, load_mvar=0.0, shunt_mvar=0.0, **unit):
    """A unit at bus 1 and a load at the last bus, joined by (from, to, x)."""
    start, end, x_pu = map(np.array, zip(*lines, strict=True))
    count = int(end.max())
    return assemble_grid(
        "small",
        100.0,
        Buses(id=[f"bus:{number + 1}" for number in range(count)], number=np.arange(count) + 1),
        Branches(id=branch_ids(start, end), from_bus=start - 1, to_bus=end - 1, x_pu=x_pu),
        Generators(id=["gen:1:1"], p_max_mw=1000.0, is_slack=True, **unit),
        Loads(id=[f"load:{count}:1"], bus=count - 1, p_mw=load_mw, q_mvar=load_mvar),
        Shunts(id=[f"shunt:{count}:1"], bus=count - 1, b_mvar=shunt_mvar),
    )


def shared(grid):
    """With the imbalance shared, the slack has reactive limits like any other unit."""
    return Response.unlimited(grid.generators.kinetic_mws, len(grid.loads))


def consistent_states(network, point, response, droop=False):
    """Every state with a voltage held and all near normal, found by trying each bus on each side."""
    eq, common = assemble(network, point, response, True, droop)
    newton = compiled.Newton(network, eq, common, 1e-9)
    buses = np.flatnonzero(eq.regulates * eq.live)
    found = []
    for statuses in product((-1.0, 0.0, 1.0), repeat=len(buses)):
        if 0 not in statuses:
            continue
        limit_status = np.zeros(len(eq.live))
        limit_status[buses] = statuses
        solved = newton.damped(State(np.ones(len(limit_status)), np.zeros(len(limit_status)), limit_status))
        is_normal = solved.status == "converged" and np.abs(solved.state.vm - 1).max() < 0.2
        if is_normal and np.array_equal(consistent_statuses(eq, common, solved, 1e-7), limit_status):
            found.append(solved.state)
    return found


def is_consistent(flow, droop=False):
    """By the readable equations."""
    eq, common = assemble(flow.network, flow.point, flow.response, True, droop)
    island, state = (
        readable.IslandEquations(flow.network, eq, common),
        flow.state._replace(slack_lambda=flow.slack_lambda[0]),
    )
    statuses = consistent_statuses(eq, common, Solved("converged", state, island.injections(state)[1]), 1e-6)
    return np.abs(island.residual(state)).max() < 1e-7 and np.array_equal(statuses, state.limit_status)


def test_ieee14_without_bus_5_reaches_its_one_normal_state_at_the_cost_of_a_calm_step():
    run = simulate("ieee14", {"trip": "bus:5"}, **LIVELY)
    before = run.field.work
    run.step()
    calm_work = run.field.work - before
    for _ in range(14):
        before = run.field.work
        run.step()
    flow = run.field.flow
    (expected,) = consistent_states(flow.network, flow.point, flow.response, droop=True)
    assert flow.vm_pu[flow.solved] == pytest.approx(expected.vm[flow.solved], abs=1e-6)
    assert flow.vm_pu[0] == pytest.approx(1.06, abs=1e-6) and not run.field.demand.off_share.any()
    assert 0 < run.field.work - before < 1.2 * max(calm_work, flow.work) < 20_000


@settings(max_examples=60)
@given(st.integers(0, 10_000), st.floats(0.05, 0.6), st.floats(0.5, 2.5))
def test_a_consistent_state_is_found_whenever_trying_every_side_finds_one(seed, q_range, load_scale):
    grid, random = random_grid(seed), np.random.default_rng(seed)
    units = grid.generators
    v_set_pu = random.uniform(0.98, 1.06, len(grid.buses))[units.bus]  # neighbours fight
    limits = {"q_min_mvar": units.q_min_mvar * q_range, "q_max_mvar": units.q_max_mvar * q_range}
    grid = edited(grid, "generators", v_set_pu=v_set_pu, **limits)
    grid = edited(grid, "loads", p_mw=grid.loads.p_mw * load_scale, q_mvar=grid.loads.q_mvar * load_scale)
    flow = solve(grid, response=shared(grid))
    if flow.status == "converged":
        assert is_consistent(flow)
    else:
        assert not consistent_states(flow.network, flow.point, flow.response)


@both_solvers
def test_a_load_beyond_the_nose_ends_at_the_iteration_limit(solver):
    flow = solve(small_grid([(1, 2, 0.5)], load_mw=101.0), solver=solver)  # the line can carry V² / 2x = 100 MW
    assert (flow.status, flow.failure) == ("diverged", "iteration_limit")
    assert solve(small_grid([(1, 2, 0.5)], load_mw=99.0), solver=solver).status == "converged"


@both_solvers
def test_a_bus_behind_two_reactances_that_cancel_is_singular(solver):
    flow = solve(small_grid([(1, 2, 0.1), (1, 2, -0.1)], load_mw=10.0), solver=solver)
    assert (flow.status, flow.failure) == ("singular", "singular")


@both_solvers
def test_a_lone_unit_that_lacks_mvar_cycles(solver):
    """At its limit the voltage would have to rise above the set point, where the unit would leave the limit."""
    grid = small_grid([(1, 2, 0.1)], load_mw=100.0, q_min_mvar=-50.0, q_max_mvar=8.0)  # it needs 10.1 Mvar
    report = flow_report(solve(grid, response=shared(grid), solver=solver))
    assert (report["status"], report["failure"]) == ("limits_unsettled", "cycling")
    assert report["buses"][1]["vm_pu"] is None


@both_solvers
def test_a_near_resonance_is_an_unrealistic_state(solver):
    flow = solve(small_grid([(1, 2, 0.5)], load_mw=1.0, shunt_mvar=110.0), solver=solver)  # V = 1 / (1 - x b) = 2.2
    assert (flow.status, flow.failure) == ("diverged", "unrealistic_state")


def test_a_series_capacitor_that_cancels_its_line_needs_no_pivoting():
    """Bus 2 has no self-admittance, so its pivot is zero."""
    grid = small_grid([(1, 2, 0.1), (2, 3, -0.1), (1, 4, 0.2), (3, 4, 0.1), (1, 3, 0.3)], load_mw=60.0, load_mvar=10.0)
    flow, pivoted = solve(grid), solve(grid, solver=readable.solve)
    assert flow.status == pivoted.status == "converged"
    assert flow.v == pytest.approx(pivoted.v, abs=1e-8)
    assert flow.v[2] == pytest.approx(flow.v[0], abs=1e-8)


@both_solvers
def test_a_limit_that_held_before_does_not_cause_a_false_collapse(solver):
    grid = edited(case("wscc9"), "generators", q_min_mvar=-300.0)
    free = solve(grid, solver=solver)
    pinned = free.state._replace(limit_status=-1.0 * np.isin(np.arange(9), [1, 2]))
    assert solve(grid, start=pinned, solver=solver).v == pytest.approx(free.v, abs=1e-8)


@both_solvers
def test_a_small_unit_that_cannot_hold_a_remote_bus_ends_at_its_limit(solver):
    """Holding the bus would take over 2 pu at the unit's own."""
    grid = edited(case("wscc9"), "generators", regulated_bus=[-1, -1, 8], q_max_mvar=[300, 300, 2])
    grid = edited(grid, "branches", x_pu=np.where(grid.branches.id == "branch:3-9:1", 1.0, grid.branches.x_pu))
    grid = edited(grid, "generators", p_mw=[0.0, 163.0, 5.0], v_set_pu=[1.04, 1.025, 1.3])
    assert solve(grid, q_limits=False, solver=solver).failure == "unrealistic_state"
    flow = solve(grid, solver=solver)
    assert flow.status == "converged" and flow.gen_q_mvar[2] == pytest.approx(2)


def test_a_change_of_taps_keeps_the_order_of_elimination():
    grid = case("ieee14")
    point = OperatingPoint.of(grid)
    first = Network.of(grid, point)
    tapped = Network.of(grid, point.changed(ratio=point.ratio * 1.01), first)
    assert tapped is not first and compiled.elimination_of(tapped) is compiled.elimination_of(first)
    assert compiled.elimination_of(Network.of(grid, opened(grid, "branch:4-5"), first)) is not compiled.elimination_of(
        first
    )
