"""Outages and studies that take one end of a DC link."""

import numpy as np
import pytest
from pytest import approx

import gridroom
from cases.errors import InputError
from controlroom.recording import state
from ems.contingency.outages import every_outage, paired
from ems.contingency.screen import METHODS, screen
from ems.contingency.setup import Options
from ems.flow.report import flow_report
from ems.study.changes import with_changes
from ems.study.sandbox import Sandbox
from tests.support.dc_grids import HVDC, chain_of_links, two_areas, two_islands
from tests.support.field_trial import tried
from tests.support.grids import case, opened, solve
from tests.support.runs import simulate


def ranked(grid, method="ac-sharing"):
    flow = solve(grid)
    ranking = screen(flow, every_outage(flow.network.topology), Options(method, detail=True))
    return ranking, {outage: row for row, outage in enumerate(ranking.id)}


def test_losing_the_inverters_line_is_insecure():
    ranking, row = ranked(case(HVDC))
    outage = row["branch:3-2:1"]
    assert ranking.is_insecure[outage]
    assert ranking.max_loading_pct[outage] == approx(117.1, abs=0.05)
    assert ranking.delta_f_hz[outage] == approx(0, abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_every_way_to_lose_an_end_is_the_loss_of_the_link(method):
    ranking, row = ranked(case(HVDC), method)
    for outage in ("branch:3-2:1", "dclink:1-3:1", "gen:1:2", "gen:3:1"):
        assert list(ranking.detail.gen_p_mw[row[outage], 2:]) == [0, 0]
        assert ranking.detail.p_from_mw[row[outage], :2] == approx([175, 175], abs=1e-3)


def test_a_pair_of_outages_stops_just_the_links_that_it_darkens():
    flow = solve(chain_of_links())
    singles = every_outage(flow.network.topology, ["branch"])
    row = {outage: row for row, outage in enumerate(singles.id)}
    others = np.array([row["branch:1-2:1"], row["branch:1-6:2"], row["branch:1-5:1"]])
    pairs = paired(flow.network.topology, singles, row["branch:1-6:1"], others)
    converters_mw = screen(flow, pairs, Options("ac-sharing", detail=True)).detail.gen_p_mw[:, 4:]
    assert converters_mw == approx(np.array([[-100, -50, 97, 48], [-100, 0, 97, 0], [0, 0, 0, 0]]))


def test_machines_that_feed_only_a_link_share_the_loss_of_one_of_them():
    ranking, row = ranked(two_islands(sending_load_mw=0))
    assert ranking.detail.gen_p_mw[row["gen:1:1"], [0, 1, 2, 6, 7]] == approx([0, 50.1, 50.1, -100, 97], abs=0.1)


@pytest.mark.parametrize("element", ["branch:3-2", "breaker:gen:3:1", "breaker:gen:1:2"])
def test_a_link_with_a_dead_or_open_end_carries_nothing(element):
    grid = case(HVDC)
    report = flow_report(solve(grid, opened(grid, element)))
    assert [unit["p_mw"] for unit in report["generators"]] == approx([350, 50, 0, 0])
    assert (report["dc_links"][0]["in_service"], report["dc_links"][0]["p_from_mw"]) == (False, 0)


def test_flow_lists_links():
    [link] = gridroom.power_flow(two_areas()).to_dict()["dc_links"]
    assert (link["id"], link["ends"], link["kind"]) == ("dclink:1-3:1", ["gen:1:3", "gen:3:1"], "vsc")
    assert [link["p_from_mw"], link["p_to_mw"], link["loss_mw"]] == approx([100, -97, 3])


@pytest.mark.parametrize(
    ("changes", "outputs_mw"),
    [
        ([{"set_point": "dclink:1-3", "p_mw": 200}], [-200, 195]),
        ([{"set_point": "dclink:3-1", "p_mw": 100}], [97, -100]),
        ([{"set_point": "gen:3:1", "p_mw": 48}], [-50, 48]),
        ([{"open": "branch:3-2"}], [0, 0]),
        ([{"open": "gen:3:1"}, {"start": "dclink:1-3"}], [-100, 97]),
    ],
)
def test_a_study_moves_both_ends(changes, outputs_mw):
    assert with_changes(Sandbox.of_case(two_areas()), changes).flow.gen_p_mw[-2:] == approx(outputs_mw)


def test_a_study_starts_an_idle_link_and_keeps_to_its_limits():
    box = Sandbox.of_case(two_areas("dc_links: {all: {in_service: false}}"))
    with pytest.raises(InputError, match="not running"):
        with_changes(box, [{"set_point": "dclink:1-3", "p_mw": 10}])
    started = with_changes(box, [{"close": "gen:1:3"}])
    assert started.flow.gen_p_mw[-2:] == approx([-100, 97])
    assert started.export_mw(1) == approx(box.export_mw(1), abs=2)
    with pytest.raises(InputError, match=r"-300\.0 to 300\.0"):
        with_changes(started, [{"set_point": "dclink:1-3", "p_mw": 301}])


@pytest.mark.parametrize(("grid", "outage"), [(two_areas, "branch:3-2:1"), (two_islands, "branch:1-2:1")])
def test_the_field_does_what_the_ranking_foretold(grid, outage):
    run = simulate(grid(), agc=True, protection=True)
    trial = tried(run.scenario, state.save(run), outage, seconds=150)
    assert not trial.nadir_is_wrong, trial
    assert trial.is_called_insecure == bool(trial.harm), trial
    assert trial.harm or trial.after_agc_pct == approx(trial.field_end_pct, abs=1)
