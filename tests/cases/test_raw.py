"""Small RAW files against closed-form answers, and real ones against their stored solutions."""

import cmath
import csv
import math

import numpy as np
import pytest
from pytest import approx

import gridroom
from cases.library import load_case
from telemetry.scenarios.scenario import Scenario
from telemetry.scenarios.settings import Settings
from telemetry.simulation import Simulator

OLD = "bus load generator branch transformer area dc vsc switched table multi section zone transfer owner facts"
NEW = "bus load shunt generator branch transformer area dc vsc table multi section zone transfer owner facts switched"
BUSES = "1,'A',200,3\n2,'B',100,1"
THREE = BUSES + "\n3,'C',20,1"
LINE = "1,2,'1',0,0.1"


@pytest.fixture
def raw(write):
    def read(version=33, **parts):
        order = OLD if version < 31 else NEW
        if version >= 34:
            order = "system " + order.replace("branch", "branch device") + " gne motor substation"
        parts = {"bus": BUSES, "generator": "1,'1'"} | parts
        body = "".join(f"{parts[name]}\n0\n" if name in parts else "0\n" for name in order.split())
        return load_case(write("case.raw", f"0,100,{version},0,0,60\ntitle\n\n{body}Q\n"))

    return read


@pytest.fixture
def voltage(solved_buses):
    def phasor(grid, number=2):
        bus = solved_buses(grid)[f"bus:{number}"]
        return cmath.rect(bus["vm_pu"], math.radians(bus["va_deg"]))

    return phasor


@pytest.mark.parametrize("version", range(29, 36))
def test_every_version_gives_the_same_grid(raw, voltage, version):
    more = ",0" * 9 * (version >= 34)
    switched = {29: "2,1,1.2,0.8,0,'',10,2,10", 30: "2,1,1.2,0.8,0,100,'',10,2,10"}
    switched |= {31: switched[30], 35: "2,'1',1,0,1,1.2,0.8,0,0,100,'',10,1,2,10"}
    grid = raw(
        version,
        bus="1,'A',200,3,0,0,4,5,1,0,6\n2,'B',100,1" if version < 31 else "1,'A',200,3,4,5,6\n2,'B',100,1",
        generator=f"1,'G',0,0,99,-99,1.05,0,{'0,' * (version == 35)}250,0,1,0,0,1,1,100,180,20",
        branch=f"1,2,'1',0,0.1,0,{'NAME,' * (version >= 34)}70,80,90{more},0,0,0,0.05,1",
        switched=switched.get(version, "2,1,0,1,1.2,0.8,0,100,'',10,2,10"),
    )
    assert (grid.buses.area[0], grid.buses.zone[0], grid.buses.owner[0]) == (4, 5, 6)
    assert (grid.generators.id[0], grid.generators.machine_mva[0], grid.generators.p_max_mw[0]) == ("gen:1:G", 250, 180)
    assert (grid.branches.rating_c_mva[0], grid.shunts.step_mvar[0], grid.shunts.b_max_mvar[0]) == (90, 10, 20)
    assert voltage(grid) == approx(1.05 / (1 - 0.1 * 0.15))


@pytest.mark.parametrize("windings", [(1, "1.05,0", "0.98,0"), (2, "210,0", "98,0"), (3, "1,210", "0.98,0")])
@pytest.mark.parametrize("impedance", [(1, "0.03,0.04"), (2, "0.015,0.02,50"), (3, "750000,0.025,50")])
def test_every_transformer_code(raw, voltage, windings, impedance):
    (cw, first, second), (cz, z) = windings, impedance
    grid = raw(shunt="2,'1',1,80,-30", transformer=f"1,2,0,'1',{cw},{cz},1\n{z}\n{first},30\n{second}")
    inner = 1 / cmath.rect(1.05, math.radians(30))
    assert voltage(grid) == approx(0.98 * inner / (1 + (0.03 + 0.04j) * (0.8 - 0.3j) * 0.98**2))


@pytest.mark.parametrize("magnetising", ["1,0.003,-0.004", "2,300000,0.01"])
def test_magnetising_codes(raw, magnetising):
    grid = raw(transformer=f"1,2,0,'1',1,1,{magnetising}\n0,0.1,50\n1.1,0\n1,0")
    unit = gridroom.power_flow(grid).to_dict()["generators"][0]
    assert (unit["p_mw"], unit["q_mvar"]) == approx((0.3, 0.4))


def test_three_windings(raw, voltage):
    record = "1,2,3,'T',1,1,1,0,0,2,'',{}\n0,0.1,100,0,0.25,100,0,0.2,100\n1\n1\n1.02"
    grid = raw(bus=THREE, shunt="2,'1',1,0,-100", transformer=record.format(1))
    assert list(grid.branches.id) == ["branch:1-4:T", "branch:2-4:T", "branch:3-4:T"]
    assert voltage(grid) == approx(1 / 1.1)
    assert voltage(grid, 3) == approx(1.02 * (1 - 0.025 / 1.1))
    for status, out in ((2, 1), (3, 2), (4, 0)):
        assert list(np.flatnonzero(~raw(bus=THREE, transformer=record.format(status)).branches.in_service)) == [out]


def test_impedance_correction(raw):
    winding = "1,2,0,'1'\n0,0.1\n{},0,{},0,0,0{},{},0,,,,,33,7\n1"
    by_ratio = raw(transformer=winding.format(1.05, 0, "", 0), table="7,0.9,0.8,1.0,1.0,1.1,1.4")
    by_angle = raw(34, transformer=winding.format(1, 15, ",0" * 9, -3), table="7,-30.0,1,0,0.0,1,0,30.0,2,0.2,0,0,0")
    assert by_ratio.branches.x_pu[0] == approx(0.12)
    assert (by_angle.branches.r_pu[0], by_angle.branches.x_pu[0]) == approx((-0.01, 0.15))


def test_zip_loads_and_distributed_generation(raw, voltage):
    assert voltage(raw(branch=LINE, load="2,'1',1,1,1,0,0,0,0,0,-100")) == approx(1 / 1.1)
    assert voltage(raw(branch=LINE, load="2,'1',1,1,1,0,0,0,100")) == approx(0.9)
    grid = raw(34, branch=LINE, load="2,'1',1,1,1,50,9,0,0,0,0,1,1,0,20,4,1\n2,'2',1,1,1,50,9,0,0,0,0,1,1,0,20,4,0")
    assert (list(grid.loads.p_mw), list(grid.loads.q_mvar)) == ([30, 50], [5, 9])


def test_remote_control_and_two_swing_buses(raw, voltage):
    parts = {"branch": f"{LINE}\n2,3,'1',0,0.1", "load": "2,'1',1,1,1,50,40"}
    grid = raw(bus=BUSES + "\n3,'C',20,2", generator="1,'1'\n3,'1',10,0,99,-99,1.01,2", **parts)
    assert abs(voltage(grid)) == approx(1.01)
    grid = raw(bus=BUSES + "\n3,'C',20,3", generator="1,'1'\n3,'1',10,45,0,0,1.02", **parts)
    assert abs(voltage(grid, 3)) == approx(1.02)
    assert gridroom.power_flow(grid).to_dict()["generators"][1]["p_mw"] == approx(10)


def test_zero_impedance_lines_and_switching_devices(raw, voltage):
    for parts in ({"branch": "1,2,'1',0,0"}, {"branch": "1,2,'1',0,0.0001"}, {"device": "1,2,'@1',0.0001"}):
        assert voltage(raw(34, load="2,'1',1,1,1,300,200", **parts)) == approx(1, abs=1e-5)


def test_dc_links(raw):
    bridge = "{},2,30,5,0,0,100,{}"
    grid = raw(branch=LINE, dc=f"'L',1,10,-100,200\n{bridge.format(1, 0.8)}\n{bridge.format(2, 0.8)}", load="2,,,,,500")
    assert list(grid.generators.p_mw[1:]) == approx([-102.5, 100])
    # With no overlap, the power factor is Vd / Vd0.
    assert grid.generators.q_mvar[2] == approx(-100 * math.tan(math.acos(200 / (2 * 1.350474 * 80))), rel=1e-5)
    grid = raw(branch=LINE, vsc="'V',1,10\n1,1,1,205,1.0,500\n2,2,2,99.5,1.0,500")
    assert list(grid.generators.p_mw[1:]) == approx([-103, 99.5])
    assert list(grid.generators.kind[1:]) == ["dc_link"] * 2 and list(grid.generators.regulates[1:]) == [True, False]


def test_a_multi_terminal_link(raw):
    ends = "\n".join(f"{bus},2,30,5,0,0,100,1,1,,,,{setting}" for bus, setting in ((1, 105), (2, 200), (3, -47.5)))
    link = f"'M',3,3,2,1,2\n{ends}\n1,1\n2,2\n3,3\n1,2,'1',1,20\n2,3,'1',1,40"
    assert list(raw(bus=THREE, branch=LINE, multi=link).generators.p_mw[1:]) == approx([-105, 50, 47.5])


@pytest.mark.parametrize("coupler", [1, 0])
def test_a_substation(raw, voltage, write, tmp_path, coupler):
    nodes = "\n".join(f"{node},'N',2" for node in range(1, 8))
    pairs = ((1, 2, coupler), (1, 3, 1), (1, 4, 1), (2, 5, 1), (2, 6, 1), (2, 7, 0))
    switches = "\n".join(f"{a},{b},'1','S',2,{status}" for a, b, status in pairs)
    terminals = "2,3,'B',1,'1'\n2,4,'F','1'\n2,5,'B',1,'2'\n2,6,'F','2'\n2,7,'L','1'"
    grid = raw(
        35,
        branch=f"{LINE}\n1,2,'2',0,0.1",
        shunt="2,'1',1,0,-100\n2,'2',1,0,-50",
        load="2,'1',1,1,1,80",
        substation=f"1,'S',42.5,-71.25\n{nodes}\n0\n{switches}\n0\n{terminals}\n0",
    )
    on_top = load_case(write("top.yaml", "format: 1\nbase: case.raw"))
    for each in (grid, on_top):
        assert not each.loads.in_service[0] and each.coordinates == {2: (-71.25, 42.5)}
        assert voltage(each) == approx(1 / 1.075 if coupler else 1 / 1.1)
        assert ("coupler:2" in each.switchgear.switches.id) == bool(coupler)
    assert coupler or voltage(grid, 3) == approx(1 / 1.05)


def test_names_frequency_and_ids(samples):
    grid = load_case(samples / "valley.raw")
    assert list(grid.buses.name[:2]) == ["HÖHE", "O'NEIL, A/B"]
    assert (grid.frequency_hz, grid.rules.frequency_stages[0][0]) == (50, 49)
    assert (grid.area_names, grid.owner_names) == ({1: "HILLS", 2: "PLAIN"}, {2: "TOWN WORKS"})
    assert list(grid.shunts.id) == ["shunt:4:1", "shunt:4:2"]


def test_blanks_comments_and_no_final_q(samples, write, solved_buses):
    text = (samples / "valley.raw").read_text("utf-8").replace("O'NEIL, A/B", "B")
    other = text.replace(",", " ").replace("\n3 '1'", "\n@! a heading\n/ a remark\n\n3 '1'").removesuffix("Q\n")
    assert solved_buses(write("a.raw", other)) == solved_buses(write("b.raw", text))


def test_all_faults_come_with_their_lines(raw, faults):
    found = faults(raw, load="7,'1'\n2,'1'\n2,'1'", branch="1,1,'1',0,0.1", transformer="1,2,0,'1',4\n0,0.1\n1\n1")
    assert [line for line, _ in found] == [7, 9, 14, 16]
    assert faults(raw, load="2,'1',1,1,1,lots", branch="1,2,'1',0.1") == [
        (7, "in this load record, PL must be a number, not 'lots'"),
        (12, "in this branch record, X is missing"),
    ]
    assert "version 36" in faults(raw, 36)[0][1]


def test_a_file_that_is_cut_short_is_refused(samples, write, faults):
    lines = (samples / "valley.raw").read_text("utf-8").splitlines()
    for kept in range(1, len(lines) - 1):
        assert "cut short" in faults(load_case, write("cut.raw", "\n".join(lines[:kept])))[-1][1]


def test_solved_files_give_their_voltages_back(real_files, solved_buses):
    with (real_files / "MANIFEST.tsv").open(encoding="utf-8") as manifest:
        rows = [row for row in csv.DictReader(manifest, delimiter="\t") if row["solved state"] == "yes"]
    names = {row["file"] for row in rows if row["file"].startswith("raw/")} | {"raw/psse_sample_v34.raw"}
    # Its three-winding transformer was put in after the solution: 1,400 MW cross it at too small an angle.
    for name in sorted(names - {"raw/special_chars_3w.raw"}):
        grid = load_case(real_files / name)
        errors = [bus["vm_pu"] - grid.buses.vm_pu[grid.buses.position[key]] for key, bus in solved_buses(grid).items()]
        assert np.abs(errors).max() < 1e-4, name


def test_every_real_file_loads_under_a_case_file(real_files, write, faults):
    for path in sorted([*real_files.glob("raw/*"), *real_files.glob("matpower/*")]):
        if path.stem == "unsupported_v23":
            assert "before RAW version 29" in faults(load_case, path)[0][1]
        else:
            grid, on_top = load_case(path), load_case(write("top.yaml", f"format: 1\nbase: {path}"))
            assert list(on_top.switchgear.switches.id) == list(grid.switchgear.switches.id)
            assert list(on_top.switchgear.switches.closed) == list(grid.switchgear.switches.closed)


@pytest.mark.parametrize(
    "name",
    ["psse_sample_v30", "psse_sample_v34", "ieee14_v35_hvdc", "ieee14_v35_nodebreaker"],
)
def test_real_files_start_at_rest(real_files, name):
    settings = Settings(profile="flat", noise=False, protection=False)
    simulation = Simulator(Scenario(load_case(real_files / f"raw/{name}.raw"), settings=settings))
    while simulation.time_s < 35:  # past the delays of taps and shunts
        simulation.advance()
    summary = simulation.summary()
    assert (summary["f_min_hz"], summary["f_max_hz"]) == approx((60, 60), abs=1e-6)
    assert summary["bad_measurements"] == []


def controlled_winding(code, bus, limits="1.1,0.9,1.03,1.02,21"):
    return f"1,2,0,'1'\n0,0.1\n1,0,0,0,0,0,{code},{bus},{limits}\n1"


@pytest.mark.parametrize(("code", "ratio"), [(1, 0.98), (-1, 1.0), (2, 1.0)])
def test_a_tap_that_holds_a_remote_bus(raw, code, ratio):
    grid = raw(bus=THREE, branch="2,3,'1',0,0.1", transformer=controlled_winding(code, 3))
    (tap,) = gridroom.power_flow(grid, controls=True).to_dict()["taps"]
    assert (tap["held_bus"], tap["ratio"]) == ("bus:3", approx(ratio))
    assert tap["status"] == ("in_band" if code == 1 else "manual")
    assert any(note.startswith("skipped") and "COD 2" in note for note in grid.notes) == (code == 2)


def test_the_sign_of_cont_gives_a_remote_bus_its_side(raw):
    sides = [
        raw(bus=THREE, transformer=controlled_winding(1, bus)).branches.tap_holds_from[0] for bus in (3, -3, 1, -2)
    ]
    assert sides == [False, True, True, False]


@pytest.mark.parametrize(("code", "p_mw"), [(3, 30), (5, 30), (-3, 0)])
def test_a_phase_shifter(raw, code, p_mw):
    winding = controlled_winding(code, 0, "20,-20,31,29,41").replace("'1'", "'2'")
    grid = raw(branch=LINE, transformer=winding)
    (shifter,) = gridroom.power_flow(grid, controls=True).to_dict()["phase_shifters"]
    assert shifter["p_from_mw"] == approx(p_mw, abs=1) and grid.branches.shift_step_deg[1] == 1


@pytest.mark.parametrize(("mode", "b_mvar"), [(0, 0), (1, 20), (2, 1000 * (1 - 1 / 1.02)), (3, 0), (6, 0)])
def test_switched_shunt_modes(raw, mode, b_mvar):
    grid = raw(bus=THREE, branch=f"{LINE}\n2,3,'1',0,0.1", switched=f"2,{mode},0,1,1.02,1.02,3,100,'',0,4,10")
    (shunt,) = gridroom.power_flow(grid, controls=True).to_dict()["switched_shunts"]
    assert shunt["b_mvar"] == approx(b_mvar, abs=0.01)
    assert any(note.startswith("skipped") and "MODSW" in note for note in grid.notes) == (mode > 2)


@pytest.mark.parametrize(
    "rest", [(1, 9), (1, 0), (1, 2, "1.1,0.9,1.0,1.05"), (1, 2, "1,1"), (3, 0, "5,9"), (3, 0, "9,5,1,2")]
)
def test_a_control_that_makes_no_sense_is_named_and_does_not_act(raw, rest):
    grid = raw(transformer=controlled_winding(*rest))
    result = gridroom.power_flow(grid, controls=True).to_dict()
    assert result["control_rounds"] == 0 and any("branch:1-2:1" in note for note in grid.notes)
