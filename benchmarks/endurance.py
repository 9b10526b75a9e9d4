"""Many clients on our own server, on loopback and for a bounded time. `python -m benchmarks.endurance [crowd] [day]`"""

import asyncio
import json
import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from websockets.asyncio.client import connect

from benchmarks.measure import best_s, header, resident_mb
from controlroom.recording.reader import RecordedHistory, Recording
from tests.support.server import Server

CLIENTS = 30
CROWD_S = 40
LONGEST_DAY_S = float(os.environ.get("LONGEST_DAY_S", 3600))  # of real time
SCREENS = ("overview", "contingencies", "frequency", "shedding", "alarms", "telemetry")


async def watch(server: Server, screen: str, seconds: float, delays_s: list[float], reads: bool = True) -> None:
    """As a browser does: answer each frame, to be sent the next."""
    subscription = json.dumps({"screen": screen})
    async with connect(f"ws://127.0.0.1:{server.port}/frames", proxy=None, max_size=None, max_queue=1) as socket:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                seen = 0
                while reads:
                    await socket.send(subscription)
                    frame = json.loads(await socket.recv())
                    seen += "props" in frame
                    if "props" in frame and seen > 1:
                        delays_s.append(time.time() - frame["published_at"])
                while True:  # asks and asks, and never reads
                    await socket.send(subscription)
                    await asyncio.sleep(0.05)


async def crowd(server: Server) -> None:
    header(f"{CLIENTS} clients on new-england for {CROWD_S} s, and one that has stopped reading")
    delays_s: list[float] = []
    await asyncio.gather(*(watch(server, screen, 3, []) for screen in SCREENS))
    before_s = server.get("state")["time_s"]
    before_mb = resident_mb(server.process.pid)
    started = time.monotonic()
    clients = [watch(server, SCREENS[number % len(SCREENS)], CROWD_S, delays_s) for number in range(CLIENTS)]
    await asyncio.gather(*clients, watch(server, "overview", CROWD_S, [], reads=False))
    pace = (server.get("state")["time_s"] - before_s) / (time.monotonic() - started)
    print(f"  p95 from scan to receipt {1000 * np.percentile(delays_s, 95):.0f} ms over {len(delays_s)} frames")
    print(
        f"  the clock ran at {pace:.2f}x; memory {before_mb:.0f} MB before "
        f"and {resident_mb(server.process.pid):.0f} MB after"
    )


async def day(server: Server) -> None:
    header("24 simulated hours at 60x, with clients coming and going")
    server.post("clock", speed=60)
    memory_mb = {}
    started = time.monotonic()
    visit = 0
    while (hours := server.get("state")["time_s"] / 3600) < 24 and time.monotonic() - started < LONGEST_DAY_S:
        memory_mb.setdefault(int(hours), resident_mb(server.process.pid))
        visit += 1
        await watch(server, SCREENS[visit % len(SCREENS)], 4, [])
    last_mb = resident_mb(server.process.pid)
    print(f"  {hours:.1f} hours and {visit} visits at {hours * 3600 / (time.monotonic() - started):.0f}x")
    print(
        f"  memory {memory_mb[1]:.0f} MB after one hour and {last_mb:.0f} MB at the end: "
        f"{100 * (last_mb / memory_mb[1] - 1):+.1f}%"
    )
    server.post("clock", paused=True)
    report_recording(next(server.folder.rglob("*.sqlite")))


def report_recording(path: Path) -> None:
    recording = Recording(path)
    end_s = float(recording.times_s[-1])
    for entry in recording.log(end_s):
        if entry.kind == "state":
            print(f"    after {entry.time_s / 3600:.2f} h: {entry.text}")
    at_s = end_s / 2
    history = RecordedHistory(recording, at_s)
    seek_s = best_s(lambda: (recording.snapshot(at_s), history.samples(at_s - 3600), history.log()), 1)
    print(f"  the recording takes {path.stat().st_size / 1e6 / (end_s / 3600):.1f} MB an hour")
    print(f"  a seek, with its hour of trends, takes {seek_s:.3f} s")
    recording.close()


if __name__ == "__main__":
    for part in sys.argv[1:] or ("crowd", "day"):
        with tempfile.TemporaryDirectory() as folder, Server(folder, "serve") as running:
            asyncio.run({"crowd": crowd, "day": day}[part](running))
