"""CGMES, UCTE-DEF and XIIDM grids, against their files' own values and pypowsybl's own answers."""

import json
import math
import re
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import gridroom
from cases.check import check_file
from cases.library import load_case
from telemetry.scenarios.uploads import examined
from tests.support.powsybl_peer import Peer, example, exported
from tests.support.runs import NO_SCREENING, simulate

SAMPLES = Path(__file__).parent / "samples/european"
XIIDM = SAMPLES / "two_countries.xiidm"
CIM_16 = {"iidm.export.cgmes.cim-version": "16"}
CIM_100 = {"iidm.export.cgmes.cim-version": "100"}


@pytest.fixture(scope="module")
def grid():
    return load_case(XIIDM)


@pytest.fixture(scope="module")
def cgmes(tmp_path_factory):
    path = tmp_path_factory.mktemp("cgmes") / "four.zip"
    return exported(example("four_substations_node_breaker_network"), path, **CIM_100)


def row(table, name, *columns):
    return [getattr(table, column)[list(table.name).index(name)] for column in columns]


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def assert_agreement(peer):
    peer.solve()
    assert peer.voltage_error_pu().worst < 1e-4
    parameters = peer.solve_with_our_slack()
    for kinds in (["branch"], ["gen", "load"]):
        outages = peer.outage_error_mw(parameters, kinds=kinds)
        assert outages.worst < 0.5 and outages.compared >= len(peer.left_out), (outages, peer.left_out)


def assert_at_rest(grid):
    """Regulators wait no longer than a second here, so that a short run would show them moving."""
    hasty = {name: replace(getattr(grid, name), delay_s=1.0) for name in ("branches", "shunts")}
    run = simulate(grid.changed(**hasty), NO_SCREENING, agc=True, protection=True)
    start = run.field.flow.point
    snapshot = [run.advance() for _ in range(3)][-1]
    assert (run.tally.f_min_hz, run.tally.f_max_hz) == approx((grid.frequency_hz,) * 2, abs=1e-4)
    for setting in ("closed", "ratio", "shift_deg", "shunt_b_mvar"):
        assert np.array_equal(getattr(run.field.flow.point, setting), getattr(start, setting))
    rating_mva = grid.branches.rating_mva("b")
    assert (run.field.flow.loading_mva < rating_mva * grid.rules.overload_pickup)[rating_mva > 0].all()
    assert not snapshot.is_raw and not snapshot.assessment.is_suspect.any()


def test_levels_keep_their_names_limits_countries_and_positions(grid):
    buses = grid.buses
    assert list(buses.name[:3]) == ["Alençon 400", "Brugge 400", "Brugge 150"]
    assert row(buses, "Alençon 400", "v_min_pu", "v_max_pu", "substation") == [0.95, 1.05, "Alençon"]
    assert [grid.area_name(area) for area in buses.area[:3]] == ["FR", "BE", "BE"]
    assert grid.coordinates[1] == (0.1, 48.4)
    assert (grid.frequency_hz, grid.rules.frequency_stages[0][0]) == (50, 49)
    assert {"Town (city-loa)", "Town (spur-loa)"} < set(grid.loads.name)


def test_switchgear_is_kept_and_each_electrical_bus_has_a_row(grid):
    switches = grid.switchgear.switches
    kinds = dict(zip(switches.label, zip(switches.kind, switches.closed, strict=True), strict=True))
    assert [kinds[label] for label in ("Q9", "SPLIT", "LBS", "EARTH", "B_COUPLER")] == [
        ("breaker", True),
        ("breaker", False),
        ("switch", True),
        ("earth", False),
        ("breaker", True),
    ]
    assert list(grid.switchgear.sections.label) == ["North", "South", "B4a", "B4b"]
    assert list(grid.buses.id[grid.buses.number == 1]) == ["bus:1", "bus:1:B"]
    assert row(grid.loads, "idle-load", "in_service") == [False]


def test_limits_become_ratings_and_relays_do_not_trip_what_starts_overloaded(grid):
    mva_per_ampere = math.sqrt(3) * 0.4
    expected = [650, 1200 * mva_per_ampere, 1500 * mva_per_ampere]
    assert row(grid.branches, "L1", "rating_a_mva", "rating_b_mva", "rating_c_mva") == approx(expected)
    assert gridroom.power_flow(grid).branches.set_index("name").loading_pct["L2"] > 130
    assert_at_rest(grid)


def test_regulators_and_curves_come_through(grid):
    ratio = 400 / 155 * 150 / 380
    taps = row(grid.branches, "T", "ratio", "ratio_max", "v_low_pu", "v_high_pu", "tap_holds_from", "tap_is_automatic")
    assert taps == approx([ratio / 1.02, ratio / 0.98, 1.01, 1.03, False, True])
    shifter = row(grid.branches, "PST", "shift_deg", "shift_min_deg", "shift_step_deg", "p_low_mw", "p_high_mw")
    assert shifter == approx([-2, -4, 2, 90, 110])
    assert row(grid.shunts, "BANK", "b_mvar", "step_mvar", "b_max_mvar", "v_low_pu") == approx([22.5, 22.5, 67.5, 0.98])
    assert row(grid.generators, "SVC", "q_mvar", "q_min_mvar", "q_max_mvar") == approx([8, -45, 90])
    assert dict(zip(grid.generators.name, grid.generators.kind, strict=True)) == (
        {"G": "hydro", "W": "wind", "BAT": "battery", "SVC": "svc"}
    )
    assert list(grid.capability_curves.values()) == [((0, -300, 400), (600, -200, 300))]


def test_check_counts_the_equipment_and_states_the_standard_bay(cgmes):
    report = check_file(cgmes)
    assert {"2 DC links", "1 SVC", "1 phase shifter", "5 stations with their own switchgear"} < set(report["read"])
    assert not any("standard bay" in note or "Windows" in note for note in report["assumed"])
    bundled = check_file("new-england")
    assert {"1 ring station", "1 breaker-and-a-half station"} < set(bundled["read"])
    assert any("a standard bay for each circuit (busbar disconnector, breaker" in note for note in bundled["assumed"])


@pytest.mark.parametrize("path", sorted(SAMPLES.iterdir()), ids=lambda path: path.name)
def test_a_sample_agrees_with_pypowsybl(path):
    assert_agreement(Peer(path))


@pytest.mark.parametrize(
    ("name", "file", "options"),
    [
        ("four_substations_node_breaker_network", "a.zip", CIM_16),
        ("eurostag_tutorial_example1_with_tie_lines_and_areas", "a.xiidm", {}),
        ("metrix_tutorial_six_buses_network", "a.zip", CIM_100),
        ("micro_grid_be_network", "a.xiidm", {}),
    ],
)
def test_an_example_agrees_with_pypowsybl(tmp_path, name, file, options):
    assert_agreement(Peer(exported(example(name), tmp_path / file, **options)))


def test_a_set_reads_the_same_as_a_folder_nested_zips_an_upload_and_a_base(cgmes, tmp_path, write):
    def content(grid):
        return repr((grid.buses, grid.branches, grid.generators, list(grid.switchgear.switches.id)))

    expected = content(load_case(cgmes))
    files = members(cgmes)
    (folder := tmp_path / "v1.0").mkdir()
    with zipfile.ZipFile(tmp_path / "nested.zip", "w") as outer:
        for place, (name, data) in enumerate(reversed(files.items())):
            (folder / name).write_bytes(data.decode().encode("utf-16"))
            with zipfile.ZipFile(tmp_path / "one.zip", "w") as inner:
                inner.writestr(f"{place}.XML", data)
            outer.write(tmp_path / "one.zip", f"profiles/{place}.zip")
        outer.writestr("__MACOSX/._0.zip", "not a zip")
        outer.writestr("notes.txt", "anything")
    assert content(load_case(write("case.yaml", "format: 1\nbase: v1.0\n"))) == expected
    nested = load_case(tmp_path / "nested.zip")
    assert content(nested) == expected and "skipped: files that are no part of a grid: notes.txt" in nested.notes
    (report,), scenario = examined(files, "wscc9", {})
    assert (report["file"], content(scenario.grid)) == ("four", expected)


def test_an_american_case_keeps_60_hz(tmp_path):
    assert load_case(exported(example("ieee9"), tmp_path / "a.xiidm")).frequency_hz == 60


def test_a_command_prints_only_json_and_others_never_import_the_library():
    program = (
        "import sys, gridroom; from gridroom.cli import main; gridroom.load_case('wscc9');"
        "assert 'pypowsybl' not in sys.modules; main()"
    )
    done = subprocess.run([sys.executable, "-c", program, "flow", XIIDM, "--json"], capture_output=True, text=True)
    assert (json.loads(done.stdout)["status"], done.stderr) == ("converged", "")


def test_without_the_extra_the_refusal_says_how_to_install_it(monkeypatch, faults):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    assert re.search(r"pip install.*powsybl", faults(load_case, XIIDM)[0][1])


@pytest.mark.parametrize(
    "name", ["microgrid_2.4.15_assembled", "microgrid_3.0_nodebreaker", "minigrid_2.4.15_nodebreaker"]
)
def test_a_conformity_set_agrees_with_pypowsybl_and_runs_at_rest(real_files, name):
    peer = Peer(real_files / f"cgmes/{name}.zip")
    assert_agreement(peer)
    assert_at_rest(peer.grid)
    if name.startswith("microgrid"):  # pypowsybl's own import of positions would leave CGMES 3.0 with no load
        assert len(set(peer.grid.coordinates.values())) >= 2 and peer.grid.loads.p_mw.sum() > 980


def test_svedala_agrees_with_pypowsybl_and_runs_at_rest(real_files):
    peer = Peer(real_files / "cgmes/relicap_svedala_3.0.zip")
    peer.solve()
    assert peer.voltage_error_pu()[:2] == (approx(0, abs=1e-4), 100)
    peer.flow = gridroom.power_flow(peer.grid, q_limits=False).to_dict()
    peer.solve(use_reactive_limits=False)
    assert peer.voltage_error_pu()[:2] == (approx(0, abs=1e-4), 100)
    assert sum(bool(label) for label in peer.grid.switchgear.switches.label) == 1470
    assert_at_rest(peer.grid)
    lighter = ({"load_step": load, "p_mw": -15} for load in peer.grid.loads.id[np.argsort(-peer.grid.loads.p_mw)[:4]])
    assert simulate(peer.grid, NO_SCREENING, *lighter, seconds=2).field.topology.live.sum() > 100
