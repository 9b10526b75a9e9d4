from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matpowercaseframes import CaseFrames
from pypower.api import ppoption, runpf

from cases.library import load_case, locate
from ems.flow import readable
from ems.flow.equations import Response, State, assemble
from ems.flow.readable import IslandEquations
from ems.flow.report import flow_report
from ems.network.operating_point import OperatingPoint
from tests.support.grids import case, edited, opened, random_grid, solve

seeds = st.integers(0, 10_000)


def test_the_wind_case_holds_the_voltages_of_the_units_that_it_replaces():
    assert solve(case("ieee39-wind")).vm_pu == pytest.approx(solve(case("ieee39")).vm_pu, abs=1e-5)


PUBLIC = "case5 case24_ieee_rts case57 case89pegase case145 case300 case1354pegase case1888rte case2383wp case3375wp"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [*PUBLIC.split(), "case_ACTIVSg2000", "case6515rte", "case9241pegase"])
def test_voltages_and_flows_agree_with_pypower(name):
    frames = CaseFrames(str(locate(name)))
    tables = {key: getattr(frames, key).to_numpy(float) for key in ("bus", "gen", "branch")}
    peer, converged = runpf(
        {"version": "2", "baseMVA": frames.baseMVA, **tables}, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-9)
    )
    assert converged
    for solver in ({"solver": readable.solve}, {}):
        flow = solve(load_case(name), q_limits=False, **solver)
        assert np.abs(flow.v - peer["bus"][:, 7] * np.exp(1j * np.radians(peer["bus"][:, 8]))).max() < 1e-6
        assert np.abs(flow.s_from_mva.real - peer["branch"][:, 13]).max() < 1e-3


def with_every_feature(seed):
    """Remote control, voltage-dependent loads and a shared slack, away from the solution."""
    grid = random_grid(seed)
    regulated = np.where(np.arange(len(grid.generators)) == 1, len(grid.buses) - 1, -1)
    grid = edited(grid, "generators", regulated_bus=regulated, voltage_droop_pu=0.03)
    grid = edited(grid, "loads", p_current_share=0.3, p_impedance_share=0.2, q_impedance_share=0.7, v_nominal_pu=1.0)
    units = grid.generators
    return grid, Response(units.p_max_mw / 3, units.p_min_mw, units.p_max_mw * 9, np.full(len(grid.loads), 0.02))


@settings(max_examples=15)
@given(seeds)
def test_the_jacobian_matches_finite_differences(seed):
    grid, response = with_every_feature(seed)
    network, random, count = solve(grid).network, np.random.default_rng(seed), len(grid.buses)
    island = IslandEquations(network, *assemble(network, OperatingPoint.of(grid), response, q_limits=True, droop=True))
    state = State(
        random.uniform(0.95, 1.05, count),
        random.uniform(-0.1, 0.1, count),
        island.eq.regulates * random.integers(-1, 2, count),
        0.05,
    )
    steps = 1e-6 * np.eye(2 * count)
    numeric = [
        (island.residual(island.moved(state, step)) - island.residual(island.moved(state, -step))) / 2e-6
        for step in steps
    ]
    assert island.jacobian(state).toarray() == pytest.approx(np.array(numeric).T, abs=1e-6)


@settings(max_examples=30)
@given(seeds)
def test_the_compiled_solver_agrees_with_the_readable_one_and_power_is_conserved(seed):
    grid, response = with_every_feature(seed)
    plain, fast = (solve(grid, response=response, droop=True, **solver) for solver in ({"solver": readable.solve}, {}))
    assert plain.status == fast.status == "converged"
    assert fast.v == pytest.approx(plain.v, abs=1e-7)
    assert fast.gen_p_mw.sum() == pytest.approx(fast.s_load_mva.real.sum() + fast.losses_mw, abs=1e-5)


@pytest.mark.parametrize("name", ["ieee118", "case300", "case_ACTIVSg500", "case2383wp"])
def test_each_unit_holds_its_voltage_or_a_limit_on_the_right_side(name):
    grid = case(name)
    flow, units = solve(grid), grid.generators
    topology = flow.network.topology
    rows = topology.gen_live & units.regulates & (topology.gen_bus != topology.gen_bus[topology.slack_unit])
    q_mvar, error_pu = flow.gen_q_mvar[rows], flow.vm_pu[topology.gen_bus[rows]] - units.v_set_pu[rows]
    assert np.all((q_mvar <= units.q_max_mvar[rows] + 1e-4) & (q_mvar >= units.q_min_mvar[rows] - 1e-4))
    assert q_mvar[error_pu < -1e-6] == pytest.approx(units.q_max_mvar[rows][error_pu < -1e-6], abs=1e-4)
    assert q_mvar[error_pu > 1e-6] == pytest.approx(units.q_min_mvar[rows][error_pu > 1e-6], abs=1e-4)
    assert np.any(np.abs(error_pu) > 1e-6)


def test_two_stations_hold_a_remote_bus_and_share_the_mvar_by_weight():
    grid = edited(
        case("wscc9"), "generators", regulated_bus=[-1, 7, 7], v_set_pu=[1.04, 1.03, 1.03], regulation_share=[1, 1, 3]
    )
    flow = solve(grid)
    assert flow.vm_pu[7] == pytest.approx(1.03, abs=1e-7)
    assert flow.gen_q_mvar[2] == pytest.approx(3 * flow.gen_q_mvar[1], rel=1e-4)


def test_a_line_open_at_one_end_rises_by_the_ferranti_ratio():
    grid = case("wscc9")
    flow, row = solve(grid, opened(grid, "breaker:branch:6-9:1:to")), grid.branches.position["branch:6-9:1"]
    topology, z = flow.network.topology, grid.branches.r_pu[row] + 1j * grid.branches.x_pu[row]
    assert flow.v[topology.to_bus[row]] / flow.v[topology.from_bus[row]] == pytest.approx(
        1 / (1 + z * 0.5j * grid.branches.b_pu[row])
    )
    assert abs(flow.s_to_mva[row]) < 1e-6


def test_an_open_coupler_makes_two_buses_of_a_station():
    grid = case("new-england")
    whole, split = solve(grid), solve(grid, opened(grid, "coupler:16"))
    bars = [grid.buses.position[name] for name in ("bus:16", "bus:16:B")]
    assert len(set(whole.bar_vm_pu[bars])) == 1 and len(set(split.bar_vm_pu[bars])) == 2
    assert split.network.topology.bus_count == whole.network.topology.bus_count + 1


def test_each_island_gets_its_own_slack_and_a_dead_bus_has_no_voltage():
    grid = case("wscc9")
    report = flow_report(solve(grid, opened(grid, "branch:4-5", "branch:5-7", "branch:8-9")))
    assert [island["slack"] for island in report["islands"]] == ["gen:1:1", "gen:2:1"]
    assert [bus["id"] for bus in report["buses"] if bus["vm_pu"] is None] == ["bus:5"]
    assert report["generators"][1]["p_mw"] == pytest.approx(100, abs=1.5)


@pytest.mark.parametrize("solver", [{"solver": readable.solve}, {}])
def test_an_impossible_load_gives_a_named_status_and_no_numbers(solver):
    grid = case("wscc9")
    report = flow_report(solve(grid.changed(loads=replace(grid.loads, p_mw=grid.loads.p_mw * 6)), **solver))
    assert report["status"] in ("diverged", "limits_unsettled")
    assert report["failure"] == report["islands"][0]["failure"] == "iteration_limit"
    assert report["losses_mw"] is report["buses"][4]["vm_pu"] is report["branches"][0]["p_from_mw"] is None


def test_a_branch_with_almost_no_impedance_still_converges():
    assert solve(case("case16am")).status == "converged"
