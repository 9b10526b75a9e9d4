"""A server's worker processes, and work for them that never ends by itself."""

from pathlib import Path

from controlroom.run import Run
from telemetry.scenarios.scenario import load_scenario
from tests.jobs.work import has_ended

LONG_DRILL = """format: 1
case: wscc9
duration_s: 86400
drill: {title: A long day, briefing: Wait., objectives: [{text: End near 60 Hz, measure: frequency_hz, above: 59.9}]}
"""


def unfinished_drill(folder):
    """A recording whose debrief must first run a whole day."""
    (folder / "day.yaml").write_text(LONG_DRILL)
    run = Run.start(load_scenario(folder / "day.yaml"), folder / "day.sqlite")
    while run.simulator.time_s < 4:
        run.step()
    run.close()
    return folder / "day.sqlite"


def workers_of(server):
    """From Linux's /proc."""
    found = set()
    for status in Path("/proc").glob("[0-9]*/status"):
        try:
            is_child = f"\nPPid:\t{server.process.pid}\n" in status.read_text()
            is_worker = is_child and b"controlroom.jobs.worker" in status.with_name("cmdline").read_bytes()
        except OSError:  # it has just ended
            continue
        if is_worker and not has_ended(pid := int(status.parent.name)):
            found.add(pid)
    return found
