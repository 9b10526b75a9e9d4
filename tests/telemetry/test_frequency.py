"""The field's dynamics, against the equations of motion and against the EMS's own prediction."""

import numpy as np
import pytest

from cases.climate import solar_share, wind_share
from cases.library import BUNDLED
from cases.rules import Rules
from ems.interface.scan import RUNNING, STOPPED
from tests.support.grids import case, edited
from tests.support.runs import LIVELY, NO_SCREENING, frequency_hz, inject, order, run_for, simulate


@pytest.mark.parametrize(
    "name", [*BUNDLED, "case300", "case33bw", "case_ACTIVSg500", "case89pegase", "case24_ieee_rts"]
)
def test_an_undisturbed_flat_run_stays_at_rest(name):
    run = simulate(name, seconds=30, agc=True)
    assert max(run.tally.f_max_hz - 60, 60 - run.tally.f_min_hz) < 1e-6
    assert not any(health.error for health in run.snapshot.health.values())


def test_the_first_rate_of_change_is_the_deficit_over_inertia():
    run = simulate("four-bus", {"load_step": "load:1", "p_mw": 100}, seconds=1.1)
    assert (frequency_hz(run) - 60) / 0.1 == pytest.approx(-100 * 60 / (2 * 2 * 4 * 9999), rel=0.02)


@pytest.mark.parametrize(
    ("name", "outage"),
    [
        ("new-england", "gen:38:1"),
        ("new-england", "gen:39:2"),
        ("new-england", "load:8:1"),
        ("wscc9", "gen:3:1"),
        ("ieee118", "gen:89:1"),
        ("ieee39", "gen:31:1"),
    ],
)
def test_frequency_settles_where_ac_sharing_predicted(name, outage):
    # The prediction is for before taps and shunts have moved.
    run = simulate(edited(edited(case(name), "shunts", step_mvar=0.0), "branches", tap_step=0.0), {"trip": outage})
    ranking = run.snapshot.security.ranking
    (row,) = np.flatnonzero(ranking.id == outage)
    assert ranking.method[row] == "ac-sharing"
    inject(run, **NO_SCREENING)
    assert frequency_hz(run_for(run, 300 if name == "ieee39" else 150)) - 60 == pytest.approx(
        ranking.delta_f_hz[row], rel=0.02
    )


def test_at_50_hz_the_same_trip_moves_frequency_five_sixths_as_far():
    fifty = case("wscc9").changed(frequency_hz=50.0, rules=Rules.for_frequency(50))
    runs = [simulate(grid, {"load_step": "load:5", "p_mw": 20}, seconds=60) for grid in (fifty, "wscc9")]
    assert frequency_hz(runs[0]) - 50 == pytest.approx((frequency_hz(runs[1]) - 60) * 5 / 6, rel=1e-6)
    assert [each["state"] for each in runs[0].tally.states][-1] == "emergency" and runs[0].tally.states[-1][
        "at_s"
    ] >= 30


def test_hydro_first_moves_the_wrong_way():
    run = simulate("ieee39", {"trip": "gen:38"}, seconds=1.4)
    assert run.field.units.p_mech_mw[0] < 250 < run_for(run, 10).field.units.p_mech_mw[0]


def test_solar_responds_only_if_it_holds_reserve():
    outputs = []
    for holds in (False, True):
        grid = edited(case("wscc9-pv"), "generators", holds_reserve=holds)
        outputs.append(simulate(grid, {"load_step": "load:5", "p_mw": 30}, seconds=40).field.flow.gen_p_mw[2])
    assert outputs == pytest.approx([85, 95], abs=0.5)


def test_a_battery_fades_out_as_it_empties():
    grid = edited(case("new-england"), "generators", energy_mwh=2.0)
    run, row = simulate(grid, {"set_point": "gen:16", "p_mw": 200}, seconds=25), grid.generators.position["gen:16:1"]
    assert run.field.flow.gen_p_mw[row] > 100
    assert (
        run_for(run, 30).field.flow.gen_p_mw[row] == pytest.approx(0, abs=1) and run.field.units.charge_pct[row] < 0.1
    )


def test_power_curves():
    assert wind_share(np.array([2.9, 6, 12, 20, 25.1])) == pytest.approx([0, 0.125, 1, 1, 0])
    assert solar_share(np.array([0, 400, 1100.0])) == pytest.approx([0, 0.4, 1])


def test_agc_restores_frequency_and_interchange_with_the_area_that_lost_the_unit():
    run = simulate("new-england", NO_SCREENING, {"trip": "gen:34:1"}, agc=True)
    before = run.snapshot
    after = run_for(run, 400).snapshot
    assert frequency_hz(run) == pytest.approx(60, abs=0.003)
    assert after.areas[0].export_mw == pytest.approx(before.areas[0].export_mw, abs=5)


def test_a_new_schedule_is_followed_and_dispatch_equalises_marginal_cost():
    run = simulate("new-england", NO_SCREENING, {"schedule": 1, "export_mw": 250}, seconds=700, agc=True)
    units, p_mw = run.grid.generators, run.snapshot.flow.gen_p_mw
    assert run.snapshot.areas[0].export_mw == pytest.approx(250, abs=3)
    rows = [units.position[unit] for unit in ("gen:33:1", "gen:34:1", "gen:36:1")]
    assert np.ptp((units.cost_usd_per_mwh + units.cost_rise_usd_per_mwh * p_mw / units.p_max_mw)[rows]) < 0.05


def test_a_unit_starts_after_its_delay_and_stops_by_ramping_down():
    run = simulate("new-england", NO_SCREENING, {"start": "gen:8"}, seconds=300, agc=True)
    row = run.grid.generators.position["gen:8:1"]
    assert not run.field.topology.gen_on[row]
    assert run_for(run, 70).field.units.status[row] == RUNNING and run.field.flow.gen_p_mw[row] == pytest.approx(
        50, abs=3
    )
    order(run, stop="gen:8")
    assert run_for(run, 20).field.topology.gen_on[row] and run_for(run, 40).field.units.status[row] == STOPPED


def test_the_reserve_monitor_starts_a_peaker():
    run = simulate("new-england", {"trip": "gen:38"}, {"at_s": 40, "trip": "gen:39:1"}, seconds=100, agc=True)
    assert run.field.units.status[run.grid.generators.position["gen:8:1"]] != STOPPED


def test_taps_and_shunts_wait_for_their_delay_and_then_raise_the_voltage():
    run = simulate(
        "new-england",
        NO_SCREENING,
        {"load_step": "load:12", "p_mw": 0, "q_mvar": 200},
        {"load_step": "load:7", "p_mw": 0, "q_mvar": 200},
        seconds=15,
    )
    regulators, bus = run.field.regulators, run.grid.buses.position["bus:12"]
    low_pu = run.field.flow.vm_pu[bus]
    assert np.array_equal(regulators.taps.setting, run.grid.branches.ratio) and np.array_equal(
        regulators.shunts.setting, run.grid.shunts.b_mvar
    )
    run_for(run, 120)
    assert regulators.taps.setting.max() >= 1.05 and (regulators.taps.setting > run.grid.branches.ratio).sum() == 2
    assert (regulators.shunts.setting > run.grid.shunts.b_mvar).any() and run.field.flow.vm_pu[bus] > low_pu + 0.02


def test_new_england_starts_normal_and_stays_quiet():
    run = simulate("new-england", seconds=600, **LIVELY)
    assert [each["state"] for each in run.tally.states] == ["normal"] and not run.tally.alarms
    assert 59.95 < run.tally.f_min_hz < run.tally.f_max_hz < 60.05


def test_new_england_meets_an_alert_at_the_evening_peak():
    run = simulate("new-england", agc=True)
    inject(run, ramp="load", to_pct=100 / 0.89, over_s=600)
    inject(run, ramp="solar", to_pct=0, over_s=600)
    assert run_for(run, 900).snapshot.state.name == "alert" and "Line 23-24" in run.snapshot.state.causes[0]
    assert {each["state"] for each in run.tally.states} == {"normal", "alert"}


def test_the_series_compensator_holds_a_flow_within_its_range():
    run = simulate("new-england", NO_SCREENING, {"hold": "branch:14-15", "p_mw": 135}, seconds=90, noise=True)
    row = run.grid.branches.position["branch:14-15:1"]
    assert (
        run.field.flow.s_from_mva[row].real == pytest.approx(135, abs=1.5)
        and not run.snapshot.assessment.is_suspect.any()
    )
    order(run, hold="branch:14-15", p_mw=600)
    assert run_for(run, 20).field.compensators.x_pu[row] == run.grid.branches.tcsc_min_x_pu[row]
