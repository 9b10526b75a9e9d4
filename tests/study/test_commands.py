"""The study commands, through the command line's own parser."""

import json
import re
import subprocess
from pathlib import Path

import pytest
from typer.testing import CliRunner

import gridroom
from gridroom.cli import app
from tests.support.server import GRIDROOM

LINE = "--kv 400 --length 63.38 --length-unit mi --distance-unit ft --phase 45,0 --phase 35.85,11 --phase 45,22"
LINE += " --r-ohm 0.0859 --xa-ohm 0.386 --xc-megohm 0.0873 --bundle 2 --spacing 0.45"


@pytest.mark.parametrize(
    ("words", "code", "key", "shown"),
    [
        ("sensitivity four-bus", 0, "coupling", "-5.5792"),
        ("sensitivity ieee14 --no-q-limits", 0, "dp_dx", "strongest reactance"),
        ("sensitivity ieee14 --line branch:2-4 --reactance branch:4-5", 0, "shift_factors", "Shift factors"),
        ("study ieee14 -c open:_branch:1-5 --balance slack --matrix", 0, "matrix", "168."),
        ("study wscc9 -c scale_load:_9", 1, "after", "no solution"),
        ("advise new-england -c transfer_mw:_350,_from_area:_2,_to_area:_1", 0, "proposals", "USD/h"),
        ("advise ieee14", 1, "proposals", "Still: Losing"),
        ("transfer new-england 1 2", 0, "limit_mw", "Limited by"),
        (f"line {LINE}", 0, "x_pu", "0.02"),
        ("batch wscc9 n-2", 0, "classes", "66 outages"),
    ],
)
def test_tables_and_json(words, code, key, shown):
    arguments = [word.replace(":_", ": ").replace(",_", ", ") for word in words.split()]
    table, data = (CliRunner().invoke(app, arguments + more, catch_exceptions=False) for more in ([], ["--json"]))
    assert (table.exit_code, data.exit_code) == (code, code)
    assert shown in table.stdout
    assert key in json.loads(data.stdout)


def test_a_condition_named_like_a_formula_stays_text(tmp_path):
    (tmp_path / "a.yaml").write_text('format: 1\ncase: wscc9\nconditions:\n  load:\n    "=1+1": [{scale_load: 0.9}]\n')
    CliRunner().invoke(app, ["study", str(tmp_path / "a.yaml"), "--csv", str(tmp_path / "a.csv")])
    assert (tmp_path / "a.csv").read_text().splitlines()[1].startswith("'=1+1,without,converged")


def test_bad_input_exits_2_without_a_traceback():
    done = subprocess.run([GRIDROOM, "study", "wscc9", "-c", "open: [branch"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("gridroom: --change 'open: [branch': not valid YAML")


def test_the_examples_in_the_docs_work(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "studies.md").read_text(encoding="utf-8")
    (tmp_path / "a.yaml").write_text(re.search(r"```yaml\n(.*?)```", page, re.S)[1])
    table = gridroom.study(tmp_path / "a.yaml").matrix.set_index(["demand", "maintenance", "changes"])
    assert (
        table.insecure_outages["peak", "line 5-8 out", "with"]
        < table.insecure_outages["peak", "line 5-8 out", "without"]
    )
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names)
    assert names["simulation"].now().state == "alert"
    names["simulation"].advance(20)
    assert names["simulation"].now().state == "normal"


def test_the_first_study_in_the_docs_finds_the_problems_that_it_quotes():
    page = (Path(__file__).parents[2] / "docs" / "studies.md").read_text(encoding="utf-8")
    quoted = re.search(r"```text\n(.*?)```", page, re.S)[1].splitlines()
    result = json.dumps(gridroom.study("new-england", [{"open": "branch:5-8"}]).to_dict())
    assert quoted and all(problem in result for problem in quoted)
