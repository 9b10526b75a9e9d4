"""Stations as files give them."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

from cases.errors import InputError
from cases.ids import find
from cases.library import load_case
from cases.model import Arrangement, Switch
from cases.switchgear.patterns import breaker_and_a_half, ring
from cases.switchgear.wiring import Wiring
from ems.contingency.faults import taken_out
from tests.support.grids import case, solve

TERMINALS = list("abcdef")
ON_TOP = "format: 1\nbase: new-england\n"


def without_disconnectors(arrangement):
    part = Wiring(arrangement).parts(lambda switch: switch.kind == "disconnector")
    breakers = (each for each in arrangement.switches if each.kind == "breaker")
    return Arrangement(
        tuple(each._replace(a=part[each.a], b=part[each.b]) for each in breakers),
        {name: part[node] for name, node in arrangement.terminals.items()},
        tuple(each._replace(node=part[each.node]) for each in arrangement.sections),
    )


def double_bar(count):
    switches = [Switch(0, 2, "disconnector"), Switch(2, 3), Switch(3, 1, "disconnector")]
    for bay in range(10, 10 + 2 * count, 2):
        switches += [Switch(0, bay, "disconnector"), Switch(1, bay, "disconnector", False), Switch(bay, bay + 1)]
    return Arrangement(tuple(switches), {name: 11 + 2 * place for place, name in enumerate(TERMINALS[:count])})


@pytest.mark.parametrize("simplify", [lambda each: each, without_disconnectors])
@pytest.mark.parametrize(
    "given",
    [ring(TERMINALS[:3]), ring(TERMINALS), breaker_and_a_half(["ab", "cd"]), breaker_and_a_half(["ab", "cd", "e"])],
)
def test_busbars_are_found_from_the_graph_alone(given, simplify):
    given = simplify(given)
    found = Wiring(replace(given, sections=())).sections
    assert {(each.node, each.is_busbar) for each in found} == {(each.node, each.is_busbar) for each in given.sections}


@pytest.mark.parametrize("count", [2, 5])
def test_the_two_bars_of_a_double_bar_are_found(count):
    assert [each.node for each in Wiring(double_bar(count)).sections] == [0, 1]


def test_a_raw_file_s_diameters_are_kept(write):
    nodes = "".join(f"{node},'N{node}',2\n" for node in range(1, 7))
    switches = "".join(f"{a},{b},'1','CB{a}{b}',2,1\n" for a, b in ((1, 3), (3, 4), (4, 2), (1, 5), (5, 6), (6, 2)))
    terminals = "2,3,'B',1,'1'\n2,4,'L','1'\n2,5,'B',1,'2'\n2,6,'L','2'\n"
    sections = ["", "1,'A',100,3\n2,'B',100,1\n", "2,'1',1,1,1,30\n2,'2',1,1,1,20\n", "", "1,'1'\n"]
    sections += ["1,2,'1',0,0.1\n1,2,'2',0,0.1\n", *[""] * 15, f"1,'S',0,0\n{nodes}", switches, terminals, ""]
    write("case.raw", "0,100,35,0,0,60\n\n\n" + "".join(f"{each}0\n" for each in sections) + "Q\n")
    grid = load_case(write("top.yaml", "format: 1\nbase: case.raw"))
    topology = solve(grid).network.topology
    assert list(grid.buses.id) == ["bus:1", "bus:2"] and list(grid.switchgear.sections.label) == ["N1", "N2"]
    assert [each.id for each in taken_out(topology, "stuck:breaker:2:CB34")] == ["branch:1-2:1", "load:2:1"]
    assert [each.id for each in taken_out(topology, "load:2:1")] == ["load:2:1"]
    assert find(grid, "breaker:2:cb34").name == "Breaker CB34 at B"
    assert find(grid, "breaker:branch:1-2:1:to").name == "Line 1-2 at B"


def test_every_switch_has_its_own_id_and_a_name():
    grid = case("new-england")
    ids = grid.switchgear.switches.id
    assert len(set(ids)) == len(ids) == len({find(grid, each).name for each in ids})


def test_a_case_file_draws_any_station(write):
    grid = load_case(
        write(
            "any.yaml",
            ON_TOP
            + """stations:
  bus:5:
    busbars: [Main]
    circuits: {branch:4-5: a, branch:5-6: b, branch:5-8: Main}
    switches:
      Q1: {nodes: [Main, a]}
      Q2: {kind: disconnector, nodes: [Main, b]}
      E1: {kind: earth, nodes: [a]}
""",
        )
    )
    flow = solve(grid)
    assert flow.bar_vm_pu == pytest.approx(solve(case("new-england")).bar_vm_pu)
    assert [each.id for each in taken_out(flow.network.topology, "branch:4-5")] == ["branch:4-5:1"]
    assert len(taken_out(flow.network.topology, "branch:5-8")) == 3
    assert not flow.point.closed[find(grid, "earth:branch:4-5:to").row]
    assert find(grid, "breaker:5:q1").id == "breaker:branch:4-5:1:to"


def test_a_released_case_file_can_still_add_to_these_stations_and_double_them(write):
    text = ON_TOP + "add: [shunt:13]\nshunts: {shunt:13: {b_mvar: 20}}\ndouble_busbars: {bus:6: [branch:6-7]}\n"
    grid = load_case(write("old.yaml", text + "branches: {branch:13-14: {in_service: false}}"))
    topology = solve(grid).network.topology
    assert find(grid, "coupler:6") and find(grid, "bus:6:B") and len(grid.switchgear.sections) == 4
    assert not topology.is_live(find(grid, "branch:13-14")) and topology.is_live(find(grid, "shunt:13"))


@pytest.mark.parametrize(
    ("station", "cause"),
    [
        ("{ring: [branch:4-5, branch:5-6]}", "at least three"),
        ("{ring: [branch:4-5, branch:5-6, branch:5-4]}", "listed twice"),
        ("{ring: [branch:4-5, branch:5-6, branch:1-2]}", "not connected at bus:5"),
        ("{}", "one of `ring`"),
        ("{switches: {Q: {nodes: [a, b]}}, circuits: {branch:4-5: c}}", "no switch is at the node"),
        ("{switches: {Q: {nodes: [a, a]}}, circuits: {branch:4-5: a}}", "two different"),
        (
            "{switches: {Q: {nodes: [a, b]}, E: {kind: earth, nodes: [b], closed: true}}, circuits: {branch:4-5: a}}",
            "earth",
        ),
    ],
)
def test_a_bad_station_is_refused_with_its_line(station, cause, write):
    with pytest.raises(InputError, match=f"line 4.*{cause}"):
        load_case(write("bad.yaml", f"{ON_TOP}stations:\n  bus:5: {station}"))


def test_the_manual_s_example_solves_as_its_base_does(write):
    example = re.search(r"```yaml\n(.*?)```", (Path(__file__).parents[2] / "docs/stations.md").read_text(), re.DOTALL)[
        1
    ]
    assert solve(load_case(write("mine.yaml", example))).bar_vm_pu == pytest.approx(solve(case("ieee14")).bar_vm_pu)
