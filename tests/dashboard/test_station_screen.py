"""What the Station screen, the one-line, the dialog and the pickers show of switchgear and equipment."""

import shutil
import xml.etree.ElementTree as ElementTree
from math import hypot, sqrt
from pathlib import Path

import pytest

from cases.errors import Findings
from cases.model import Arrangement, Section, Switch
from cases.readers.draft import Draft
from dashboard.dialog.choices import choices
from dashboard.oneline import layouts
from dashboard.oneline.values import first_places, picture_of, values
from dashboard.parts.options import element_options, station_options
from dashboard.station.drawing import station_svg
from dashboard.station.yard import yard_of
from ems.interface.commands import SWITCHABLE, Command, parse
from telemetry.scenarios.cues import parse_cue
from tests.support.grids import case, edited, opened, solve
from tests.support.runs import NO_SCREENING
from tests.support.screens import Screens, words

FIRST_RELEASE = Path(__file__).parent.parent / "telemetry/samples/recording-1.sqlite"


def filled(svg, drawn):
    """Each id's classes and readings, as the page would have them."""
    found = {}
    for group in ElementTree.fromstring(svg).iterfind(".//*[@data-id]"):
        texts = [drawn["texts"][int(each.get("data-t"))] for each in group.iterfind(".//*[@data-t]")]
        found[group.get("data-id")] = set(drawn["classes"][int(group.get("data-c"))].split()), texts
    return found


def station(screens, element_id):
    drawn = screens.props("station", station=element_id)["station-line"]["station"]
    return filled(station_svg(yard_of(screens.snapshot.grid, drawn["station"])), drawn)


def equipped():
    """Three bars at bus 1, a three-winding transformer, a DC link, an SVC, a tie and a lone switch."""
    draft = Draft(100.0, Findings(Path("equipped")))
    for number, base_kv in enumerate((400, 400, 220, 30, 400, 400, 400), start=1):
        draft.add_bus(number, base_kv=base_kv, substation="Hill" if number in (1, 3, 4) else "")
    limits = {"q_min_mvar": -300.0, "q_max_mvar": 300.0}
    draft.add_device("gen", 0, "1", True, p_mw=200.0, p_max_mw=900.0, is_slack=True, **limits)
    draft.add_device("gen", 1, "V", True, kind="svc", **limits)
    converter = {"kind": "dc_link", "regulates": False, "on_agc": False, "p_min_mw": -100.0, "p_max_mw": 100.0}
    ends = [draft.add_device("gen", bus, "D", True, p_mw=p_mw, **converter) for bus, p_mw in ((0, -60.0), (1, 60.0))]
    draft.add_dc_link(ends, p_max_mw=100.0)
    for bus in (2, 3, 5, 6):
        draft.add_device("load", bus, "1", True, p_mw=50.0, q_mvar=10.0)
    draft.add_branch(0, 1, None, True, x_pu=0.03)
    draft.add_branch(5, 6, None, True, x_pu=0.1, is_transformer=True, shift_step_deg=1.0)
    windings = [draft.add_branch(bus, 4, None, True, x_pu=0.02, is_transformer=True) for bus in (0, 2, 3)]
    draft.add_transformer_group(windings, 4, None)
    draft.add_branch(1, 5, None, True)
    draft.add_switch(1, 6, None, True, "disconnector")
    switches = [Switch(0, 1, "coupler"), Switch(1, 2, "coupler")]
    terminals = {}
    for place, name in enumerate(("gen:1:1", "gen:1:D", "branch:1-2:1:from", "branch:1-5:1:from")):
        bay = 10 + 2 * place
        switches += [*(Switch(bar, bay, "disconnector", bar == place % 3) for bar in range(3)), Switch(bay, bay + 1)]
        terminals[name] = bay + 1
    draft.arrange(0, Arrangement(tuple(switches), terminals, tuple(Section(k, f"BB{k}", bar=k) for k in range(3))))
    return draft.grid("equipped", 50.0)


@pytest.fixture(scope="module")
def faulted(tmp_path_factory):
    """Line 6-7 has locked out and is earthed at its far end, and the ring's RTU is dead."""
    events = [{"fault": "branch:6-7", "permanent": True}, {"at_s": 9, "rtu_fail": "bus:13"}, NO_SCREENING]
    with Screens(tmp_path_factory.mktemp("faulted"), *events, scans=5) as screens:
        for command in ({"open": "disconnector:branch:6-7:1:to:line"}, {"close": "earth:branch:6-7:1:to"}):
            screens.room.give("command", command, "Operator")
        screens.step(3)
        yield screens


def test_flows_add_up_at_a_diameters_node_and_amperes_follow_from_them(faulted):
    shown = station(faulted, "bus:6")

    def leaving_mw(element_id, line):
        classes, texts = shown[element_id]
        return float(texts[line].split()[0]) * (-1 if "reversed" in classes else 1)

    row = faulted.snapshot.grid.branches.position["branch:5-6:1"]
    arriving_mw = leaving_mw("breaker:6:1A", 1) - leaving_mw("breaker:6:1M", 1)
    assert arriving_mw == pytest.approx(leaving_mw("branch:5-6:1", 0), abs=1.5)
    assert arriving_mw == pytest.approx(faulted.simulator.field.flow.s_to_mva[row].real, abs=10)
    p_mw, q_mvar, amperes = map(float, shown["branch:5-6:1"][1][:3])
    v_kv = float(shown["section:6:A"][1][0].removesuffix(" kV"))
    assert 330 < v_kv < 362
    assert amperes == pytest.approx(1000 * hypot(p_mw, q_mvar) / (sqrt(3) * v_kv), abs=3)
    assert "reversed" in shown["branch:6-31:1"][0]  # a unit is beyond it


def test_dead_earthed_locked_out_and_stale_each_have_a_word_or_a_sign(faulted):
    shown = station(faulted, "bus:6")
    assert {"open", "earthed", "locked"} <= shown["branch:6-7:1"][0] and shown["branch:6-7:1"][1][-1] == "earthed"
    assert shown["disconnector:branch:6-7:1:from:line"][1] == ["L"]
    assert {"closed", "dead"} <= shown["disconnector:6:2A2"][0] and "open" in shown["breaker:6:2M"][0]
    assert not any("stale" in classes for classes, _ in shown.values())
    ring = station(faulted, "section:13:2")
    assert all("stale" in classes for classes, _ in ring.values())
    assert ring["section:13:1"][1][0].endswith("~") and ring["branch:13-14:1"][1][0].endswith("~")
    assert "last heard" in faulted.props("station", station="bus:13")["station-remark"]["children"]


def test_an_interlock_is_shown_before_the_order_is_sent(faulted):
    for order, reason in (
        ({"open": "disconnector:branch:5-6:1:to:line"}, "cannot make or break load"),
        ({"close": "earth:6:A"}, "would earth a live section"),
        ({"close": "branch:6-7"}, "would energise an earthed section"),
    ):
        assert reason in words(faulted.preview("commands", **order))
    assert "interlock" not in words(faulted.preview("commands", open="disconnector:6:2A1"))


def test_a_station_that_the_grid_lacks_gives_way_to_its_largest(faulted):
    assert faulted.props("station", station="bus:999")["station-line"]["station"]["station"] == "bus:16"


def test_a_recording_of_the_first_release_has_its_stations_drawn(tmp_path):
    with Screens(tmp_path, NO_SCREENING, grid="wscc9", scans=0) as screens:
        screens.room.replay(Path(shutil.copy(FIRST_RELEASE, tmp_path)))
        screens.room._publish()
        grid = screens.snapshot.grid
        shown = {each for bus in grid.buses.id[:6] for each in station(screens, bus)}
        switches = grid.switchgear.switches
        assert set(switches.id[switches.bus < 6]) <= shown
        assert "no earth switches" in words(screens.props("station")["station-facts"])


def test_the_one_line_shows_an_end_open_whichever_switch_parted_it_and_has_no_place_for_other_switches():
    grid = case("new-england")
    point = opened(grid, "breaker:6:1A", "breaker:6:1M", "disconnector:branch:3-18:1:from:line")
    drawn = values(grid, picture_of(solve(grid, point)))
    shown = filled(layouts.one_line_svg(grid), drawn)
    ends = {each for each, (classes, _) in shown.items() if "open" in classes and "branch" in each}
    assert ends == {"breaker:branch:5-6:1:to", "breaker:branch:3-18:1:from"}
    selectors = 2 * sum(len(grid.feeders_of(grid.buses.position[f"bus:{number}"])) for number in (4, 16, 26))
    assert (
        len(drawn["classes"]) - first_places(grid)["breaker"] == len(grid.switchgear.node_of_terminal) + selectors + 3
    )


@pytest.mark.parametrize("one_sheet_up_to", [250, 0])
def test_every_kind_of_equipment_has_its_place_on_a_sheet_and_on_a_map(one_sheet_up_to, monkeypatch):
    monkeypatch.setattr(layouts, "ONE_SHEET_UP_TO", one_sheet_up_to)
    grid = equipped()
    svg = layouts.one_line_svg(grid)
    drawn = values(grid, picture_of(solve(grid)))
    root = ElementTree.fromstring(svg)
    places = sorted(int(node.get("data-c")) for node in root.iterfind(".//*[@data-c]"))
    assert places == list(range(len(drawn["classes"])))
    shown = filled(svg, drawn)
    assert shown["dclink:1-2:1"][1][0] == "60"
    assert shown["disconnector:branch:2-7:1:from"][0] == {"closed"} and "breaker:branch:2-7:1:to" not in shown
    assert len(root.findall(".//*[@data-whole='transformer:1-3-4:1']")) == 3
    bars = {root.find(f".//*[@data-id='{each}']/*[@class='bar']").get("d") for each in ("bus:1", "bus:1:B", "bus:1:C")}
    assert len(bars) == 3


def test_every_kind_of_id_has_a_dialog_whose_choices_are_valid_and_links_lead_past_inner_buses(tmp_path):
    with Screens(tmp_path, NO_SCREENING, grid=equipped(), scans=1) as screens:
        grid = screens.snapshot.grid
        subjects = ["transformer:1-3-4:1", "dclink:1-2:1", "gen:1:D", "gen:2:V", "bus:5", "bus:1:C", "branch:2-7:1"]
        subjects += ["coupler:1", "earth:load:3:1", "disconnector:branch:2-7:1:from", "breaker:branch:2-7:1:to"]
        for subject in (*subjects, *(f"fault:{each}" for each in subjects)):
            assert subject.removeprefix("fault:") in words(screens.props("grids", subject=subject)["dialog-facts"])
            offered = choices(screens.snapshot, subject)[1]
            assert offered
            for choice in offered:
                body = choice.body | ({choice.key: choice.default} if choice.key else {})
                parse(Command, body, grid) if choice.route == "commands" else parse_cue(body, grid, needs_time=False)
        winding = str(screens.props("grids", subject="fault:branch:1-5:1")["dialog-facts"])
        assert "'data-subject': 'fault:transformer:1-3-4:1'" in winding
        assert [each.label for each in choices(screens.snapshot, "gen:2:V")[1]] == ["Set voltage", "Open breaker"]
        shifter = [each.body for each in choices(screens.snapshot, "branch:6-7:1")[1]]
        assert {"hold": "branch:6-7:1"} in shifter and {"step": "branch:6-7:1", "by": -1} in shifter
        side = words(screens.props("station", station="bus:1:B")["station-facts"])
        assert "Other voltage levels Bus 3, 220 kV Bus 4, 30 kV Neighbours Bus 2" in side
    root = ElementTree.fromstring(station_svg(yard_of(grid, "bus:1")))
    links = root.iterfind(".//*[@data-id='branch:1-5:1']/*[@data-station]")
    assert [each.get("data-station") for each in links] == ["bus:3", "bus:4"]


def test_a_search_finds_minor_switches_only_by_their_kind_or_label_and_a_station_by_its_number():
    grid = case("new-england")

    def found(search):
        return [each["value"] for each in element_options(grid, SWITCHABLE, search, [])]

    assert found("16-17") == ["branch:16-17:1", "breaker:branch:16-17:1:from", "breaker:branch:16-17:1:to"]
    assert found("earth 16-17") == ["earth:branch:16-17:1:from", "earth:branch:16-17:1:to"]
    assert found("2a1") == ["disconnector:6:2A1"]
    assert station_options(grid, "22")[0]["value"] == "bus:22"  # before those at 22 kV


def test_markup_in_a_name_or_a_label_stays_text():
    hostile = '<b x="1">&\x0b'
    grid = edited(edited(case("wscc9"), "buses", name=hostile), "branches", name=hostile)
    root = ElementTree.fromstring(station_svg(yard_of(grid, "bus:4")))
    assert '<b x="1">&' in {(text or "").strip() for text in root.itertext()}
    assert not root.findall(".//{*}b")
