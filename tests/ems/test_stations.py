"""Zones, split buses, ties and switch flows, against plain power flows of the same switch positions."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridroom
from cases.ids import find
from cases.model import Branches
from cases.switchgear.assembly import reassembled
from cases.switchgear.patterns import ring
from ems.contingency import ranking as rank
from ems.contingency.changes import OPEN_SWITCH
from ems.contingency.faults import positions_after, taken_out
from ems.contingency.outages import KINDS, distinct_station_faults, every_outage, paired
from ems.contingency.screen import screen
from ems.contingency.setup import Options
from ems.flow import readable
from ems.flow.response import governed, held_point
from ems.flow.solve import power_flow
from ems.network.admittance import Network
from ems.study.sensitivity import Sensitivities
from tests.support.grids import case, edited, opened, random_grid, solve
from tests.support.random_stations import with_random_stations

EQUIPMENT = Path(__file__).parent.parent / "cases/samples/equipment"
seeds = st.integers(0, 10_000)


def ranked(grid, **options):
    return {entry["id"]: entry for entry in gridroom.screen(grid, **options).to_dict()["contingencies"]}


def lost_ids(flow, outage_id):
    return sorted(element.id for element in taken_out(flow.network.topology, outage_id))


def with_ties(seed):
    """A few lines lose their impedance, and one of those gets a twin, so that ties form a loop."""
    grid = edited(random_grid(seed), "generators", q_min_mvar=-200.0, q_max_mvar=400.0, v_set_pu=1.01)
    lines = grid.branches
    is_tie = (np.random.default_rng(seed).random(len(lines)) < 0.25) | (np.arange(len(lines)) >= len(lines) - 2)
    columns = {"r_pu": 0.0, "x_pu": 1e-6, "ratio": 1.0, "shift_deg": 0.0}
    columns = {name: np.where(is_tie, value, getattr(lines, name)) for name, value in columns.items()}
    return edited(grid, "branches", is_tie=is_tie, **columns)


def solved_after(flow, closed):
    point = held_point(flow).changed(closed=closed)
    network = Network.of(flow.network.grid, point)
    return power_flow(network, point, response=governed(network, point), droop=True, start=flow, solver=readable.solve)


def check_outages(flow, outages, positions, reference=None):
    """Returns the rows that could be compared."""
    result = screen(flow, outages, Options("ac-sharing", detail=True, tolerance_pu=1e-8, with_nadir=False))
    compared = []
    for row in np.flatnonzero((result.status <= rank.ISLANDED) & (result.shed_mw == 0)):
        after = solved_after(reference or flow, positions(row))
        topology = after.network.topology
        has_load = topology.sum_by_island(topology.load_bus, after.s_load_mva.real) > 0
        if after.failure or np.abs(after.slack_lambda[has_load]).max(initial=0) > 6:
            continue
        goes_on = np.append(has_load, False)[topology.island[topology.from_bus]]
        expected_mw = after.s_from_mva.real[goes_on]
        assert result.detail.p_from_mw[row][goes_on] == pytest.approx(expected_mw, abs=0.01), outages.id[row]
        compared.append(row)
    assert len(compared) > len(outages) / 4
    return compared


def with_lines_out(flow, *outage_ids):
    """A study takes a line out at both ends when it loses either."""
    topology = flow.network.topology
    closed = np.logical_and.reduce([positions_after(topology, each) for each in outage_ids])
    after = Network.of(topology.grid, flow.point.changed(closed=closed)).topology
    for outage_id in outage_ids:
        for element in taken_out(topology, outage_id):
            closed[topology.switches_of(element)] = False
    is_loose = after.from_on != after.to_on
    closed[topology.grid.switchgear.from_switch[is_loose]] = False
    closed[topology.grid.switchgear.to_switch[is_loose]] = False
    return closed


@settings(max_examples=5)
@given(seeds)
def test_every_kind_of_outage_agrees_with_a_power_flow_of_the_switches_that_protection_leaves(seed):
    flow = solve(with_random_stations(seed))
    outages = every_outage(flow.network.topology, KINDS)
    outages = outages.take(np.random.default_rng(seed).permutation(len(outages))[:40])
    check_outages(flow, outages, lambda row: with_lines_out(flow, outages.id[row]))


def test_outages_that_part_a_bus_are_among_those_that_agree():
    flow = solve(with_random_stations(1))
    outages = every_outage(flow.network.topology, KINDS)
    owner = np.repeat(np.arange(len(outages)), np.diff(outages.changes.start))
    parting = outages.take(np.unique(owner[outages.changes.action == OPEN_SWITCH]))
    assert len(check_outages(flow, parting, lambda row: with_lines_out(flow, parting.id[row]))) >= 5


def test_a_stuck_middle_breaker_takes_the_neighbour_and_a_bar_takes_nothing():
    flow = solve(case("new-england"))
    assert lost_ids(flow, "branch:6-7") == ["branch:6-7:1"]
    assert lost_ids(flow, "stuck:breaker:6:2M") == ["branch:6-11:1", "branch:6-7:1"]
    assert lost_ids(flow, "stuck:breaker:6:2A") == ["branch:6-7:1"]
    assert lost_ids(flow, "section:6:A") == []
    assert len(lost_ids(flow, "bus:6")) == 5
    assert lost_ids(flow, "stuck:coupler:4") == sorted(lost_ids(flow, "bus:4") + lost_ids(flow, "bus:4:B"))
    found = ranked("new-england", method="ac", only=["stuck:breaker:6:2M", "section:6:A"])
    assert found["stuck:breaker:6:2M"]["name"] == "Line 6-7 and Line 6-11 (Breaker 2M at Granby stuck)"
    assert found["section:6:A"]["class"] == "secure"


def test_with_a_ring_open_a_line_fault_strands_its_neighbour():
    grid = case("new-england")
    flow = solve(grid, opened(grid, "breaker:13:R1"))
    assert lost_ids(flow, "branch:12-13") == ["branch:10-13:1", "branch:12-13:1", "branch:13-14:1"]
    assert lost_ids(flow, "branch:10-13") == ["branch:10-13:1"]


def test_a_pair_of_outages_can_part_a_station_that_neither_parts_alone():
    grid = case("new-england")
    circuits = ["branch:16-17:1:from", "branch:16-19:1:from", "branch:16-19:2:from", "branch:15-16:1:to"]
    flow = solve(reassembled(grid, {find(grid, "bus:16").row: ring(circuits)}))
    singles = every_outage(flow.network.topology)
    first, *others = (singles.id.tolist().index(each) for each in ("branch:16-17:1", "branch:16-21:1", "branch:2-3:1"))
    pairs = paired(flow.network.topology, singles, first, np.array(others[::-1]))
    assert pairs.id.tolist() == ["branch:2-3:1", "branch:16-21:1"]
    assert OPEN_SWITCH in pairs.take([1]).changes.action and OPEN_SWITCH not in singles.take([first]).changes.action
    assert len(check_outages(flow, pairs, lambda row: with_lines_out(flow, "branch:16-17", pairs.id[row]))) == 2


def test_the_screen_s_station_faults_leave_out_only_breakers_that_would_just_clear_their_bar():
    topology = solve(case("new-england")).network.topology
    shown = set(distinct_station_faults(topology).id)
    assert {"section:6:A", "stuck:breaker:6:2M", "stuck:breaker:13:R1", "stuck:coupler:4", "bus:4:B"} <= shown
    assert "stuck:breaker:branch:3-4:1:from" in set(every_outage(topology, ["stuck"]).id) - shown


@settings(max_examples=10)
@given(seeds, st.sampled_from([with_random_stations, with_ties]))
def test_switch_flows_balance_at_every_node(seed, make):
    grid = make(seed)
    flow = solve(grid)
    gear = grid.switchgear
    through_mva = flow.switch_mva(flow.solved)
    given_mva = flow.gen_p_mw + 1j * flow.gen_q_mvar
    taken_mva = np.concatenate([flow.s_from_mva, flow.s_to_mva, -given_mva, flow.s_load_mva, flow.s_shunt_mva])
    left_mva = np.zeros(gear.node_count, dtype=complex)
    np.add.at(left_mva, gear.node_of_terminal, taken_mva)
    np.add.at(left_mva, gear.switches.node_a, through_mva)
    np.subtract.at(left_mva, gear.switches.node_b, through_mva)
    assert np.abs(through_mva).max() > 1 and np.abs(left_mva).max() < 1e-5
    assert not through_mva[~flow.point.closed].any()


def test_a_ring_divides_its_flows_as_equal_breakers_would():
    grid = case("new-england")
    flow = solve(grid)
    taken_mw = [flow.s_to_mva[find(grid, "branch:10-13").row], flow.s_from_mva[find(grid, "branch:13-14").row]]
    first = find(grid, "breaker:13:R1").row
    assert flow.switch_mva(flow.solved)[first] == pytest.approx((taken_mw[1] - taken_mw[0]) / 3)


@settings(max_examples=5)
@given(seeds)
def test_ties_are_solved_as_one_bus_and_carry_what_a_tiny_reactance_would(seed):
    grid = with_ties(seed)
    flow = solve(grid)
    apart = solve(grid.changed(branches=grid.branches.untied(np.arange(len(grid.branches)))))
    ties = grid.branches.is_tie
    assert (flow.bar_vm_pu[grid.branches.from_bus[ties]] == flow.bar_vm_pu[grid.branches.to_bus[ties]]).all()
    assert flow.s_from_mva.real == pytest.approx(apart.s_from_mva.real, abs=0.01)
    outages = every_outage(flow.network.topology)
    check_outages(flow, outages, lambda row: with_lines_out(flow, outages.id[row]), reference=apart)
    meshed = np.flatnonzero(~ties)
    assert Sensitivities(flow).dp_dx()[:, meshed] == pytest.approx(Sensitivities(apart).dp_dx()[:, meshed], abs=0.01)


def test_an_outage_can_overload_a_rated_tie():
    grid = case("wscc9")
    row = find(grid, "branch:4-5").row
    is_tie = np.arange(len(grid.branches)) == row
    columns = {"r_pu": 0.0, "x_pu": 1e-6, "b_pu": 0.0, "rating_a_mva": 100.0, "rating_b_mva": 100.0}
    columns = {name: np.where(is_tie, value, getattr(grid.branches, name)) for name, value in columns.items()}
    grid = edited(grid, "branches", is_tie=is_tie, **columns)
    found = ranked(grid, method="ac", only=["branch:5-7"])
    overloads = {
        each["id"]: each["value"] for each in found["branch:5-7:1"]["violations"] if each["kind"] == "overload"
    }
    assert overloads["branch:4-5:1"] == pytest.approx(
        solve(grid, opened(grid, "branch:5-7")).loading_pct()[row], abs=0.01
    )


def test_three_bars_in_a_ring_of_switches_can_be_estimated(tmp_path):
    grid = random_grid(1)
    ends = np.array([[1, 2], [2, 3], [3, 1]])
    ids = [f"branch:{a + 1}-{b + 1}:S" for a, b in ends]
    ties = Branches(id=ids, from_bus=ends[:, 0], to_bus=ends[:, 1], x_pu=1e-6, is_tie=True, switch_kind="breaker")
    grid = reassembled(edited(grid.changed(branches=grid.branches.joined(ties)), "generators", v_set_pu=1.01))
    flow = solve(grid)
    exact = {f"{bus}/vm_pu": (value, 0.002) for bus, value in zip(grid.buses.id, flow.bar_vm_pu, strict=True)}
    for branch, s_mva in zip(grid.branches.id, flow.s_from_mva, strict=True):
        exact |= {f"{branch}/p_from_mw": (s_mva.real, 0.5), f"{branch}/q_from_mvar": (s_mva.imag, 0.5)}
    for seed in range(20):
        random = np.random.default_rng(seed)
        lines = [f"{point},{random.normal(value, sigma)},{sigma}" for point, (value, sigma) in exact.items()]
        (path := tmp_path / "meters.csv").write_text("\n".join(["point,value,sigma", *lines]))
        found = gridroom.estimate(grid, path)
        assert found.status == "converged"
        assert found.buses.vm_pu.to_numpy() == pytest.approx(flow.bar_vm_pu, abs=0.003)


@pytest.mark.parametrize("method", ["ac", "ac-sharing", "sharing", "linear"])
def test_a_three_winding_transformer_trips_whole(method):
    found = ranked(EQUIPMENT / "three_winding.raw", method=method, kinds=["branch"])
    whole = found["transformer:1-2-3:1"]
    assert (whole["class"], whole["status"]) == ("insecure", "solved")
    assert not any("-5:" in outage_id for outage_id in found)
    if method == "ac-sharing":
        assert whole["max_loading_pct"] == pytest.approx(122.8, abs=0.05)
        for spelling in ("transformer:3-1-2", "branch:2-5"):
            (alone,) = ranked(EQUIPMENT / "three_winding.raw", method=method, only=[spelling]).values()
            assert alone["max_loading_pct"] == pytest.approx(whole["max_loading_pct"])


def test_single_branch_takes_transformers_and_multi_section_lines_whole(tmp_path):
    (rule := tmp_path / "all.con").write_text("SINGLE BRANCH IN ALL BUSES\nEND\n")
    assert set(ranked(EQUIPMENT / "msl.raw", con=rule)) == {"branch:1-2:1", "branch:1-2:&1"}
    found = ranked(EQUIPMENT / "three_winding.raw", method="ac-sharing", con=rule)
    assert len(found) == 5 and found["transformer:1-2-3:1"]["max_loading_pct"] == pytest.approx(122.8, abs=0.05)


@pytest.mark.parametrize("line", ["1 TO BUS 2 CIRCUIT &1", "2 TO BUS 1 CIRCUIT '&1'", "1 TO BUS 9 CIRCUIT 1"])
def test_a_multi_section_line_trips_whole(line, tmp_path):
    (con := tmp_path / "msl.con").write_text(f"CONTINGENCY MSL\nOPEN LINE FROM BUS {line}\nEND\nEND\n")
    found = ranked(EQUIPMENT / "msl.raw", method="ac", con=con, detail=True)["MSL"]
    assert (found["class"], found["status"]) == ("secure", "solved")
    assert found["vm_pu"]["bus:2"] == pytest.approx(0.9121, abs=5e-5)


def test_fixed_and_switched_shunts_are_removed_apart():
    grid = case(EQUIPMENT / "two_shunts.raw")
    found = ranked(grid, method="ac", con=EQUIPMENT / "two_shunts.con", detail=True)
    at_bus = grid.shunts.bus == find(grid, "bus:3").row
    for name, is_switched in (("SWITCHED", True), ("FIXED", False)):
        (shunt,) = grid.shunts.id[at_bus & (grid.shunts.is_switched == is_switched)]
        expected_pu = solve(grid, opened(grid, shunt)).bar_vm_pu[find(grid, "bus:3").row]
        assert found[name]["vm_pu"]["bus:3"] == pytest.approx(expected_pu, abs=1e-6)


def test_units_that_hold_two_joined_buses_share_the_work():
    for name in ("rem_switch.raw", "rem_fused.raw"):
        assert solve(case(EQUIPMENT / name)).gen_q_mvar[1:] == pytest.approx([58.96, 58.96], abs=0.005)


def test_the_adviser_takes_a_whole_transformer_by_any_of_its_ids():
    for outage in ("transformer:1-2-3", "branch:2-5"):
        assert gridroom.advise(EQUIPMENT / "three_winding.raw", outage=outage).outage == "transformer:1-2-3:1"


def test_flow_reports_what_a_coupler_carries():
    found = gridroom.power_flow("new-england")
    on_bar_b_mw = found.branches.p_from_mw["branch:26-27:1"] + found.branches.p_from_mw["branch:26-29:1"]
    assert found.switches.p_mw["coupler:26"] == pytest.approx(on_bar_b_mw)
    assert "breaker:6:2M" in found.switches.index and "breaker:gen:30:1" not in found.switches.index


def test_a_con_file_blocks_a_dc_link(tmp_path):
    (con := tmp_path / "dc.con").write_text("CONTINGENCY DC\nBLOCK TWOTERMDC '1-3'\nEND\nEND\n")
    blocked = ranked(EQUIPMENT / "hvdc.m", method="ac", con=con)["DC"]
    assert blocked["opi"] == ranked(EQUIPMENT / "hvdc.m", method="ac", only=["dclink:1-3"])["dclink:1-3:1"]["opi"]
