"""A real Dask cluster on loopback, whose scheduler or workers lack Gridroom or have another version of it."""

import os
import shutil
import subprocess
import sys
import sysconfig
from contextlib import contextmanager
from pathlib import Path

import pytest

import gridroom

distributed = pytest.importorskip("distributed")
ROOT = Path(__file__).parents[2]
LIBRARIES = sysconfig.get_path("purelib")
pytestmark = pytest.mark.skipif(Path(LIBRARIES, "telemetry").exists(), reason="Gridroom is installed beside Dask")

NODE = """
import asyncio, sys
from distributed import Scheduler, Worker

async def main():
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Worker(sys.argv[1], nthreads=1, **local) if sys.argv[1:] else Scheduler(port=0, **local) as node:
        print(node.address, flush=True)
        await node.finished()

asyncio.run(main())
"""


@contextmanager
def node(folder, *scheduler):
    """A scheduler, or a worker of one. It can import the libraries and what is in `folder`, but not this checkout."""
    environment = {**os.environ, "PYTHONPATH": LIBRARIES}
    command = [sys.executable, "-S", "-c", NODE, *scheduler]
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


@pytest.fixture
def our_scheduler():
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        yield cluster


def other_version(folder):
    for package in ("cases", "ems", "telemetry", "controlroom"):
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__", "data"))
    with (folder / "ems" / "__init__.py").open("a") as file:
        file.write("# changed\n")
    return folder


def test_a_scheduler_without_gridroom_gets_one_line(tmp_path):
    with node(tmp_path) as address:
        command = [sys.executable, "-m", "gridroom", "batch", "wscc9", "n-2", "--scheduler", address]
        done = subprocess.run([*command, "-o", tmp_path / "a.csv"], cwd=ROOT, capture_output=True, text=True)
        (line,) = done.stderr.splitlines()
        assert done.returncode == 2
        assert f"the Dask scheduler at '{address}' lacks Gridroom" in line
        assert not list(tmp_path.glob("a.csv*"))

        other_version(tmp_path)
        with pytest.raises(gridroom.InputError, match=f"scheduler at '{address}' has another version of Gridroom"):
            gridroom.batch("wscc9", scheduler=address)


def test_a_worker_without_this_gridroom_is_named(tmp_path, our_scheduler):
    with node(tmp_path, our_scheduler.scheduler_address) as worker:
        with pytest.raises(gridroom.InputError, match=f"worker at '{worker}' lacks Gridroom .* 1 of 1"):
            gridroom.batch("wscc9", scheduler=our_scheduler)

        other_version(tmp_path)
        with pytest.raises(gridroom.InputError, match=f"worker at '{worker}' has another version of Gridroom"):
            gridroom.batch("wscc9", scheduler=our_scheduler.scheduler_address)


def test_a_worker_that_joins_after_the_check_gives_no_rows_of_other_code(tmp_path, our_scheduler, monkeypatch):
    monkeypatch.setattr("controlroom.studies.workers._require_our_edition", lambda *_: None)
    with (
        node(other_version(tmp_path), our_scheduler.scheduler_address),
        pytest.raises(gridroom.InputError, match="lacks this version of Gridroom"),
    ):
        gridroom.batch("wscc9", scheduler=our_scheduler)


def test_a_batch_whose_last_worker_goes_says_so(tmp_path, our_scheduler, monkeypatch):
    """A worker with no Gridroom at all closes on its first task."""
    monkeypatch.setattr("controlroom.studies.workers._require_our_edition", lambda *_: None)
    monkeypatch.setattr("controlroom.studies.workers.WORKERS_WAIT_S", 0.2)
    monkeypatch.setattr("controlroom.studies.workers.LOOK_EVERY_S", 0.1)
    with node(tmp_path, our_scheduler.scheduler_address), pytest.raises(gridroom.InputError, match=r"workers|Gridroom"):
        gridroom.batch("wscc9", scheduler=our_scheduler)


def test_a_scheduler_with_no_workers_says_so(our_scheduler, monkeypatch):
    monkeypatch.setattr("controlroom.studies.workers.WORKERS_WAIT_S", 0.2)
    with pytest.raises(gridroom.InputError, match="had no workers"):
        gridroom.batch("wscc9", scheduler=our_scheduler)
