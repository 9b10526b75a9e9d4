"""Shedding advice and previews, tried in the field."""

import numpy as np
import pytest

from ems.consequence.preview import consequence
from ems.interface.commands import Command, parse
from ems.interface.scan import UNDER_FREQUENCY
from tests.support.grids import case, edited
from tests.support.runs import LIVELY, NO_SCREENING, frequency_hz, order, run_for, simulate

ADVISING = LIVELY | {"shedding": {"mode": "advise"}}


def advised_mw(run, seconds):
    return [run.advance().shedding.advised_mw.sum() for _ in range(seconds // 2)]


def test_a_loss_that_the_system_rides_through_brings_no_advice():
    run = simulate("new-england", NO_SCREENING, {"trip": "gen:38"}, **ADVISING)
    assert max(advised_mw(run, 6)) == 0 and "no shedding is needed yet" in run.snapshot.shedding.reason
    assert max(advised_mw(run, 84)) == 0


def test_restoring_load_brings_no_advice_to_shed_it_again():
    run = simulate("new-england", NO_SCREENING, {"shed": "load:4", "p_mw": 250}, seconds=60, **ADVISING)
    order(run, restore="load:4")
    assert max(advised_mw(run, 20)) == 0


def short_of_reserve(headroom_mw, *events):
    grid = case("new-england")
    units = grid.generators
    p_max_mw = np.where(units.follows_weather, units.p_max_mw, np.minimum(units.p_max_mw, units.p_mw + headroom_mw))
    grid = edited(grid, "generators", rating_mw=units.base_mw, p_max_mw=p_max_mw, auto_start=units.auto_start & False)
    return simulate(grid, NO_SCREENING, *events, **ADVISING)


def test_the_advice_is_what_reserve_cannot_cover_and_taking_it_is_enough():
    run = short_of_reserve(20, {"trip": "gen:33:1"})
    run_for(run, 6)
    shedding = run.snapshot.shedding
    lacking_mw = 315.6 - 10 * 20  # its output, less the room of the ten that are left
    assert lacking_mw - 45 < shedding.advised_mw.sum() < lacking_mw + 15 and "Main system" in shedding.reason
    order(run, accept_advice=True)
    assert max(advised_mw(run, 60)) == 0
    assert frequency_hz(run) > 59.75 and not run.field.demand.off_share[UNDER_FREQUENCY].any()


def test_advice_that_is_taken_in_time_keeps_the_relays_from_acting():
    for takes_it in (False, True):
        run = simulate("new-england", NO_SCREENING, {"trip": "gen:38"}, {"trip": "gen:33:1"}, seconds=2, **ADVISING)
        assert "before the relays shed load at 59.3 Hz" in run.snapshot.shedding.reason
        if takes_it:
            order(run, accept_advice=True)
        assert run_for(run, 12).field.demand.off_share[UNDER_FREQUENCY].any() != takes_it


def test_reserve_that_nobody_calls_on_stops_counting_once_an_emergency_has_lasted():
    run = simulate("ieee39", NO_SCREENING, {"trip": "gen:32"}, shedding={"mode": "advise"})
    advice_mw = advised_mw(run, 44)
    assert frequency_hz(run) < 59.5 and max(advice_mw[:8]) == 0 and advice_mw[-1] > 100


def tried(run, **command):
    """The preview; and from the field, the frequency furthest from the start and the stages that acted."""
    preview = consequence(run.snapshot, parse(Command, command, run.grid))
    order(run, **command)
    seen_hz = []
    stages = 0
    for _ in range(300):
        if run.step():
            stages += sum("Under-frequency stage" in entry.text for entry in run.snapshot.log)
        seen_hz.append(frequency_hz(run))
    return preview, max(seen_hz, key=lambda each: abs(each - preview.dip.now_hz)), stages


def test_a_cold_pick_up_on_one_hydro_unit_is_previewed_with_its_dip_and_its_relays():
    path = ("branch:2-30", "branch:2-3")
    run = simulate(
        "new-england",
        NO_SCREENING,
        {"blackout": "bus:1"},
        {"at_s": 2, "start": "gen:30:1"},
        {"at_s": 64, "set_voltage": "gen:30:1", "v_pu": 0.95},
        *({"at_s": 66, "close": each} for each in path),
        seconds=80,
        agc=True,
        protection=True,
        rules={"cold_load_rise_s": 100},
    )
    preview, nadir_hz, stages = tried(run, restore="load:3", p_mw=25)
    assert preview.dip.settled_hz > 59.5 and nadir_hz < 59 and stages >= 2
    assert preview.dip.nadir_hz == pytest.approx(nadir_hz, abs=0.05 * (60 - nadir_hz))
    assert preview.relays[0].startswith(f"{stages} stages of the under-frequency relays")


def test_closing_a_line_onto_a_dead_station_is_previewed_with_its_load():
    feeders = ({"trip": each} for each in ("branch:17-18", "branch:3-18"))
    run = simulate("new-england", NO_SCREENING, *feeders, seconds=90, agc=True, protection=True)
    preview, nadir_hz, _ = tried(run, close="branch:17-18")
    assert nadir_hz < 59.95 and preview.dip.nadir_hz == pytest.approx(nadir_hz, abs=0.02)


def test_a_preview_names_the_branch_that_would_trip_and_when():
    run = simulate("new-england", {"trip": "branch:4-14"}, seconds=4, protection=True)
    preview = consequence(run.snapshot, parse(Command, {"open": "branch:4-5"}, run.grid))
    order(run, open="branch:4-5")
    trip_in_s = run.advance().scan.plant.trip_in_s.min() + 2
    (relay,) = preview.relays
    assert relay.startswith("Line 3-4 would trip") and relay.arguments["wait_s"] == pytest.approx(trip_in_s, rel=0.1)


def test_the_tutorial_s_set_point_is_previewed_as_secure_and_proves_so():
    grid = case("new-england")
    quick = edited(grid, "generators", ramp_pct_per_min=10 * grid.generators.ramp_pct_per_min, start_s=2.0)
    run = simulate(quick, {"trip": "branch:5-8"}, {"start": "gen:8"}, seconds=8, agc=True)
    preview = consequence(run.snapshot, parse(Command, {"set_point": "gen:8", "p_mw": 290}, run.grid))
    assert preview.before.insecure_outages > 0 == preview.after.insecure_outages
    order(run, set_point="gen:8", p_mw=290)
    assert not run_for(run, 70).snapshot.security.ranking.is_insecure.any()
