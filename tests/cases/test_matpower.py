from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from cases.library import BUNDLED, load_case, matpower_cases
from cases.matpower_writer import matpower_text


@pytest.fixture
def edited(samples, write):
    text = (samples / "small.m").read_text("utf-8")
    return lambda old="", new="", tail="": load_case(write("case.m", text.replace(old, new) + tail))


def test_the_sample(edited):
    grid = edited()
    assert list(grid.branches.id[1:3]) == ["branch:10-35:1", "branch:35-10:2"]
    assert list(grid.buses.name) == ["Höhe", "St. John's 50%", "=1+1"]
    assert (list(grid.loads.p_mw), list(grid.generators.kind)) == ([20, 90], ["steam", "hydro"])
    assert grid.generators.q_max_mvar[1] == np.inf


def test_costs_are_used_only_when_a_case_file_asks(edited, write):
    assert np.isnan(edited().generators.cost_usd_per_mwh).all()
    units = load_case(write("top.yaml", "format: 1\nbase: case.m\ncosts: file")).generators
    # The second unit's slopes are 20 at 10 MW and 30 at 35 MW.
    assert (list(units.cost_usd_per_mwh), list(units.cost_rise_usd_per_mwh)) == (approx([15, 16]), approx([8, 20]))


def test_a_branch_with_no_impedance_joins_its_buses(edited, solved_buses):
    buses = solved_buses(edited("20\t35\t0.01\t0.1", "20\t35\t0\t0"))
    assert buses["bus:35"]["vm_pu"] == approx(1.01, abs=1e-5)


def test_trailing_statements_are_applied(edited):
    grid = edited(tail="define_constants;\nk = 1e3;\nmpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / k;")
    assert list(grid.loads.q_mvar) == approx([0.005, 0.03])


@pytest.mark.parametrize(
    "statement",
    [
        "system('ls');",
        "mpc = scale_load(2, mpc);",
        "for k = 1:3",
        "mpc.bus(9, 3) = 1;",
        "x = " + "(" * 99 + "1" + ")" * 99,
    ],
)
def test_a_statement_that_cannot_be_applied_is_an_error(edited, faults, statement):
    assert [line for line, _ in faults(edited, tail=statement)] == [26]


def test_a_small_file_cannot_ask_for_a_huge_table(edited, faults):
    assert "far more values" in faults(edited, tail=f"a = [{'1 ' * 4000}];\nb = a(a, a);")[0][1]


def test_all_faults_come_with_their_lines(edited, faults):
    assert [line for line, _ in faults(edited, "\t35\t1\t", "\t36\t7\t")] == [8, 16, 17, 18]
    assert faults(edited, "2\t0\t0\t3\t0.02", "2\t0\t0\t9\t0.02")[0][0] == 21
    assert "cut short" in faults(edited, tail="mpc.areas = [1 2")[0][1]


def test_the_public_grids_agree_with_another_reader():
    frames = pytest.importorskip("matpowercaseframes")
    for name in ("case300", "case89pegase", "case_ACTIVSg200"):
        grid, other = load_case(name), frames.CaseFrames(str(matpower_cases()[name]))
        assert list(grid.buses.number) == list(other.bus.BUS_I)
        assert list(grid.branches.x_pu) == list(other.branch.BR_X)
        assert list(grid.generators.p_mw) == list(other.gen.PG)


def test_the_public_grids_load():
    pytest.importorskip("matpower")
    assert load_case("case33bw").loads.p_mw.sum() == approx(3.715)
    assert len(matpower_cases()) == 78
    for name, path in matpower_cases().items():
        if path.stat().st_size < 1 << 20:  # benchmarks/reading.py reads the rest
            assert len(load_case(name).branches)


@pytest.mark.parametrize("case", [*BUNDLED, "format_1.yaml"])
def test_an_export_solves_to_the_same_state(case, samples, write, solved_buses):
    grid = load_case(case, samples)
    before = solved_buses(grid)
    vm_pu = [before[f"bus:{number}"]["vm_pu"] for number in grid.buses.number]
    after = solved_buses(write("out.m", matpower_text(grid.changed(buses=replace(grid.buses, vm_pu=vm_pu)))))
    assert len(after) == len(set(grid.buses.number))
    for key, bus in after.items():
        assert (bus["vm_pu"], bus["va_deg"]) == approx((before[key]["vm_pu"], before[key]["va_deg"]), abs=1e-6)


def test_an_open_coupler_exports_as_two_buses(samples, write, solved_buses):
    grid = load_case(samples / "format_1.yaml")
    gear = grid.switchgear
    switches = replace(gear.switches, closed=gear.switches.closed & (gear.switches.kind != "coupler"))
    grid = grid.changed(switchgear=replace(gear, switches=switches))
    before = solved_buses(grid)
    grid = grid.changed(buses=replace(grid.buses, vm_pu=[before[key]["vm_pu"] for key in grid.buses.id]))
    after = solved_buses(write("out.m", matpower_text(grid)))
    assert after["bus:8"]["va_deg"] == approx(before["bus:3:B"]["va_deg"]) != approx(before["bus:3"]["va_deg"])


def test_another_solver_reads_an_export(write, solved_buses):
    frames, api = pytest.importorskip("matpowercaseframes"), pytest.importorskip("pypower.api")
    grid = load_case("ieee39-wind")
    tables = frames.CaseFrames(str(write("out.m", matpower_text(grid))))
    case = {name: getattr(tables, name).to_numpy(float) for name in ("bus", "gen", "branch")}
    result, is_solved = api.runpf(case | {"version": "2", "baseMVA": 100.0}, api.ppoption(VERBOSE=0, OUT_ALL=0))
    ours = [bus["vm_pu"] for bus in solved_buses(grid, q_limits=False).values()]
    assert is_solved and list(result["bus"][:, 7]) == approx(ours, abs=1e-7)


def test_an_export_keeps_names_as_text(edited, write):
    grid = edited()
    names = ["a'};\nsystem('x') % ...", "<b>Ünï</b>", "=1+1"]
    grid = grid.changed(name="3 bad'name", title="x\nquit", buses=replace(grid.buses, name=names))
    again = load_case(write("out.m", matpower_text(grid)))
    assert list(again.buses.name) == [" ".join(name.split()) for name in names]
    assert list(again.generators.kind) == list(grid.generators.kind)
    assert list(again.generators.file_cost_rise_usd_per_mwh) == approx([8, 20])
