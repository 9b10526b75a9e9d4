"""From a new scan to its pixels in Chromium, with the whole overview updating through the loss of the largest unit;
and a page's memory.

`python -m benchmarks.browser [CASE ...]`
"""

import sys
import tempfile
import time

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.measure import header, resident_mb
from tests.support.server import Server, launch

SCANS = 40
GRIDS = ("ieee118", "case_ACTIVSg2000")
# A frame has been painted once the second animation frame after it has begun.
PROBE = """() => {
  window.delays = [];
  let frame = gridroom.frame;
  const note = (shown) => delays.push(Date.now() - 1000 * shown.published_at);
  const painted = (shown) => requestAnimationFrame(() => requestAnimationFrame(() => note(shown)));
  Object.defineProperty(gridroom, "frame", { get: () => frame, set: (next) => setTimeout(painted, 0, (frame = next)) });
}"""


def measure(name: str) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, "serve", name) as server,
        sync_playwright() as playwright,
    ):
        page = launch(playwright).new_page(viewport={"width": 1920, "height": 1080})
        page.goto(server.url)
        page.wait_for_selector("#one-line svg", timeout=120_000)
        page.wait_for_timeout(4000)
        page.evaluate(PROBE)
        server.post("events", trip=max(server.get("flow")["generators"], key=lambda unit: unit["p_mw"])["id"])
        began = time.monotonic()
        began_s = server.get("state")["time_s"]
        page.wait_for_function(f"delays.length >= {SCANS}", timeout=300_000, polling=100)
        speed = (server.get("state")["time_s"] - began_s) / (time.monotonic() - began)
        delays_ms = page.evaluate("delays")
        outages = server.get("contingencies?limit=100000")["contingencies"]
        in_ac = [each["age_s"] for each in outages if each["method"] == "ac-sharing"]
        print(
            f"  {name}: p95 {np.percentile(delays_ms, 95):.0f} ms; "
            f"clock at {speed:.2f}x; "
            f"{len(in_ac)} of {len(outages)} outages in AC, the oldest {max(in_ac):.0f} s old; "
            f"server peak {resident_mb(server.process.pid, 'VmHWM'):.0f} MB"
        )


def page_memory() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, "serve", "--speed", 20) as server,
        sync_playwright() as playwright,
    ):
        page = launch(playwright).new_page()
        page.goto(server.url)
        tools = page.context.new_cdp_session(page)
        heaps_mb = []
        for _ in range(12):
            page.wait_for_timeout(45_000)
            tools.send("HeapProfiler.collectGarbage")
            heaps_mb.append(f"{tools.send('Runtime.getHeapUsage')['usedSize'] / 1e6:.1f}")
        print(f"  the page's heap every 45 s at 20x, about 100 frames apart: {', '.join(heaps_mb)} MB")


if __name__ == "__main__":
    header("The overview in Chromium, with software rendering")
    for case in sys.argv[1:] or (*GRIDS, "memory"):
        if case == "memory":
            page_memory()
        else:
            measure(case)
