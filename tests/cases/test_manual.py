"""docs/your-own-grid.md agrees with the code. Run this file with Python to write its tables again."""

import math
import re
from dataclasses import fields
from pathlib import Path

from cases.library import load_case
from cases.model import Branches, Buses, DcLinks, Generators, Loads, Shunts
from cases.readers.case_file import _CaseFile
from cases.readers.series_file import SeriesOptions
from cases.rules import Rules

MANUAL = Path(__file__).parents[2] / "docs/your-own-grid.md"
TABLES = {"buses": Buses, "branches": Branches, "generators": Generators, "loads": Loads, "shunts": Shunts}
TABLES["dc_links"] = DcLinks
MODELS = {"rules": Rules, "options": SeriesOptions}


def shown(value):
    if value is None or value in ("", {}) or (isinstance(value, float) and not math.isfinite(value)):
        return "none"
    if isinstance(value, tuple):
        return "[" + ", ".join(map(shown, value)) + "]"
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


def table(name):
    if name in MODELS:
        rows = [(key, spec.default, spec.description) for key, spec in MODELS[name].model_fields.items()]
    else:
        specs = {spec.name: spec.metadata for spec in fields(TABLES[name]) if not spec.metadata.get("fixed")}
        rows = [
            (key, spec["default"], spec["meaning"] + ": " * ("choices" in spec) + ", ".join(spec.get("choices", ())))
            for key, spec in specs.items()
        ]
    lines = [f"| `{key}` | {shown(default)} | {meaning} |\n" for key, default, meaning in rows]
    return "| Key | Default | Meaning |\n|---|---|---|\n" + "".join(lines)


def with_tables(text):
    return re.sub(r"(<!-- table: (\w+) -->\n)(?:\|.*\n)*", lambda match: match[1] + table(match[2]), text)


def test_the_tables_follow_the_schema():
    text = MANUAL.read_text("utf-8")
    assert set(re.findall(r"<!-- table: (\w+) -->", text)) == {*TABLES, *MODELS}
    assert text == with_tables(text)
    assert all(f"| `{key}`" in text or f", `{key}`" in text for key in _CaseFile.model_fields)


def test_the_example_loads(write):
    example = re.search(r"```yaml\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)[1]
    grid = load_case(write("mine.yaml", example))
    assert "battery" in grid.generators.kind and grid.schemes and grid.interfaces


if __name__ == "__main__":
    MANUAL.write_text(with_tables(MANUAL.read_text("utf-8")), "utf-8")
