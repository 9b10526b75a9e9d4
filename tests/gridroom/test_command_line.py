import csv
import json
import re
import socket
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import gridroom
from gridroom.cli import main
from tests.support.grids import REFERENCE
from tests.support.server import GRIDROOM, Server

ROOT = Path(__file__).parents[2]
SCENARIO = """format: 1
case: ieee39
seed: 7
duration_s: 46
settings:
  profile: flat
  noise: false
  agc: false
  protection: false
  shedding: {mode: auto, partial: true, score: cost}
events:
  - {at_s: 1, trip: "gen:31"}
  - {at_s: 5, load_step: "load:39", p_mw: 200}
  - {at_s: 20, close: "branch:16-17"}
  - {at_s: 30, meter_bias: "branch:4-14/p_from_mw", by: 150}
  - {at_s: 40, rtu_fail: "bus:16"}
"""


@pytest.fixture
def command(capfd, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["gridroom", *map(str, arguments)])
        monkeypatch.setattr("signal.signal", lambda *_: None)
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capfd.readouterr()
        assert stopped.value.code == status, err
        return err if status == 2 else json.loads(out) if "--json" in arguments else out

    return run


def test_flow_has_its_keys_and_a_table(command):
    result = command("flow", "wscc9", "--json")
    assert result["status"] == "converged" and result["losses_mw"] == pytest.approx(4.641, abs=0.001)
    assert {"id", "vm_pu", "va_deg"} <= set(result["buses"][0]) and {"id", "p_mw", "q_mvar"} <= set(
        result["generators"][0]
    )
    assert {"id", "p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar", "loading_pct"} <= set(result["branches"][0])
    assert re.search(r"gen:1:1 +Unit 1 +71.64 +27.05", command("flow", "wscc9"))
    assert (
        command("flow", "ieee118", "--no-q-limits", "--json")["losses_mw"]
        != command("flow", "ieee118", "--json")["losses_mw"]
    )


def test_no_solution_is_exit_1(command):
    Path("heavy.yaml").write_text("format: 1\nbase: wscc9\nloads:\n  all: {p_mw: 900}\n")
    assert command("flow", "heavy.yaml", "--json", status=1)["losses_mw"] is None
    assert command("screen", "heavy.yaml", "--json", status=1)["contingencies"] == []


def test_screen_takes_study_files_and_writes_csv_that_a_spreadsheet_will_not_run(command):
    files = [
        part for kind in ("con", "mon", "sub") for part in (f"--{kind}", REFERENCE / f"ieee14-outages/ieee14.{kind}")
    ]
    (entry,) = command(
        "screen", "ieee14", "--method", "ac", "--rating", "a", *files, "--only", "bus1-bus5", "--detail", "--json"
    )["contingencies"]
    assert {
        "id",
        "rank",
        "status",
        "opi",
        "delta_f_hz",
        "lost_load_mw",
        "max_loading_pct",
        "violations",
        "p_from_mw",
        "vm_pu",
    } <= set(entry)
    Path("a.con").write_text("CONTINGENCY '=1+1'\nOPEN BUS 5\nEND")
    assert "=1+1" in command("screen", "wscc9", "--con", "a.con", "--kinds", "gen", "--csv", "out.csv")
    assert sorted(row["id"] for row in csv.DictReader(Path("out.csv").read_text().splitlines())) == [
        "'=1+1",
        "gen:1:1",
        "gen:2:1",
        "gen:3:1",
    ]


def test_estimate_names_a_bad_meter(command):
    flow = gridroom.power_flow("ieee14").to_dict()
    rows = [
        (f"{each['id']}/{key}", each[key], 1)
        for each in flow["branches"]
        for key in ("p_from_mw", "q_from_mvar", "p_to_mw")
    ]
    rows += [(f"{each['id']}/vm_pu", each["vm_pu"] + 0.08 * (each["id"] == "bus:5"), 0.004) for each in flow["buses"]]
    pd.DataFrame(rows, columns=["point", "value", "sigma"]).to_csv("meters.csv", index=False)
    result = command("estimate", "ieee14", "meters.csv", "--json")
    assert (result["status"], result["unobservable_buses"], [each["point"] for each in result["bad_measurements"]]) == (
        "converged",
        [],
        ["bus:5/vm_pu"],
    )


def test_the_documented_scenario_runs_records_verifies_reports_and_exports(command):
    Path("a.yaml").write_text(SCENARIO)
    result = command("run", "a.yaml", "--record", "a.sqlite", "--json")
    keys = (
        "elapsed_s f_min_hz f_max_hz f_final_hz frequency_error_hz_s shed_cost_usd "
        "shed_mw energy_not_served_mwh island_count states alarms"
    )
    assert set(keys.split()) <= set(result) and {"at_s", "id", "priority", "text"} <= set(result["alarms"][0])
    assert [each["point"] for each in result["bad_measurements"]] == ["branch:4-14:1/p_from_mw"]
    assert "already closed" in result["refused"][0]["reason"]
    assert "Identical" in command("replay", "a.sqlite", "--verify")
    command("report", "a.sqlite", "-o", "a.html")
    page = Path("a.html").read_text(encoding="utf-8")
    assert "Unit 31 tripped" in page and not re.search(r"<(script|link)[^>]+(src|href)=", page[:3000] + page[-200_000:])
    for name, read in (("a.csv", pd.read_csv), ("a.parquet", pd.read_parquet)):
        command("export", "a.sqlite", "-o", name, "--point", "bus:5/vm_pu")
        assert read(name)["bus:5/vm_pu"].between(0.9, 1.1).sum() == 24
    assert "overwrite" in command("export", "a.sqlite", "-o", "a.sqlite", status=2)
    assert command("check", "a.yaml", "--json")["kind"] == "scenario"


def test_a_profile_file_moves_the_load_from_rest(command):
    Path("load.csv").write_text("time_s,load:5\n0,140\n10,140\n20,150\n")
    Path("a.yaml").write_text(
        "format: 1\ncase: wscc9\nduration_s: 10\nsettings: {profile: load.csv, noise: false, agc: false}\n"
    )
    assert command("run", "a.yaml", "--json")["frequency_error_hz_s"] < 1e-6
    simulation = gridroom.Simulation("wscc9", profile="load.csv", noise=False)
    simulation.advance(30)
    assert simulation.now().islands.load_mw[0] == pytest.approx(340, abs=0.01)


def test_a_bad_scenario_is_refused_with_every_line_cause_and_nearest_name(command):
    text = (
        SCENARIO.replace('"gen:31"', '"gen:311"')
        .replace("load_step", "load_stp")
        .replace("noise", "nosie")
        .replace("by: 150", "by: lots")
    )
    Path("a.yaml").write_text(text.replace("at_s: 40", "at_s: 400"))
    lines = command("run", "a.yaml", status=2).splitlines()
    wanted = [
        (7, "'noise'"),
        (12, "did you mean 'gen:31:1'"),
        (13, "'load_step'"),
        (15, "`by` should be a valid number"),
        (16, "the run has ended"),
    ]
    assert len(lines) == 5 and all(
        f"a.yaml, line {line}: " in said and cause in said for said, (line, cause) in zip(lines, wanted, strict=True)
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["flow", "ieee93"], "did you mean"),
        (["flow", "gone.m"], "gone.m: no such file"),
        (["screen", "wscc9", "--only", "branch:4-7"], "did you mean"),
        (["screen", "wscc9", "--kinds", "line"], "not a kind"),
        (["screen", "wscc9", "--csv", "no/such/folder.csv"], "cannot be written"),
        (["run", "largest_unit"], "did you mean 'largest-unit'"),
        (["replay", ROOT / "README.md"], "not a Gridroom recording"),
    ],
)
def test_bad_input_is_exit_2_with_its_cause(command, arguments, cause):
    assert cause in command(*arguments, status=2)


def test_the_listings(command):
    assert {"new-england", "wscc9-pv", "four-bus", "ieee39-wind", "ieee118"} <= {
        each["name"] for each in command("cases", "--json")["cases"]
    }
    assert len(command("drills", "--json")["drills"]) >= 12
    assert "interruptible" in command("check", "ieee118")


def test_a_port_in_use_gets_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = subprocess.run(
            [GRIDROOM, "--port", str(taken.getsockname()[1])], capture_output=True, text=True, check=False
        )
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1 and "--port" in done.stderr


def test_a_killed_run_keeps_its_commands_and_resumes_and_a_stopped_one_closes_cleanly(tmp_path):
    server = Server(tmp_path, "serve", "wscc9", "--record", "a.sqlite")
    server.run_for(10)
    server.post("commands", shed="load:5", p_mw=10)
    time_s = server.get("state")["time_s"]
    server.process.kill()
    server.stop()
    with Server(tmp_path, "replay", "a.sqlite", "--resume", "--record", "b.sqlite") as resumed:
        resumed.run_for(2)
        state = resumed.get("state")
        assert state["time_s"] > time_s and state["unserved_mw"] == pytest.approx(10, abs=0.2)
    assert resumed.process.returncode == 0 and not resumed.errors.read_text()
    assert sorted(path.name for path in tmp_path.glob("b.*")) == ["b.sqlite"]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_python_examples_in_the_docs_run(page):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    assert examples
    for example in examples:
        exec(example, {})


def test_every_export_exists():
    assert all(callable(getattr(gridroom, name)) for name in gridroom.__all__)
