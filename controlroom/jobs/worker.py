"""The program that a worker process runs: one call after another, for as long as its parent lives."""

import ctypes
import faulthandler
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
import traceback
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import IO, NoReturn

from controlroom.jobs import progress
from controlroom.jobs.messages import Kind, Message, receive, send

REPORT_EVERY_S = 0.1
OVERDUE_S = 5.0  # beyond a call's time limit, by when the parent would have ended it
PR_SET_PDEATHSIG = 1  # from Linux's prctl.h


def main(scratch: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.cpu_count = lambda: 1  # as PYTHON_CPU_COUNT does from 3.13 on; the solvers start a thread for each
    if sys.platform == "linux":  # elsewhere, `_listen` and `_Calls.serve` see to this
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    inward, outward = _private_pipes()
    inbox: SimpleQueue[Message] = SimpleQueue()
    threading.Thread(target=_listen, args=(inward, inbox), daemon=True).start()
    _Calls(outward, scratch).serve(inbox)


def _private_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Moves the pipes off standard input and output, where any library might read or print."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    return pipes


def _listen(inward: IO[bytes], inbox: SimpleQueue[Message]) -> None:
    """The pipe closes when the parent ends, however it does."""
    with suppress(EOFError, OSError):
        while True:
            inbox.put(receive(inward))
    os._exit(0)


class _Calls:
    def __init__(self, outward: IO[bytes], scratch: Path) -> None:
        self.outward = outward
        self.scratch = scratch
        self.reported_at = -REPORT_EVERY_S

    def serve(self, inbox: SimpleQueue[Message]) -> NoReturn:
        # These load the solvers, so they wait until the threads have been limited and the parent is being watched.
        from cases.errors import InputError
        from controlroom.jobs.packing import pack, unpack
        from ems.interface.commands import RefusedError

        progress.listener.set(self.report)
        while True:
            call = inbox.get()
            # Compiled code may never let `_listen` run. This watchdog needs no interpreter lock.
            faulthandler.dump_traceback_later(call.number + OVERDUE_S, exit=True, file=sys.stdout)
            self.use_scratch()
            try:
                function, arguments = unpack(call.data)
                answer = Message(Kind.RESULT, pack(function(*arguments)))
            except (InputError, RefusedError) as refusal:
                answer = Message(Kind.REFUSAL, pack(refusal))
            except Exception:
                answer = Message(Kind.FAULT, traceback.format_exc().encode(errors="replace"))
            shutil.rmtree(self.scratch, ignore_errors=True)
            faulthandler.cancel_dump_traceback_later()
            self.tell(answer)

    def use_scratch(self) -> None:
        """Temporary files go where the parent can remove them, if it has to end this process in mid-call."""
        try:
            self.scratch.mkdir(mode=0o700)
            tempfile.tempdir = str(self.scratch)
        except OSError:  # a full disk must not stop the work that needs none
            tempfile.tempdir = None

    def report(self, share: float) -> None:
        now = time.monotonic()
        if now - self.reported_at >= REPORT_EVERY_S:
            self.reported_at = now
            self.tell(Message(Kind.PROGRESS, number=share))

    def tell(self, message: Message) -> None:
        try:
            send(self.outward, message)
        except OSError:  # the parent has gone
            os._exit(0)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
