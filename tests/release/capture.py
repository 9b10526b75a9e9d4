"""Writes this folder's data from whichever Gridroom is imported, which must be the release. See README.md."""

import json
import shutil
from pathlib import Path

import gridroom
from tests.release import command_line, http_api, python_api, replays
from tests.release.compare import FOLDER
from tests.release.inputs import write_inputs
from tests.support.server import Server

LONGEST_LINE = 120


def laid_out(value, indent="", is_record=False):
    """JSON with each record of a list, and whatever else is short, on one line."""
    flat = json.dumps(value, ensure_ascii=False)
    if is_record or len(flat) <= LONGEST_LINE - len(indent) or not isinstance(value, dict | list):
        return flat
    inner = indent + "  "
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + laid_out(each, inner, True) for each in value) + f"\n{indent}]"
    lines = (f"{inner}{json.dumps(key)}: {laid_out(each, inner)}" for key, each in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def write(name, text):
    (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")


def capture_surface():
    write_inputs()
    write("surface/names.json", laid_out(python_api.names()) + "\n")
    write("surface/results.json", laid_out(python_api.results()) + "\n")
    write("surface/flags.json", laid_out(command_line.flags()) + "\n")
    write("surface/outputs.json", laid_out(command_line.outputs()) + "\n")
    write("surface/routes.json", laid_out(http_api.routes()) + "\n")


def capture_recordings():
    with Server(Path.cwd(), "serve", "four-bus") as server:
        for name in replays.SAMPLES:
            if not replays.recording(name).exists():
                replays.make(server, name)
            copy = shutil.copy(replays.recording(name), f"recordings/{name}.sqlite")
            write(f"recordings/{name}/shown.json", laid_out(replays.shown(server, name)) + "\n")
            for file, text in (replays.downloaded(server) | replays.exported(copy, name, ".")).items():
                write(f"recordings/{name}/{file}", text.replace("\r\n", "\n"))


if __name__ == "__main__":
    if Path(gridroom.__file__).parents[1] == FOLDER.parents[1]:
        raise SystemExit("This is today's Gridroom. Put the release first on PYTHONPATH.")
    capture_recordings()
    capture_surface()
