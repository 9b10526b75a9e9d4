"""Small grids with DC links."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from cases.library import load_case

HVDC = Path(__file__).parent.parent / "cases" / "samples" / "equipment" / "hvdc.m"


def _grid(buses, units, lines, links, case_file=""):
    """Buses are (number, type, MW, area), units (bus, MW, most MW), and links (from, to, MW). Links lose 1 MW + 2%."""
    tables = {
        "bus": [f"{n} {kind} {mw} {mw / 10} 0 0 {area} 1 0 230 1 1.1 0.9" for n, kind, mw, area in buses],
        "gen": [f"{bus} {mw} 0 500 -500 1 100 1 {most} 0" for bus, mw, most in units],
        "branch": [f"{a} {b} 0.002 0.03 0 600 600 600 0 0 1 -360 360" for a, b in lines],
        "dcline": [f"{a} {b} 1 {mw} 0 0 0 1 1 -300 300 -99 99 -99 99 1 0.02" for a, b, mw in links],
    }
    text = "".join(f"mpc.{name} = [{'; '.join(rows)}];\n" for name, rows in tables.items())
    with TemporaryDirectory() as folder:
        Path(folder, "base.m").write_text(f"function mpc = base\nmpc.baseMVA = 100;\n{text}")
        Path(folder, "linked.yaml").write_text(f"format: 1\nbase: base.m\n{case_file}")
        return load_case(Path(folder, "linked.yaml"))


@cache
def two_areas(case_file=""):
    """dclink:1-3:1 runs beside two tie lines, and its to end hangs on line 3-2."""
    buses = [(1, 3, 300, 1), (2, 2, 800, 2), (3, 1, 0, 2)]
    units = [(1, 300, 900), (1, 300, 900), (2, 250, 900), (2, 250, 900)]
    return _grid(buses, units, [(1, 2), (1, 2), (3, 2)], [(1, 3, 100)], case_file)


@cache
def two_islands(sending_load_mw=500):
    """dclink:2-4:1 is all that joins buses 1 and 2 to buses 3, 4 and 5."""
    buses = [(1, 3, sending_load_mw, 1), (2, 1, 0, 1), (3, 3, 0, 2), (4, 1, 0, 2), (5, 1, 900, 2)]
    units = [(1, (sending_load_mw + 100) / 3, 700)] * 3 + [(3, 270, 700)] * 3
    return _grid(buses, units, [(1, 2), (3, 4), (3, 5), (3, 5), (3, 5)], [(2, 4, 100)])


@cache
def chain_of_links():
    """The machine at bus 3 lives only to feed a link, and bus 5 has the ends of two."""
    buses = [(1, 3, 900, 1), (2, 1, 0, 1), (3, 3, 0, 1), (5, 1, 0, 1), (6, 1, 0, 1)]
    units = [(1, 300, 900), (1, 300, 900), (1, 200, 900), (3, 100, 200)]
    return _grid(buses, units, [(1, 2), (1, 5), (1, 6), (1, 6)], [(3, 5, 100), (5, 6, 50)])
