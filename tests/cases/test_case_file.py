"""The case file, the YAML under it, and ids."""

import pytest
from pytest import approx

from cases.ids import find
from cases.library import load_case
from cases.model import Condition
from cases.points import find_point
from cases.readers.yaml_document import Document
from cases.spreadsheet import csv_text
from telemetry.scenarios.scenario import Scenario
from telemetry.scenarios.settings import Settings
from telemetry.simulation import Simulator


def test_format_1(samples):
    grid = load_case(samples / "format_1.yaml")
    units = grid.generators
    assert (grid.title, grid.start_hour, grid.area_names) == ("Vallée, ready to run", 7.5, {1: "HILLS", 2: "Lowlands"})
    assert (grid.rules.alert_hz, grid.rules.emergency_hz) == (0.05, 0.2)
    assert list(units.kind) == ["steam", "hydro", "wind", "battery"] and units.name[3] == "Battery 5"
    assert list(units.inertia_s[:2]) == approx([6, 3.5])
    assert (grid.buses.name[4], grid.branches.rating_b_mva[1], grid.loads.contract_pct[0]) == ("<b>Works</b>", 230, 40)
    assert (grid.interfaces[0].branches, grid.interfaces[0].signs) == ((1, 2), (1, -1))
    assert grid.schemes[0].conditions[1] == Condition("branch:2-3:1/loading_pct", "above", 90)
    switches = grid.switchgear.switches
    assert [switches.closed[switches.position[f"disconnector:load:3:1:{bar}"]] for bar in "AB"] == [False, True]
    assert grid.layout[2] == (20, 30, 4)


@pytest.mark.parametrize("name", ["valley.raw", "format_1.yaml", "small.m"])
def test_an_imported_grid_starts_at_rest(samples, name):
    simulation = Simulator(Scenario(grid := load_case(samples / name), settings=Settings(profile="flat", noise=False)))
    while simulation.time_s < 35:  # past the delays of taps and shunts
        simulation.advance()
    summary = simulation.summary()
    assert (summary["f_min_hz"], summary["f_max_hz"]) == approx((grid.frequency_hz,) * 2, abs=1e-6)


def test_all_faults_come_with_their_lines(write, faults):
    lines = ["format: 1", "base: wscc9", "dyr: none.dyr", "generators:", "  gen:77: {}", "  gen:1: {inertia: 3}"]
    found = faults(load_case, write("a.yaml", "\n".join([*lines, "  gen:2: {droop_pu: -1}", "add: [bus:4]"])))
    assert [line for line, _ in found] == [3, 5, 6, 7, 8]
    assert "did you mean 'inertia_s'" in found[2][1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("base: wscc9", "`format: 1` is missing"),
        ("format: 2", "the newest is 1"),
        ("format: 1\nbase: a.yaml", "name itself"),
        ("format: 1\nformat: 1", "twice"),
        ("a: !!python/object/apply:os.getcwd []", "tags"),
        ("a: " + "[" * 30 + "]" * 30, "nested more than 20 deep"),
        ("a: " + "[" * 100_000, "nest"),
        ("a0: &a0 [1]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k},' * 9}]\n" for k in range(12)), "aliases"),
        ("a: &a [*a]", "not defined"),
        ("a: [1, 2", "not valid YAML"),
        ("a: 1\n---\nb: 2", "more than one"),
        ("#" * (17 << 20), "limit of 16 MB"),
    ],
    ids=range(12),
)
def test_refusals(write, faults, text, words):
    assert words in faults(load_case, write("a.yaml", text))[0][1]


def test_plain_values_mean_what_they_look_like(write):
    assert Document(write("a.yaml", "a: [010, 1e3, 1:30, off, '1']")).data == {"a": [10, 1000, "1:30", False, "1"]}


def test_ids_and_points(samples, faults):
    grid = load_case(samples / "small.m")
    assert find(grid, " Branch:20-10 ").id == "branch:10-20:1"
    assert find(grid, "branch:10-35:2").id == "branch:35-10:2"
    assert find_point(grid, "branch:20-10/p_from_mw").id == "branch:10-20:1/p_to_mw"
    assert "did you mean 'load:35:1'" in faults(find, grid, "load:36")[0][1]
    assert "is needed here" in faults(find, grid, "bus:10", ["gen"])[0][1]
    assert "did you mean 'ieee39'" in faults(load_case, "ieee93")[0][1]


def test_a_formula_stays_text_in_an_export():
    assert csv_text(["name", "mw"], [{"name": "=1+1", "mw": -2.5}]).splitlines() == ["name,mw", "'=1+1,-2.5"]
