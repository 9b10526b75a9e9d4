"""Runs a job's pieces in this process, on local cores or on a Dask cluster. They come back in their own order."""

import logging
import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any

import pandas as pd

from cases.errors import InputError, quoted
from telemetry.studies.jobs import Job, work

MAX_WORKERS = 256
# In outages times buses: a piece, and the least job that is worth starting processes for.
PIECE_SIZE, PARALLEL_ABOVE = 2_000_000, 20_000_000
LEAST_PIECES = 32  # for the progress bar, and so that a lost worker takes little with it
AHEAD = 4  # pieces in hand per worker, which bounds memory
CONNECT_S = 10


def pieces(job: Job) -> list[range]:
    count = len(job.steps)
    size = max(1, min(PIECE_SIZE // max(len(job.outages) * len(job.grid.buses), 1), count // LEAST_PIECES))
    return [range(first, min(first + size, count)) for first in range(0, max(count, 1), size)]


def on_local_cores(job: Job, workers: int | None) -> Iterator[pd.DataFrame]:
    if workers is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        weight = 1.0 if job.method.startswith("ac") else 0.1
        workers = min(cores, 32) if weight * job.most_rows * len(job.grid.buses) > PARALLEL_ABOVE else 1
    if workers == 1:
        yield from map(job.table, pieces(job))
        return
    # Workers leave Ctrl-C to this process, which then cancels what they have not begun.
    context, packed = multiprocessing.get_context("spawn"), job.packed()
    pool = ProcessPoolExecutor(workers, context, signal.signal, (signal.SIGINT, signal.SIG_IGN))
    done = 0
    try:
        for table in _in_order(job, lambda piece: pool.submit(work, packed, piece), lambda: workers):
            done += 1
            yield table
    except BrokenExecutor:
        logging.getLogger(__name__).warning(
            "A worker process ended early, so this process does the rest. "
            'Memory may have run out, or a script may lack `if __name__ == "__main__":`.'
        )
        yield from map(job.table, pieces(job)[done:])
    finally:
        pool.shutdown(cancel_futures=True)


def on_cluster(job: Job, address: str) -> Iterator[pd.DataFrame]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("a scheduler needs Dask: run `pip install gridroom[dask]`") from None
    try:
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {quoted(address)} ({error})") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * CONNECT_S)
            # As a task's result the job can be made again if the worker that has it dies. Scattered data could not.
            packed = client.submit(bytes, job.packed())
            yield from _in_order(
                job,
                lambda piece: client.submit(work, packed, piece, pure=False),
                lambda: sum(client.nthreads().values()),
            )
        except (TimeoutError, KilledWorker, ModuleNotFoundError) as error:
            cause = f"the cluster at {quoted(address)} needs running workers with this version of Gridroom ({error})"
            raise InputError(cause) from None


def _in_order(job: Job, submit: Callable[[range], Any], workers: Callable[[], int]) -> Iterator[pd.DataFrame]:
    waiting, running = deque(pieces(job)), deque[Any]()
    while waiting or running:
        for _ in range(min(AHEAD * max(workers(), 1) - len(running), len(waiting))):
            running.append(submit(waiting.popleft()))
        yield running.popleft().result()
