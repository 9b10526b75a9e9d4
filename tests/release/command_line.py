"""Observes the commands: their flags, their exit codes, their JSON and the columns of their files."""

import json
import shlex
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

from typer.main import get_command

from gridroom.cli import app
from tests.release.compare import shape, table
from tests.release.inputs import command

LINE = "--length 40 --length-unit km --distance-unit m --phase 20,0 --phase 20,8 --phase 20,16 --r-ohm 0.05"
# In this order, since some read what others write. Each is given --json.
LINES = [
    "cases",
    "drills",
    "check ieee14",
    "check drill.yaml",
    "check load.csv --case wscc9",
    "check gone.m",
    "flow wscc9",
    "flow four-bus --no-q-limits --hold branch:2-4=120",
    "flow heavy.yaml",
    "flow ieee93",
    "flow wscc9 --no-such-flag",
    "screen ieee14 --method ac-sharing --kinds branch,gen,load,bus --detail --csv ranking.csv",
    "screen ieee14 --method linear --rating a --mon one.mon",
    "screen wscc9 --con two.con --only TWO",
    "screen heavy.yaml",
    "screen wscc9 --method guess",
    "estimate ieee14 meters.csv",
    "estimate ieee14 few.csv",
    "estimate ieee14 gone.csv",
    "sensitivity wscc9",
    "sensitivity wscc9 --line branch:4-5 --reactance branch:5-7 --sites 3",
    "sensitivity heavy.yaml",
    "sensitivity wscc9 --sites 0",
    "study new-england -c 'open: branch:5-8' --save study.yaml --csv branches.csv",
    "study four-bus -c 'hold: branch:2-4, p_mw: 120' --matrix --balance slack --csv matrix.csv",
    "study heavy.yaml",
    "study wscc9 -c 'opn: branch:4-5'",
    "advise study.yaml",
    "advise wscc9 --outage load:5 --within-s 300",
    "advise heavy.yaml",
    "transfer new-england 1 2",
    "transfer new-england 1 9",
    f"line --kv 400 {LINE} --radius 0.015",
    f"line --kv 400 {LINE}",
    "batch wscc9 n-2 -o pairs.csv --workers 1",
    "batch wscc9 n-1-1 --first gen:3",
    "batch wscc9 profile --profile load.csv -o day.csv",
    "batch heavy.yaml n-2",
    "batch wscc9 n-3",
    "run drill.yaml --policy reference --record run.sqlite",
    "run plain.yaml --seed 2",
    "run plain.yaml --record run.sqlite",
    "replay run.sqlite --verify",
    "replay altered.sqlite --verify",
    "replay drill.yaml --verify",
    "report run.sqlite -o report.html",
    "report run.sqlite -o run.sqlite",
    "export run.sqlite -o points.csv --point bus:5/vm_pu --measured",
    "export run.sqlite -o moment.m --at 4",
    "export run.sqlite -o points.txt",
]
WRITTEN_TABLES = ("ranking.csv", "branches.csv", "matrix.csv", "pairs.csv", "day.csv", "points.csv")


def flags():
    return {name: _flags_of(each) for name, each in sorted(get_command(app).commands.items())}


def _flags_of(subcommand):
    hints = get_type_hints(subcommand.callback)
    described = [(each, _described(each, hints[each.name])) for each in subcommand.params]
    arguments = [found for each, found in described if each.param_type_name == "argument"]
    options = [(each, found) for each, found in described if each.param_type_name == "option"]
    return {
        "required": sum(each.required for each in subcommand.params),
        "arguments": {str(position): found for position, found in enumerate(arguments, start=1)},
        "flags": {flag: found for each, found in options for flag in (*each.opts, *each.secondary_opts)},
    }


def _described(parameter, hint):
    while get_args(hint) and get_origin(hint) is not Literal:  # the X of `X | None` and of `list[X]`
        hint = get_args(hint)[0]
    found = {"default": parameter.default if isinstance(parameter.default, str | int | float) else None}
    if get_origin(hint) is Literal:
        found["choices"] = list(get_args(hint))
    else:
        found["takes"] = {bool: "nothing", int: "integer", float: "number"}.get(hint, "text")
    return found | ({"repeatable": True} if parameter.multiple else {})


def outputs():
    exit_codes, printed = {}, {}
    for line in LINES:
        exit_codes[line], output = command(*shlex.split(line), "--json")
        if output:
            printed.setdefault(line.split()[0], []).append(json.loads(output))
    for verdict in printed["replay"]:
        if verdict["difference"]:  # these hold whatever differs first, so they have no one type
            verdict["difference"] |= dict.fromkeys({"recorded", "rerun"} & set(verdict["difference"]))
    return {
        "exit codes": exit_codes,
        "json": {name: {"keys": shape(*each)} for name, each in printed.items()},
        "files": {name: {"columns": table(Path(name).read_text("utf-8"))["columns"]} for name in WRITTEN_TABLES},
        "cases": {"choices": [each["name"] for each in printed["cases"][0]["cases"]]},
        "drills": {"choices": [each["name"] for each in printed["drills"][0]["drills"]]},
    }
