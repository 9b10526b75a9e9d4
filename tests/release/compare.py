"""The shape of JSON, and comparisons that allow additions but nothing else."""

import csv
import json
import math
from pathlib import Path

FOLDER = Path(__file__).parent
TYPE_NAMES = {dict: "object", list: "list", str: "string", bool: "boolean", int: "integer", float: "number"}
# Exports are rounded to five decimals, and another processor may round the last one the other way.
RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-6, 1.5e-5


def stored(name):
    return json.loads((FOLDER / name).read_text(encoding="utf-8"))


def shape(*values):
    """The types found at each path of some JSON values, as in {"buses[].vm_pu": "null | number"}."""
    found = {}

    def walk(value, path):
        found.setdefault(path, set()).add("null" if value is None else TYPE_NAMES[type(value)])
        if isinstance(value, dict):
            for key, each in value.items():
                walk(each, f"{path}.{key}" if path else key)
        elif isinstance(value, list):
            for each in value:
                walk(each, f"{path}[]")

    for value in values:
        walk(json.loads(json.dumps(value)), "")
    return {path: " | ".join(sorted(types)) for path, types in sorted(found.items()) if path}


def changed_types(released, today):
    """Keys that have gone, or that now hold a type that they never held."""
    for path, types in released.items():
        allowed = set(types.split(" | ")) | ({"integer"} if "number" in types else set())
        if path not in today:
            yield f"{path} has gone"
        elif allowed != {"null"} and not set(today[path].split(" | ")) <= allowed:
            yield f"{path} was {types}, and is now {today[path]}"


def differences(released, today, path=""):
    """Where `today` lacks or changes something of `released`.

    An object may gain keys. Under the key `keys` is a shape, and under `choices` a list that may grow anywhere.
    `columns` may gain more at their end.
    """
    key = path.rpartition("/")[2]
    if key == "keys":
        yield from (f"{path}: {change}" for change in changed_types(released, today))
    elif key == "choices":
        yield from (f"{path}: {choice!r} has gone" for choice in released if choice not in today)
    elif key == "columns":
        yield from differences(released, today[: len(released)], f"{path}/")
    elif isinstance(released, dict) and isinstance(today, dict):
        for name, value in released.items():
            if name in today:
                yield from differences(value, today[name], f"{path}/{name}")
            else:
                yield f"{path}/{name} has gone"
    elif isinstance(released, list) and isinstance(today, list):
        if len(released) != len(today):
            yield f"{path} had {len(released)} items, and now has {len(today)}"
        else:
            for number, pair in enumerate(zip(released, today, strict=True)):
                yield from differences(*pair, f"{path}[{number}]")
    elif not _is_same(released, today):
        yield f"{path} was {released!r}, and is now {today!r}"


def _is_same(released, today):
    if type(released) is float and type(today) in (int, float):
        return math.isclose(released, today, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)
    return type(released) is type(today) and released == today


def assert_kept(released, today):
    found = list(differences(released, today))
    assert not found, "\n".join([f"{len(found)} differences from the release:", *found[:40]])


def table(text):
    """A CSV file as its columns and its rows, with numbers as numbers."""
    reader = csv.DictReader(text.splitlines())
    rows = [{column: _number_or_text(cell) for column, cell in row.items()} for row in reader]
    return {"columns": reader.fieldnames, "rows": rows}


def matpower_case(text):
    """Each `mpc.NAME` of a MATPOWER file as rows of cells, without the comments."""
    fields, rows = {}, []
    for line in text.splitlines():
        if line.startswith("mpc."):
            name, _, line = line.partition("=")
            rows = fields[name.strip()] = []
        cells = [] if line.lstrip().startswith("%") else line.strip(" \t[]{};").split()
        if cells:
            rows.append({f"column {number}": _number_or_text(cell) for number, cell in enumerate(cells, start=1)})
    return fields


def _number_or_text(cell):
    try:
        return float(cell) if math.isfinite(float(cell)) else cell
    except ValueError:
        return cell
