"""Units that hold one voltage, SVCs, capability curves and unlike loads: in both solvers, and after outages."""

import math

import numpy as np
import pytest
from pytest import approx

import gridroom
from cases.library import load_case
from ems.contingency.outages import every_outage
from ems.contingency.screen import screen
from ems.contingency.setup import Options
from ems.flow import readable
from ems.flow.response import governed, held_point
from tests.support.grids import opened, solve
from tests.support.sketches import EQUIPMENT, branch, load, sketch, unit

INF = math.inf
CURVE = ((0, -60, 80), (100, -40, 60), (200, -10, 10))


@pytest.fixture(params=[{}, {"solver": readable.solve}], ids=["compiled", "readable"])
def solved(request):
    def solution(grid, **options):
        flow = solve(grid, **request.param, **options)
        assert flow.status == "converged"
        return flow

    return solution


def test_loads_that_cancel_at_one_per_unit(solved):
    """Two loads on one bus, on two buses that a tie joins, and one load with both parts."""
    flow = solved(load_case(EQUIPMENT / "loads_cancel.raw"))
    assert flow.gen_p_mw[0] == approx(-20.45, abs=0.005) == flow.s_load_mva.real.sum()
    impedance = {"p_impedance_share": 1.0, "q_impedance_share": 1.0, "v_nominal_pu": 1.0}
    tied = sketch(branch(1, 2, 0.2), branch(2, 3, 0), load(2, 100, 60, **impedance), load(3, -100))
    assert solved(tied).gen_p_mw[0] == approx(flow.gen_p_mw[0])
    reactive = solved(sketch(branch(1, 2, 0.2), load(2, 0, 50, **impedance), load(2, 0, -50), load(2, 0, 0)))
    assert reactive.s_load_mva.imag.sum() == approx(0, abs=1e-6)
    one = sketch(branch(1, 2, 0.2), load(2, 1e-6, 60, **impedance | {"p_impedance_share": 1e8}))
    lower = held_point(solved(one)).with_value("gen_v_set_pu", 0, 0.95)
    expected = solved(one, point=solved(one).point.with_value("gen_v_set_pu", 0, 0.95))
    assert solved(one, point=lower).gen_p_mw == approx(expected.gen_p_mw, rel=1e-6)


def test_differing_set_points_are_named_and_the_last_applies():
    result = gridroom.power_flow(EQUIPMENT / "rem_switch_unequal.raw").to_dict()
    assert result["buses"][1]["vm_pu"] == approx(1.0201, abs=1e-6)
    assert [each["q_mvar"] for each in result["generators"][1:]] == approx([59.02] * 2, abs=0.01)
    (warning,) = result["warnings"]
    assert "gen:3:1, gen:4:1" in warning and "1.0201" in warning
    assert gridroom.power_flow(EQUIPMENT / "rem_switch.raw").warnings == []
    overruled = sketch(branch(1, 2, 0.1), branch(2, 3, 0.1), unit(3), unit(3, regulated_bus=2))
    assert "all hold bus:2" in gridroom.power_flow(overruled).warnings[0]


@pytest.mark.parametrize(
    ("ranges", "need", "shares"),
    [
        ([(0, INF), (-INF, 0)], 40, [40, 0]),
        ([(-10, INF), (-INF, 10)], 6, [3, 3]),
        ([(-50, 9999), (-9999, 10), (-5, 5)], 60, [45, 10, 5]),
        ([(-INF, 20), (-INF, 50)], -30, [-15, -15]),
        ([(-INF, INF)] * 2, 30, [15, 15]),
        ([(-50, 50), (-INF, INF)], 30, [30 * 50 / 180, 30 * 130 / 180]),  # MATPOWER's
        ([(0, 100), (-100, 100)], 50, [50, 0]),  # MATPOWER's
    ],
)
def test_units_on_one_bus_share_its_need(ranges, need, shares):
    flow = solve(sketch(branch(1, 2, 0.1), load(2, 0, need), *(unit(2, q_range=each) for each in ranges)))
    assert flow.gen_q_mvar[1:] == approx(shares, abs=1e-6)


def test_a_local_and_a_remote_unit_share_by_their_weights(solved):
    elements = (branch(1, 2, 0.1), branch(2, 3, 0.1), load(2, 0, 90), unit(3, regulated_bus=2, regulation_share=2))
    local, remote = solved(sketch(*elements, unit(2))).gen_q_mvar[[2, 1]]
    assert remote == approx(2 * local, abs=0.01)
    assert solved(sketch(*elements, unit(2, q_range=(0, 10)))).vm_pu[1] == approx(1, abs=1e-6)


def test_a_unit_with_no_effect_on_the_bus_that_it_holds_goes_to_its_limit(solved):
    """Without line 2-3, the slack's bus lies between them."""
    elements = (branch(1, 2, 0.1), branch(1, 3, 0.1), load(2, 50, 20), unit(3, q_range=(-80, 80), regulated_bus=2))
    flow = solved(sketch(*elements))
    assert flow.gen_q_mvar[1] == approx(80)
    ranked = gridroom.screen(sketch(*elements, branch(2, 3, 0.1)), method="ac", only=["branch:2-3"])
    assert ranked.contingencies.status.iloc[0] == "solved"


@pytest.mark.parametrize("q_mvar", [150, -150])
def test_an_svc_at_its_limit_is_a_susceptance(solved, q_mvar):
    """(1 - V) V / x + b V² = Q"""
    flow = solved(sketch(branch(1, 2, 0.1), load(2, 0, q_mvar), unit(2, q_range=(-50, 50), kind="svc")))
    b = math.copysign(0.5, q_mvar)
    vm_pu = max(np.roots([b - 10, 10, -q_mvar / 100]))
    assert (flow.vm_pu[1], flow.gen_q_mvar[1]) == approx((vm_pu, 100 * b * vm_pu**2))


def test_an_svc_is_never_a_source_of_mw():
    grid = sketch(branch(1, 2, 0.1), load(2, 10), unit(2, 50, kind="svc", is_slack=True, rating_mw=100))
    assert solve(grid, opened(grid, "branch:1-2")).solved.tolist()[:2] == [True, False]
    assert solve(grid, response=governed(solve(grid).network, solve(grid).point)).gen_p_mw[1] == 0
    assert not grid.generators.on_agc[1]


@pytest.mark.parametrize(("p_mw", "q_mvar"), [(50, 70), (150, 35), (250, 10)])
def test_a_curve_gives_the_limit_at_the_present_mw(solved, p_mw, q_mvar):
    grid = sketch(branch(1, 2, 0.1), load(2, 200, 150), unit(2, p_mw), curves={"gen:2:1": CURVE})
    assert solved(grid).gen_q_mvar[1] == approx(q_mvar)
    shared = solved(grid, response=governed(solve(grid).network, solve(grid).point))
    assert shared.gen_q_mvar[1] == approx(np.interp(shared.gen_p_mw[1], [0, 100, 200], [80, 60, 10]), abs=0.01)


def station(**everywhere):
    """Buses 2 and 3 are tied. Units hold them from both, and from 4, 5 and 6; 7 is held from afar along a spur."""
    units = (
        unit(2, 20, (-10, 12), v_set_pu=1.02),
        unit(3, 20, (-40, 60), v_set_pu=1.01),
        unit(4, 60, regulated_bus=2, v_set_pu=1.02),
        unit(4, 10, (-20, 20), regulated_bus=2, v_set_pu=1.02, regulation_share=2),
        unit(5, 30, (-50, 8), regulated_bus=3, v_set_pu=1.02),
        unit(6, 0, (-10, 10), kind="svc", v_set_pu=1.05),
        unit(6, 10, (-5, 5), v_set_pu=1.05),
        unit(8, 10, (-5, 30), v_set_pu=0.98),
        unit(8, 10, (-40, 40), regulated_bus=7),
    )
    impedance = {"p_impedance_share": 1.0, "q_current_share": 1.0, "v_nominal_pu": 1.0, "frequency_gain": 2.0}
    lines = [(1, 2), (1, 3), (4, 2), (5, 3), (4, 5), (6, 3), (6, 1), (8, 7), (8, 1), (8, 6)]
    return sketch(
        branch(2, 3, 0),
        *(branch(*ends, 0.1, r_pu=0.01) for ends in lines),
        *((kind, bus, columns | everywhere) for kind, bus, columns in units),
        load(2, 90, 70),
        load(3, 60, 20),
        load(6, 80, 30, **impedance),
        load(6, -80, -30),
        load(7, 10, 5),
        curves={"gen:4:1": ((0, -50, 40), (60, -30, 15), (120, -5, 2))},
    )


@pytest.mark.parametrize(("method", "droop_pu"), [("ac", 0), ("ac-sharing", 0), ("ac-sharing", 0.05)])
def test_each_outage_is_the_power_flow_without_that_element(method, droop_pu):
    grid = station(voltage_droop_pu=droop_pu)
    flow = solve(grid)
    options = Options(method, detail=True, with_nadir=False, follows_up=False)
    ranking = screen(flow, every_outage(flow.network.topology), options)
    start = held_point(flow) if options.shares else flow.point.changed(gen_v_set_pu=held_point(flow).gen_v_set_pu)
    for row, element in enumerate(ranking.id):
        if element == "gen:1:1" and not options.shares:
            continue
        point = opened(grid, element, point=start)
        sharing = {"response": governed(flow.network, point), "droop": True} if options.shares else {}
        expected = solve(grid, point, **sharing, solver=readable.solve)
        assert np.nan_to_num(ranking.detail.vm_pu[row]) == approx(expected.bar_vm_pu, abs=2e-5), element
        assert ranking.detail.loading_mva[row] == approx(expected.loading_mva, abs=0.1), element
