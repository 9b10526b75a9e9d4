"""The files that the observations are made on, and the `gridroom` command in this process."""

import io
import shutil
import signal
import sqlite3
import sys
from contextlib import closing, redirect_stderr, redirect_stdout
from importlib.metadata import entry_points
from pathlib import Path
from unittest.mock import patch

import gridroom
from tests.release.compare import FOLDER

DRILL = """format: 1
case: wscc9
seed: 7
duration_s: 30
settings: {profile: flat, noise: false, shedding: {mode: auto}}
drill:
  title: Loss of a unit
  briefing: Hold the frequency.
  objectives: [{text: End above 59 Hz, measure: frequency_hz, above: 59}]
events:
  - {at_s: 1, meter_bias: "branch:4-5/p_from_mw", by: 80}
  - {at_s: 2, close: "branch:4-5"}
  - {at_s: 12, trip: "gen:3"}
solution:
  - {at_s: 14, shed: "load:5", p_mw: 30}
  - {at_s: 20, open: "load:6"}
"""
FAULT = """format: 1
case: new-england
duration_s: 6
events:
  - {at_s: 1, shed_area: 1, p_mw: 400}
  - {at_s: 3, fault: "bus:4"}
"""
FILES = {
    "drill.yaml": DRILL,
    "plain.yaml": FAULT,
    "heavy.yaml": "format: 1\nbase: wscc9\nloads:\n  all: {p_mw: 900}\n",
    "two.con": "CONTINGENCY TWO\nOPEN LINE FROM BUS 4 TO BUS 5\nOPEN LINE FROM BUS 7 TO BUS 8\nEND\nEND\n",
    "one.mon": "MONITOR BRANCH FROM BUS 1 TO BUS 2\nEND\n",
    "load.csv": "time_s,load:5\n0,125\n3600,140\n",
}


def write_inputs():
    """Into the present folder."""
    for name, text in FILES.items():
        Path(name).write_text(text)
    # A recording of format 1 that cannot repeat, since its commands are taken out.
    shutil.copy(FOLDER / "recordings" / "own-grid" / "recording.sqlite", "altered.sqlite")
    with closing(sqlite3.connect("altered.sqlite")) as file, file:
        file.execute("DELETE FROM inputs")
    # Every flow of ieee14 but those that would show bus 8, with one meter wrong; and then three lone meters.
    flow = gridroom.power_flow("ieee14").to_dict()
    quantities = ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar")
    branches = [branch for branch in flow["branches"] if branch["id"] != "branch:7-8:1"]
    rows = [f"{branch['id']}/{key},{branch[key]},1" for branch in branches for key in quantities]
    rows += [f"{bus['id']}/vm_pu,{bus['vm_pu'] + 0.08 * (bus['id'] == 'bus:5')},0.004" for bus in flow["buses"][:6]]
    Path("meters.csv").write_text("\n".join(["point,value,sigma", *rows]))
    Path("few.csv").write_text("\n".join(["point,value,sigma", *rows[:2], "bus:1/vm_pu,1.06,0.004"]))


def command(*arguments):
    """The exit code and the output of the installed entry point."""
    (entry,) = entry_points(group="console_scripts", name="gridroom")
    output, errors = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    code = 0
    try:
        with (
            patch.object(sys, "argv", ["gridroom", *map(str, arguments)]),
            redirect_stdout(output),
            redirect_stderr(errors),
        ):
            entry.load()()
    except SystemExit as stopped:
        code = int(stopped.code or 0)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return code, output.buffer.getvalue().decode()
