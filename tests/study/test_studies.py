"""Studies against cases edited by other means, and against the running field."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gridroom
from cases.errors import InputError
from cases.model import Branches
from cases.switchgear.assembly import reassembled
from ems.study.changes import with_changes
from ems.study.sandbox import Sandbox
from ems.study.verdict import Verdict
from tests.support.grids import case, edited, opened, solve
from tests.support.runs import order, run_for, simulate

LINE = {"add_line": "bus:3", "to": "bus:1", "r_pu": 0.02, "x_pu": 0.15, "b_pu": 0.03, "rating_mva": 120}


def after(grid, *changes):
    return with_changes(Sandbox.of_case(case(grid)), changes)


@pytest.mark.parametrize("name", ["ieee14", "new-england", "ieee118"])
def test_a_study_with_no_changes_is_the_case(name):
    np.testing.assert_allclose(after(name).flow.s_from_mva, solve(case(name)).s_from_mva, atol=1e-4)


def test_an_outage_gives_the_published_loading():
    result = gridroom.study("ieee14", [{"open": "branch:1-5"}], balance="slack")
    loading = result.branches.loc["branch:1-2:1"]
    assert (loading.before_loading_pct, loading.after_loading_pct) == pytest.approx((110.6, 168.35), abs=0.3)
    assert result.buses.after_vm_pu["bus:2"] == pytest.approx(1.0358, abs=1e-3)
    assert np.isnan(result.contingencies.after_rank["branch:1-5:1"])


def test_a_new_line_equals_a_case_that_has_it():
    grid = case("ieee14")
    row = {"id": "branch:3-1:1", "from_bus": 2, "to_bus": 0, "r_pu": 0.02, "x_pu": 0.15, "b_pu": 0.03}
    built = reassembled(grid.changed(branches=grid.branches.joined(Branches.of_rows([row]))))
    expected = solve(built, opened(built, "load:14"))
    result = gridroom.study(grid, [{"open": "load:14"}, LINE], balance="slack")
    np.testing.assert_allclose(result.branches.after_p_from_mw, expected.s_from_mva.real, atol=1e-4)
    assert result.after["losses_mw"] == pytest.approx(expected.losses_mw, abs=1e-4)
    assert "branch:3-1:1" in result.contingencies.index


def test_a_line_by_its_design_has_the_calculated_constants():
    design = {"length": 80, "length_unit": "km", "distance_unit": "m", "r_ohm": 0.06, "radius": 0.015}
    design["phases"] = [(20, 0), (20, 8), (20, 16)]
    grid = after("new-england", {"add_line": "bus:5", "to": "bus:8", "design": design}).grid
    assert grid.branches.id[-1] == "branch:5-8:2"
    assert grid.branches.x_pu[-1] == gridroom.line_constants(kv=grid.buses.base_kv[4], **design).x_pu


def test_splitting_a_single_bar_equals_a_case_with_one_more_bus():
    grid, moved = case("ieee14"), ["branch:2-4:1", "branch:3-4:1"]
    more = grid.buses.joined(replace(grid.buses.take([3]), id=["bus:15"], number=15))
    to_bus = np.where(np.isin(grid.branches.id, moved), 14, grid.branches.to_bus)
    expected = solve(reassembled(edited(grid, "branches", to_bus=to_bus).changed(buses=more)))
    result = gridroom.study(grid, [{"split": "bus:4", "move": moved}], balance="slack")
    np.testing.assert_allclose(result.branches.after_p_from_mw, expected.s_from_mva.real, atol=1e-4)
    assert result.buses.after_vm_pu["bus:4:B"] == pytest.approx(expected.vm_pu[14])


def test_redispatch_load_and_transfer_keep_the_balance_and_the_limits():
    start = after("new-england")
    box = after("new-england", {"set_point": "gen:38", "p_mw": 500}, {"scale_load": 1.1, "area": 1})
    flow, units = box.flow, box.grid.generators
    assert flow.gen_p_mw[units.position["gen:38:1"]] == 500
    assert flow.gen_p_mw.sum() == pytest.approx(flow.s_load_mva.real.sum() + flow.losses_mw, abs=1e-3)
    assert (flow.gen_p_mw <= units.p_max_mw).all()
    assert box.unbalanced_mw == 0
    moved = after("new-england", {"transfer_mw": 200, "from_area": 2, "to_area": 1})
    assert moved.export_mw(2) - start.export_mw(2) == pytest.approx(200, abs=8)
    short = after("wscc9", *({"open": f"gen:{bus}"} for bus in (2, 3)))
    assert short.unbalanced_mw == pytest.approx(short.flow.gen_p_mw[0] - short.grid.generators.p_max_mw[0])


def test_a_study_of_live_predicts_the_field_and_leaves_it_alone():
    run = simulate("new-england", seconds=4)
    before = run.snapshot.flow.s_from_mva.copy()
    changes = [{"open": "branch:5-8"}, {"step": "shunt:7", "by": 1}, {"hold": "branch:14-15", "p_mw": 150}]
    changes += [{"set_voltage": "gen:32", "v_pu": 1.02}, {"open": "coupler:26"}]
    box = Sandbox.of_snapshot(run.snapshot)
    np.testing.assert_allclose(box.flow.s_from_mva, before, atol=1e-3)
    predicted = with_changes(box, changes).flow
    np.testing.assert_array_equal(run.snapshot.flow.s_from_mva, before)
    for change in changes:
        order(run, **change)
    real = run_for(run, 18).snapshot.flow
    assert np.abs(real.s_from_mva - before).max() > 100
    np.testing.assert_allclose(predicted.s_from_mva.real, real.s_from_mva.real, atol=6)
    np.testing.assert_allclose(predicted.bar_vm_pu, real.bar_vm_pu, atol=0.002)


def test_a_saved_moment_reopens_the_same(tmp_path):
    simulation = gridroom.Simulation("new-england", seed=3)
    simulation.inject(trip="branch:5-8")
    simulation.command(hold="branch:14-15", p_mw=140)
    simulation.advance(12)
    changes = [{"split": "bus:6", "move": ["branch:5-6", "branch:6-7"]}, {"scale_load": 0.9}]
    saved = gridroom.study(
        simulation, changes, save=tmp_path / "a.yaml", matrix={"load": {"=high": [{"scale_load": 1.05}]}}
    )
    reopened = gridroom.study(tmp_path / "a.yaml")
    assert reopened.changes == saved.changes
    np.testing.assert_allclose(reopened.branches.after_p_from_mw, saved.branches.after_p_from_mw, atol=1e-6)
    assert reopened.branches.before_p_from_mw["branch:5-8:1"] == 0
    np.testing.assert_allclose(reopened.matrix.losses_mw, saved.matrix.losses_mw, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format: 2\ncase: ieee14", "line 1: format '2'"),
        ("format: 1\ncase: nowhere", "line 2: 'nowhere' is not a bundled case"),
        ("format: 1\ncase: ieee14\nchanges:\n- {open: branch:1-2}\n- {opn: gen:2}", "line 5: .*did you mean 'open'"),
        ("format: 1\ncase: ieee14\nchanges:\n- {set_point: gen:2, p_mw: 900000}", "line 4: Unit 2 can run from"),
        ("format: 1\ncase: ieee14\nchanges:\n- {split: bus:4}", "line 4: Bus 4 has one bar"),
        ("format: 1\ncase: ieee14\nchanges:\n- {scale_load: 2, area: 7}", "line 4: .* has no area 7"),
        ("format: 1\ncase: ieee14\nconditions:\n  a:\n    b: [{scale_load: -1}]", "line 5: `scale_load`"),
        ("format: 1\ncase: ieee14\nmoment:\n  values:\n    gen_p_mw: {gen:77:1: 3}", "line 5: .*another case"),
    ],
)
def test_a_bad_file_names_its_line(tmp_path, text, cause):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=f"bad.yaml, {cause}"):
        gridroom.study(tmp_path / "bad.yaml")


def test_each_row_of_the_matrix_is_its_own_study():
    change = {"open": "branch:5-8"}
    table = gridroom.study("new-england", [change], matrix=True).matrix
    assert len(table) == len(table.drop_duplicates(["demand", "transfer", "changes"])) == 8
    row = table.iloc[-1]
    assert (row.demand, row.transfer, row.changes) == ("peak", "+300 MW East to West", "with")
    alone = Verdict(
        after("new-england", {"scale_load": 1.1}, {"transfer_mw": 300, "from_area": 2, "to_area": 1}, change)
    )
    assert (row.losses_mw, row.insecure_outages) == pytest.approx((alone.flow.losses_mw, len(alone.insecure)))
    far = {"far": {"very": [{"transfer_mw": 9000, "from_area": 1, "to_area": 2}]}}
    assert list(gridroom.study("new-england", matrix=far).matrix.status) == ["not_possible"]


# A unit and its only transformer are the same loss, so they become insecure together.
@pytest.mark.parametrize(("areas", "outages"), [((1, 2), ["load:39:1"]), ((2, 1), ["branch:29-38:1", "gen:38:1"])])
def test_the_transfer_limit_is_the_edge_of_security(areas, outages):
    found = gridroom.transfer_limit("new-england", *areas)
    assert found.status == "secure"

    def insecure(extra_mw):
        """By the offline screening of a case that has this dispatch."""
        box = after("new-england", {"transfer_mw": extra_mw, "from_area": areas[0], "to_area": areas[1]})
        ranked = gridroom.screen(
            edited(box.grid, "generators", p_mw=box.flow.gen_p_mw), method="ac-sharing"
        ).contingencies
        return list(ranked.index[ranked["class"] != "secure"])

    assert insecure(found.extra_mw - 3) == []
    assert sorted(insecure(found.extra_mw + 3)) == outages
    assert found.limited_by["outage"] in outages


def test_an_insecure_transfer_is_walked_back():
    too_far = [{"transfer_mw": 350, "from_area": 2, "to_area": 1}]
    found = gridroom.transfer_limit("new-england", 2, 1, too_far)
    assert found.status == "insecure_now"
    assert found.limit_mw < found.present_mw
    assert gridroom.transfer_limit("new-england", 2, 1, [{"open": "branch:5-8"}]).status == "never_secure"


def test_the_sample_of_format_1_opens_whole():
    result = gridroom.study(Path(__file__).parent / "samples/study-1.yaml")
    assert len(result.changes) == len(result.matrix) == 2
    assert result.branches.before_p_from_mw["branch:8-9:1"] == 0
    assert result.generators.after_p_mw["gen:2:1"] == pytest.approx(120)
