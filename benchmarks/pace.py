"""Whether a served grid keeps pace through the loss of its largest unit, and how old its outages' results get.

`python -m benchmarks.pace [fast] [large] [slow-scan] [medium]`
"""

import os
import sys
import time
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from playwright.sync_api import sync_playwright

from benchmarks.measure import header, resident_mb
from tests.support.server import Server, launch


class Trial(NamedTuple):
    case: str
    scan_s: float = 2
    speed: float = 1
    duration_s: float = 300  # from the trip
    has_page: bool = False


TRIALS = {
    "fast": Trial("new-england", speed=60, duration_s=3600, has_page=True),
    "large": Trial("case_ACTIVSg10k"),
    "slow-scan": Trial("case_ACTIVSg10k", scan_s=10),
    "medium": Trial("case1354pegase", duration_s=60),
}


def measure(trial: Trial) -> None:
    with ExitStack() as stack:
        folder = stack.enter_context(TemporaryDirectory())
        server = stack.enter_context(Server(folder, "serve", trial.case, "--scan-s", trial.scan_s))
        if trial.has_page:
            page = launch(stack.enter_context(sync_playwright())).new_page(viewport={"width": 1920, "height": 1080})
            page.goto(server.url)
            page.wait_for_selector("#one-line svg", timeout=120_000)
        largest = max(server.get("flow")["generators"], key=lambda unit: unit["p_mw"])["id"]
        server.post("clock", speed=trial.speed)
        server.post("events", trip=largest)
        busy_before_s = _processor_s(server.process.pid)
        speed, longest_wait_s = _follow_clock(server, trial)
        cores = (_processor_s(server.process.pid) - busy_before_s) * speed / trial.duration_s
        server.post("clock", paused=True)
        peak_mb = resident_mb(server.process.pid, "VmHWM")
        outages = server.get("contingencies?limit=100000")["contingencies"]
    in_ac = [each["age_s"] for each in outages if each["method"] == "ac-sharing"]
    print(
        f"  {trial.case} with a {trial.scan_s:g} s scan, asked for {trial.speed:g}x: "
        f"clock at {speed:.3f}x, at most {longest_wait_s:.1f} s between scans, "
        f"{cores:.2f} cores busy, peak {peak_mb:.0f} MB; "
        f"{len(in_ac):,} of {len(outages):,} outages shown in AC, the oldest {max(in_ac):.0f} s old",
        flush=True,
    )


def _follow_clock(server: Server, trial: Trial) -> tuple[float, float]:
    """The clock's speed from one scan to a later one, and the longest wait for a scan."""
    seen = [(server.get("state")["time_s"], 0.0)]
    while len(seen) < 2 or seen[-1][0] < seen[1][0] + trial.duration_s:
        time.sleep(0.25)
        time_s = server.get("state")["time_s"]
        if time_s > seen[-1][0]:
            seen.append((time_s, time.monotonic()))
    times_s, walls_s = zip(*seen[1:], strict=True)
    longest_wait_s = max(later - earlier for earlier, later in pairwise(walls_s))
    return (times_s[-1] - times_s[0]) / (walls_s[-1] - walls_s[0]), longest_wait_s


def _processor_s(pid: int) -> float:
    """From Linux's /proc."""
    user_ticks, system_ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user_ticks) + int(system_ticks)) / os.sysconf("SC_CLK_TCK")


if __name__ == "__main__":
    header("Served and recorded, through the loss of the largest unit")
    for name in sys.argv[1:] or TRIALS:
        measure(TRIALS[name])
