"""The trainers' manual keeps up with the file format, and its example works."""

import re
from pathlib import Path

import pytest

import gridroom
from controlroom.training.catalogue import drill_catalogue
from ems.interface.commands import Command, verbs
from telemetry.scenarios.drill import MEASURES, Drill, Objective, Par
from telemetry.scenarios.events import Event
from telemetry.scenarios.settings import Settings

MANUAL = (Path(__file__).parents[2] / "docs" / "drills.md").read_text(encoding="utf-8")


def rows(heading):
    """The table rows under a heading, by each name in their first cell."""
    section = re.search(rf"^#+ {heading}\n(.*?)(?=^#+ |\Z)", MANUAL, re.MULTILINE | re.DOTALL)[1]
    lines = [line for line in section.splitlines() if line.startswith("| `")]
    return {name: line for line in lines for name in re.findall(r"`([\w-]+)`", line.split("|")[1])}


@pytest.mark.parametrize(("heading", "family"), [("Events", Event), ("Commands", Command)])
def test_every_verb_is_listed_with_its_keys(heading, family):
    listed, known = rows(heading), verbs(family)
    assert set(listed) == set(known)
    assert [(verb, key) for verb in known for key in known[verb].model_fields if f"`{key}`" not in listed[verb]] == []


@pytest.mark.parametrize(
    ("heading", "keys"),
    [
        ("Settings", Settings.model_fields),
        ("The drill section", [*Drill.model_fields, *Objective.model_fields, *MEASURES]),
        ("The score", Par.model_fields),
    ],
)
def test_every_key_is_listed(heading, keys):
    assert set(rows(heading)) == set(keys)


def test_every_drill_is_listed_with_its_level_and_length():
    listed = {name: line.split(" | ")[1:3] for name, line in rows("The bundled drills").items()}
    assert listed == {each["name"]: [each["level"], f"{each['duration_s'] / 60:g}"] for each in drill_catalogue()}


def test_the_example_runs_and_follows_the_manuals_advice(tmp_path):
    path = tmp_path / "my-drill.yaml"
    path.write_text(re.search(r"```yaml\n(.*?)```", MANUAL, re.DOTALL)[1], encoding="utf-8")
    idle, reference = gridroom.run(path), gridroom.run(path, policy="reference")
    assert len(reference.refused) == 0
    assert reference.score >= max(85, idle.score + 25)
