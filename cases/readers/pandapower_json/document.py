"""Strips a pandapower file down to plain tables.

pandapower imports and calls whatever a file's `_module` and `_class` entries name, and pandas opens a table's text as a
path if it looks like one. So pandapower never sees the user's file, only a new one made of checked values.
Options and controllers are read here, as data.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from cases.errors import Findings, InputError, quoted
from cases.readers.text import read_text

MAX_SIZE_MB = 100
MOST_NAME_LETTERS = 60
_KNOWN_PACKAGES = ("pandapower", "pandas", "numpy", "geopandas", "shapely", "networkx")
_KNOWN_BUILTINS = ("tuple", "set", "frozenset", "complex")
_SCALARS = ("name", "f_hz", "sn_mva", "version", "format_version")
_DTYPE = re.compile(r"object|bool|boolean|string|str|(?:u?int|U?Int|[fF]loat)(?:8|16|32|64)")


class Controller(NamedTuple):
    row: int
    kind: str  # the name of its class
    in_service: bool
    settings: dict[str, Any]


class Document(NamedTuple):
    tables: str  # JSON that holds only the file's numbers and text
    options: dict[str, Any]
    controllers: list[Controller]


def read_document(path: Path, findings: Findings) -> Document:
    top = _parsed(read_text(path, MAX_SIZE_MB), path)
    if not isinstance(top, dict) or top.get("_class") != "pandapowerNet":
        raise InputError("this JSON is not a network from pandapower's `to_json`", path, 1)
    _check_modules(top, path)
    content = _parsed(top["_object"], path) if isinstance(top.get("_object"), str) else top.get("_object")
    if not isinstance(content, dict):
        raise InputError("the network has no tables", path, 1)
    kept: dict[str, Any] = {}
    with_objects = []
    controllers = []
    for name, entry in content.items():
        _check_modules(entry, path)
        if not isinstance(entry, dict):
            kept |= {name: entry} if name in _SCALARS and not isinstance(entry, list) else {}
        elif name in _SCALARS and isinstance(entry.get("_object"), int | float):  # a numpy number
            kept[name] = entry["_object"]
        elif entry.get("_class") == "DataFrame" and re.fullmatch(r"[a-z]\w*", name):
            table = _table(name, entry, path)
            if "object" not in table["columns"]:
                kept[name] = _frame(table, entry.get("dtype"))
            elif name == "controller":
                controllers = _controllers(table, path)
            elif table["data"]:
                with_objects.append(name)
    findings.skip("tables of Python objects, which are never loaded", with_objects)
    if "bus" not in kept:
        raise InputError("the network has no table of buses", path, 1)
    tables = json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": kept})
    return Document(tables, _settings(content.get("user_pf_options")), controllers)


def _controllers(table: dict[str, list[Any]], path: Path) -> list[Controller]:
    found = []
    for row, cells in enumerate(table["data"]):
        named = dict(zip(map(str, table["columns"]), cells if isinstance(cells, list) else (), strict=False))
        entry = named["object"] if isinstance(named.get("object"), dict) else {}
        settings = _parsed(entry["_object"], path) if isinstance(entry.get("_object"), str) else entry.get("_object")
        kind = str(entry.get("_class", "controller"))[:MOST_NAME_LETTERS]
        found.append(Controller(row, kind, named.get("in_service") is not False, _settings(settings)))
    return found


def _settings(entry: Any) -> dict[str, Any]:
    """By name, without the marks that say which type of numpy's or pandas's a value had."""
    given = entry.items() if isinstance(entry, dict) else ()
    return {name.lstrip("_")[:MOST_NAME_LETTERS]: _unmarked(value) for name, value in given}


def _unmarked(value: Any) -> Any:
    def bare(each: Any) -> Any:
        if isinstance(each, dict) and each.get("_class") in ("bool", "bool_"):
            return each.get("_object") in (True, "true")
        return each.get("_object") if isinstance(each, dict) else each

    value = bare(value)
    return [bare(each) for each in value] if isinstance(value, list) else value


def _parsed(text: str, path: Path) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg}; is the file cut short?", path, error.lineno) from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply, or holds too long a number", path, 1) from None


def _mappings(value: Any) -> Iterator[dict[str, Any]]:
    waiting = [value]
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict):
            yield value
        if isinstance(value, dict | list):
            inner = value.values() if isinstance(value, dict) else value
            waiting += [each for each in inner if isinstance(each, dict | list)]


def _check_modules(value: Any, path: Path) -> None:
    for entry in _mappings(value):
        module = str(entry.get("_module", "pandapower"))
        name = entry.get("_class")
        if module.partition(".")[0] not in _KNOWN_PACKAGES and not (module == "builtins" and name in _KNOWN_BUILTINS):
            raise InputError(f"the file asks for {quoted(name)} of the Python module {quoted(module)}", path)


def _table(name: str, entry: dict[str, Any], path: Path) -> dict[str, list[Any]]:
    text = entry.get("_object")
    table = _parsed(text, path) if isinstance(text, str) and text.lstrip().startswith("{") else None
    if (
        isinstance(table, dict)
        and entry.get("orient") == "columns"
        and all(isinstance(c, dict) for c in table.values())
    ):
        index = list(next(iter(table.values()), {}))
        data = [[column.get(key) for column in table.values()] for key in index]
        table = {"columns": list(table), "index": list(range(len(index))), "data": data}
    parts = {key: table.get(key) for key in ("columns", "index", "data")} if isinstance(table, dict) else {"data": None}
    if not all(isinstance(part, list) for part in parts.values()):
        raise InputError(f"the table {quoted(name)} is not laid out as pandapower writes it", path)
    return parts  # type: ignore[return-value]


def _plain(value: Any) -> Any:
    is_nested = isinstance(value, dict | list) or (isinstance(value, str) and "_module" in value)
    return None if is_nested else value


def _frame(table: dict[str, list[Any]], dtypes: Any) -> dict[str, Any]:
    plain = {key: [_plain(value) for value in table[key]] for key in ("columns", "index")}
    plain["data"] = [[_plain(cell) for cell in row] if isinstance(row, list) else [] for row in table["data"]]
    dtypes = dtypes.items() if isinstance(dtypes, dict) else ()
    return {
        "_module": "pandas.core.frame",
        "_class": "DataFrame",
        "_object": json.dumps(plain),
        "orient": "split",
        "dtype": {name: kind for name, kind in dtypes if _DTYPE.fullmatch(str(kind)) and not name.startswith("_")},
    }
