"""Unit 1 of the sample has an MBASE of 250 MVA and 200 MW."""

import pytest
from pytest import approx

from cases.library import load_case

MACHINE = "1 'GENCLS' 1 4.0 0.0 /\n"
STAGES = "0.1 0.1 0.2 0.3 -0.3 1.0 0 0.25 0.3 0 7.0 0.4 0 0.7 0.3 0 0 0 0"
GGOV1 = "1 'GGOV1' 1 {} 1 0.04 1 0.05 -0.05 10 2 0 1 1 0.15 0.5 1.5 0.2 0.1 0 0 3 2 0.67 1 0"
GGOV1 += " 0.1 -0.1 0 0.01 10 0.1 {} 0 4 5 99 -99 /"


@pytest.fixture
def read(samples, write):
    return lambda text: load_case(samples / "valley.raw", dyr=write("units.dyr", text))


def gain_mw(units):
    return units.base_mw[0] / units.droop_pu[0]


def test_the_sample(samples):
    grid = load_case("valley.raw", samples, dyr="valley.dyr")
    units = grid.generators
    assert list(units.kind) == ["steam", "hydro", "wind"] and units.name[2] == "Wind 6 #W"
    assert list(units.kinetic_mws) == approx([4.8 * 250, 3.2 * 125, 0])
    assert units.base_mw[1] / units.transient_droop_pu[1] == approx(125 / 0.4)
    assert (units.water_s[1], units.reset_s[1]) == (1.4, 7)
    assert "skipped: models that are not simulated: 1 SEXS" in grid.notes


@pytest.mark.parametrize(
    ("record", "gain", "expected"),
    [
        ("1 'TGOV1' 1 0.05 0.4 1 0 2 8 0 /", 5000, {"servo_s": 0.4, "turbine_s": 8, "fast_share": 0.25}),
        ("1,'TGOV1','1 ',0.5D-01,0.4,0.6,0,2,8,0/", 5000, {"p_max_mw": 150}),
        (f"1 'IEEEG1' 1 0 0 25 {STAGES} /", 6250, {"servo_s": 0.45, "turbine_s": 7.3, "fast_share": 0.3}),
        (f"1 'WSIEG1' 1 0 0 25 {STAGES} 0.0006 0 0 /", 6250, {"deadband_hz": 0.03, "valve_pu_per_s": 0.375}),
        ("1 'IEESGO' 1 0.1 0.1 0.2 0.1 6 0.5 20 0.7 0.4 1 0 /", 5000, {"turbine_s": 6.2, "fast_share": 0.3}),
        ("1 'HYGOV' 1 0.05 0.3 5 0.05 0.5 0.2 1 0 1.25 1.2 0.5 0.08 /", 6000, {"kind": "hydro", "servo_s": 0.55}),
        ("1 'GAST' 1 0.04 0.4 0.1 3 0.7 2 1 0 0 /", 6250, {"kind": "gas", "turbine_s": 0.1, "p_max_mw": 175}),
        (GGOV1.format(1, 0), 6250, {"kind": "gas", "servo_s": 0.5}),
        (GGOV1.format(1, 180), 4500, {"p_max_mw": 180}),
        (GGOV1.format(-1, 0), 9375, {}),
    ],
)
def test_governors_keep_their_mw_per_unit_of_speed(read, record, gain, expected):
    units = read(MACHINE + record).generators
    assert (gain_mw(units), units.kinetic_mws[0]) == approx((gain, 1000))
    assert {name: getattr(units, name)[0] for name in expected} == approx(expected)


def test_zeros_and_missing_models(read):
    grid = read(f"1 'GENCLS' 1 0 0 /\n1 'IEEEG1' 1 0 0 0 {STAGES} /\n2 'GENSAL' H 5 0.1 0.1 3 2 1 /\n")
    units, notes = grid.generators, "\n".join(grid.notes)
    assert units.kinetic_mws[0] == approx(250_000) and list(units.droop_pu) == [0, 0, 0.05]
    assert units.damping_pu[1] * units.base_mw[1] == approx(250)
    assert "infinite bus" in notes and "no model keep their inertia and governor: gen:6:W" in notes


def test_records_of_other_tools_and_other_grids(read):
    grid = read(
        MACHINE + "Line 'Toggle' Line_1 1.0 /\n99 'GENCLS' 1 3 0 /\n1 'HYGOV4' 1 1 /\n6 'USRMDL' W 'REECBU1' 1 /"
    )
    assert (grid.generators.droop_pu[0], grid.generators.kind[2]) == (0.05, "solar")
    assert [note.rpartition(": ")[2] for note in grid.notes if note.startswith("skipped")] == [
        "line 2",
        "1 HYGOV4",
        "gen:99:1",
    ]


def test_all_faults_come_with_their_lines(read, faults):
    text = (
        f"{MACHINE}{MACHINE}2 'GENSAL' H 1 /\n6 'GENCLS' W x 0 /\n6 'GENCLS' W -1 0 /\n1 'SEXS' 1 0\n2 'GENCLS' H 3 0"
    )
    assert [line for line, _ in faults(read, text)] == [2, 3, 4, 5, 6, 7]
    assert "unit of" in faults(read, "99 'GENCLS' 1 3 0 /")[0][1]


def test_real_files(real_files):
    grids = {path.stem: load_case(real_files / f"raw/{path.stem}.raw", dyr=path) for path in real_files.glob("dyr/*")}
    units = grids["savnw"].generators
    assert list(units.kinetic_mws) == approx([3600, 3600, 2500, 3625, 3000, 390])
    assert gain_mw(units) == approx(900 / 0.05)
    assert list(grids["andes_kundur"].generators.kinetic_mws) == approx([900 * h for h in (6.5, 6.5, 6.175, 6.175)])
