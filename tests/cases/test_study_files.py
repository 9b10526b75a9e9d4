""".con, .mon and .sub files, and measurements."""

import numpy as np
import pytest

from cases.library import load_case
from cases.readers.measurements import read_measurements
from cases.readers.psse.study_files import read_study_files


def outage_ids(grid, outage):
    return [grid.table(change.kind).id[change.row] for change in outage.changes]


def test_the_reference_study(samples):
    grid, stem = load_case("ieee14"), samples.parents[1] / "reference/ieee14-outages/ieee14"
    outages, watched, warnings = read_study_files(grid, *map(stem.with_suffix, (".con", ".mon", ".sub")), "b")
    assert (len(outages), watched.branches.sum(), warnings) == (14, 14, [])
    assert (outages[0].id, outage_ids(grid, outages[0])) == ("BUS1-BUS5", ["branch:1-5:1"])
    assert (list(watched.v_min_pu[:2]), list(watched.v_max_pu[:2])) == ([0.95, 0.98], [1.05, 1.01])


def test_rules_changes_and_three_windings(samples, write):
    grid = load_case(samples / "valley.raw")
    sub = write("a.sub", "subsystem 'HV'\n join\n  area 2\n  kv 220\n end\n bus 2\nend\nend")
    con = "contingency T\n open branch from bus 3 to bus 4 to bus 5 ckt T1\nend\n"
    con += "contingency L\n increase bus 3 load by 10 percent\n remove unit H from bus 2\nend\n"
    con += "single branch in subsystem HV\nsingle tie from area 1\nend"
    mon = write(
        "a.mon", "monitor interface IN rating 90 mw\n 3 1\n 3 2\nend\nmonitor voltage deviation area 1 0.03\nend"
    )
    outages, watched, _ = read_study_files(grid, write("a.con", con), mon, sub, "a")
    assert [outage.id for outage in outages] == ["T", "L", "branch:2-3:1", "branch:1-3:1"]
    assert outage_ids(grid, outages[0]) == ["branch:3-7:T1", "branch:4-7:T1", "branch:5-7:T1"]
    assert (outages[1].changes[0].factor, outage_ids(grid, outages[1])) == (1.1, ["load:3:1", "gen:2:H"])
    assert (watched.interfaces[0].signs, watched.interfaces[0].limit_mw) == ((-1, -1), 90)
    assert list(np.flatnonzero(watched.drop_pu == 0.03)) == [0, 1]


def test_all_faults_of_a_study_come_with_their_lines(write, faults):
    con = write("a.con", "contingency A\n open line from bus 1 to bus 9\n explode\nend\ncontingency B\nend")
    found = faults(read_study_files, load_case("ieee14"), con, write("a.mon", "\nmonitor area"), None, "b")
    assert [line for line, _ in found] == [2, 3, 5, 2]


@pytest.mark.parametrize(
    ("case", "stem", "count"),
    [
        ("raw/savnw.raw", "savnw", 10),
        ("raw/go_c1_500.raw", "go_c1_500", 377),
        ("raw/ieee14_mixed_delimiters.raw", "ieee14_branches", 7),
        ("raw/ieee30.raw", "ieee30", 41),
    ],
)
def test_real_studies(real_files, case, stem, count):
    paths = [real_files / f"con/{stem}.{suffix}" for suffix in ("con", "mon", "sub")]
    study = read_study_files(load_case(real_files / case), *(path if path.exists() else None for path in paths), "b")
    assert len(study.outages) == count


def test_measurements(samples, write):
    grid = load_case("ieee14")
    found = [(point.id, *rest) for point, *rest in read_measurements(samples / "meters.csv", grid)]
    assert (found[0], found[3]) == (("bus:1/vm_pu", 1.06, 0.004), ("branch:1-5:1/q_to_mvar", -2.25, 0.8))
    signs = write("b.csv", "point,value,sigma\nbus:2/p_mw,(2.5),1\nbus:2/p_mw,2.5-,1\nbus:2/p_mw,\u22122.5,1")
    assert [each.value for each in read_measurements(signs, grid)] == [-2.5] * 3
    other = write("a.csv", "Scan 12\n\nSigma;Point;Value;Note\n0,004;bus:1/vm_pu;1,060;ok")
    assert read_measurements(other, grid)[0][1:] == (1.06, 0.004)


def test_all_faults_of_measurements_come_with_their_lines(write, faults):
    rows = ["bus:99/vm_pu,1,1", "gen:1/p_mw,1,1", "bus:1/frequency_hz,60,1", "bus:1/vm_pu,x,1", "bus:1/vm_pu,1,0"]
    path = write("a.csv", "\n".join(["point,value,sigma", *rows, "bus:1/vm_pu,1,nan", "bus:1/vm_pu,1,0,1"]))
    assert [line for line, _ in faults(read_measurements, path, load_case("ieee14"))] == [2, 3, 4, 5, 6, 7, 8]
    assert "sigma" in faults(read_measurements, write("b.csv", "point,value\nbus:1/vm_pu,1"), load_case("ieee14"))[0][1]
