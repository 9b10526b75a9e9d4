"""Refusing orders and ending while stuck, and changing grid while in use. `python -m benchmarks.stopping`"""

import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from websockets.sync.client import connect

from benchmarks.measure import header
from tests.support import stuck
from tests.support.server import Server

STEP = "telemetry.simulation:Simulator.step"
WRITE = "controlroom.recording.file:RecordingFile.append"
FRAME = "dashboard.stream.frames:Frames.frame"
TROUBLES = {
    "a step loops in Python": (STEP, "in_python"),
    "a step is in compiled code": (STEP, "in_a_kernel"),
    "a step holds the interpreter": (STEP, "holding_the_interpreter"),
    "the disk does not answer": (WRITE, "in_a_kernel"),
    "a screen loops in Python": (FRAME, "in_python"),
}
LARGE_GRID = "case_ACTIVSg2000"


@contextmanager
def troubled(target: str, how: str) -> Iterator[Server]:
    """A server with a page's socket open, once it has stuck."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, "serve", "wscc9", command=stuck.command(target, how)) as server,
        connect(f"ws://127.0.0.1:{server.port}/frames", proxy=None) as socket,
    ):
        socket.send("{}")
        (Path(folder) / "stick").touch()
        while not (Path(folder) / "stuck").exists():
            socket.send("{}")
            time.sleep(0.1)
        yield server


def orders() -> None:
    header("From an order to its refusal, while a step is stuck")
    with troubled(STEP, "in_python") as server:
        started = time.monotonic()
        status = server.api.post("commands", json={"open": "branch:8-9"}).status_code
        print(f"  {time.monotonic() - started:.2f} s, status {status}")


def signals() -> None:
    header("From Ctrl-C to the end of the process")
    for name, trouble in TROUBLES.items():
        with troubled(*trouble) as server:
            started = time.monotonic()
            server.process.send_signal(signal.SIGINT)
            status = server.process.wait()
            print(f"  {name}: {time.monotonic() - started:.2f} s, exit {status}")


def switching() -> None:
    header(f"Orders given while the room starts {LARGE_GRID}")
    with tempfile.TemporaryDirectory() as folder, Server(folder, "serve") as server, ThreadPoolExecutor(1) as pool:
        started = time.monotonic()
        waits_s = []
        switched = pool.submit(server.post, "session", case=LARGE_GRID)
        while not switched.done():
            asked = time.monotonic()
            server.post("alarms/acknowledge")
            waits_s.append(time.monotonic() - asked)
            time.sleep(0.05)
        switched.result()
        print(f"  it took {time.monotonic() - started:.1f} s; the slowest of {len(waits_s)} took {max(waits_s):.2f} s")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("orders", "signals", "switching"):
        {"orders": orders, "signals": signals, "switching": switching}[part]()
