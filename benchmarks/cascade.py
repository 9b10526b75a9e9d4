"""A served 500-bus grid through a whole cascade, with the overview open in Chromium: whether the room keeps time.

`python -m benchmarks.cascade`. It is run twice: left alone, and with the adviser's first proposal sent at 14 s.
Given a folder, it saves a picture of each ending there.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml
from playwright.sync_api import sync_playwright

import gridroom
from benchmarks.measure import header
from ems.records import Record
from tests.support.server import Server, launch

CASE = "case_ACTIVSg500"
TRIP = {"at_s": 8, "trip": "branch:143-401"}
ADVICE_AT_S = 14
ENDED_AFTER_S = 40  # from the last trip
LONGEST_S = 900
PROTECTION = ("trip", "relay", "collapse", "blackout")


def advice() -> list[Record]:
    room = gridroom.Simulation(CASE)
    room.inject(**TRIP)
    room.advance(ADVICE_AT_S)
    commands = gridroom.advise(room.snapshot).to_dict()["proposals"][0]["commands"]
    return [{"at_s": ADVICE_AT_S, **command} for command in commands]


def last_trip_s(events: list[Record]) -> float:
    """Found headless, since a run repeats."""
    with tempfile.TemporaryDirectory() as folder:
        alarms = gridroom.run(scenario_file(Path(folder), events, LONGEST_S)).to_dict()["alarms"]
    return max(alarm["at_s"] for alarm in alarms if alarm["id"].startswith("event:"))


def scenario_file(folder: Path, events: list[Record], duration_s: float) -> Path:
    path = folder / "cascade.yaml"
    path.write_text(yaml.safe_dump({"format": 1, "case": CASE, "duration_s": duration_s, "events": events}))
    return path


def measure(title: str, events: list[Record]) -> None:
    end_s = 2 * ((last_trip_s(events) + ENDED_AFTER_S) // 2)
    with (
        tempfile.TemporaryDirectory() as folder,
        sync_playwright() as playwright,
        Server(folder, "serve", "--scenario", scenario_file(Path(folder), events, end_s)) as server,
    ):
        page = launch(playwright).new_page(viewport={"width": 1920, "height": 1080})
        page.goto(server.url)
        seen_at: dict[float, float] = {}
        while not (state := server.get("state"))["finished"]:
            seen_at.setdefault(state["time_s"], time.monotonic())
            page.wait_for_timeout(50)
        if folder_for_pictures := sys.argv[1:]:
            page.screenshot(path=Path(folder_for_pictures[0]) / f"{title}.png")
        trips = sum(entry["kind"] in PROTECTION for entry in server.get("log")["log"])
    times_s, walls_s = np.array(list(seen_at.items())[1:]).T
    print(
        f"  {title}: {trips} actions of protection in {end_s:.0f} s, ending in {state['state']}; "
        f"clock at {(times_s[-1] - times_s[0]) / (walls_s[-1] - walls_s[0]):.3f}x; "
        f"longest wait for a scan {np.diff(walls_s).max():.2f} s",
        flush=True,
    )


if __name__ == "__main__":
    header(f"{CASE}, served through the loss of {TRIP['trip']}")
    measure("left alone", [TRIP])
    measure("advised", [TRIP, *advice()])
