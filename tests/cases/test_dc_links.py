"""DC links as files give them, and the sums of their losses."""

import numpy as np
import pytest
from pytest import approx

import gridroom
from cases.dc_link import DcLink
from cases.library import load_case
from cases.matpower_writer import matpower_text
from tests.cases.test_raw import LINE, THREE, raw  # noqa: F401
from tests.support.dc_grids import HVDC, two_areas
from tests.support.grids import edited

BRIDGE = "{},2,30,5,0,0,100,0.8"


def outputs_at(grid, drawn_mw):
    link = DcLink(grid, 0)
    return list(link.with_output(grid.generators.p_mw, link.from_gen, -drawn_mw)[link.ends])


def test_a_dcline_is_a_link_whose_ends_keep_their_ids():
    grid = load_case(HVDC)
    link = DcLink(grid, 0)
    assert (link.id, list(grid.generators.id[link.ends])) == ("dclink:1-3:1", ["gen:1:2", "gen:3:1"])
    assert link.drawn_range_mw() == (0, 300)
    assert list(grid.generators.p_min_mw[link.ends]) == [-300, 0]


def test_a_converter_does_not_override_the_units_voltage(samples, solved_buses):
    buses = solved_buses(samples / "equipment" / "dcline_setpoint.m")
    assert [buses[f"bus:{number}"]["vm_pu"] for number in (1, 2)] == approx([1.04, 1.04])


def test_rts_gmlc(real_files):
    assert gridroom.power_flow(real_files / "systems" / "rts_gmlc.m").to_dict()["losses_mw"] == approx(153.97, abs=0.01)


@pytest.mark.parametrize("seed", range(20))
def test_the_sender_pays_the_losses_whichever_end_is_set(seed):
    random = np.random.default_rng(seed)
    fixed_mw, share, per_mw = random.uniform(0, [3, 0.05, 2e-4])
    grid = edited(two_areas(), "dc_links", loss_mw=fixed_mw, loss_share=share, loss_per_mw=per_mw)
    link = DcLink(grid, 0)
    p_mw = link.with_output(grid.generators.p_mw, link.from_gen, random.choice([-1, 1]) * random.uniform(5, 300))
    sent_mw = -p_mw[link.ends].min()
    assert -p_mw[link.ends].sum() == approx(fixed_mw + share * sent_mw + per_mw * sent_mw**2)
    assert link.with_output(grid.generators.p_mw, link.to_gen, p_mw[link.to_gen]) == approx(p_mw)


def test_a_two_terminal_line_loses_its_current_squared(raw):  # noqa: F811
    grid = raw(branch=LINE, dc=f"'L',1,10,-100,200\n{BRIDGE.format(1)}\n{BRIDGE.format(2)}", load="2,,,,,500")
    assert (grid.dc_links.id[0], grid.dc_links.is_vsc[0]) == ("dclink:1-2:1", False)
    assert outputs_at(grid, 102.5) == approx([-102.5, 100])
    assert outputs_at(grid, 51.25) == approx([-51.25, 51.25 - 10 * 0.25**2])


def test_a_vsc_line_can_reverse(raw):  # noqa: F811
    grid = raw(branch=LINE, vsc="'V',1,10\n1,1,1,205,1.0,500\n2,2,2,99.5,1.0,500")
    assert grid.dc_links.is_vsc[0] and grid.dc_links.loss_mw[0] == approx(1, abs=0.02)
    assert outputs_at(grid, 103) == approx([-103, 99.5])
    assert outputs_at(grid, -99.5) == approx([99.5, -103])


def test_the_terminal_that_holds_the_voltage_takes_up_a_change(raw):  # noqa: F811
    ends = "\n".join(f"{bus},2,30,5,0,0,100,1,1,,,,{setting}" for bus, setting in ((1, 105), (2, 200), (3, -47.5)))
    grid = raw(bus=THREE, branch=LINE, multi=f"'M',3,3,2,1,2\n{ends}\n1,1\n2,2\n3,3\n1,2,'1',1,20\n2,3,'1',1,40")
    assert list(grid.dc_links.id) == ["dclink:1-2-3:1"]
    assert outputs_at(grid, 105) == approx([-105, 50, 47.5])
    assert outputs_at(grid, 70) == approx([-70, 70 - 47.5 - 7.5 * (70 / 105) ** 2, 47.5])


def test_a_solved_link_into_an_island_with_no_machine_goes_on_drawing(real_files):
    grid = load_case(real_files / "raw" / "two_terminal_dc.raw")
    assert not len(grid.dc_links) and any("alone feeds an island" in note for note in grid.notes)


def test_gen_name_may_have_columns_of_type_and_fuel(write):
    names = "mpc.gen_name = {'Mill' 'STEAM' 'NG'; 'Ridge' 'WIND' 'Wind'};"
    units = load_case(write("a.m", HVDC.read_text() + names)).generators
    assert (list(units.name[:2]), list(units.kind[:2])) == (["Mill", "Ridge"], ["steam", "wind"])


def test_a_shunt_facts_device_is_an_svc(raw, solved_buses):  # noqa: F811
    grid = raw(branch=LINE, facts="'S',2,0,1,0,0,1.02,80", load="2,,,,,50,20")
    assert (grid.generators.id[1], grid.generators.kind[1], len(grid.dc_links)) == ("gen:2:F1", "svc", 0)
    assert solved_buses(grid)["bus:2"]["vm_pu"] == approx(1.02)


@pytest.mark.parametrize(
    ("edits", "outputs_mw"),
    [
        ("dc_links: {dclink:1-3: {p_mw: 200, loss_mw: 4}}", [-200, 192]),
        ("dc_links: {all: {p_mw: -48}}", [48, -50]),
        ("dc_links: {dclink:1-3: {loss_share: 0.1}}", [-100, 89]),
        ("generators: {gen:1:3: {p_mw: -50}}", [-50, 48]),
        ("generators: {gen:3:1: {p_mw: 48}}", [-50, 48]),
    ],
)
def test_a_case_file_moves_both_ends(edits, outputs_mw):
    assert list(two_areas(edits).generators.p_mw[-2:]) == approx(outputs_mw)


def test_a_case_file_adds_a_link_and_takes_one_out(write):
    edits = "dc_links: {dclink:1-3: {in_service: false}, dclink:1-2: {p_mw: 80, p_max_mw: 90}}"
    units = load_case(write("a.yaml", f"format: 1\nbase: {HVDC}\nadd: [dclink:1-2]\n{edits}")).generators
    assert list(units.id[2:]) == ["gen:1:2", "gen:3:1", "gen:1:D1", "gen:2:D1"]
    assert list(units.in_service[2:]) == [False, False, True, True]
    assert (list(units.p_mw[4:]), list(units.q_mvar[4:]), units.p_max_mw[5]) == ([-80, 80], [-40, -40], 90)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("dclink:1-3: {p_mw: 400}", "from 0 to 300"),
        ("dclink:1-3: {p_mw: high}", "must be a number"),
        ("dclink:1-3: {p_min_mw: 400}", "above `p_max_mw`"),
        ("dclink:1-3: {from_gen: 0}", "no attribute"),
        ("dclink:1-2: {p_mw: 4}", "has no"),
    ],
)
def test_a_bad_edit_is_named_with_its_line(write, faults, entry, words):
    [(line, cause)] = faults(load_case, write("a.yaml", f"format: 1\nbase: {HVDC}\ndc_links:\n  {entry}"))
    assert line == 4 and words in cause


@pytest.mark.parametrize("edits", ["", "dc_links: {all: {p_mw: -80, loss_per_mw: 0.0001}}", "add: [dclink:2-1]"])
def test_an_export_keeps_its_links(edits, write):
    grid = two_areas(edits)
    again = load_case(write("again.m", matpower_text(grid)))
    for column in ("id", "name", "is_vsc", "p_min_mw", "p_max_mw"):
        assert list(getattr(again.dc_links, column)) == list(getattr(grid.dc_links, column))
    before, after = (gridroom.power_flow(each).to_dict() for each in (grid, again))
    for key in ("p_from_mw", "q_from_mvar"):
        assert [each[key] for each in after["branches"]] == approx([each[key] for each in before["branches"]], abs=1e-5)
