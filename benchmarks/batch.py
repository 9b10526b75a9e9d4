"""A batch study on one worker and on two: local processes, then a local Dask cluster. Exits 1 if results differ.

`python -m benchmarks.batch [CASE] [n-2|n-1-1|profile]`
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

from distributed import LocalCluster

import gridroom

KINDS = ("branch", "gen", "load")


def main(case: str = "case_ACTIVSg200", study: str = "n-1-1") -> int:
    grid = gridroom.load_case(case)
    times_s = {}
    files = set()
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "rows.parquet"

        def measure(name: str, **where: Any) -> None:
            result = gridroom.batch(grid, study, kinds=KINDS, output=output, **where)
            times_s[name] = result.elapsed_s
            files.add(output.read_bytes())
            print(f"{name:<16} {result.rows:>10,} outages {times_s[name]:8.2f} s")

        for workers in (1, 2):
            measure(f"local, {workers}", workers=workers)
        for workers in (1, 2):
            options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
            with LocalCluster(n_workers=workers, local_directory=folder, **options) as cluster:
                measure(f"cluster, {workers}", scheduler=cluster.scheduler_address)
    for where in ("local", "cluster"):
        print(f"{where}: two workers are {times_s[f'{where}, 1'] / times_s[f'{where}, 2']:.2f} times as fast as one")
    print("The four results are " + ("identical." if len(files) == 1 else "NOT identical."))
    return len(files) != 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
