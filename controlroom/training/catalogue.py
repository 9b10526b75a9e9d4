"""The bundled drills, from easy to hard."""

from functools import cache

from cases.messages import authored
from cases.readers.yaml_document import Document
from ems.records import Record
from telemetry.scenarios.scenario import bundled_drills

LEVELS = ("demo", "easy", "medium", "hard")


@cache
def drill_catalogue() -> list[Record]:
    entries = []
    for name, path in bundled_drills().items():
        data = Document(path).data
        drill = data["drill"]
        about = {"title": authored(drill["title"]), "level": drill["level"], "briefing": authored(drill["briefing"])}
        entries.append({"name": name, **about, "case": data["case"], "duration_s": data["duration_s"]})
    return sorted(entries, key=lambda entry: LEVELS.index(entry["level"]))
