"""CGMES, UCTE-DEF and XIIDM grids against pypowsybl: voltages, N-1 flows and reading times.

`python -m benchmarks.european [WORD...]` takes the grids in GRIDROOM_CORPUS and pypowsybl's own examples, in every
format that it can write and read back. With words, it takes only those whose names hold one.
"""

import os
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import best_s, header
from cases.errors import InputError
from cases.library import READERS, load_case
from cases.readers.powsybl.native import library
from tests.support.powsybl_peer import NoSolutionError, Peer, example, example_names, exported

EXPORTS = {
    ".xiidm": {},
    "-2.4.15.zip": {"iidm.export.cgmes.cim-version": "16"},
    "-3.0.zip": {"iidm.export.cgmes.cim-version": "100"},
    ".uct": {"ucte.export.naming-strategy": "Counter"},
}


def is_chosen(name: str) -> bool:
    return not sys.argv[1:] or any(word in name for word in sys.argv[1:])


def corpus_files() -> list[Path]:
    if not (corpus := os.environ.get("GRIDROOM_CORPUS")):
        print("GRIDROOM_CORPUS is not set, so the conformity sets are left out.")
        return []
    return [path for path in sorted(Path(corpus, "cgmes").iterdir()) if path.suffix in READERS and is_chosen(path.name)]


def example_files(folder: Path) -> Iterator[Path]:
    for name in example_names():
        for ending in (each for each in EXPORTS if is_chosen(name + each)):
            try:
                path = exported(example(name), folder / (name + ending), **EXPORTS[ending])
                library().network.load(path)
            except library().PyPowsyblError:
                continue
            yield path


def compare(path: Path) -> None:
    print(path.name)
    try:
        peer = Peer(path)
        peer.solve()
    except (InputError, NoSolutionError) as error:
        print(f"  {error}")
        return
    voltages = peer.voltage_error_pu()
    print(f"  read in {best_s(lambda: load_case(path), repeats=1):.2f} s")
    print(f"  {voltages.compared} voltages within {voltages.worst:.1e} pu of its default power flow")
    for q_limits in (True, False):
        parameters = peer.solve_with_our_slack(q_limits)
        for kinds in (["branch"], ["gen", "load"]):
            flows = peer.outage_error_mw(parameters, kinds=kinds)
            what = f"{'/'.join(kinds)} outages {'with' if q_limits else 'without'} reactive limits"
            left_out = "".join(f"; {count} {why}" for why, count in Counter(why for _, why in peer.left_out).items())
            print(f"  {flows.compared} {what} within {flows.worst:.1e} MW{left_out}", flush=True)


if __name__ == "__main__":
    header("European grid files against pypowsybl")
    with TemporaryDirectory() as scratch:
        for file in (*corpus_files(), *example_files(Path(scratch))):
            compare(file)
