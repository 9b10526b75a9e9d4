"""Shared voltages, SVCs, capability curves and unlike loads in a running room: the field, and the estimate of it."""

import numpy as np
from pytest import approx

from cases.library import load_case
from tests.support.runs import NO_SCREENING, order, run_for, simulate
from tests.support.sketches import EQUIPMENT, branch, load, sketch, unit


def assert_estimated(run):
    assert run.snapshot.flow.gen_q_mvar == approx(run.field.flow.gen_q_mvar, abs=0.1)
    assert run.snapshot.flow.bar_vm_pu == approx(run.field.flow.bar_vm_pu, abs=1e-4)


def test_loads_that_cancel_start_at_rest():
    run = simulate(load_case(EQUIPMENT / "loads_cancel.raw"), seconds=4)
    assert run.field.flow.gen_p_mw[0] == approx(-20.45, abs=0.005)
    assert run.field.island_delta_f_hz == approx(0, abs=1e-6)


def test_units_keep_their_common_set_point_when_the_one_that_decided_it_trips():
    held = {"regulated_bus": 2}
    lines = (branch(1, 2, 0.1), branch(2, 3, 0.1), branch(2, 4, 0.1))
    grid = sketch(*lines, load(2, 50, 50), unit(3, v_set_pu=0.98, **held), unit(4, v_set_pu=1.02, **held))
    run = simulate(grid, NO_SCREENING, {"trip": "gen:4"}, seconds=2)
    assert run.field.flow.bar_vm_pu[1] == approx(1.02, abs=1e-6) and "1.02 pu" in " ".join(run.grid.notes)


def test_the_estimate_keeps_the_shares_that_the_meters_show():
    held = {"regulated_bus": 2}
    lines = (branch(1, 2, 0.1), branch(2, 3, 0.1), branch(2, 4, 0.1))
    units = (unit(3, voltage_droop_pu=0.02, **held), unit(4, voltage_droop_pu=0.08, **held))
    step = {"load_step": "load:2", "p_mw": 0, "q_mvar": 60}
    run = simulate(sketch(*lines, load(2, 50), *units), NO_SCREENING, step, seconds=4)
    added_mvar = run.field.flow.gen_q_mvar - run.field.start.gen_q_mvar
    assert added_mvar[1] == approx(4 * added_mvar[2])
    assert_estimated(run)


def test_an_svc_holds_its_voltage_until_it_is_a_capacitor_and_agc_leaves_it_alone():
    grid = sketch(branch(1, 2, 0.1), load(2, 50, 10), unit(2, q_range=(-30, 30), kind="svc"))
    run = simulate(grid, {"at_s": 3, "load_step": "load:2", "p_mw": 20, "q_mvar": 60}, seconds=2, agc=True)
    assert run.field.flow.vm_pu[1] == approx(1)
    flow = run_for(run, 8).field.flow
    assert flow.vm_pu[1] < 0.97 and flow.gen_q_mvar[1] == approx(30 * flow.vm_pu[1] ** 2)
    assert flow.gen_p_mw[1] == 0 and not run.snapshot.scan.plant.on_agc[1]
    assert_estimated(run)


def test_a_unit_follows_its_curve_as_it_ramps():
    fast = unit(2, 50, ramp_pct_per_min=300, turbine_s=0.5)
    grid = sketch(branch(1, 2, 0.1), load(2, 200, 100), fast, curves={"gen:2:1": ((0, -60, 80), (200, -10, 0))})
    run = simulate(grid, NO_SCREENING, seconds=1)
    order(run, set_point="gen:2", p_mw=150)
    for _ in range(4):
        flow = run_for(run, 2).field.flow
        assert flow.gen_q_mvar[1] == approx(np.interp(flow.gen_p_mw[1], [0, 200], [80, 0]), abs=0.01)
    assert flow.gen_p_mw[1] > 120
