"""One worker process, as its parent sees it.

It is a fresh interpreter, started without `multiprocessing`. That would run the user's main script again, and could
not limit the numerical libraries' threads before they load.
"""

import logging
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from cases.messages import msg
from controlroom.jobs.messages import Kind, Message, receive, send
from controlroom.jobs.task import JobError, Task

NICENESS = 5  # a third of the server's share of a core; much lower, and a busy computer would never answer
THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
REAPED_WITHIN_S = 0.3


class WorkerProcess:
    """On Linux the process ends with the thread that made it, so make it in a thread that lasts."""

    def __init__(self) -> None:
        self._scratch = _temporary_folder() / f"gridroom-job-{secrets.token_hex(8)}"
        self._process = _spawned([sys.executable, "-P", "-m", "controlroom.jobs.worker", str(self._scratch)])

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(self, task: Task, on_progress: Callable[[float], None]) -> Message:
        """Waits for the answer. Raises JobError if the process ends first."""
        outward = self._process.stdin
        inward = self._process.stdout
        assert outward and inward
        try:
            send(outward, Message(Kind.CALL, task.call, task.limit_s))
            while (message := receive(inward)).kind is Kind.PROGRESS:
                on_progress(message.number)
        except (EOFError, OSError):
            self.end()
            raise JobError(msg("its worker process ended, perhaps for lack of memory; ask again")) from None
        return message

    def kill(self) -> None:
        """From any thread. It does not wait."""
        self._process.kill()

    def end(self) -> None:
        """From the thread that makes the calls."""
        self.kill()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(REAPED_WITHIN_S)
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):  # what was left to write has nowhere to go
                pipe.close()
        shutil.rmtree(self._scratch, ignore_errors=True)


def _temporary_folder() -> Path:
    try:
        return Path(tempfile.gettempdir())
    except FileNotFoundError:  # every disk is full
        return Path(os.devnull)


def _spawned(command: list[str]) -> "subprocess.Popen[bytes]":
    """At a low priority, and in a process group of its own, which a terminal's Ctrl-C does not reach."""
    path = os.pathsep.join(str(Path(folder).absolute()) for folder in sys.path)
    environment = {**os.environ, **dict.fromkeys(THREAD_LIMITS, "1"), "PYTHONPATH": path}
    pipe = subprocess.PIPE
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.BELOW_NORMAL_PRIORITY_CLASS
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, creationflags=flags)
    # Not a session of its own: Linux shares cores equally between sessions, whatever their priorities.
    process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, process_group=0)
    try:
        os.setpriority(os.PRIO_PROCESS, process.pid, os.getpriority(os.PRIO_PROCESS, 0) + NICENESS)
    except OSError as error:
        logging.getLogger("gridroom").warning("A worker's priority cannot be lowered: %s", error.strerror)
    return process
