"""What the screens say of an outage, a loading and the advice, against what the field then does."""

import re

import numpy as np
import pytest

from dashboard.dialog.outlook import outlook
from dashboard.oneline.values import first_places, picture_of, values
from tests.support.grids import case, edited
from tests.support.runs import inject, simulate
from tests.support.screens import Screens, words


@pytest.fixture(scope="module")
def quiet(tmp_path_factory):
    with Screens(tmp_path_factory.mktemp("quiet"), scans=1) as screens:
        yield screens


def test_the_row_the_curve_and_the_words_give_the_nadir_that_the_field_reaches(quiet):
    true_hz = simulate("new-england", {"trip": "gen:38"}, seconds=6, profile="daily").summary()["f_min_hz"]
    row = quiet.rows("overview", "contingency-list")["gen:38:1"]
    props = quiet.props("contingencies", outage="gen:38:1")
    figure = props["swing-chart"]["figure"]
    told = re.search(r"falls at ([\d.]+) Hz/s, to ([\d.]+) Hz", words(props["outage-summary"]))
    for shown_hz in (row["nadir_hz"], min(figure["data"][0]["y"]), float(told[2])):
        assert shown_hz == pytest.approx(true_hz, abs=0.03)
    assert float(told[1]) == pytest.approx(-row["rocof_hz_per_s"], abs=0.011)
    assert [each["y"] for each in figure["layout"]["annotations"]] == [59.5, 59.3]
    assert f"then {row['after_agc_pct']:.0f}% of rating B" in words(props["outage-summary"])
    stands_mw = quiet.rows("frequency", "island-table")["Main system"]["largest_loss_mw"]
    assert f"{stands_mw:,.0f} MW, largest unit" in words(props["contingency-largest-loss"])


def test_a_part_that_would_split_off_has_one_name_and_its_violation_a_moment(quiet):
    props = quiet.props("contingencies", outage="bus:16")
    assert words(props["swing-island"]) == "Weymouth island"
    assert "Weymouth island" in words(quiet.preview("events", trip="bus:16"))
    (violation,) = props["violation-table"]["rowData"]
    assert (violation["moment"], violation["limit"]) == ("First seconds", "60.50 Hz")
    assert "island1" in quiet.drawn("bus:35", outage="bus:16")[0]


def test_a_preview_with_no_solution_still_gives_the_dip_and_the_relays(tmp_path):
    grid = case("wscc9")
    grid = edited(grid, "generators", p_max_mw=grid.generators.p_mw.clip(min=75) + 5)
    with Screens(tmp_path, grid=grid, scans=1, profile="flat") as screens:
        shown = words(screens.preview("events", trip="bus:2"))
    assert "no solution" in shown and "under-frequency relays would shed" in shown
    assert float(re.search(r"nadir \S+ Hz ▲ ([\d.]+) Hz", shown)[1]) < 59.3


@pytest.mark.parametrize(
    ("share_of_a", "style", "text"), [(0.95, "near", "95%"), (1.1, "over", "110%!"), (1.3, "broken", "130%!!")]
)
def test_between_the_ratings_is_an_alert_and_beyond_b_an_emergency(share_of_a, style, text):
    flow = simulate("wscc9").snapshot.flow
    rating_mva = flow.loading_mva / share_of_a
    grid = edited(flow.network.grid, "branches", rating_a_mva=rating_mva, rating_b_mva=1.2 * rating_mva)
    drawn = values(grid, picture_of(flow))
    first = first_places(grid)
    assert {"near", "over", "broken"} & set(drawn["classes"][first["branch"]].split()) == {style}
    assert drawn["texts"][first["loading"]] == text


def test_every_loading_names_its_rating(quiet):
    assert "rating A" in words(quiet.props()["loading-legend"])
    assert "rating B" in words(quiet.props(outage="gen:38:1")["loading-legend"])
    texts = [row["outcome"] for row in quiet.rows("overview", "contingency-list").values()]
    texts.append(words(quiet.props(subject="branch:16-17:1")["dialog-facts"]))
    texts.append(words(quiet.preview("commands", open="branch:16-17")))
    after_percent = re.findall(r"%(.{0,12})", " ".join(texts))
    assert len(after_percent) > 20
    assert [each for each in after_percent if not re.match(" of (rating )?[AB]", each)] == []


def test_the_advice_says_why_and_a_blackout_does_not_deny_the_contracts(tmp_path):
    trips = ({"trip": unit} for unit in ("gen:38", "gen:31", "gen:32", "gen:35"))
    with Screens(tmp_path, *trips, scans=1, shedding={"mode": "advise"}, protection=False) as screens:
        while not screens.snapshot.shedding.reason:
            assert screens.snapshot.time_s < 30
            screens.step()
        reason = screens.snapshot.shedding.reason
        assert reason in screens.rows("overview", "shedding-list")["advice"]["text"]
        assert reason in words(screens.props("shedding")["shedding-reason"])
        assert reason in words(screens.props(subject="advice")["dialog-facts"])

        inject(screens.simulator, blackout="bus:1")
        screens.step(3)
        assert not np.isnan(screens.snapshot.grid.loads.price_usd_per_mwh).all()
        assert "No contracted load is ready" in screens.rows("overview", "shedding-list")["none"]["text"]


def test_a_preview_of_closing_a_locked_out_line_warns_and_promises_nothing():
    run = simulate("new-england", {"fault": "branch:5-8", "permanent": True}, seconds=10, protection=True)
    shown = str(outlook(run.snapshot, "commands", {"close": "branch:5-8"}))
    assert "Line 5-8 is locked out after a fault" in shown and "No relay would act" not in shown
