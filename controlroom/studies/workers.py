"""Runs a job's pieces in this process, on local cores or on a Dask cluster. They come back in their own order."""

import logging
import multiprocessing
import os
import pkgutil
import signal
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future, ProcessPoolExecutor
from typing import Any

import pandas as pd

from cases.errors import InputError, quoted
from controlroom.studies.edition import EDITION
from controlroom.studies.jobs import Job, work

MAX_WORKERS = 256
# In outages times buses: a piece, and the least job that is worth starting processes for.
PIECE_SIZE = 2_000_000
PARALLEL_ABOVE = 20_000_000
LEAST_PIECES = 32  # for the progress bar, and so that a lost worker takes little with it
AHEAD = 4  # pieces in hand per worker, which bounds memory
CONNECT_S = 10
WORKERS_WAIT_S = 60
LOOK_EVERY_S = 5.0
# Looked up by a function of the standard library, which any scheduler or worker can run.
EDITION_NAME = "controlroom.studies.edition:EDITION"
REMEDY = "install the same Gridroom as here on the scheduler and every worker"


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
    context = multiprocessing.get_context("spawn")
    packed = job.packed()
    pool = ProcessPoolExecutor(workers, context, signal.signal, (signal.SIGINT, signal.SIG_IGN))
    done = 0
    try:
        for table in _in_order(job, lambda piece: pool.submit(work, packed, piece), lambda: workers, Future.result):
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
        from distributed.versions import VersionMismatchWarning
    except ImportError:
        raise InputError('a scheduler needs Dask: run `pip install "dask[distributed]"`') from None
    # Dask's table of differing libraries waits, so that a cluster without Gridroom gets just one line.
    with warnings.catch_warnings(record=True) as held_back:
        warnings.simplefilter("always", VersionMismatchWarning)
        try:
            client = Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {quoted(address)} ({error})") from None
    cluster = f"the cluster at {quoted(address)}"
    with client:
        try:
            _require_our_edition(client, address)
            for each in held_back:
                warnings.warn(each.message, stacklevel=2)
            # As a task's result the job can be made again if the worker that has it dies. Scattered data could not.
            packed = client.submit(bytes, job.packed())
            yield from _in_order(
                job,
                lambda piece: client.submit(_work_in_edition, EDITION, packed, piece, pure=False),
                lambda: sum(client.nthreads().values()),
                lambda piece: _while_there_are_workers(piece, client, address),
            )
        except (ImportError, AttributeError) as error:  # from a worker that joined after the check
            raise InputError(f"a worker of {cluster} lacks this version of Gridroom ({error})") from None
        except KilledWorker:
            cause = "they may lack memory, or this version of Gridroom"
            raise InputError(f"the workers of {cluster} keep dying; {cause}") from None
        except (OSError, CancelledError):
            raise InputError(f"{cluster} stopped answering") from None


def _require_our_edition(client: Any, address: str) -> None:
    """The scheduler unpacks every task, so it needs Gridroom just as the workers do."""
    try:
        answer = client.run_on_scheduler(pkgutil.resolve_name, EDITION_NAME)
    except (ImportError, AttributeError) as error:
        answer = error
    if answer != EDITION:
        raise InputError(f"the Dask scheduler at {quoted(address)} {_lack(answer)}; {REMEDY}")
    _require_workers(client, address)
    answers = client.run(pkgutil.resolve_name, EDITION_NAME, on_error="return")
    # A worker that cannot be reached is no fault: the scheduler does without it.
    unfit = [worker for worker, answer in answers.items() if answer != EDITION and not isinstance(answer, OSError)]
    if unfit:
        count = f"unfit workers: {len(unfit)} of {len(answers)}"
        raise InputError(f"the Dask worker at {quoted(unfit[0])} {_lack(answers[unfit[0]])} ({count}); {REMEDY}")


def _require_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKERS_WAIT_S)
    except TimeoutError:
        raise InputError(f"the Dask scheduler at {quoted(address)} had no workers for {WORKERS_WAIT_S} s") from None


def _while_there_are_workers(piece: Any, client: Any, address: str) -> pd.DataFrame:
    """Dask itself would wait for ever once its last worker has gone."""
    while True:
        try:
            return piece.result(timeout=LOOK_EVERY_S)
        except TimeoutError:
            _require_workers(client, address)


def _lack(answer: object) -> str:
    """What it means when the question for the edition gets another answer, or an error."""
    is_missing = isinstance(answer, ModuleNotFoundError) and answer.name in ("controlroom", "controlroom.studies")
    return "lacks Gridroom" if is_missing else "has another version of Gridroom"


def _work_in_edition(edition: str, packed: bytes, piece: range) -> pd.DataFrame:
    """A worker may join at any time, and other code would give other rows."""
    if edition != EDITION:
        raise ImportError("its code differs")
    return work(packed, piece)


def _in_order(
    job: Job, submit: Callable[[range], Any], workers: Callable[[], int], result_of: Callable[[Any], pd.DataFrame]
) -> Iterator[pd.DataFrame]:
    waiting = deque(pieces(job))
    running = deque[Any]()
    while waiting or running:
        for _ in range(min(AHEAD * max(workers(), 1) - len(running), len(waiting))):
            running.append(submit(waiting.popleft()))
        yield result_of(running.popleft())
