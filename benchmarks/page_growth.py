"""Whether a page that is left open grows: its script heap, DOM nodes and listeners, each after a garbage collection.

`python -m benchmarks.page_growth [SCREEN ...] [--frames N]`. Each frame is a new scan of `new-england`, stepped as soon
as the page has painted the last. It fails if a page grows.
"""

import argparse
import sys
import tempfile
import time
from typing import NamedTuple

from playwright.sync_api import Browser, CDPSession, sync_playwright

from benchmarks.measure import header
from controlroom.history import KEPT_S
from tests.support.server import Server, launch

SCREENS = (
    *("overview", "station", "contingencies", "frequency", "shedding"),
    *("alarms", "telemetry", "trends", "instructor"),
)
FRAMES = 10_000
READINGS = 10
# A line is opened for a while between two readings, so that alarms come and go and rows change places.
SWITCHED_LINE = "branch:3-18"
OPEN_FOR_FRAMES = 20
# It is defined once, since a script that was sent for each frame would itself fill the heap.
WAITER = """() => {
  let shown_s = gridroom.frame.time_s;
  window.nextScanPainted = async () => {
    do await new Promise(requestAnimationFrame);
    while (gridroom.frame.time_s === shown_s);
    shown_s = gridroom.frame.time_s;
  };
}"""


class Size(NamedTuple):
    heap_mb: float
    nodes: int
    listeners: int


# From the least of the run's second half to that of its first. What is on show comes and goes; a leak only rises.
ALLOWED_GROWTH = Size(heap_mb=1.0, nodes=100, listeners=50)


def size_of(tools: CDPSession) -> Size:
    for _ in range(2):  # the first frees script objects, and the second the nodes that they held
        tools.send("HeapProfiler.collectGarbage")
    counters = tools.send("Memory.getDOMCounters")
    heap_mb = round(tools.send("Runtime.getHeapUsage")["usedSize"] / 1e6, 1)
    return Size(heap_mb, counters["nodes"], counters["jsEventListeners"])


def sizes_over(frames: int, screen: str, browser: Browser) -> list[Size]:
    with tempfile.TemporaryDirectory() as folder, Server(folder, "serve") as server, browser.new_context() as context:
        server.run_for(KEPT_S)  # so that the trends are already full
        page = context.new_page()
        page.set_viewport_size({"width": 1366, "height": 768})
        page.goto(f"{server.url}#{screen}")
        page.wait_for_function(f"document.querySelector('#screen-{screen} .panel') && gridroom.frame")
        page.evaluate(WAITER)
        tools = context.new_cdp_session(page)
        sizes = []
        for _ in range(READINGS):
            server.post("commands", open=SWITCHED_LINE)
            for frame in range(frames // READINGS):
                if frame == OPEN_FOR_FRAMES:
                    server.post("commands", close=SWITCHED_LINE)
                    server.post("commands", acknowledge="all")
                server.step()
                tools.send("Runtime.evaluate", {"expression": "nextScanPainted()", "awaitPromise": True})
            sizes.append(size_of(tools))
            print(f"    {screen}: {sizes[-1]}", file=sys.stderr, flush=True)  # a run is long
        return sizes


def report_growth(sizes: list[Size]) -> bool:
    """True if anything grew by more than is allowed."""
    has_grown = False
    for name, allowed in ALLOWED_GROWTH._asdict().items():
        readings = [getattr(size, name) for size in sizes]
        growth = min(readings[READINGS // 2 :]) - min(readings[1 : READINGS // 2])  # the first is still compiling
        has_grown |= growth > allowed
        verdict = "GROWS" if growth > allowed else "steady"
        print(f"    {name:<10}{''.join(f'{reading:7}' for reading in readings)}  {growth:+7.1f} {verdict}", flush=True)
    return has_grown


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("screens", nargs="*", default=SCREENS, metavar="SCREEN")
    parser.add_argument("--frames", type=int, default=FRAMES, metavar="N")
    arguments = parser.parse_args()
    if arguments.frames // READINGS <= OPEN_FOR_FRAMES:
        parser.error(f"there must be at least {READINGS * (OPEN_FOR_FRAMES + 1)} frames")
    header(f"A page's size after each {arguments.frames // READINGS:,} of {arguments.frames:,} frames")
    grown = []
    with sync_playwright() as playwright:
        browser = launch(playwright)
        for screen in arguments.screens:
            began = time.monotonic()
            sizes = sizes_over(arguments.frames, screen, browser)
            print(f"  {screen}, in {time.monotonic() - began:.0f} s")
            if report_growth(sizes):
                grown.append(screen)
    if grown:
        sys.exit(f"These pages grow: {', '.join(grown)}")


if __name__ == "__main__":
    main()
