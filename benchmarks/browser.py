"""From a new scan to its pixels in Chromium, with the whole overview updating through the loss of the largest unit.

`python -m benchmarks.browser [CASE ...] [--against FOLDER] [--repeats N]`. The folder is another checkout, such as
one of an earlier commit. The two then take turns, and each one's p95 is of all its runs together.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.measure import compared, header, resident_mb
from tests.support.server import Server, launch

CHECKOUT = Path(__file__).parent.parent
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


class Trial(NamedTuple):
    delays_ms: list[float]
    remarks: str


def trial(case: str, checkout: Path) -> Trial:
    command = ("env", f"PYTHONPATH={checkout.resolve()}", sys.executable, "-m", "gridroom")
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, "serve", case, command=command) as server,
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
        remarks = (
            f"clock at {speed:.2f}x; "
            f"{len(in_ac)} of {len(outages)} outages in AC, the oldest {max(in_ac):.0f} s old; "
            f"server peak {resident_mb(server.process.pid, 'VmHWM'):.0f} MB"
        )
        return Trial(delays_ms, remarks)


def measure(case: str, other: Path | None, repeats: int) -> None:
    checkouts = {"ours": CHECKOUT, "theirs": other} if other else {"ours": CHECKOUT}
    delays_ms: dict[str, list[float]] = {whose: [] for whose in checkouts}
    for _ in range(repeats):
        for whose, checkout in checkouts.items():
            result = trial(case, checkout)
            delays_ms[whose] += result.delays_ms
            median_ms, p95_ms = np.percentile(result.delays_ms, (50, 95))
            print(f"  {case}, {whose}: median {median_ms:.0f} ms, p95 {p95_ms:.0f} ms; {result.remarks}", flush=True)
    if other:
        ours_s, theirs_s = (float(np.percentile(each, 95)) / 1000 for each in delays_ms.values())
        compared(f"{case}, p95", ours_s, theirs_s)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=GRIDS, metavar="CASE")
    parser.add_argument("--against", type=Path, metavar="FOLDER")
    parser.add_argument("--repeats", type=int, default=1, metavar="N")
    arguments = parser.parse_args()
    if arguments.against and not (arguments.against / "gridroom/__main__.py").is_file():
        parser.error(f"{arguments.against} is not a checkout of Gridroom")  # Python would fall back on this one
    header("The overview in Chromium, with software rendering")
    for name in arguments.cases:
        measure(name, arguments.against, arguments.repeats)
