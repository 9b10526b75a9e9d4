"""DC links in the field, and what the control centre makes of them."""

import numpy as np
import pytest
from pytest import approx

from controlroom.recording import state
from ems.consequence.preview import consequence
from ems.interface.commands import Command, RefusedError, parse
from ems.interface.scan import RUNNING, STOPPED, TRIPPED
from ems.look_ahead.course import STEP_S, Course
from ems.look_ahead.forecast import Draw
from ems.look_ahead.present import Present
from tests.support.dc_grids import two_areas, two_islands
from tests.support.runs import NO_SCREENING, inject, order, run_for, simulate

LINK = "dclink:1-3:1"
FAST = "dc_links: {all: {ramp_mw_per_min: 1200}}\ngenerators: {gen:1:3: {start_s: 2}, gen:3:1: {start_s: 2}}"


def ends_mw(run):
    return list(run.field.flow.gen_p_mw[-2:])


def told(run):
    return " | ".join(entry.text for entry in run.advance().log)


@pytest.mark.parametrize(
    ("action", "cause", "status"),
    [
        ({"trip": LINK}, "it was tripped", TRIPPED),
        ({"trip": "gen:3:1"}, "it was tripped", TRIPPED),
        ({"fault": "gen:1:3"}, "it was tripped", TRIPPED),
        ({"trip": "branch:3-2"}, "the converter at Bus 3 lost its AC supply", TRIPPED),
        ({"trip": "bus:3"}, "the converter at Bus 3 lost its AC supply", TRIPPED),
        ({"trip": "breaker:gen:1:3"}, "the converter at Bus 1 was disconnected", TRIPPED),
        ({"open": "gen:1:3"}, "it was switched out", STOPPED),
        ({"open": "breaker:gen:3:1"}, "the converter at Bus 3 was disconnected", STOPPED),
    ],
)
def test_both_ends_stop_at_one_instant(action, cause, status):
    run = simulate(two_areas(), NO_SCREENING, action, seconds=1)
    assert ends_mw(run) == [0, 0]
    assert list(run.field.units.status[-2:]) == [status] * 2
    assert f"DC link 1-3 stopped at both ends, from 100 MW: {cause}" in told(run)
    assert not run.field.topology.gen_on[-2:].any()


def test_a_blackout_at_one_end_stops_the_other():
    run = simulate(two_islands(), NO_SCREENING, {"blackout": "bus:1"}, seconds=1)
    assert ends_mw(run) == [0, 0] and "Bus 2 lost its AC supply" in told(run)


def test_it_stays_off_when_its_supply_returns_and_cannot_start_without_it():
    run = simulate(two_areas(FAST), NO_SCREENING, {"trip": "branch:3-2"}, seconds=2)
    with pytest.raises(RefusedError, match="Bus 3 is dead"):
        order(run, start="gen:1:3")
    with pytest.raises(RefusedError, match="not running"):
        order(run, set_point=LINK, p_mw=10)
    order(run, close="branch:3-2")
    assert ends_mw(run_for(run, 4)) == [0, 0]
    order(run, start=LINK)
    inject(run, trip="branch:3-2")
    assert "failed to start" in told(run) + told(run) and not run.field.topology.gen_on[-2:].any()


@pytest.mark.parametrize(
    ("give", "action"),
    [
        (order, {"start": LINK}),
        (order, {"close": LINK}),
        (order, {"close": "breaker:gen:3:1"}),
        (inject, {"close": LINK}),
        (inject, {"close": "breaker:gen:3:1"}),
    ],
)
def test_both_ends_come_back(give, action):
    run = simulate(two_areas(FAST), NO_SCREENING, {"trip": "gen:3:1"}, seconds=2)
    give(run, **action)
    assert ends_mw(run_for(run, 12)) == approx([-100, 97], abs=0.01)
    assert list(run.field.units.status[-2:]) == [RUNNING] * 2


def test_a_stop_ramps_down_and_a_start_takes_a_set_point_and_what_follows():
    run = simulate(two_areas(FAST), NO_SCREENING, {"stop": "gen:3:1"}, seconds=3)
    assert -80 < ends_mw(run)[0] < -40
    assert list(run_for(run, 5).field.units.status[-2:]) == [STOPPED] * 2
    order(run, start=LINK, p_mw=50, then=[{"set_voltage": "gen:3:1", "v_pu": 1.01}])
    assert run_for(run, 1).field.units.v_set_pu[-1] == 1
    assert ends_mw(run_for(run, 9)) == approx([-50, 48], abs=0.01) and run.field.units.v_set_pu[-1] == 1.01


def test_a_stuck_breaker_stays_in_while_its_link_is_blocked():
    run = simulate(two_areas(), NO_SCREENING, {"stuck_breaker": "breaker:gen:1:3"}, {"trip": "branch:3-2"}, seconds=2)
    assert ends_mw(run) == [0, 0] and list(run.field.topology.gen_on[-2:]) == [True, False]


def test_a_ramp_reverses_with_its_losses_and_survives_a_checkpoint():
    run = simulate(two_areas(FAST), NO_SCREENING, {"set_point": LINK, "p_mw": -97}, seconds=4)
    drawn_mw, given_mw = -ends_mw(run)[0], ends_mw(run)[1]
    assert drawn_mw == approx(100 - 20 * 2.7, abs=2) and given_mw == approx(0.98 * drawn_mw - 1)
    again = state.restore(run.scenario, state.save(run))
    assert ends_mw(run_for(run, 12)) == approx([97, -100], abs=0.01)
    assert ends_mw(run_for(again, 12)) == ends_mw(run)


@pytest.mark.parametrize(
    "command", [{"set_point": LINK, "p_mw": 301}, {"set_point": "gen:3:1", "p_mw": 299}, {"agc": "gen:3:1"}]
)
def test_what_a_link_cannot_do_is_refused(command):
    with pytest.raises(RefusedError):
        order(simulate(two_areas(), NO_SCREENING), **command)


def test_an_lcc_draws_mvar_with_its_mw_as_the_preview_said():
    edits = "dc_links: {all: {is_vsc: false, ramp_mw_per_min: 1200}}\n"
    edits += "generators: {gen:3:1: {regulates: false, q_mvar: -48.5}}"
    run = simulate(two_areas(edits), NO_SCREENING)
    command = {"set_point": "gen:3:1", "p_mw": 195}
    foretold = consequence(run.snapshot, parse(Command, command, run.grid)).after
    order(run, **command)
    flow = run_for(run, 12).field.flow
    assert [*ends_mw(run), flow.gen_q_mvar[-1]] == approx([-200, 195, -97.5], abs=0.01)
    assert foretold.min_voltage_pu == approx(flow.vm_pu.min(), abs=1e-3) and flow.vm_pu.min() < 0.98


def looked_ahead(run, seconds):
    course = Course(Present.of(run.snapshot), samples=2)
    draw = Draw(np.tile(run.snapshot.scan.plant.demand_mw, (2, 1)), np.zeros((2, 0)))
    for _ in range(round(seconds / STEP_S)):
        course.advance(draw, STEP_S)
    return course.units.p_mw[1]


def test_agc_lets_a_ramp_between_areas_relieve_the_ties():
    run = simulate(two_areas(), NO_SCREENING, {"set_point": LINK, "p_mw": 200}, seconds=2, agc=True)
    before = run.field.flow
    foreseen_mw = looked_ahead(run, 120)
    after = run_for(run, 120).field.flow
    assert (after.s_from_mva - before.s_from_mva).real[:2].sum() == approx(-99, abs=2)
    assert after.gen_p_mw[:4] == approx(before.gen_p_mw[:4], abs=2)
    assert foreseen_mw == approx(after.gen_p_mw, abs=1)


def test_agc_moves_with_a_ramp_between_islands():
    run = simulate(two_islands(), NO_SCREENING, {"set_point": "dclink:2-4", "p_mw": 160}, seconds=2, agc=True)
    foreseen_mw = looked_ahead(run, 150)
    worst_hz = max(np.abs(run_for(run, 2).field.island_delta_f_hz).max() for _ in range(75))
    assert worst_hz < 0.05
    assert foreseen_mw == approx(run.field.flow.gen_p_mw, abs=1)


def test_only_a_link_from_another_island_counts_as_a_large_unit():
    embedded = simulate(two_areas("dc_links: {all: {p_max_mw: 600, p_mw: 500}}"), NO_SCREENING).snapshot.situation
    assert embedded.islands[0].largest_unit_mw < 330 and not embedded.unit_reserve_mw[-2:].any()


@pytest.mark.parametrize(("is_closed", "v_set_pu"), [("true", 1.02), ("false", 1.0)])
def test_a_converter_gives_way_only_to_units_that_are_joined_to_it(is_closed, v_set_pu):
    grid = two_areas(
        "generators: {gen:1:1: {v_set_pu: 1.02}, gen:1:2: {v_set_pu: 1.02}}\n"
        "stations: {bus:1: {busbars: [A, B], circuits: {gen:1:3: a, branch:1-2:2: b}, switches: "
        "{Q1: {nodes: [B, a]}, Q2: {nodes: [B, b]}, C: {nodes: [A, B], closed: " + is_closed + "}}}}"
    )
    assert grid.generators.v_set_pu[grid.generators.position["gen:1:3"]] == v_set_pu
