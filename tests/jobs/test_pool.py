"""The pool, with real processes."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from cases.errors import InputError
from controlroom.jobs import pool as pools
from controlroom.jobs.pool import Pool
from controlroom.jobs.task import FullError, JobError, Lane, Task
from tests.jobs import work
from tests.jobs.work import has_ended, starts, until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these look at processes through /proc")


@pytest.fixture(scope="module")
def pool():
    pool = Pool(4)
    yield pool
    pool.close()


def gated(gate, lane=Lane.LONG, **options):
    return Task("Waiting", lane, work.wait_at, gate, **options)


def test_a_worker_has_a_low_priority_and_one_thread(pool):
    about = pool.submit(Task("About", Lane.BRIEF, work.about_me), "Ann").result()
    assert about == {"niceness": min(os.nice(0) + 5, 19), "cores": 1, "blas": "1"}


def test_a_refusal_keeps_its_place_and_a_fault_is_logged(pool, caplog):
    with pytest.raises(InputError) as refusal:
        pool.submit(Task("Reading", Lane.BRIEF, work.refuse), "Ann").result()
    assert refusal.value.problems == [("bus 55 does not exist", "bad.m", 28)]
    with pytest.raises(JobError, match=r"Dividing was not finished.*ZeroDivisionError"):
        pool.submit(Task("Dividing", Lane.BRIEF, work.fail), "Ann").result()
    assert "1 / 0" in caplog.text


def test_equal_requests_run_once_and_outlast_ctrl_c_and_one_askers_cancel(pool, tmp_path, monkeypatch):
    monkeypatch.setattr(pools, "GRACE_S", 0.0)
    gate = tmp_path / "gate"
    ann, bob, cat = (pool.submit(gated(gate), person) for person in ("Ann", "Bob", "Cat"))
    until(lambda: pool.progress(bob) == ("Waiting", 0, 0.25))
    assert ann.cancel()
    os.kill(starts(gate)[0], signal.SIGINT)
    gate.touch()
    assert (bob.result(), cat.result(), pool.submit(gated(gate), "Dan").result()) == ("gate",) * 3
    assert len(starts(gate)) == 1


def test_the_last_cancel_ends_the_process_and_removes_its_files(pool, tmp_path):
    gate = tmp_path / "gate"
    tickets = [pool.submit(gated(gate), person) for person in ("Ann", "Bob")]
    (pid,) = until(lambda: starts(gate))
    scratch = Path(gate.with_suffix(".scratch").read_text())
    assert scratch.is_dir() and all(ticket.cancel() for ticket in tickets)
    until(lambda: has_ended(pid) and not scratch.exists())
    gate.touch()
    assert pool.submit(gated(gate), "Ann").result() == "gate"


def test_a_killed_worker_is_reported_and_replaced_busy_or_idle(pool, tmp_path, caplog):
    gate = tmp_path / "gate"
    ticket = pool.submit(gated(gate, is_kept=False), "Ann")
    os.kill(until(lambda: starts(gate))[0], signal.SIGKILL)
    with pytest.raises(JobError, match="its worker process ended"):
        ticket.result()
    gate.touch()
    assert pool.submit(gated(gate, is_kept=False), "Ann").result() == "gate"
    os.kill(idle := starts(gate)[-1], signal.SIGKILL)
    os.waitid(os.P_PID, idle, os.WEXITED | os.WNOWAIT)
    assert pool.submit(gated(gate, is_kept=False), "Ann").result() == "gate"
    assert len(set(starts(gate))) == 3 and "is replaced" in caplog.text


def test_a_job_is_stopped_at_its_time_limit(pool, tmp_path):
    with pytest.raises(JobError, match=r"time limit of 0\.2 s"):
        pool.submit(gated(tmp_path / "gate", limit_s=0.2), "Ann").result()


def test_a_full_queue_refuses_nobody_starves_and_closing_ends_everything(tmp_path, monkeypatch):
    monkeypatch.setattr(pools, "MAX_WAITING_EACH", 3)
    monkeypatch.setattr(pools, "MAX_WAITING", 4)
    pool = Pool(4)
    greedy = [pool.submit(gated(tmp_path / f"ann{number}"), "Ann") for number in range(4)]
    with pytest.raises(FullError, match="you have 3 requests waiting"):
        pool.submit(gated(tmp_path / "more"), "Ann")
    bob = pool.submit(Task("Holding", Lane.LONG, work.hold_the_interpreter, tmp_path / "bob"), "Bob")
    cat = pool.submit(gated(tmp_path / "cat"), "Cat")
    assert [pool.progress(each).place for each in (*greedy, bob, cat)] == [0, 2, 3, 4, 0, 1]
    with pytest.raises(FullError, match="4 requests are waiting"):
        pool.submit(gated(tmp_path / "dan"), "Dan")
    assert pool.submit(Task("Sum", Lane.URGENT, sum, [1, 2]), "Dan").result() == 3  # it need not wait, so there is room
    assert greedy.pop().cancel()

    pids = until(lambda: starts(tmp_path / "ann0")) + until(lambda: starts(tmp_path / "bob"))
    pool.close()
    assert all("the server is stopping" in str(each.exception()) for each in (*greedy, bob, cat))
    until(lambda: all(map(has_ended, pids)))
    assert not starts(tmp_path / "ann3")


def test_no_worker_outlives_a_parent_that_is_killed(tmp_path):
    program = (
        "import pathlib, sys; from tests.jobs import work; from controlroom.jobs import pool, task;"
        "holding = task.Task('', task.Lane.LONG, work.hold_the_interpreter, pathlib.Path(sys.argv[1]));"
        "pool.Pool().submit(holding, '').result()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program, tmp_path / "gate"],
        cwd=Path(__file__).parents[2],
        env={**os.environ, "TMPDIR": str(tmp_path)},
    ) as parent:
        try:
            (pid,) = until(lambda: starts(tmp_path / "gate"))
        finally:
            parent.kill()
    until(lambda: has_ended(pid))
