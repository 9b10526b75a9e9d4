"""Whatever the product imports is declared, with a lowest version for `make floors` to try."""

import ast
import runpy
import sys
from pathlib import Path

import pytest

from gridroom.shadowing import CORE_PACKAGES, PAGE_PACKAGE

ROOT = Path(__file__).parents[2]
FLOORS = runpy.run_path(str(ROOT / ".ci" / "floors.py"))
OURS = {"gridroom", PAGE_PACKAGE, *CORE_PACKAGES}
# Modules that go by another name than the requirement that brings them.
BROUGHT_BY = {"distributed": "dask", "llvmlite": "numba", "starlette": "fastapi", "yaml": "pyyaml"}


def imported_modules():
    for path in (path for package in OURS for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_every_imported_library_is_declared_with_a_floor():
    pins = map(FLOORS["pinned_to_floor"], FLOORS["declared"]()[1])
    declared = {pin.partition("==")[0].partition("[")[0].replace("-", "_") for pin in pins}
    libraries = set(imported_modules()) - OURS - sys.stdlib_module_names
    assert {BROUGHT_BY.get(name, name) for name in libraries} - declared == set()


def test_a_requirement_is_pinned_to_its_floor_and_must_have_one():
    pinned = FLOORS["pinned_to_floor"]
    assert pinned("dash[fastapi]>=4.5.2,<5") == "dash[fastapi]==4.5.2"
    assert pinned("a-b<4, >= 3.1; python_version >= '3.12'") == "a-b==3.1; python_version >= '3.12'"
    with pytest.raises(SystemExit, match="needs a lowest version"):
        pinned("rich<16")
