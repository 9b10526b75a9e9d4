"""The sample recordings: how each was made, and how it is looked at."""

import base64
import shutil
from pathlib import Path
from typing import NamedTuple

from tests.release.compare import FOLDER
from tests.release.inputs import command

GRID_SAMPLES = FOLDER.parent / "cases" / "samples"


class Sample(NamedTuple):
    scenario: str
    script: dict  # by the time in s: the route and the body of each request
    end_s: int
    moments_s: tuple
    point: str
    files: tuple = ()  # of GRID_SAMPLES
    profile: str = ""


SAMPLES = {
    # Long enough to hold the checkpoint at 120 s, which is taken while the system is split.
    "system-split": Sample(
        scenario="""format: 1
case: wscc9
seed: 3
duration_s: 600
events:
  - {at_s: 101, trip: "branch:8-9"}
  - {when: {open: "branch:8-9"}, after_s: 3, trip: "branch:4-6"}
""",
        script={
            4: [("commands", {"set_point": "gen:3", "p_mw": 84})],
            108: [("bookmarks", {"label": "Two islands"}), ("commands", {"shed": "load:6", "p_mw": 4})],
            112: [("commands", {"acknowledge": "all"}), ("events", {"rtu_fail": "bus:8", "at_s": 117})],
        },
        end_s=124,
        moments_s=(0, 106, 124),
        point="bus:6/frequency_hz",
    ),
    "stuck-breaker": Sample(
        scenario="""format: 1
case: new-england
seed: 17
duration_s: 14
events:
  - {at_s: 3, stuck_breaker: "coupler:4"}
  - {at_s: 3, fault: "bus:4", permanent: true}
  - {at_s: 5, sender: Ludlow substation, message: The coupler is stuck closed.}
drill:
  title: Bus fault with a stuck breaker
  briefing: Isolate the faulted bar, and bring back the load.
  objectives:
    - {text: End with every customer on, measure: unserved_mw, below: 1}
  hints: [Which bar was faulted?]
""",
        script={
            6: [("commands", {"open": "coupler:4"}), ("bookmarks", {"label": "Both bars dead"})],
            8: [("events", {"repair": "coupler:4"}), ("commands", {"open": "coupler:4"})],
            10: [("commands", {"close": "branch:4-14"}), ("commands", {"acknowledge": "all"})],
            12: [("commands", {"close": "load:4"})],
        },
        end_s=14,
        moments_s=(2, 6, 14),
        point="bus:4/vm_pu",
    ),
    "own-grid": Sample(
        scenario="""format: 1
case: valley.raw
dyr: valley.dyr
seed: 5
duration_s: 600
settings: {profile: profile.csv}
events:
  - {at_s: 3, meter_bias: "branch:1-2/p_from_mw", by: 60}
  - {at_s: 9, trip: "gen:6:W"}
""",
        script={
            6: [("events", {"load_step": "load:3", "p_mw": 8})],
            12: [("commands", {"shed": "load:5", "p_mw": 4}), ("bookmarks", {"label": "Après la perte"})],
            14: [("commands", {"open": "branch:2-3"})],
        },
        end_s=20,
        moments_s=(0, 10, 20),
        point="load:3/p_mw",
        files=("valley.raw", "valley.dyr"),
        profile="time_s,load:3\n0,60\n20,66\n600,70\n",
    ),
}


def make(server, name):
    """Uploaded, so that the recording names no folder."""
    sample = SAMPLES[name]
    files = {"scenario.yaml": sample.scenario.encode()} | {
        each: (GRID_SAMPLES / each).read_bytes() for each in sample.files
    }
    if sample.profile:
        files["profile.csv"] = sample.profile.encode()
    earlier = set(server.folder.glob("recordings/*.sqlite"))
    listed = [{"name": each, "base64": base64.b64encode(content).decode()} for each, content in files.items()]
    server.post("upload", files=listed, start=True)
    server.post("clock", paused=True)
    while (time_s := server.get("state")["time_s"]) < sample.end_s:
        for route, body in sample.script.get(time_s, ()):
            response = server.api.post(route, json=body, headers={"X-Gridroom-Name": "Operator 1"})
            assert response.status_code in (200, 409), response.text  # a refusal is recorded too
        server.step()
    (made,) = set(server.folder.glob("recordings/*.sqlite")) - earlier
    server.post("session", case="four-bus")  # which closes the recording
    (FOLDER / "recordings" / name).mkdir(exist_ok=True)
    shutil.copy(made, recording(name))


def recording(name):
    return FOLDER / "recordings" / name / "recording.sqlite"


def shown(server, name):
    """What the routes answer at each moment of the replay of `name`.sqlite, in the server's recordings."""
    sample, answers = SAMPLES[name], {}
    server.post("session", recording=f"{name}.sqlite")
    for time_s in sample.moments_s:
        server.post("clock", seek_s=time_s)
        routes = ("state", "alarms", "flow", "contingencies?limit=12", "log")
        answers[f"at {time_s} s"] = moment = {route: server.get(route) for route in routes}
        del moment["state"]["achieved_speed"]  # of the machine, not of the recording
    last = {route: server.get(route) for route in ("points", f"history?point={sample.point}")}
    return answers | {"at the end": last}


def downloaded(server):
    """The files of the moment that the replay is at."""
    return {name: server.api.get(name).raise_for_status().text for name in ("log.csv", "contingencies.csv")}


def exported(path, name, folder):
    sample, texts = SAMPLES[name], {}
    options = {
        "estimated.csv": (),
        "measured.csv": ("--measured", "--point", sample.point),
        "middle.m": ("--at", sample.moments_s[1]),
        "end.m": (),
    }
    for file, flags in options.items():
        output = Path(folder, f"{name}-{file}")
        assert command("export", path, "-o", output, *flags)[0] == 0
        texts[file] = output.read_text(encoding="utf-8")
    return texts
