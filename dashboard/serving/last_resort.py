"""A small process that ends the server if it has not ended by itself soon after a signal.

No Python code runs in a process while a library holds its interpreter, not even a signal handler. But the system still
writes each signal's number to the wake-up pipe, and this process reads it. It ends when that pipe closes.
It is run as a script, and imports only the standard library, so that it costs almost nothing.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

KILL_AFTER_S = 4.5
MESSAGE = "gridroom: the server was stuck, and has been killed. Its recording opens, but may lack its end."


@contextmanager
def watching(signal_numbers: Sequence[int]) -> Iterator[None]:
    """From the main thread."""
    command = [sys.executable, "-I", "-S", __file__, str(os.getpid()), *(str(int(each)) for each in signal_numbers)]
    try:
        # In a group of its own, which the terminal's Ctrl-C does not reach.
        watcher = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
    except OSError:  # no more processes are allowed; the server still ends by itself in every other case
        watcher = None
    if watcher is None or watcher.stdin is None:
        yield
        return
    if os.name == "posix":
        os.set_blocking(watcher.stdin.fileno(), False)
    earlier = signal.set_wakeup_fd(watcher.stdin.fileno(), warn_on_full_buffer=False)
    try:
        yield
    finally:
        signal.set_wakeup_fd(earlier)
        watcher.kill()
        watcher.communicate()


def _watch(server_pid: int, signal_numbers: set[int]) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a service manager sends it to every process at once
    countdown = threading.Timer(KILL_AFTER_S, _kill, [server_pid])
    while received := os.read(sys.stdin.fileno(), 1):
        if received[0] in signal_numbers and countdown.ident is None:
            countdown.start()
    countdown.cancel()


def _kill(server_pid: int) -> None:
    with suppress(OSError):
        os.kill(server_pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        print(MESSAGE, file=sys.stderr, flush=True)


if __name__ == "__main__":
    _watch(int(sys.argv[1]), {int(each) for each in sys.argv[2:]})
