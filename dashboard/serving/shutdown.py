"""Ends a server within 5 s of Ctrl-C or SIGTERM, whatever it is doing.

Python handles signals only on the main thread, and only between bytecodes. So the work, loading and compiling included,
runs on another thread, and the main thread does nothing but wait. On a signal it has everything closed at once, gives
that a fixed time, and ends the process without waiting for any thread. Should some library hold the interpreter
itself, `last_resort` ends the process from outside.
"""

import atexit
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from rich.console import Console

from cases.errors import InputError
from dashboard.serving import last_resort

# Seconds after the signal. The last resort comes at 4.5.
CLOSE_WITHIN_S = 3.0
CLOSED_BY_S = 3.4
EXIT_HANDLERS_S = 0.4
UNHURRIED_CLOSE_S = 60.0
POLL_S = 0.05
# Exit statuses.
INTERRUPTED = 130
FAILED = 1
BAD_INPUT = 2


class Shutdown:
    """What has to be closed when the work ends, or is told to."""

    def __init__(self) -> None:
        self.asked_at: float | None = None
        self.is_serving = False  # from then on a signal is the ordinary way to end
        self._closers: list[tuple[Callable[[], Any], str]] = []

    @property
    def left_s(self) -> float:
        """How long a closer may still take."""
        if self.asked_at is None:
            return UNHURRIED_CLOSE_S
        return max(self.asked_at + CLOSE_WITHIN_S - time.monotonic(), 0.0)

    def will_close(self, closer: Callable[[], Any], if_late: str = "") -> None:
        """It is called on a thread of its own, beside the others. `if_late` makes it an error not to end in time."""
        self._closers.append((closer, if_late))
        if self.asked_at is not None:
            raise KeyboardInterrupt  # so that the work starts nothing more

    def close_all(self) -> dict["Future[Any]", str]:
        return {_started(closer): if_late for closer, if_late in list(self._closers)}

    def ask(self, *_: Any) -> None:
        """A second Ctrl-C changes nothing: the end is near, and cutting it short would cost the recording."""
        if self.asked_at is None:
            self.asked_at = time.monotonic()


def run_until_stopped(work: Callable[[Shutdown], None]) -> None:
    """Returns, or raises, as `work` does if that ends by itself. After a signal it ends the process."""
    shutdown = Shutdown()
    with _signals_calling(shutdown.ask):
        working = _started(lambda: work(shutdown))
        while shutdown.asked_at is None and not working.done():
            wait([working], POLL_S)
        closing = shutdown.close_all()
        while shutdown.asked_at is None and wait(closing, POLL_S).not_done:
            pass
        if shutdown.asked_at is not None:
            wait(closing, max(shutdown.asked_at + CLOSED_BY_S - time.monotonic(), 0))
            _exit(_status(closing) or (0 if shutdown.is_serving else INTERRUPTED))
    for each in (working, *closing):
        each.result()


def _started(work: Callable[[], Any]) -> "Future[Any]":
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome


@contextmanager
def _signals_calling(handler: Callable[..., None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():  # then the signals are another program's affair
        yield
        return
    numbers = [signal.SIGINT, signal.SIGTERM]
    for name in ("SIGHUP", "SIGBREAK"):  # a terminal that closes, unless under nohup; and Ctrl-Break on Windows
        if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:
            numbers.append(number)
    earlier = {number: signal.signal(number, handler) for number in numbers}
    try:
        with last_resort.watching(numbers):
            yield
    finally:
        for number, its_handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if its_handler is None else its_handler)


def _status(closing: dict["Future[Any]", str]) -> int:
    status = 0
    for closed, if_late in closing.items():
        error = closed.exception() if closed.done() else InputError(if_late) if if_late else None
        if isinstance(error, InputError):
            status = BAD_INPUT
            with suppress(OSError):  # the terminal may be gone
                print(f"gridroom: {error}", file=sys.stderr, flush=True)
        elif error:
            status = status or FAILED
            logging.getLogger("gridroom").error("Closing failed", exc_info=error)
    return status


def _exit(status: int) -> NoReturn:
    """An ordinary exit would wait for every busy thread, and then free compiled code that one may be running."""

    def tidy() -> None:
        Console(stderr=True).show_cursor()  # a progress bar hides it
        sys.stdout.flush()
        atexit._run_exitfuncs()

    wait([_started(tidy)], EXIT_HANDLERS_S)
    os._exit(status)
