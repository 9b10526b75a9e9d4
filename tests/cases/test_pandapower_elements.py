"""Networks built with pandapower, against its own answers."""

import copy
import json

import numpy as np
import pytest
from pytest import approx

import gridroom
from cases.dc_link import DcLink
from cases.library import load_case
from tests.support.runs import NO_SCREENING, order, run_for, simulate

pp = pytest.importorskip("pandapower")
control = pytest.importorskip("pandapower.control")
pytestmark = pytest.mark.filterwarnings("ignore")
LINE = "149-AL1/24-ST1A 110.0"


@pytest.fixture(scope="module")
def triangle():
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 3, 110)
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_lines(net, [0, 1, 0], [1, 2, 2], 10, LINE)
    pp.create_load(net, 2, 60, 20)
    return net


@pytest.fixture
def net(triangle):
    return copy.deepcopy(triangle)


@pytest.fixture
def read(write):
    return lambda net: load_case(write("net.json", pp.to_json(net)))


def agreed(grid, net, **options):
    """Gridroom's units by id, once every voltage has been found to be pandapower's."""
    pp.runpp(net, numba=False, **options)
    flow = gridroom.power_flow(grid).to_dict()
    buses = {bus["id"]: bus for bus in flow["buses"]}
    for index, result in net.res_bus.dropna().iterrows():
        assert buses[f"bus:{index}"]["vm_pu"] == approx(result.vm_pu, abs=1e-6)
        assert buses[f"bus:{index}"]["va_deg"] == approx(result.va_degree, abs=1e-4)
    return {unit["id"]: unit for unit in flow["generators"]}


def test_storage_and_static_generators_keep_their_limits(net, read):
    pp.create_storage(net, 1, 0, 40, soc_percent=90, min_p_mw=-20, max_p_mw=15)
    pp.create_storage(net, 2, 5, 40, soc_percent=10, min_e_mwh=4, sn_mva=30, min_p_mw=-20, max_p_mw=20)
    pp.create_sgen(net, 1, 8, max_p_mw=25, type="WP")
    pp.create_sgen(net, 2, 3, max_p_mw=12, min_p_mw=1)
    grid = read(net)
    agreed(grid, net)
    units = grid.generators
    assert list(zip(units.p_min_mw, units.p_max_mw, strict=True))[1:] == [(0, 25), (1, 12), (-15, 20), (-20, 20)]
    assert (list(units.charge_pct[3:]), list(units.energy_mwh[3:])) == ([90, 0], [40, 36])


@pytest.mark.parametrize(("angle_deg", "options"), [(0, {}), (-1.5, {}), (0, {"distributed_slack": True})])
def test_external_grids_share_the_load(net, read, angle_deg, options):
    pp.create_ext_grid(net, 1, vm_pu=1.02, va_degree=angle_deg, max_q_mvar=1, min_q_mvar=-1)
    pp.set_user_pf_options(net, **options)
    units = agreed(read(net), net)
    assert [units[each]["p_mw"] for each in ("gen:0:1", "gen:1:1")] == approx(list(net.res_ext_grid.p_mw), abs=1e-4)


def test_lines_behind_open_switches_can_be_closed(net, read):
    pp.create_lines(net, [2, 0, 1], [pp.create_bus(net, 110), 3, 3], 10, LINE)
    for bus, line, word in ((2, 2, None), (3, 4, "DS"), (3, 5, "LBS")):
        pp.create_switch(net, bus, line, "l", closed=False, type=word)
    grid = read(net)
    agreed(grid, net)
    lines = ["branch:0-2:1", "branch:0-3:1", "branch:1-3:1"]
    rows = [grid.branches.position[line] for line in lines]
    gear = grid.switchgear
    assert (len(grid.buses), list(gear.switches.kind[gear.to_switch[rows]])) == (
        4,
        ["breaker", "disconnector", "switch"],
    )
    run = simulate(grid, NO_SCREENING)
    for line in lines:
        order(run, close=line)
    net.switch["closed"] = True
    pp.runpp(net, numba=False)
    assert run_for(run, 1).field.flow.s_from_mva[rows].real == approx(list(net.res_line.p_from_mw[[2, 4, 5]]), abs=0.05)


def test_an_open_circuit_takes_no_id_from_its_twin(net, read):
    pp.create_line(net, 0, 1, 25, LINE, name="Twin")
    pp.create_switch(net, 0, 0, "l", closed=False)
    pp.create_line(net, 2, pp.create_bus(net, 110, in_service=False), 30, LINE)
    grid = read(net)
    agreed(grid, net)
    assert grid.branches.name[grid.branches.position["branch:0-1:1"]] == "Twin"


def test_units_on_joined_buses_share_their_mvar(net, read):
    pp.create_switch(net, 2, pp.create_bus(net, 110), "b", type="DS")
    pp.create_gens(net, [2, 3], 10, vm_pu=1.02, min_q_mvar=-80, max_q_mvar=80)
    grid = read(net)
    units = agreed(grid, net)
    assert grid.branches.switch_kind[grid.branches.position["branch:2-3:1"]] == "disconnector"
    assert [units[each]["q_mvar"] for each in ("gen:2:1", "gen:3:1")] == approx(list(net.res_gen.q_mvar), abs=1e-3)


def test_the_estimator_converges_on_a_ring_of_closed_switches(net, read, write):
    pp.create_buses(net, 2, 110)
    pp.create_switches(net, [2, 3, 4], [3, 4, 2], "b")
    net.line.loc[1, "to_bus"], net.load.loc[0, "bus"] = 3, 4
    grid = read(net)
    pp.runpp(net, numba=False)
    for seed in range(20):
        random = np.random.default_rng(seed)
        rows = [f"bus:{bus}/vm_pu,{random.normal(vm_pu, 0.002)},0.002" for bus, vm_pu in net.res_bus.vm_pu.items()]
        for index, line in net.line.iterrows():
            for point in ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"):
                rows.append(
                    f"branch:{line.from_bus}-{line.to_bus}/{point},{random.normal(net.res_line[point][index], 0.3)},0.3"
                )
        found = gridroom.estimate(grid, write("meters.csv", "\n".join(["point,value,sigma", *rows]))).to_dict()
        assert found["status"] == "converged"
        assert [bus["vm_pu"] for bus in found["buses"]] == approx(list(net.res_bus.vm_pu), abs=0.004)


def test_a_unit_is_solved_on_its_capability_curve(net, read):
    points = {"id_q_capability_curve": 0, "p_mw": [0, 40], "q_min_mvar": [-20, -10], "q_max_mvar": [30, 10]}
    net["q_capability_curve_table"] = type(net.bus)(points)
    curve = {"id_q_capability_characteristic": 0, "curve_style": "straightLineYValues"}
    pp.create_gen(net, 2, 30, vm_pu=1.05, reactive_capability_curve=True, **curve)
    control.util.auxiliary.create_q_capability_characteristics_object(net)
    grid = read(net)
    assert agreed(grid, net, enforce_q_lims=True)["gen:2:1"]["q_mvar"] == approx(15)
    assert grid.capability_curves == {"gen:2:1": ((0, -20, 30), (40, -10, 10))}


def with_transformers(net):
    pp.create_buses(net, 3, [20, 20, 10])
    pp.create_transformer(net, 1, 3, "25 MVA 110/20 kV", tap_pos=2)
    pp.create_transformer3w(net, 2, 4, 5, "63/25/38 MVA 110/20/10 kV")
    pp.create_loads(net, [3, 4, 5], 12, 5)
    return net


@pytest.mark.parametrize(
    "options",
    [
        {"consider_line_temperature": True, "trafo_model": "pi", "trafo3w_losses": "star", "switch_rx_ratio": 0.5},
        {"calculate_voltage_angles": False, "voltage_depend_loads": False, "neglect_open_switch_branches": True},
    ],
)
def test_options_are_applied_or_named(net, read, options):
    with_transformers(net)
    net.line["temperature_degree_celsius"], net.line["alpha"] = 80.0, 0.004
    net.load.loc[1, "const_z_p_percent"] = 60
    pp.create_switch(net, 0, 1, "b", z_ohm=8)
    pp.create_switch(net, 1, 0, "l", closed=False)
    pp.create_measurement(net, "v", "bus", 1.0, 0.01, 0)
    pp.set_user_pf_options(net, max_iteration=40, **options)
    grid = read(net)
    agreed(grid, net)
    skipped = " ".join(note for note in grid.notes if note.startswith("skipped"))
    assert "max_iteration" in skipped and "measurement" in skipped and not any(name in skipped for name in options)


def test_taps_shunts_and_their_controllers(net, read):
    with_transformers(net)
    pp.create_shunt(net, 3, -1.5, in_service=False)
    pp.create_shunt(net, 3, -2, step=1, max_step=3, vn_kv=21)
    pp.create_shunt(net, 3, 0.5)
    control.DiscreteTapControl(net, 0, 0.99, 1.02)
    control.ContinuousTapControl(net, 0, 1.01, element="trafo3w", side="mv")
    control.DiscreteShuntController(net, 1, 1.0, bus_index=1, tol=0.02)
    control.ConstControl(net, "load", "p_mw", [0])
    grid = read(net)
    agreed(grid, net)
    assert list(grid.groups.id) == ["transformer:2-4-5:1"]
    taps = grid.branches.take([grid.branches.position[each] for each in ("branch:1-3:1", "branch:2-6:1")])
    assert [*taps.tap_step, *taps.ratio_min, *taps.v_low_pu] == approx([0.015, 0.012, 0.865, 0.88, 0.99, 1.009])
    assert (list(taps.tap_bus), list(taps.tap_is_continuous), all(taps.tap_is_automatic)) == ([-1, 4], [0, 1], True)
    shunts = grid.shunts
    assert (list(shunts.is_switched), list(shunts.in_service), shunts.regulated_bus[0]) == ([1, 0, 0], [1, 1, 0], 1)
    assert shunts.b_max_mvar[0] == approx(6 * (20 / 21) ** 2)
    assert any("ConstControl" in note and "TapControl" not in note for note in grid.notes)


def test_a_phase_shifter_with_no_controller_waits_to_be_stepped(net, read):
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -5, "tap_max": 5, "tap_pos": 1, "tap_step_degree": 2}
    pp.create_transformer_from_parameters(net, 0, 1, 100, 110, 110, 0.3, 12, 0, 0, tap_changer_type="Ideal", **taps)
    grid = read(net)
    agreed(grid, net)
    shifter = grid.branches.take([3])
    assert [*shifter.shift_step_deg, *shifter.shift_max_deg, *shifter.tap_step] == approx([2, 10, 0])
    assert not shifter.tap_is_automatic[0]


def test_a_dc_line_is_a_link_in_either_direction(net, read):
    pp.create_dcline(net, 1, 2, -20, 2, 0.5, 1.02, 1.015, max_p_mw=50)
    grid = read(net)
    agreed(grid, net)
    link = DcLink(grid, 0)
    assert (link.id, link.drawn_range_mw()) == ("dclink:1-2:1", (-50, 50))
    net.dcline["p_mw"] = 35.0
    pp.runpp(net, numba=False)
    assert link.with_output(grid.generators.p_mw, link.from_gen, -35)[link.to_gen] == approx(-net.res_dcline.p_to_mw[0])


def test_converters_on_a_dc_network_are_a_link(net, read):
    ends = [pp.create_bus_dc(net, 150) for _ in range(2)]
    pp.create_line_dc_from_parameters(net, *ends, 50, 0.05, 0.4)
    pp.create_vsc(net, 1, ends[0], 0.1, 5, 0.15, control_value_ac=1.02, control_mode_dc="vm_pu", control_value_dc=1.0)
    pp.create_vsc(net, 2, ends[1], 0.1, 5, 0.15, control_mode_ac="q_mvar", control_value_ac=4, control_value_dc=15)
    grid = read(net)
    agreed(grid, net)
    link = DcLink(grid, 0)
    assert link.drawn_range_mw() == (-60, 60)
    assert link.balanced(grid.generators.p_mw) == approx(grid.generators.p_mw)


@pytest.mark.parametrize("controllable", [True, False])
def test_static_compensators(net, read, controllable):
    pp.create_svc(net, 2, 100, -200, 1.01, 145, controllable=controllable)
    pp.create_ssc(net, 1, 0, 20, set_vm_pu=1.015, controllable=True)
    pp.create_tcsc(net, 0, pp.create_bus(net, 110), 1, -10, -20, 150, controllable=False)
    pp.create_line(net, 3, 2, 40, LINE)
    grid = read(net)
    units = agreed(grid, net)
    assert list(grid.generators.kind[1:]) == ["svc"] * (1 + controllable)
    if controllable:
        assert units["gen:2:1"]["q_mvar"] == approx(-net.res_svc.q_mvar[0], abs=1e-3)
        assert [grid.generators.q_min_mvar[1], grid.generators.q_max_mvar[1]] == approx([-60.5, 60.5])


def test_a_stray_switch_and_a_bad_option_are_named(net, read, faults, write):
    pp.create_switch(net, 0, 0, "l")
    document = json.loads(pp.to_json(net))
    document["_object"]["user_pf_options"] = {"trafo_model": ["x"]}
    assert "trafo_model" in faults(load_case, write("a.json", json.dumps(document)))[0][1]
    net.switch.loc[0, "element"] = 1
    assert faults(read, net)[0][1] == "switch 0: no line 1 ends at bus 0"
