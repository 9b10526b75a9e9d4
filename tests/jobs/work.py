"""Work for the pool's tests. Files say when it has begun, and when it may end, so that no test depends on a time."""

import ctypes
import os
import tempfile
import time
from pathlib import Path

from cases.errors import InputError
from controlroom.jobs.progress import report


def until(test, within_s=120):
    deadline = time.monotonic() + within_s
    while not (found := test()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return found


def starts(gate):
    """The process of each call that has reached a gate."""
    path = gate.with_suffix(".starts")
    return [int(word) for word in path.read_text().split()] if path.exists() else []


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


def _arrive(gate):
    with gate.with_suffix(".starts").open("a") as file:
        file.write(f"{os.getpid()}\n")


def wait_at(gate):
    gate.with_suffix(".scratch").write_text(tempfile.mkdtemp())
    _arrive(gate)
    while not gate.exists():
        report(0.25)
        time.sleep(0.01)
    return gate.name


def hold_the_interpreter(gate):
    _arrive(gate)
    ctypes.PyDLL(None).sleep(600)


def about_me():
    import numpy as np

    print("a library's chatter must not get into the pipe", flush=True)
    np.ones((300, 300)) @ np.ones((300, 300))
    return {"niceness": os.nice(0), "cores": os.cpu_count(), "blas": os.environ["OPENBLAS_NUM_THREADS"]}


def refuse():
    raise InputError("bus 55 does not exist", "bad.m", 28)


def fail():
    return 1 / 0
